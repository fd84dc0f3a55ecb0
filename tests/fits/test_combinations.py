"""Every kind of sample under every kind of fit, as the table in docs/combinations.md has them."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtr
from kinds_of_sample import KINDS, by_scipy, kind_of, likelihood_root, posterior_by_scipy
from scipy import special, stats
from tensorflow_probability.substrates.jax import distributions as tfd

import ssjax as ss

PAGE = Path(__file__).parents[2] / "docs" / "combinations.md"
MARGIN, COMPONENTS, Z = 0.5, 3, stats.norm.ppf(0.95)


def with_margin(params):
    first, second = params["strength.scale"], params["stress.scale"]
    variance = first**2 + second**2 - 2 * params.get("dependence.rho", 0.0) * first * second
    return ndtr((params["strength.loc"] - params["stress.loc"] - MARGIN) / jnp.sqrt(variance))


def quantile_squares(distribution, values):
    positions = (jnp.arange(len(values)) + 0.5) / len(values)
    return jnp.sum((distribution.quantile(positions) - values) ** 2)


def model_for(kind, **options):
    if kind.has_slope:
        return ss.Model("normal", covariates={"strength.loc": ["heat"]}, **options).at(heat=0)
    return ss.Model("normal", **options)


def estimate(kind, model, **options):
    return ss.estimate(kind.strength, kind.stress, model, paired=kind.paired, **options)


def needs_a_prior(kind):
    """Truncation leaves the default prior improper, so those samples get a wide proper one."""
    return bool(getattr(kind.strength, "window", None)) and not kind.has_rho


def log_prior(mean, sd, stress_mean, stress_sd, *slope):
    return stats.norm.logpdf(mean, 10, 10) + stats.lognorm.logpdf(sd, 2) - np.log(stress_sd)


def posterior(kind):
    prior = None
    if needs_a_prior(kind):
        prior = {"strength.loc": tfd.Normal(10.0, 10.0), "strength.scale": tfd.LogNormal(0.0, 2.0)}
    model = model_for(kind)
    return ss.posterior(kind.strength, kind.stress, model, prior=prior, paired=kind.paired, seed=0)


SERIES = ss.systems.series(COMPONENTS, common_stress=False)
PERCENTILE = ss.Estimator("percentile", quantile_squares)
FITS = {
    "Maximum likelihood": lambda kind: estimate(kind, model_for(kind)),
    "Bayes": posterior,
    "A system": lambda kind: estimate(kind, model_for(kind), system=SERIES),
    "Own R": lambda kind: estimate(kind, model_for(kind, reliability=with_margin)),
    "Spacings": lambda kind: estimate(kind, model_for(kind), estimator="mps"),
    "Distances": lambda kind: estimate(kind, model_for(kind), estimator="cramer_von_mises"),
    "Own loss": lambda kind: estimate(kind, model_for(kind), estimator=PERCENTILE),
    "No family": lambda kind: estimate(kind, None),
    "Listed families": lambda kind: estimate(kind, None, families=["normal"]),
    "Ranks": lambda kind: estimate(kind, "nonparametric"),
}
TARGETS = {"A system": {"components": COMPONENTS}, "Own R": {"margin": MARGIN}}


REASONS = {
    "a": "a summary does not hold|no values to rank",
    "b": "one distribution|not independent draws from the population",
    "c": "takes values as independent|not independent draws from the population",
    "d": "the rank of every failure|censoring of both samples to be on one side",
    "e": "the values of a complete random sample",
    "f": "one side at a time",
    "g": "takes the other with it",
    "h": "how the pairs of one batch depend on each other",
}
BY_LIKELIHOOD = ("Maximum likelihood", "A system", "Own R")


def cells_of_the_manual():
    lines = PAGE.read_text(encoding="utf-8").split("| Sample |")[1].split("\n\n")[0].splitlines()
    fits, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {(name, fit): cell for name, *row in rows for fit, cell in zip(fits, row, strict=True)}


CELLS = cells_of_the_manual()


def test_the_table_has_every_kind_of_sample_and_of_fit():
    assert list(CELLS) == [(sample, fit) for sample in KINDS for fit in FITS]


def is_truncated_in_batches(sample):
    return "Batches" in sample and "truncated" in sample


def marks(sample, fit, cell):
    """The heaviest cells repay the compiler's optimisation."""
    if cell in REASONS:
        return []
    if not is_truncated_in_batches(sample):
        return pytest.mark.wide
    takes_minutes = "covariates" in sample and fit in ("Bayes", "A system", "Own R")
    return [pytest.mark.long, *[pytest.mark.on_demand] * takes_minutes]


def result(sample, fit):
    found = FITS[fit](kind_of(sample))
    interval = found.interval(0.9)
    return found.median if fit == "Bayes" else found.reliability, interval.low, interval.high


@pytest.mark.filterwarnings("ignore::ssjax.SsjaxWarning")
@pytest.mark.parametrize(
    ("sample", "fit"),
    [pytest.param(*k, marks=marks(*k, cell)) for k, cell in CELLS.items()],
)
def test_each_cell_is_a_right_result_or_a_refusal_with_its_reason(sample, fit):
    cell = CELLS[sample, fit]
    if cell in REASONS:
        with pytest.raises(ss.InputError, match=REASONS[cell]):
            result(sample, fit)
        return
    if cell == "bound 0":
        assert result(sample, fit)[1] == 0
        return
    # The estimate and the limits, in SciPy's standard errors from SciPy's estimate.
    centre, error = by_scipy(sample, **TARGETS.get(fit, {}))
    middle, low, high = (special.logit(result(sample, fit)) - centre) / error
    if fit in BY_LIKELIHOOD:
        assert abs(middle) < 0.01
    # No estimator is more precise than the likelihood's, and each differs from it only by chance.
    assert low < min(middle, 0) and high > max(middle, 0) and high - low > 0.95 * 2 * Z
    if fit == "Bayes" and needs_a_prior(kind_of(sample)):
        # These posteriors are skewed. The allowance is four Monte Carlo errors of a 5% quantile.
        quantiles, size = posterior_by_scipy(sample, log_prior, [0.05, 0.5, 0.95])
        allowed = 4 * (0.05 * 0.95 / size) ** 0.5 / stats.norm.pdf(Z)
        np.testing.assert_allclose([low, middle, high], (quantiles - centre) / error, atol=allowed)
    elif fit in (*BY_LIKELIHOOD, "Bayes") and is_truncated_in_batches(sample):
        # This likelihood is skewed, so the limits are measured by its profile and not by Wald's.
        limits = centre + error * np.array([low, high])
        roots = [likelihood_root(sample, limit, **TARGETS.get(fit, {})) for limit in limits]
        # The prior moves both limits alike, and must not move them to the unsafe side.
        assert np.mean(roots) == pytest.approx(Z, rel=0.15) and roots[0] > 0.85 * Z
    elif fit in (*BY_LIKELIHOOD, "Bayes", "Spacings") and sample != "Records":
        # All but records are large samples, for which these intervals are nearly Wald's.
        np.testing.assert_allclose([low, high], [-Z, Z], rtol=0.15)
    elif "entry" not in sample and "runcated" not in sample:
        assert abs(middle) < 1 and high - low < 2.5 * 2 * Z
