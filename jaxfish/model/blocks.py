"""Split trajectories into blocks that stay in cache, and gather or average over them."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Bool, Float, Int, UInt32

from jaxfish.model.arrays import Array
from jaxfish.model.draws import Draws, normal_pairs

T = TypeVar("T")


class Blocks(eqx.Module):
    """A fixed set of trajectories, in equal blocks. Those that pad the last are not counted.

    `average` uses only the first `used` blocks if that is set, which needs no new compilation.
    """

    source: Draws | UInt32[Array, " 2"]
    trajectories: int = eqx.field(static=True)
    years: int = eqx.field(static=True)
    slots: tuple[int, ...] = eqx.field(static=True)
    largest: int = eqx.field(static=True)
    used: Int[Array, ""] | int | None = None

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
        return jax.lax.map(lambda own: self._apply(function, own), index)

    def mean(self, function: Callable[[Any, Bool[Array, " block"]], T], zero: T) -> T:
        """The sum of `function(noise, counted)` over blocks, divided by the trajectories."""

        def add(block: Array, total: T) -> T:
            index = (block * self.size + jnp.arange(self.size)).astype(jnp.uint32)
            return jax.tree.map(jnp.add, total, self._apply(function, index))

        used = self.count if self.used is None else jnp.minimum(self.used, self.count)
        counted = jnp.minimum(used * self.size, self.trajectories)
        return jax.tree.map(lambda total: total / counted, jax.lax.fori_loop(0, used, add, zero))

    def _apply(self, function: Callable[[Any, Array], T], index: UInt32[Array, " block"]) -> T:
        if isinstance(self.source, Draws):
            noise = jax.tree.map(
                lambda normal: jnp.moveaxis(jnp.take(normal, index, 0, mode="clip"), 0, -1),
                self.source,
            )
        else:
            generate = functools.partial(normal_pairs, self.source, index, self.years, self.slots)
            shape = (self.years, len(self.slots), self.size)
            # The branch is always taken. It stops XLA from copying the generator into each user.
            noise = jax.lax.cond(
                index[0] < self.trajectories, generate, lambda: jnp.zeros(shape, jnp.complex64)
            )
        return function(noise, index < self.trajectories)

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
    return blocks.mean(functools.partial(_block_sum, score, inputs), jnp.zeros(()))


def _average_jvp(score: Callable[..., Array], primals: Any, tangents: Any) -> tuple[Array, Array]:
    inputs, blocks = primals
    # Tracing and compiling the derivative by inputs that do not move would be wasted.
    moving = jax.tree.map(lambda tangent: not isinstance(tangent, SymbolicZero), tangents[0])
    varied, fixed = eqx.partition(inputs, moving)

    def block_sum(own: Any, noise: Any, counted: Array) -> Array:
        return _block_sum(score, eqx.combine(own, fixed), noise, counted)

    value, gradient = blocks.mean(
        functools.partial(jax.value_and_grad(block_sum), varied),
        (jnp.zeros(()), jax.tree.map(jnp.zeros_like, varied)),
    )
    changes = jax.tree.map(jnp.vdot, gradient, eqx.filter(tangents[0], moving))
    return value, sum(jax.tree.leaves(changes), jnp.zeros_like(value))


average.defjvp(_average_jvp, symbolic_zeros=True)
