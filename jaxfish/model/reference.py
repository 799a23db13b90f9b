"""Single-stock reference points: scale every fleet's F on a stock, keeping the pattern at age."""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, Bool, Float, Int

from jaxfish.model.arrays import Array
from jaxfish.model.controls import Controls, fleet_effort
from jaxfish.model.economics import (
    cost_per_vessel,
    fuel_scenario,
    other_income_per_vessel,
    owner_share,
)
from jaxfish.model.equilibrium import (
    final,
    last_fuel_price,
    per_recruit,
    replacement,
    settle,
    sustained_recruits,
)
from jaxfish.model.fishery import Fishery
from jaxfish.model.mortality import Capture, capture, fate, fbar, per_fish
from jaxfish.model.step import Nature, Rates

POINTS = ("fmax", "f01", "fspr", "fmsy", "fcrash", "fmey")
# A point beyond this Fbar is of no use to anyone, and counts as not existing.
HIGHEST_FBAR = 10.0


class Curves(eqx.Module):
    """Each stock's equilibrium at one level of fishing. Per-recruit weights are in kg."""

    landings_per_recruit: Float[Array, "... stock"]
    discards_per_recruit: Float[Array, "... stock"]
    ssb_per_recruit: Float[Array, "... stock"]
    recruits_thousands: Float[Array, "... stock"]
    replacement: Float[Array, "... stock"]
    profit: Float[Array, "... stock"]


class Pattern(eqx.Module):
    """A fishing pattern, scaled so that a level of 1 is an Fbar of 1 for every stock."""

    fishery: Fishery
    caught: Capture
    effort: Float[Array, " fleet"]
    fbar: Float[Array, " stock"]
    cost: Float[Array, " stock"]

    def __init__(
        self, fishery: Fishery, controls: Controls, scenario: Int[Array, ""] | int
    ) -> None:
        caught, effort = capture(fishery, controls), fleet_effort(fishery, controls)
        self.fishery, self.effort = fishery, effort
        self.fbar = fbar(fishery, fate(fishery, caught, effort).fishing_mortality)
        unit = jnp.where(self.fbar > 0, self.fbar, 1.0)
        self.caught = dataclasses.replace(caught, rate=caught.rate / unit[:, None, None])
        # A fleet's costs are shared between stocks as its income is in today's equilibrium.
        today = settle(fishery, per_fish(fishery, Controls()), scenario, "above_blim")
        revenue, vessels = fishery.of_managed(today.revenue), today.year.vessels
        income = revenue.sum(axis=0) + vessels * other_income_per_vessel(fishery)
        cost = vessels * cost_per_vessel(fishery, last_fuel_price(fishery, scenario))
        ratio = jnp.where(cost > 0, cost / jnp.where(income > 0, income, 1.0), owner_share(fishery))
        self.cost = revenue @ (ratio * fishery.of_managed(effort)) / unit

    def at(self, level: Float[Array, " stock"]) -> Curves:
        """The equilibrium at these Fbars, continued smoothly past a collapse."""
        fishery, nature = self.fishery, Nature(self.fishery)
        caught = dataclasses.replace(self.caught, rate=self.caught.rate * level[:, None, None])
        fish = fate(fishery, caught, self.effort)
        survivors = per_recruit(fishery, fish)
        landed = fish.landings(survivors).sum(axis=1)
        discarded = fish.discards(survivors).sum(axis=1)
        spawning = jnp.sum(survivors * fish.spawning_kg, axis=1)
        recruits = sustained_recruits(nature.recruitment, spawning)
        per_exposure = Rates(fishery, fish).earnings.reshape(survivors.shape)
        earnings = jnp.sum(per_exposure * fish.exposure * survivors, axis=1)
        profit = nature.market.price(landed * recruits) * earnings * recruits - self.cost * level
        return Curves(
            landed, discarded, spawning, recruits, replacement(nature.recruitment, spawning), profit
        )


def bisect(falling: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where each element of `falling` crosses zero. Elements must not depend on one another."""

    def solve(function: Callable[[Array], Array], _: Array) -> Array:
        def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            above = function(middle) > 0
            return jnp.where(above, middle, ends[0]), jnp.where(above, ends[1], middle)

        return jax.lax.fori_loop(0, 52, halve, (low, high))[0]

    def divide(linear: Callable[[Array], Array], change: Array) -> Array:
        slope = linear(jnp.ones_like(change))
        return change / jnp.where(slope == 0, 1.0, slope)

    return jax.lax.custom_root(falling, low, solve, divide)


def solve_points(pattern: Pattern, spr: ArrayLike) -> Float[Array, "point stock"]:
    """Fbar at each of `POINTS`, or NaN. A grid finds the right peak, and bisection refines it."""
    ones = jnp.ones_like(pattern.fbar)

    def with_slopes(level: Array) -> tuple[Curves, Curves]:
        return jax.jvp(pattern.at, (level,), (ones,))

    unfished, initial = with_slopes(0 * ones)

    def criteria(level: Array) -> tuple[Array, Array]:
        """For each point: what falls through zero there, and for the peaks what is highest."""
        at, slope = with_slopes(level)
        rise, landed = slope.landings_per_recruit, at.landings_per_recruit
        falling = [
            rise,
            rise - 0.1 * initial.landings_per_recruit,
            at.ssb_per_recruit - spr * unfished.ssb_per_recruit,
            rise * at.recruits_thousands + landed * slope.recruits_thousands,
            jnp.minimum(at.replacement, 2) - 1,
            slope.profit,
        ]
        heights = [landed, ones, ones, landed * at.recruits_thousands, ones, at.profit]
        return jnp.stack(falling), jnp.stack(heights)

    grid = jnp.concatenate([jnp.zeros(1), jnp.geomspace(1e-3, HIGHEST_FBAR, 160)]).astype(
        ones.dtype
    )
    falling, heights = jax.lax.stop_gradient(
        jax.lax.map(lambda level: criteria(level * ones), grid, batch_size=23)
    )
    crosses = (falling[:-1] > 0) & (falling[1:] <= 0)
    cell = jnp.argmax(jnp.where(crosses, heights[:-1], -jnp.inf), axis=0)
    is_peak = jnp.array([point in ("fmax", "fmsy", "fmey") for point in POINTS])[:, None]
    # A curve that only levels off, or that climbs again, has no peak.
    stands_out = heights.max(axis=0) > heights[-1] + 1e-5 * jnp.abs(heights[-1])
    exists: Bool[Array, "point stock"] = crosses.any(axis=0) & (stands_out | ~is_peak)

    def own_criterion(levels: Array) -> Array:
        return jnp.einsum("pps->ps", jax.vmap(criteria)(levels)[0])

    found = jnp.where(exists, bisect(own_criterion, grid[cell], grid[cell + 1]), jnp.inf)
    # The hockey stick gives its most just before the cliff at Blim, if the peak lies beyond it.
    rising = falling[0] > 0
    capped = jnp.array([point in ("fmsy", "fmey") for point in POINTS])[:, None] & rising
    found = jnp.where(capped, jnp.minimum(found, found[None, POINTS.index("fcrash")]), found)
    viable = ~capped | (unfished.replacement > 1)[None, :]
    return jnp.where(jnp.isfinite(found) & viable & (pattern.fbar > 0)[None, :], found, jnp.nan)


@eqx.filter_jit
def reference_f(
    fishery: Fishery,
    controls: Controls | None = None,
    *,
    spr: ArrayLike = 0.35,
    fuel: str | None = None,
) -> dict[str, Float[Array, " stock"]]:
    """The differentiable core of `reference_points`: Fbar by stock, NaN where there is none.

    The keys are "fmax", "f01", "fspr", "fmsy", "fcrash" and "fmey". Gradients are implicit.
    """
    if controls is not None:
        controls.check_shapes(fishery)
    pattern = Pattern(fishery, final(controls), fuel_scenario(fishery, fuel))
    return dict(zip(POINTS, solve_points(pattern, spr), strict=True))
