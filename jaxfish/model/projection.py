"""Many years and many trajectories: `scan` over years, `vmap` or blocks over trajectories."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, Bool, Complex, Float, Int, Integer, PRNGKeyArray, UInt32

from jaxfish.errors import InputError
from jaxfish.model.arrays import Array
from jaxfish.model.controls import Controls
from jaxfish.model.draws import Draws, normal_pairs, stock_slots, stream, unpack
from jaxfish.model.economics import balance_per_vessel, discount_factors, fuel_price, fuel_scenario
from jaxfish.model.fishery import Fishery
from jaxfish.model.mortality import per_fish
from jaxfish.model.step import Nature, Rates, State, Year, advance, full_year, initial_state


class Outcomes(eqx.Module):
    """What decides the viability and the value of each trajectory.

    Attributes:
        lowest_ssb_t: Each stock's lowest spawning biomass in any year.
        lowest_profit_per_vessel: Each managed fleet's worst year.
        npv: Discounted profit of all managed fleets.
        active: Whether each managed fleet has effort in every year.
    """

    lowest_ssb_t: Float[Array, "trajectory stock"]
    lowest_profit_per_vessel: Float[Array, "trajectory managed"]
    npv: Float[Array, " trajectory"]
    active: Bool[Array, "trajectory managed"]

    def safe(self, threshold_t: Float[Array, " stock"]) -> Bool[Array, "trajectory stock"]:
        """Whether SSB never falls below the threshold. NaN is not safe."""
        return self.lowest_ssb_t >= threshold_t[None, :]

    def solvent(self) -> Bool[Array, "trajectory managed"]:
        """Whether profit is always above zero. A fleet at zero effort makes none, and fails."""
        return self.active & (self.lowest_profit_per_vessel > 0)


def block_size(fishery: Fishery) -> int:
    """Trajectories that advance together: enough to vectorise, few enough to stay in cache."""
    cells = fishery.biology.weight_kg.size + len(fishery.managed) // 2
    return max(64, min(320, 32 * (1280 // cells)))


class Plan(eqx.Module):
    """A fishery under given controls, with all that trajectories share worked out once."""

    nature: Nature
    start: State
    rates: Rates
    balance: Float[Array, "year managed"]
    by_year: bool = eqx.field(static=True)
    block_size: int = eqx.field(static=True)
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

        def rates(year: Array | int) -> Rates:
            return Rates(fishery, per_fish(fishery, chosen.in_year(year)))

        def balance(year: Array) -> Array:
            return balance_per_vessel(fishery, fuel_price(fishery, scenario, year))

        self.nature, self.start = Nature(fishery), initial_state(fishery)
        self.by_year, self.block_size = bool(chosen.paths()), block_size(fishery)
        self.slots = stock_slots(fishery)
        self.rates = jax.vmap(rates)(jnp.arange(years)) if self.by_year else rates(0)
        self.balance = jax.vmap(balance)(jnp.arange(years))

    @property
    def years(self) -> int:
        """The horizon."""
        return len(self.balance)

    def pairs(
        self, seed: UInt32[Array, " 2"], first: Integer[Array, ""] | int, size: int
    ) -> Complex[Array, "year stock block"]:
        """The draws of `size` trajectories from index `first`."""
        index = jnp.asarray(first, jnp.uint32) + jnp.arange(size, dtype=jnp.uint32)
        return normal_pairs(seed, index, self.years, self.slots)

    def history(self, draws: Draws | None) -> Year:
        """Every year of one trajectory."""

        def one_year(state: State, inputs: Any) -> tuple[State, Year]:
            rates, balance, noise = inputs
            return full_year(self.nature, rates or self.rates, balance, state, noise)

        inputs = (self.rates if self.by_year else None, self.balance, draws)
        return jax.lax.scan(one_year, self.start, inputs)[1]

    def outcomes(
        self, draws: Draws | Complex[Array, "year stock block"], discount: ArrayLike
    ) -> Outcomes:
        """The outcomes of a block, reduced inside the loop over years."""
        _, stocks, size = jax.tree.leaves(draws)[0].shape
        managed, dtype = self.balance.shape[1], self.balance.dtype

        def one_year(carry: tuple[Any, ...], inputs: Any) -> tuple[tuple[Any, ...], None]:
            (state, ssb, profit, npv), (rates, balance, noise, factor) = carry, inputs
            # Unpacked only here: outside the loop XLA would generate each half separately.
            noise = noise if isinstance(noise, Draws) else unpack(noise)
            state, year = advance(self.nature, rates or self.rates, balance, state, noise)
            return (
                state,
                jnp.minimum(ssb, year.ssb_t),
                jnp.minimum(profit, year.profit_per_vessel),
                npv + factor * year.total_profit,
            ), None

        numbers = self.start.numbers_thousands[..., None]
        start = (
            State(self.start.year, jnp.repeat(numbers, size, 2), jnp.zeros((stocks, size), dtype)),
            jnp.full((stocks, size), jnp.inf, dtype),
            jnp.full((managed, size), jnp.inf, dtype),
            jnp.zeros(size, dtype),
        )
        factors = discount_factors(discount, self.years).astype(dtype)
        inputs = (self.rates if self.by_year else None, self.balance, draws, factors)
        (_, ssb, profit, npv), _ = jax.lax.scan(one_year, start, inputs)
        active = jnp.all(jnp.atleast_2d(self.rates.vessels) > 0, axis=0)
        return Outcomes(ssb.T, profit.T, npv, jnp.broadcast_to(active, (size, managed)))


def _horizon(draws: Draws | None, years: int | None) -> int:
    drawn = None if draws is None else draws.price.shape[-2]
    if years is not None and drawn not in (None, years):
        raise InputError(f"The draws cover {drawn} years, but years={years}. Leave years out.")
    return drawn or (20 if years is None else years)


@eqx.filter_jit
def project(
    fishery: Fishery,
    controls: Controls | None = None,
    draws: Draws | None = None,
    *,
    years: int | None = None,
    fuel: str | None = None,
) -> Year:
    """Every year of one or many trajectories.

    Args:
        fishery: The fishery.
        controls: Today's if left out.
        draws: From `draw`. Without them there is one trajectory, at mean recruitment and prices.
        years: The horizon: that of the draws, or 20.
        fuel: Name of a fuel scenario; the first if left out.

    Returns:
        A `Year` whose arrays have the leading axes of the draws: (year,) or (trajectory, year).

    >>> import jaxfish
    >>> jaxfish.project(jaxfish.read_fishery("bay-of-biscay"), years=5).ssb_t.shape
    (5, 3)
    """
    plan = Plan(fishery, controls, _horizon(draws, years), fuel_scenario(fishery, fuel))
    many = draws is not None and draws.price.ndim == 3
    return (jax.vmap(plan.history) if many else plan.history)(draws)


def _blocks(plan: Plan, trajectories: int) -> tuple[int, int]:
    """Number and size of equal blocks that cover the trajectories with little to spare."""
    count = -(-trajectories // plan.block_size)
    return count, 16 * -(-trajectories // (16 * count))


def outcomes_in_blocks(
    plan: Plan, noise: Draws | PRNGKeyArray, trajectories: int, discount: ArrayLike
) -> Outcomes:
    """`simulate`, given its plan."""
    count, size = _blocks(plan, trajectories)
    if isinstance(noise, Draws):

        def blocked(normal: Array) -> Array:
            padded = jnp.pad(normal, ((0, count * size - trajectories), (0, 0), (0, 0)))
            return jnp.moveaxis(padded.reshape(count, size, *normal.shape[1:]), 1, -1)

        blocks = jax.lax.map(
            lambda draws: plan.outcomes(draws, discount), jax.tree.map(blocked, noise)
        )
    else:
        seed = stream(noise)
        blocks = jax.lax.map(
            lambda first: plan.outcomes(plan.pairs(seed, first, size), discount),
            jnp.arange(count) * size,
        )
    return jax.tree.map(
        lambda values: values.reshape(count * size, *values.shape[2:])[:trajectories], blocks
    )


def simulate(
    fishery: Fishery,
    controls: Controls | None,
    noise: Draws | PRNGKeyArray,
    *,
    trajectories: int | None = None,
    years: int | None = None,
    fuel: str | None = None,
    discount: ArrayLike = 0.04,
) -> Outcomes:
    """NPV and worst years of many trajectories: the differentiable core of `viability`.

    Args:
        fishery: The fishery.
        controls: `None` for today's.
        noise: A JAX random key, or draws with the axes (trajectory, year, stock).
        trajectories: How many: those of the draws, or 1,000.
        years: The horizon: that of the draws, or 20.
        fuel: Name of a fuel scenario; the first if left out.
        discount: Yearly discount rate.

    >>> import jax, jaxfish
    >>> biscay = jaxfish.read_fishery("bay-of-biscay")
    >>> def npv(effort):
    ...     outcomes = jaxfish.simulate(biscay, jaxfish.Controls(effort), jax.random.key(0))
    ...     return outcomes.npv.mean()
    >>> jax.grad(npv)(jax.numpy.ones(16)).shape
    (16,)
    """
    draws = noise if isinstance(noise, Draws) else None
    if draws is not None:
        if draws.price.ndim != 3 or trajectories not in (None, len(draws.price)):
            raise InputError(
                f"The draws have shape {draws.price.shape}, not (trajectories, year, stock). "
                "Make them with jaxfish.draw, and leave trajectories out."
            )
        trajectories = len(draws.price)
    return _simulate(
        fishery,
        controls,
        noise,
        1000 if trajectories is None else trajectories,
        _horizon(draws, years),
        jnp.asarray(fuel_scenario(fishery, fuel)),
        jnp.asarray(discount, float),
    )


@eqx.filter_jit
def _simulate(
    fishery: Fishery,
    controls: Controls | None,
    noise: Draws | PRNGKeyArray,
    trajectories: int,
    years: int,
    scenario: Array,
    discount: Array,
) -> Outcomes:
    return outcomes_in_blocks(
        Plan(fishery, controls, years, scenario), noise, trajectories, discount
    )
