"""The true fishery that a policy manages, one year at a time."""

import dataclasses
import functools

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import ArrayLike, Float, Int

from jaxfish.errors import InputError
from jaxfish.model.arrays import Array, filled
from jaxfish.model.controls import Controls
from jaxfish.model.economics import fuel_price, other_income_less_costs
from jaxfish.model.feedback import Errors, Observation
from jaxfish.model.fishery import Fishery
from jaxfish.model.mortality import BaranovTerms, baranov_under
from jaxfish.model.noise import Draws
from jaxfish.model.quotas import Quotas
from jaxfish.model.recruitment import lognormal
from jaxfish.model.step import RecruitmentAndPrices, State, Year, act, initial_state


class OperatingState(eqx.Module):
    """The state, and what is remembered of last year."""

    state: State
    last_numbers_thousands: Float[Array, "stock age"]
    last_effort: Float[Array, " managed"]
    last_landings_t: Float[Array, " stock"]
    last_tac_t: Float[Array, " stock"]


class OperatingModel(eqx.Module):
    """A fishery as a manager meets it: observe, then act."""

    fishery: Fishery
    errors: Errors
    scenario: Int[Array, ""] | int
    nature: RecruitmentAndPrices
    today: BaranovTerms

    def __init__(self, fishery: Fishery, errors: Errors, scenario: Int[Array, ""] | int) -> None:
        self.fishery, self.errors, self.scenario = fishery, errors, scenario
        self.nature, self.today = RecruitmentAndPrices(fishery), baranov_under(fishery, Controls())

    def start(self) -> OperatingState:
        """The first year."""
        state = initial_state(self.fishery)
        numbers, effort = state.numbers_thousands, self.fishery.of_managed(self.today.effort)
        landings = self.today.landings(numbers).sum(axis=1)
        tac = filled(self.fishery.on_axes("targets.last_tac_t"), 0.0)
        return OperatingState(state, numbers, effort, landings, tac)

    def observe(self, now: OperatingState, draws: Draws | None) -> Observation:
        """What the manager sees."""
        numbers = jnp.where(
            self.errors.lag, now.last_numbers_thousands, now.state.numbers_thousands
        )
        if draws is not None:
            numbers = (
                numbers * _error(self.errors.assessment_cv, draws.assessment, numbers)[:, None]
            )
        return Observation(
            self.fishery,
            now.state.year,
            numbers,
            jnp.sum(numbers * self.today.spawning_kg, axis=1),
            fuel_price(self.fishery, self.scenario, now.state.year),
            now.last_effort,
            now.last_landings_t,
            now.last_tac_t,
        )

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
        limits = isinstance(action, Quotas)
        tac = filled(action.tac_t, 0.0) if isinstance(action, Quotas) else 0 * now.last_tac_t
        if draws is not None and not exact:
            slip = functools.partial(_error, self.errors.implementation_cv, draws.implementation)
            if isinstance(action, Quotas):
                enforced = jnp.where(jnp.isnan(action.tac_t), jnp.nan, tac * slip(tac))
                action = dataclasses.replace(action, tac_t=enforced)
            else:
                action.check_shapes(self.fishery)
                action = action.in_year(now.state.year)
                effort = 1.0 if action.effort is None else filled(action.effort, 1.0)
                action = dataclasses.replace(action, effort=effort * slip(now.last_effort))
        price = fuel_price(self.fishery, self.scenario, now.state.year)
        balance, start = (
            other_income_less_costs(self.fishery, price),
            now.last_effort if limits else None,
        )
        state, year = act(self.fishery, self.nature, balance, now.state, action, draws, start)
        effort = year.vessels / self.fishery.of_managed(self.fishery.fleets.vessels)
        return OperatingState(
            state, year.numbers_thousands, effort, year.landings_t.sum(axis=1), tac
        ), year


def _error(cv: ArrayLike, normal: Array | None, like: Array) -> Array:
    if normal is None:
        raise InputError("A policy needs draws for its errors too: use draw(..., errors=True).")
    return lognormal(jnp.broadcast_to(cv, len(like)), normal[: len(like)].astype(like.dtype))
