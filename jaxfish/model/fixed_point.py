"""Fixed points of contractions, with implicit gradients."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxfish.model.arrays import Array

Map = Callable[[Array], Array]
_MOST_STEPS = 1000
# Extrapolation can cycle at a kink. After this many steps plain iteration, which cannot, takes over.
_BOLD_STEPS = 25


def tolerance(dtype: Any) -> float:
    """The relative accuracy to which fixed points are solved."""
    return 1e-10 if dtype == jnp.float64 else 2e-6


def _iterate(function: Map, start: Array, positive: bool) -> Array:
    """Iterate, extrapolating along the last step (Anderson acceleration of depth one)."""

    def unsettled(carry: tuple[Array, ...]) -> Array:
        count, _, image, residual = carry
        scale = image if positive else jnp.max(jnp.abs(image), initial=0.0)
        return (count < _MOST_STEPS) & jnp.any(jnp.abs(residual) > tolerance(image.dtype) * scale)

    def improve(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        count, guess, last_image, last_residual = carry
        image = function(guess)
        residual = image - guess
        change = residual - last_residual
        size = jnp.sum(change**2)
        weight = jnp.sum(residual * change) / jnp.where(size > 0, size, 1.0)
        bolder = image - jnp.where(count < _BOLD_STEPS, weight, 0.0) * (image - last_image)
        return (
            count + 1,
            jnp.clip(bolder, image / 2, 2 * image) if positive else bolder,
            image,
            residual,
        )

    first = function(start)
    return jax.lax.while_loop(
        unsettled, improve, (jnp.zeros((), int), first, first, first - start)
    )[2]


def fixed_point(function: Map, start: Float[Array, " n"]) -> Float[Array, " n"]:
    """The x >= 0 with function(x) = x. Its derivative solves the linearised equation."""

    def invert(matrix: Map, right: Array) -> Array:
        return _iterate(lambda x: x - matrix(x) + right, right, positive=False)

    return jax.lax.custom_root(
        lambda x: x - function(x),
        start,
        lambda residual, x: _iterate(
            lambda own: jnp.maximum(own - residual(own), 0), x, positive=True
        ),
        lambda matrix, right: jax.lax.custom_linear_solve(matrix, right, invert, invert),
    )
