"""Turn a sheet's text into numbers, flags and names, checking each cell."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxfish.errors import choices
from jaxfish.io.sheets import Sheet, is_known
from jaxfish.model.columns import Column, Range

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def parse(sheet: Sheet, columns: Mapping[str, Column], keys: Sequence[str]) -> Sheet:
    """The sheet with typed cells. Blank cells stay NaN or None; absent columns stay absent."""
    present = [name for name in sheet.cells if is_known(name, columns, sheet.place, "column")]
    for name, column in columns.items():
        if column.required and name not in present:
            sheet.fail(None, name, "this column is missing. Add it to the header.")
    if sheet.cells.empty:
        sheet.fail(None, None, "there are no rows under the header. Add some, or remove the table.")
    typed = Sheet(
        sheet.place, pd.DataFrame({name: _column(sheet, name, columns[name]) for name in present})
    )
    _check_unique(typed, [key for key in keys if key in present])
    return typed


def first_row(wrong: pd.Series) -> int | None:
    """Number of the first row that is flagged."""
    return int(wrong.idxmax()) if wrong.any() else None


def _column(sheet: Sheet, name: str, column: Column) -> pd.Series:
    text = sheet.cells[name]
    if column.required and (row := first_row(text == "")):
        sheet.fail(row, name, "the cell is blank. Fill it in.")
    if isinstance(column.valid, Range):
        return _numbers(sheet, name, column.valid)
    if column.valid is str:
        return text
    words = _FLAGS if column.valid is bool else {word: word for word in column.valid}  # type: ignore[union-attr]
    spelled = text.map(str.lower)
    if row := first_row(~spelled.isin(["", *words])):
        remedy = "Write true or false." if column.valid is bool else choices(text[row], words)
        sheet.fail(row, name, f"{text[row][:40]!r} is not allowed. {remedy}")
    return pd.Series([words.get(word) for word in spelled], index=text.index, dtype=object)


def _numbers(sheet: Sheet, name: str, valid: Range) -> pd.Series:
    text = sheet.cells[name]
    # float() alone would also take "nan", "1_000" and digits of other scripts.
    values = np.array([float(cell) if _NUMBER.fullmatch(cell) else np.nan for cell in text])
    finite = np.isfinite(values)
    wrong = (text != "") & ~(finite & valid.holds(np.where(finite, values, 0.0)))
    if row := first_row(wrong):
        sheet.fail(row, name, f"{text[row][:40]!r} is not valid. Give {valid.words}.")
    return pd.Series(values, index=text.index)


def _check_unique(sheet: Sheet, keys: list[str]) -> None:
    cells = sheet.cells
    if keys and (row := first_row(cells.duplicated(keys))):
        earlier = first_row((cells[keys] == cells.loc[row, keys]).all(axis=1))
        sheet.fail(
            row,
            keys[-1],
            f"it repeats the {', '.join(keys)} of row {earlier}. Remove or correct one of the two.",
        )
