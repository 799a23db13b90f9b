"""Turn a sheet's text into numbers, flags and names, checking each cell."""

import dataclasses
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxfish.errors import choices
from jaxfish.io import units
from jaxfish.io.grid import Exact
from jaxfish.io.names import folded, recognise, squeezed
from jaxfish.io.numerals import BLANKS, read_numbers
from jaxfish.io.sheets import Sheet
from jaxfish.io.totals import find_totals
from jaxfish.io.wide import lengthwise
from jaxfish.model.tables.columns import Column, Range

# Spreadsheets save their flags in the user's language.
_FLAGS = dict.fromkeys(["true", "t", "yes", "y", "1", "vrai", "wahr", "verdadero"], True)
_FLAGS |= dict.fromkeys(["false", "f", "no", "n", "0", "faux", "falsch", "falso"], False)

# Columns that add up over fleets, so that a row of totals would count twice.
_ADDITIVE: tuple[str, ...] = ("fishing_mortality", "max_fishing_mortality", "landings", "discards")
_ADDITIVE += ("landings_t", "discards_t", "effort", "vessels", "share")
_TOTALS = ("total", "totals", "sum")

# The first spelling met of each stock, fleet or other name, by its key and `folded` form.
Spellings = dict[tuple[str, str], str]


def parse(
    sheet: Sheet, columns: Mapping[str, Column], keys: Sequence[str], spellings: Spellings
) -> Sheet:
    """The sheet with typed cells. Blank and wrong cells are NaN or None, the wrong ones flagged.

    Absent columns stay absent, and a row with a wrong key is set aside.
    """
    sheet, headers = _with_known_headers(lengthwise(sheet, columns, keys), columns)
    _doubt_title(sheet)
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
            percent |= _in_percent(sheet, headers[name], column.valid, numbers[name].mask(percent))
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
    _doubt_totals(sheet.holding(cells[~wrong_key]), present)
    return _unique(sheet.holding(cells[~wrong_key]), present)


def _with_known_headers(
    sheet: Sheet, columns: Mapping[str, Column]
) -> tuple[Sheet, dict[str, str]]:
    """The sheet with the format's own headers, and how each of them was written."""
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
    return dataclasses.replace(sheet, cells=cells), headers


def _doubt_title(sheet: Sheet) -> None:
    """The format fixes each column's unit, so a title that gives another is a warning sign."""
    fixed = {name: units.read_unit(name.rpartition("_")[2]) for name in sheet.cells}
    for stated in units.units_in_title("; ".join(sheet.titles)):
        alike = {name: unit for name, unit in fixed.items() if unit and unit.kind == stated.kind}
        if alike and stated not in alike.values():
            name, unit = next(iter(alike.items()))
            problem = f"it is read in {unit.text}, though the title says {stated.text!r}."
            sheet.warn(None, name, f"{problem} Convert the values, or correct the title.")


def _in_percent(sheet: Sheet, header: str, valid: Range, bare: pd.Series) -> bool:
    """Whether a % in the header applies to the `bare` numbers, which have none of their own."""
    signs = units.unit_signs(header)
    if not signs:
        return False
    if not set(signs) & set("%‰"):
        sheet.warn(None, header, f"{signs} is not used: all money is taken in one currency.")
        return False
    if signs != "%" or valid.high != 1:
        problem = f"this column is not read in {signs}. Give {valid.words}, and remove the sign."
        sheet.problems.add(f"{sheet.at(None, header)}: {problem}")
        return False
    if (bare > 1).any():
        return True
    if (bare > 0).any():
        # A spreadsheet shows 25% and stores 0.25.
        problem = "no value is above 1, so they are read as fractions. Write 0.5% if that is meant."
        sheet.warn(None, header, problem)
    return False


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


def _doubt_totals(sheet: Sheet, keys: Sequence[str]) -> None:
    cells = sheet.cells
    if cells.empty:
        return
    amounts = cells[[name for name in _ADDITIVE if name in cells]]
    for key in (key for key in keys if key in ("stock", "fleet", "metier", "sex")):
        rows = {}
        last = cells[key].iloc[-1]
        if folded(last) in _TOTALS and cells[key].iloc[0] != last:
            rows[last] = cells.index[-1]
        if not amounts.columns.empty:
            others = cells[[other for other in keys if other != key]]
            for total in find_totals(cells[key], others, amounts):
                if total.certain and (total.adds_up or folded(str(total.label)) in _TOTALS):
                    rows[total.label] = total.rows[0]
        for label, row in rows.items():
            problem = f"{label!r} is read as a {key}, but seems to be the sum of the others."
            sheet.warn(row, key, f"{problem} Remove a row of totals.")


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
