"""Where a user's function has a kink or a jump, and how that place moves with its parameters.

A second derivative of the function's integral has a term from each such place, which no rule on
fixed nodes can see. The places are where a comparison, maximum, minimum or absolute value in the
function's traced program changes its branch.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

from ssjax.numerics.derivatives import derivative_of
from ssjax.numerics.precision import tolerance
from ssjax.numerics.programs import evaluate_equation, run_program

_OF_TWO, _OF_ONE = ("max", "min", "lt", "le", "gt", "ge"), ("abs", "sign")
# A call with its own derivative is looked into only if it is as short as `relu`.
_SHORT = 2
# The logits between which a change of sign is looked for.
_LOGITS = 2 * np.sinh(np.linspace(-6.5, 6.5, 260))
_BISECTIONS = 60


def switches(program: core.ClosedJaxpr, x: Array) -> Array:
    """The numbers whose signs choose the branches of a program of one number."""
    found: list[Array] = []
    varying = {id(x): x}

    def follow(equation: core.JaxprEqn, operands: list[Any]) -> Sequence[Any]:
        name = equation.primitive.name
        if not any(id(each) in varying for each in operands):
            return evaluate_equation(equation, operands)
        inner = equation.params.get("jaxpr" if name in ("jit", "pjit") else "call_jaxpr")
        if inner is not None and (name in ("jit", "pjit") or len(inner.eqns) <= _SHORT):
            return run_program(inner, operands, follow)
        results = evaluate_equation(equation, operands)
        varying.update({id(each): each for each in results})
        if np.ndim(results[0]) == 0 and jnp.result_type(*operands).kind == "f":
            if name in _OF_ONE:
                found.append(operands[0])
            elif name in (*_OF_TWO, "clamp"):
                found.extend(operands[1] - other for other in operands[::2])
        return results

    run_program(program, [x], follow)
    return jnp.stack(found) if found else jnp.zeros(0)


def moving_roots(function: Callable[[Any, Array], Array], inputs: Any) -> Array:
    """The first and the last root of each entry of `function(inputs, logit)`, or NaN for none.

    They have their first two derivatives in the `inputs`.
    """
    held = lax.stop_gradient(inputs)
    values = jax.vmap(lambda logit: function(held, logit), out_axes=1)(jnp.asarray(_LOGITS))
    if not len(values):
        return jnp.zeros(0)
    before, after = values[:, :-1], values[:, 1:]
    changes = ((before > 0) != (after > 0)) & ~jnp.isnan(before * after)

    def root(entry: Array, cell: Array) -> Array:
        def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            is_before = (function(held, middle)[entry] > 0) == (values[entry, cell] > 0)
            return jnp.where(is_before, middle, ends[0]), jnp.where(is_before, ends[1], middle)

        start, _ = lax.fori_loop(
            0, _BISECTIONS, halve, tuple(jnp.asarray(_LOGITS)[cell + k] for k in (0, 1))
        )
        slope = derivative_of(lambda logit: function(held, logit)[entry], start)
        # Each step of the chord method makes one more derivative right.
        moved = lax.fori_loop(0, 2, lambda _, t: t - function(inputs, t)[entry] / slope, start)
        is_root = changes[entry, cell] & (abs(moved - start) < tolerance(1e-6, 1e-2))
        return jnp.where(is_root, moved, jnp.nan)

    cells = jnp.concatenate([changes.argmax(1), changes.shape[1] - 1 - changes[:, ::-1].argmax(1)])
    return jax.vmap(root)(jnp.tile(jnp.arange(len(values)), 2), cells)
