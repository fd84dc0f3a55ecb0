"""The Python that repeats a result."""

from ssjax.fits.unnamed.analysis import UnnamedAnalysis
from ssjax.io.reports.findings import Findings
from ssjax.posterior.bayes.joint_priors import JEFFREYS
from ssjax.registry import AUTO
from ssjax.sides import SIDES, STRENGTH


def call_of(findings: Findings) -> str:
    """The Python that repeats the result. In it, `prior` stands for the priors that are listed."""
    fit, ci, problem = findings.fit, findings.interval, findings.analysis.problem
    model = f"ss.{fit.model!r}" if fit.model else repr("nonparametric")
    system = (fit.model and fit.model.system) or findings.analysis.system
    named = "ss.systems." + str(system).replace("& ", "& ss.systems.")
    model = model.replace(f"system={system}", f"system={named}")
    if fit.model is None and problem.paired:
        model += ", paired=True"
    if bayes := findings.bayes:
        prior, loss = "prior, " if bayes.priors or bayes.joint_prior else "", bayes.loss
        prior = f"{JEFFREYS.name!r}, " if bayes.joint_prior is JEFFREYS else prior
        constant = "" if loss.c is None else f", c={loss.c!r}"
        model += f", estimator=ss.Bayes({prior}loss={loss.name!r}{constant})"
    elif fit.model is not None and problem.estimator.name != "mle":
        model += f", estimator={problem.estimator.name!r}"
    if problem.allow_limit:
        model += ", allow_limit=True"
    sides = ", ".join(
        name if n or not fit.model else "None" for name, n in zip(SIDES, fit.n, strict=True)
    )
    if isinstance(analysis := findings.analysis, UnnamedAnalysis):
        sides, listed = ", ".join(SIDES), [each.name for each in analysis.families]
        model = "None" + ", paired=True" * problem.paired + f", families={listed}" * bool(listed)
        model += f", system={named}" * bool(system)
    order = ", independent=True" * analysis.independent
    if (limit := findings.limit) is not None:
        family = fit.model and getattr(fit.model, str(limit.side)).name
        if fit.model and not fit.weights:
            is_plain = len(fit.model.fixed) == 1 and not fit.model.covariates
            model = (repr(family) if is_plain else "model") + f", system={named}" * bool(system)
        model = repr(limit.handbook.named) if limit.handbook else model
        side = "lower" if limit.side is STRENGTH else "upper"
        is_default = findings.method == AUTO and not limit.handbook
        method = "" if is_default else f", method={findings.method_name!r}"
        return (
            f"ss.tolerance_limit(sample, {model}, reliability={limit.reliability!r}, "
            f"level={limit.level!r}, side={side!r}{method}{order})"
        )
    return (
        f"ss.estimate({sides}, {model}{order})"
        f".interval({ci.level!r}, {ci.method!r}, {ci.side!r}, seed={findings.seed})"
    )
