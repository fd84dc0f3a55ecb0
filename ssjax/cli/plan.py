"""`ssjax plan`: the sample size that an experiment needs."""

from json import dumps
from typing import Annotated, Any

import typer

from ssjax._version import __version__
from ssjax.cli import inputs, options
from ssjax.cli.progress import progress_bar
from ssjax.errors import InputError
from ssjax.inference.censoring import Censoring

FORMAT_VERSION = 1


def _option(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel)


Many = list[str] | None
Number = float | None


def plan(
    context: typer.Context,
    model: Annotated[
        str, _option("Model", "NAME", "A family, or two as in weibull,normal (strength first).")
    ],
    param: Annotated[
        Many,
        _option("Model", "NAME=VALUE", "An expected value, as in strength.scale=3. Give each one."),
    ] = None,
    fix: Annotated[
        Many, _option("Model", "NAME=VALUE", "A known parameter, which will not be estimated.")
    ] = None,
    shared: Annotated[Many, _option("Model", "NAME", "A parameter common to both sides.")] = None,
    strength_dist: options.StrengthDist = None,
    stress_dist: options.StressDist = None,
    system: options.System = None,
    dependence: options.Dependence = None,
    paired: Annotated[
        bool,
        typer.Option(
            "--paired", help="Pairs, with --param dependence.rho=VALUE.", rich_help_panel="Model"
        ),
    ] = False,
    width: Annotated[Number, _option("Goal", "W", "The interval's greatest width.")] = None,
    lower_bound: Annotated[Number, _option("Goal", "R", "Or the reliability to show.")] = None,
    assurance: Annotated[
        Number,
        _option("Goal", "P", "The chance of success. Default: 0.8 for a bound; the mean width."),
    ] = None,
    level: Annotated[float, _option("Goal", "L", "The confidence level.")] = 0.95,
    method: Annotated[str, _option("Goal", "NAME", "The interval that will be used.")] = "auto",
    censored_fraction: Annotated[
        Number, _option("Simulation", "P", "The share of each sample that will be censored.")
    ] = None,
    replicates: Annotated[int | None, _option("Simulation", "N", "For each size tried.")] = None,
    most: Annotated[int | None, _option("Simulation", "N", "The largest size to try.")] = None,
    seed: Annotated[int, _option("Simulation", "N", "For the random numbers.")] = 0,
    json: options.Json = False,
) -> None:
    """Find the sample size for an interval of a given width, or for showing R ≥ a bound."""
    from ssjax.studies.planning import sample_size

    if (width is None) == (lower_bound is None):
        raise InputError("Give one goal: --width, or --lower-bound with its --assurance.")
    built, params = (
        inputs.build_model(context.params, model),
        inputs.assigned("--param", param or []),
    )
    if set(params) < set(built.names):
        flags = " ".join(f"--param {name}=VALUE" for name in built.names if name not in params)
        raise InputError(f"A plan needs the value you expect for each parameter. Add {flags}")
    with progress_bar("Trying a sample size") as progress:
        size = sample_size(
            built,
            params,
            width=width,
            lower_bound=lower_bound,
            level=level,
            assurance=assurance,
            method=method,
            censoring=None if censored_fraction is None else Censoring(fraction=censored_fraction),
            replicates=replicates,
            seed=seed,
            most=most,
            progress=progress,
        )
    record = {"format_version": FORMAT_VERSION, **size.to_dict(), "ssjax_version": __version__}
    print(dumps(record, indent=2, allow_nan=False) if json else size)
