"""Turn the arguments of a long-term search into its goal and its free controls."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxfish.analysis.common.checks import breakpoint_t, require, require_prices
from jaxfish.analysis.common.controls import adjustable, by_stock, today
from jaxfish.analysis.common.search_space import Free
from jaxfish.analysis.equilibrium.curves import largest_landings
from jaxfish.analysis.equilibrium.setting import Goal, Setting
from jaxfish.errors import InputError, choices
from jaxfish.model.controls import Controls
from jaxfish.model.fishery import Fishery

OBJECTIVES = ("yield", "gross", "net")
BOUNDS = {"effort": (0, 10), "mesh_mm": (1, 5), "sorting_l50_mm": (0.5, 2)}

# Table 3 of Marchal & Horwood (1996): whether mesh, then effort, is (free, common to all fleets).
POLICIES = {
    "P1": ((True, False), (True, False)),
    "P2": ((True, False), (True, True)),
    "P3": ((True, True), (True, False)),
    "P4": ((True, False), (False, False)),
    "P5": ((True, False), (False, True)),
    "P6": ((True, True), (False, False)),
    "P7": ((False, False), (True, False)),
    "P8": ((False, False), (True, True)),
    "P9": ((False, True), (True, False)),
}


def policy_terms(policy: str) -> dict[str, tuple[bool, bool]]:
    """For mesh and effort, whether a policy frees it and whether it is common."""
    if policy.upper() not in POLICIES:
        raise InputError(f"There is no policy {policy!r}. Choose from P1 to P9.")
    return dict(zip(("mesh_mm", "effort"), POLICIES[policy.upper()], strict=True))


def under_policy(
    fishery: Fishery, controls: Controls, policy: str | None, freedoms: dict[str, Free | None]
) -> dict[str, Free | None]:
    """The `freedoms` that a policy stands for. Without either, effort is free."""
    if policy is None:
        return freedoms if any(freedoms.values()) else {"effort": Free()}
    freedoms = dict(freedoms)
    for control, (free, common) in policy_terms(policy).items():
        own = freedoms[control]
        values = getattr(controls, control)
        if own is not None and (not free or (own.tied and own.tied != common)):
            raise InputError(f"Policy {policy} does not let {control} move like that. Drop one.")
        if free:
            freedoms[control] = dataclasses.replace(own or Free(), tied=common)
        fixed = (today(fishery, control) if values is None else values)[
            adjustable(fishery, control)
        ]
        if common and not free and len(set(fixed)) > 1:
            raise InputError(
                f"Policy {policy} needs one {control} for all fleets. Give that value."
            )
    return freedoms


def goal_of(
    setting: Setting, maximise: str, ssb_floor_t: Any, max_landings_t: Mapping[str, float] | None
) -> Goal:
    """Check the objective and the floors."""
    fishery = setting.fishery
    if maximise not in OBJECTIVES:
        raise InputError(f"There is no objective {maximise!r}. {choices(maximise, OBJECTIVES)}")
    none = np.zeros(len(fishery.stocks.names))
    if maximise == "yield":
        largest = by_stock(fishery, "max_landings_t", max_landings_t, largest_landings(setting))
    elif max_landings_t is None:
        require_prices(fishery)
        largest = none
    else:
        raise InputError("max_landings_t only scales the yield objective. Leave it out.")
    floors = by_stock(fishery, "ssb_floor_t", ssb_floor_t, none)
    require(fishery, "stock_at_age.maturity", "A floor on SSB needs it.", (floors > 0)[:, None])
    if setting.recruitment == "rule":
        # Just above the breakpoint, so that the solver's tolerance cannot tip a stock over it.
        floors = np.maximum(floors, 1.0002 * breakpoint_t(fishery))
    return Goal(setting, maximise, largest, floors)  # type: ignore[arg-type]
