"""Small published data sets. Where one compares two groups, which is the strength is our choice.

>>> data = zinc()
>>> len(data.strength), data.paired
(6, True)
>>> path("zinc").name
'zinc_paired.csv'
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ssjax.arguments import one_of
from ssjax.io.reading.data import Data
from ssjax.io.reading.reader import read

__all__ = [
    "Dataset",
    "air_conditioning",
    "composite_batches",
    "composite_tape",
    "gehan",
    "path",
    "shoes",
    "washington_wind",
    "zinc",
]


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Data):
    """What `ss.read` returns, with a `description` of the two sides and a `credit` to cite."""

    description: str
    credit: str

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n  {self.description}\n  Source: {self.credit}"


class _Entry(NamedTuple):
    file: str
    options: dict[str, Any]
    description: str
    credit: str


_ENTRIES = {
    "zinc": _Entry(
        "zinc_paired.csv",
        {"paired": True},
        "Zinc in mg/L at six river sites: bottom water (strength) and surface water (stress).",
        "Devore (2003), Probability and Statistics for Engineering and the Sciences, "
        "by way of Barbiero's Table IV.",
    ),
    "air_conditioning": _Entry(
        "air_conditioning.csv",
        {},
        "Hours between air-conditioning failures on two aircraft.",
        "Proschan (1963), Technometrics 5, by way of the R package boot.",
    ),
    "gehan": _Entry(
        "gehan_censored.csv",
        {},
        "Weeks in remission under 6-MP (strength, partly right-censored) and control (stress).",
        "Gehan (1965), Biometrika 52, by way of the R package MASS.",
    ),
    "shoes": _Entry(
        "shoes_paired.csv",
        {"paired": True},
        "Wear of shoe soles in ten pairs: material B (strength) and material A (stress).",
        "Box, Hunter and Hunter (1978), by way of the R package MASS.",
    ),
    "composite_tape": _Entry(
        "composite_tape.csv",
        {"only": "strength"},
        "Tensile strength of graphite/epoxy tape, in ksi.",
        "Vangel (1996), Composite Materials Handbook meeting, through NIST's Dataplot (VANGEL31).",
    ),
    "composite_batches": _Entry(
        "composite_batches.csv",
        {"only": "strength", "batch": "batch"},
        "Tensile strength of graphite/epoxy in ksi, with six batches each of prepreg and towpreg.",
        "MIL-HDBK-17 coordination group (1994), by way of NIST's Dataplot (VANGEL34).",
    ),
    "washington_wind": _Entry(
        "washington_wind.csv",
        {"only": "stress", "stress": "speed"},
        "Each year's fastest mile of wind in Washington, D.C., in miles an hour.",
        "Simiu, Changery and Filliben (1979), NBS Building Science Series 118, by way of NIST's "
        "Dataplot (WASHDC).",
    ),
}


def path(name: str) -> Path:
    """The CSV file of the data set whose function has this name, such as "zinc"."""
    return Path(__file__).with_name(_ENTRIES[one_of("data set", name, _ENTRIES)].file)


def _load(name: str, **options: Any) -> Dataset:
    entry = _ENTRIES[name]
    fields = vars(replace(read(path(name), **entry.options, **options), source=(entry.file,)))
    return Dataset(**fields, description=entry.description, credit=entry.credit)


def zinc() -> Dataset:
    """Zinc in bottom and surface water at six sites; paired. From Devore (2003)."""
    return _load("zinc")


def air_conditioning() -> Dataset:
    """Hours between failures on two aircraft; 12 and 24 values. From Proschan (1963)."""
    return _load("air_conditioning")


def gehan() -> Dataset:
    """Weeks in remission in two groups of 21; the strength is censored. From Gehan (1965)."""
    return _load("gehan")


def shoes() -> Dataset:
    """Wear of two sole materials; ten pairs. From Box, Hunter and Hunter (1978)."""
    return _load("shoes")


def composite_tape() -> Dataset:
    """Tensile strengths of 38 specimens of tape, with no stress. From Vangel (1996)."""
    return _load("composite_tape")


def composite_batches(form: str | None = None) -> Dataset:
    """Tensile strengths in batches, of the `form` "prepreg" or "towpreg", or else of both."""
    return _load("composite_batches", where=form and {"form": form})


def washington_wind() -> Dataset:
    """The fastest wind of each of 33 years, with no strength. From Simiu and others (1979)."""
    return _load("washington_wind")
