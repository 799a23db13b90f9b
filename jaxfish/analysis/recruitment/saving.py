"""Put fitted curves, and their draws, into a fishery."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxfish.model.fishery import Fishery
from jaxfish.model.tables.series import RecruitmentDraws

# Every note on how a stock recruits has these words.
ON_RECRUITMENT = "Recruitment is"
# The column of `recruitment_draws` that holds each curve's b.
B_COLUMNS = {
    "segmented": "breakpoint_t",
    "ricker": "ricker_b_per_t",
    "beverton_holt": "beverton_holt_b_per_t",
}


def stock_cells(
    curve: str, a: float, b: float, sigma: float, autocorrelation: float, centre: str = "median"
) -> dict[str, Any]:
    """The cells of a row of `stocks` that hold this curve and its noise, and no other."""
    parameters = {
        "segmented": {"recruits_thousands": a * b, "breakpoint_t": b},
        "ricker": {"ricker_a_thousands_per_t": a, "ricker_b_per_t": b},
        "beverton_holt": {"beverton_holt_max_thousands": a / b, "beverton_holt_half_ssb_t": 1 / b},
    }
    return {
        **{name: np.nan for cells in parameters.values() for name in cells},
        **parameters[curve],
        "recruitment_rule": curve,
        "recruitment_centre": centre,
        "recruitment_noise": "lognormal",
        "recruitment_cv": float(np.sqrt(np.expm1(sigma**2))),
        "recruitment_autocorrelation": autocorrelation,
    }


def with_curves(
    fishery: Fishery, best: Mapping[int, Mapping[str, Any]], draws: Mapping[int, pd.DataFrame]
) -> Fishery:
    """`fishery` with these `stock_cells` and these draws, by the stocks' positions."""
    columns: dict[str, Any] = {}
    for name in next(iter(best.values())):
        old = getattr(fishery.stocks, name)
        values = [0.0] * len(fishery.stocks.names) if old is None else list(old)
        for stock, cells in best.items():
            values[stock] = cells[name]
        columns[name] = tuple(values) if isinstance(old, tuple) else np.array(values, float)
    return dataclasses.replace(
        fishery,
        stocks=dataclasses.replace(fishery.stocks, **columns),
        recruitment_draws=_draws_table(fishery, draws),
        recruitment_curve=None,
        about=dataclasses.replace(fishery.about, notes=_notes(fishery, list(best))),
    )


def _notes(fishery: Fishery, fitted: list[int]) -> tuple[str, ...]:
    """The fishery's notes, without any on recruitment that the fit has made untrue."""
    notes = fishery.about.notes
    whose = ", ".join(fishery.stocks.names[stock] for stock in fitted)
    note = (
        f"{whose}: {ON_RECRUITMENT} now as `jaxfish recruitment` fitted it, whatever is said above."
    )
    if len(fitted) == fishery.stocks.have_ages.sum():
        notes = tuple(note for note in notes if ON_RECRUITMENT not in note)
        note = f"{ON_RECRUITMENT} as `jaxfish recruitment` fitted it."
    return tuple(dict.fromkeys([*notes, note]))


def _draws_table(fishery: Fishery, draws: Mapping[int, pd.DataFrame]) -> RecruitmentDraws | None:
    """The new draws, beside any that the other stocks had."""
    old = fishery.recruitment_draws
    stocks = range(len(fishery.stocks.names))
    kept = [0 if old is None or stock in draws else old.counts[stock] for stock in stocks]
    counts = [len(draws[stock]) if stock in draws else kept[stock] for stock in stocks]
    if not any(counts):
        return None
    columns: dict[str, Any] = {}
    for name, column in RecruitmentDraws.columns().items():
        values = np.full((len(counts), max(counts)), column.default, float)
        for stock in stocks:
            if stock in draws:
                values[stock, : counts[stock]] = _column_of(draws[stock], name)
            elif (before := getattr(old, name, None)) is not None:
                values[stock, : kept[stock]] = before[stock, : kept[stock]]
        columns[name] = None if np.isnan(values).all() else values
    return RecruitmentDraws(
        spans=tuple(range(1, count + 1) if count else range(0) for count in counts), **columns
    )


def _column_of(draws: pd.DataFrame, name: str) -> pd.Series:
    plain = {"a_thousands_per_t": "a", "log_sd": "sigma", "autocorrelation": "autocorrelation"}
    if name in plain:
        return draws[plain[name]]
    return draws["b"].where(draws["curve"].map(B_COLUMNS) == name)
