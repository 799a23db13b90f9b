"""Tables that the mesh analysis reads."""

from jaxtyping import Float

from jaxfish.model.arrays import Array
from jaxfish.model.columns import Rows, number


class CatchAtAge(Rows):
    """Numbers landed and discarded by age."""

    keys = ("stock", "fleet", "age")

    landings: Float[Array, " row"] = number(required=True)
    discards: Float[Array, " row"] = number()


class MortalityAtLength(Rows):
    """Natural mortality that changes with length."""

    keys = ("stock", "length_mm")

    natural_mortality: Float[Array, " row"] = number(required=True)
