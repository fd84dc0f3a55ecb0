"""A sampling design that a user wrote: a sampler, and the log-likelihood of what it returns.

Its data may have any form, so its sample has no rows of values. Fits still need a place to start,
and for that alone the rows hold evenly spaced quantiles of a law that suits the data roughly.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.arguments import whole_number
from ssjax.compiler.compiling import compiled
from ssjax.compiler.purity import PurityWatch
from ssjax.distributions.families.builtin import logistic, loglogistic, normal
from ssjax.distributions.laws.law import Law, Point
from ssjax.distributions.observations import Observations
from ssjax.errors import InputError
from ssjax.numerics.precision import is_traced
from ssjax.numerics.tails import from_probability
from ssjax.numerics.variates import Stream, root_stream
from ssjax.own_code import called
from ssjax.pytrees import record, static
from ssjax.samples.sample import Sample
from ssjax.samples.scheme import Scheme

Draw = Callable[[Any, int, Array], Any]
LogLikelihood = Callable[[Any, Any], Array]

# A rough law is sought with its centre at the data's own numbers or at one of these, and with one
# of these spreads in proportion to that centre.
_CENTRES, _SPREADS = 10.0 ** np.arange(-9, 12.1, 0.5), 10.0 ** np.arange(-9, 1.1, 0.5)
_OWN_CENTRES = 32
GIVE_THE_SIZE = "Give it, as in scheme.observed(data, n=20)."


def _example_law() -> Law:
    return normal.law({"loc": jnp.asarray(3.0), "scale": jnp.asarray(1.0)})


class _Formulas:
    """The user's two functions, as functions of a `Law`."""

    def __init__(self, name: str, draw: Draw, log_likelihood: LogLikelihood) -> None:
        self.name, self._draw, self._log_likelihood = name, draw, log_likelihood
        self.purity = PurityWatch(f"the scheme {name}", partial(self.at_example, 20))

    def at_example(self, n: int) -> Array:
        return self.log_likelihood(_example_law(), self.draw(_example_law(), n, root_stream(0)))

    def draw(self, law: Law, n: int, stream: Stream) -> Any:
        from ssjax.distributions.families.tfp.of_law import LawDistribution

        role = f"The draw(distribution, n, key) of the scheme {self.name}"
        as_arrays = partial(jax.tree.map, jnp.asarray)
        return called(role, lambda: as_arrays(self._draw(LawDistribution(law), n, stream.key())))

    def log_likelihood(self, law: Law, data: Any) -> Array:
        from ssjax.distributions.families.tfp.of_law import LawDistribution

        role = f"The log_likelihood(distribution, data) of the scheme {self.name}"
        data = jax.tree.map(jnp.asarray, data)
        value = called(role, lambda: jnp.asarray(self._log_likelihood(LawDistribution(law), data)))
        if value.shape != ():
            raise InputError(f"{role} must return one number, not an array of shape {value.shape}.")
        return value.astype(float)


@record
class CustomScheme(Scheme):
    """A design of your own, from `ss.schemes.custom`. Its `observed` makes a sample.

    Attributes:
        data: Those of one sample.
        n: What `draw` is asked for to give data like them; None if that is not known.
        stand_ins: Of a real sample, the values that its fit starts from.
    """

    formulas: _Formulas = static()
    data: Any = None
    n: int | None = static(default=None)
    stand_ins: Any = None

    has_independent_rows = False
    has_own_likelihood = True

    @property
    def label(self) -> str:
        return f"observed by the scheme {self.formulas.name}"

    def observed(self, data: Any, n: int | None = None) -> Sample:
        """The sample of real data, which goes wherever a sample does.

        Parameters
        ----------
        data : array, or tuple or dict of arrays and numbers
            In the form that `draw` returns.
        n : int, optional
            The n for which `draw` gives such data. The default interval and the bootstrap need it,
            and take it from the data's shape where only one n has that shape.

        Returns
        -------
        Sample
        """
        data = _as_arrays(data)
        self.formulas.purity.fall_back_on(
            lambda: self.formulas.log_likelihood(_example_law(), data)
        )
        size = _size_of(self.formulas, data) if n is None else whole_number("n", n)
        rows = size or max(max(np.shape(leaf), default=1) for leaf in jax.tree.leaves(data))
        own = replace(self, data=data, n=size)
        stand_ins = _stand_ins(rows, own)
        if not is_traced(stand_ins) and np.isnan(stand_ins := np.asarray(stand_ins)).any():
            raise InputError(
                f"The log_likelihood of the scheme {self.formulas.name} is not finite for these "
                "data under any distribution that was tried. Look for a missing value, or for "
                "0 times an infinite term, which needs jnp.where."
            )
        return own.as_sample(stand_ins)

    def as_sample(self, stand_ins: np.ndarray) -> Sample:
        unknown = np.full(len(stand_ins), np.nan)
        return Sample(low=unknown, high=unknown, plan=replace(self, stand_ins=stand_ins))

    def log_likelihood(self, law: Law) -> Array:
        return self.formulas.log_likelihood(law, self.data)

    def recorded_law(self, law: Law) -> Law:
        raise InputError(self.why_no_values("This"))

    def draw(self, law: Law, stream: Stream, weight: Array) -> Observations:
        n = self.n or len(weight)
        self.formulas.purity.fall_back_on(partial(self.formulas.at_example, n))
        scheme = CustomScheme(self.formulas, self.formulas.draw(law, n, stream), n)
        return Observations(value=_evenly(law, len(weight)), weight=weight, scheme=scheme)

    def padded(self, length: int) -> Self:
        if self.data is not None and self.n is None:
            raise InputError(
                f"To simulate samples like one {self.label}, its n is needed. {GIVE_THE_SIZE}"
            )
        return replace(self, data=None, stand_ins=None)

    def for_likelihood(self, length: int) -> Self:
        return replace(self, stand_ins=None)

    def why_not_paired(self) -> str:
        return "That design's likelihood is of one side's data as a whole"


def _evenly(law: Law, count: int) -> Point:
    levels = from_probability((jnp.arange(count) + 0.5) / count)
    return lax.stop_gradient(law).quantile(levels)


def _as_arrays(data: Any) -> Any:
    """A list of numbers or a pandas column is one array."""

    def is_column(item: Any) -> bool:
        return isinstance(item, list) and all(isinstance(each, Real) for each in item)

    def as_array(item: Any) -> Any:
        if not is_traced(item) and (item := np.asarray(item)).dtype.kind not in "biuf":
            raise InputError(f"A scheme's data must be numbers, and these have {item.dtype}.")
        return item

    arrays = jax.tree.map(as_array, data, is_leaf=is_column)
    if not any(np.size(leaf) for leaf in jax.tree.leaves(arrays)):
        raise InputError("The data are empty.")
    return arrays


def _size_of(formulas: _Formulas, data: Any) -> int | None:
    """The one n whose draws have the data's shape, or that the data and the draws both state."""
    leaves = jax.tree.leaves(data)

    def draw(n: int) -> list[Array]:
        return jax.tree.leaves(formulas.draw(_example_law(), n, root_stream(0)))

    def is_alike(n: int) -> bool:
        try:
            drawn = jax.eval_shape(partial(draw, n))
        except InputError:
            return False
        return [each.shape for each in drawn] == [np.shape(each) for each in leaves]

    for place, leaf in enumerate(leaves):
        if not is_traced(leaf) and np.ndim(leaf) == 0 and 1 <= leaf < 1e7 and leaf % 1 == 0:
            sizes = int(leaf), int(leaf) + 1
            if all(map(is_alike, sizes)) and all(draw(n)[place] == n for n in sizes):
                return sizes[0]
    for n in sorted({length for leaf in leaves for length in np.shape(leaf)}, reverse=True):
        if is_alike(n):
            if not (is_alike(n + 1) or (n > 1 and is_alike(n - 1))):
                return n
            first, second = (str(jax.make_jaxpr(partial(draw, size))()) for size in (n, n + 1))
            return n if first == second else None
    return None


@compiled(1)
def _stand_ins(rows: int, scheme: CustomScheme) -> Array:
    """Quantiles of the likeliest log-logistic law, or of a logistic one if there is none."""
    scheme = lax.stop_gradient(scheme)
    numbers = jnp.concatenate([jnp.ravel(leaf).astype(float) for leaf in jax.tree.leaves(scheme)])
    own = jnp.nanquantile(
        jnp.where(jnp.isfinite(numbers), numbers, jnp.nan), np.linspace(0, 1, _OWN_CENTRES)
    )
    centres = jnp.concatenate([own, _CENTRES, -_CENTRES])

    def likeliest(law_at: Callable[[Array, Array], Law]) -> Array:
        def of_centre(centre: Array) -> Array:
            return jax.vmap(lambda spread: scheme.log_likelihood(law_at(centre, spread)))(_SPREADS)

        values = lax.map(of_centre, centres)
        values = jnp.where(jnp.isfinite(values), values, -jnp.inf)
        row, column = jnp.unravel_index(values.argmax(), values.shape)
        law = law_at(centres[row], jnp.asarray(_SPREADS)[column])
        return jnp.where(values.max() > -jnp.inf, _evenly(law, rows).x, jnp.nan)

    positive = likeliest(lambda c, spread: loglogistic.law({"shape": 1 / spread, "scale": c}))
    anywhere = likeliest(lambda c, spread: logistic.law({"loc": c, "scale": abs(c) * spread}))
    return jnp.where(jnp.isnan(positive).any(), anywhere, positive)


def custom_scheme(name: str, draw: Draw, log_likelihood: LogLikelihood) -> CustomScheme:
    """A sampling design of your own, for any family.

    Pass it as `scheme=` to a study, or give `scheme.observed(data)` as a sample. Each use checks by
    simulation that the two functions describe one design, and warns if they do not.

    Parameters
    ----------
    name : str
        What results call it.
    draw : callable
        `draw(distribution, n, key)` simulates one sample's data: an array, or a tuple or dict of
        arrays and numbers. It is given a TFP distribution, a Python integer and a JAX key.
    log_likelihood : callable
        `log_likelihood(distribution, data)`, one number. Both must be pure JAX functions.

    Returns
    -------
    CustomScheme

    Examples
    --------
    Each value is the least of three:

    >>> def draw(distribution, n, key):
    ...     return distribution.sample((n, 3), seed=key).min(1)
    >>> def log_likelihood(distribution, x):
    ...     return jnp.sum(distribution.log_prob(x) + 2 * distribution.log_survival_function(x))
    >>> custom_scheme("minima", draw, log_likelihood).observed([4.1, 2.7, 5.3])
    Sample of 3, observed by the scheme minima
    """
    if not (isinstance(name, str) and name.strip() and callable(draw) and callable(log_likelihood)):
        raise InputError(
            "A scheme needs a name, a function draw(distribution, n, key) and a function "
            "log_likelihood(distribution, data)."
        )
    return CustomScheme(_Formulas(name, draw, log_likelihood))
