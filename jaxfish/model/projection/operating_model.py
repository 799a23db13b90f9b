"""The true fishery that a policy manages, one year at a time."""

import dataclasses
import functools

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import ArrayLike, Float, Int, Shaped

from jaxfish.errors import InputError
from jaxfish.model.arrays import Array, filled
from jaxfish.model.controls import Controls
from jaxfish.model.economics import fuel_price, other_income_less_costs
from jaxfish.model.feedback import Errors, Observation
from jaxfish.model.fishery import Fishery
from jaxfish.model.mortality import BaranovTerms, baranov_under
from jaxfish.model.noise import Draws
from jaxfish.model.quotas import Quotas
from jaxfish.model.recruitment_noise import lognormal
from jaxfish.model.state import State, initial_state
from jaxfish.model.step import RecruitmentAndPrices, Year, act


class OperatingState(eqx.Module):
    """The state, and what is remembered of last year."""

    state: State
    last_numbers_thousands: Float[Array, "stock age"]
    last_effort: Float[Array, " managed"]
    last_landings_t: Float[Array, " stock"]
    last_tac_t: Float[Array, " stock"]


class OperatingModel(eqx.Module):
    """A fishery as a manager meets it: observe, then act.

    Attributes:
        scenario: Position of the fuel scenario.
        today: Baranov's terms under today's controls.
    """

    fishery: Fishery
    errors: Errors
    scenario: Int[Array, ""] | int
    recruitment_and_prices: RecruitmentAndPrices
    today: BaranovTerms

    def __init__(self, fishery: Fishery, errors: Errors, scenario: Int[Array, ""] | int) -> None:
        self.fishery = fishery
        self.errors = errors
        self.scenario = scenario
        self.recruitment_and_prices = RecruitmentAndPrices(fishery)
        self.today = baranov_under(fishery, Controls())

    def start(self, trajectory: Shaped[Array, ""] | None = None) -> OperatingState:
        """The first year, with today's controls standing in for last year's."""
        estimate = self.fishery.at_age("numbers_thousands")
        return OperatingState(
            state=initial_state(self.fishery, trajectory),
            last_numbers_thousands=estimate,
            last_effort=self.fishery.of_managed(self.today.effort),
            last_landings_t=self.today.landings(estimate).sum(axis=1),
            last_tac_t=filled(self.fishery.on_axes("targets.last_tac_t"), 0.0),
        )

    def observe(self, now: OperatingState, draws: Draws | None) -> Observation:
        """What the manager sees."""
        lag = self.errors.lag
        numbers = jnp.where(lag, now.last_numbers_thousands, now.state.numbers_thousands)
        if self.fishery.numbers_draws is not None:
            # The draws stand for what the assessment does not know of its first year.
            sees_first_year = now.state.year <= lag
            numbers = jnp.where(sees_first_year, self.fishery.at_age("numbers_thousands"), numbers)
        if draws is not None:
            error = _error(self.errors.assessment_cv, draws.assessment, numbers)
            numbers = numbers * error[:, None]
        return Observation(
            fishery=self.fishery,
            year=now.state.year,
            numbers_thousands=numbers,
            ssb_t=jnp.sum(numbers * self.today.spawning_kg, axis=1),
            fuel_price_per_l=fuel_price(self.fishery, self.scenario, now.state.year),
            last_effort=now.last_effort,
            last_landings_t=now.last_landings_t,
            last_tac_t=now.last_tac_t,
        )

    def _as_enforced(
        self, now: OperatingState, action: Controls | Quotas, draws: Draws
    ) -> Controls | Quotas:
        """A decision with its implementation error: in each TAC, or else in each effort."""
        error = functools.partial(_error, self.errors.implementation_cv, draws.implementation)
        if isinstance(action, Quotas):
            tac = filled(action.tac_t, 0.0)
            enforced = jnp.where(jnp.isnan(action.tac_t), jnp.nan, tac * error(tac))
            return dataclasses.replace(action, tac_t=enforced)
        action.check_shapes(self.fishery)
        action = action.in_year(now.state.year)
        effort = 1.0 if action.effort is None else filled(action.effort, 1.0)
        return dataclasses.replace(action, effort=effort * error(now.last_effort))

    def act(
        self,
        now: OperatingState,
        action: Controls | Quotas,
        draws: Draws | None,
        exact: bool = False,
    ) -> tuple[OperatingState, Year]:
        """Carry out a decision, imperfectly unless `exact`, and fish for a year."""
        if not isinstance(action, Controls | Quotas):
            raise InputError(
                f"The policy returned a {type(action).__name__}. Return Controls or Quotas."
            )
        tac = filled(action.tac_t, 0.0) if isinstance(action, Quotas) else 0 * now.last_tac_t
        if draws is not None and not exact:
            action = self._as_enforced(now, action, draws)
        fishery = self.fishery
        other = other_income_less_costs(fishery, fuel_price(fishery, self.scenario, now.state.year))
        state, year = act(
            fishery, self.recruitment_and_prices, other, now.state, action, draws, now.last_effort
        )
        after = OperatingState(
            state=state,
            last_numbers_thousands=year.numbers_thousands,
            last_effort=jnp.asarray(year.effort),
            last_landings_t=year.landings_t.sum(axis=1),
            last_tac_t=tac,
        )
        return after, year


def _error(cv: ArrayLike, normal: Array | None, like: Array) -> Array:
    """Lognormal errors with mean 1, one for each row of `like`."""
    if normal is None:
        raise InputError("A policy needs draws for its errors too: use draw(..., errors=True).")
    return lognormal(jnp.broadcast_to(cv, len(like)), normal[: len(like)].astype(like.dtype))
