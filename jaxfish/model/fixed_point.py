"""Fixed points of contractions, with implicit gradients."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float

from jaxfish.model.arrays import Array

Map = Callable[[Array], Array]
_MOST_STEPS = 1000
# Extrapolation can cycle at a kink. After this many steps, plain iteration takes over.
_BOLD_STEPS = 25
# The relative error beyond which the linear solve of a derivative has failed.
_ROUGH = 1e-2


def tolerance(dtype: Any) -> float:
    """The relative accuracy to which fixed points are solved."""
    return 1e-10 if dtype == jnp.float64 else 2e-6


def _iterate(function: Map, start: Float[Array, "n *block"], positive: bool) -> tuple[Array, Array]:
    """The last image and whether it settled, by Anderson acceleration of depth one."""

    def far(image: Array, residual: Array) -> Array:
        scale = image if positive else jnp.max(jnp.abs(image), initial=0.0)
        return jnp.abs(residual) > tolerance(image.dtype) * scale

    def improve(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        count, guess, last_image, last_residual = carry
        image = function(guess)
        residual = image - guess
        change, ones = residual - last_residual, jnp.ones(len(image), image.dtype)
        size, along = ones @ change**2, ones @ (residual * change)
        bold = (size > 0) & (count > 0) & (count < _BOLD_STEPS)
        weight = jnp.where(bold, along / jnp.where(bold, size, 1.0), 0.0)
        bolder = image - weight[None] * (image - last_image)
        return (
            count + 1,
            jnp.clip(bolder, image / 2, 2 * image) if positive else bolder,
            image,
            residual,
        )

    def unsettled(carry: tuple[Array, ...]) -> Array:
        return (carry[0] == 0) | ((carry[0] < _MOST_STEPS) & far(*carry[2:]).any())

    first: tuple[Array, ...] = (jnp.zeros((), int), start, start, jnp.zeros_like(start))
    _, _, image, residual = jax.lax.while_loop(unsettled, improve, first)
    return image, jnp.all(jnp.isfinite(image) & ~far(image, residual), axis=0)


def fixed_point(
    function: Callable[[Any, Any, Array], Array], shared: Any, own: Any, start: Float[Array, " n"]
) -> tuple[Float[Array, " n"], Bool[Array, ""]]:
    """The x >= 0 with function(shared, own, x) = x, and whether it was found.

    `function` must also take a block of `own` and x along a last axis: under `vmap`, that is how
    it is iterated. The derivative solves the linearised equation, and is NaN if that fails.
    """

    def plain(common: Any, separate: Any, first: Array) -> tuple[Array, Array]:
        x, settled = _iterate(functools.partial(function, common, separate), first, positive=True)
        return x, settled.astype(x.dtype)

    solve = jax.custom_batching.custom_vmap(plain)

    @solve.def_vmap
    def _in_a_block(size: int, batched: Any, common: Any, *separate: Any) -> Any:
        if any(jax.tree.leaves(batched[0])) or (separate[1].ndim - batched[2]) > 1:
            axes = jax.tree.map(lambda has_axis: 0 if has_axis else None, tuple(batched))
            return jax.vmap(plain, axes)(common, *separate), (True, True)

        def last(values: Array, has_axis: bool) -> Array:
            return (
                jnp.moveaxis(values, 0, -1) if has_axis else jnp.repeat(values[..., None], size, -1)
            )

        x, settled = plain(common, *jax.tree.map(last, separate, tuple(batched[1:])))
        return (x.T, settled), (True, True)

    def invert(matrix: Map, right: Array) -> Array:
        solution, _ = _iterate(lambda x: x - matrix(x) + right, right, positive=False)
        # A compiled function cannot raise. So a solve that has failed, and not merely met the
        # limit of the precision, gives NaN, which a wrong gradient would hide.
        error = jnp.max(jnp.abs(matrix(solution) - right), initial=0.0)
        failed = error > _ROUGH * jnp.max(jnp.abs(right), initial=0.0) + 1e-30
        return jnp.where(failed, jnp.nan, solution)

    x, settled = jax.lax.custom_root(
        lambda x: x - function(shared, own, x),
        start,
        lambda _, first: solve(shared, own, first),
        lambda matrix, right: jax.lax.custom_linear_solve(matrix, right, invert, invert),
        has_aux=True,
    )
    return x, settled > 0
