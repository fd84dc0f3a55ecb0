"""`information`: the expected Fisher information of an experiment, with its error."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.arguments import sample_sizes
from ssjax.compiler.compiling import compiled, is_top_level
from ssjax.errors import InputError, warn
from ssjax.estimation.asymptotics.information import FINE, FINEST, Nodes, Sums, sums_of_term
from ssjax.estimation.asymptotics.simulated import simulated_derivatives
from ssjax.estimation.estimator import Experiment
from ssjax.models.accuracy import promised
from ssjax.models.covariates.design_checks import check_designs
from ssjax.models.model import Model, Params, joint_of
from ssjax.samples.designs.censoring import Censoring, SchemeArgument, schemes_of
from ssjax.samples.scheme import COMPLETE, Schemes, check_paired
from ssjax.sides import Side, Sides

if TYPE_CHECKING:
    import pandas

# A design that cannot be integrated is simulated: so many samples, or fewer that are large.
_MOST_SAMPLES, _FEWEST_SAMPLES, _MOST_VALUES = 2**17, 1024, 2**23


def information(
    model: Model,
    params: Params,
    n: int | tuple[int, int],
    *,
    censoring: Censoring | None = None,
    scheme: SchemeArgument = None,
) -> "pandas.DataFrame":
    """The expected Fisher information of both samples, for the model's free parameters.

    Parameters
    ----------
    model : Model
        The model.
    params : dict
        The values of its free parameters.
    n : int or pair of int
        One sample size for both sides, or a pair.
    censoring, scheme
        As in `ss.simulate`.

    Returns
    -------
    DataFrame
        Its rows and columns are `model.names`. `attrs["error"]` is the largest estimated error of
        an entry, over the root of the product of the two diagonal entries in line with it.

    Warns
    -----
    SsjaxWarning
        If that error exceeds 1e-8, as for a custom scheme, whose information is simulated.

    Raises
    ------
    InputError
        If the model is not regular, as where an end of the support is a free parameter.

    Examples
    --------
    >>> params = {"strength.scale": 2, "stress.scale": 1}
    >>> information(Model("exponential"), params, n=20).round(8)
                    strength.scale  stress.scale
    strength.scale             5.0           0.0
    stress.scale               0.0          20.0
    """
    import pandas

    joint, schemes = joint_of(model, estimable=True), schemes_of(censoring, scheme)
    values, structure = joint.checked(params, scalar=True), joint.structure
    sizes = sample_sizes(n, structure.copula is not None)
    if not is_top_level((joint, values)):
        raise InputError("ss.information returns a DataFrame, so call it outside jit and vmap.")
    check_designs(structure, schemes)
    for side in structure.needed:
        _check_scheme(side, schemes, sizes[side], structure.copula is not None)
    at = Experiment(joint, values, np.array(sizes, float), schemes)
    terms = [_of_term(at, term.sides) for term in structure.terms]
    matrix, errors = np.sum(terms, 0)
    scale = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    error = float(np.max(errors / np.where(scale > 0, scale, np.inf)))
    if not error <= promised():
        warn(f"The information has an estimated error of {error:.0e} of its diagonal.")
    frame = pandas.DataFrame((matrix + matrix.T) / 2, structure.free, structure.free)
    frame.attrs["error"] = error
    return frame


def _check_scheme(side: Side, schemes: Schemes, n: int, is_paired: bool) -> None:
    if (scheme := schemes[side]) is None:
        return
    if is_paired:
        check_paired(scheme)
    if reason := scheme.why_unsupported(n):
        raise InputError(f"A {side} sample of {n} {reason}.")
    if scheme.batches is not None:
        raise InputError(
            "The information of batches is also about their correlation, which is no parameter of "
            "the model. For the spread of the estimates, use ss.simulate with parameters=True."
        )


def _of_term(at: Experiment, sides: tuple[Side, ...]) -> np.ndarray:
    """(2, p, p) The information of one side or of the pairs, and its errors."""
    own = at._replace(schemes=Sides(*(each and each.for_information() for each in at.schemes)))
    fine, finest = (jax.device_get(_sums(sides, nodes, own)) for nodes in (FINE, FINEST))
    if np.isnan(finest.information).all() and any(at.schemes[side] for side in sides):
        if not any(scheme.covariates for scheme in at.schemes if scheme):
            _check_regular(at, jax.device_get(_sums(sides, FINE, at._replace(schemes=COMPLETE))))
        return _by_simulation(at, sides)
    _check_regular(at, finest)
    return np.stack([finest.information, abs(finest.information - fine.information)])


def _check_regular(at: Experiment, sums: Sums) -> None:
    if faulty := np.array(at.joint.structure.free)[~sums.is_regular].tolist():
        raise InputError(
            f"The model is not regular in {', '.join(faulty)} here: the score has a mean other "
            "than 0, or no finite variance. That happens where an end of the support moves with a "
            "parameter. Fix that parameter in the model."
        )


@compiled(2)
def _sums(sides: tuple[Side, ...], nodes: Nodes, at: Experiment) -> Sums:
    """Units that differ in their covariates or their windows are integrated one by one."""
    scheme: Any = at.schemes[sides[0]]
    if len(sides) > 1 or scheme is None or not scheme.differs_by_row:
        return sums_of_term(at, sides, nodes)
    if scheme.censoring is not None and scheme.censoring.failures is not None:
        # Which failure ends the test depends on all the units.
        return jax.tree.map(lambda each: each * np.nan, sums_of_term(at, sides, nodes))

    def of_unit(row: Array) -> Sums:
        unit = scheme.of_unit(row)
        return sums_of_term(at._replace(sizes=jnp.ones(2), schemes=Sides(unit, unit)), sides, nodes)

    rows = max(map(np.size, jax.tree.leaves(scheme)))
    return jax.tree.map(lambda each: each.sum(0), lax.map(of_unit, jnp.arange(rows)))


def _by_simulation(at: Experiment, sides: tuple[Side, ...]) -> np.ndarray:
    """The mean observed information, with the score, whose mean is 0, as a control variate."""
    count = int(np.clip(_MOST_VALUES // at.sizes.max(), _FEWEST_SAMPLES, _MOST_SAMPLES))
    _, score, hessian = simulated_derivatives(at, sides, count)
    each = -hessian if at.joint.structure.smooth else score[:, None] * score[..., None]
    if not np.isfinite(each).all():
        raise InputError("The scheme's log-likelihood has no finite derivatives in some samples.")
    columns, spread = each.reshape(len(each), -1), score.std(0)
    controls = score / np.where(spread > 0, spread, 1.0)
    columns = columns - controls @ np.linalg.lstsq(controls - controls.mean(0), columns)[0]
    return np.stack([columns.mean(0), columns.std(0) / len(each) ** 0.5]).reshape(2, *each[0].shape)
