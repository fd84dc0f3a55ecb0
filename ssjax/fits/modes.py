"""Each failure mode's share of the risk.

It is the mode's part in the cumulative hazard at the load: ASTM C1239's risk of rupture. For a
random load or a system, it is the share of the rise in the failure probability that comes from
that mode when every mode's hazard is raised alike.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.compiling import compiled
from ssjax.diagnostics.values import count_below
from ssjax.distributions.families.definition import FamilyDefinition, Values
from ssjax.distributions.laws.competing import Competing
from ssjax.distributions.laws.generated import Powered
from ssjax.distributions.laws.law import Point
from ssjax.estimation.analysis import Analysis
from ssjax.models.joint import JointModel
from ssjax.models.systems import Part, system_failure
from ssjax.samples.sample import Sample
from ssjax.sides import STRENGTH, STRESS

Summaries = dict[str, dict[str, float | None]]


def mode_summaries(analysis: Analysis) -> Summaries:
    """For each of the strength's modes, its `failures`, and its `share` if that is known."""
    sample = analysis.data[STRENGTH]
    if sample is None or (modes := sample.modes) is None:
        return {}
    count = len(modes.labels)
    failures = np.bincount(modes.index, sample.weights * (sample.high < np.inf), count)
    if modes.are_fitted:
        risks = np.asarray(_risks(analysis.inputs.joint, analysis.params))
    else:
        risks = np.bincount(modes.index, _observed_risks(analysis, sample), count)
    risks = np.ones(1) if count == 1 else risks
    return {
        label: {
            "failures": round(failures[k]),
            "share": float(risks[k] / risks.sum()) if 0 < risks.sum() < np.inf else None,
        }
        for k, label in enumerate(modes.labels)
    }


def described_modes(analysis: Analysis, summaries: Summaries) -> list[tuple[str, str]]:
    sample = analysis.data[STRENGTH]
    is_fitted = bool(sample and sample.modes and sample.modes.are_fitted)

    def described(failures: float | None, share: float | None) -> str:
        risk = "the risk" if is_fitted else "the risk that the data show"
        risk = "share of the risk not known" if share is None else f"{100 * share:.3g}% of {risk}"
        return f"{failures:,} failure{'s' * (failures != 1)}, {risk}"

    return [(name, described(**each)) for name, each in summaries.items()]


@compiled()
def _risks(joint: JointModel, params: Values) -> Array:
    strength, stress = joint.laws(params)
    assert isinstance(strength, Competing)

    def logit(factors: Array) -> Array:
        raised = (Powered(law, factors[k], True) for k, law in enumerate(strength.modes))
        laws = Competing(tuple(raised)), stress
        coupling = joint.coupling(params, None)
        return system_failure(joint.structure.system, *laws, coupling).tails.logit

    return jax.jacfwd(logit)(jnp.ones(len(strength.modes)))


def _observed_risks(analysis: Analysis, sample: Sample) -> np.ndarray:
    """Each row's step in Nelson and Aalen's hazard, times the chance that the load reaches it."""
    values, weights = np.where(sample.high < np.inf, sample.high, sample.low), sample.weights
    entered = sample.truncation_limits()[0]
    have_entered = count_below(entered, weights, np.nextafter(values, np.inf))
    at_risk = have_entered - count_below(values, weights, values)
    if (loads := analysis.data[STRESS]) is not None and loads.has_values:
        levels = np.where(np.isinf(loads.low), loads.high, loads.low)
        reached = loads.weights.sum() - count_below(levels, loads.weights, values)
    elif (known := analysis.known_side(STRESS)) is not None:
        below = np.nextafter(values, -np.inf)
        reached = np.exp(_log_survival(known.family, jax.tree.map(np.float64, known.values), below))
    else:
        return np.zeros(len(values))
    if isinstance(part := analysis.system, Part) and part.load is not None:
        reached = reached * (values > part.load)
    return (sample.high < np.inf) * weights / at_risk * reached


@compiled(1)
def _log_survival(family: FamilyDefinition, values: Values, x: Array) -> Array:
    return family.law(values).log_tails(Point.of(x)).upper
