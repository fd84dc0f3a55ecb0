"""Write api.md from the signatures and docstrings: `python docs/make_api.py`."""

import inspect
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any, NoReturn

import ssjax as ss

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """# API at a glance

<!-- Written by make_api.py from the docstrings. Edit those, and run it. -->

Everything public is listed here, under `import ssjax as ss`. Other modules, and names that begin
with an underscore, are internal. `help()` on any name gives its whole docstring, and so does "API
in full" in the site that `make docs` builds. `ss.__version__` is the version.
"""
# A name that ends in a full stop stands for all of that module's.
SECTIONS = {
    "[Data](estimating.md)": "read Data right_censored left_censored interval_censored Censored "
    "counted rounded truncated summary batched with_covariates with_modes "
    "progressive records ranked_set Sample "
    "datasets.",
    "[Estimates](estimating.md)": "estimate Fit Interval Regression tolerance_limit compare "
    "check_coverage CoverageCheck Estimator posterior Posterior Approximation Bayes",
    "[Distributions](adding-a-distribution.md)": "families. Family check_family FamilyCheck Copula",
    "[Models and systems](systems.md)": "Model reliability failure_probability increments "
    "expectation systems.",
    "[Before any data](planning.md)": "moments delta_method Moments check_gradient GradientCheck "
    "information check_information InformationCheck "
    "sample_size SampleSize sensitivity Sensitivity solve_for fewest_components",
    "[Studies](sweeps.md)": "simulate Study Replicate sweep paper_table Censoring schemes. "
    "normality Normality papers.",
    "[Output](reports.md)": "report plots.",
    "Errors": "SsjaxError InputError FitError AccuracyError CheckpointError SsjaxWarning Status",
}
# Their members serve the package itself.
OPAQUE = ("Bayes", "CustomScheme", "Sample", "Scheme", "System")
INTERNAL = ("tree_flatten", "tree_unflatten", "along", "sampling_in_words")


def names_in(section: str) -> Iterator[str]:
    for name in section.split():
        if name.endswith("."):
            yield from (name + each for each in getattr(ss, name[:-1]).__all__)
        else:
            yield name


def call(name: str, function: Any) -> str:
    """The call with its arguments' names. Those after a star are given by keyword."""
    signature = inspect.signature(function)
    bare = [
        each.replace(default=each.empty, annotation=each.empty)
        for each in signature.parameters.values()
        if each.name not in ("self", "cls")
    ]
    return f"{name}{inspect.Signature(bare)}"


def only_refuses(member: Any) -> bool:
    function = getattr(member, "fget", member)
    return getattr(function, "__annotations__", {}).get("return") is NoReturn


def members(kind: type) -> list[str]:
    if kind.__name__ in OPAQUE or issubclass(kind, Exception):
        return []
    names = list(getattr(kind, "__dataclass_fields__", ()))
    for base in kind.__mro__:
        names += vars(base) if base.__module__.startswith("ssjax") else ()
    names = list(getattr(kind, "__members__", dict.fromkeys(names)))
    own = {n: getattr(kind, n, None) for n in names if not n.startswith("_") and n not in INTERNAL}
    offered = {name: each for name, each in own.items() if not only_refuses(each)}
    return [call(name, each) if callable(each) else name for name, each in offered.items()]


def entry(name: str) -> str:
    found = reduce(getattr, name.split("."), ss)
    docstring = inspect.getdoc(found) or ""
    text = docstring.partition("\n")[0]
    if isinstance(found, ss.Family):
        name, text = f"{name}({', '.join(found.parameters)})", "A built-in `Family`."
    elif inspect.isfunction(found) or "\nParameters\n" in docstring:
        name = call(name, found)
    if inspect.isclass(found) and (listed := members(found)):
        text += f" It has {', '.join(f'`{each}`' for each in listed)}."
    return f"- `{name}`: {text}\n"


def page() -> str:
    sections = (
        f"\n## {title}\n\n{''.join(map(entry, names_in(names)))}"
        for title, names in SECTIONS.items()
    )
    return INTRODUCTION + "".join(sections)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
