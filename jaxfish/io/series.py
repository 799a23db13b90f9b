"""Check and place the tables that hold a series of years or of draws for each stock."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.io.sheets import Sheet

_SECOND_PARAMETERS = ("breakpoint_t", "ricker_b_per_t", "beverton_holt_b_per_t")


def spans_of(sheet: Sheet, step: str, stocks: tuple[str, ...]) -> tuple[range, ...]:
    """Each stock's years or draws, from its first to its last."""
    ends = sheet.cells.groupby("stock")[step].agg(["min", "max"]).astype(int)
    return tuple(
        range(ends["min"][name], ends["max"][name] + 1) if name in ends.index else range(0)
        for name in stocks
    )


def check_series(sheets: Mapping[str, Sheet]) -> None:
    """Flag what would leave a trajectory without its draw, or a year without its values."""
    for name in ("history", "history_at_age"):
        if sheet := sheets.get(name):
            year = sheet.cells["year"]
            far = year - year.groupby(sheet.cells["stock"]).transform("min") >= limits.YEARS
            problem = f"over {limits.YEARS:,} years after the stock's first. Correct one of them."
            sheet.flag(far, "year", problem)
    for name in ("numbers_draws", "recruitment_draws"):
        if (sheet := sheets.get(name)) and not sheet.damaged:
            _check_numbering(sheet)
    if (curves := sheets.get("recruitment_draws")) and not curves.damaged:
        filled = sum(curves.numbers(column).notna() for column in _SECOND_PARAMETERS)
        remedy = f"Fill exactly one of {', '.join(_SECOND_PARAMETERS)}, which names the curve."
        curves.flag(filled != 1, "a_thousands_per_t", f"a curve has two parameters. {remedy}")
    if stocks := sheets.get("stocks"):
        _check_resampled_years(stocks, sheets.get("history_at_age"))


def _check_numbering(sheet: Sheet) -> None:
    stock = sheet.cells["stock"]
    draw = sheet.cells["draw"]
    expected = draw.groupby(stock).rank(method="dense")
    first_wrong = (draw != expected) & ~stock.where(draw != expected).duplicated()
    sheet.flag(
        first_wrong,
        "draw",
        lambda row: (
            f"{stock[row]!r} has draw {draw[row]:.0f} where {expected[row]:.0f} is due. "
            "Number each stock's draws 1, 2, 3 and so on."
        ),
    )


def _check_resampled_years(stocks: Sheet, recent: Sheet | None) -> None:
    """Each year that is resampled has to have rows."""
    years: Mapping[str, pd.Series] = {}
    if recent is not None:
        if recent.damaged:
            return
        years = dict(list(recent.cells.groupby("stock")["year"]))

    def unbroken(name: str) -> int:
        """How many years the stock has, counting back from its last until one is missing."""
        listed = np.unique(years.get(name, []))[::-1]
        return int(np.sum(listed[:1] - listed == np.arange(len(listed))))

    available = stocks.cells["stock"].map(unbroken)
    for column in ("biology_years", "selection_years"):
        stocks.flag(
            stocks.numbers(column) > available,
            column,
            lambda row: (
                f"the table history_at_age has only the last {available[row]} years of this "
                "stock. Resample fewer, or add their rows there."
            ),
        )
