"""Limits from the signed likelihood root r, and from its modification r* = r + log(q / r) / r.

A limit is a point where the likelihood is greatest for its own value of the log-odds ψ, and where
r or r* equals the normal score. Both conditions are met at once by Newton steps on the Lagrangian,
so R is never solved for a parameter and any model will do. Here r has the sign of ψ - ψ̂.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ssjax.inference.case import Case, Evidence, Problem
from ssjax.inference.intervals.method import Method, Request, needs_model
from ssjax.inference.intervals.tangent import canonical_parameter
from ssjax.inference.likelihood import expand
from ssjax.numerics.derivatives import value_gradient_hessian
from ssjax.numerics.linalg import apply, determinant, hold, invert
from ssjax.numerics.newton import limit_step, select
from ssjax.numerics.precision import epsilon, tolerance

_MOST_STEPS = 80


class _Look(NamedTuple):
    """What is seen from one point, carried to the nearest point of the profile.

    `settle` is the step to there, which gains `slack` / 2 in log-likelihood. `advance` is the step
    along the profile that raises r by 1, and ψ by `rate`.
    """

    theta: Array
    log_odds: Array
    root: Array
    correction: Array
    slack: Array
    settle: Array
    advance: Array
    rate: Array


class _Peak(NamedTuple):
    value: Array
    phi: Array
    log_ratio: Array


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum()


def _correction(root: Array, log_q: Array, previous: Array) -> Array:
    """r* - r, or its last value at a point too far from the profile to have one."""
    correction = (log_q - jnp.log(jnp.abs(root))) / root
    return jnp.where(jnp.isfinite(correction), correction, previous)


def _limits(evidence: Evidence, case: Case, request: Request, modified: bool) -> Array:
    joint, samples, _, rule = evidence
    structure, size = joint.structure, len(case.theta)
    # Coordinates are measured in standard errors wherever matrices of them are compared.
    unit = jnp.sqrt(jnp.diagonal(case.covariance))
    sd, heading = jnp.sqrt(case.variance), apply(case.covariance, case.slope)
    top = joint.log_likelihood(joint.to_params(case.theta), samples)
    noise = (
        20
        * epsilon()
        * (
            evidence.sizes.sum()
            + jnp.abs(top)
            + jnp.where(case.theta > structure.lower, jnp.abs(case.theta) / unit, 0.0).sum()
        )
    )
    # r* is 0 / 0 at the estimate, so it is taken no nearer than this and carried over linearly.
    nearest = jnp.maximum(2e-3, noise**0.25)
    accuracy = tolerance(1e-8, 1e-2) if rule is None else tolerance(1e-3, 1e-2)
    reach = jnp.maximum(750.0, 2 * jnp.abs(case.log_odds))
    if rule is not None and rule.reach is not None:
        reach = rule.reach
    interior = jnp.all(case.theta > structure.lower)
    if modified:
        canonical = canonical_parameter(joint, case.theta, samples)
        phi, slopes = canonical(case.theta)
        scaled = determinant(slopes * unit * unit[:, None])
        size_of_j = -invert(case.covariance / (unit * unit[:, None])).log_determinant
        peak = _Peak(scaled, phi, size_of_j)

    def look(theta: Array, before: _Look) -> _Look:
        value, gradient, hessian = expand(joint, theta, samples)
        log_odds, slope, curvature = value_gradient_hessian(
            lambda t: joint.log_odds(joint.to_params(t), rule), theta
        )
        free = theta > structure.lower
        pulled = apply(case.covariance, jnp.where(free, slope, 0.0)) * free
        length = _dot(slope, pulled)
        multiplier = -_dot(gradient, pulled) / length
        # Adding a multiple of the slope's square changes nothing along the constraint.
        lagrangian = -hessian - multiplier * curvature + 4 * slope * slope[:, None] / length
        held = ~free & (gradient + multiplier * slope < 0)
        inverse = invert(hold(lagrangian, held))
        tangent = apply(inverse.matrix, slope)
        stiffness = _dot(slope, tangent)
        tangent /= stiffness
        fall = -_dot(tangent, gradient)
        settle = apply(inverse.matrix, gradient + fall * slope)
        slack = _dot(settle, gradient + fall * slope)
        root = jnp.sign(log_odds - case.log_odds) * jnp.sqrt(
            jnp.maximum(2 * (top - value) - slack, 0)
        )
        correction = before.correction
        if modified:
            phi, slopes = canonical(theta)
            gap = (phi + apply(slopes.T, settle) - peak.phi) * unit
            rows = jnp.concatenate([slopes * unit * unit[:, None], gap[None]])
            border = jnp.append(slope * unit, 0.0)
            departure = -determinant(jnp.concatenate([rows, border[:, None]], 1)) / peak.value
            if (structure.lower > -jnp.inf).any():
                inverse = invert(lagrangian)
                stiffness = _dot(slope, apply(inverse.matrix, slope))
            nuisance = inverse.log_determinant + 2 * jnp.log(unit).sum() + jnp.log(stiffness)
            log_q = jnp.log(departure * jnp.sign(root)) + (peak.log_ratio - nuisance) / 2
            near = inverse.definite & (slack < 0.05 * jnp.minimum(root * root, 1.0)) & interior
            correction = _correction(root, jnp.where(near, log_q, jnp.nan), correction)
        rate = jnp.where(root * fall > 0, root / fall, jnp.sqrt(length))
        return _Look(theta, log_odds, root, correction, slack, settle, tangent * rate, rate)

    def one(score: Array) -> Array:
        def aim(at: _Look) -> Array:
            wanted = score - jnp.nan_to_num(at.correction)
            return jnp.where(
                jnp.abs(wanted) < nearest, jnp.where(at.root < 0, -nearest, nearest), wanted
            )

        def distance(at: _Look, target: Array) -> Array:
            return (at.root - target) ** 2 + at.slack

        def arrived(at: _Look) -> Array:
            blur = noise / jnp.maximum(jnp.abs(aim(at)), nearest) ** 3
            known = jnp.isfinite(at.correction) | ~interior
            return known & (distance(at, aim(at)) < (accuracy + blur) ** 2)

        def escaped(at: _Look) -> Array:
            """Past the range of the arithmetic with the likelihood still high: R's limit is 0 or 1."""
            return (at.log_odds * jnp.sign(score) > reach) & (at.root**2 < aim(at) ** 2)

        def step(state: tuple[_Look, Array, Array]) -> tuple[_Look, Array, Array]:
            best, length, count = state
            target = aim(best)
            move = best.settle + jnp.clip(target - best.root, -3, 3) * best.advance
            move = length * limit_step(move, structure.logarithmic)
            trial = look(jnp.maximum(best.theta + move, structure.lower), best)
            better = distance(trial, target) < distance(best, target)
            better &= jnp.isfinite(_dot(trial.advance, trial.settle))
            length = jnp.where(better, jnp.minimum(2 * length, 1.0), length / 3)
            return select(better, trial, best), length, count + 1

        def unfinished(state: tuple[_Look, Array, Array]) -> Array:
            best, length, count = state
            going = (count < _MOST_STEPS) & (length > 1e-6) & jnp.isfinite(sd + case.log_odds)
            return going & ~arrived(best) & ~escaped(best)

        zero = jnp.zeros_like(sd)
        unknown = zero + jnp.nan if modified else zero
        first = _Look(
            case.theta, case.log_odds, zero, unknown, zero, jnp.zeros(size), heading / sd, sd
        )
        best, _, _ = lax.while_loop(unfinished, step, (first, zero + 1, jnp.zeros((), int)))
        limit = best.log_odds + (score - jnp.nan_to_num(best.correction) - best.root) * best.rate
        return jnp.where(arrived(best), limit, jnp.where(escaped(best), score * jnp.inf, jnp.nan))

    return lax.map(one, request.scores)


def _obstacle(problem: Problem, sizes: tuple[int, int]) -> Any:
    if problem.structure is not None and not problem.structure.smooth:
        return "it needs a smooth likelihood"
    return needs_model(problem, sizes)


METHODS = {
    "profile": Method(partial(_limits, modified=False), _obstacle, "mle"),
    "rstar": Method(partial(_limits, modified=True), _obstacle, "mle"),
}
