"""`ssjax estimate --bayes`: its flags, and the findings from a posterior."""

from typing import Annotated, Any

from ssjax.cli import covariates, inputs, options, samples
from ssjax.cli.progress import progress_bar
from ssjax.errors import InputError
from ssjax.fits.bayes.posterior import posterior
from ssjax.fits.distribution_free import is_nonparametric
from ssjax.io.reports.findings import Findings
from ssjax.io.specs.priors import parse_loss, parse_priors
from ssjax.posterior.bayes.estimator import Bayes
from ssjax.posterior.bayes.joint_priors import JEFFREYS_NAME
from ssjax.posterior.bayes.limits import LIMITS
from ssjax.posterior.bayes.losses import SQUARED
from ssjax.registry import AUTO
from ssjax.text import quoted

_PANEL = "Bayes"
Switch = Annotated[
    bool, options.flag(_PANEL, "--bayes", "Give the posterior mean and a credible interval.")
]
Prior = Annotated[
    list[str] | None,
    options.option(
        _PANEL, "NAME=DIST", 'As in "strength.shape=Gamma(2, 0.5)", for each; or jeffreys.'
    ),
]
Loss = Annotated[
    str | None,
    options.option(
        _PANEL,
        "CALL",
        'squared (the default), absolute, precautionary, "linex(2)" or "entropy(1)".',
    ),
]


def check_flags(flags: inputs.Flags) -> None:
    if not flags["bayes"]:
        inputs.refuse(flags, ["prior", "loss"], "needs --bayes")
        return
    if not inputs.names_families(flags) or is_nonparametric(flags["model"]):
        inputs.refuse(flags, ["bayes"], "needs a family, named with --model")
    inputs.refuse(flags, ["estimator", "allow_limit"], "cannot be used with --bayes")
    if flags["method"] not in (AUTO, *LIMITS):
        raise InputError(f"With --bayes, --method is {' or '.join(LIMITS)}.")
    parse_loss(flags["loss"] or SQUARED)
    _priors(flags)


def _priors(flags: inputs.Flags) -> dict[str, object] | str:
    if [each.lower() for each in flags["prior"] or ()] == [JEFFREYS_NAME]:
        return JEFFREYS_NAME
    texts: dict[str, str] = {}
    for each in flags["prior"] or ():
        name, sign, text = (part.strip() for part in each.partition("="))
        if not sign or "(" in name:
            raise InputError(
                f'--prior takes NAME=DIST, as in "stress.shape=Gamma(2, 1)", or jeffreys alone, '
                f"not {quoted(each)}."
            )
        if name in texts:
            raise InputError(f"--prior gives {quoted(name)} twice.")
        texts[name] = text
    return parse_priors(texts)


def findings(flags: inputs.Flags, given: samples.Given, **asked: Any) -> Findings:
    model = covariates.at_condition(inputs.build_model(flags, flags["model"]), flags, *given)
    prior = _priors(flags)
    bayes = Bayes(prior, *parse_loss(flags["loss"] or SQUARED))
    with progress_bar("Sampling the posterior"):
        found: Any = posterior(
            *given.samples, model, prior, flags["seed"], independent=flags["independent"]
        )
        return Findings.of_posterior(found, bayes, **asked, screen=flags["report"] is None)
