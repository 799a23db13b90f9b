"""Checks that involve more than one cell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxfish.io.cells import first_row
from jaxfish.io.schema import COLUMNS
from jaxfish.io.sheets import Sheet
from jaxfish.model.fishery import Fishery

_RULE_COLUMNS = {
    "beverton_holt": ("beverton_holt_max_thousands", "beverton_holt_half_ssb_t"),
    "ricker": ("ricker_a_thousands_per_t", "ricker_b_per_t"),
}


def check_consistency(sheets: Mapping[str, Sheet], fishery: Fishery) -> None:
    """Refuse cells that contradict each other, and warn of ones that will have no effect."""
    for table, sheet in sheets.items():
        for name, column in COLUMNS[table].items():
            if column.needs and name in sheet.cells:
                alone = (sheet.cells[name] > 0) & _cells(sheet, column.needs).isna()
                if row := first_row(alone):
                    sheet.fail(
                        row, column.needs, f"{name} needs a value here. Give both, or neither."
                    )
    if "stocks" in sheets:
        _check_stocks(sheets["stocks"], fishery)
    if "recruitment_correlation" in sheets:
        _check_correlation(sheets["recruitment_correlation"], fishery)
    if "gear" in sheets and fishery.fishing_at_age is not None:
        _check_sorting(sheets["gear"], fishery)


def _cells(sheet: Sheet, column: str) -> pd.Series:
    return sheet.cells.get(column, pd.Series(np.nan, index=sheet.cells.index))


def _check_stocks(sheet: Sheet, fishery: Fishery) -> None:
    for rule, columns in _RULE_COLUMNS.items():
        follows = _cells(sheet, "recruitment_rule") == rule
        for column in columns:
            if row := first_row(follows & _cells(sheet, column).isna()):
                sheet.fail(row, column, f"the {rule} rule needs a value here. Fill it in.")
            if row := first_row(~follows & _cells(sheet, column).notna()):
                sheet.warn(row, column, f"not used unless recruitment_rule is {rule}.")
    if row := first_row(_cells(sheet, "bpa_t") < _cells(sheet, "blim_t")):
        sheet.warn(row, "bpa_t", "Bpa is below Blim. Check that the two are not swapped.")
    if row := first_row(_cells(sheet, "price_sd_per_kg") > _cells(sheet, "price_per_kg") / 2.33):
        sheet.warn(row, "price_sd_per_kg", "over 1% of the Gaussian prices will be negative.")
    if fishery.recruitment is not None:
        resampled = np.array([bool(years) for years in fishery.recruitment.years])
        if row := first_row((_cells(sheet, "recruitment_cv") > 0) & resampled):
            sheet.warn(row, "recruitment_cv", "not used: the recruitment table is resampled.")


def _check_correlation(sheet: Sheet, fishery: Fishery) -> None:
    lower = np.tril(fishery.table("recruitment_correlation").correlation, -1)
    correlation = lower + lower.T + np.eye(len(lower))
    if np.linalg.eigvalsh(correlation)[0] < -1e-12:
        sheet.fail(
            None,
            "correlation",
            "these correlations cannot all hold at once. Move the strongest towards 0, "
            "or add the pairs that they imply: an absent pair is 0.",
        )
    persistence = fishery.stocks.recruitment_autocorrelation
    forgotten = 1 if persistence is None else 1 - np.outer(persistence, persistence)
    if np.linalg.eigvalsh(correlation * forgotten)[0] < -1e-12:
        sheet.fail(
            None,
            "correlation",
            "stocks this strongly correlated cannot differ so much in "
            "recruitment_autocorrelation. Weaken the correlation, or bring those values closer.",
        )


def _check_sorting(sheet: Sheet, fishery: Fishery) -> None:
    stock = sheet.cells["stock"].map(fishery.stocks.names.index).to_numpy(int)
    fleet = sheet.cells["fleet"].map(fishery.fleets.names.index).to_numpy(int)
    has_fraction = fishery.table("fishing_at_age").discard_fraction.any(axis=2)[stock, fleet]
    if row := first_row(_cells(sheet, "sorting_l50_mm").notna() & has_fraction):
        sheet.warn(row, "sorting_l50_mm", "this curve replaces the pair's discard_fraction.")
