"""The random numbers that a year takes. `projection/draws.py` generates them."""

import equinox as eqx
from jaxtyping import Float

from jaxfish.model.arrays import Array
from jaxfish.model.fishery import Fishery


class Draws(eqx.Module):
    """Independent standard normal numbers that drive recruitment and prices.

    `step` takes one year's, of shape (stock,); `project` takes (year, stock) for one
    trajectory or (trajectory, year, stock) for many. Only a policy needs the last two fields,
    whose last axis is as long as the stocks or the managed fleets, whichever are more.
    """

    recruitment: Float[Array, "*shape"]
    price: Float[Array, "*shape"]
    assessment: Float[Array, "*errors"] | None = None
    implementation: Float[Array, "*errors"] | None = None


def stock_slots(fishery: Fishery) -> tuple[int, ...]:
    """Each stock's place in the stream: by age range, then name, so row order changes no draw."""
    stocks = zip(fishery.biology.ages, fishery.stocks.names, strict=True)
    keys = [(ages.start, ages.stop, name) for ages, name in stocks]
    return tuple(map(sorted(keys).index, keys))
