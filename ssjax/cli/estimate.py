"""`ssjax estimate`: R and its interval from a file."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import typer

from ssjax.arguments import one_of, probability
from ssjax.cli import bayes as bayes_flags
from ssjax.cli import covariates, family_files, groups, inputs, options, samples
from ssjax.cli.progress import progress_bar
from ssjax.cli.sample_flags import with_sample_flags
from ssjax.estimation.analysis import Analysis
from ssjax.fits.best_pair import analyse_best_pair
from ssjax.fits.distribution_free import is_nonparametric
from ssjax.fits.estimate import analyse_samples
from ssjax.fits.fit import fit_of, result_of
from ssjax.fits.unnamed.analysis import analyse_unnamed
from ssjax.intervals.method import normal_scores
from ssjax.io.reports.findings import Findings
from ssjax.models.model import Model
from ssjax.numerics.variates import seed_words
from ssjax.posterior.unnamed.estimator import AVERAGED
from ssjax.registry import AUTO, ESTIMATORS, as_estimator, method_names
from ssjax.severity import Severity, with_severity

_OF_THE_INTERVAL = "level", "method", "side", "seed"
_MODEL = (
    "A family such as weibull, two as in weibull,normal (strength first), or nonparametric. Left "
    "out, no family is assumed; best takes the best-fitting pair as known."
)
_CLASSICAL = [name for name, each in ESTIMATORS.items() if name not in ("nonparametric", "bayes")]
_ESTIMATORS = f"One of {', '.join(_CLASSICAL)}. Default: mle."


@with_sample_flags
def estimate(
    context: typer.Context,
    file: options.OptionalFile = None,
    stress_file: options.StressFile = None,
    model: Annotated[str | None, options.option(None, "NAME", _MODEL)] = None,
    by: options.By = None,
    families: options.Families = None,
    family_file: options.FamilyFiles = None,
    paired: options.Paired = False,
    dependence: options.Dependence = None,
    independent: options.Independent = False,
    strength_dist: options.StrengthDist = None,
    stress_dist: options.StressDist = None,
    strength_value: options.StrengthValue = None,
    stress_value: options.StressValue = None,
    system: options.System = None,
    fix: options.Fix = None,
    shared: options.Shared = None,
    covariate: covariates.Covariate = None,
    at: covariates.At = None,
    estimator: Annotated[str | None, options.option("Model", "NAME", _ESTIMATORS)] = None,
    allow_limit: Annotated[
        bool,
        options.flag(
            "Model", "--allow-limit", "If the fit runs to a simpler family, give R at that limit."
        ),
    ] = False,
    bayes: bayes_flags.Switch = False,
    prior: bayes_flags.Prior = None,
    loss: bayes_flags.Loss = None,
    method: options.Method = "auto",
    level: options.Level = 0.95,
    side: Annotated[
        str, options.option(options.INTERVAL, "SIDE", "two-sided, or a lower or upper bound on R.")
    ] = "two-sided",
    require: Annotated[
        float | None,
        typer.Option(
            metavar="R", help="Say whether the lower bound shows this R. If not, exit with 3."
        ),
    ] = None,
    check_coverage: Annotated[
        bool,
        options.flag(
            options.INTERVAL, "--check-coverage", "Simulate how often this interval covers R."
        ),
    ] = False,
    report: options.Report = None,
    title: options.Title = None,
    field: options.Field = None,
    out: options.Out = None,
    json: options.Json = False,
    seed: options.Seed = 0,
    **sample_flags: object,
) -> None:
    """Estimate R = P(strength > stress) from test results, with a confidence interval."""
    context.with_resource(family_files.loaded(family_file))
    flags = context.params
    if file is None and samples.sides_to_read(flags):
        context.fail("Missing argument 'FILE'.")
    _check_flags(flags)
    groups.run(context, flags, partial(_checked_findings, flags))


def _checked_findings(flags: inputs.Flags, given: samples.Given) -> Findings:
    findings = _findings(flags, given)
    notes = with_severity(Severity.NOTE, inputs.known_notes(flags))
    findings = replace(findings, data=given.data, added=findings.added + notes)
    if flags["check_coverage"]:
        with progress_bar("Checking coverage"):
            findings = findings.with_coverage()
    if flags["require"] is not None:
        with progress_bar("Finding the lower bound"):
            findings = findings.held_against(flags["require"])
    return findings


def _findings(flags: inputs.Flags, given: samples.Given) -> Findings:
    asked = {name: flags[name] for name in _OF_THE_INTERVAL}
    if flags["bayes"]:
        return bayes_flags.findings(flags, given, **asked)
    families = flags["model"] if inputs.names_families(flags) else _families_of_summaries(flags)
    with progress_bar("Fitting") as progress:
        if families is None:
            sides, candidates, system = inputs.to_compare(flags, given.samples)
            listed = candidates if flags["families"] or flags["family_file"] else None
            how = sides, listed, inputs.dependence(flags), system
            # Any other interval takes the families as known.
            if flags["model"] or flags["method"] not in (AUTO, AVERAGED.name):
                fit = fit_of(
                    analyse_best_pair(*how, progress, independent=flags["independent"], **asked)
                )
            else:
                fit = fit_of(analyse_unnamed(*how, flags["independent"]))
        else:
            fit = result_of(_analysis(flags, given, families))
    with progress_bar("Finding the interval and testing the fit"):
        findings = Findings.of(fit, **asked, screen=flags["report"] is None)
    if fit.weights and (flags["json"] or flags["report"]):
        return replace(findings, pairings=inputs.compare_families(flags, given.samples).pairings)
    return findings


def _check_flags(flags: inputs.Flags) -> None:
    """Refuse now what would otherwise be ignored, or refused only after the slow work."""
    normal_scores(flags["level"], flags["side"])
    one_of("interval method", flags["method"], method_names())
    seed_words(flags["seed"])
    if flags["require"] is not None:
        probability("The required reliability", flags["require"])
    bayes_flags.check_flags(flags)
    if not inputs.names_families(flags):
        needing = ["fix", "shared", "estimator", "allow_limit", "covariate", "at"]
        inputs.refuse(flags, needing, "needs a family, named with --model")
        return
    inputs.refuse(flags, ["families"], "lists candidates to choose from, so leave out --model")
    if is_nonparametric(flags["model"]):
        parametric = ["fix", "shared", "system", "dependence", "allow_limit", "covariate", "at"]
        inputs.refuse(flags, parametric, "needs a family, not --model nonparametric")
    else:
        inputs.build_model(flags, flags["model"])
        covariates.condition(flags)


def _families_of_summaries(flags: inputs.Flags) -> str | None:
    """The model, if there are no values by which to compare families."""
    if samples.sides_to_read(flags):
        return None
    inputs.refuse(flags, ["families"], "has no use with summaries, which are of normal samples")
    return ",".join(known.family.name if known else "normal" for known in inputs.known_sides(flags))


def _analysis(flags: inputs.Flags, given: samples.Given, families: str) -> Analysis:
    model: Model | str
    if is_nonparametric(families):
        model, sides = families, inputs.to_compare(flags, given.samples)[0]
    else:
        model = covariates.at_condition(inputs.build_model(flags, families), flags, *given)
        sides = given.samples
    estimator = as_estimator("mle" if flags["estimator"] is None else flags["estimator"])
    paired = inputs.dependence(flags) is not None
    return analyse_samples(
        sides, model, estimator, paired, flags["allow_limit"], independent=flags["independent"]
    )
