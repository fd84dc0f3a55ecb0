"""Differentiation in forward mode, and a bridge from it to `jax.grad`.

The package differentiates in forward mode only. That mode passes through `while_loop`, and a
`where` discards the NaN derivative of the branch it does not take, so formulas with several
branches need no guards. Public functions are wrapped in `forward_mode` to make reverse mode work.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree

from ssjax.compiler.fences import fenced
from ssjax.compiler.missing_derivatives import naming_missing_derivatives

# More derivatives than this, as in each value of a large sample, are taken in turns to save memory.
_AT_A_TIME = 512


def value_and_jacobian(function: Callable[[Array], Any], x: Array) -> tuple[Any, Any]:
    """The value, and the derivatives along a new first axis."""
    if x.size > _AT_A_TIME:

        def along(axis: Array) -> Any:
            return jax.jvp(function, (x,), (jax.nn.one_hot(axis, x.size, dtype=x.dtype),))[1]

        return function(x), lax.map(along, np.arange(x.size), batch_size=_AT_A_TIME)
    basis = np.eye(x.size, dtype=x.dtype)
    return jax.vmap(lambda t: jax.jvp(function, (x,), (t,)), out_axes=(None, 0))(basis)


def value_gradient_hessian(function: Callable[[Array], Any], x: Array) -> tuple[Any, Any, Any]:
    (value, gradient), (_, hessian) = value_and_jacobian(
        lambda y: value_and_jacobian(function, y), x
    )
    return value, gradient, hessian


def value_and_derivative(function: Callable[[Array], Any], x: Array) -> tuple[Any, Any]:
    """The value and derivative of a function that acts element by element."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def derivative_of(function: Callable[[Array], Any], x: Array) -> Any:
    return value_and_derivative(function, x)[1]


def forward_mode(
    function: Callable[..., Any], elementwise: bool = False, twin: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """Give `function` derivatives of every order and mode, all computed in forward mode.

    Arguments and results are pytrees of floats. With `elementwise`, the arguments broadcast
    against each other and the cost does not grow with their size. A `twin` has the same
    values, and is differentiated in its place.
    """
    wrapped = jax.custom_jvp(lambda *args: function(*args))

    def rule(primals: Any, tangents: Any) -> tuple[Any, Any]:
        dots = jax.tree.leaves(tangents)
        moving = [i for i, dot in enumerate(dots) if not isinstance(dot, SymbolicZero)]

        def expand(*args: Any) -> tuple[Any, Any]:
            leaves, tree = jax.tree.flatten(args)
            chosen = [leaves[i] for i in moving]
            flat, unravel = ravel_pytree([0.0] * len(moving) if elementwise else chosen)

            def shifted(step: Array) -> Any:
                moved = dict(zip(moving, unravel(step), strict=True))
                new = [x + moved[i] if i in moved else x for i, x in enumerate(leaves)]
                return (twin or function)(*jax.tree.unflatten(tree, new))

            return value_and_jacobian(shifted, jnp.zeros_like(flat))

        def contract(jacobian: Array) -> Array:
            if elementwise:
                return sum((jacobian[k] * dots[i] for k, i in enumerate(moving)), jnp.zeros(()))
            direction = jnp.concatenate([jnp.ravel(dots[i]) for i in moving])
            return jnp.tensordot(direction, jacobian, 1)

        with naming_missing_derivatives():
            value, jacobian = forward_mode(expand, elementwise)(*primals)
        return value, jax.tree.map(contract, jacobian)

    wrapped.defjvp(rule, symbolic_zeros=True)

    def call(*args: Any) -> Any:
        with fenced():
            return wrapped(*args)

    return call


@jax.custom_jvp
def with_derivatives_of(value: Array, twin: Array) -> Array:
    """`value`, differentiated as if it were `twin`, another computation of the same number."""
    return value


@with_derivatives_of.defjvp
def _twin_rule(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return with_derivatives_of(*primals), tangents[1]
