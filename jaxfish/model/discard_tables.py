"""Tables that the discard analysis reads."""

from jaxtyping import Float

from jaxfish.model.arrays import Array
from jaxfish.model.columns import POSITIVE, Rows, number


class SortingCurves(Rows):
    """Sorting curves by period."""

    keys = ("stock", "fleet", "year", "quarter")
    optional = ("stock", "fleet", "year", "quarter")

    sorting_l50_mm: Float[Array, " row"] = number(POSITIVE, required=True)
    sorting_slope_per_mm: Float[Array, " row"] = number(POSITIVE, required=True)


class GrowthBySex(Rows):
    """Growth curves by sex."""

    keys = ("stock", "sex")
    optional = ("stock",)

    linf_mm: Float[Array, " row"] = number(POSITIVE, required=True)
    k_per_year: Float[Array, " row"] = number(POSITIVE, required=True)
