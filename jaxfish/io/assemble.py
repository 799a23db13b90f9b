"""Place checked rows into the arrays of a `Fishery`, matching their keys across tables."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.errors import MissingInputError, choices
from jaxfish.io.cells import first_row
from jaxfish.io.lengths import length_samples
from jaxfish.io.schema import COLUMNS, TABLES
from jaxfish.io.sheets import Sheet
from jaxfish.model.columns import Range, Rows
from jaxfish.model.fishery import About, Fishery

# The one stock or fleet of a fishery whose tables never name one.
_UNNAMED = "all"


def assemble(sheets: Mapping[str, Sheet], about: About) -> Fishery:
    """The fishery that parsed sheets describe."""
    stocks = _names(sheets, "stock", "stocks", limits.STOCKS)
    fleets = _names(sheets, "fleet", "fleets", limits.FLEETS)
    axes = {"stock": stocks, "other_stock": stocks, "fleet": fleets}

    def named(name: str, **labels: Any) -> Any:
        sheet, keys = sheets.get(name), TABLES[name].keys
        index = [_positions(sheet, key, axes[key]) for key in keys] if sheet else []
        return _table(name, sheet, index, [len(axes[key]) for key in keys], **labels)

    tables = {
        "stocks": named("stocks", names=stocks),
        "fleets": named("fleets", names=fleets),
        "gear": named("gear"),
    }
    if "stock_at_age" in sheets:
        tables["stock_at_age"] = _stock_at_age(sheets["stock_at_age"], stocks)
    if "fishing_at_age" in sheets:
        if "stock_at_age" not in tables:
            raise MissingInputError("stock_at_age", None, {}, "fishing_at_age needs its ages.")
        ages = tables["stock_at_age"].ages
        tables["fishing_at_age"] = _fishing_at_age(sheets["fishing_at_age"], stocks, fleets, ages)
    if "recruitment" in sheets:
        tables["recruitment"] = _history(sheets["recruitment"], stocks)
    if "recruitment_correlation" in sheets:
        tables["recruitment_correlation"] = _correlation(sheets["recruitment_correlation"], stocks)
    if "fuel" in sheets:
        tables["fuel"] = _fuel(sheets["fuel"])
    if "lengths" in sheets:
        for key in {"stock", "fleet"} & set(sheets["lengths"].cells):
            _positions(sheets["lengths"], key, axes[key])
        tables["lengths"] = length_samples(sheets["lengths"], stocks)
    for name, sheet in sheets.items():
        if name in TABLES and issubclass(TABLES[name], Rows):
            tables[name] = _rows(name, sheet, axes)
    return Fishery(**tables, about=about)


def _rows(name: str, sheet: Sheet, axes: Mapping[str, tuple[str, ...]]) -> Any:
    keys = []
    for key in TABLES[name].keys:
        cells = sheet.cells.get(key, pd.Series("", index=sheet.cells.index))
        blank = cells.isna() | (cells == "")
        if key in axes and not blank.all():
            _positions(Sheet(sheet.place, sheet.cells[~blank]), key, axes[key])
        valid = COLUMNS[name][key].valid
        kind = (int if valid.whole else float) if isinstance(valid, Range) else str
        keys.append([None if gap else kind(cell) for cell, gap in zip(cells, blank, strict=True)])
    count = len(sheet.cells)
    return _table(name, sheet, [np.arange(count)], [count], labels=tuple(zip(*keys, strict=True)))


def _names(sheets: Mapping[str, Sheet], key: str, table: str, limit: int) -> tuple[str, ...]:
    """The rows of `table`, or without it every name that the other tables use."""
    names: dict[str, None] = {}
    for sheet in [sheets[table]] if table in sheets else sheets.values():
        for row, name in sheet.cells.get(key, pd.Series()).drop_duplicates().items():
            if name:
                names[name] = None
            if len(names) > limit:
                sheet.fail(row, key, f"over the limit of {limit:,} {table}. Merge or drop some.")
    return tuple(names) or (_UNNAMED,)


def _positions(sheet: Sheet, key: str, names: tuple[str, ...]) -> np.ndarray:
    given = sheet.cells[key]
    position = given.map({name: index for index, name in enumerate(names)})
    if row := first_row(position.isna()):
        table = "fleets" if key == "fleet" else "stocks"
        sheet.fail(
            row, key, f"{given[row]!r} is not in the {table} table. {choices(given[row], names)}"
        )
    return position.to_numpy(int)


def _table(
    name: str, sheet: Sheet | None, index: list[np.ndarray], shape: list[int], **labels: Any
) -> Any:
    """Table `name`, with each row's values at its index and defaults elsewhere."""
    fields: dict[str, Any] = {}
    for column_name, column in TABLES[name].columns().items():
        numeric = not column.static
        values = np.full(shape, column.default, float if numeric else object)
        cells = None if sheet is None else sheet.cells.get(column_name)
        if cells is not None and (has := cells.notna().to_numpy()).any():
            values[tuple(axis[has] for axis in index)] = cells.to_numpy()[has]
        elif column.switch:
            fields[column_name] = None
            continue
        fields[column_name] = values if numeric else tuple(values)
    return TABLES[name](**labels, **fields)


def _consecutive(sheet: Sheet, key: str, values: pd.Series, owner: str, limit: int) -> range:
    ordered = values.sort_values()
    if row := first_row(ordered.diff() > 1):
        sheet.fail(
            row,
            key,
            f"{owner!r} has no row for {key} {ordered[row] - 1:.0f}. "
            f"Its {key}s must be consecutive: add that row, or correct this one.",
        )
    if len(ordered) > limit:
        sheet.fail(
            ordered.index[limit],
            key,
            f"{owner!r} is over the limit of {limit:,} {key}s. Use fewer.",
        )
    return range(int(ordered.iloc[0]), int(ordered.iloc[-1]) + 1)


def _stock_at_age(sheet: Sheet, stocks: tuple[str, ...]) -> Any:
    stock, age = _positions(sheet, "stock", stocks), sheet.cells["age"]
    ages = []
    for index, name in enumerate(stocks):
        if not (stock == index).any():
            sheet.fail(None, "stock", f"{name!r} has no rows. Add its ages, or remove the stock.")
        ages.append(_consecutive(sheet, "age", age[stock == index], name, limits.AGES))
    offset = age.to_numpy(int) - np.array([own.start for own in ages])[stock]
    shape = [len(stocks), max(map(len, ages))]
    return _table("stock_at_age", sheet, [stock, offset], shape, ages=tuple(ages))


def _fishing_at_age(
    sheet: Sheet, stocks: tuple[str, ...], fleets: tuple[str, ...], ages: tuple[range, ...]
) -> Any:
    stock, fleet = _positions(sheet, "stock", stocks), _positions(sheet, "fleet", fleets)
    offset = sheet.cells["age"] - np.array([own.start for own in ages])[stock]
    if row := first_row((offset < 0) | (offset >= np.array(list(map(len, ages)))[stock])):
        name = sheet.cells["stock"][row]
        own = ages[stocks.index(name)]
        sheet.fail(
            row,
            "age",
            f"{name!r} has ages {own[0]} to {own[-1]} in stock_at_age, not "
            f"{sheet.cells['age'][row]:.0f}. Correct the age, or add it there.",
        )
    shape = [len(stocks), len(fleets), max(map(len, ages))]
    limits.check_memory(4 * math.prod(shape), sheet.place, "Use fewer stocks, fleets or ages.")
    return _table("fishing_at_age", sheet, [stock, fleet, offset.to_numpy(int)], shape)


def _history(sheet: Sheet, stocks: tuple[str, ...]) -> Any:
    stock, year = _positions(sheet, "stock", stocks), sheet.cells["year"]
    rank = year.groupby(stock).rank() - 1
    if row := first_row(rank >= limits.YEARS):
        sheet.fail(row, "year", f"over the limit of {limits.YEARS:,} years a stock. Use fewer.")
    years = tuple(tuple(sorted(map(int, year[stock == index]))) for index in range(len(stocks)))
    shape = [len(stocks), max(map(len, years))]
    return _table("recruitment", sheet, [stock, rank.to_numpy(int)], shape, years=years)


def _correlation(sheet: Sheet, stocks: tuple[str, ...]) -> Any:
    one, other = _positions(sheet, "stock", stocks), _positions(sheet, "other_stock", stocks)
    index, value = [np.maximum(one, other), np.minimum(one, other)], sheet.cells["correlation"]
    if row := first_row((value != 1) & (one == other)):
        sheet.fail(row, "correlation", "a stock's correlation with itself is 1. Remove the row.")
    if row := first_row(value != value.groupby(index).transform("first")):
        sheet.fail(row, "correlation", "this pair has another value above. Give each pair once.")
    return _table("recruitment_correlation", sheet, index, [len(stocks)] * 2)


def _fuel(sheet: Sheet) -> Any:
    scenario, names = pd.factorize(sheet.cells["scenario"])
    year, lengths = sheet.cells["year"], []
    for name, own in year.groupby(sheet.cells["scenario"], sort=False):
        years = _consecutive(sheet, "year", own, name, limits.YEARS)
        if years.start != 1:
            sheet.fail(
                own.idxmin(),
                "year",
                f"scenario {name!r} starts at {years.start}. Number its years 1, 2, 3 and so on.",
            )
        lengths.append(len(years))
    index, shape = [scenario, year.to_numpy(int) - 1], [len(names), max(lengths)]
    return _table("fuel", sheet, index, shape, scenarios=tuple(names), years=tuple(lengths))
