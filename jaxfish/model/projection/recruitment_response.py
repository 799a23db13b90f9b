"""The projection as a response to recruitment, which makes its gradients cheap.

Under controls fixed in advance, numbers at age are linear in past recruitments. So the yearly
step is run once on one pulse of recruits for each year, and a trajectory is a weighted sum of
those runs. It then carries one number a stock and year instead of one for each age, and the
gradient through ageing is taken once instead of once a trajectory.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, TypeGuard

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, Float

from jaxfish.model.arrays import Array, einsum, matmul
from jaxfish.model.economics import discount_factors
from jaxfish.model.projection.draws import unpack
from jaxfish.model.projection.open_loop import OpenLoop
from jaxfish.model.projection.protocol import Noise, Projection
from jaxfish.model.recruitment import Recruitment
from jaxfish.model.step import RecruitmentAndPrices, YearRates, grow_older

Series = Float[Array, "stock year block"]
# By year: what each year's recruits contribute, then in one more column the initial numbers.
Pulses = Float[Array, "stock year pulse"]

# This route does not run `advance`, so it has to be taught each feature of the model. These are
# the fields, by class, that it accounts for. A projection in which any other field is set is
# stepped year by year instead. Add a field here only with a test that both routes agree on it.
SUPPORTED = {
    "OpenLoop": "recruitment_and_prices first rates other_income_less_costs has_paths slots",
    "PackedState": "year numbers_thousands recruitment_deviation",
    "YearRates": "cells fish from_younger staying spawning_kg exposure landed_kg effort vessels "
    "earnings_per_vessel earnings",
    "RecruitmentAndPrices": "recruitment market",
    # Not `curve`: the gradient below takes each stock's recruits to depend on that stock alone.
    "Recruitment": "rules mean blim_t beverton_holt ricker log_sd resampling "
    "autocorrelation mixing",
    "Resampling": "counts mean relative",
    "Market": "mean sd flexibility reference_t curve",
}
_SUPPORTED_RULES = {"hockey_stick", "beverton_holt", "ricker"}
# The cost of this route grows with the square of the horizon.
_MOST_YEARS = 100


def unsupported(part: Any) -> Iterator[str]:
    """The features of a projection, or of a part of one, that `SUPPORTED` does not list."""
    kind = type(part).__name__
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if value is None:
            continue
        if field.name not in SUPPORTED.get(kind, "").split():
            yield f"{kind}.{field.name}"
        elif type(value).__name__ in SUPPORTED:
            yield from unsupported(value)


def supports(projection: Projection) -> TypeGuard[OpenLoop]:
    """Whether this route gives what stepping through the years gives, and sooner."""
    if not isinstance(projection, OpenLoop) or any(unsupported(projection)):
        return False
    rules = set(projection.recruitment_and_prices.recruitment.rules)
    return rules <= _SUPPORTED_RULES and projection.years <= _MOST_YEARS


def _weigh(pulses: Pulses, recruits: Series) -> Series:
    return matmul(pulses[..., :-1], recruits) + pulses[..., -1:]


class Response(eqx.Module):
    """SSB, landings and discounted earnings at a price of 1, as linear maps of recruitment.

    Attributes:
        exposed: Mean numbers alive during each year.
        other_npv: The discounted other income less costs, which no draw changes.
    """

    recruitment_and_prices: RecruitmentAndPrices
    exposed: Float[Array, "cell year pulse"]
    ssb_t: Pulses
    landings_t: Pulses
    earnings: Pulses
    other_npv: Float[Array, ""]

    def __init__(self, projection: OpenLoop, discount: ArrayLike) -> None:
        rates = projection.rates
        first = projection.first.numbers_thousands
        stocks, _ = projection.stocks_and_fleets

        # The pulses run side by side, as a block of trajectories would. Pulse t is one thousand
        # recruits spawned in year t and nothing else, and the last is the initial numbers alone.
        pulses = jnp.eye(projection.years + 1, dtype=first.dtype)

        def one_year(numbers: Array, inputs: tuple[YearRates | None, Array]) -> tuple[Array, Array]:
            this_year, pulse = inputs
            recruits = jnp.broadcast_to(pulse, (stocks, len(pulse)))
            return grow_older(this_year or rates, numbers, recruits), numbers

        inputs = (projection.by_year[0], pulses[:-1])
        _, by_year = jax.lax.scan(one_year, first[:, None] * pulses[None, -1], inputs)
        numbers = by_year.swapaxes(0, 1)

        def times(per_fish: Array, fish: Array) -> Array:
            """`per_fish` has a year axis only under a path of controls."""
            return jnp.atleast_2d(per_fish).T[..., None] * fish

        def total(by_cell: Array) -> Pulses:
            return rates.cells.unpack(by_cell).sum(axis=1)

        factors = discount_factors(discount, projection.years).astype(first.dtype)
        other = jnp.atleast_2d(rates.vessels) * projection.other_income_less_costs
        self.recruitment_and_prices = projection.recruitment_and_prices
        self.exposed = times(rates.exposure, numbers)
        self.ssb_t = total(times(rates.spawning_kg, numbers))
        self.landings_t = total(times(rates.landed_kg, numbers))
        self.earnings = total(times(rates.earnings, self.exposed)) * factors[None, :, None]
        self.other_npv = matmul(factors, other.sum(axis=1))

    def futures(self, noise: Noise) -> tuple[Series, Series]:
        """The recruits spawned in each year, and its prices."""
        draws = jax.tree.map(lambda normal: normal.astype(self.ssb_t.dtype), unpack(noise))
        recruitment = self.recruitment_and_prices.recruitment
        deviations = recruitment.deviations(draws.recruitment).swapaxes(0, 1)
        recruits = _spawn(recruitment, self.ssb_t, recruitment.multiplier(deviations))
        landings = _weigh(self.landings_t, recruits)
        price = self.recruitment_and_prices.market.price(landings, draws.price.swapaxes(0, 1))
        return recruits, price

    def npv(self, noise: Noise) -> Float[Array, " block"]:
        """Discounted profit of each trajectory."""
        recruits, price = self.futures(noise)
        return jnp.sum(price * _weigh(self.earnings, recruits), axis=(0, 1)) + self.other_npv


def _substitute(
    weights: Float[Array, "stock year year"],
    value: Callable[[Array, Array], Array],
    like: Series,
    reverse: bool = False,
) -> Series:
    """Solve x[t] = value(t, weights[t] @ x) year by year, for strictly triangular weights."""

    def one_year(known: Series, year: Array) -> tuple[Series, None]:
        total = einsum("sy,syb->sb", weights[:, year], known)
        return jax.lax.dynamic_update_index_in_dim(known, value(year, total), year, 1), None

    years = jnp.arange(like.shape[1])
    return jax.lax.scan(one_year, jnp.zeros_like(like), years, reverse=reverse)[0]


@jax.custom_vjp
def _spawn(recruitment: Recruitment, ssb_t: Pulses, multiplier: Series) -> Series:
    """The recruits of every year, each from the SSB that the earlier ones make."""

    def recruits(year: Array, from_recruits: Array) -> Array:
        return recruitment.recruits(from_recruits + ssb_t[:, year, -1:], multiplier[:, year])

    return _substitute(ssb_t[..., :-1], recruits, multiplier)


def _spawn_forward(recruitment: Recruitment, ssb_t: Pulses, multiplier: Series) -> Any:
    recruits = _spawn.fun(recruitment, ssb_t, multiplier)
    return recruits, (recruitment, ssb_t, multiplier, recruits)


def _spawn_backward(saved: Any, catch_worth: Series) -> Any:
    """The implicit gradient: recruits are worth their own catch, plus what their offspring are.

    The recruits solve R = g(S), with S = W R + the SSB of the initial numbers. If c is the worth
    of a recruit's own catch, the worth v of a tonne of SSB solves v = g'(S) (c + W' v). W' looks
    only at later years, so v follows by substitution from the last year back.
    """
    recruitment, ssb_t, multiplier, recruits = saved
    ssb, pull_to_pulses = jax.vjp(lambda pulses: _weigh(pulses, recruits), ssb_t)
    _, pull_through_rule = jax.vjp(Recruitment.recruits, recruitment, ssb, multiplier)
    # Each year's recruits depend on one SSB, so pulling back ones gives every slope g'(S).
    _, slope, _ = pull_through_rule(jnp.ones_like(catch_worth))
    later = ssb_t[..., :-1].swapaxes(1, 2)

    def worth_of_ssb(year: Array, offspring_worth: Array) -> Array:
        return slope[:, year] * (catch_worth[:, year] + offspring_worth)

    ssb_worth = _substitute(later, worth_of_ssb, catch_worth, reverse=True)
    whole_worth = catch_worth + matmul(later, ssb_worth)
    to_rule, _, to_multiplier = pull_through_rule(whole_worth)
    (to_pulses,) = pull_to_pulses(ssb_worth)
    return to_rule, to_pulses, to_multiplier


_spawn.defvjp(_spawn_forward, _spawn_backward)
