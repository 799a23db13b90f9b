"""Count the trajectories that fail, in flat memory, however many there are."""

import functools
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from jaxfish.analysis.common.checks import whole
from jaxfish.analysis.common.parallel import Progress, in_parallel, wide_jit
from jaxfish.analysis.common.specification import Specification
from jaxfish.errors import NumericalError
from jaxfish.model.arrays import Array
from jaxfish.model.controls import Controls
from jaxfish.model.projection.blocks import on_each
from jaxfish.model.projection.draws import stream
from jaxfish.model.projection.outcomes import Outcomes

SEED = whole(0, 2**31 - 1)
# The 97.5% quantile of the standard normal.
Z95 = 1.959963984540054
# Multiplications in one call to the compiled kernel: a few hundredths of a second.
_WORK_PER_CALL = 3e8


class Tally(eqx.Module):
    """Sums over trajectories: of those that pass or fail each test, and of their use of quotas."""

    biological: Any
    economic: Any
    coviable: Any
    below_bpa: Any
    below_blim: Any
    unprofitable: Any
    below_blim_by_year: Any
    quota: Any


def tally(spec: Specification, outcomes: Outcomes, counted: Bool[Array, " trajectory"]) -> Tally:
    """Judge the `counted` trajectories of a block."""

    def count(values: Array) -> Array:
        return jnp.sum(jnp.where(counted.reshape(-1, *[1] * (values.ndim - 1)), values, 0), axis=0)

    stocks = spec.fishery.stocks
    safe, solvent = outcomes.safe(stocks.safe_ssb_t), outcomes.solvent()
    biological = jnp.all(safe | ~spec.stocks[None, :], axis=1)
    economic = jnp.all(solvent | ~spec.fleets[None, :], axis=1)
    passed = count(jnp.stack([biological, economic, biological & economic], axis=1))
    below_blim = count(~outcomes.safe(stocks.blim_t))
    # Most blocks never go below Blim, and need no second look at their years.
    by_year = jax.lax.cond(
        below_blim.any() | (spec.safe_from > 1),
        lambda ssb: jnp.sum(~(ssb >= stocks.blim_t[None, :, None]) & counted[None, None], axis=2),
        lambda ssb: jnp.zeros(ssb.shape[:2], int),
        jnp.moveaxis(outcomes.ssb_t, 0, -1),
    )
    failures = count(~safe), below_blim, count(~solvent), by_year
    return Tally(passed[0], passed[1], passed[2], *failures, jax.tree.map(count, outcomes.quota))


@functools.partial(wide_jit, static_argnames=("blocks", "size"))
def _run(
    spec: Specification,
    controls: Any,
    seed: Array,
    first: Array,
    end: Array,
    blocks: int,
    size: int,
) -> tuple[Tally, Array]:
    """Tally and NPVs of `blocks` blocks from block `first`, up to trajectory `end`."""
    shards = max(len(spec.devices), 1)

    def share(inputs: Any, position: Any) -> tuple[Tally, Array]:
        whole_trial, own_controls, words, low, high = inputs
        shared_plan = whole_trial.plan(own_controls)

        def judge(block: Array) -> tuple[Tally, Array]:
            turn, member = jnp.divmod(low + block, spec.member_count)
            index = (turn * size + jnp.arange(size)) * spec.member_count + member
            own = whole_trial.member(member)
            plan = shared_plan if spec.members is None else own.plan(own_controls)
            outcomes = plan.outcomes(
                plan.noise(words, index.astype(jnp.uint32)), own.discount, own.exempt
            )
            counted = index < high
            return tally(own, outcomes, counted), jnp.stack([outcomes.npv, counted])

        # Traced once, though it is called for its shapes too.
        compiled = jax.jit(judge)

        def add(turn: Array, so_far: tuple[Tally, Array]) -> tuple[Tally, Array]:
            block = jnp.asarray(turn * shards + position, int)
            counts, npv = compiled(block)
            return jax.tree.map(jnp.add, so_far[0], counts), so_far[1].at[block].set(npv)

        empty = jax.tree.map(jnp.zeros_like, compiled.eval_shape(jnp.zeros((), int))[0])
        needed = spec.member_count * -(-high // (size * spec.member_count))
        turns = (jnp.minimum(needed - low, blocks) - position + shards - 1) // shards
        return jax.lax.fori_loop(0, turns, add, (empty, jnp.zeros((blocks, 2, size))))

    inputs = (spec, controls, stream(jax.random.key(seed)), first, end)
    return on_each(spec.devices, share, inputs, add=True)


def sample(
    spec: Specification,
    controls: Any,
    trajectories: int,
    seed: int,
    progress: Progress | None = None,
    size: int | None = None,
) -> tuple[Tally, float, float]:
    """The tally, mean NPV and standard deviation of NPV of the first trajectories of `seed`."""
    spec.check_memory(controls)
    size = size or spec.block_size(controls, trajectories)
    per_year = spec.fishery.biology.weight_kg.size * (len(spec.fleets) + 8)
    per_year *= 1 if isinstance(controls, Controls) else 20
    blocks = int(np.clip(_WORK_PER_CALL / (size * spec.years * per_year), 1, 256))
    blocks *= max(len(spec.devices), 1)
    inputs = spec.placed((spec, controls, seed))

    def run(first: int) -> tuple[Tally, int, float, float]:
        counts, npv = jax.device_get(_run(*inputs, first, trajectories, blocks, size))
        npv = npv[:, 0][npv[:, 1] > 0]
        if not (np.abs(npv) < 1e140).all():
            raise NumericalError(
                "The projection overflowed or met a NaN. Look for a number far too large in the "
                "fishery or the controls, such as grams for kg or fish for thousands."
            )
        return counts, len(npv), npv.mean(), npv.var() * len(npv)

    # A run of no trajectories compiles the kernel, so that the threads do not each do it.
    total, done, mean, squares = jax.device_get(_run(*inputs, 0, 0, blocks, size))[0], 0, 0.0, 0.0
    needed = spec.member_count * -(-trajectories // (size * spec.member_count))
    with in_parallel(run, range(0, needed, blocks)) as pieces:
        for counts, count, own_mean, own_squares in pieces:
            total, shift = jax.tree.map(np.add, total, counts), own_mean - mean
            squares += own_squares + shift**2 * count * done / (done + count)
            done += count
            mean += shift * count / done
            if progress:
                progress(done, trajectories)
    return total, float(mean), math.sqrt(squares / max(done - 1, 1))


def worst_year(spec: Specification, counts: Tally) -> int:
    """The most trajectories below Blim in any year that counts, for any stock that does."""
    return int(counts.below_blim_by_year[spec.safe_from - 1 :, spec.stocks].max(initial=0))


def wilson(count: Any, total: int) -> tuple[Any, Any]:
    """Wilson's 95% interval for a proportion, which stays honest at 0 and 1."""
    centre = (count + Z95**2 / 2) / (total + Z95**2)
    half = Z95 * np.sqrt(count * (1 - count / total) + Z95**2 / 4) / (total + Z95**2)
    return np.where(count == 0, 0.0, centre - half), np.where(count == total, 1.0, centre + half)
