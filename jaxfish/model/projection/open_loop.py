"""Many years: `scan` the yearly step, keeping every year or only what decides viability."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, Bool, Complex, Float, Int, UInt32

from jaxfish.model.arrays import Array
from jaxfish.model.controls import Controls
from jaxfish.model.economics import discount_factors, fuel_price, other_income_less_costs
from jaxfish.model.fishery import Fishery
from jaxfish.model.mortality import baranov_under
from jaxfish.model.noise import Draws, stock_slots
from jaxfish.model.projection.draws import normal_pairs, unpack
from jaxfish.model.projection.outcomes import Outcomes
from jaxfish.model.step import (
    RecruitmentAndPrices,
    State,
    Year,
    YearRates,
    advance,
    full_year,
    initial_state,
)


def block_size(fishery: Fishery) -> int:
    """Trajectories that advance together: enough to vectorise, few enough to stay in cache."""
    cells = fishery.biology.weight_kg.size + len(fishery.managed) // 2
    return max(64, min(320, 32 * (1280 // cells)))


class OpenLoop(eqx.Module):
    """A fishery under given controls, with all that trajectories share worked out once."""

    nature: RecruitmentAndPrices
    start: State
    rates: YearRates
    balance: Float[Array, "year managed"]
    by_year: bool = eqx.field(static=True)
    slots: tuple[int, ...] = eqx.field(static=True)

    def __init__(
        self,
        fishery: Fishery,
        controls: Controls | None,
        years: int,
        scenario: Int[Array, ""] | int = 0,
    ) -> None:
        chosen = Controls() if controls is None else controls
        chosen.check_shapes(fishery)

        def rates(year: Array | int) -> YearRates:
            return YearRates(fishery, baranov_under(fishery, chosen.in_year(year)))

        def balance(year: Array) -> Array:
            return other_income_less_costs(fishery, fuel_price(fishery, scenario, year))

        self.nature, self.start = RecruitmentAndPrices(fishery), initial_state(fishery)
        self.by_year = bool(chosen.paths())
        self.slots = stock_slots(fishery)
        self.rates = jax.vmap(rates)(jnp.arange(years)) if self.by_year else rates(0)
        self.balance = jax.vmap(balance)(jnp.arange(years))

    @property
    def years(self) -> int:
        """The horizon."""
        return len(self.balance)

    def noise(
        self, seed: UInt32[Array, " 2"], index: UInt32[Array, " block"]
    ) -> Complex[Array, "year stock block"]:
        """The draws of the trajectories `index`."""
        return normal_pairs(seed, index, self.years, self.slots)

    def history(self, draws: Draws | None) -> Year:
        """Every year of one trajectory."""

        def one_year(state: State, inputs: Any) -> tuple[State, Year]:
            rates, balance, noise = inputs
            return full_year(self.nature, rates or self.rates, balance, state, noise)

        inputs = (self.rates if self.by_year else None, self.balance, draws)
        return jax.lax.scan(one_year, self.start, inputs)[1]

    def outcomes(
        self,
        draws: Draws | Complex[Array, "year stock block"],
        discount: ArrayLike,
        exempt: Bool[Array, "year stock"] | None = None,
    ) -> Outcomes:
        """The outcomes of a block, reduced inside the loop. SSB does not count where `exempt`."""
        _, stocks, size = jax.tree.leaves(draws)[0].shape
        managed, dtype = self.balance.shape[1], self.balance.dtype

        def one_year(carry: tuple[Any, ...], inputs: Any) -> tuple[tuple[Any, ...], Array]:
            (state, ssb, profit, npv), (rates, balance, noise, factor, skip) = carry, inputs
            # Unpacked only here: outside the loop XLA would generate each half separately.
            after, year = advance(self.nature, rates or self.rates, balance, state, unpack(noise))
            counted = year.ssb_t if skip is None else jnp.where(skip[:, None], jnp.inf, year.ssb_t)
            return (
                after,
                _lower(ssb, counted, state.year),
                _lower(profit, year.profit_per_vessel, state.year),
                npv + factor * year.total_profit,
            ), year.ssb_t

        def unseen(rows: int) -> tuple[Array, Array]:
            return jnp.full((rows, size), jnp.inf, dtype), jnp.zeros((rows, size), int)

        numbers = jnp.repeat(self.start.numbers_thousands[..., None], size, 2)
        first = State(self.start.year, numbers, jnp.zeros((stocks, size), dtype))
        start = (first, unseen(stocks), unseen(managed), jnp.zeros(size, dtype))
        factors = discount_factors(discount, self.years).astype(dtype)
        inputs = (self.rates if self.by_year else None, self.balance, draws, factors, exempt)
        (_, ssb, profit, npv), by_year = jax.lax.scan(one_year, start, inputs)
        active = jnp.all(jnp.atleast_2d(self.rates.vessels) > 0, axis=0)
        return Outcomes(
            ssb_t=jnp.moveaxis(by_year, -1, 0),
            lowest_ssb_t=ssb[0].T,
            lowest_profit_per_vessel=profit[0].T,
            lowest_ssb_year=ssb[1].T,
            lowest_profit_year=profit[1].T,
            npv=npv,
            active=jnp.broadcast_to(active, (size, managed)),
        )


def _lower(so_far: tuple[Array, Array], value: Array, year: Array) -> tuple[Array, Array]:
    """A running minimum and its year. `minimum` keeps a NaN, so that it cannot pass as safe."""
    lowest, when = so_far
    return jnp.minimum(lowest, value), jnp.where(value < lowest, year, when)
