"""The models that the fast path hands to the ordinary samplers, estimators and intervals."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ssjax.compiler.taylor import weighted_sum_near
from ssjax.distributions.families.definition import Values
from ssjax.distributions.laws.law import Law
from ssjax.distributions.laws.simplified import SimplifiedLaw, knowing_log
from ssjax.distributions.laws.tabulated import TabulatedLaw
from ssjax.distributions.observations import Observations
from ssjax.models.joint import JointModel, Samples
from ssjax.models.nodes import rules_at
from ssjax.models.on_nodes import NodeModel, is_own
from ssjax.pytrees import record, static
from ssjax.sides import Side, Sides, each_side
from ssjax.studies.fast_path.plan import Plan, Starts

# The most error in an estimate's log-odds that is accepted.
TOLERANCE = 1e-6
_ROWS_IN_A_BLOCK = 10


@record
class TabulatedModel(JointModel):
    """The model at its true parameters only, with a table for each side that draws by inversion."""

    tables: Sides[np.ndarray | None]

    def law(self, params: Values, side: Side) -> Law:
        law, table = super().law(params, side), self.tables[side]
        return law if table is None else TabulatedLaw(base=law, table=table)


@record
class _RoughModel(JointModel):
    def law(self, params: Values, side: Side) -> Law:
        return super().law(params, side).rough()


class _SimplifyingSample(Observations):
    """A sample that rewrites each law that the search for a start tries on it."""

    def log_terms(self, law: Law) -> Array:
        return super().log_terms(SimplifiedLaw(base=law))


def _for_own_sides(joint: JointModel, start: Callable[[Side], Values]) -> Starts:
    """Any other side has a formula for its start, or needs none."""
    structure = joint.structure

    def is_searched(side: Side) -> bool:
        is_free = not set(structure.free).isdisjoint(structure.full_names(side).values())
        return is_free and is_own(structure.families[side])

    return each_side(lambda side: start(side) if is_searched(side) else None)


def starts_at(joint: JointModel, centre: Values) -> Starts:
    return _for_own_sides(joint, partial(joint.side_values, centre))


def usual_starts(joint: JointModel, samples: Samples) -> Starts:
    """Those of the general path."""
    return _for_own_sides(joint, lambda side: joint.start(side, _SimplifyingSample(*samples[side])))


@record
class FastModel(NodeModel):
    """The model with its users' formulas rewritten, and with the `starts` of its fits given.

    If it has a `block` of a posterior's points, it sums a sample in blocks too. A small sample then
    costs less than the longest that its program serves.
    """

    starts: Starts = Sides(None, None)
    seeks_rivals: Any = False
    block: int | None = static(default=None)

    @property
    def points_at_once(self) -> int | None:
        return self.block

    @staticmethod
    def of_plan(joint: JointModel, plan: Plan, blocks: ArrayLike) -> "FastModel":
        return FastModel(
            structure=joint.structure,
            fixed=joint.fixed,
            rules=rules_at(joint, plan.centre, plan.placements, blocks),
            tolerance=TOLERANCE,
            seeks_rivals=plan.is_wide,
        )

    def law(self, params: Values, side: Side) -> Law:
        law = super().law(params, side)
        return SimplifiedLaw(base=law.rough()) if is_own(self.structure.families[side]) else law

    def start(self, side: Side, sample: Observations) -> Values:
        return self.starts[side] or super().start(side, sample)

    def term(self, params: Values, samples: Samples, sides: tuple[Side, ...]) -> Array:
        whole, weight = super().term, samples[sides[0]].weight
        if self.block is None or len(weight) <= _ROWS_IN_A_BLOCK:
            return whole(params, samples, sides)

        def in_blocks(field: Array) -> Array:
            spare = -len(weight) % _ROWS_IN_A_BLOCK
            return jnp.pad(field, (0, spare), "edge").reshape(-1, _ROWS_IN_A_BLOCK)

        used = Sides(*(samples[side] if side in sides else None for side in Side))
        blocks = jax.tree.map(lambda field: in_blocks(field) if jnp.ndim(field) else field, used)
        rows = jnp.where(weight > 0, np.arange(1, len(weight) + 1), 0).max()

        def add_block(block: Array, total: Array) -> Array:
            own = jax.tree.map(lambda field: field[block] if jnp.ndim(field) else field, blocks)
            is_real = block * _ROWS_IN_A_BLOCK + np.arange(_ROWS_IN_A_BLOCK) < rows
            counted = [each and each._replace(weight=each.weight * is_real) for each in own]
            return total + whole(params, Sides(*counted), sides)

        return lax.fori_loop(0, -(-rows // _ROWS_IN_A_BLOCK), add_block, jnp.zeros(()))

    def term_near(
        self, params: Values, samples: Samples, sides: tuple[Side, ...]
    ) -> Callable[[Values], Array]:
        if len(sides) == 1 and not is_own(self.structure.families[sides[0]]):
            return super().term_near(params, samples, sides)
        (indices,) = (term.indices for term in self.structure.terms if term.sides == sides)
        about = {self.structure.free[i]: params[self.structure.free[i]] for i in indices}
        joint, weight = _RoughModel(self.structure, self.fixed), samples[sides[0]].weight

        def term(values: Values, rows: Samples) -> Array:
            def marked(side: Side) -> Observations | None:
                if side not in sides:
                    return None
                positive = joint.law(values, side).positive
                return rows[side]._replace(value=knowing_log(rows[side].value, positive))

            return joint.log_terms(values, Sides(*map(marked, Side)), sides)

        used = Sides(*(samples[side] if side in sides else None for side in Side))
        return weighted_sum_near(term, about, used, weight)

    def _error(self, of_half_the_nodes: Array) -> Array:
        """For a smooth integrand halving the step squares it. The pilot has checked this rule."""
        return of_half_the_nodes**2
