"""The one driver: it splits trajectories into blocks, and shares the blocks between devices.

`simulate`, `expected_npv`, `viability`, `msy`, searches and training all go through `Blocks.run`.
"""

import abc
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jax.sharding import AxisType, PartitionSpec
from jaxtyping import Bool, Float, Int, UInt32

from jaxfish.model.arrays import Array, matmul
from jaxfish.model.noise import Draws
from jaxfish.model.projection.protocol import Noise, Projection

Summed = TypeVar("Summed")
Kept = TypeVar("Kept")
Devices = tuple[Any, ...]
_AXIS = "trajectory"
# Doubles in the widest vector of a CPU.
_LANES = 8


class Work(eqx.Module):
    """Something to work out for each trajectory, from its draws.

    Whatever it needs is one of its fields, so that it can be sent to other devices, and be
    differentiated a block at a time.
    """

    @abc.abstractmethod
    def noise(self, seed: UInt32[Array, " 2"], index: UInt32[Array, " block"]) -> Any:
        """The draws of the trajectories `index`."""

    @abc.abstractmethod
    def __call__(self, noise: Any) -> Any:
        """The result for a block. `Blocks.gather` needs a leading trajectory axis."""


class Task(Work):
    """Work on the trajectories of a projection."""

    projection: Projection

    def noise(self, seed: UInt32[Array, " 2"], index: UInt32[Array, " block"]) -> Noise:
        return self.projection.noise(seed, index)


def device_grid(devices: Devices) -> jax.sharding.Mesh:
    """JAX's mesh of devices, with one axis for trajectories."""
    return jax.sharding.Mesh(list(devices), (_AXIS,), (AxisType.Auto,))


def even_size(trajectories: int, largest: int, devices: Devices = ()) -> int:
    """The size of the fewest equal blocks, of at most `largest`, that give each device as many."""
    shards = max(len(devices), 1)
    count = shards * -(-trajectories // (largest * shards))
    whole_vectors = _LANES * -(-trajectories // (_LANES * count))
    return min(whole_vectors, largest)


class Blocks(eqx.Module):
    """Trajectories in blocks of one size. Those that pad the last block are not counted.

    Attributes:
        source: The seed of the trajectories, or their ready-made draws.
        trajectories: How many the loop runs over.
        size: How many are in a block. No result depends on it.
        devices: Block i runs on device i modulo their number. No result depends on that either.
        first: How many trajectories come before these, in a job that is run in pieces.
        end: If set, the trajectories from this one on are not counted. It is data, so a new
            value needs no new compilation.
        skips: Whether blocks past the `end` are skipped. On an accelerator that would make the
            host wait for every block, so there they are run and not counted.
        member: With `members`, the trajectories' turn among those of a batch of fisheries:
            trajectory i here is trajectory `i x members + member` of the seed.
    """

    source: Draws | UInt32[Array, " 2"]
    trajectories: int = eqx.field(static=True)
    size: int = eqx.field(static=True)
    devices: Devices = eqx.field(static=True, default=())
    first: Int[Array, ""] | int = 0
    end: Int[Array, ""] | int | None = None
    skips: bool = eqx.field(static=True, default=False)
    member: Int[Array, ""] | int = 0
    members: int = eqx.field(static=True, default=1)

    @property
    def count(self) -> int:
        """How many blocks."""
        return -(-self.trajectories // self.size)

    @property
    def counted(self) -> Int[Array, ""] | int:
        """How many of the trajectories count."""
        if self.end is None:
            return self.trajectories
        return jnp.minimum(self.end - self.first, self.trajectories)

    @property
    def _shards(self) -> int:
        return max(len(self.devices), 1)

    def _noise(self, task: Work, place: Int[Array, " block"]) -> Any:
        """The draws of the trajectories at these places, with that axis last."""
        if isinstance(self.source, Draws):
            return jax.tree.map(
                lambda normal: jnp.moveaxis(jnp.take(normal, place, 0, mode="clip"), 0, -1),
                self.source,
            )
        index = (self.first + place) * self.members + self.member
        generate = functools.partial(task.noise, self.source, index.astype(jnp.uint32))
        blank = functools.partial(jax.tree.map, jnp.zeros_like, jax.eval_shape(generate))
        # The branch stops XLA from copying the generator into each user of its numbers.
        return jax.lax.cond(place[0] < self.trajectories, generate, blank)

    def run(
        self, work: Callable[[Any, Any, Bool[Array, " block"]], tuple[Summed, Kept]], task: Work
    ) -> tuple[Summed, Kept]:
        """Run `work(task, noise, counted)` on every block, in a loop of fixed length.

        Args:
            work: Returns a pair of pytrees. It must not close over anything traced.
            task: It makes the noise too.

        Returns:
            The first of each pair summed over the blocks, and the second stacked in their order.
        """
        rounds = -(-self.count // self._shards)

        def on_device(blocks: Blocks, task: Work, device: Any) -> tuple[Summed, Kept]:
            # Under `jit`, so that it is traced once, though it is called for its shapes too.
            @jax.jit
            def one_block(block: Array) -> tuple[Summed, Kept]:
                place = block * self.size + jnp.arange(self.size)
                return work(task, blocks._noise(task, place), place < blocks.counted)

            shapes = one_block.eval_shape(jnp.zeros((), int))
            nothing = jax.tree.map(jnp.zeros_like, shapes)

            def add(total: Summed, turn: Array) -> tuple[Summed, Kept]:
                block = jnp.asarray(turn * self._shards + device, int)
                if self.skips:
                    needed = block * self.size < blocks.counted
                    summed, kept = jax.lax.cond(needed, one_block, lambda _: nothing, block)
                else:
                    summed, kept = one_block(block)
                return jax.tree.map(jnp.add, total, summed), kept

            return jax.lax.scan(add, nothing[0], jnp.arange(rounds))

        if self._shards == 1:
            return on_device(self, task, 0)

        def with_others(blocks: Blocks, task: Work) -> tuple[Summed, Kept]:
            summed, kept = on_device(blocks, task, jax.lax.axis_index(_AXIS))
            return jax.lax.psum(summed, _AXIS), jax.tree.map(lambda part: part[:, None], kept)

        summed, kept = jax.shard_map(
            with_others,
            mesh=device_grid(self.devices),
            in_specs=PartitionSpec(),
            out_specs=(PartitionSpec(), PartitionSpec(None, _AXIS)),
            check_vma=False,
        )(self, task)
        return summed, jax.tree.map(_merge_leading_axes, kept)

    def gather(self, task: Task) -> Any:
        """The task's result for every trajectory."""
        # Running a block again on the way back is faster than fetching its years from memory.
        again = jax.checkpoint(lambda task, noise: task(noise), prevent_cse=False)
        _, by_block = self.run(lambda task, noise, _: (None, again(task, noise)), task)
        return jax.tree.map(lambda part: _merge_leading_axes(part)[: self.trajectories], by_block)


def _merge_leading_axes(values: Array) -> Array:
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


def _block_sum(score: Task, noise: Noise, counted: Bool[Array, " block"]) -> Float[Array, ""]:
    return jnp.sum(jnp.where(counted, score(noise), 0.0))


@jax.custom_jvp
def average(score: Task, blocks: Blocks) -> Float[Array, ""]:
    """The mean of a task that gives one number for each trajectory.

    Each block is differentiated right after its value is found, and only the sum of the
    gradients is kept. So the gradient's memory does not grow with the number of trajectories.
    """
    total, _ = blocks.run(lambda *block: (_block_sum(*block), None), score)
    return total / blocks.counted


def _average_jvp(primals: tuple[Task, Blocks], tangents: Any) -> tuple[Array, Array]:
    """The mean is one number, so its derivative in any direction is its gradient times that."""
    score, blocks = primals
    # Tracing and compiling the derivative by inputs that do not move would be wasted.
    moving = jax.tree.map(lambda tangent: not isinstance(tangent, SymbolicZero), tangents)

    def block_gradient(score: Task, noise: Noise, counted: Array) -> tuple[Any, None]:
        varied, fixed = eqx.partition(score, moving[0])
        value_and_gradient = jax.value_and_grad(
            lambda part: _block_sum(eqx.combine(part, fixed), noise, counted)
        )
        return value_and_gradient(varied), None

    if any(jax.tree.leaves(moving[1])):
        # The gradient by ready-made draws is as large as they are, and cannot be summed away.
        varied, fixed = eqx.partition(primals, moving)

        def mean(part: tuple[Task, Blocks]) -> Array:
            score, blocks = eqx.combine(part, fixed)
            return blocks.gather(score).mean()

        value, gradient = jax.value_and_grad(mean)(varied)
    else:
        totals, _ = blocks.run(block_gradient, score)
        value, gradient = jax.tree.map(lambda total: total / blocks.counted, totals)

    directions = jax.tree.leaves(eqx.filter(tangents, moving))
    pairs = zip(jax.tree.leaves(gradient), directions, strict=True)
    changes = (matmul(slope.ravel(), direction.ravel()) for slope, direction in pairs)
    return value, sum(changes, jnp.zeros_like(value))


average.defjvp(_average_jvp, symbolic_zeros=True)
