"""Read an argument that is one number for all parties, or a dictionary by name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxfish.analysis.common.checks import check_argument, position
from jaxfish.analysis.common.controls import EVERY, by_name
from jaxfish.model.tables.columns import Range

ByName = float | Mapping[str, float] | None


def per_party(
    what: str, choice: ByName, parties: Sequence[str], default: Any, valid: Range, kind: str
) -> np.ndarray:
    """One number for each party, from one for all or a dictionary. Others keep `default`."""
    values = np.array(np.broadcast_to(default, len(parties)), float)
    for name, value in by_name(choice):
        check_argument(what if name == EVERY else f"{what} of {name!r}", value, valid)
        values[slice(None) if name == EVERY else position(name, parties, kind)] = value
    return values
