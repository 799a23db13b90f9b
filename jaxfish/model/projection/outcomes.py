"""Reduce the years of a block of trajectories to what decides their viability and value."""

import equinox as eqx
from jaxtyping import Bool, Float, Int

from jaxfish.model.arrays import Array


class Outcomes(eqx.Module):
    """What decides the viability and the value of each trajectory.

    Attributes:
        ssb_t: Spawning biomass in every year.
        lowest_ssb_t: Each stock's lowest spawning biomass in any year.
        lowest_profit_per_vessel: Each managed fleet's lowest yearly profit.
        lowest_ssb_year: When that SSB occurs, counted from 0.
        lowest_profit_year: When that profit occurs.
        npv: Discounted profit of all managed fleets.
        active: Whether each managed fleet has effort in every year.
        quota: Under catch limits, yearly means by stock of "quota_t", "uncaught_t",
            "over_quota_t" and all fleets' "catch_t", and of how often a quota is a fleet's
            "choke", is "tied" or is "unsolved".
    """

    ssb_t: Float[Array, "*trajectory year stock"]
    lowest_ssb_t: Float[Array, "*trajectory stock"]
    lowest_profit_per_vessel: Float[Array, "*trajectory managed"]
    lowest_ssb_year: Int[Array, "*trajectory stock"]
    lowest_profit_year: Int[Array, "*trajectory managed"]
    npv: Float[Array, "*trajectory"]
    active: Bool[Array, "*trajectory managed"]
    quota: dict[str, Array] | None = None

    def safe(self, threshold_t: Float[Array, " stock"]) -> Bool[Array, "*trajectory stock"]:
        """Whether SSB never falls below the threshold. NaN is not safe."""
        return self.lowest_ssb_t >= threshold_t[None, :]

    def solvent(self) -> Bool[Array, "*trajectory managed"]:
        """Whether profit is always above zero. A fleet at zero effort makes none, and fails."""
        return self.active & (self.lowest_profit_per_vessel > 0)
