"""Remarks on a forecast's assumptions, with the answer that another assumption would give."""

import numpy as np

from jaxfish.analysis.common.left_out import is_given, left_out
from jaxfish.analysis.mesh import regimes
from jaxfish.analysis.mesh.description import FEEDBACK
from jaxfish.model.controls import Controls
from jaxfish.model.equilibrium import steady_state
from jaxfish.model.fishery import Fishery
from jaxfish.words import figure

# Another answer is shown if today's landings, or their change, differ by more than this fraction.
_NOTABLE = 0.02
_ONLY_BY_LENGTH = (
    "stocks.natural_mortality",
    "mortality_at_length",
    "stocks.weight_coefficient_kg",
    "gear.availability_l50_mm",
    "gear.departure_l50_mm",
    "growth",
    "sorting",
)


def _differ(landings: np.ndarray, other: np.ndarray) -> bool:
    """Whether two pairs of landings, today's and those in the long term, tell different stories."""
    if not (landings[0] > 0 and other[0] > 0):
        return bool(landings[0] > 0 or other[0] > 0)
    today = abs(other[0] / landings[0] - 1)
    change = abs(other[1] / other[0] - landings[1] / landings[0])
    return bool(max(today, change) > _NOTABLE)


def _in_words(landings: np.ndarray) -> str:
    today, long_term = landings
    after = f"{long_term / today - 1:+z.1%}" if today > 0 else f"{figure(long_term)} t"
    return f"{figure(today)} t today and {after} in the long term"


def of_age_tables(
    fishery: Fishery, final: Controls, stock: int, landings: np.ndarray, recruits: float
) -> list[str]:
    """For a stock that is followed by age. `landings` are today's and those in the long term."""
    name = fishery.stocks.names[stock]
    remarks = [f"F, M, discards and weights of {name} are those of the age tables."]
    reason = "To follow the stock by length, give max_fishing_mortality in gear."
    remarks += left_out(fishery, [stock], _ONLY_BY_LENGTH, reason)
    if np.isfinite(fishery.biology.length_mm[stock, : len(fishery.biology.ages[stock])]).all():
        growth = ["stocks.linf_mm", "stocks.k_per_year", "stocks.t0_years"]
        remarks += left_out(fishery, [stock], growth, "Lengths are those of stock_at_age.")
    if final.mesh_mm is None:
        return remarks
    growing = regimes.with_growth_in_the_year(fishery, final, stock)
    other = np.array([landings[0], recruits * growing.steady_catch(name)[0].sum()])
    if _differ(landings, other):
        remarks.append(
            f"The mesh is read at the mid-year lengths of {name}, as in equilibrium. Allowing for "
            f"growth within a year gives {_in_words(other)}."
        )
    return remarks


def of_gear_curves(
    fishery: Fishery, final: Controls, stock: int, landings: np.ndarray, recruits: float
) -> list[str]:
    """For a stock that is followed by length, though it may have age tables too."""
    if fishery.fishing_at_age is None:
        return []
    name = fishery.stocks.names[stock]
    remarks = [f"{name} is followed by length, from its curves in the gear table."]
    ends = regimes.by_age(fishery, [Controls(), final], stock)
    if any(regime.survival[-1] > 1 - 1e-9 for regime in ends):
        return remarks
    other = np.array([recruits * regime.steady_catch(name)[0].sum() for regime in ends])
    if _differ(landings, other):
        remarks.append(f"The age tables of {name}, as in equilibrium, give {_in_words(other)}.")
    return remarks


def of_constant_recruitment(
    fishery: Fishery, final: Controls, stock: int, recruits: float
) -> list[str]:
    """For a stock whose recruitment depends on its spawning biomass."""
    held = f"Recruitment of {fishery.stocks.names[stock]} is held at {figure(recruits)} thousand."
    if fishery.recruitment_curve is not None:
        return [f"{held} Your own recruitment curve is not used."]
    if not any(is_given(fishery, stock, name) for name in FEEDBACK):
        return []
    spawns = is_given(fishery, stock, "stock_at_age.maturity")
    if fishery.fishing_at_age is None or not spawns:
        return left_out(fishery, [stock], FEEDBACK, held)
    ends = [steady_state(fishery, controls) for controls in (Controls(), final)]
    if np.allclose([state.recruits_thousands[stock] for state in ends], recruits, rtol=1e-3):
        return []
    other = np.array([np.sum(state.year.landings_t[stock]) for state in ends])
    return [f"{held} Under its recruitment rule, equilibrium gives {_in_words(other)}."]
