"""Projections in which a policy sets each year's controls from what it observes."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, Bool, Float, Int, UInt32

from jaxfish.errors import InputError
from jaxfish.model.arrays import Array, filled
from jaxfish.model.controls import Controls
from jaxfish.model.economics import discount_factors, fuel_price, other_income_less_costs
from jaxfish.model.fishery import Fishery
from jaxfish.model.functions import PytreeCallable
from jaxfish.model.mortality import BaranovTerms, baranov_under
from jaxfish.model.projection.draws import Draws, block_draws
from jaxfish.model.projection.open_loop import Outcomes
from jaxfish.model.quotas import Quotas
from jaxfish.model.recruitment import lognormal
from jaxfish.model.step import RecruitmentAndPrices, State, Year, act, initial_state

# Past this many years, the gradient keeps only about twice the square root of them in memory.
_LONG_HORIZON = 40


class Observation(eqx.Module):
    """What a manager knows at the start of a year.

    Attributes:
        fishery: The fishery's description, such as its thresholds.
        year: Years elapsed, from 0.
        numbers_thousands: The assessed stock, with any error and lag.
        ssb_t: Its spawning biomass.
        fuel_price_per_l: This year's.
        last_effort: Last year's; 1 at the start.
        last_landings_t: Last year's; at the start, what today's controls would land.
        last_tac_t: Last year's, or 0 if there was none.
    """

    fishery: Fishery
    year: Int[Array, ""]
    numbers_thousands: Float[Array, "stock age"]
    ssb_t: Float[Array, " stock"]
    fuel_price_per_l: Float[Array, ""]
    last_effort: Float[Array, " managed"]
    last_landings_t: Float[Array, " stock"]
    last_tac_t: Float[Array, " stock"]


Policy = Callable[[Observation], Controls | Quotas]


class Errors(eqx.Module):
    """How far management falls short of perfect. Errors are lognormal, with mean 1.

    Attributes:
        assessment_cv: Of the assessed numbers: one error a stock and year, for all ages.
        implementation_cv: Of the TAC that is enforced, or else of each fleet's effort.
        lag: The assessment shows the stock as it was a year earlier.
    """

    assessment_cv: Float[ArrayLike, "..."] = 0.0
    implementation_cv: Float[ArrayLike, "..."] = 0.0
    lag: Bool[ArrayLike, ""] = False


class Feedback(eqx.Module):
    """A policy with the errors that it works under. It goes wherever `Controls` go.

    Args:
        policy: Any Equinox module or function from an `Observation` to `Controls` or `Quotas`.
            A bare policy is taken as `Feedback(policy)`.
        assessment_cv: Lognormal error in the assessed numbers: one a stock and year.
        implementation_cv: Lognormal error in each TAC as enforced, or else in each fleet's effort.
        lag: The policy sees the stock as it was a year earlier.
    """

    held: PytreeCallable
    errors: Errors

    def __init__(
        self,
        policy: Policy,
        *,
        assessment_cv: ArrayLike = 0.0,
        implementation_cv: ArrayLike = 0.0,
        lag: bool = False,
    ) -> None:
        self.held, self.errors = (
            PytreeCallable(policy),
            Errors(assessment_cv, implementation_cv, lag),
        )

    @property
    def policy(self) -> Any:
        """The policy itself."""
        return self.held.function


def as_management(management: Any) -> "Controls | Feedback":
    """Controls fixed in advance, or else a `Feedback`."""
    if management is None or isinstance(management, Controls | Feedback):
        return management or Controls()
    if isinstance(management, Quotas):
        return Feedback(jax.tree_util.Partial(_always, management))
    if callable(management):
        return Feedback(management)
    raise InputError(f"controls is a {type(management).__name__}. Build it with make_controls.")


def _always(quotas: Quotas, _: Observation) -> Quotas:
    return quotas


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


class ClosedLoop(eqx.Module):
    """A fishery under a policy. It answers as a `OpenLoop` does, one trajectory under `vmap`."""

    world: OperatingModel
    feedback: Feedback
    years: int = eqx.field(static=True)

    def __init__(
        self, fishery: Fishery, feedback: Feedback, years: int, scenario: Int[Array, ""] | int = 0
    ) -> None:
        self.world, self.feedback, self.years = (
            OperatingModel(fishery, feedback.errors, scenario),
            feedback,
            years,
        )

    def noise(self, seed: UInt32[Array, " 2"], index: UInt32[Array, " block"]) -> Draws:
        """The draws of the trajectories `index`, with that axis last."""
        return block_draws(self.world.fishery, seed, index, self.years, errors=True)

    def _year(self, now: OperatingState, draws: Draws | None) -> tuple[OperatingState, Year]:
        return self.world.act(now, self.feedback.policy(self.world.observe(now, draws)), draws)

    def history(self, draws: Draws | None) -> Year:
        """Every year of one trajectory."""
        return jax.lax.scan(functools.partial(self._year), self.world.start(), draws, self.years)[1]

    def outcomes(
        self, draws: Draws, discount: ArrayLike, exempt: Bool[Array, "year stock"] | None = None
    ) -> Outcomes:
        """The outcomes of a block. SSB does not count where `exempt`."""

        def one_year(carry: Any, inputs: tuple[Draws, Array]) -> tuple[Any, tuple[Array, ...]]:
            (now, totals), (noise, weight) = carry, inputs
            after, year = self._year(now, noise)
            totals = jax.tree.map(lambda a, b: a + weight * b, totals, _by_stock(year))
            return (after, totals), (
                year.ssb_t,
                year.profit_per_vessel,
                year.total_profit,
                year.vessels > 0,
            )

        def one(noise: Draws) -> Outcomes:
            start, first = self.world.start(), jax.tree.map(lambda normal: normal[0], noise)
            dtype = start.last_effort.dtype
            shapes = jax.eval_shape(lambda: _by_stock(self._year(start, first)[1]))
            nothing = jax.tree.map(lambda like: jnp.zeros(like.shape, dtype), shapes)
            (_, use), (ssb, profit, total, active) = _scan_saving_memory(
                one_year, (start, nothing), (noise, jnp.full(self.years, 1 / self.years, dtype))
            )
            counted = ssb if exempt is None else jnp.where(exempt, jnp.inf, ssb)
            return Outcomes(
                ssb_t=ssb,
                lowest_ssb_t=counted.min(axis=0),
                lowest_profit_per_vessel=profit.min(axis=0),
                lowest_ssb_year=counted.argmin(axis=0),
                lowest_profit_year=profit.argmin(axis=0),
                npv=discount_factors(discount, self.years).astype(total.dtype) @ total,
                active=active.all(axis=0),
                quota=use,
            )

        return jax.vmap(one, in_axes=-1)(draws)


def _by_stock(year: Year) -> dict[str, Array] | None:
    if (use := year.quota) is None:
        return None
    ones = jnp.ones(use.choke.shape[1], use.quota_t.dtype)
    tonnes = {name: getattr(use, name) @ ones for name in ("quota_t", "uncaught_t", "over_quota_t")}
    return {
        **tonnes,
        "catch_t": (year.landings_t + year.discards_t).sum(axis=1),
        "choke": use.choke,
        "tied": sum(use.choke.astype(jnp.int32)) > 1,
        "unsolved": ~use.solved,
    }


def _scan_saving_memory(one_year: Callable[..., Any], start: Any, inputs: Any) -> Any:
    """A scan whose gradient recomputes years instead of storing them."""
    years, body = len(jax.tree.leaves(inputs)[0]), jax.checkpoint(one_year, prevent_cse=False)
    if years <= _LONG_HORIZON:
        return jax.lax.scan(body, start, inputs)
    span = math.isqrt(years)
    spans = -(-years // span)

    # The years that pad the last span come after the horizon, and their inputs are zero.
    def in_spans(values: Array) -> Array:
        padding = jnp.zeros((spans * span - years, *values.shape[1:]), values.dtype)
        return jnp.concatenate([values, padding]).reshape(spans, span, *values.shape[1:])

    padded = jax.tree.map(in_spans, inputs)
    stretch = jax.checkpoint(functools.partial(jax.lax.scan, body), prevent_cse=False)
    end, outputs = jax.lax.scan(stretch, start, padded)
    return end, jax.tree.map(
        lambda values: values.reshape(spans * span, *values.shape[2:])[:years], outputs
    )
