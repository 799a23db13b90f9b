"""Each stock's SSB, catch and F in every year of many trajectories, and their derivatives."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxfish.analysis.common.parallel import in_parallel, serial_jit
from jaxfish.analysis.common.search_space import place
from jaxfish.analysis.common.specification import Specification
from jaxfish.model.projection.blocks import Task
from jaxfish.model.projection.protocol import Noise
from jaxfish.model.projection.simulation import EachHistory

# One compiled call runs this many trajectories, so that it serves any number of them.
_PIECE_ON_A_CPU = 250
_PIECE_ON_AN_ACCELERATOR = 5000


class StockYears(NamedTuple):
    """Arrays with the axes (trajectory, year, stock).

    Attributes:
        over_blim: ln(SSB / Blim); infinite for a stock without a Blim.
    """

    ssb_t: Any
    catch_t: Any
    fbar: Any
    over_blim: Any


class _EachStockYear(Task):
    blim_t: Any

    def __call__(self, noise: Noise) -> StockYears:
        years = EachHistory(self.projection)(noise)
        catch_t = (years.landings_t + years.discards_t).sum(axis=-1)
        blim_t = self.blim_t[None, None]
        ratio = years.ssb_t / jnp.where(blim_t > 0, blim_t, 1.0)
        over_blim = jnp.where(blim_t > 0, jnp.log(jnp.maximum(ratio, 1e-12)), jnp.inf)
        return StockYears(years.ssb_t, catch_t, years.fbar, over_blim)


def piece_of(controls: Any, spec: Specification, seed: Any, first: Any) -> StockYears:
    """One piece of trajectories, from each member's `first` on."""

    def task_of(member: Specification) -> Task:
        return _EachStockYear(member.projection(controls), member.fishery.stocks.blim_t)

    return spec.gather(task_of, controls, seed, piece_size(spec), first=first)


def piece_size(spec: Specification) -> int:
    """How many trajectories a piece has."""
    return spec.evenly(_PIECE_ON_A_CPU if spec.accelerator is None else _PIECE_ON_AN_ACCELERATOR)


_values = serial_jit(piece_of)


@serial_jit
def _values_and_slopes(
    base: Any, index: Any, free: Any, spec: Specification, seed: Any, first: Any
) -> tuple[StockYears, StockYears]:
    # A rule has few parameters and its risk has many years, so forward mode is the cheaper.
    def values(free: Any) -> StockYears:
        years = piece_of(place(base, index, free), spec, seed, first)
        return years._replace(ssb_t=None, fbar=None)

    # One direction after another is faster than a batch of them.
    years, slopes = jax.lax.map(lambda way: jax.jvp(values, (free,), (way,)), jnp.eye(len(free)))
    by_free_last = jax.tree.map(lambda by_free: jnp.moveaxis(by_free, 0, -1), slopes)
    return jax.tree.map(lambda copies: copies[0], years), by_free_last


def _ready(spec: Specification, *inputs: Any) -> Any:
    """For so few calls, placing the inputs on one device takes longer than it saves."""
    return spec.placed(inputs) if spec.devices else inputs


def _in_pieces(run: Callable[[int], Any], spec: Specification, trajectories: int) -> Any:
    firsts = range(0, spec.per_member(trajectories), spec.per_member(piece_size(spec)))
    with in_parallel(lambda first: jax.device_get(run(first)), firsts) as pieces:
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:trajectories], *pieces)


def stock_years(spec: Specification, controls: Any, seed: int, trajectories: int) -> StockYears:
    """The first trajectories of `seed`."""
    run = functools.partial(_values, *_ready(spec, controls, spec, np.int64(seed)))
    return _in_pieces(run, spec, trajectories)


def stock_years_and_slopes(
    spec: Specification, base: Any, index: Any, free: np.ndarray, seed: int, trajectories: int
) -> tuple[StockYears, StockYears]:
    """Catch and `over_blim` under `place(base, index, free)`, and their derivatives by `free`."""
    inputs = _ready(spec, base, index, free, spec, np.int64(seed))
    return _in_pieces(functools.partial(_values_and_slopes, *inputs), spec, trajectories)
