"""A sweep described in TOML."""

import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ssjax.arguments import one_of
from ssjax.errors import InputError
from ssjax.io.specs.models import parse_distribution, parse_model, parse_scheme, parse_system
from ssjax.io.specs.priors import parse_loss, parse_priors
from ssjax.models.model import Model
from ssjax.posterior.bayes.estimator import Bayes
from ssjax.posterior.bayes.joint_priors import JEFFREYS_NAME
from ssjax.posterior.bayes.losses import SQUARED
from ssjax.samples.designs.censoring import Censoring, SchemeArgument
from ssjax.samples.scheme import Scheme
from ssjax.sides import SIDES
from ssjax.text import printable, quoted

VERSION = 1
# Room for some 100,000 listed settings. Anything larger is the wrong file.
_MOST_BYTES = 2**24
_BAYES = Bayes().name

# A TOML table, whose values have no known type until a `_Kind` has checked them.
Table = Mapping[str, Any]
_Value = TypeVar("_Value")


class _Kind(NamedTuple):
    wording: str
    allows: Callable[[Any], bool]

    def checked(self, name: str, value: _Value) -> _Value:
        if not self.allows(value):
            found = "a table" if isinstance(value, dict) else printable(repr(value)[:60])
            raise InputError(f"{name} must be {self.wording}, not {found}.")
        return value


def _list_of(kind: _Kind, wording: str, least: int = 0) -> _Kind:
    return _Kind(
        wording, lambda v: type(v) is list and len(v) >= least and all(map(kind.allows, v))
    )


_TEXT = _Kind("text in quotes", lambda v: type(v) is str)
_NUMBER = _Kind("a number", lambda v: type(v) is float or (type(v) is int and abs(v) < 1e308))
_INTEGER = _Kind("an integer", lambda v: type(v) is int)
_SWITCH = _Kind("true or false", lambda v: type(v) is bool)
_TABLE = _Kind("a table", lambda v: type(v) is dict)
_TEXTS = _list_of(_TEXT, "a list of names in quotes")
_PER_SIDE = _Kind(
    "a number or a pair [strength, stress]",
    lambda v: _NUMBER.allows(v) or (_list_of(_NUMBER, "").allows(v) and len(v) == 2),
)
_OPTIONS = {
    "seed": _INTEGER,
    "replicates": _NUMBER,
    "n": _PER_SIDE,
    "intervals": _TEXTS,
    "level": _NUMBER,
    "side": _TEXT,
    "sampling": _TEXT,
    "sampler": _TEXT,
    "estimator": _TEXT,
    "allow_limit": _SWITCH,
    "parameters": _SWITCH,
    "resamples": _NUMBER,
    "dtype": _TEXT,
    "generator": _TEXT,
    "batch_size": _NUMBER,
    "checkpoint": _TEXT,
}
_SECTIONS = {
    "version": _INTEGER,
    "model": _Kind("a table or a family's name", lambda v: type(v) in (dict, str)),
    "fitted": _Kind('a table, a family\'s name or "auto"', lambda v: type(v) in (dict, str)),
    "params": _TABLE,
    "grid": _TABLE,
    "settings": _list_of(_TABLE, "a list of tables, each headed [[settings]]", 1),
    "censoring": _TABLE,
    "prior": _Kind('a table, or "jeffreys"', lambda v: type(v) is dict or v == JEFFREYS_NAME),
    "loss": _TEXT,
    "scheme": _Kind(
        'a call such as "truncated(low=22)", a pair of them, or one side\'s as scheme.stress',
        lambda v: type(v) in (str, dict) or (_TEXTS.allows(v) and len(v) == len(SIDES)),
    ),
}
_MODEL = {
    "strength": _TEXT,
    "stress": _TEXT,
    "fixed": _TABLE,
    "shared": _TEXTS,
    "dependence": _TEXT,
    "system": _TEXT,
}


def read_study(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `ss.sweep` that a study file gives.

    A relative checkpoint is taken from the file's own folder.
    """
    path = Path(path)
    try:
        arguments = _arguments(_document(path))
    except InputError as error:
        raise InputError(f"{printable(path)}: {error}") from None
    if "checkpoint" in arguments:
        arguments["checkpoint"] = path.parent / arguments["checkpoint"]
    return arguments


def _document(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) <= _MOST_BYTES:
            wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
            return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the file: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError("This is not UTF-8 text. Save the study file as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid TOML: {error}.") from None
    raise InputError("This is too large to be a study file.")


def _checked(table: Table, kinds: Mapping[str, _Kind], section: str = "") -> dict[str, Any]:
    for key, value in table.items():
        if section and key not in kinds and key in (*_OPTIONS, "scheme"):
            raise InputError(
                f"{key} does not belong in {section}. Move it above the first [heading]."
            )
        one_of(f"{section} key".strip(), key, kinds)
        kinds[key].checked(f"{key} in {section}" if section else key, value)
    return dict(table)


def _leaves(table: Table, prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, dict) and value and prefix.count(".") < 2:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _flat(table: Table, section: str) -> dict[str, Any]:
    """TOML nests a.b but not "a.b". Both become the second."""
    flat: dict[str, Any] = {}
    for name, value in _leaves(table):
        if name in flat:
            raise InputError(f"{quoted(name)} is given twice in {section}.")
        flat[name] = value
    return flat


def _model(given: str | Table) -> Model:
    if isinstance(given, str):
        return parse_model(given)
    table = {key: value for key, value in given.items() if not key.startswith("fixed.")}
    _checked(table, _MODEL, "[model]")
    if "strength" not in table:
        raise InputError('[model] needs a family, as in strength = "weibull".')
    sides = table["strength"], table.get("stress", table["strength"].partition("(")[0])
    known = [parse_distribution(side) if "(" in side else None for side in sides]
    dotted = {k: v for k, v in given.items() if k.partition(".")[0] == "fixed" and v != {}}
    fixed = {k.removeprefix("fixed."): v for k, v in _flat(dotted, "[model]").items()}
    for name, value in fixed.items():
        _NUMBER.checked(f"{printable(name)} in [model.fixed]", value)
        if any(own and name.startswith(f"{s}.") for s, own in zip(SIDES, known, strict=True)):
            raise InputError(f"{quoted(name)} is given twice in [model].")
    return parse_model(
        ",".join(side.partition("(")[0] for side in sides),
        known=known,
        fixed=fixed,
        **{key: table[key] for key in ("shared", "dependence", "system") if key in table},
    )


def _censoring(table: Table) -> Censoring:
    """TOML has no None, so one side alone is written time.strength = 5."""
    names = ("time", "failures", "fraction")
    kinds = dict.fromkeys(names, _PER_SIDE)
    kinds |= {f"{name}.{side}": _NUMBER for name in names for side in SIDES}
    flat = _checked(_flat(table, "[censoring]"), kinds, "[censoring]")
    for name in names:
        pair = tuple(flat.pop(f"{name}.{side}", None) for side in SIDES)
        if pair != (None, None) and flat.setdefault(name, pair) is not pair:
            raise InputError(f"{name} is given twice in [censoring].")
    return Censoring(**flat)


def _scheme(given: str | list[str] | Table) -> SchemeArgument:
    """One for both sides, or each side's; a side that is left out is observed in full."""
    if isinstance(given, str):
        return _one_scheme(given)
    if isinstance(given, dict):
        texts = _checked(given, dict.fromkeys(SIDES, _TEXT), "[scheme]")
        given = [texts.get(side, "complete") for side in SIDES]
    strength, stress = map(_one_scheme, given)
    return strength, stress


def _one_scheme(text: str) -> Scheme | None:
    return None if text == "complete" else parse_scheme(text)


def _bayes(document: Table, model: Model) -> Bayes:
    """What "bayes" stands for wherever the file names it."""
    if (prior := document.get("prior", {})) != JEFFREYS_NAME:
        texts = _flat(prior, "[prior]")
        prior = parse_priors(_checked(texts, dict.fromkeys(model.names, _TEXT), "[prior]"))
    return Bayes(prior, *parse_loss(document.get("loss", SQUARED)))


def _grid(
    document: Table, model: Model, estimator_of: Callable[[str], object]
) -> Table | list[Table]:
    if ("grid" in document) == ("settings" in document):
        raise InputError("Give either a [grid] or a list of [[settings]].")
    kinds = {
        "n": _PER_SIDE,
        "estimator": _TEXT,
        "system": _TEXT,
        "scheme": _SECTIONS["scheme"],
    } | dict.fromkeys(["n_strength", "n_stress", "n_systems", *model.names, *model.fixed], _NUMBER)
    parsed: dict[tuple[str, str], object] = {}

    def parse(name: str, value: Any) -> object:
        """Settings that name the same scheme are given one object, and so run as one job."""
        if name == "estimator":
            return estimator_of(value)
        if name not in ("scheme", "system"):
            return value
        found = _scheme(value) if name == "scheme" else parse_system(value)
        return parsed.setdefault((name, repr(value)), found)

    if "grid" in document:
        lists = {
            name: _list_of(kind, f"a list in which each value is {kind.wording}", 1)
            for name, kind in kinds.items()
        }
        grid = _checked(_flat(document["grid"], "[grid]"), lists, "[grid]")
        return {name: [parse(name, each) for each in values] for name, values in grid.items()}
    settings = [
        _checked(_flat(setting, f"setting {k}"), kinds, f"setting {k}")
        for k, setting in enumerate(document["settings"], 1)
    ]
    return [{name: parse(name, value) for name, value in each.items()} for each in settings]


def _arguments(document: Table) -> dict[str, Any]:
    version = _INTEGER.checked("version", document.get("version", VERSION))
    if version != VERSION:
        raise InputError(f"Its format version is {version}, and this ssjax reads {VERSION}.")
    _checked(document, _SECTIONS | _OPTIONS)
    if "model" not in document:
        raise InputError('It needs a [model], with a family as in strength = "weibull".')
    model = _model(document["model"])
    params = _flat(document.get("params", {}), "[params]")
    if both := [name for name in params if name in model.fixed]:
        raise InputError(f"{both[0]} is fixed in [model], so [params] must leave it out.")
    bayes = _bayes(document, model) if "prior" in document or "loss" in document else None
    named: set[str] = set()

    def estimator_of(name: str) -> object:
        named.add(name)
        return bayes if bayes and name == _BAYES else name

    arguments: dict[str, Any] = {
        "model": model,
        "params": _checked(params, dict.fromkeys(model.names, _NUMBER), "[params]"),
        "grid": _grid(document, model, estimator_of),
    }
    if (fitted := document.get("fitted")) is not None:
        arguments["fitted"] = fitted if fitted == "auto" else _model(fitted)
    if "censoring" in document:
        arguments["censoring"] = _censoring(document["censoring"])
    if "scheme" in document:
        arguments["scheme"] = _scheme(document["scheme"])
    if "seed" not in document:
        raise InputError("It needs a seed, as in seed = 0, above the first [heading].")
    arguments |= {key: value for key, value in document.items() if key in _OPTIONS}
    if "estimator" in document:
        arguments["estimator"] = estimator_of(document["estimator"])
    if bayes and _BAYES not in named:
        raise InputError(
            'A [prior] or a loss needs estimator = "bayes", at the top or in the grid.'
        )
    return arguments
