"""`ssjax estimate --bayes`: its flags, and the findings from a posterior."""

import warnings
from typing import Annotated

from ssjax.cli import covariates, inputs, options, samples
from ssjax.cli.progress import progress_bar
from ssjax.errors import InputError, SsjaxWarning
from ssjax.inference.bayes.as_fit import as_fit
from ssjax.inference.bayes.estimator import Bayes
from ssjax.inference.bayes.limits import EQUAL_TAILED, LIMITS
from ssjax.inference.bayes.losses import SQUARED
from ssjax.inference.bayes.posterior import posterior
from ssjax.inference.bayes.result import Posterior
from ssjax.inference.diagnostics.fit_warnings import run_tests
from ssjax.inference.fit import analysis_of
from ssjax.inference.registry import AUTO
from ssjax.inference.regression.preparing import with_levels
from ssjax.inference.severity import Severity, with_severity
from ssjax.io.reports.findings import Findings
from ssjax.io.specs.priors import parse_loss, parse_priors
from ssjax.text import quoted

_PANEL = "Bayes"
Switch = Annotated[
    bool, options.flag(_PANEL, "--bayes", "Give the posterior mean and a credible interval.")
]
Prior = Annotated[
    list[str] | None,
    options.option(_PANEL, "NAME=DIST", 'As in "strength.shape=Gamma(2, 0.5)". May be repeated.'),
]
Loss = Annotated[
    str | None,
    options.option(_PANEL, "CALL", 'squared (the default), absolute, "linex(2)" or "entropy(1)".'),
]


def check_flags(flags: inputs.Flags) -> None:
    if not flags["bayes"]:
        inputs.refuse(flags, ["prior", "loss"], "needs --bayes")
        return
    if flags["model"] is None or flags["model"].strip().lower() in ("nonparametric", "best"):
        inputs.refuse(flags, ["bayes"], "needs a family, named with --model")
    inputs.refuse(flags, ["estimator", "allow_limit"], "cannot be used with --bayes")
    if flags["method"] not in (AUTO, *LIMITS):
        raise InputError(f"With --bayes, --method is {' or '.join(LIMITS)}.")
    parse_loss(flags["loss"] or SQUARED)
    _priors(flags)


def _priors(flags: inputs.Flags) -> dict[str, object]:
    texts: dict[str, str] = {}
    for each in flags["prior"] or ():
        name, sign, text = (part.strip() for part in each.partition("="))
        if not sign or "(" in name:
            raise InputError(
                f'--prior takes NAME=DIST, as in "stress.shape=Gamma(2, 1)", not {quoted(each)}.'
            )
        if name in texts:
            raise InputError(f"--prior gives {quoted(name)} twice.")
        texts[name] = text
    return parse_priors(texts)


def findings(flags: inputs.Flags, given: samples.Given) -> Findings:
    model, prior = inputs.build_model(flags, flags["model"]), _priors(flags)
    if model.covariates:
        model = with_levels(model, given.samples).at(covariates.condition(flags, given.data))
    loss, seed = parse_loss(flags["loss"] or SQUARED), flags["seed"]
    method = EQUAL_TAILED if flags["method"] == AUTO else flags["method"]
    with progress_bar("Sampling the posterior"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SsjaxWarning)
        found = posterior(*given.samples, model, prior, seed)
        assert isinstance(found, Posterior)
        found.estimate(*loss)  # It refuses a loss whose expectation does not exist.
        interval = found.interval(flags["level"], method, flags["side"])
    fit = as_fit(found, Bayes(prior, *loss))
    with progress_bar("Testing the fit"):
        tests = run_tests(analysis_of(fit), seed, screen=flags["report"] is None)
    raised = [str(each.message) for each in caught if issubclass(each.category, SsjaxWarning)]
    return Findings(
        fit=fit,
        posterior=found,
        interval=interval,
        method=method,
        side_tests=tests,
        seed=seed,
        added=with_severity(Severity.SERIOUS, raised),
    )
