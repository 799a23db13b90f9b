"""Which fleets are small-scale and which large (Ruttan et al. 2000, Figure 2)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxfish.analysis.common.checks import managed_position
from jaxfish.errors import InputError, MissingInputError
from jaxfish.model.fishery import Fishery


def named_sectors(fishery: Fishery, groups: Mapping[str, str] | None) -> list[str] | None:
    """The sector that the user gives each managed fleet, or `None` if they name none."""
    names = [fishery.fleets.sector[fleet] for fleet in fishery.managed]
    if groups is not None and not isinstance(groups, Mapping):
        raise InputError(f"groups is {groups!r:.40}. Give a dictionary: {{fleet: its sector}}.")
    for fleet, sector in sorted((groups or {}).items(), key=lambda pair: pair[0] != "*"):
        if not (isinstance(sector, str) and sector):
            raise InputError(f"The sector of {fleet!r} is {sector!r}. Give a name.")
        for index in range(len(names)) if fleet == "*" else [managed_position(fishery, fleet)]:
            names[index] = sector
    if not any(names):
        return None
    if not all(names):
        fleet = fishery.managed_names[names.index("")]
        remedy = "Name the sector of every managed fleet, or of none to have them classified."
        raise MissingInputError("fleets", "sector", {"fleet": fleet}, remedy)
    return names


def classify(
    fishery: Fishery, landings_t: np.ndarray, value: np.ndarray, named: list[str] | None
) -> tuple[pd.DataFrame, list[str]]:
    """The managed fleets by rising catch per vessel, each with its sector; and remarks."""
    fleets, managed = fishery.fleets, list(fishery.managed)
    stated, vessels = fleets.catch_per_vessel_t[managed], fleets.vessels[managed]
    frame = pd.DataFrame(
        {
            "fleet": fishery.managed_names,
            "sector": named or fishery.managed_names,
            "vessel_class": [fleets.vessel_class[fleet] for fleet in managed],
            "catch_per_vessel_t": np.where(np.isnan(stated), landings_t[managed] / vessels, stated),
            "landings_t": landings_t[managed],
            "value": value[managed],
        }
    ).sort_values(["catch_per_vessel_t", "fleet"], ignore_index=True)
    if not frame["value"].sum() > 0:
        raise InputError("The managed fleets land nothing of value. Check landings and prices.")
    frame["cumulative_share"] = frame["value"].cumsum() / frame["value"].sum()
    frame["moved"] = False
    if named or len(frame) == 1:
        return frame, []

    ranked = np.arange(len(frame)) < _cut(frame["value"])
    small = _keep_classes_whole(frame, ranked)
    frame["sector"], frame["moved"] = np.where(small, "small", "large"), small != ranked
    remarks = [
        f"{row.fleet} is {row.sector} with the rest of vessel class {row.vessel_class}."
        for row in frame[frame["moved"]].itertuples()
    ]
    if len(lone := np.flatnonzero(np.isnan(stated) & (vessels == 1))):
        remarks.append(
            f"The ranking takes {', '.join(fishery.managed_names[i] for i in lone[:5])}"
            f"{' and others' * (len(lone) > 5)} as one vessel each. If that is wrong, give vessels "
            "or catch_per_vessel_t in the fleets table."
        )
    return frame, remarks


def _cut(values: pd.Series) -> int:
    """How many of the ranked groups come nearest to half of the value, leaving at least one."""
    return 1 + int(np.argmin(np.abs(values.cumsum().to_numpy()[:-1] - values.sum() / 2)))


def _keep_classes_whole(frame: pd.DataFrame, small: np.ndarray) -> np.ndarray:
    """Put each vessel class on the side that holds most of its value."""
    classes = [
        ("class", c) if c else ("fleet", f) for c, f in frame[["vessel_class", "fleet"]].values
    ]
    codes = pd.factorize(pd.Series(classes))[0]
    if codes.max() == 0:
        raise InputError(
            f"Every managed fleet has vessel_class {classes[0][1]!r}, and a class stays on one "
            "side. Leave that column blank, or name the sectors in the column sector."
        )
    # The tiny weight places a class that lands nothing by its ranks alone.
    value = frame["value"].to_numpy() + 1e-12 * frame["value"].sum()
    totals = np.bincount(codes, value)
    side = np.bincount(codes, value * small) >= totals / 2
    if side.all() or not side.any():
        # One side is left empty, so whole classes are ranked and cut instead.
        order = np.argsort(np.bincount(codes, value * frame["catch_per_vessel_t"]) / totals)
        side = np.isin(np.arange(len(totals)), order[: _cut(pd.Series(totals[order]))])
    return side[codes]
