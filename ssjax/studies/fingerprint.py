"""What a model's own formulas compute, as numbers by which a checkpoint notices an edit.

Source text would miss a changed constant, and a traced program differs between versions of JAX.
These numbers are logarithms or have no unit, so one absolute tolerance serves for them all.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.compiling import compiled
from ssjax.distributions.families.builtin import BUILTIN
from ssjax.distributions.families.constant import constant
from ssjax.distributions.families.definition import Values
from ssjax.distributions.laws.law import Law
from ssjax.models.joint import JointModel
from ssjax.numerics.precision import tolerance
from ssjax.numerics.tails import from_logit
from ssjax.posterior.bayes.joint_priors import FunctionPrior
from ssjax.sides import Side
from ssjax.studies.program import Program
from ssjax.studies.replicate import samples_of
from ssjax.studies.setting import Setting

# Uneven, so that none falls on a kink, and short of where 1 - cdf loses its digits.
_LOGITS = (-11.3, -7.1, -4.3, -2.4, -1.1, -0.45, 0.13, 0.62, 1.2, 2.6, 4.1, 6.9, 10.7)
_LOWER_QUARTILE, _MIDDLE, _UPPER_QUARTILE = 4, 6, 8
# Fits move the parameters, so the formulas are also tried this far to each side of the truth.
_NUDGES = (0.0, 0.137, -0.211)
# Past these log-odds a user's R has too few digits left in 1 - R.
_FARTHEST_LOG_ODDS = 16.0

Fingerprint = dict[str, list[float]]


def fingerprint(joint: JointModel, params: Values) -> Fingerprint:
    """Numbers for each part of the model that a user may have written, near one setting."""
    structure = joint.structure
    if not _own_sides(joint) and structure.copula is None and structure.custom is None:
        return {}
    return {part: np.ravel(numbers).tolist() for part, numbers in _probe(joint, params).items()}


def of_own_methods(program: Program, setting: Setting) -> list[float]:
    """Numbers for a user's estimator, intervals, schemes and prior function, if there are any."""
    if not (program.written or program.has_custom_scheme or _function_prior(program)):
        return []
    with jax.enable_x64(program.double):
        return np.ravel(_probe_methods(program, setting)).tolist()


def _function_prior(program: Program) -> FunctionPrior | None:
    prior = getattr(program.problem.estimator, "joint_prior", None)
    return prior if isinstance(prior, FunctionPrior) else None


@compiled(1)
def _probe_methods(program: Program, setting: Setting) -> Array:
    """What each gives in the first replicates."""
    joint = setting.joint

    def of_replicate(index: Array, nudge: Array) -> Array:
        samples, stream = samples_of(program, setting, index), setting.stream.child(index)
        far = _FARTHEST_LOG_ODDS
        found = [each.log_odds(samples, stream).clip(-far, far) for each in program.written]
        moved = _nudged(joint, setting.params, nudge)
        if program.has_custom_scheme:
            found.append(jnp.arcsinh(joint.log_likelihood(moved, samples)))
        if prior := _function_prior(program):
            fitted = setting.fitted or joint
            example = {
                n: c.interior().forward(nudge) for n, c in fitted.structure.constraints.items()
            }
            found.append(jnp.arcsinh(prior.at(example if setting.fitted else joint.fixed | moved)))
        return jnp.hstack(found)

    return jax.vmap(of_replicate)(jnp.arange(len(_NUDGES)), jnp.array(_NUDGES))


def _nudged(joint: JointModel, params: Values, nudge: Array) -> Values:
    """Each coordinate moves by its own amount, so that equal parameters come apart."""
    theta = joint.to_theta(params)
    moved = theta + nudge / jnp.arange(1, len(theta) + 1)
    return joint.to_params(joint.structure.bounds.clip(moved))


def changed_part(stored: Fingerprint, found: Fingerprint) -> str | None:
    """The first part whose numbers differ by more than another machine's rounding could explain."""
    for part in stored | found:
        before, now = stored.get(part, []), found.get(part, [])
        allowed = tolerance(1e-6, 2e-2)
        if len(before) != len(now) or not np.allclose(before, now, 0, allowed, equal_nan=True):
            return part
    return None


def _own_sides(joint: JointModel) -> list[Side]:
    families = joint.structure.families
    return [side for side in Side if families[side] not in (*BUILTIN.values(), constant)]


@compiled()
def _probe(joint: JointModel, params: Values) -> dict[str, Array]:
    structure = joint.structure

    def near(nudge: Array) -> dict[str, Array]:
        values = _nudged(joint, params, nudge)
        parts = {f"{side} family": _of_law(joint.law(values, side)) for side in _own_sides(joint)}
        if structure.copula is not None:
            u, v = map(from_logit, jnp.meshgrid(*[jnp.array(_LOGITS[2:-2:2])] * 2))
            conditional = structure.copula.conditional(u, v, joint.dependence(values))
            parts["copula"] = jnp.exp(conditional.lower)
        if structure.custom is not None:
            log_odds = joint.log_odds(values)
            parts["reliability function"] = jnp.clip(
                log_odds, -_FARTHEST_LOG_ODDS, _FARTHEST_LOG_ODDS
            )
        return parts

    return jax.vmap(near)(jnp.array(_NUDGES))


def _of_law(law: Law) -> Array:
    """Its quantiles as a place, a width and a shape, and its log-density between the quartiles."""
    points = law.quantile(from_logit(jnp.array(_LOGITS)))
    x = points.log if law.positive else points.x
    middle, width = x[_MIDDLE], x[_UPPER_QUARTILE] - x[_LOWER_QUARTILE]
    shape = jnp.arcsinh((x - middle) / width)
    density = law.log_pdf(points)[_LOWER_QUARTILE : _UPPER_QUARTILE + 1]
    return jnp.hstack([jnp.arcsinh(middle / width), jnp.log(width), shape, density])
