"""Which studies the fast path is tried for. Each setting must still pass its pilot."""

from ssjax.models.on_nodes import is_own, suits_nodes
from ssjax.models.structure import Structure
from ssjax.studies.program import Program


def suits_fast_path(program: Program, drawn: Structure) -> bool:
    """A smooth parametric fit, with an own family on a side that is drawn or fitted."""
    estimator, fitted = program.problem.estimator, program.problem.structure
    return (
        fitted is not None
        and estimator.parametric
        and estimator.fits_model
        and not program.problem.batched
        and any(is_own(each.families[side]) for each in (drawn, fitted) for side in fitted.needed)
        and suits_nodes(drawn)
        and suits_nodes(fitted)
        and program.double
        and program.sampler == "ssjax"
        and not program.resamples
    )
