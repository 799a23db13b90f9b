"""The long-term optimum that a search over paths can be asked to end on."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxfish.analysis.common.outcome import SolverOutcome
from jaxfish.analysis.common.precision import to_host
from jaxfish.analysis.common.search_space import Free, control_space
from jaxfish.analysis.equilibrium.aims import goal_of
from jaxfish.analysis.equilibrium.search import find_optima
from jaxfish.analysis.equilibrium.setting import Setting
from jaxfish.errors import NumericalError
from jaxfish.model.controls import Controls
from jaxfish.model.equilibrium import final
from jaxfish.model.fishery import Fishery


def long_term_optimum(
    fishery: Fishery,
    controls: Controls,
    maximise: str,
    freedoms: Mapping[str, Free | None],
    bounds: Mapping[str, tuple[Any, Any]],
    fuel: str | None,
) -> Controls:
    """The best constant controls within the paths' own bounds that keep stocks above Bpa."""
    setting = Setting.of(fishery, "rule", fuel)
    constant = {
        control: free and dataclasses.replace(free, by_year=False, max_change=None)
        for control, free in freedoms.items()
    }
    space = control_space(setting.fishery, to_host(final(controls)), constant, bounds)
    goal = goal_of(setting, maximise, "bpa" if np.any(fishery.stocks.safe_ssb_t) else None, None)
    best = find_optima(goal, space, starts=60, seed=0)[0].solution
    if best.outcome is SolverOutcome.INFEASIBLE:
        raise NumericalError(
            "No long-term optimum within the bounds keeps every stock above Bpa. Widen them."
        )
    if not best.converged:
        raise NumericalError(f"The long-term optimum was not found. {best.outcome.message}")
    return space.build(best.x)
