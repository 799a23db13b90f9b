"""What each command needs of a fishery."""

from collections.abc import Callable

from jaxfish.analysis.needs import require_prices, require_projection
from jaxfish.analysis.targets.setting import require_equilibrium, require_per_recruit
from jaxfish.model.fishery import Fishery

# Each function raises an `InputError` that says what is lacking, and computes nothing.
Requirement = Callable[[Fishery], object]


def _all(*requirements: Requirement) -> Requirement:
    return lambda fishery: [requirement(fishery) for requirement in requirements]


REQUIREMENTS: dict[str, Requirement] = {
    "viability (biological risk)": require_projection,
    "viability (profit)": _all(require_projection, require_prices),
    "optimise": _all(require_projection, require_prices),
    "equilibrium": require_equilibrium,
    "reference-points": require_per_recruit,
}
