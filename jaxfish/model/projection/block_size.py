"""How many trajectories advance together. Nothing else in the model depends on the device.

A CPU is fastest on a block that stays in its cache. An accelerator is idle unless the block is
very wide, so there it is as wide as memory allows.
"""

import os
from collections.abc import Sequence
from typing import Any

import jax

from jaxfish.errors import InputError
from jaxfish.model.cells import Cells
from jaxfish.model.fishery import Fishery

# Treats the device, whatever it is, as an accelerator with this many GB of memory.
OVERRIDE = "JAXFISH_ACCELERATOR_GB"
# For a device that does not report its memory.
_USUAL_BYTES = 8 * 10**9
# The rest is left for the results, the caller's own arrays and gaps between allocations.
_SHARE_OF_MEMORY = 0.6


def accelerator_bytes(devices: Sequence[Any] = ()) -> int | None:
    """The memory of the accelerator that the work will run on, or `None` for a CPU."""
    if text := os.environ.get(OVERRIDE):
        try:
            if (memory := int(float(text) * 10**9)) > 0:
                return memory
        except (ValueError, OverflowError):
            pass
        raise InputError(f"{OVERRIDE} is {text!r:.40}. Give a number of GB above 0, or unset it.")
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if devices:
        # Every process has to choose the same size, and can ask only its own devices.
        chosen = devices[0].platform
    device = chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]
    if device.platform == "cpu":
        return None
    return (device.memory_stats() or {}).get("bytes_limit", _USUAL_BYTES)


def numbers_per_trajectory(fishery: Fishery, years: int, under_policy: bool) -> int:
    """A generous count of the floats that one trajectory holds while its gradient is taken."""
    stocks = len(fishery.stocks.names)
    fleets = len(fishery.fleets.names)
    cells = Cells.of(fishery).count
    if not under_policy:
        kept_each_year = 2 * cells + 2 * fleets + 24 * stocks
        return years * kept_each_year + 10 * cells
    # A policy may set a mesh, and then each trajectory has its own rates by stock, fleet and age.
    padded = fishery.biology.weight_kg.size
    kept_each_year = 3 * padded + 8 * fleets + 24 * stocks + stocks * fleets
    return years * kept_each_year + 24 * padded * (fleets + 2)


def default_block_size(
    fishery: Fishery, years: int, under_policy: bool, accelerator: int | None
) -> int:
    """The most trajectories in a block, on a CPU or on an `accelerator` with so many bytes."""
    if accelerator is not None:
        bytes_each = 8 * numbers_per_trajectory(fishery, years, under_policy)
        return max(int(_SHARE_OF_MEMORY * accelerator / bytes_each), 1)
    # A policy sees padded arrays.
    cells = fishery.biology.weight_kg.size if under_policy else Cells.of(fishery).count
    rows = cells + len(fishery.managed) // 2
    return max(64, min(320, 32 * (1280 // rows)))
