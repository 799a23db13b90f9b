"""A smooth stand-in for the chance of staying viable, which itself has no useful gradient.

A trajectory is viable if its worst margin is positive. A sigmoid of the margin replaces that step.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxfish.model.arrays import Array, einsum, lowest
from jaxfish.model.projection import recruitment_response
from jaxfish.model.projection.blocks import Blocks, Task, average
from jaxfish.model.projection.criteria import Criteria
from jaxfish.model.projection.open_loop import OpenLoop
from jaxfish.model.projection.outcomes import Outcomes, outcomes_of
from jaxfish.model.projection.protocol import Noise, Projection
from jaxfish.model.projection.recruitment_response import Response


def smoothed_probability(
    projection: Projection, criteria: Criteria, blocks: Blocks, width: Float[Array, ""] | float
) -> Float[Array, ""]:
    """Mean of sigmoid(margin / width), which tends to the probability as the width shrinks."""
    width = jnp.asarray(width, float)
    if not recruitment_response.supports(projection):
        return average(_Stepped(projection, criteria, width), blocks)
    response = Response(projection, 0.0)
    pulses = _pulses_by_row(projection, response)
    return average(_AtWorstYear(projection, criteria, width, response, pulses), blocks)


def _margins(projection: Projection, criteria: Criteria, noise: Noise) -> tuple[Array, Outcomes]:
    outcomes = outcomes_of(projection, noise, 0.0, criteria.exempt_from_margin)
    return criteria.margins(outcomes.lowest_ssb_t, outcomes.lowest_profit_per_vessel), outcomes


class _Stepped(Task):
    """The smoothed test, differentiated through every year."""

    criteria: Criteria
    width: Float[Array, ""]

    def __call__(self, noise: Noise) -> Float[Array, " block"]:
        margins, _ = _margins(self.projection, self.criteria, noise)
        return jax.nn.sigmoid(lowest(margins, axis=1) / self.width)


def _pulses_by_row(
    projection: OpenLoop, response: Response
) -> Float[Array, "year row stock pulse"]:
    """What each stock's pulses add to each stock's SSB, then to each vessel's earnings."""
    cells = projection.rates.cells
    is_same_stock = jnp.eye(len(cells.counts), dtype=response.ssb_t.dtype)
    ssb = is_same_stock[None, :, :, None] * response.ssb_t.swapaxes(0, 1)[:, None]

    earnings = cells.unpack(jnp.moveaxis(projection.rates.earnings_per_vessel, -1, 0))
    axes = "saym" if projection.has_paths else "sam"
    by_fleet = einsum(f"{axes},sayp->ymsp", earnings, cells.unpack(response.exposed))
    return jnp.concatenate([ssb, by_fleet], axis=1)


class _AtWorstYear(Task):
    """The same test, with a cheaper gradient.

    Only a trajectory's worst margin has a derivative. So the years are stepped without one, to
    find its row and year, and that one margin is then built again from the response.
    """

    projection: OpenLoop
    criteria: Criteria
    width: Float[Array, ""]
    response: Response
    pulses: Float[Array, "year row stock pulse"]

    def __call__(self, noise: Noise) -> Float[Array, " block"]:
        margins, outcomes = _margins(jax.lax.stop_gradient(self.projection), self.criteria, noise)
        row = jnp.argmin(margins, axis=1)
        trajectory = jnp.arange(len(row))
        years = jnp.concatenate([outcomes.lowest_ssb_year, outcomes.lowest_profit_year], axis=1)
        year = years[trajectory, row]

        recruits, price = self.response.futures(noise)
        stocks = len(recruits)
        weights = self.pulses[year, row]
        given = self.response.given(noise)
        ones = jnp.ones_like(recruits[:, :1])
        sizes = jnp.concatenate([recruits, ones if given is None else given], axis=1)
        by_stock = jnp.sum(weights * jnp.moveaxis(sizes, -1, 0), axis=2)

        # A stock's row is its SSB. A fleet's row is its sales, plus its other income less costs.
        worth = jnp.where((row < stocks)[:, None], 1.0, price[:, year, trajectory].T)
        other = jnp.pad(self.projection.other_income_less_costs, ((0, 0), (stocks, 0)))
        value = jnp.sum(worth * by_stock, axis=1) + other[year, row]
        gain, offset = self.criteria.gain_and_offset()
        return jax.nn.sigmoid((value * gain[row] + offset[row]) / self.width)
