"""What the terminal and the report say of a Bayes estimate, beyond what they say of any."""

from typing import cast

from ssjax.display import format_reliability
from ssjax.inference.bayes.estimator import Bayes
from ssjax.inference.bayes.priors import in_words
from ssjax.inference.bayes.result import Posterior
from ssjax.inference.fit import Fit, analysis_of


def bayes_of(fit: Fit) -> Bayes | None:
    estimator = analysis_of(fit).problem.estimator
    return cast(Bayes, estimator) if estimator.has_prior else None


def posterior_rows(fit: Fit, posterior: Posterior | None) -> list[tuple[str, str]]:
    """The loss, the priors and how the posterior was sampled; nothing for other estimators."""
    bayes, structure = bayes_of(fit), analysis_of(fit).problem.structure
    if bayes is None or structure is None:
        return []
    rows = [("estimate of R", bayes.label), ("standard errors", "posterior standard deviations")]
    rows += [("parameters", "posterior medians")]
    if posterior is not None:
        rows += [
            ("mean of R", format_reliability(posterior.mean, posterior.failure_probability)),
            ("median of R", format_reliability(posterior.median, posterior.failure_median)),
            ("Monte Carlo error", f"{posterior.mcse['mean']:.1g} in the mean"),
            ("sampling", posterior.sampling_in_words()),
        ]
    priors = in_words(structure, bayes.priors)
    return [*rows, *((f"prior of {name}", words) for name, words in priors.items())]


def bayes_call(bayes: Bayes) -> str:
    """The estimator as Python, in which `prior` stands for the priors that the report lists."""
    loss = bayes.loss
    constant = "" if loss.c is None else f", c={loss.c!r}"
    return f"ss.Bayes({'prior, ' * bool(bayes.priors)}loss={loss.name!r}{constant})"
