"""Tables that the sector analysis reads."""

from jaxtyping import Float

from jaxfish.model.arrays import Array
from jaxfish.model.columns import Rows, number


class Landings(Rows):
    """Observed yearly landings."""

    keys = ("stock", "fleet")

    landings_t: Float[Array, " row"] = number(required=True)


class Codend(Rows):
    """Counts from covered-codend trials."""

    keys = ("stock", "fleet", "length_mm")
    optional = ("stock", "fleet")

    codend: Float[Array, " row"] = number(required=True)
    cover: Float[Array, " row"] = number(required=True)
