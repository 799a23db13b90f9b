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
# A log total F this near to that of the limit is on it.
_ON_LIMIT = 1e-3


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


class _ShareCurve(eqx.Module):
    """The values of F at which the fleets have their observed shares of the landings.

    A point is each fleet's log F, then the gap: the log of predicted over observed landings. On
    the curve all fleets have that same gap, and where it is zero they have their landings.

    Attributes:
        harvest: The stock.
        log_landings: As observed, for the free fleets.
        free: The fleets whose F is sought.
        fixed: The F of the others.
    """

    harvest: Harvest
    log_landings: Float[Array, " fleet"]
    free: Bool[Array, " fleet"]
    fixed: Float[Array, " fleet"]

    def f(self, point: Float[Array, " point"]) -> Float[Array, " fleet"]:
        return jnp.where(self.free, jnp.exp(point[:-1]), self.fixed)

    def log_total(self, point: Float[Array, " point"]) -> Float[Array, ""]:
        """Log of the free fleets' total F. With none, the gap stands in to keep a solution."""
        total = jnp.sum(jnp.where(self.free, jnp.exp(point[:-1]), 0.0))
        return jnp.where(self.free.any(), jnp.log(jnp.where(self.free.any(), total, 1)), point[-1])

    def at_limit(self, point: Float[Array, " point"]) -> Bool[Array, ""]:
        return self.log_total(point) > jnp.log(MOST_F) - _ON_LIMIT

    def misfit(self, point: Float[Array, " point"]) -> Float[Array, " fleet"]:
        """Log (F x biomass / landings), less the gap. For a fixed fleet, its unused log F."""
        biomass = jnp.where(self.free, self.harvest.exploitable_t(self.f(point)), 1.0)
        rest = jnp.log(biomass) - self.log_landings - point[-1]
        return point[:-1] + jnp.where(self.free, rest, 0)

    def linearised(
        self, point: Float[Array, " point"]
    ) -> tuple[Float[Array, " point"], Float[Array, " point"]]:
        """Newton's step onto the curve at this total F, and the curve's tangent by log total F."""
        misfit, linear = jax.linearize(self.misfit, point)
        of_misfit = jax.vmap(linear, out_axes=1)(jnp.eye(len(point)))
        # Holding total F, and not the gap, keeps the matrix regular at the peak too.
        matrix = jnp.vstack([of_misfit, jax.grad(self.log_total)(point)])
        remove_misfit = jnp.append(-misfit, 0.0)
        raise_total = jnp.zeros_like(point).at[-1].set(1)
        solved = jnp.linalg.solve(matrix, jnp.column_stack([remove_misfit, raise_total]))
        return solved[:, 0], solved[:, 1]


class _Walk(NamedTuple):
    """A search along the curve. Totals are of log total F, and slopes are the gap's, by that.

    Attributes:
        point: Where it stands.
        low: A total known to be below the aim.
        high: One known to be above it.
        last_total: From where it last moved.
        last_slope: The slope there.
        bend: The gap's second derivative, from the last two slopes.
    """

    point: Float[Array, " point"]
    low: Float[Array, ""]
    high: Float[Array, ""]
    last_total: Float[Array, ""]
    last_slope: Float[Array, ""]
    bend: Float[Array, ""]
    converged: Bool[Array, ""]
    steps: Int[Array, ""]


def _search(curve: _ShareCurve, first: _Walk, aim: Int[Array, ""], tolerance: float) -> _Walk:
    """Walk along the curve to the LOWER root, UPPER root or PEAK, between two log total F."""

    def step(walk: _Walk) -> _Walk:
        # Step onto the curve at this total, changing no F by more than a factor of e.
        onto, tangent = curve.linearised(walk.point)
        total = curve.log_total(walk.point)
        off_curve = jnp.max(jnp.abs(onto[:-1]))
        point = walk.point + onto / jnp.maximum(off_curve, 1.0)
        gap = point[-1]
        slope = tangent[-1]
        apart = jnp.abs(total - walk.last_total) > 10 * tolerance
        bend = jnp.where(apart, (slope - walk.last_slope) / (total - walk.last_total), walk.bend)

        # Each aim is the zero of an error that rises with the total: the gap below the peak, minus
        # the gap above it, and minus the slope for the peak itself.
        error = jnp.where(aim == PEAK, -slope, jnp.where(aim == LOWER, gap, -gap))
        rise = jnp.where(aim == PEAK, -bend, jnp.where(aim == LOWER, slope, -slope))
        # Off the curve the error's sign is in doubt, and a wrong one would spoil the bracket.
        sure = off_curve < 0.2 * jnp.minimum(jnp.abs(error), 0.5)
        low = jnp.where(sure & (error < 0), total, walk.low)
        high = jnp.where(sure & (error > 0), total, walk.high)

        # Newton's step in the total, or a unit step where the rise is unknown or of the wrong sign.
        # One that would leave the bracket gives way to bisection.
        aimed = jnp.where(rise > 0, total - error / rise, total - jnp.sign(error))
        aimed = jnp.minimum(jnp.clip(aimed, total - 1, total + 1), jnp.log(MOST_F))
        aimed = jnp.where((low <= aimed) & (aimed <= high), aimed, (low + high) / 2)
        move = jnp.where(sure | (off_curve < tolerance), jnp.clip(aimed - total, -1, 1), 0.0)
        moved = move != 0
        return _Walk(
            point=point + move * tangent,
            low=low,
            high=high,
            last_total=jnp.where(moved, total, walk.last_total),
            last_slope=jnp.where(moved, slope, walk.last_slope),
            bend=jnp.where(moved, bend, walk.bend),
            converged=jnp.maximum(off_curve, jnp.abs(move)) < tolerance,
            steps=walk.steps + 1,
        )

    return jax.lax.while_loop(
        lambda walk: ~walk.converged & (walk.steps < _MOST_STEPS), step, first
    )


class _PeakAndRoot(NamedTuple):
    """The peak with its bend, and the `point` taken, which is the `root` LOWER, UPPER or PEAK."""

    peak: Float[Array, " point"]
    bend: Float[Array, ""]
    point: Float[Array, " point"]
    root: Int[Array, ""]
    converged: Bool[Array, ""]


def _solve(
    curve: _ShareCurve, upper: Bool[Array, ""], tolerance: float, guide: _PeakAndRoot | None = None
) -> _PeakAndRoot:
    """The peak, and the root beside it if there is one. A `guide` says where to start."""
    nothing_free = ~curve.free.any()
    log_limit = jnp.log(MOST_F)
    # Fishing only thins the stock, so this F is too low: a start from below the lower root.
    unfished = jnp.where(curve.free, curve.harvest.exploitable_t(curve.fixed), 1.0)
    light = jnp.append(curve.log_landings - jnp.log(unfished), 0.0)
    unknown = jnp.full((), jnp.nan, light.dtype)
    if guide is None:
        # The peak is seldom far from F = M.
        shift = jnp.log(jnp.mean(curve.harvest.natural)) - curve.log_total(light)
        modest = light + jnp.append(curve.free, True) * shift
        guide = _PeakAndRoot(modest, unknown, modest, jnp.array(PEAK, int), jnp.array(True))

    def stage(found: _PeakAndRoot, aim: Int[Array, ""]) -> tuple[_PeakAndRoot, None]:
        """First the peak, then the upper root if it is wanted, then the lower if none was found."""
        for_peak = aim == PEAK
        for_upper = aim == UPPER
        # There are roots only if the peak reaches the landings, and an upper one only if the peak
        # lies below the limit.
        root_to_find = (found.root == PEAK) & (found.peak[-1] >= 0)
        wanted = root_to_find & (~for_upper | upper & ~curve.at_limit(found.peak))

        # The peak parts the two roots, so it is one end of the bracket of each.
        at_peak = curve.log_total(found.peak)
        low = jnp.where(for_upper, at_peak, -10 * log_limit)
        high = jnp.where(aim == LOWER, at_peak, log_limit)
        at_guide = curve.log_total(guide.point)
        guided = ~for_peak & (guide.root == aim) & (low < at_guide) & (at_guide < high)
        start = jnp.where(guided, guide.point, jnp.where(aim == LOWER, light, found.peak))
        # A walk that starts as converged takes no step.
        skip = nothing_free | ~(for_peak | wanted)
        walk = _Walk(start, low, high, unknown, unknown, found.bend, skip, jnp.zeros((), int))
        walk = _search(curve, walk, aim, tolerance)

        # Landings may still exceed those observed at the limit on F. Then there is no upper root.
        absent = for_upper & curve.at_limit(walk.point) & (walk.point[-1] > 0)
        taken = for_peak | wanted & ~absent
        return _PeakAndRoot(
            peak=jnp.where(for_peak, walk.point, found.peak),
            bend=jnp.where(for_peak, walk.bend, found.bend),
            point=jnp.where(taken, walk.point, found.point),
            root=jnp.where(taken, aim, found.root),
            converged=(for_peak | found.converged) & walk.converged,
        ), None

    # One loop for all three, so that the search is compiled once.
    return jax.lax.scan(stage, guide, jnp.array([PEAK, UPPER, LOWER]))[0]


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
    free = landed > 0
    fixed = jnp.where(jnp.isnan(landings_t), given_f, 0.0)
    curve = _ShareCurve(harvest, jnp.log(jnp.where(free, landed, 1.0)), free, fixed)

    # The search itself is not differentiated.
    frozen, rough = jax.lax.stop_gradient((curve, rough))
    guide = None
    if rough is not None:
        guide = _solve(dataclasses.replace(frozen, harvest=rough), upper, 1e-2)
    # Newton's method squares the error, so the last step may be as large as this.
    tolerance = float(jnp.finfo(landed.dtype).eps) ** 0.35
    found = _solve(frozen, upper, tolerance, guide)
    limited = (found.root == PEAK) & frozen.at_limit(found.peak)
    root = jnp.where(free.any(), jnp.where(limited, LIMIT, found.root), GIVEN)

    def conditions(point: Float[Array, " point"]) -> Float[Array, " point"]:
        """Zero at the answer: on the curve, and with no slope, no F to spare, or no gap."""
        slope = curve.linearised(point)[1][-1]
        over_limit = curve.log_total(point) - jnp.log(MOST_F)
        last = jnp.where(root == PEAK, slope, jnp.where(root == LIMIT, over_limit, point[-1]))
        return jnp.append(curve.misfit(point), last)

    # The point is known already. This gives it the derivatives that keep the conditions at zero.
    point = jax.lax.custom_root(
        conditions,
        jnp.where(free.any(), found.point, 0.0),
        solve=lambda _, known: known,
        tangent_solve=lambda linear, side: jnp.linalg.solve(jax.jacfwd(linear)(side), side),
    )
    most = jnp.where(free.any(), jnp.exp(found.peak[-1]), jnp.nan)
    return Calibration(curve.f(point), root, most, found.converged)
