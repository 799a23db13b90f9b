"""Count the trajectories that fail, in flat memory, however many there are."""

import functools
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from jaxfish import limits
from jaxfish.analysis.needs import (
    check_argument,
    chosen_fleets,
    chosen_stocks,
    require_projection,
    whole,
)
from jaxfish.analysis.parallel import Progress, cores, in_parallel
from jaxfish.analysis.precision import to_host
from jaxfish.errors import InputError
from jaxfish.model.arrays import Array
from jaxfish.model.columns import Range
from jaxfish.model.controls import Controls
from jaxfish.model.draws import stream
from jaxfish.model.economics import fuel_scenario
from jaxfish.model.fishery import Fishery
from jaxfish.model.projection import Outcomes, Plan, block_size

SEED = whole(0, 2**31 - 1)
DISCOUNT = Range("a yearly rate from 0 to 1 (4% is 0.04)", 0, 1)
# Multiplications in one call to the compiled kernel: a few hundredths of a second.
_WORK_PER_CALL = 3e8


class Trial(eqx.Module):
    """A checked fishery, and the terms on which its futures are judged.

    Only the horizon and the fishery's shape are compiled in; the rest can change for free.
    """

    fishery: Fishery
    years: int = eqx.field(static=True)
    economic: bool = eqx.field(static=True)
    scenario: int
    discount: float
    safe_from: int
    stocks: Bool[Array, " stock"]
    fleets: Bool[Array, " managed"]

    @classmethod
    def of(
        cls,
        fishery: Fishery,
        years: int,
        fuel: str | None,
        discount: float,
        stocks: Any = None,
        fleets: Any = None,
        safe_from: int = 1,
    ) -> "Trial":
        """Check a user's arguments."""
        if not isinstance(fishery, Fishery):
            raise InputError(f"fishery is a {type(fishery).__name__}. Load it with read_fishery.")
        check_argument("years", years, whole(1, limits.YEARS))
        check_argument("discount", discount, DISCOUNT)
        check_argument("safe_from", safe_from, whole(1, int(years)))
        fishery = to_host(fishery)
        return cls(
            fishery,
            int(years),
            require_projection(fishery),
            fuel_scenario(fishery, fuel),
            float(discount),
            int(safe_from),
            chosen_stocks(fishery, stocks),  # type: ignore[arg-type]
            chosen_fleets(fishery, fleets),  # type: ignore[arg-type]
        )

    @property
    def fuel(self) -> str | None:
        """Name of the fuel scenario."""
        return None if self.fishery.fuel is None else self.fishery.fuel.scenarios[self.scenario]

    @property
    def exempt(self) -> Bool[Array, "year stock"]:
        """The years of recovery, in which a stock need not be safe yet."""
        early = jnp.arange(1, self.years + 1) < self.safe_from
        return jnp.broadcast_to(early[:, None], (self.years, len(self.stocks)))

    def plan(self, controls: Controls) -> Plan:
        """The fishery under `controls`."""
        return Plan(self.fishery, controls, self.years, self.scenario)

    def check_memory(self, controls: Controls) -> None:
        """Refuse at once a run whose rates and draws cannot be held."""
        cells = self.fishery.table("fishing_at_age").fishing_mortality.size
        rates = 6 * cells * (self.years if controls.paths() else 1)
        draws = self.years * len(self.stocks) * block_size(self.fishery)
        limits.check_memory(
            cores() * (rates + draws), "This projection", "Use fewer years, or constant controls."
        )


class Tally(eqx.Module):
    """Numbers of trajectories that pass or fail each test."""

    biological: Any
    economic: Any
    coviable: Any
    below_bpa: Any
    below_blim: Any
    unprofitable: Any


def tally(trial: Trial, outcomes: Outcomes, counted: Bool[Array, " trajectory"]) -> Tally:
    """Judge the `counted` trajectories of a block."""
    stocks = trial.fishery.stocks
    safe, solvent = outcomes.safe(stocks.bpa_t), outcomes.solvent()
    biological = jnp.all(safe | ~trial.stocks[None, :], axis=1)
    economic = jnp.all(solvent | ~trial.fleets[None, :], axis=1)
    passed = jnp.stack([biological, economic, biological & economic], axis=1)
    tests = (passed, ~safe, ~outcomes.safe(stocks.blim_t), ~solvent)
    totals, *failures = (jnp.sum(test & counted[:, None], axis=0, dtype=int) for test in tests)
    return Tally(*totals, *failures)


@functools.partial(jax.jit, static_argnames=("blocks", "size"))
def _run(
    trial: Trial, controls: Controls, seed: Array, first: Array, end: Array, blocks: int, size: int
) -> tuple[Tally, Array]:
    """Tally and NPVs of the trajectories from `first` to `end`, at most `blocks` x `size`."""
    plan, words = trial.plan(controls), stream(jax.random.key(seed))

    def one_block(block: Array, so_far: tuple[Tally, Array]) -> tuple[Tally, Array]:
        start = first + block * size
        outcomes = plan.outcomes(plan.pairs(words, start, size), trial.discount, trial.exempt)
        counts = tally(trial, outcomes, start + jnp.arange(size) < end)
        return jax.tree.map(jnp.add, so_far[0], counts), so_far[1].at[block].set(outcomes.npv)

    shapes = [(), (), (), trial.stocks.shape, trial.stocks.shape, trial.fleets.shape]
    empty = Tally(*(jnp.zeros(shape, int) for shape in shapes)), jnp.zeros((blocks, size))
    return jax.lax.fori_loop(0, (end - first + size - 1) // size, one_block, empty)


def sample(
    trial: Trial,
    controls: Controls,
    trajectories: int,
    seed: int,
    progress: Progress | None = None,
    size: int | None = None,
) -> tuple[Tally, float, float]:
    """The tally, mean NPV and standard deviation of NPV of the first trajectories of `seed`."""
    trial.check_memory(controls)
    size = size or block_size(trial.fishery)
    per_year = trial.fishery.biology.weight_kg.size * (len(trial.fleets) + 8)
    blocks = int(np.clip(_WORK_PER_CALL / (size * trial.years * per_year), 1, 256))
    inputs = jax.device_put((trial, controls, seed))

    def run(first: int) -> tuple[Tally, int, float, float]:
        end = min(first + blocks * size, trajectories)
        counts, npv = jax.device_get(_run(*inputs, first, end, blocks, size))
        npv = npv.ravel()[: end - first]
        if not (np.abs(npv) < 1e140).all():
            raise InputError(
                "The projection overflowed or met a NaN. Look for a number far too large in the "
                "fishery or the controls, such as grams for kg or fish for thousands."
            )
        return counts, len(npv), npv.mean(), npv.var() * len(npv)

    # The first piece runs here, so that threads do not each compile the kernel.
    total, done, mean, squares = run(0)
    with in_parallel(run, range(done, trajectories, blocks * size)) as pieces:
        for counts, count, own_mean, own_squares in pieces:
            total, shift = jax.tree.map(np.add, total, counts), own_mean - mean
            squares += own_squares + shift**2 * count * done / (done + count)
            done += count
            mean += shift * count / done
            if progress:
                progress(done, trajectories)
    return total, float(mean), math.sqrt(squares / max(done - 1, 1))


# The 97.5% quantile of the standard normal.
Z95 = 1.959963984540054


def wilson(count: Any, total: int) -> tuple[Any, Any]:
    """Wilson's 95% interval for a proportion, which stays honest at 0 and 1."""
    centre = (count + Z95**2 / 2) / (total + Z95**2)
    half = Z95 * np.sqrt(count * (1 - count / total) + Z95**2 / 4) / (total + Z95**2)
    return np.where(count == 0, 0.0, centre - half), np.where(count == total, 1.0, centre + half)
