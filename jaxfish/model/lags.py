"""Which year's spawners the recruits come from."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxfish.model.arrays import Array, filled, spread
from jaxfish.model.controls import Controls
from jaxfish.model.fishery import Fishery
from jaxfish.model.mortality import baranov_under

# The SSB of last year, of the year before, and so on. `None` if no lag reaches that far back.
PastSsb = Float[Array, "back stock *block"] | None


@dataclasses.dataclass(frozen=True)
class Lags:
    """The recruits of year t come from the SSB of year t - lag.

    Attributes:
        years: Each stock's lag.
    """

    years: tuple[int, ...]

    @classmethod
    def of(cls, fishery: Fishery) -> "Lags":
        """The lags of a fishery's stocks."""
        return cls(fishery.stocks.recruitment_lag_years)

    @property
    def memory(self) -> int:
        """How many years before this one next year's recruits can come from."""
        return max(max(self.years) - 1, 0)

    def parents(
        self,
        ssb_t: Float[Array, "stock *block"],
        past_ssb_t: PastSsb,
        next_ssb_t: Float[Array, "stock *block"] | None,
    ) -> Float[Array, "stock *block"]:
        """The SSB behind next year's recruits. Only a lag of 0 needs next year's."""
        past = [] if past_ssb_t is None else list(past_ssb_t)
        by_lag: list[Array | None] = [next_ssb_t, ssb_t, *past]
        parents = None
        for lag in sorted(set(self.years)):
            candidate = by_lag[lag]
            assert candidate is not None
            has_lag = spread(np.array(self.years) == lag, ssb_t)
            parents = candidate if parents is None else jnp.where(has_lag, candidate, parents)
        assert parents is not None
        return parents

    def a_year_on(self, ssb_t: Float[Array, "stock *block"], past_ssb_t: PastSsb) -> PastSsb:
        """The past as next year sees it."""
        return None if past_ssb_t is None else jnp.concatenate([ssb_t[None], past_ssb_t[:-1]])


def recorded_ssb(fishery: Fishery) -> Float[Array, "back stock"]:
    """The `history` table's SSB in the years that the lags reach back to, NaN where it has none."""
    back = np.arange(1, Lags.of(fishery).memory + 1)[:, None]
    stocks = np.arange(len(fishery.stocks.names))[None, :]
    if (history := fishery.history) is None:
        return jnp.full((len(back), stocks.size), jnp.nan)
    # Without a calendar, each history is taken to end just before the first year.
    first_year = fishery.about.first_year
    first = [span.stop if first_year is None else first_year for span in history.spans]
    position = (np.array(first) - [span.start for span in history.spans])[None, :] - back
    is_listed = (position >= 0) & (position < np.array(history.counts)[None, :])
    ssb_t = jnp.asarray(history.ssb_t)[stocks, np.where(is_listed, position, 0)]
    return jnp.where(is_listed, ssb_t, jnp.nan)


def first_ssb(fishery: Fishery) -> Float[Array, " stock"]:
    """The first year's SSB under today's controls."""
    spawning_kg = baranov_under(fishery, Controls()).spawning_kg
    return jnp.sum(fishery.at_age("numbers_thousands") * spawning_kg, axis=1)


def first_past_ssb(fishery: Fishery) -> PastSsb:
    """The past that a projection starts with. A year that is not on record has the first's SSB."""
    if not Lags.of(fishery).memory:
        return None
    return filled(recorded_ssb(fishery), first_ssb(fishery)[None, :])
