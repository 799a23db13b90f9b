"""Tables that the discard analysis reads. docs/discards.md says what each column means."""

from jaxtyping import Float

from jaxfish.model.arrays import Array
from jaxfish.model.tables.columns import ANY, CORRELATION, POSITIVE, Rows, number


class SortingCurves(Rows):
    """Sorting curves by period. A row holds from its year on; a blank curve is to be estimated."""

    keys = ("stock", "fleet", "year", "quarter")
    optional = ("stock", "fleet", "year", "quarter")

    sorting_l50_mm: Float[Array, " row"] = number(POSITIVE, needs="sorting_slope_per_mm")
    sorting_slope_per_mm: Float[Array, " row"] = number(POSITIVE, needs="sorting_l50_mm")
    l50_se_mm: Float[Array, " row"] = number(default=0, needs="sorting_l50_mm")
    slope_se_per_mm: Float[Array, " row"] = number(default=0, needs="sorting_slope_per_mm")
    correlation: Float[Array, " row"] = number(CORRELATION, 0)


class GrowthBySex(Rows):
    """Von Bertalanffy curves by sex, with a second curve from the length at maturity on."""

    keys = ("stock", "sex")
    optional = ("stock", "sex")

    linf_mm: Float[Array, " row"] = number(POSITIVE, required=True)
    k_per_year: Float[Array, " row"] = number(POSITIVE, required=True)
    t0_years: Float[Array, " row"] = number(ANY, 0)
    # Each needs the next, so a row has all three or none.
    maturity_length_mm: Float[Array, " row"] = number(POSITIVE, needs="mature_linf_mm")
    mature_linf_mm: Float[Array, " row"] = number(POSITIVE, needs="mature_k_per_year")
    mature_k_per_year: Float[Array, " row"] = number(POSITIVE, needs="maturity_length_mm")
