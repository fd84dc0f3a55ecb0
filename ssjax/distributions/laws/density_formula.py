"""The law of a density that a user wrote. Its tails are integrals along its `Coordinate`."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.compiler.saturation import evaluate
from ssjax.compiler.simplifying import simplified
from ssjax.distributions.laws.coordinate import Coordinate
from ssjax.distributions.laws.law import Law, Point, TailErrors, within
from ssjax.distributions.laws.simplified import knowing_log
from ssjax.distributions.laws.written import Formula, WrittenLaw
from ssjax.numerics.cumulative import LogDensity, Panels, downhill_tails, panels_of
from ssjax.numerics.derivatives import value_and_derivative
from ssjax.numerics.precision import tolerance
from ssjax.numerics.tails import Tails
from ssjax.pytrees import record, static

# Where the peak is first sought: from 1e-13 to 1e13 on the whole line, or from e⁻¹⁴⁸ to e¹⁴⁸.
_MAGNITUDES = 10.0 ** np.arange(-13, 14, 2)
_ON_THE_LINE = np.hstack([-_MAGNITUDES, 0, _MAGNITUDES])
_FROM_AN_END = np.sinh(np.linspace(-5.7, 5.7, 29))


def mass_tolerance() -> float:
    """How far from 1 a density's integral may be. Its tails are shares of that integral."""
    return tolerance(1e-6, 1e-3)


@record
class DensityLaw(WrittenLaw):
    """`log_density` is the logarithm of `density`. Its tails are NaN unless it integrates to 1.

    `panels` are kept here only while many tails are wanted in turn.
    """

    density: Formula = static()
    log_density: Formula = static()
    is_rough: bool = static(default=False)
    panels: Panels | None = None

    @property
    def formulas(self) -> list[Formula]:
        return [self.density]

    def rough(self) -> Law:
        return replace(self, is_rough=True)

    def log_pdf(self, at: Point) -> Array:
        value = evaluate(self.log_density, at.x, self.params)
        return jnp.where(self.outside(at.x), -jnp.inf, value)

    def log_tails(self, at: Point) -> Tails:
        coordinate = Coordinate.of(self)
        y = at.log if self.positive and self.support()[1] is None else coordinate.at(at)
        tails = _tails(self, y) if self.is_rough else _compiled_tails(self, y)
        return within(at, self.support(), tails)

    def quantile(self, p: Tails) -> Point:
        exact = replace(self, is_rough=False)
        return Law.quantile(replace(exact, panels=_panels(exact)), p)

    def quantile_bracket(self, logit: Array) -> tuple[Array, Array, Array]:
        """The panel that holds the quantile, or the law's whole range for one in a far tail."""
        assert self.panels is not None
        centre, width, edges, below, above, _ = self.panels
        ends = Coordinate.of(self).point(centre + width * jnp.sinh(edges))
        places, (_, low, high) = (
            ends.log if self.positive else ends.x,
            super().quantile_bracket(logit),
        )
        k = (jnp.log(below / above) <= logit[..., None]).sum(-1).clip(1, len(edges) - 1)
        inner = jnp.where(logit < 0, places[k], places[k - 1]).clip(low, high)
        return inner, jnp.where(logit < 0, low, inner), jnp.where(logit < 0, inner, high)

    def tail_errors(self) -> TailErrors:
        if self.is_rough:
            return 0.0, 0.0
        lower, upper = lax.stop_gradient(_panels(self).errors)
        return lower, upper

    def total_mass(self) -> Array:
        return _panels(self).total

    def along_coordinate(self) -> LogDensity:
        """The log-density of the coordinate. Where floats cannot follow x, it goes on as a line."""
        coordinate = Coordinate.of(self)

        def exact(law: DensityLaw, y: Array) -> Array:
            own = Coordinate.of(law)
            at = knowing_log(own.point(y), law.is_rough and law.positive)
            return law.log_pdf(at) + own.log_jacobian(y)

        def of_each(y: Array) -> Array:
            return jnp.vectorize(partial(simplified(exact) if self.is_rough else exact, self))(y)

        low, high = ends = lax.stop_gradient(coordinate.resolved())
        _, slopes = value_and_derivative(of_each, ends)

        def log_density(y: Array) -> Array:
            value = of_each(jnp.where(y < low, low, jnp.where(y > high, high, y)))
            value += jnp.where(y < low, slopes[0] * (y - low), 0.0)
            value += jnp.where(y > high, slopes[1] * (y - high), 0.0)
            # A formula may overflow far from its mass. One that does so nearer fails to add up.
            return jnp.where(value < jnp.inf, value, -jnp.inf)

        return log_density

    def hints(self) -> Array:
        """Mass nearly always lies near a parameter, its reciprocal or its exponential."""
        values = lax.stop_gradient(jnp.stack(list(self.params.values())))
        places = Point.of(jnp.concatenate([values, 1 / values, jnp.exp(values)]))
        return Coordinate.of(lax.stop_gradient(self)).at(places)


@jax.jit
def _panels(law: DensityLaw) -> Panels:
    if law.panels is not None:
        return law.panels
    held, (low, high) = lax.stop_gradient(law), law.support()
    grid = _ON_THE_LINE if low is None and high is None else _FROM_AN_END
    return panels_of(law.along_coordinate(), held.along_coordinate(), grid, law.hints())


def _tails(law: DensityLaw, y: Array) -> Tails:
    g, held = law.along_coordinate(), lax.stop_gradient(law).along_coordinate()
    if law.is_rough:
        hints = law.hints()
        return Tails(*jnp.vectorize(lambda y: downhill_tails(g, held, y, hints)[:2])(y))
    panels = _panels(law)
    nan_if_improper = jnp.where(abs(panels.total - 1) < mass_tolerance(), 1.0, jnp.nan)
    lower, upper = jnp.vectorize(lambda y: panels.tails(g, held, y)[:2])(y)
    return Tails(lower * nan_if_improper, upper * nan_if_improper)


# A fit asks for tails in many places, and this is traced only once for each shape.
_compiled_tails = jax.jit(_tails)
