"""Check a fishery's length-based description, and fill its gaps from the age tables."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxfish import limits
from jaxfish.analysis.needs import require
from jaxfish.analysis.precision import to_host
from jaxfish.model.cohort import Cohort, node_count
from jaxfish.model.fishery import Fishery
from jaxfish.model.mesh_tables import MortalityAtLength


def described(fishery: Fishery, stocks: Sequence[int]) -> tuple[Fishery, list[str]]:
    """`fishery` with all that the cohorts of `stocks` need, and remarks on what was borrowed."""
    fishery = to_host(fishery)
    remarks: list[str] = []
    chosen = np.isin(np.arange(len(fishery.stocks.names)), stocks)
    for column in ("linf_mm", "k_per_year"):
        require(fishery, f"stocks.{column}", "The cohort model needs growth.", chosen)
    for stock in stocks:
        fishery = _natural_mortality(fishery, stock, remarks)
        fishery = _fishing_mortality(fishery, stock, remarks)
    gear = fishery.gear
    needed = np.isfinite(gear.selection_factor) | np.isfinite(gear.deselection_factor)
    needed |= np.isnan(gear.max_fishing_mortality).all(axis=1, keepdims=True)
    require_f(fishery, needed & chosen[:, None])
    return fishery, remarks


def require_f(fishery: Fishery, pairs: np.ndarray) -> None:
    """Refuse a fishery without F at full selection for the marked stocks and fleets."""
    remedy = "Give the fleet's F on fully selected fish, or 0 if it catches none."
    require(fishery, "gear.max_fishing_mortality", remedy, pairs)


def require_meshes(fishery: Fishery, stocks: Sequence[int]) -> None:
    """A selection curve is placed by its mesh, so a fleet that has one needs the other."""
    gear = fishery.gear
    selects = np.isfinite(gear.selection_factor) | np.isfinite(gear.deselection_factor)
    fishes = (selects & (gear.max_fishing_mortality > 0))[list(stocks)].any(axis=0)
    require(fishery, "fleets.mesh_mm", "The fleet's selection_factor needs it.", fishes)


def check_size(cohort: Cohort, classes: int, copies: int = 1) -> None:
    """Refuse a cohort integral that cannot fit in memory."""
    numbers = 6 * copies * len(cohort.inputs["effort"]) * node_count(cohort, classes)
    limits.check_memory(numbers, "The cohort model", "Merge some fleets, or free fewer parameters.")


def _natural_mortality(fishery: Fishery, stock: int, remarks: list[str]) -> Fishery:
    name, table = fishery.stocks.names[stock], fishery.mortality_at_length
    constant = np.isfinite(fishery.stocks.natural_mortality[stock])
    if table is not None and name in table.key("stock"):
        if constant:
            remarks.append(f"Natural mortality of {name} is from mortality_at_length, not stocks.")
        return fishery
    if constant:
        return fishery
    if fishery.stock_at_age is None:
        remedy = "Give it, or list it by length in the mortality_at_length table."
        own = np.array(fishery.stocks.names) == name
        require(fishery, "stocks.natural_mortality", remedy, own)
    remarks.append(f"Natural mortality of {name} is from stock_at_age.")
    count = len(fishery.biology.ages[stock])
    by_age = np.asarray(fishery.biology.natural_mortality)[stock, :count]
    if np.ptp(by_age) < 1e-12:
        natural = np.array(fishery.stocks.natural_mortality)
        natural[stock] = by_age[0]
        return fishery.replace({"stocks.natural_mortality": natural})
    lengths, first = np.unique(fishery.length_at_age()[stock, :count], return_index=True)
    labels, values = tuple((name, mm) for mm in lengths.tolist()), by_age[first]
    if table is not None:
        labels, values = table.labels + labels, np.append(table.natural_mortality, values)
    table = MortalityAtLength(labels=labels, natural_mortality=values)  # type: ignore[arg-type]
    return dataclasses.replace(fishery, mortality_at_length=table)


def _fishing_mortality(fishery: Fishery, stock: int, remarks: list[str]) -> Fishery:
    if (fishing := fishery.fishing_at_age) is None:
        return fishery
    name, most = fishery.stocks.names[stock], np.array(fishery.gear.max_fishing_mortality)
    peak, blank = np.max(fishing.fishing_mortality[stock], axis=1), np.isnan(most[stock])
    most[stock, blank] = peak[blank]
    if peak[blank].any():
        remarks.append(
            f"Where gear has no max_fishing_mortality for {name}, it is the fleet's highest F at "
            "age. A fleet's curves in gear give F its shape; one with none keeps its shape by age."
        )
    unsorted = np.isnan(fishery.gear.sorting_l50_mm[stock])
    if (np.any(fishing.discard_fraction[stock], axis=1) & unsorted).any():
        remarks.append(
            f"discard_fraction of {name} is not used: by length, discards need a sorting curve."
        )
    return fishery.replace({"gear.max_fishing_mortality": most})
