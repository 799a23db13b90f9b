"""Arrange the rows of the `lengths` table on each stock's own classes."""

from typing import Any

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.io.sheets import Sheet, first_row
from jaxfish.model.tables.lengths import GROUP_KEYS, LengthSamples


def check_lengths(sheet: Sheet, stocks: tuple[str, ...]) -> None:
    """Flag what would keep the rows from being arranged."""
    cells = sheet.cells
    keys = [key for key in ("stock", *GROUP_KEYS) if key in cells]
    for key in keys:
        blank = cells[key].isna() | (cells[key] == "")
        sheet.flag(blank, key, "the cell is blank. Fill it in, or remove the whole column.")
    if "stock" not in cells and len(stocks) > 1:
        problem = "this column is needed when there are several stocks. Add it."
        sheet.problems.add(f"{sheet.at(None, 'stock')}: {problem}")
    counted = sheet.numbers("discards").notna()
    group = [cells[key] for key in keys] or np.zeros(len(cells))
    sheet.flag(
        ~counted & counted.groupby(group, dropna=False).transform("any"),
        "discards",
        "the cell is blank, but other lengths of this group have discards. "
        "Write 0 if none were seen, or leave the whole group blank if it was not sampled.",
    )
    for stock, rows in _by_stock(sheet, stocks).items():
        length = rows["length_mm"]
        sheet.flag(
            _plus(rows) & (length < length.max()),
            "plus_group",
            f"only the last class of {stock!r} can be a plus group. Clear the others.",
        )
        if not sheet.damaged:
            with sheet.problems.caught():
                _classes(sheet, stock, length)
                if doubt := uneven_classes(rows):
                    sheet.warn(None, "length_mm", f"for {stock!r}, {doubt}")


def uneven_classes(rows: pd.DataFrame) -> str | None:
    """A warning, if gaps between one stock's lengths look like wider classes, not empty ones."""
    steps = np.diff(np.unique(rows["length_mm"]))
    if len(steps) < 2:
        return None
    width = steps.min()
    rows = rows.sort_values("length_mm")
    fish = rows.reindex(columns=["landings", "discards"]).astype(float).sum(axis=1)
    keys = [rows[key] for key in GROUP_KEYS if key in rows] or [np.zeros(len(rows))]
    step = -rows["length_mm"].groupby(keys).diff(-1).round(6)
    # Chance leaves a class empty among rare lengths, but seldom beside a full one, or regularly.
    full = fish > 0.02 * fish.groupby(keys).transform("sum")
    full &= fish >= 10 * fish.where(fish > 0).groupby(keys).transform("min")
    regular = np.all([step.groupby(keys).shift(-ahead) == step for ahead in (1, 2, 3)], axis=0)
    wide = (step > 1.5 * width) & (full | regular)
    if not wide.any():
        return None
    row = wide.idxmax()
    return (
        f"the class at {rows['length_mm'][row]:g} mm seems to be {step[row]:g} mm wide, but all "
        f"are read as {width:g} mm wide, with empty ones between. That distorts F by length. "
        "Pool the classes to one width, or list the empty ones with 0."
    )


def length_samples(sheet: Sheet, stocks: tuple[str, ...]) -> tuple[LengthSamples, ...]:
    """The samples of each stock that has any, in the order of `stocks`."""
    rows = _by_stock(sheet, stocks)
    return tuple(_of_stock(sheet, stock, rows[stock]) for stock in stocks if stock in rows)


def _by_stock(sheet: Sheet, stocks: tuple[str, ...]) -> dict[str, pd.DataFrame]:
    cells = sheet.cells
    return dict(list(cells.groupby("stock"))) if "stock" in cells else {stocks[0]: cells}


def _plus(rows: pd.DataFrame) -> pd.Series:
    return rows.get("plus_group", pd.Series(False, index=rows.index)).isin([True])


def _of_stock(sheet: Sheet, stock: str, rows: pd.DataFrame) -> LengthSamples:
    keys = tuple(key for key in GROUP_KEYS if key in rows)
    rows = rows.astype({key: int for key in ("year", "quarter") if key in keys})
    labels = list(zip(*(rows[key].tolist() for key in keys), strict=True)) or [()] * len(rows)
    groups = {label: index for index, label in enumerate(sorted(set(labels)))}
    group = np.array([groups[label] for label in labels])
    edges, size = _classes(sheet, stock, rows["length_mm"])
    shape = (len(groups), len(edges) - 1)
    limits.check_memory(4 * shape[0] * shape[1], sheet.place, "Pool some of its groups.")

    landings, discards = np.zeros(shape), np.zeros(shape)
    landings[group, size] = rows["landings"]
    counted = rows.get("discards", pd.Series(np.nan, index=rows.index))
    sampled = np.bincount(group, counted.notna(), len(groups)) > 0
    discards[group, size] = counted
    discards[~sampled] = np.nan

    arrays: dict[str, Any] = {"edges_mm": edges, "landings": landings, "discards": discards}
    return LengthSamples(stock, keys, tuple(groups), plus_group=bool(_plus(rows).any()), **arrays)


def _classes(sheet: Sheet, stock: str, lengths: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Edges of equal classes, as wide as the smallest step, and the class of each row."""
    seen = np.unique(lengths)
    if len(seen) < 2:
        sheet.fail(
            lengths.index[0],
            "length_mm",
            f"{stock!r} has one length class, so its width is unknown. Add the next, with 0.",
        )
    width = np.diff(seen).min()
    steps = (lengths - seen[0]) / width
    if row := first_row(steps > limits.LENGTH_CLASSES - 0.5):
        sheet.fail(
            row,
            "length_mm",
            f"classes {width:g} mm wide up to {lengths[row]:g} mm pass the limit of "
            f"{limits.LENGTH_CLASSES:,} length classes. Pool them.",
        )
    if row := first_row((steps - steps.round()).abs() > 1e-6):
        sheet.fail(
            row,
            "length_mm",
            f"{lengths[row]:g} is not on the classes of {stock!r}, which start at {seen[0]:g} "
            f"and are {width:g} mm wide. Use classes of one width.",
        )
    size = steps.round().to_numpy(int)
    # Rounded, so that the edges do not depend on which empty classes were listed.
    edges = np.round(seen[0] + width * np.arange(size.max() + 2), 8)
    edges[size] = lengths
    return edges, size
