"""One year of the fishery: spawning, catch, sales and ageing."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxfish.model.arrays import Array, einsum, matmul, spread
from jaxfish.model.cells import Cells
from jaxfish.model.controls import Controls, fleet_effort
from jaxfish.model.economics import (
    Market,
    fuel_price,
    fuel_scenario,
    other_income_less_costs,
    owner_share,
    profit,
    sales_per_fish,
)
from jaxfish.model.fishery import Fishery
from jaxfish.model.lags import Lags, PastSsb, first_past_ssb
from jaxfish.model.mortality import BaranovTerms, baranov, capture, fbar
from jaxfish.model.noise import Draws
from jaxfish.model.past_years import PastYears
from jaxfish.model.quotas import Quotas, QuotaUse, fish_under
from jaxfish.model.recruitment import Recruitment
from jaxfish.model.state import PackedState, State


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
        fbar: Deaths by fishing over the Fbar ages. For a surveyed stock it is the harvest rate,
            and for one with catches alone the catch as a multiple of today's.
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
    fbar: Float[Array, "*when stock"] | None = None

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
    """All that a year needs and that does not depend on the state or the draws, by cell.

    Under constant controls it is computed once, and a year is then one small matrix product.

    Attributes:
        fish: The terms of Baranov's equation, by stock, fleet and age.
        from_younger: Fraction of the cell before this one that enters it; 0 at a first age.
        staying: Fraction of a plus group that survives; 0 elsewhere.
        spawning_kg: What a fish alive at the start of the year adds to SSB.
        next_spawning_kg: What it adds to next year's, if a stock has a recruitment lag of 0.
        exposure: Mean fraction alive during the year, with any variation of its landings.
        landed_kg: What all fleets land of such a fish.
        earnings_per_vessel: The owner's income for each thousand fish exposed, at a price of 1.
        earnings: The same for all managed vessels together.
    """

    cells: Cells = eqx.field(static=True)
    fish: BaranovTerms
    from_younger: Float[Array, " cell"]
    staying: Float[Array, " cell"]
    spawning_kg: Float[Array, " cell"]
    next_spawning_kg: Float[Array, " cell"] | None
    exposure: Float[Array, " cell"]
    fbar: Float[Array, " stock"]
    landed_kg: Float[Array, " cell"]
    effort: Float[Array, " managed"]
    vessels: Float[Array, " managed"]
    earnings_per_vessel: Float[Array, "managed cell"]
    earnings: Float[Array, " cell"]

    def __init__(self, fishery: Fishery, fish: BaranovTerms) -> None:
        self.cells = cells = Cells.of(fishery)
        self.fish = fish
        survival = cells.pack(fish.survival)
        self.from_younger = jnp.where(cells.is_first, 0.0, jnp.roll(survival, 1))
        self.staying = jnp.where(cells.is_plus_group, survival, 0.0)
        self.spawning_kg = cells.pack(fish.spawning_kg)
        self.next_spawning_kg = None
        if 0 in fishery.stocks.recruitment_lag_years:
            # Next year's F is not known yet, so its spawners are taken to meet this year's.
            moving_up = jnp.roll(self.from_younger * self.spawning_kg, -1)
            self.next_spawning_kg = moving_up + self.staying * self.spawning_kg
        self.exposure = cells.pack(fish.exposure)
        if fish.variation is not None:
            self.exposure = self.exposure * cells.pack(fish.variation.landing_kg)
        self.fbar = fbar(fishery, fish.fishing_mortality)
        landing_kg = einsum("sfa,f->sa", fish.landing_kg, fish.effort)
        self.landed_kg = cells.pack(landing_kg) * self.exposure

        vessels_today = fishery.of_managed(fishery.fleets.vessels)
        self.effort = fishery.of_managed(fish.effort)
        self.vessels = vessels_today * self.effort
        sales = cells.pack(fishery.of_managed(sales_per_fish(fishery, fish).swapaxes(1, 2)))
        self.earnings_per_vessel = sales.T * (owner_share(fishery) / vessels_today)[:, None]
        self.earnings = matmul(self.vessels, self.earnings_per_vessel)


class RecruitmentAndPrices(eqx.Module):
    """The parts of the model that controls do not change, and that the draws drive."""

    recruitment: Recruitment
    market: Market
    past_years: PastYears | None

    def __init__(self, fishery: Fishery) -> None:
        self.recruitment = Recruitment(fishery)
        self.market = Market(fishery)
        self.past_years = PastYears(fishery) if fishery.resamples_years else None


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
        draws: This year's draws. Without them, recruitment is on its curve, and prices and
            biology are at their means.
        fuel: Name of a fuel scenario; the first if left out.

    >>> import jaxfish
    >>> biscay = jaxfish.read_fishery("bay-of-biscay")
    >>> state, year = jaxfish.step(biscay, jaxfish.initial_state(biscay))
    >>> year.ssb_t.round().tolist()
    [13500.0, 94561.0, 13863.0]
    """
    price = fuel_price(fishery, fuel_scenario(fishery, fuel), state.year)
    other = other_income_less_costs(fishery, price)
    if state.past_ssb_t is None:
        state = dataclasses.replace(state, past_ssb_t=first_past_ssb(fishery))
    return act(fishery, RecruitmentAndPrices(fishery), other, state, controls, draws)


def act(
    fishery: Fishery,
    recruitment_and_prices: RecruitmentAndPrices,
    other: Float[Array, " managed"],
    state: State,
    action: Controls | Quotas | None,
    draws: Draws | None,
    likely_effort: Float[Array, " managed"] | None = None,
) -> tuple[State, Year]:
    """`step`, given what the controls do not change. `other` is other income less costs."""
    controls = (action.controls if isinstance(action, Quotas) else action) or Controls()
    controls.check_shapes(fishery)
    controls = controls.in_year(state.year)
    use = None
    caught = capture(fishery, controls)
    past_years = recruitment_and_prices.past_years
    if past_years and draws and draws.biology is not None and draws.selection is not None:
        variation = past_years.variation(draws.biology, draws.selection)
        caught = dataclasses.replace(caught, variation=variation)
    if isinstance(action, Quotas):
        numbers = state.numbers_thousands
        fish, use = fish_under(fishery, caught, numbers, action, controls, likely_effort)
    else:
        fish = baranov(fishery, caught, fleet_effort(fishery, controls))
    rates = YearRates(fishery, fish)
    after, year = full_year(recruitment_and_prices, rates, other, state.packed(rates.cells), draws)
    return after.padded(rates.cells), dataclasses.replace(year, quota=use)


def full_year(
    recruitment_and_prices: RecruitmentAndPrices,
    rates: YearRates,
    other: Float[Array, " managed"],
    state: PackedState,
    draws: Draws | None,
) -> tuple[PackedState, Year]:
    """`advance` for one trajectory, with every fleet's catch as well."""
    numbers = rates.cells.unpack(state.numbers_thousands)
    after, accounts = advance(recruitment_and_prices, rates, other, state, draws)
    return after, Year(
        numbers_thousands=numbers,
        ssb_t=accounts.ssb_t,
        landings_t=rates.fish.landings(numbers),
        discards_t=rates.fish.discards(numbers),
        price_per_kg=accounts.price_per_kg,
        vessels=rates.vessels,
        profit_per_vessel=accounts.profit_per_vessel,
        total_profit=accounts.total_profit,
        effort=rates.effort,
        fbar=rates.fbar,
    )


def advance(
    recruitment_and_prices: RecruitmentAndPrices,
    rates: YearRates,
    other: Float[Array, " managed"],
    state: PackedState,
    draws: Draws | None,
) -> tuple[PackedState, Accounts]:
    """Spawn, sell and age: one trajectory, or a block of them along a last axis."""
    recruitment = recruitment_and_prices.recruitment
    market = recruitment_and_prices.market
    cells = rates.cells
    numbers = state.numbers_thousands
    draws = jax.tree.map(lambda normal: normal.astype(numbers.dtype), draws)

    ssb, parents = spawners(recruitment.lags, rates, numbers, state.past_ssb_t)
    deviation = state.recruitment_deviation
    multiplier: Array | float = 1.0
    if draws is not None:
        deviation = recruitment.deviation(deviation, draws.recruitment, state.year, state.curves)
        multiplier = recruitment.multiplier(deviation, state.curves)
    recruits = recruitment.recruits(parents, multiplier, state.curves)

    landed = jnp.zeros_like(ssb)
    if market.depends_on_landings:
        landed = cells.weighted_sums(rates.landed_kg, numbers)
    price = market.price(landed, None if draws is None else draws.price)
    priced = (
        cells.from_stocks(price, costly=market.depends_on_landings)
        * spread(rates.exposure, numbers)
        * numbers
    )
    accounts = Accounts(
        ssb_t=ssb,
        price_per_kg=price,
        profit_per_vessel=profit(rates.earnings_per_vessel, priced, other),
        # From summed rates, not from the fleets' profits, so that NPV alone skips those.
        total_profit=profit(rates.earnings, priced, matmul(rates.vessels, other)),
    )
    after = PackedState(
        year=state.year + 1,
        numbers_thousands=grow_older(rates, numbers, recruits),
        recruitment_deviation=deviation,
        past_ssb_t=recruitment.lags.a_year_on(ssb, state.past_ssb_t),
        curves=state.curves,
    )
    return after, accounts


def spawners(
    lags: Lags, rates: YearRates, numbers: Float[Array, "cell *block"], past_ssb_t: PastSsb
) -> tuple[Float[Array, "stock *block"], Float[Array, "stock *block"]]:
    """This year's SSB, and the SSB that next year's recruits come from."""
    ssb_t = rates.cells.weighted_sums(rates.spawning_kg, numbers)
    next_ssb_t = None
    if rates.next_spawning_kg is not None:
        next_ssb_t = rates.cells.weighted_sums(rates.next_spawning_kg, numbers)
    return ssb_t, lags.parents(ssb_t, past_ssb_t, next_ssb_t)


def grow_older(
    rates: YearRates, numbers: Float[Array, "cell *block"], recruits: Float[Array, "stock *block"]
) -> Float[Array, "cell *block"]:
    """Next year's numbers: recruits enter, survivors move up an age, the plus group stays."""
    cells = rates.cells
    one_cell_on = [(1, 0)] + [(0, 0)] * (numbers.ndim - 1)
    survivors = spread(rates.from_younger, numbers) * jnp.pad(numbers[:-1], one_cell_on)
    return cells.with_recruits(survivors + spread(rates.staying, numbers) * numbers, recruits)
