"""What managers can change: effort, mesh size and sorting."""

import dataclasses

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Float, Int

from jaxfish.errors import InputError
from jaxfish.model.arrays import Array, filled
from jaxfish.model.fishery import Fishery
from jaxfish.model.tables.gear import Gear

# The axes of each control when it is constant. One more axis in front makes it a path by year.
AXES = {
    "effort": ("managed",),
    "mesh_mm": ("managed",),
    "sorting_l50_mm": ("stock", "managed"),
    "sorting_slope_per_mm": ("stock", "managed"),
}


class Controls(eqx.Module):
    """Effort, mesh and sorting curves of the managed fleets. `make_controls` builds one by name.

    A field left as `None` keeps today's value. With a leading year axis a field is a path, whose
    last value carries on. NaN stands for a fleet without a mesh or sorting curve. The analyses
    refuse it anywhere else, and the model functions, which cannot, take today's value for it.

    Attributes:
        effort: Multiplier on the number of vessels; 1 is today.
        mesh_mm: Mesh size.
        sorting_l50_mm: Length at which the crew keeps half of the fish.
        sorting_slope_per_mm: Steepness of that sorting curve.
    """

    effort: Float[Array, "... managed"] | None = None
    mesh_mm: Float[Array, "... managed"] | None = None
    sorting_l50_mm: Float[Array, "... stock managed"] | None = None
    sorting_slope_per_mm: Float[Array, "... stock managed"] | None = None

    def paths(self) -> dict[str, Array]:
        """The fields that change from year to year."""
        return {
            name: values
            for name, axes in AXES.items()
            if (values := getattr(self, name)) is not None and values.ndim > len(axes)
        }

    def in_year(self, year: Int[Array, ""] | int) -> "Controls":
        """The constant controls that hold in `year`, counted from 0."""
        now = {
            name: jnp.asarray(path)[jnp.minimum(year, len(path) - 1)]
            for name, path in self.paths().items()
        }
        return dataclasses.replace(self, **now)

    def check_shapes(self, fishery: Fishery) -> None:
        """Refuse arrays that would otherwise broadcast over the wrong fleets."""
        sizes = {"stock": len(fishery.stocks.names), "managed": len(fishery.managed)}
        for name, axes in AXES.items():
            values = getattr(self, name)
            shape = tuple(sizes[axis] for axis in axes)
            if values is None:
                continue
            found: tuple[int, ...] = getattr(values, "shape", ())
            if found != shape and (found[1:] != shape or found[0] == 0):
                raise InputError(
                    f"Controls.{name} must be an array of shape {shape} {axes}, with or without "
                    f"a year axis in front; got shape {found}. make_controls builds it by name."
                )


def _for_all_fleets(fishery: Fishery, today: Array, managed: Array | None) -> Array:
    if managed is None:
        return today
    chosen = filled(managed, fishery.of_managed(today))
    if fishery.managed == tuple(range(len(fishery.managed))):
        return jnp.concatenate([chosen, today[..., len(fishery.managed) :]], axis=-1)
    return jnp.asarray(today).at[..., jnp.array(fishery.managed, dtype=int)].set(chosen)


def fleet_effort(fishery: Fishery, controls: Controls) -> Float[Array, " fleet"]:
    """Effort of every fleet under constant controls. Unmanaged fleets stay at 1."""
    return _for_all_fleets(fishery, jnp.ones(len(fishery.fleets.names)), controls.effort)


def fleet_mesh(fishery: Fishery, controls: Controls) -> Float[Array, " fleet"]:
    """Mesh of every fleet under constant controls, in mm."""
    return _for_all_fleets(fishery, fishery.fleets.mesh_mm, controls.mesh_mm)


def fleet_gear(fishery: Fishery, controls: Controls) -> Gear:
    """The gear table with the sorting curves of constant controls."""
    gear = fishery.gear
    return dataclasses.replace(
        gear,
        sorting_l50_mm=_for_all_fleets(fishery, gear.sorting_l50_mm, controls.sorting_l50_mm),
        sorting_slope_per_mm=_for_all_fleets(
            fishery, gear.sorting_slope_per_mm, controls.sorting_slope_per_mm
        ),
    )
