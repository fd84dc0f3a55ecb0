"""A model from its description in text, as on the command line and in study files."""

import inspect
import re
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import and_
from types import ModuleType
from typing import Any

from ssjax import schemes
from ssjax.arguments import one_of
from ssjax.distributions.families.family import as_family
from ssjax.distributions.families.generated import GENERATORS
from ssjax.distributions.families.known import Known
from ssjax.errors import InputError
from ssjax.io.specs.calls import parse_call
from ssjax.models import systems
from ssjax.models.model import Model
from ssjax.samples.scheme import Scheme
from ssjax.sides import Side
from ssjax.text import quoted

# A generator's name and all up to the first run of closing brackets, then whatever follows.
_GENERATED = re.compile(
    rf"\s*(?P<name>(?:{'|'.join(GENERATORS)})\s*\([^)]*[\s)]*)(?P<values>.*)", re.I | re.S
)


def parse_system(text: str) -> systems.System:
    """A system from text such as "k_out_of_n(3, 5)" or "weakest_link(40) & proof_tested(300)"."""
    return reduce(and_, (_called("system", systems, each) for each in text.split("&")))


def parse_scheme(text: str) -> Scheme:
    """A sampling scheme from text such as "truncated(low=22)"."""
    return _called("scheme", schemes, text, words=True)


def _called(kind: str, module: ModuleType, text: str, words: bool = False) -> Any:
    """The result of the call that `text` describes, of one of the module's public functions."""
    name, args, kwargs = parse_call(text, words)
    # Classes are for annotations, and `custom` takes Python functions, which text cannot give.
    makers = [each for each in module.__all__ if each.islower() and each != "custom"]
    make = getattr(module, one_of(kind, name, makers))
    signature = inspect.signature(make)
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        form = f"{name}({', '.join(signature.parameters)})"
        raise InputError(f"Cannot read the {kind} {quoted(text)}: {error}. Write {form}.") from None
    return make(*args, **kwargs)


def parse_distribution(text: str) -> Known:
    """A family and all its parameters from text such as "normal(loc=0, scale=1)".

    Those of a generated family follow its whole name: "inverse(gamma)(shape=3, scale=1)".
    """
    generated = _GENERATED.fullmatch(text)
    if generated is None:
        name, args, kwargs = parse_call(text)
    else:
        name, (_, args, kwargs) = generated["name"], parse_call("family" + generated["values"])
    family = as_family(name)
    values = family.bind(args, kwargs)
    if any(value.ndim for value in values.values()):
        raise InputError(f"Each parameter in {quoted(text)} must be one number.")
    return Known(family, {name: float(value) for name, value in values.items()})


def parse_model(
    families: str,
    *,
    known: Sequence[Known | None] = (None, None),
    fixed: Mapping[str, float] | None = None,
    shared: Sequence[str] = (),
    dependence: str | None = None,
    system: str | None = None,
) -> Model:
    """`families` is one name, or the strength's and the stress's with a comma between.

    `known` gives the whole distribution of either side in its place.
    """
    names = [name.strip() for name in families.split(",")]
    if not families or len(names) > 2:
        raise InputError("Name one family for both sides, or two as in weibull,normal.")
    values: dict[str, object] = dict(fixed or {})
    chosen = [names[0], names[-1]]
    for side, own in zip(Side, known, strict=True):
        if own is not None:
            chosen[side] = own.family.name
            values |= {f"{side}.{name}": value for name, value in own.values.items()}
    return Model(
        *chosen,
        fixed=values,
        shared=shared,
        dependence=dependence,
        system=None if system is None else parse_system(system),
    )
