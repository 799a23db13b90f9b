"""The gear table, and the selection and sorting at length that follow from it."""

import jax.numpy as jnp
from jaxtyping import Bool, Float

from jaxfish.model.arrays import Array, filled, given
from jaxfish.model.selection import log_ogive, mesh_ogive, ogive
from jaxfish.model.tables.columns import FRACTION, POSITIVE, Table, number


class Gear(Table):
    """How each fleet's gear and crew treat each stock."""

    keys = ("stock", "fleet")

    selection_factor: Float[Array, "stock fleet"] = number(POSITIVE, needs="selection_range_ratio")
    selection_range_ratio: Float[Array, "stock fleet"] = number(POSITIVE, needs="selection_factor")
    deselection_factor: Float[Array, "stock fleet"] = number(
        POSITIVE, needs="deselection_range_ratio"
    )
    deselection_range_ratio: Float[Array, "stock fleet"] = number(
        POSITIVE, needs="deselection_factor"
    )
    max_fishing_mortality: Float[Array, "stock fleet"] = number()
    availability_l50_mm: Float[Array, "stock fleet"] = number(
        POSITIVE, needs="availability_slope_per_mm"
    )
    availability_slope_per_mm: Float[Array, "stock fleet"] = number(
        POSITIVE, needs="availability_l50_mm"
    )
    departure_l50_mm: Float[Array, "stock fleet"] = number(POSITIVE, needs="departure_slope_per_mm")
    departure_slope_per_mm: Float[Array, "stock fleet"] = number(POSITIVE, needs="departure_l50_mm")
    sorting_l50_mm: Float[Array, "stock fleet"] = number(POSITIVE, needs="sorting_slope_per_mm")
    sorting_slope_per_mm: Float[Array, "stock fleet"] = number(POSITIVE, needs="sorting_l50_mm")
    discard_survival: Float[Array, "stock fleet"] = number(FRACTION, 0)

    @property
    def selects(self) -> Bool[Array, "stock fleet"]:
        """Whether mesh size affects each pair."""
        return given(self.selection_factor) | given(self.deselection_factor)


def log_mesh_selection(
    gear: Gear, mesh_mm: Float[Array, " fleet"], length_mm: Float[Array, "stock size"]
) -> Float[Array, "stock fleet size"]:
    """Log of the fraction that each mesh retains. A limb or mesh left blank retains all."""
    mesh = jnp.asarray(mesh_mm)[None, :]

    def limb(factor: Array, range_ratio: Array, direction: int) -> Array:
        l50, slope = mesh_ogive(filled(mesh, 1.0), filled(factor, 1.0), filled(range_ratio, 1.0))
        retained = log_ogive(length_mm[:, None, :], l50[..., None], direction * slope[..., None])
        return jnp.where((given(factor) & given(mesh))[..., None], retained, 0.0)

    return limb(gear.selection_factor, gear.selection_range_ratio, 1) + limb(
        gear.deselection_factor, gear.deselection_range_ratio, -1
    )


def kept_fraction(
    gear: Gear, length_mm: Float[Array, "stock size"], otherwise: Float[Array, "..."] | float = 1.0
) -> Float[Array, "stock fleet size"]:
    """Fraction of the catch kept on deck: the sorting curve, or `otherwise` where none is given."""
    l50, slope = gear.sorting_l50_mm[..., None], gear.sorting_slope_per_mm[..., None]
    sorted_on_length = ogive(length_mm[:, None, :], filled(l50, 1.0), filled(slope, 1.0))
    return jnp.where(given(l50), sorted_on_length, otherwise)
