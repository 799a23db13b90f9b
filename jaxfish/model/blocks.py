"""Split trajectories into blocks that stay in cache, and gather or average over them."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float, UInt32

from jaxfish.model.arrays import Array
from jaxfish.model.draws import Draws, normal_pairs

T = TypeVar("T")


class Blocks(eqx.Module):
    """A fixed set of trajectories, in equal blocks. Those that pad the last are not counted."""

    source: Draws | UInt32[Array, " 2"]
    trajectories: int = eqx.field(static=True)
    years: int = eqx.field(static=True)
    slots: tuple[int, ...] = eqx.field(static=True)
    largest: int = eqx.field(static=True)

    @property
    def count(self) -> int:
        """How many blocks."""
        return -(-self.trajectories // self.largest)

    @property
    def size(self) -> int:
        """Trajectories in a block: a whole number of vectors."""
        return 16 * -(-self.trajectories // (16 * self.count))

    def map(self, function: Callable[[Any, Bool[Array, " block"]], T]) -> T:
        """Stack `function(noise, counted)` over blocks. Noise is (year, stock, block)."""
        index = jnp.arange(self.count * self.size, dtype=jnp.uint32).reshape(-1, self.size)
        source = self.source
        if not isinstance(source, Draws):
            return jax.lax.map(
                lambda own: function(
                    normal_pairs(source, own, self.years, self.slots), own < self.trajectories
                ),
                index,
            )

        def blocked(normal: Array) -> Array:
            padded = jnp.pad(normal, ((0, index.size - self.trajectories), (0, 0), (0, 0)))
            return jnp.moveaxis(padded.reshape(*index.shape, *normal.shape[1:]), 1, -1)

        inputs = (jax.tree.map(blocked, source), index < self.trajectories)
        return jax.lax.map(lambda own: function(*own), inputs)

    def gather(self, function: Callable[[Any], T]) -> T:
        """Join what `function(noise)` returns for each trajectory of each block."""
        return jax.tree.map(
            lambda values: values.reshape(self.count * self.size, *values.shape[2:])[
                : self.trajectories
            ],
            self.map(lambda noise, _: function(noise)),
        )


def _block_sum(score: Callable[..., Array], inputs: Any, noise: Any, counted: Array) -> Array:
    return jnp.sum(jnp.where(counted, score(inputs, noise), 0.0))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def average(score: Callable[[Any, Any], Array], inputs: Any, blocks: Blocks) -> Float[Array, ""]:
    """Mean over trajectories of `score(inputs, noise)`, differentiable in `inputs`.

    Each block is differentiated while it is still in cache, so the gradient needs no more
    memory than the value. `score` must not close over anything that is being differentiated.
    """
    return blocks.map(functools.partial(_block_sum, score, inputs)).sum() / blocks.trajectories


@average.defjvp
def _average_jvp(score: Callable[..., Array], primals: Any, tangents: Any) -> tuple[Array, Array]:
    inputs, blocks = primals
    both = eqx.filter_value_and_grad(functools.partial(_block_sum, score))
    value, gradient = jax.tree.map(
        lambda sums: sums.sum(axis=0) / blocks.trajectories,
        blocks.map(functools.partial(both, inputs)),
    )
    moved = eqx.filter(tangents[0], jax.tree.map(eqx.is_inexact_array, inputs))
    return value, sum(
        jax.tree.leaves(jax.tree.map(jnp.vdot, gradient, moved)), jnp.zeros_like(value)
    )
