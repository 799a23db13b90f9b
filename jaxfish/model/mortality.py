"""Fishing mortality, survival and Baranov catch under one total mortality shared by all fleets."""

import dataclasses
import math

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Float

from jaxfish.model.arrays import Array, einsum, filled
from jaxfish.model.controls import Controls, fleet_effort, fleet_gear, fleet_mesh
from jaxfish.model.fishery import Fishery
from jaxfish.model.gear import kept_fraction, log_mesh_selection

# A much smaller mesh divides by the far tail of today's ogive. At e^30 times today's F no fish
# survives anyway, and the cap keeps float32 finite.
_MAX_LOG_MESH_EFFECT = 30.0


def mean_survival(total_mortality: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Mean fraction alive over a period, (1 - exp(-Z)) / Z. Times F and N it is Baranov's catch."""
    small = jnp.abs(total_mortality) < 0.05
    # The quotient and its derivative lose their digits near zero, so use the series there.
    near_zero = jnp.where(small, total_mortality, 0.0)
    series = jnp.zeros_like(near_zero)
    for power in range(8, 0, -1):
        series = 1 / math.factorial(power) - near_zero * series
    away = jnp.where(small, 1.0, total_mortality)
    return jnp.where(small, series, (1 - jnp.exp(-total_mortality)) / away)


def lethal_fraction(
    kept: Float[Array, "stock fleet size"], discard_survival: Float[Array, "stock fleet"]
) -> Float[Array, "stock fleet size"]:
    """Fraction of the fish brought on deck that die: all but the discards that survive."""
    return 1 - (1 - kept) * discard_survival[..., None]


def exposure_under(
    fishery: Fishery, total_mortality: Float[Array, "stock age"]
) -> Float[Array, "stock age"]:
    """`mean_survival`, but 1 for a stock without ages, whose catch is rate x abundance."""
    # Flat, because under vmap a short axis of ages would leave the exponentials unvectorised.
    exposure = mean_survival(total_mortality.ravel()).reshape(total_mortality.shape)
    return _with_ages(fishery, exposure, 1.0)


def _with_ages(fishery: Fishery, values: Array, otherwise: float) -> Array:
    have_ages = fishery.stocks.have_ages
    return values if have_ages.all() else jnp.where(have_ages[:, None], values, otherwise)


class Variation(eqx.Module):
    """One year's factors on a fishery's mean biology and selection. They act on every fleet.

    Attributes:
        spawning_kg: On maturity x weight.
        landed_f: On the part of F that is landed. `discarded_f` is on the rest.
        landing_kg: On that part and the landed weight together. So too `discarding_kg`.
    """

    natural_mortality: Float[Array, "stock age"]
    spawning_kg: Float[Array, "stock age"]
    landed_f: Float[Array, "stock age"]
    discarded_f: Float[Array, "stock age"]
    landing_kg: Float[Array, "stock age"]
    discarding_kg: Float[Array, "stock age"]


class Capture(eqx.Module):
    """What one unit of each fleet's effort does, under given meshes and sorting.

    Attributes:
        rate: Fish brought on deck, per fish and year.
        kept: Fraction of them landed.
        lethal: Fraction of them that die.
        variation: In a year that is resampled, its factors. They stay apart from the rates, so
            that trajectories go on sharing those.
    """

    rate: Float[Array, "stock fleet age"]
    kept: Float[Array, "stock fleet age"]
    lethal: Float[Array, "stock fleet age"]
    variation: Variation | None = None


def capture(fishery: Fishery, controls: Controls) -> Capture:
    """Apply the meshes and sorting curves of constant `controls` to today's fishing pattern."""
    fishing = fishery.table("fishing_at_age")
    length = fishery.length_at_age()
    gear = fleet_gear(fishery, controls)
    rate = jnp.where(fishery.biology.exists[:, None, :], fishing.fishing_mortality, 0.0)
    if controls.mesh_mm is not None:
        new = log_mesh_selection(gear, fleet_mesh(fishery, controls), length)
        today = log_mesh_selection(gear, fishery.fleets.mesh_mm, length)
        rate = rate * jnp.exp(jnp.minimum(new - today, _MAX_LOG_MESH_EFFECT))
    kept = kept_fraction(gear, length, otherwise=1 - fishing.discard_fraction)
    return Capture(rate, kept, lethal_fraction(kept, gear.discard_survival))


class BaranovTerms(eqx.Module):
    """The terms of Baranov's equation, for one fish alive at the start of a year.

    Baranov's catch is effort x rate x exposure, and is held as those factors: the rates do not
    depend on effort, so they are shared by trajectories and stay informative at zero effort.
    Weights are in kg, which times numbers in thousands gives tonnes.

    Attributes:
        effort: The effort of every fleet.
        fishing_mortality: Deaths by fishing, per year, summed over fleets.
        survival: Fraction alive at the end of the year.
        exposure: Mean fraction alive during it.
        spawning_kg: Contribution to spawning biomass.
        landing_kg: Weight landed per unit of effort and exposure.
        discarding_kg: The same for discards, dead or alive.
        variation: Its factors on the last two are not in them yet. The rest have theirs.
    """

    effort: Float[Array, " fleet"]
    fishing_mortality: Float[Array, "stock age"]
    survival: Float[Array, "stock age"]
    exposure: Float[Array, "stock age"]
    spawning_kg: Float[Array, "stock age"]
    landing_kg: Float[Array, "stock fleet age"]
    discarding_kg: Float[Array, "stock fleet age"]
    variation: Variation | None = None

    def total(
        self,
        rate: Float[Array, "stock fleet age"],
        numbers: Float[Array, "stock age"],
        per_effort: bool = False,
    ) -> Float[Array, "stock fleet"]:
        """The year's sum of something that accrues at `rate` per unit of effort and exposure."""
        summed = einsum("sfa,sa->sf", rate, self.exposure * numbers)
        return summed if per_effort else summed * self.effort[None, :]

    def landings(self, numbers: Float[Array, "stock age"]) -> Float[Array, "stock fleet"]:
        """Tonnes landed from `numbers` in thousands."""
        factor = 1.0 if self.variation is None else self.variation.landing_kg
        return self.total(self.landing_kg, factor * numbers)

    def discards(self, numbers: Float[Array, "stock age"]) -> Float[Array, "stock fleet"]:
        """Tonnes discarded."""
        factor = 1.0 if self.variation is None else self.variation.discarding_kg
        return self.total(self.discarding_kg, factor * numbers)

    def with_variation_applied(self) -> "BaranovTerms":
        """The same terms, with every factor multiplied in."""
        if (variation := self.variation) is None:
            return self
        return dataclasses.replace(
            self,
            landing_kg=self.landing_kg * variation.landing_kg[:, None, :],
            discarding_kg=self.discarding_kg * variation.discarding_kg[:, None, :],
            variation=None,
        )


def baranov(fishery: Fishery, caught: Capture, effort: Float[Array, " fleet"]) -> BaranovTerms:
    """Survival, spawning and Baranov catch when all fleets fish together at `effort`."""
    biology = fishery.biology
    natural = fishery.at_age("natural_mortality")
    weight = fishery.at_age("weight_kg")
    mature_kg = _with_ages(fishery, filled(biology.maturity, 0.0), 0.0) * weight
    if (variation := caught.variation) is None:
        fishing = einsum("f,sfa->sa", effort, caught.rate * caught.lethal)
    else:
        natural = natural * variation.natural_mortality
        mature_kg = mature_kg * variation.spawning_kg
        landed = einsum("f,sfa->sa", effort, caught.rate * caught.kept)
        dead_discards = einsum("f,sfa->sa", effort, caught.rate * (caught.lethal - caught.kept))
        fishing = landed * variation.landed_f + dead_discards * variation.discarded_f
    # Flat, because under vmap a short axis of ages would leave the exponentials unvectorised.
    total = natural.ravel() + fishing.ravel()
    before_spawning = (biology.m_before_spawning * natural).ravel() + (
        biology.f_before_spawning.ravel() * fishing.ravel()
    )
    survival, exposure, spawning = (
        flat.reshape(natural.shape)
        for flat in (jnp.exp(-total), mean_survival(total), jnp.exp(-before_spawning))
    )
    landed_weight = filled(biology.landings_weight_kg, weight)[:, None, :]
    discarded_weight = filled(biology.discards_weight_kg, weight)[:, None, :]
    return BaranovTerms(
        effort=effort,
        fishing_mortality=fishing,
        survival=_with_ages(fishery, survival, 1.0),
        exposure=_with_ages(fishery, exposure, 1.0),
        spawning_kg=mature_kg * spawning,
        landing_kg=caught.rate * caught.kept * landed_weight,
        discarding_kg=caught.rate * (1 - caught.kept) * discarded_weight,
        variation=variation,
    )


def baranov_under(fishery: Fishery, controls: Controls) -> BaranovTerms:
    """Baranov's terms under constant controls."""
    return baranov(fishery, capture(fishery, controls), fleet_effort(fishery, controls))


def fbar(fishery: Fishery, at_age: Float[Array, "stock ... age"]) -> Float[Array, "stock ..."]:
    """The mean over each stock's Fbar ages: by default, all of them."""
    stocks = fishery.stocks
    biology = fishery.biology
    outside = (biology.age < stocks.fbar_min_age[:, None]) | (
        biology.age > stocks.fbar_max_age[:, None]
    )
    counted = biology.exists & ~outside
    weights = counted / jnp.maximum(counted.sum(axis=1, keepdims=True), 1)
    return einsum("s...a,sa->s...", at_age, weights)
