"""Put the points into a fishery, as its targets."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxfish.analysis.msy.stock_points import StockPoints
from jaxfish.model.fishery import Fishery
from jaxfish.model.tables.quotas import Targets

# The column of `targets` that each point goes to. ICES's Fpa is Fp.05.
_COLUMNS = {
    "advice_f": "target_f",
    "advice_f_lower": "min_target_f",
    "advice_f_upper": "max_target_f",
    "fp05": "fpa",
    "flim": "flim",
}


def with_targets(fishery: Fishery, studies: Mapping[int, StockPoints]) -> Fishery:
    """A stock with an F to advise gets all of its points and thresholds. The others keep theirs."""
    advised = {at: s for at, s in studies.items() if not s.with_advice()["advice_f"].reason}
    if not advised:
        return fishery
    columns = Targets.columns()
    rows: dict[str, dict[str, float]] = {}
    if (old := fishery.targets) is not None:
        for at, name in enumerate(old.key("stock")):
            rows[name] = {column: getattr(old, column)[at] for column in columns}
    blim_t = np.array(fishery.stocks.blim_t)
    bpa_t = np.array(fishery.stocks.bpa_t)
    for at, study in advised.items():
        points = study.with_advice()
        row = rows.setdefault(study.name, {name: c.default for name, c in columns.items()})
        row |= {column: points[name].value for name, column in _COLUMNS.items()}
        row |= {"target_landings_f": np.nan, "target_catch_t": np.nan}
        blim_t[at], bpa_t[at], row["btrigger_t"] = dataclasses.astuple(study.thresholds)
    values: dict[str, Any] = {
        name: np.array([row[name] for row in rows.values()], float) for name in columns
    }
    targets = Targets(labels=tuple((name,) for name in rows), **values)
    whose = (
        "Every stock's"
        if len(advised) == len(blim_t)
        else f"For {', '.join(s.name for s in advised.values())}, the"
    )
    note = f"{whose} targets are those of `jaxfish msy`, in place of any that were imported."
    about = dataclasses.replace(
        fishery.about, notes=tuple(dict.fromkeys([*fishery.about.notes, note]))
    )
    fishery = fishery.replace({"stocks.blim_t": blim_t, "stocks.bpa_t": bpa_t})
    return dataclasses.replace(fishery, targets=targets, about=about)
