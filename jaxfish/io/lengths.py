"""Arrange the rows of the `lengths` table on each stock's own classes."""

from typing import Any

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.io.cells import first_row
from jaxfish.io.sheets import Sheet
from jaxfish.model.lengths import GROUP_KEYS, LengthSamples


def length_samples(sheet: Sheet, stocks: tuple[str, ...]) -> tuple[LengthSamples, ...]:
    """The samples of each stock that has any, in the order of `stocks`."""
    cells = sheet.cells
    for key in ("stock", *GROUP_KEYS):
        if key in cells and (row := first_row(cells[key].isna() | (cells[key] == ""))):
            sheet.fail(row, key, "the cell is blank. Fill it in, or remove the whole column.")
    if "stock" not in cells:
        if len(stocks) > 1:
            sheet.fail(None, "stock", "this column is needed when there are several stocks.")
        cells = cells.assign(stock=stocks[0])
    rows = dict(list(cells.groupby("stock")))
    return tuple(_of_stock(sheet, stock, rows[stock]) for stock in stocks if stock in rows)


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
    if row := first_row(counted.isna() & sampled[group]):
        sheet.fail(
            row,
            "discards",
            "the cell is blank, but other lengths of this group have discards. "
            "Write 0 if none were seen, or leave the whole group blank if it was not sampled.",
        )
    discards[group, size] = counted
    discards[~sampled] = np.nan

    plus = rows.get("plus_group", pd.Series(False, index=rows.index)).map(bool)
    if row := first_row(plus & (size < shape[1] - 1)):
        sheet.fail(row, "plus_group", f"only the last class of {stock!r} can be a plus group.")
    arrays: dict[str, Any] = {"edges_mm": edges, "landings": landings, "discards": discards}
    return LengthSamples(stock, keys, tuple(groups), plus_group=bool(plus.any()), **arrays)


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
