"""The largest inputs that jaxfish accepts."""

import os
from pathlib import Path

from jaxfish.errors import InputError

STOCKS = 200
FLEETS = 1_000
AGES = 200
LENGTH_CLASSES = 2_000
YEARS = 1_000
FILE_BYTES = 200 * 1000**2
# A trajectory's index is a 32-bit counter of the random stream.
TRAJECTORIES = 2_000_000_000


def memory_bytes() -> float:
    """The memory that this process may use: the least of machine, container and ulimit."""
    caps = [float("inf")]
    if hasattr(os, "sysconf"):
        import resource

        caps.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            caps.append(address_space)
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        caps.append(int(text))
    return min(caps)


def check_memory(numbers: float, what: str, remedy: str) -> None:
    """Refuse `what` if that many float64 values would take over half of the memory."""
    needed, allowed = 8 * numbers, memory_bytes() / 2
    if needed > allowed:
        raise InputError(
            f"{what} would need about {needed / 2**30:,.1f} GiB, over the limit of half the "
            f"memory ({allowed / 2**30:,.1f} GiB). {remedy}"
        )
