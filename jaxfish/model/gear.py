"""Selectivity and sorting at length, from the gear table."""

import jax.numpy as jnp
from jaxtyping import Float

from jaxfish.model.arrays import Array, filled, given
from jaxfish.model.selection import log_ogive, mesh_ogive, ogive
from jaxfish.model.tables.gear import Gear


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
