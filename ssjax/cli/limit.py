"""`ssjax limit`: a tolerance limit from a file."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import typer

from ssjax.arguments import one_of, probability
from ssjax.cli import covariates, family_files, groups, inputs, options, samples
from ssjax.cli.progress import progress_bar
from ssjax.cli.sample_flags import with_sample_flags
from ssjax.distributions.families.by_name import named_families
from ssjax.errors import InputError
from ssjax.fits.distribution_free import is_nonparametric
from ssjax.fits.fit import fit_of
from ssjax.fits.handbook import CMH17
from ssjax.fits.tolerance import find_limit, on_side, side_of_limit
from ssjax.io.reading.data import with_sides_exchanged
from ssjax.io.reports.findings import Findings
from ssjax.io.specs.models import parse_system
from ssjax.models.model import Model
from ssjax.registry import AUTO, method_names
from ssjax.sides import Side, Sides


@with_sample_flags
def limit(
    context: typer.Context,
    file: options.OptionalFile = None,
    model: Annotated[
        str | None,
        options.option(
            None,
            "NAME",
            "A family such as weibull, or nonparametric. Left out, no family is assumed.",
        ),
    ] = None,
    by: options.By = None,
    families: options.Families = None,
    family_file: options.FamilyFiles = None,
    independent: options.Independent = False,
    system: options.System = None,
    fix: options.Fix = None,
    covariate: covariates.Covariate = None,
    at: covariates.At = None,
    reliability: Annotated[
        float, typer.Option(help="The share of the population: 0.9 for B-basis, 0.99 for A-basis.")
    ] = 0.9,
    level: options.Level = 0.95,
    side: Annotated[
        str, typer.Option(help="lower for a value that the share exceeds, or upper for a load.")
    ] = "lower",
    method: Annotated[
        str,
        options.option(None, "NAME", "cmh17 for the handbook's procedure, or an interval method."),
    ] = "auto",
    report: options.Report = None,
    title: options.Title = None,
    field: options.Field = None,
    out: options.Out = None,
    json: options.Json = False,
    seed: options.Seed = 0,
    **sample_flags: object,
) -> None:
    """Find the value that a stated share of the population exceeds, such as the B-basis value."""
    context.with_resource(family_files.loaded(family_file))
    own = side_of_limit(side)
    probability("--reliability", reliability)
    probability("--level", level)
    one_of("interval method", method, [*method_names(), CMH17])
    flags: dict[str, Any] = defaultdict(lambda: None, context.params)
    read = _side_to_read(flags, own)
    flags[f"{read.other}_value"] = 0.0  # So that only one side is read.
    if file is None and samples.sides_to_read(flags):
        context.fail("Missing argument 'FILE'.")
    groups.run(context, flags, partial(_findings, flags, read))


def _findings(flags: inputs.Flags, read: Side, given: samples.Given) -> Findings:
    sample, own, method = given.samples[read], side_of_limit(flags["side"]), flags["method"]
    candidates = None if flags["families"] is None else inputs.names_in([flags["families"]])
    if flags["family_file"] and candidates is None and flags["model"] is None:
        candidates = list(named_families())
    model = _model(flags, given._replace(samples=Sides(sample, sample)), own)
    system = flags["system"] and parse_system(flags["system"])
    asked = flags["reliability"], flags["level"], flags["side"], candidates, method
    with progress_bar("Finding the limit"):
        found, analysis = find_limit(sample, model, *asked, flags["independent"], system)
        how = flags["level"], AUTO if method == CMH17 else method, "lower", flags["seed"]
        findings = Findings.of(fit_of(analysis), *how, screen=flags["report"] is None)
    data = given.data if given.data is None or read is own else with_sides_exchanged(given.data)
    return replace(findings, data=data, limit=replace(found, unit=data.unit if data else ""))


def _side_to_read(flags: inputs.Flags, usual: Side) -> Side:
    """That which the flags name. Otherwise a lower limit reads strengths, an upper one stresses."""
    named = [s for s in Side if any(flags[k] for k in list(flags) if k.partition("_")[0] == str(s))]
    if len(named) > 1:
        raise InputError("A limit is that of one sample. Give flags for one side only.")
    return named[0] if named else usual


def _model(flags: inputs.Flags, given: samples.Given, side: Side) -> Model | str | None:
    name = flags["model"] or (None if given.data else "normal")
    if name is None or is_nonparametric(name):
        inputs.refuse(flags, ["fix", "covariate", "at"], "needs a family, named with --model")
        return name
    inputs.refuse(flags, ["families"], "lists candidates to choose from, so leave out --model")
    # There is one sample, so a parameter is its own by either side's name.
    named = {
        flag: [on_side(text.strip(), side) for text in flags[flag] or ()]
        for flag in ("fix", "covariate")
    }
    model = covariates.added_to(Model(name), named, side)
    model = model.replace(fixed=inputs.assigned("--fix", named["fix"], "strength.shape=2"))
    return covariates.at_condition(model, flags, *given)
