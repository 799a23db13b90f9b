"""Fixed points of contractions, with implicit gradients.

This is not optimistix's solver, because under `vmap` that puts a block's trajectories on the first
axis. Here they go last, along the processor's vector lanes, which halves the time.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float

from jaxfish.model.arrays import Array, matmul

Map = Callable[[Array], Array]
_MOST_STEPS = 1000
# Extrapolation can cycle at a kink. After this many steps, plain iteration takes over.
_BOLD_STEPS = 25
# The relative error beyond which the linear solve of a derivative has failed.
_ROUGH = 1e-2


def tolerance(dtype: Any) -> float:
    """The relative accuracy to which fixed points are solved."""
    return 1e-10 if dtype == jnp.float64 else 2e-6


class _Iteration(NamedTuple):
    """The next guess, and the last image with its residual: how far it lay from its guess."""

    steps: Array
    guess: Array
    image: Array
    residual: Array


def _iterate(function: Map, start: Float[Array, "n *block"], positive: bool) -> tuple[Array, Array]:
    """The last image and whether it converged, by Anderson acceleration of depth one."""
    ones = jnp.ones(len(start), start.dtype)

    def is_far(last: _Iteration) -> Bool[Array, "*block"]:
        scale = last.image if positive else jnp.max(jnp.abs(last.image), initial=0.0)
        far = jnp.abs(last.residual) > tolerance(start.dtype) * scale
        return far.any(axis=0) | (last.steps == 0)

    def improve(last: _Iteration) -> _Iteration:
        image = function(last.guess)
        residual = image - last.guess

        # Mix this image with the last, by the weight at which the same mix of their residuals is
        # least. The sums are products, because XLA does those faster than reductions.
        change = residual - last.residual
        size = matmul(ones, change**2)
        along = matmul(ones, residual * change)
        bold = (size > 0) & (last.steps > 0) & (last.steps < _BOLD_STEPS)
        weight = jnp.where(bold, along / jnp.where(bold, size, 1.0), 0.0)
        guess = image - weight[None] * (image - last.image)
        if positive:
            guess = jnp.clip(guess, image / 2, 2 * image)

        # A trajectory that has converged stays as it is while the rest of its block goes on.
        # Otherwise its last digits would depend on which block it is in.
        going = is_far(last)[None]
        image = jnp.where(going, image, last.image)
        residual = jnp.where(going, residual, last.residual)
        return _Iteration(last.steps + 1, guess, image, residual)

    def unfinished(last: _Iteration) -> Array:
        return (last.steps < _MOST_STEPS) & is_far(last).any()

    first = _Iteration(jnp.zeros((), int), start, start, jnp.zeros_like(start))
    last = jax.lax.while_loop(unfinished, improve, first)
    return last.image, jnp.isfinite(last.image).all(axis=0) & ~is_far(last)


def _solve_linear(matrix: Map, right: Array) -> Array:
    """The x with matrix(x) = right, for a matrix that is the identity less a contraction."""
    if len(right) == 1:
        slope = matrix(jnp.ones_like(right))
        solution = right / jnp.where(slope == 0, 1.0, slope)
    else:
        solution, _ = _iterate(lambda x: x - matrix(x) + right, right, positive=False)
    # A compiled function cannot raise. So a solve that has failed, and not merely met the limit
    # of the precision, gives NaN, which a wrong gradient would hide.
    error = jnp.max(jnp.abs(matrix(solution) - right), initial=0.0)
    failed = error > _ROUGH * jnp.max(jnp.abs(right), initial=0.0) + 1e-30
    return jnp.where(failed, jnp.nan, solution)


def fixed_point(
    function: Callable[[Any, Any, Array], Array],
    shared: Any,
    separate: Any,
    start: Float[Array, " n"],
) -> tuple[Float[Array, " n"], Bool[Array, ""]]:
    """The x >= 0 with function(shared, separate, x) = x, and whether it was found.

    `shared` is what trajectories usually have in common. `function` must also take a block of
    `separate` and x along a last axis: under `vmap`, that is how it is iterated. The derivative
    solves the linearised equation, and is NaN if that fails.
    """

    def solve_one(shared: Any, separate: Any, start: Array) -> tuple[Array, Array]:
        x, converged = _iterate(functools.partial(function, shared, separate), start, positive=True)
        # As a float, since `custom_root` gives its extra results a derivative.
        return x, converged.astype(x.dtype)

    solve = jax.custom_batching.custom_vmap(solve_one)

    @solve.def_vmap
    def _solve_block(size: int, batched: Any, shared: Any, separate: Any, start: Array) -> Any:
        nothing_shared = any(jax.tree.leaves(batched[0]))
        is_block_already = start.ndim - batched[2] > 1
        if nothing_shared or is_block_already:
            axes = jax.tree.map(lambda has_axis: 0 if has_axis else None, tuple(batched))
            return jax.vmap(solve_one, axes)(shared, separate, start), (True, True)

        def block_last(values: Array, has_axis: bool) -> Array:
            if has_axis:
                return jnp.moveaxis(values, 0, -1)
            return jnp.repeat(values[..., None], size, axis=-1)

        block = jax.tree.map(block_last, (separate, start), tuple(batched[1:]))
        x, converged = solve_one(shared, *block)
        return (x.T, converged), (True, True)

    x, converged = jax.lax.custom_root(
        lambda x: x - function(shared, separate, x),
        start,
        lambda _, first: solve(shared, separate, first),
        functools.partial(
            jax.lax.custom_linear_solve, solve=_solve_linear, transpose_solve=_solve_linear
        ),
        has_aux=True,
    )
    return x, converged > 0
