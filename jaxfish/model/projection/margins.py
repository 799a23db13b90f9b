"""A smooth stand-in for the chance of staying viable, which itself has no useful gradient.

A trajectory's margin is the worst, over years, of SSB / Bpa - 1 for each stock and of profit per
vessel / cost per vessel for each fleet. It is viable if that is positive. A sigmoid of the
margin replaces the step. Profit is per vessel because a fleet's total shrinks to zero with its
effort, which would make a small fleet look marginal.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float, Int

from jaxfish.model.arrays import Array
from jaxfish.model.economics import cost_per_vessel, fuel_price
from jaxfish.model.fishery import Fishery
from jaxfish.model.projection.blocks import Blocks, average
from jaxfish.model.projection.outcomes import Outcomes
from jaxfish.model.projection.recruitment_response import Response, applies

# The margin of a test that does not count or cannot fail.
_AMPLE = 1e3


class Criteria(eqx.Module):
    """Stocks, then managed fleets, as rows with margin = value x `gain` + `offset`."""

    gain: Float[Array, " row"]
    offset: Float[Array, " row"]
    exempt: Bool[Array, "year stock"]

    def __init__(
        self,
        fishery: Fishery,
        scenario: Int[Array, ""] | int,
        stocks: Bool[Array, " stock"],
        fleets: Bool[Array, " managed"],
        exempt: Bool[Array, "year stock"],
    ) -> None:
        cost = jax.lax.stop_gradient(cost_per_vessel(fishery, fuel_price(fishery, scenario, 0)))
        scale = jnp.concatenate([fishery.stocks.safe_ssb_t, cost])
        binding = jnp.concatenate([stocks, fleets]) & (scale > 0)
        self.gain = jnp.where(binding, 1 / jnp.where(binding, scale, 1.0), 0.0)
        self.offset = jnp.where(binding, -1.0 * (jnp.arange(len(scale)) < len(stocks)), _AMPLE)
        # No control can move the first SSB, and a narrow margin there would mask all the others.
        settled = jnp.all(fishery.biology.f_before_spawning == 0, axis=1) & (len(exempt) > 1)
        self.exempt = exempt.at[0].set(exempt[0] | settled)

    def margins(self, outcomes: Outcomes) -> Float[Array, "trajectory row"]:
        """The worst margin of each stock and fleet."""
        lowest = jnp.concatenate([outcomes.lowest_ssb_t, outcomes.lowest_profit_per_vessel], axis=1)
        return lowest * self.gain[None, :] + self.offset[None, :]


def smoothed_probability(
    plan: Any, criteria: Criteria, blocks: Blocks, width: Float[Array, ""] | float
) -> Float[Array, ""]:
    """Mean of sigmoid(margin / width), which tends to the probability as the width shrinks."""
    inputs = (plan, criteria, jnp.asarray(width, float))
    if not applies(plan):
        return average(_stepped, inputs, blocks)
    response = Response(plan, 0.0)
    rates = plan.rates.earnings_per_vessel
    by_age = rates.reshape(*rates.shape[:-1], *plan.start.numbers_thousands.shape)
    own_stock = jnp.eye(len(response.ssb_t), dtype=rates.dtype)[None, :, :, None]
    pulses = jnp.concatenate(
        [
            own_stock * response.ssb_t.swapaxes(0, 1)[:, None],
            jnp.einsum("y" * plan.by_year + "msa,ysap->ymsp", by_age, response.exposed),
        ],
        axis=1,
    )
    return average(_at_worst_year, (*inputs, response, pulses), blocks)


def _stepped(inputs: tuple[Any, Criteria, Array], noise: Any) -> Float[Array, " block"]:
    plan, criteria, width = inputs
    margins = criteria.margins(plan.outcomes(noise, 0.0, criteria.exempt))
    return jax.nn.sigmoid(margins.min(axis=1) / width)


def _at_worst_year(inputs: tuple[Any, ...], noise: Any) -> Float[Array, " block"]:
    """As `_stepped`: find each trajectory's worst row and year, then differentiate that alone."""
    plan, criteria, width, response, pulses = inputs
    outcomes = jax.lax.stop_gradient(plan).outcomes(noise, 0.0, criteria.exempt)
    row = jnp.argmin(criteria.margins(outcomes), axis=1)
    each = jnp.arange(len(row))
    year = jnp.concatenate([outcomes.lowest_ssb_year, outcomes.lowest_profit_year], axis=1)[
        each, row
    ]

    recruits, price = response.futures(noise)
    weights, stocks = pulses[year, row], len(recruits)
    by_stock = jnp.sum(weights[..., :-1] * jnp.moveaxis(recruits, -1, 0), axis=2) + weights[..., -1]
    worth = jnp.where((row < stocks)[:, None], 1.0, price[:, year, each].T)
    balance = jnp.pad(plan.balance, ((0, 0), (stocks, 0)))[year, row]
    value = jnp.sum(worth * by_stock, axis=1) + balance
    return jax.nn.sigmoid((value * criteria.gain[row] + criteria.offset[row]) / width)
