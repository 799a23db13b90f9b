"""The F of every fleet at which a stock gives its observed landings.

Fleets compete, so they are solved together. At any total F, one split gives the observed shares
of the landings. Along that curve landings rise to a peak and fall, so there are two roots, one
or none. They merge at the peak, where a plain Newton solver is singular; this one follows the
curve, and keeps a bracket.
"""

import dataclasses
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float, Int

from jaxfish.model.arrays import Array, filled
from jaxfish.model.length.thompson_bell import Harvest

# What `Calibration.root` stands for.
ROOTS = ("lower", "upper", "peak", "limit", "given")
LOWER, UPPER, PEAK, LIMIT, GIVEN = range(len(ROOTS))
# The search stops at this total F, at which a selected fish lives for under three weeks.
MOST_F = 20.0
_MOST_STEPS = 200


class Calibration(eqx.Module):
    """The answer of `calibrate`.

    Attributes:
        f: Each fleet's F at full selection.
        root: A position in `ROOTS`: the root taken; or, if no F gives the landings, the
            peak or the limit on F; or "given" for a stock with no landings to meet.
        most: The largest landings that any F gives, over those observed. It has no gradient.
        converged: Whether every search ended within its tolerance.
    """

    f: Float[Array, "... fleet"]
    root: Int[Array, "..."]
    most: Float[Array, "..."]
    converged: Bool[Array, "..."]


class _Curve(eqx.Module):
    """A point is each fleet's log F, then the gap: log of predicted over observed landings."""

    harvest: Harvest
    log_landings: Array
    free: Array
    fixed: Array

    def f(self, point: Array) -> Array:
        return jnp.where(self.free, jnp.exp(point[:-1]), self.fixed)

    def log_total(self, point: Array) -> Array:
        """Log of the free fleets' total F. With none, the gap stands in to keep a solution."""
        total = jnp.sum(jnp.where(self.free, jnp.exp(point[:-1]), 0.0))
        return jnp.where(self.free.any(), jnp.log(jnp.where(self.free.any(), total, 1)), point[-1])

    def misfit(self, point: Array) -> Array:
        biomass = jnp.where(self.free, self.harvest.exploitable_t(self.f(point)), 1.0)
        return point[:-1] + jnp.where(
            self.free, jnp.log(biomass) - self.log_landings - point[-1], 0
        )

    def linearised(self, point: Array) -> tuple[Array, Array]:
        """Newton's step onto the curve at this total F, and the curve's tangent by log total F."""
        misfit, linear = jax.linearize(self.misfit, point)
        rows = jax.vmap(linear, out_axes=1)(jnp.eye(len(point)))
        matrix = jnp.vstack([rows, jax.grad(self.log_total)(point)])
        sides = jnp.column_stack([jnp.append(-misfit, 0.0), jnp.zeros_like(point).at[-1].set(1)])
        solved = jnp.linalg.solve(matrix, sides)
        return solved[:, 0], solved[:, 1]


class _Walk(NamedTuple):
    """`bend` is the gap's second derivative by log total F, from the last two slopes."""

    point: Array
    low: Array
    high: Array
    last_total: Array
    last_slope: Array
    bend: Array
    converged: Array
    steps: Array


def _search(curve: _Curve, first: _Walk, aim: Array, tolerance: float) -> _Walk:
    """Walk along the curve to the LOWER root, UPPER root or PEAK, between two log total F."""

    def step(walk: _Walk) -> _Walk:
        onto, tangent = curve.linearised(walk.point)
        total, off = curve.log_total(walk.point), jnp.max(jnp.abs(onto[:-1]))
        point = walk.point + onto / jnp.maximum(off, 1.0)
        gap, slope = point[-1], tangent[-1]
        apart = jnp.abs(total - walk.last_total) > 10 * tolerance
        bend = jnp.where(apart, (slope - walk.last_slope) / (total - walk.last_total), walk.bend)
        value = jnp.where(aim == PEAK, -slope, jnp.where(aim == LOWER, gap, -gap))
        rise = jnp.where(aim == PEAK, -bend, jnp.where(aim == LOWER, slope, -slope))
        # Off the curve the sign of `value` is in doubt, and a wrong one would spoil the bracket.
        sure = off < 0.2 * jnp.minimum(jnp.abs(value), 0.5)
        low = jnp.where(sure & (value < 0), total, walk.low)
        high = jnp.where(sure & (value > 0), total, walk.high)
        aimed = jnp.where(rise > 0, total - value / rise, total - jnp.sign(value))
        aimed = jnp.minimum(jnp.clip(aimed, total - 1, total + 1), jnp.log(MOST_F))
        aimed = jnp.where((low <= aimed) & (aimed <= high), aimed, (low + high) / 2)
        move = jnp.where(sure | (off < tolerance), jnp.clip(aimed - total, -1, 1), 0.0)
        moved = move != 0
        return _Walk(
            point + move * tangent,
            low,
            high,
            jnp.where(moved, total, walk.last_total),
            jnp.where(moved, slope, walk.last_slope),
            jnp.where(moved, bend, walk.bend),
            jnp.maximum(off, jnp.abs(move)) < tolerance,
            walk.steps + 1,
        )

    return jax.lax.while_loop(
        lambda walk: ~walk.converged & (walk.steps < _MOST_STEPS), step, first
    )


class _Found(NamedTuple):
    peak: Array
    bend: Array
    point: Array
    root: Array
    converged: Array


def _solve(curve: _Curve, upper: Array, tolerance: float, guide: _Found | None = None) -> _Found:
    """The peak, and the root beside it if there is one. A `guide` says where to start."""
    idle, top = ~curve.free.any(), jnp.log(MOST_F)
    # Fishing only thins the stock, so this F is too low: a start from below the lower root.
    unfished = jnp.where(curve.free, curve.harvest.exploitable_t(curve.fixed), 1.0)
    light = jnp.append(curve.log_landings - jnp.log(unfished), 0.0)
    unknown = jnp.full((), jnp.nan, light.dtype)
    if guide is None:
        # The peak is seldom far from F = M.
        shift = jnp.log(jnp.mean(curve.harvest.natural)) - curve.log_total(light)
        modest = light + jnp.append(curve.free, True) * shift
        guide = _Found(modest, unknown, modest, jnp.array(PEAK, int), jnp.array(True))

    def stage(found: _Found, number: Array) -> tuple[_Found, None]:
        """First the peak, then the upper root if it is wanted, then the lower if none was found."""
        aim, first = jnp.array([PEAK, UPPER, LOWER])[number], number == 0
        at_peak, falling = curve.log_total(found.peak), aim == UPPER
        limited = at_peak > top - 1e-3
        wanted = (found.root == PEAK) & (found.peak[-1] >= 0) & (~falling | upper & ~limited)
        low, high = jnp.where(falling, at_peak, -10 * top), jnp.where(aim == LOWER, at_peak, top)
        near = curve.log_total(guide.point)
        guided = ~first & (guide.root == aim) & (low < near) & (near < high)
        start = jnp.where(guided, guide.point, jnp.where(aim == LOWER, light, found.peak))
        skip, zero = idle | ~(first | wanted), jnp.zeros((), int)
        walk = _Walk(start, low, high, unknown, unknown, found.bend, skip, zero)
        walk = _search(curve, walk, aim, tolerance)
        # Landings may still exceed those observed at the limit on F. Then there is no upper root.
        absent = falling & (curve.log_total(walk.point) > top - 1e-3) & (walk.point[-1] > 0)
        taken = first | wanted & ~absent
        return _Found(
            jnp.where(first, walk.point, found.peak),
            jnp.where(first, walk.bend, found.bend),
            jnp.where(taken, walk.point, found.point),
            jnp.where(taken, aim, found.root),
            (first | found.converged) & walk.converged,
        ), None

    # One loop for all three, so that the search is compiled once.
    return jax.lax.scan(stage, guide, jnp.arange(3))[0]


def calibrate(
    harvest: Harvest,
    landings_t: Float[Array, " fleet"],
    given_f: Float[Array, " fleet"],
    upper: Bool[Array, ""],
    rough: Harvest | None = None,
) -> Calibration:
    """One stock's F by fleet, with implicit derivatives with respect to every input.

    Args:
        harvest: The stock.
        landings_t: Observed landings; NaN for a fleet that keeps its `given_f`.
        given_f: F of the fleets without landings.
        upper: Take the upper root, if there is one.
        rough: The stock on merged classes, where most of the search can be done faster.
    """
    landed = filled(landings_t, 0.0)
    free, fixed = landed > 0, jnp.where(jnp.isnan(landings_t), given_f, 0.0)
    curve = _Curve(harvest, jnp.log(jnp.where(free, landed, 1.0)), free, fixed)
    still, rough = jax.lax.stop_gradient((curve, rough))
    guide = (
        None if rough is None else _solve(dataclasses.replace(still, harvest=rough), upper, 1e-2)
    )
    # Newton's method squares the error, so the last step may be as large as this.
    found = _solve(still, upper, float(jnp.finfo(landed.dtype).eps) ** 0.35, guide)
    limited = (found.root == PEAK) & (still.log_total(found.peak) > jnp.log(MOST_F) - 1e-3)
    root = jnp.where(free.any(), jnp.where(limited, LIMIT, found.root), GIVEN)
    point, most, converged = (
        jnp.where(free.any(), found.point, 0.0),
        found.peak[-1],
        found.converged,
    )

    def conditions(point: Array) -> Array:
        bounded = jnp.where(root == LIMIT, curve.log_total(point) - jnp.log(MOST_F), point[-1])
        last = jnp.where(root == PEAK, curve.linearised(point)[1][-1], bounded)
        return jnp.append(curve.misfit(point), last)

    point = jax.lax.custom_root(
        conditions,
        point,
        lambda _, known: known,
        lambda linear, side: jnp.linalg.solve(jax.jacfwd(linear)(side), side),
    )
    return Calibration(
        curve.f(point), root, jnp.where(free.any(), jnp.exp(most), jnp.nan), converged
    )
