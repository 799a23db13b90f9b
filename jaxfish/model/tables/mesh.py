"""Tables that the mesh analysis reads."""

from jaxtyping import Float

from jaxfish.model.arrays import Array
from jaxfish.model.tables.columns import Rows, label, number


class CatchAtAge(Rows):
    """Numbers landed and discarded by age."""

    keys = ("stock", "fleet", "age")
    optional = ("stock", "fleet")

    landings: Float[Array, " row"] = number(required=True)
    discards: Float[Array, " row"] = number()
    plus_group: tuple[bool, ...] = label(bool, False)


class MortalityAtLength(Rows):
    """Natural mortality that changes with length: straight between rows, level beyond them."""

    keys = ("stock", "length_mm")

    natural_mortality: Float[Array, " row"] = number(required=True)
