"""Tables that the sector analysis reads."""

from jaxtyping import Float

from jaxfish.model.arrays import Array
from jaxfish.model.tables.columns import POSITIVE, Range, Rows, number

_SAMPLED = Range("a fraction above 0 and up to 1 (25% is 0.25)", 0, 1, open_low=True)


class Landings(Rows):
    """Observed yearly landings, and the fleet's own price where it is not the stock's."""

    keys = ("stock", "fleet")

    landings_t: Float[Array, " row"] = number(required=True)
    price_per_kg: Float[Array, " row"] = number()


class Codend(Rows):
    """Counts from covered-codend trials, and the fraction of each compartment that was measured."""

    keys = ("stock", "fleet", "length_mm")
    optional = ("stock", "fleet")

    codend: Float[Array, " row"] = number(required=True)
    cover: Float[Array, " row"] = number(required=True)
    codend_fraction: Float[Array, " row"] = number(_SAMPLED, 1)
    cover_fraction: Float[Array, " row"] = number(_SAMPLED, 1)
    mesh_mm: Float[Array, " row"] = number(POSITIVE)
