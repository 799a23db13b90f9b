"""One year of the fishery: spawning, catch, sales and ageing."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from jaxfish.model.arrays import Array, spread
from jaxfish.model.controls import Controls
from jaxfish.model.economics import (
    Market,
    fuel_price,
    fuel_scenario,
    other_income_less_costs,
    owner_share,
    sales_per_fish,
)
from jaxfish.model.fishery import Fishery
from jaxfish.model.mortality import BaranovTerms, baranov_under, capture
from jaxfish.model.noise import Draws
from jaxfish.model.quotas import Quotas, QuotaUse, fish_under
from jaxfish.model.recruitment import Recruitment


class State(eqx.Module):
    """The fishery at the start of a year.

    Attributes:
        year: Years elapsed, from 0.
        numbers_thousands: Fish alive. Index 0 of the age axis is each stock's first age.
        recruitment_deviation: Last year's standard normal deviation, for autocorrelation.
    """

    year: Int[Array, ""]
    numbers_thousands: Float[Array, "stock age *block"]
    recruitment_deviation: Float[Array, "stock *block"]


class Year(eqx.Module):
    """What happened in a year. `project` stacks these along leading trajectory and year axes.

    Attributes:
        numbers_thousands: Fish alive at the start of the year.
        ssb_t: Spawning stock biomass.
        landings_t: Landings of every fleet, managed or not.
        discards_t: Discards, dead or alive.
        price_per_kg: Price before the age coefficient.
        vessels: Vessels fishing: today's number times effort.
        profit_per_vessel: Defined at zero effort too, as what a first vessel would make.
        total_profit: Profit of all managed fleets together.
        quota: In a year under `Quotas`, how they were used.
        effort: Of each managed fleet, as a multiple of today's.
    """

    numbers_thousands: Float[Array, "*when stock age"]
    ssb_t: Float[Array, "*when stock"]
    landings_t: Float[Array, "*when stock fleet"]
    discards_t: Float[Array, "*when stock fleet"]
    price_per_kg: Float[Array, "*when stock"]
    vessels: Float[Array, "*when managed"]
    profit_per_vessel: Float[Array, "*when managed"]
    total_profit: Float[Array, "*when"]
    quota: QuotaUse | None = None
    effort: Float[Array, "*when managed"] | None = None

    @property
    def profit(self) -> Float[Array, "*when managed"]:
        """Profit of each managed fleet."""
        return self.vessels * self.profit_per_vessel


class Accounts(eqx.Module):
    """The part of `Year` that decides viability and value, for one trajectory or a block."""

    ssb_t: Float[Array, "stock *block"]
    price_per_kg: Float[Array, "stock *block"]
    profit_per_vessel: Float[Array, "managed *block"]
    total_profit: Float[Array, "*block"]


class YearRates(eqx.Module):
    """All that a year needs and that does not depend on the state or the draws.

    Under constant controls it is computed once, and a year is then one small matrix product.
    Earnings are per unit of exposure, at a price of 1.
    """

    fish: BaranovTerms
    ageing: Float[Array, "stock age"]
    staying: Float[Array, "stock age"]
    landed_kg: Float[Array, "stock age"]
    effort: Float[Array, " managed"]
    vessels: Float[Array, " managed"]
    earnings_per_vessel: Float[Array, "managed cell"]
    earnings: Float[Array, " cell"]

    def __init__(self, fishery: Fishery, fish: BaranovTerms) -> None:
        biology = fishery.biology
        self.fish = fish
        self.ageing = jnp.where(biology.exists & ~biology.is_plus_group, fish.survival, 0.0)
        self.staying = jnp.where(biology.is_plus_group, fish.survival, 0.0)
        self.landed_kg = jnp.einsum("sfa,f->sa", fish.landing_kg, fish.effort) * fish.exposure
        today = fishery.of_managed(fishery.fleets.vessels)
        self.effort = fishery.of_managed(fish.effort)
        self.vessels = today * self.effort
        sales = fishery.of_managed(jnp.swapaxes(sales_per_fish(fishery, fish), 1, 2))
        by_cell = sales.reshape(fish.survival.size, len(today)).T
        self.earnings_per_vessel = by_cell * (owner_share(fishery) / today)[:, None]
        self.earnings = self.vessels @ self.earnings_per_vessel


class RecruitmentAndPrices(eqx.Module):
    """The parts of the model that controls do not change."""

    recruitment: Recruitment
    market: Market
    one_age: bool = eqx.field(static=True)

    def __init__(self, fishery: Fishery) -> None:
        self.recruitment, self.market = Recruitment(fishery), Market(fishery)
        self.one_age = any(len(ages) == 1 for ages in fishery.biology.ages)


def initial_state(fishery: Fishery) -> State:
    """The state in the first year, from `numbers_thousands`."""
    numbers = fishery.at_age("numbers_thousands")
    return State(jnp.zeros((), int), numbers, jnp.zeros_like(numbers[:, 0]))


def step(
    fishery: Fishery,
    state: State,
    controls: Controls | Quotas | None = None,
    draws: Draws | None = None,
    *,
    fuel: str | None = None,
) -> tuple[State, Year]:
    """Fish for one year, and return next year's state and what happened.

    Args:
        fishery: The fishery.
        state: From `initial_state`, or from the previous step.
        controls: Today's if left out, or catch limits. Paths are read at `state.year`.
        draws: This year's draws. Without them, recruitment and prices are at their means.
        fuel: Name of a fuel scenario; the first if left out.

    >>> import jaxfish
    >>> biscay = jaxfish.read_fishery("bay-of-biscay")
    >>> state, year = jaxfish.step(biscay, jaxfish.initial_state(biscay))
    >>> year.ssb_t.round().tolist()
    [13500.0, 94561.0, 13863.0]
    """
    price = fuel_price(fishery, fuel_scenario(fishery, fuel), state.year)
    return act(
        fishery,
        RecruitmentAndPrices(fishery),
        other_income_less_costs(fishery, price),
        state,
        controls,
        draws,
    )


def act(
    fishery: Fishery,
    nature: RecruitmentAndPrices,
    balance: Float[Array, " managed"],
    state: State,
    action: Controls | Quotas | None,
    draws: Draws | None,
    likely_effort: Float[Array, " managed"] | None = None,
) -> tuple[State, Year]:
    """`step`, given what the controls do not change."""
    controls = (action.controls if isinstance(action, Quotas) else action) or Controls()
    controls.check_shapes(fishery)
    controls, use = controls.in_year(state.year), None
    if isinstance(action, Quotas):
        caught, numbers = capture(fishery, controls), state.numbers_thousands
        fish, use = fish_under(fishery, caught, numbers, action, controls, likely_effort)
    else:
        fish = baranov_under(fishery, controls)
    following, year = full_year(nature, YearRates(fishery, fish), balance, state, draws)
    return following, dataclasses.replace(year, quota=use)


def full_year(
    nature: RecruitmentAndPrices,
    rates: YearRates,
    balance: Float[Array, " managed"],
    state: State,
    draws: Draws | None,
) -> tuple[State, Year]:
    """`step`, given its rates."""
    fish, numbers = rates.fish, state.numbers_thousands
    following, accounts = advance(nature, rates, balance, state, draws)
    return following, Year(
        numbers_thousands=numbers,
        ssb_t=accounts.ssb_t,
        landings_t=fish.landings(numbers),
        discards_t=fish.discards(numbers),
        price_per_kg=accounts.price_per_kg,
        vessels=rates.vessels,
        profit_per_vessel=accounts.profit_per_vessel,
        total_profit=accounts.total_profit,
        effort=rates.effort,
    )


def advance(
    nature: RecruitmentAndPrices,
    rates: YearRates,
    balance: Float[Array, " managed"],
    state: State,
    draws: Draws | None,
) -> tuple[State, Accounts]:
    """Spawn, sell and age: one trajectory, or a block of them along a last axis."""
    numbers, deviation = state.numbers_thousands, state.recruitment_deviation
    ssb = sum_over_ages(spread(rates.fish.spawning_kg, numbers) * numbers)
    landed = sum_over_ages(spread(rates.landed_kg, numbers) * numbers)
    if draws is None:
        recruits, price = nature.recruitment.recruits(ssb), nature.market.price(landed)
    else:
        noise = jax.tree.map(lambda normal: normal.astype(numbers.dtype), draws)
        deviation = nature.recruitment.deviation(deviation, noise.recruitment, state.year)
        recruits = nature.recruitment.recruits(ssb, nature.recruitment.multiplier(deviation))
        price = nature.market.price(landed, noise.price)

    exposed = spread(rates.fish.exposure, numbers) * numbers
    priced = (price[:, None] * exposed).reshape(-1, *numbers.shape[2:])
    accounts = Accounts(
        ssb_t=ssb,
        price_per_kg=price,
        profit_per_vessel=rates.earnings_per_vessel @ priced + spread(balance, priced),
        # Not summed from the fleets' profits, so that NPV alone skips their matrix product.
        total_profit=rates.earnings @ priced + rates.vessels @ balance,
    )

    return State(state.year + 1, grow_older(nature, rates, numbers, recruits), deviation), accounts


def grow_older(
    nature: RecruitmentAndPrices,
    rates: YearRates,
    numbers: Float[Array, "stock age *block"],
    recruits: Float[Array, "stock *block"],
) -> Float[Array, "stock age *block"]:
    """Next year's numbers: recruits enter, survivors move up an age, the plus group stays."""
    ageing, staying = spread(rates.ageing, numbers), spread(rates.staying, numbers)
    if nature.one_age:
        recruits = recruits + staying[:, 0] * numbers[:, 0]
    older = ageing[:, :-1] * numbers[:, :-1] + staying[:, 1:] * numbers[:, 1:]
    return jnp.concatenate([recruits[:, None], older], axis=1)


@jax.custom_jvp
def sum_over_ages(values: Float[Array, "stock age *block"]) -> Float[Array, "stock *block"]:
    """`values.sum(axis=1)` as a chain of additions, which XLA fuses and a reduction it does not."""
    total = values[:, 0]
    for age in range(1, values.shape[1]):
        total = total + values[:, age]
    return total


sum_over_ages.defjvps(lambda tangent, _total, _values: tangent.sum(axis=1))
