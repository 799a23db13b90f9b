"""The efforts with the highest total value.

An evaluation takes microseconds, far less than a step of SciPy's. So Newton's method runs from
every start in one compiled loop, on merged length classes, and the best end is finished on the full
ones. SciPy takes over if that does not converge.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxfish.analysis.common.outcome import SolverOutcome
from jaxfish.analysis.common.solver import Solution, minimise
from jaxfish.analysis.sectors.economy import Economy

_MOST_STEPS = 60


class _Step(NamedTuple):
    x: jax.Array
    value: jax.Array
    slope: jax.Array
    curvature: jax.Array
    trial: jax.Array
    radius: jax.Array
    converged: jax.Array
    steps: jax.Array


def _descend(
    evaluate: Callable, start: jax.Array, low: jax.Array, high: jax.Array, tolerance: float
) -> _Step:
    """Newton's method within bounds and a trust radius, on a loss with its two derivatives."""

    def step(last: _Step) -> _Step:
        found = (last.trial, *evaluate(last.trial))
        better, length = found[1] <= last.value + 1e-14, jnp.max(jnp.abs(last.trial - last.x))
        x, value, slope, curvature = jax.tree.map(
            lambda new, old: jnp.where(better, new, old), found, tuple(last[:4])
        )
        radius = jnp.where(better, jnp.maximum(last.radius, 2 * length), length / 4)
        free = ~((x <= low) & (slope > 0) | (x >= high) & (slope < 0))
        bends, axes = jnp.linalg.eigh(jnp.where(jnp.outer(free, free), curvature, jnp.eye(len(x))))
        move = -axes @ ((free * slope) @ axes / jnp.maximum(jnp.abs(bends), 1e-8))
        size = jnp.max(jnp.abs(move))
        trial = jnp.clip(x + move * radius / jnp.maximum(size, radius), low, high)
        return _Step(x, value, slope, curvature, trial, radius, size < tolerance, last.steps + 1)

    flat, numbers = jnp.eye(len(start)), jnp.array([jnp.inf, 1.0])
    first = _Step(
        start, numbers[0], 0 * start, flat, start, numbers[1], jnp.array(False), jnp.array(0)
    )
    return jax.lax.while_loop(lambda one: ~one.converged & (one.steps < _MOST_STEPS), step, first)


def _loss(economy: Economy, net: int, scale: float) -> Callable:
    return jax.value_and_grad(lambda effort: economy.values(effort)[net].sum() / -scale)


@jax.jit
def _best_of_starts(
    economy: Economy, net: int, starts: jax.Array, low: jax.Array, high: jax.Array, scale: float
) -> jax.Array:
    """The best efforts, then the loss there, then 1 if every search converged."""
    sales = dataclasses.replace(economy.sales, harvest=economy.sales.rough)
    rough, fine = (
        _loss(e, net, scale) for e in (dataclasses.replace(economy, sales=sales), economy)
    )

    def roughly(effort: jax.Array) -> tuple:
        (value, slope), linear = jax.linearize(rough, effort)
        return value, slope, jax.vmap(linear)(jnp.eye(len(effort)))[1]

    ends = jax.lax.map(lambda start: _descend(roughly, start, low, high, 1e-3), starts)
    # Of optima that tie, as when a sector lands nothing, the one from the first start is kept.
    best = jnp.argmax(ends.value <= jnp.nanmin(ends.value) + 1e-6)
    end = _descend(lambda x: (*fine(x), ends.curvature[best]), ends.trial[best], low, high, 1e-6)
    # A search that never saw a finite loss keeps its first, zero slope, and so takes no step.
    finite = jnp.isfinite(end.value) & jnp.isfinite(ends.value).all()
    converged = finite & end.converged & ends.converged.all()
    return jnp.append(end.trial, jnp.array([end.value, converged]))


@jax.jit
def _loss_at(economy: Economy, net: int, scale: float, effort: jax.Array) -> tuple:
    return _loss(economy, net, scale)(effort)


def starting_points(low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
    """Today, light fishing by all, and each sector alone: similar gears make rival optima."""
    alone = np.eye(len(low))[:8] * np.minimum(high, 1)[None, :] / 2
    return [np.clip(x, low, high) for x in (np.ones(len(low)), np.full(len(low), 0.1), *alone)]


def best_effort(
    economy: Economy,
    net: bool,
    starts: list[np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    scale: float,
) -> Solution:
    """The efforts with the highest total net or gross value, which is about `scale` in size."""
    found = np.asarray(
        _best_of_starts(economy, int(net), np.array(starts), low, high, float(scale))
    )
    if found[-1]:
        return Solution(found[:-2], float(found[-2]), 0.0, SolverOutcome.CONVERGED)

    def loss(effort: np.ndarray) -> tuple[float, np.ndarray]:
        return jax.device_get(_loss_at(economy, int(net), float(scale), effort))

    last = np.where(np.isfinite(found[:-2]), found[:-2], starts[0])
    ends = [minimise(loss, x, low, high, tolerance=1e-10) for x in (last, *starts)]
    best = min(one.rank for one in ends)[1]
    return max((one for one in ends if one.rank[1] <= best + 1e-9), key=lambda one: one.converged)
