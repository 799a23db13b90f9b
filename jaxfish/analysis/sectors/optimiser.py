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
from jaxtyping import Array, Bool, Float, Int

from jaxfish.analysis.common.multistart import from_each_start
from jaxfish.analysis.common.outcome import SolverOutcome
from jaxfish.analysis.common.solver import Solution, minimise
from jaxfish.analysis.sectors.economy import Economy

_MOST_STEPS = 60


class _Quadratic(NamedTuple):
    """A loss around some efforts, to second order."""

    effort: Float[Array, " sector"]
    value: Float[Array, ""]
    slope: Float[Array, " sector"]
    curvature: Float[Array, "sector sector"]


class _Descent(NamedTuple):
    """The best point so far, the efforts to try next, and how far a step may go."""

    best: _Quadratic
    trial: Float[Array, " sector"]
    radius: Float[Array, ""]
    converged: Bool[Array, ""]
    steps: Int[Array, ""]


def _newton_step(around: _Quadratic, low: Array, high: Array) -> Float[Array, " sector"]:
    """Newton's step for the efforts that the slope does not press against a bound."""
    effort, _, slope, curvature = around
    free = ~((effort <= low) & (slope > 0) | (effort >= high) & (slope < 0))
    bends, axes = jnp.linalg.eigh(jnp.where(jnp.outer(free, free), curvature, jnp.eye(len(free))))
    # Taking each bend as positive makes the step lead downhill, also from a saddle.
    return -axes @ ((free * slope) @ axes / jnp.maximum(jnp.abs(bends), 1e-8))


def _descend(
    expand: Callable[[Array], _Quadratic], start: Array, low: Array, high: Array, tolerance: float
) -> _Descent:
    """Newton's method within bounds and a trust radius."""

    def step(last: _Descent) -> _Descent:
        tried = expand(last.trial)
        better = tried.value <= last.best.value + 1e-14
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), tried, last.best)
        length = jnp.max(jnp.abs(last.trial - last.best.effort))
        radius = jnp.where(better, jnp.maximum(last.radius, 2 * length), length / 4)
        move = _newton_step(best, low, high)
        size = jnp.max(jnp.abs(move))
        trial = jnp.clip(best.effort + move * radius / jnp.maximum(size, radius), low, high)
        return _Descent(best, trial, radius, size < tolerance, last.steps + 1)

    unknown = _Quadratic(start, jnp.array(jnp.inf, float), 0 * start, jnp.eye(len(start)))
    first = _Descent(unknown, start, jnp.ones(()), jnp.array(False), jnp.array(0))
    return jax.lax.while_loop(lambda one: ~one.converged & (one.steps < _MOST_STEPS), step, first)


def _loss(economy: Economy, net: int, scale: float) -> Callable:
    return jax.value_and_grad(lambda effort: economy.values(effort)[net].sum() / -scale)


@jax.jit
def _best_of_starts(
    economy: Economy, net: int, starts: Array, low: Array, high: Array, scale: float
) -> Array:
    """The best efforts, then the loss there, then 1 if every search converged."""
    merged = dataclasses.replace(economy.sales, harvest=economy.sales.rough)
    rough_loss = _loss(dataclasses.replace(economy, sales=merged), net, scale)
    full_loss = _loss(economy, net, scale)

    def roughly(effort: Array) -> _Quadratic:
        (value, slope), linear = jax.linearize(rough_loss, effort)
        return _Quadratic(effort, value, slope, jax.vmap(linear)(jnp.eye(len(effort)))[1])

    ends = jax.lax.map(lambda start: _descend(roughly, start, low, high, 1e-3), starts)
    # Of optima that tie, as when a sector lands nothing, the one from the first start is kept.
    winner = jnp.argmax(ends.best.value <= jnp.nanmin(ends.best.value) + 1e-6)

    def fully(effort: Array) -> _Quadratic:
        # The curvature on merged classes is near enough, and costs nothing more.
        value, slope = full_loss(effort)
        return _Quadratic(effort, value, slope, ends.best.curvature[winner])

    end = _descend(fully, ends.trial[winner], low, high, 1e-6)
    # A search that never saw a finite loss keeps its first, zero slope, and so takes no step.
    finite = jnp.isfinite(end.best.value) & jnp.isfinite(ends.best.value).all()
    converged = finite & end.converged & ends.converged.all()
    return jnp.append(end.trial, jnp.array([end.best.value, converged]))


@jax.jit
def _loss_at(economy: Economy, net: int, scale: float, effort: Array) -> tuple:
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
    ends = from_each_start(lambda x: minimise(loss, x, low, high, tolerance=1e-10), [last, *starts])
    # Again the first of those that tie is kept, unless only a later one converged.
    return max(ends.tied(1e-9), key=lambda end: end.converged)
