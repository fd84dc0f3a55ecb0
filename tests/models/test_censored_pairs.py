"""Censored pairs, against likelihoods that are written out here in mpmath and SciPy."""

import itertools

import jax
import mpmath
import numpy as np
import pandas as pd
import pytest
from oracles import named
from scipy import integrate, optimize, special, stats

import ssjax as ss
from ssjax.numerics.bivariate_normal import log_bivariate_normal

MARGINS = (4, 3, 2.5, 2)


def lopsided(u, v, theta):
    """Not symmetric in u and v, so that the two conditional laws differ."""
    return u * v * (1 + theta * (1 - u * u) * (1 - v) / 2)


CDFS = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "frank": lambda u, v, t: (
        -mpmath.log1p(mpmath.expm1(-t * u) * mpmath.expm1(-t * v) / mpmath.expm1(-t)) / t
    ),
    "gumbel": lambda u, v, t: mpmath.exp(
        -(((-mpmath.log(u)) ** t + (-mpmath.log(v)) ** t) ** (1 / t))
    ),
    "own": lopsided,
}


def every_kind(values):
    """Each value exact, right-censored, left-censored and in an interval."""
    return [row for x in values for row in [(x, x), (x, np.inf), (-np.inf, x), (x, 1.1 * x)]]


def weibull_pair(cdf, theta, x, y):
    """A pair's log-likelihood: the joint cdf's mass between its limits, close ones if exact."""
    sides, width = [], 1
    for (low, high), shape, scale in ((x, *MARGINS[:2]), (y, *MARGINS[2:])):
        low, high = mpmath.mpf(max(low, 0)), mpmath.mpf(high)
        if low == high:
            high, width = low + mpmath.mpf(10) ** -20, width * mpmath.mpf(10) ** -20
        sides.append([-mpmath.expm1(-((end / scale) ** shape)) for end in (low, high)])
    corners = [u * v and cdf(u, v, mpmath.mpf(theta)) for u, v in itertools.product(*sides)]
    return float(mpmath.log((corners[0] - corners[1] - corners[2] + corners[3]) / width))


def as_sample(limits):
    return ss.interval_censored(*np.reshape(limits, (-1, 2)).T)


@pytest.mark.parametrize(
    ("name", "theta"), [("clayton", 2), ("frank", -4), ("gumbel", 1.8), ("own", 0.9)]
)
def test_every_kind_of_pair_in_the_middle_and_in_both_tails(name, theta):
    """The levels reach 1e-14 from 0 and 1, which an own copula's formula does not resolve."""
    far = name != "own"
    copula = name if far else ss.Copula(name, lopsided, {"theta": "unit"})
    model = ss.Model("weibull", dependence=copula)
    strengths, stresses = ([1e-3, 2.8, 7.2], [5e-6, 1.5, 8.0]) if far else ([1, 4], [0.5, 3])
    pairs = list(itertools.product(every_kind(strengths), every_kind(stresses)))
    pairs += [((0, np.inf), (1.5, 1.5)), ((0, 2.8), (1.5, np.inf))]
    one_sided = [pair for pair in pairs if all(a == b or b - a == np.inf for a, b in pair)]
    with mpmath.workdps(200):
        exact = {pair: weibull_pair(CDFS[name], theta, *pair) for pair in pairs}
    for rows in (pairs, one_sided):
        found = model.log_likelihood(
            named(model, *MARGINS, theta), *map(as_sample, zip(*rows, strict=True))
        )
        assert found == pytest.approx(sum(exact[pair] for pair in rows), abs=1e-7)


@pytest.mark.parametrize(("name", "limit"), [("clayton", 0), ("gumbel", 1), ("frank", 0)])
def test_at_independence_the_derivative_is_the_one_sided_limit(name, limit):
    model, x, y = ss.Model("weibull", dependence=name), (2.8, np.inf), (1.5, np.inf)

    def log_likelihood(theta):
        params = named(model, *MARGINS, 1) | {"dependence.theta": theta}
        return model.log_likelihood(params, as_sample(x), as_sample(y))

    with mpmath.workdps(60):
        near, far = (weibull_pair(CDFS[name], limit + step, x, y) for step in (1e-7, 2e-7))
    value, slope = jax.jvp(log_likelihood, (float(limit),), (1.0,))
    assert (value, slope) == pytest.approx((near, (far - near) / 1e-7), rel=1e-5)


def log_quadrant(h, k, rho):
    """The integral of X's density times the conditional law of Y."""
    z = h - np.geomspace(1e-9, 50, 2**15 + 1)
    logs = stats.norm.logpdf(z) + special.log_ndtr((k - rho * z) / np.sqrt(1 - rho**2))
    area = integrate.simpson(np.exp(logs - logs.max()) * (h - z), x=np.log(h - z))
    return logs.max() + np.log(area + 1e-9 * np.exp(logs[0] - logs.max()))


def test_the_bivariate_normal_keeps_its_digits_in_the_tails():
    scores = [-30, -8, -2, 0, 1e-3, 2.001, 7]
    h, k, rho = np.array(list(itertools.product(scores, scores, [-0.99, -0.4, 0.5, 0.99]))).T
    exact = [log_quadrant(*each) for each in zip(h, k, rho, strict=True)]
    np.testing.assert_allclose(jax.jit(log_bivariate_normal)(h, k, rho), exact, 1e-10, 1e-9)


# Bivariate normal pairs, with run-outs among the strengths and stresses below a detection limit.
NORMAL = ss.Model("normal", dependence="gaussian")
TRUE = named(NORMAL, 5, 1, 4, 1.2, 0.6)
X, Y = np.random.default_rng(1).multivariate_normal([5, 4], [[1, 0.72], [0.72, 1.44]], 30).T
RAN_OUT, UNDETECTED = (X > 5.0), (Y < 4.2)
X, Y = np.minimum(X, 5.0), np.maximum(Y, 4.2)
DATA = ss.right_censored(X, RAN_OUT), ss.left_censored(Y, UNDETECTED)


def margin_terms(p, x=X, y=Y):
    """Each side's own log-likelihoods. `p` has each side's mean and log SD, and then atanh(rho)."""
    strength, stress = stats.norm(p[0], np.exp(p[1])), stats.norm(p[2], np.exp(p[3]))
    of_x = np.where(RAN_OUT, strength.logsf(x), strength.logpdf(x))
    return of_x, np.where(UNDETECTED, stress.logcdf(y), stress.logpdf(y))


def above_and_below(h, k, rho):
    """P(H > h, K < k) for standard normal pairs."""
    t, weights = np.polynomial.legendre.leggauss(48)
    z = k[:, None] - 4 * (t + 1)
    given_z = special.ndtr((rho * z - h[:, None]) / np.sqrt(1 - rho**2))
    return stats.norm.pdf(z) * given_z @ (4 * weights)


def pair_terms(p, x=X, y=Y):
    h, k, rho = (x - p[0]) / np.exp(p[1]), (y - p[2]) / np.exp(p[3]), np.tanh(p[4])
    spread, (of_x, of_y) = np.sqrt(1 - rho**2), margin_terms(p, x, y)
    given_y, given_x = stats.norm(rho * k, spread), stats.norm(rho * h, spread)
    return np.select(
        [RAN_OUT & UNDETECTED, RAN_OUT, UNDETECTED],
        [np.log(above_and_below(h, k, rho)), of_y + given_y.logsf(h), of_x + given_x.logcdf(k)],
        of_y + given_y.logpdf(h) - p[1],
    )


def index_of(p):
    a, b = np.exp(p[1]), np.exp(p[3])
    return (p[0] - p[2]) / np.sqrt(a * a + b * b - 2 * np.tanh(p[4]) * a * b)


def maximum(function, start):
    return optimize.minimize(lambda p: -function(p), start, method="BFGS", jac="3-point").x


def jacobian(function, p):
    return np.array([function(p + d) - function(p - d) for d in 1e-4 * np.eye(len(p))]) / 2e-4


def information(function, p):
    return -jacobian(lambda q: jacobian(function, q), p)


def log_likelihood(p):
    return pair_terms(p).sum()


@pytest.fixture(scope="module")
def fit():
    assert (RAN_OUT & UNDETECTED).any()
    return ss.estimate(*DATA, "normal", paired=True)


@pytest.fixture(scope="module")
def best():
    return maximum(log_likelihood, [5, 0, 4, 0, 0.5])


@pytest.mark.wide
def test_the_fit_and_its_standard_error(fit, best):
    assert fit.log_likelihood == pytest.approx(log_likelihood(best), abs=1e-7)
    assert fit.reliability == pytest.approx(special.ndtr(index_of(best)), abs=1e-5)
    gradient = jacobian(lambda p: special.ndtr(index_of(p)), best)
    variance = gradient @ np.linalg.solve(information(log_likelihood, best), gradient)
    assert fit.standard_error == pytest.approx(np.sqrt(variance), rel=1e-4)
    assert not {"exact", "anr"} & set(fit.methods)


def canonical(p, best):
    """The log-likelihood's slope along the moves that keep each value's place, and at a limit the
    log-hazard times the rate at which units cross it."""
    k = (Y - best[2]) / np.exp(best[3])

    def place(q):
        """The strength's, given what is known of the stress. `q[5]` moves the strength."""
        h, rho = (X + q[5] - q[0]) / np.exp(q[1]), np.tanh(q[4])
        given_value = stats.norm(rho * k, np.sqrt(1 - rho**2)).sf(h)
        return np.where(UNDETECTED, above_and_below(h, k, rho), given_value)

    def slopes(at):
        return jacobian(lambda move: pair_terms(at, X + move[0], Y + move[1]), np.zeros(2))

    *by_parameters, by_value = jacobian(place, np.r_[best, 0])
    of_x, of_y = -np.array(by_parameters) / by_value, np.array([0, 0, 1, 0, 0])[:, None] + 0 * Y
    of_y[3] = Y - best[2]
    now, hazards, at_limit = slopes(p), slopes(best), np.array([RAN_OUT, UNDETECTED])
    terms = np.where(at_limit, hazards * np.log(abs(now / hazards)), now)
    return of_x @ terms[0] + of_y @ terms[1]


@pytest.mark.wide
def test_the_default_bound_solves_r_star(fit, best):
    def with_index(q):
        """The parameters from the reliability index, in place of the strength's mean."""
        return np.r_[q[2] + q[0] / index_of(np.r_[q[2] + 1, q[1:]]), q[1:]]

    def height(q):
        return log_likelihood(with_index(q))

    def on_limit(rest):
        return height(np.r_[ci.index_low, rest])

    def phi(q):
        return canonical(with_index(q), best)

    ci, top, det = fit.interval(side="lower"), np.r_[index_of(best), best[1:]], np.linalg.det
    held = np.r_[ci.index_low, maximum(on_limit, top[1:])]
    r = np.sqrt(2 * (height(top) - height(held)))
    q = det(np.vstack([phi(top) - phi(held), jacobian(phi, held)[1:]])) / det(jacobian(phi, top))
    q *= np.sqrt(det(information(height, top)) / det(information(on_limit, held[1:])))
    assert ci.method == "rstar" and r + np.log(q / r) / r == pytest.approx(1.644854, abs=2e-3)


@pytest.mark.wide
def test_two_stages(best):
    margins = maximum(lambda p: np.sum(margin_terms(p)), best[:4])
    found = np.r_[margins, maximum(lambda t: log_likelihood(np.r_[margins, t]), best[4:])]

    def equations(p):
        first = jacobian(lambda q: np.sum(margin_terms(q), 0), p)[:4]
        return np.vstack([first, jacobian(pair_terms, p)[4:]])

    influence = np.linalg.solve(jacobian(lambda p: equations(p).sum(1), found).T, equations(found))
    error = np.linalg.norm(jacobian(lambda p: special.ndtr(index_of(p)), found) @ influence)
    fit = ss.estimate(*DATA, NORMAL, estimator="two_stage")
    expected = special.ndtr(index_of(found)), error
    assert (fit.reliability, fit.standard_error) == pytest.approx(expected, rel=1e-4)


@pytest.mark.long
def test_the_posterior_against_importance_sampling(best):
    shape = 1.5 * np.linalg.inv(information(log_likelihood, best))
    proposal = stats.multivariate_t(best, shape, df=5, seed=0)
    points = proposal.rvs(4000)
    # The default prior is flat in the means, the log SDs and rho.
    with np.errstate(divide="ignore"):
        logs = [log_likelihood(p) - 2 * np.log(np.cosh(p[4])) for p in points]
    weights, values = (
        special.softmax(logs - proposal.logpdf(points)),
        special.ndtr(index_of(points.T)),
    )
    mean, found = weights @ values, ss.posterior(*DATA, NORMAL)
    error = np.hypot(np.linalg.norm(weights * (values - mean)), found.mcse["mean"])
    assert abs(found.mean - mean) < 4 * error


@pytest.mark.long
def test_the_bootstrap_against_resamples_that_are_drawn_and_censored_here(fit, best):
    count, (a, b), rho = 600, np.exp(best[[1, 3]]), np.tanh(best[4])
    law = stats.multivariate_normal(best[[0, 2]], [[a * a, rho * a * b], [rho * a * b, b * b]])
    estimates = []
    for x, y in law.rvs((count, 30), random_state=0).transpose(0, 2, 1):
        strength = ss.right_censored(np.minimum(x, 5.0), x > 5.0)
        stress = ss.left_censored(np.maximum(y, 4.2), y < 4.2)
        try:
            estimates.append(ss.estimate(strength, stress, NORMAL, independent=True).reliability)
        except ss.FitError:
            estimates.append(np.nan)  # Few pairs are exact, and rho can run to 1.
    ci, found = fit.interval(method="bootstrap", level=0.7, resamples=count), np.array(estimates)
    # A resample without a fit counts as beyond either limit.
    outside = np.mean(~(found >= ci.low)), np.mean(~(found <= ci.high))
    assert outside == pytest.approx((0.15, 0.15), abs=4 * np.sqrt(2 * 0.15 * 0.85 / count))


@pytest.mark.long
def test_a_study_has_the_spread_of_the_censored_information():
    censoring = ss.Censoring(time=(4.8, None), fraction=(None, 0.5))
    study = ss.simulate(NORMAL, TRUE, 200, 600, seed=0, censoring=censoring)
    assert study.failures == 0 and abs(study.sd - study.delta_sd) < 4 * study.mcse["sd"]
    assert study.delta_sd > 1.2 * ss.simulate(NORMAL, TRUE, 200, 2, seed=0).delta_sd
    replayed = study.replay(5)
    assert ss.estimate(*replayed[:2], NORMAL).reliability == pytest.approx(replayed.reliability)


@pytest.mark.long
def test_a_comparison_of_families(fit):
    table = ss.compare(*DATA, families=["normal", "weibull"], paired=True)
    row = table[(table.strength == "normal") & (table.stress == "normal")]
    assert row.reliability.item() == pytest.approx(fit.reliability, abs=1e-6)


# Two strengths ran out below their stresses, one at its stress and one above; one other failed.
STRENGTHS = ss.right_censored([5, 5, 6, 7, 2, *range(11, 26)], [True] * 4 + [False] * 16)
STRESSES = np.array([8.0, 9, 6, 3, 4, *np.linspace(3, 9, 15)])


@pytest.mark.parametrize("model", ["nonparametric", None])
def test_without_a_family_a_hidden_order_counts_against_each_limit(model):
    fit = ss.estimate(STRENGTHS, STRESSES, model, paired=True, independent=True)
    least, most = (stats.binomtest(wins, 20).proportion_ci() for wins in (17, 19))
    ci = fit.interval()
    assert any("Censoring hides" in text for text in fit.warnings)
    if model is not None:
        assert (fit.reliability, ci.low, ci.high) == pytest.approx((0.9, least.low, most.high))
        return
    # With no family named, the share is interpolated between one margin and the next.
    assert ci.low == pytest.approx(least.low, abs=1e-6)
    assert stats.binomtest(18, 20).proportion_ci().high <= ci.high <= 1


@pytest.mark.wide
def test_a_file_with_a_flag_for_each_side(run, tmp_path, fit):
    rows = zip(X, RAN_OUT, Y, UNDETECTED, strict=True)
    lines = [f"{x},{int(ran_out)},{'<' * bool(below)}{y}" for x, ran_out, y, below in rows]
    path, page = tmp_path / "pairs.csv", tmp_path / "report.html"
    path.write_text("\n".join(["strength,strength censored,stress", *lines]))
    found = run("estimate", path, "--model", "normal", "--paired", "--json", "--report", page).json
    assert found["reliability"] == pytest.approx(fit.reliability, rel=1e-9)
    assert found["interval"]["method"] == "rstar" and "left-censored stress" in page.read_text()


def test_censored_columns_with_different_indexes_are_pointed_out():
    strength, stress = pd.Series([5.0, 6, 7], [0, 1, 3]), pd.Series([1.0, 8, 3], [0, 2, 3])
    censored = ss.right_censored(strength, strength > 6)
    with pytest.warns(ss.SsjaxWarning, match="indexes differ"):
        ss.estimate(censored, stress, "nonparametric", paired=True)


def test_truncated_pairs_are_refused():
    with pytest.raises(ss.InputError, match="cannot be combined with paired data"):
        ss.simulate(NORMAL, TRUE, 10, 10, seed=0, scheme=ss.schemes.truncated(low=1))
