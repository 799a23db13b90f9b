"""Split trajectories into blocks that stay in cache, and share the blocks between devices."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jax.sharding import AxisType, PartitionSpec
from jaxtyping import Float, Int, UInt32

from jaxfish.model.arrays import Array
from jaxfish.model.noise import Draws

T = TypeVar("T")
Devices = tuple[Any, ...]
_AXIS = "trajectory"


def device_grid(devices: Devices) -> jax.sharding.Mesh:
    """JAX's mesh of devices, with one axis for trajectories."""
    return jax.sharding.Mesh(list(devices), (_AXIS,), (AxisType.Auto,))


def on_each(devices: Devices, function: Callable[[Any, Any], T], inputs: Any, *, add: bool) -> T:
    """Run `function(inputs, position)` on every device. Add the results, or stack them."""

    def own(shared: Any, position: Any) -> Any:
        result = function(shared, position)
        return result if add else jax.tree.map(lambda values: values[None], result)

    if len(devices) < 2:
        return own(inputs, 0)

    def with_others(shared: Any) -> Any:
        result = own(shared, jax.lax.axis_index(_AXIS))
        return jax.lax.psum(result, _AXIS) if add else result

    whole, split = PartitionSpec(), PartitionSpec(_AXIS)
    specs: dict[str, Any] = {"in_specs": whole, "out_specs": whole if add else split}
    return jax.shard_map(with_others, mesh=device_grid(devices), check_vma=False, **specs)(inputs)


class Blocks(eqx.Module):
    """A fixed set of trajectories, in equal blocks. Those that pad the last are not counted.

    Attributes:
        source: The seed of the trajectories, or their ready-made draws.
        largest: The most trajectories in a block.
        devices: Block i runs on device i modulo their number. No result depends on that.
        first: The index of the first trajectory in the seed's stream.
        stride: The step between the indices of its trajectories.
        used: If set, `average` uses only this many blocks, which needs no new compilation.
    """

    source: Draws | UInt32[Array, " 2"]
    trajectories: int = eqx.field(static=True)
    years: int = eqx.field(static=True)
    largest: int = eqx.field(static=True)
    devices: Devices = eqx.field(static=True, default=())
    first: Int[Array, ""] | int = 0
    stride: int = eqx.field(static=True, default=1)
    used: Int[Array, ""] | int | None = None

    @property
    def count(self) -> int:
        """How many blocks."""
        return -(-self.trajectories // self.largest)

    @property
    def size(self) -> int:
        """Trajectories in a block: a whole number of vectors."""
        return 16 * -(-self.trajectories // (16 * self.count))

    @property
    def _shards(self) -> int:
        return max(len(self.devices), 1)

    def _noise(self, generate: Callable[[Array, Array], Any], block: Array) -> tuple[Any, Array]:
        """A block's draws, with the trajectory axis last, and which of them count."""
        index = block * self.size + jnp.arange(self.size)
        if isinstance(self.source, Draws):
            noise = jax.tree.map(
                lambda normal: jnp.moveaxis(jnp.take(normal, index, 0, mode="clip"), 0, -1),
                self.source,
            )
        else:
            fresh = functools.partial(
                generate, self.source, (self.first + self.stride * index).astype(jnp.uint32)
            )
            blank = functools.partial(jax.tree.map, jnp.zeros_like, jax.eval_shape(fresh))
            # The branch also stops XLA from copying the generator into each of its users.
            noise = jax.lax.cond(block < self.count, fresh, blank)
        return noise, index < self.trajectories

    def gather(self, function: Callable[[Any, Any], T], inputs: Any) -> T:
        """Join what `function(inputs, noise)` returns for each trajectory.

        `inputs[0].noise(seed, index)` makes the draws, here and in `average`.
        """
        rounds = -(-self.count // self._shards)

        def share(shared: Any, position: Any) -> T:
            blocks, own = shared

            # Running a block again on the way back is faster than fetching its years from memory.
            @functools.partial(jax.checkpoint, prevent_cse=False)
            def one(block: Array) -> T:
                return function(own, blocks._noise(own[0].noise, block)[0])

            return jax.lax.map(one, position * rounds + jnp.arange(rounds))

        total = self._shards * rounds * self.size
        return jax.tree.map(
            lambda values: values.reshape(total, *values.shape[3:])[: self.trajectories],
            on_each(self.devices, share, (self, inputs), add=False),
        )

    def mean(self, function: Callable[[Any, Any, Array], T], inputs: Any, zero: T) -> T:
        """The sum of `function(inputs, noise, counted)` over blocks, over the trajectories."""
        used = self.count if self.used is None else jnp.minimum(self.used, self.count)

        def share(shared: Any, position: Any) -> T:
            blocks, own, limit, nothing = shared

            def add(turn: Array, total: T) -> T:
                noise = blocks._noise(own[0].noise, turn * self._shards + position)
                return jax.tree.map(jnp.add, total, function(own, *noise))

            # A trip count known at tracing keeps second derivatives possible in reverse mode.
            known = self.used is None and self._shards == 1
            turns = self.count if known else (limit - position + self._shards - 1) // self._shards
            return jax.lax.fori_loop(0, turns, add, nothing)

        totals = on_each(self.devices, share, (self, inputs, used, zero), add=True)
        return jax.tree.map(
            lambda total: total / jnp.minimum(used * self.size, self.trajectories), totals
        )


def _block_sum(score: Callable[..., Array], inputs: Any, noise: Any, counted: Array) -> Array:
    return jnp.sum(jnp.where(counted, score(inputs, noise), 0.0))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def average(score: Callable[[Any, Any], Array], inputs: Any, blocks: Blocks) -> Float[Array, ""]:
    """Mean over trajectories of `score(inputs, noise)`, differentiable in `inputs`.

    Each block is differentiated while it is still in cache, so the gradient needs no more
    memory than the value. `score` must not close over anything that is being differentiated.
    """
    return blocks.mean(functools.partial(_block_sum, score), inputs, jnp.zeros(()))


def _jvp_with_draws(score: Callable[..., Array], primals: Any, tangents: Any) -> Any:
    """The derivative by the draws as well, which is as large as they are."""
    moving = jax.tree.map(lambda tangent: not isinstance(tangent, SymbolicZero), tangents)
    varied, fixed = eqx.partition(primals, moving)

    def mean(part: Any) -> Array:
        inputs, blocks = eqx.combine(part, fixed)
        return blocks.gather(score, inputs).mean()

    value, gradient = jax.value_and_grad(mean)(varied)
    changes = jax.tree.map(jnp.vdot, gradient, eqx.filter(tangents, moving))
    return value, sum(jax.tree.leaves(changes), jnp.zeros_like(value))


def _average_jvp(score: Callable[..., Array], primals: Any, tangents: Any) -> tuple[Array, Array]:
    inputs, blocks = primals
    drawn = jax.tree.leaves(tangents[1].source) if isinstance(blocks.source, Draws) else []
    if not all(isinstance(tangent, SymbolicZero) for tangent in drawn):
        return _jvp_with_draws(score, primals, tangents)
    # Tracing and compiling the derivative by inputs that do not move would be wasted.
    moving = jax.tree.map(lambda tangent: not isinstance(tangent, SymbolicZero), tangents[0])

    def with_gradient(own: Any, noise: Any, counted: Array) -> Any:
        varied, fixed = eqx.partition(own, moving)
        return jax.value_and_grad(
            lambda part: _block_sum(score, eqx.combine(part, fixed), noise, counted)
        )(varied)

    zero = jnp.zeros(()), jax.tree.map(jnp.zeros_like, eqx.filter(inputs, moving))
    value, gradient = blocks.mean(with_gradient, inputs, zero)
    changes = jax.tree.map(jnp.vdot, gradient, eqx.filter(tangents[0], moving))
    return value, sum(jax.tree.leaves(changes), jnp.zeros_like(value))


average.defjvp(_average_jvp, symbolic_zeros=True)
