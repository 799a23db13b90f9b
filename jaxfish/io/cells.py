"""Turn a sheet's text into numbers, flags and names, checking each cell."""

import dataclasses
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxfish.errors import choices
from jaxfish.io.grid import Exact
from jaxfish.io.names import folded, recognise, squeezed
from jaxfish.io.numerals import BLANKS, read_numbers
from jaxfish.io.sheets import Sheet
from jaxfish.io.wide import lengthwise
from jaxfish.model.columns import Column, Range

# Spreadsheets save their flags in the user's language.
_FLAGS = dict.fromkeys(["true", "t", "yes", "y", "1", "vrai", "wahr", "verdadero"], True)
_FLAGS |= dict.fromkeys(["false", "f", "no", "n", "0", "faux", "falsch", "falso"], False)

# The first spelling met of each stock, fleet or other name, by its key and `folded` form.
Spellings = dict[tuple[str, str], str]


def parse(
    sheet: Sheet, columns: Mapping[str, Column], keys: Sequence[str], spellings: Spellings
) -> Sheet:
    """The sheet with typed cells. Blank and wrong cells are NaN or None, the wrong ones flagged.

    Absent columns stay absent, and a row with a wrong key is set aside.
    """
    sheet = _with_known_headers(lengthwise(sheet, columns, keys), columns)
    text = sheet.cells
    if text.index.empty:
        sheet.fail(None, None, "there are no rows under the header. Add some, or remove the table.")
    numeric = [name for name in text if isinstance(columns[name].valid, Range)]
    bare = {name: _without_sign(text[name], _sign(name, columns[name], keys)) for name in numeric}
    numbers = read_numbers(sheet.holding(text.assign(**bare)), numeric)

    typed, wrong_key = {}, pd.Series(False, index=text.index)
    for name in text:
        column = columns[name]
        blank = text[name].isin([""] if column.valid is str else BLANKS)
        if isinstance(column.valid, Range):
            percent = (bare[name] != text[name]) & (_sign(name, column, keys) == "%")
            values = numbers[name].mask(percent, numbers[name] / 100)
            typed[name] = _in_range(sheet, name, values, column.valid, blank)
        elif column.valid is str:
            typed[name] = _names(text[name], name, spellings) if name in keys else text[name]
        else:
            typed[name] = _words(sheet, name, column, blank)
        sheet.flag(blank & column.required, name, "the cell is blank. Fill it in.")
        if name in keys:
            wrong_key |= (blank & column.required) | (~blank & typed[name].isna())

    cells = pd.DataFrame(typed, index=text.index)
    for key in (key for key in numeric if _sign(key, columns[key], keys) == "+"):
        cells = _plus_groups(sheet.holding(cells), key, bare[key] != text[key], columns)
    present = [key for key in keys if key in cells]
    _doubt_total(sheet, present)
    return _unique(sheet.holding(cells[~wrong_key]), present)


def _with_known_headers(sheet: Sheet, columns: Mapping[str, Column]) -> Sheet:
    headers: dict[str, str] = {}
    misspelt = False
    for header in sheet.cells:
        before = len(sheet.problems.messages)
        with sheet.problems.caught():
            if name := recognise(header, columns, sheet.place, "column"):
                if name in headers:
                    sheet.fail(None, header, f"{headers[name]!r} is the same column. Remove one.")
                headers[name] = header
        misspelt |= len(sheet.problems.messages) > before
    for name, column in columns.items():
        if column.required and name not in headers and not misspelt and len(sheet.cells):
            problem = "this column is missing. Add it to the header."
            sheet.problems.add(f"{sheet.at(None, name)}: {problem}")
    cells = sheet.cells[list(headers.values())].set_axis(list(headers), axis=1)
    return dataclasses.replace(sheet, cells=cells)


def _sign(name: str, column: Column, keys: Sequence[str]) -> str:
    """What may follow a number: + on a plus group, and % on a fraction."""
    if name in keys:
        return "+" if name in ("age", "length_mm") else ""
    return "%" if isinstance(column.valid, Range) and column.valid.high == 1 else ""


def _without_sign(text: pd.Series, sign: str) -> pd.Series:
    if not sign or sign not in "".join(cells := text.tolist()):
        return text
    bare = [
        (Exact if isinstance(cell, Exact) else str)(cell.removesuffix(sign).rstrip())
        for cell in cells
    ]
    return pd.Series(bare, text.index, object)


def _in_range(
    sheet: Sheet, name: str, values: pd.Series, valid: Range, blank: pd.Series
) -> pd.Series:
    finite, text = np.isfinite(values), sheet.cells[name]
    wrong = ~blank & ~(finite & valid.holds(values.where(finite, 0.0)))
    sheet.flag(wrong, name, lambda row: f"{text[row][:40]!r} is not valid. Give {valid.words}.")
    return values.mask(wrong)


def _names(text: pd.Series, key: str, spellings: Spellings) -> pd.Series:
    kind = key.removeprefix("other_")
    first = {
        name: spellings.setdefault((kind, folded(name)), unicodedata.normalize("NFC", str(name)))
        for name in dict.fromkeys(text.tolist())
    }
    return pd.Series([first[name] for name in text.tolist()], text.index, object)


def _words(sheet: Sheet, name: str, column: Column, blank: pd.Series) -> pd.Series:
    text = sheet.cells[name]
    if isinstance(column.valid, tuple):
        words = {squeezed(word): word for word in column.valid}
        meaning: dict[str, object] = {cell: words.get(squeezed(cell)) for cell in set(text)}
    else:
        meaning = {cell: _FLAGS.get(cell.lower().removesuffix(".0")) for cell in set(text)}
    values = pd.Series([meaning[cell] for cell in text.tolist()], text.index, object)

    def problem(row: int) -> str:
        listed = isinstance(column.valid, tuple)
        remedy = choices(text[row][:40], words.values()) if listed else "Write true or false."
        return f"{text[row][:40]!r} is not allowed. {remedy}"

    sheet.flag(~blank & values.isna(), name, problem)
    return values


def _plus_groups(
    sheet: Sheet, key: str, plus: pd.Series, columns: Mapping[str, Column]
) -> pd.DataFrame:
    cells = sheet.cells
    if not plus.any():
        return cells
    last = cells[key].groupby(cells.get("stock", np.zeros(len(cells)))).transform("max")
    early = plus & (cells[key] < last)
    sheet.flag(early, key, "only a stock's last class can be a plus group. Remove the +.")
    if "plus_group" not in columns:
        return cells
    return cells.assign(plus_group=sheet.numbers("plus_group").astype(object).mask(plus, True))


def _doubt_total(sheet: Sheet, keys: Sequence[str]) -> None:
    last = sheet.cells.index[-1]
    for key in keys:
        cells = sheet.cells[key]
        if folded(cells[last]) in ("total", "totals", "sum") and cells.iloc[0] != cells[last]:
            sheet.warn(last, key, f"{cells[last]!r} is read as a {key}. Remove a row of totals.")


def _unique(sheet: Sheet, keys: list[str]) -> Sheet:
    cells = sheet.cells
    if not keys or not (repeated := cells.duplicated(keys)).any():
        return sheet
    rows = cells.index.to_series()
    first = rows.groupby([cells[key] for key in keys], dropna=False).transform("first")
    sheet.flag(
        repeated,
        keys[-1],
        lambda row: (
            f"it repeats the {', '.join(keys)} of row {sheet.row_number(first[row])}. "
            "Remove or correct one of the two."
        ),
    )
    return sheet.holding(cells[~repeated])
