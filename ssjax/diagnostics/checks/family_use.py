"""Checks that a family works where it is used: in draws, derivatives, integrals and fits."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.compiling import compiled
from ssjax.diagnostics.checks.family_law import worst
from ssjax.diagnostics.checks.family_probe import FAILED, NOTE, OK, Finding, Probe, law_at, position
from ssjax.distributions.families.definition import FamilyDefinition
from ssjax.distributions.observations import Observations
from ssjax.errors import MissingDerivative, Status
from ssjax.estimation.single_sample import fit_alone, one_sample_model
from ssjax.models.accuracy import promised
from ssjax.models.interference import Coupling, failure
from ssjax.models.redundancy import redundancies
from ssjax.numerics.derivatives import value_and_jacobian, value_gradient_hessian
from ssjax.numerics.tails import from_logit
from ssjax.numerics.variates import Stream

# 50,000 draws show an error of about 1% in the cdf.
_DRAWS, _BATCHES = 10_000, 5
# A fit to this many quantiles is off by a small part of its standard error.
_FITTED = 1000
_QUANTITIES = ("log-density", "cdf", "quantile")
# The move in the logits for a central difference, whose error is then about its square.
_STEP = 1e-3
_REMEDIES = {
    Status.INVALID_DATA: "no starting values made the data possible: give start=",
    Status.NO_MAXIMUM: "no maximum was found: is a parameter redundant, or is smooth=False needed?",
    Status.BOUNDARY: "the maximum is on a kink: give smooth=False, or fix an end of the support",
    Status.NOT_CONVERGED: "it did not converge: give start=, or smooth=False for a kink",
}


@compiled(1)
def _draw(family: FamilyDefinition, vector: Array, stream: Stream, index: Array) -> Array:
    law = law_at(family, vector)
    return position(law, law.draw(stream.child(index), _DRAWS))


def sampler(probe: Probe) -> Finding:
    """The count of draws below each quantile is binomial, in the tails as in the middle."""
    from scipy import special

    batches = [
        _draw(probe.family, probe.vector, probe.stream, np.array(k)) for k in range(_BATCHES)
    ]
    draws, y = np.sort(np.concatenate(batches)), probe.bulk[1]
    if np.isnan(draws).any() or draws[0] < probe.ends[0] or draws[-1] > probe.ends[1]:
        return Finding(FAILED, "some draws are NaN or outside the support")
    total, below, p = len(draws), np.searchsorted(draws, y), np.exp(probe.read(y).lower)
    chance = np.minimum(special.bdtr(below, total, p), special.bdtr(total - below, total, 1 - p))
    at, surprise = worst(-np.log10(chance) + np.abs(below / total - p))
    # A chance of 1e-9 at each of 37 quantiles, in either direction, is under one in a million.
    if surprise > 9:
        share = f"{below[at] / total:.4g} of its draws are below {probe.place(y[at])}"
        return Finding(FAILED, f"{share}, where the cdf is {p[at]:.4g}")
    return Finding(OK, f"{total:,} draws follow the cdf")


@compiled(2)
def _expand(
    order: int, family: FamilyDefinition, vector: Array, y: Array, logits: Array
) -> tuple[Array, ...]:
    def quantities(vector: Array) -> Array:
        law = law_at(family, vector)
        at, quantile = law.point_at(y), law.quantile(from_logit(logits))
        return jnp.stack([law.log_pdf(at), law.log_tails(at).logit, position(law, quantile)])

    return (value_gradient_hessian if order == 2 else value_and_jacobian)(quantities, vector)


def _expansion(probe: Probe, order: int, *arguments: np.ndarray) -> tuple[np.ndarray, ...]:
    """One compilation serves both orders, unless the family has no second derivatives."""
    try:
        return jax.device_get(_expand(2, probe.family, *arguments))
    except MissingDerivative:
        if order == 2:
            raise
        return jax.device_get(_expand(1, probe.family, *arguments))


def _step(probe: Probe, index: int, y: np.ndarray) -> tuple[float, float]:
    """A step in one parameter that moves the logits at `y` by about `_STEP`, and that move."""
    constraint, value = list(probe.family.constraints.values())[index], probe.vector[index]
    largest = np.inf
    if constraint.logarithmic:
        largest = abs(float(constraint.forward(constraint.inverse(value) + 2 * _STEP)) - value)
    step, logit = min(_STEP * (abs(value) or 1), largest), probe.read(y).logit
    for _ in range(20):
        shifted = probe.vector + step * (np.arange(len(probe.vector)) == index)
        move = min(worst(np.abs(probe.read(y, shifted).logit - logit))[1], 1e3)
        if _STEP / 3 < move < 3 * _STEP or (step == largest and move < _STEP):
            break
        step = min(step * _STEP / max(move, 1e-6), largest)
    return step, move


def _derivative_errors(
    probe: Probe,
    order: int,
    y: np.ndarray,
    logits: np.ndarray,
    steps: np.ndarray,
    moves: np.ndarray,
) -> np.ndarray:
    """Errors of shape (parameter, second parameter or 1, quantity, point), at the better step."""
    # In these units a step in any parameter is `moves`, and a quantile moves as its logit does.
    per_unit = (steps / moves)[:, None, None]
    scale = np.stack([np.ones_like(y), np.ones_like(y), probe.slope(y)])

    def expansion(vector: np.ndarray) -> list[np.ndarray]:
        units = scale, scale * per_unit, scale * per_unit * per_unit[:, None]
        found = _expansion(probe, order, vector, y, logits)
        return [each * unit for each, unit in zip(found, units, strict=False)]

    def differences(shrink: float) -> np.ndarray:
        rows = []
        for shift, move in zip(np.diag(steps) / shrink, moves / shrink, strict=True):
            above, below = (expansion(probe.vector + s)[order - 1] for s in (shift, -shift))
            rows.append((above - below).reshape(-1, *scale.shape) / (2 * move))
        return np.stack(rows)

    found = [differences(shrink) for shrink in (1, 10)]
    automatic = expansion(probe.vector)[order].reshape(found[0].shape)
    return np.fmin(*(np.abs(automatic - each) / (0.1 + np.abs(each)) for each in found))


def derivatives(probe: Probe, order: int) -> Finding:
    """Autodiff of this order against central differences of the order below, free of units."""
    logits, y = probe.bulk
    central = abs(logits) < 4.1  # From 2% to 98%, where no formula has lost digits.
    logits, y = logits[central][::2], y[central][::2]
    names = probe.family.parameters
    steps, moves = np.array([_step(probe, k, y) for k in range(len(names))]).T
    if not moves.min() > 0:
        return Finding(FAILED, f"the cdf does not depend on {names[moves.argmin()]}")
    errors = _derivative_errors(probe, order, y, logits, steps, moves)
    (first, second, quantity, point), error = worst(errors)
    if error > 1e-4:
        which = " and ".join(dict.fromkeys([names[first], names[second]][:order]))
        fault = "not finite" if error == np.inf else "unlike finite differences"
        where = probe.place(y[point])
        return Finding(FAILED, f"the {_QUANTITIES[quantity]}'s in {which} is {fault} at {where}")
    return Finding(OK, f"they match finite differences to {error:.0e}")


@compiled(1)
def _against_itself(family: FamilyDefinition, vector: Array) -> tuple[Array, Array]:
    average = failure(law_at(family, vector), law_at(family, vector), Coupling())
    return jnp.exp(average.tails.upper), average.error


def against_itself(probe: Probe) -> Finding:
    value, error = (float(x) for x in _against_itself(probe.family, probe.vector))
    detail = f"R = {value:.10g} between two copies"
    if not abs(value - 0.5) < 1e-6:
        return Finding(FAILED, f"{detail}, not 1/2")
    if abs(value - 0.5) > promised() or not error <= promised():
        return Finding(NOTE, f"{detail}, with an estimated error of {error:.0e}")
    return Finding(OK, detail)


_fit_alone = compiled()(fit_alone)


def fit(probe: Probe) -> Finding:
    """Evenly spaced quantiles are a sample without noise, whose fit must land on the truth."""
    from scipy import special

    joint = one_sample_model(probe.family)
    if redundant := redundancies(joint):
        return Finding(FAILED, "; ".join(map(str, redundant)).replace("strength.", ""))
    y = probe.quantile(special.logit((np.arange(_FITTED) + 0.5) / _FITTED))
    sample = Observations(probe.point(y), np.ones(_FITTED))
    theta, covariance, _, status, _ = jax.device_get(_fit_alone(joint, (sample, None)))
    if status == Status.OK and not np.isfinite(covariance).all():
        status = Status.NO_MAXIMUM
    if status != Status.OK:
        return Finding(FAILED, _REMEDIES[Status(int(status))])
    constraints = list(probe.family.constraints.items())
    truth = np.array([c.inverse(v) for (_, c), v in zip(constraints, probe.vector, strict=True)])
    (at,), distance = worst(np.abs(theta - truth) / np.sqrt(np.diagonal(covariance)))
    if distance > 1:
        name, constraint = constraints[at]
        found = f"{name} = {float(constraint.forward(theta[at])):.6g}, not {probe.vector[at]:.6g}"
        return Finding(FAILED, f"it found {found}: give start=")
    return Finding(OK, f"it recovers the parameters to {distance:.1g} standard errors")
