"""Check the stocks that have no ages: those known by a survey, or by their catches alone."""

import dataclasses
from collections.abc import Mapping

import pandas as pd

from jaxfish.io.schema import COLUMNS
from jaxfish.io.sheets import Sheet
from jaxfish.model.tables.columns import Column

# What a stock with ages cannot do without.
_OF_AGES = ("natural_mortality", "weight_kg")
_DYNAMICS = (
    "blim_t bpa_t recruits_thousands breakpoint_t recruitment_cv ricker_a_thousands_per_t "
    "beverton_holt_max_thousands biology_years selection_years"
).split()
_NOT_USED = {
    "survey": ("natural_mortality", "maturity"),
    "catches": (
        *_OF_AGES,
        "maturity",
        "numbers_thousands",
        "landings_weight_kg",
        "discards_weight_kg",
    ),
}


def _kinds(sheets: Mapping[str, Sheet]) -> pd.Series:
    """How each stock without ages is assessed, by its name."""
    if (stocks := sheets.get("stocks")) is None or "assessed_by" not in stocks.cells:
        return pd.Series(dtype=object)
    kinds = stocks.cells.set_index("stock")["assessed_by"]
    return kinds[kinds.isin(["survey", "catches"])]


def columns_to_read(table: str, sheets: Mapping[str, Sheet]) -> Mapping[str, Column]:
    """A table's columns. Where some stocks have no ages, `check_ageless` says which need M."""
    columns = COLUMNS[table]
    if table != "stock_at_age" or _kinds(sheets).empty:
        return columns
    return columns | {name: dataclasses.replace(columns[name], required=False) for name in _OF_AGES}


def check_ageless(sheets: Mapping[str, Sheet]) -> None:
    """Flag what such a stock lacks, and what it is given and cannot have."""
    if (stocks := sheets.get("stocks")) is None:
        return
    kinds = _kinds(sheets)
    kind = stocks.cells["stock"].map(kinds)
    has_catch = stocks.numbers("catch_t").notna()
    stocks.doubt(
        has_catch & (kind != "catches"), "catch_t", "not used unless assessed_by is catches."
    )
    if kinds.empty:
        return
    remedy = "a stock with catches alone needs today's catch. Fill it in."
    stocks.flag(~has_catch & (kind == "catches"), "catch_t", remedy)
    no_dynamics = "a stock without ages has no SSB and no recruitment."
    for column in _DYNAMICS:
        stocks.flag(
            kind.notna() & (stocks.numbers(column) > 0), column, f"{no_dynamics} Clear the cell."
        )
    for name in ("recruitment", "recruitment_draws"):
        if sheet := sheets.get(name):
            stock = sheet.cells["stock"]
            first = stock.isin(kinds.index) & ~stock.duplicated()
            sheet.flag(first, "stock", f"{no_dynamics} Remove its rows.")
    if (biology := sheets.get("stock_at_age")) and not biology.damaged:
        _check_biology(biology, biology.cells["stock"].map(kinds))


def _check_biology(biology: Sheet, kind: pd.Series) -> None:
    second = kind.notna() & biology.cells["stock"].duplicated()
    biology.flag(second, "age", "a stock without ages has one row. Keep one, at any age.")
    needed = {"natural_mortality": kind.isna(), "weight_kg": kind != "catches"}
    for column, rows in needed.items():
        biology.flag(
            rows & biology.numbers(column).isna(), column, "the cell is blank. Fill it in."
        )
    for assessed_by, columns in _NOT_USED.items():
        for column in columns:
            given = (kind == assessed_by) & biology.numbers(column).notna()
            biology.flag(
                given, column, f"a stock assessed by {assessed_by} has none. Clear the cell."
            )
