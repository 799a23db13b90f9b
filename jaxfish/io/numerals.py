"""Read numbers with either decimal mark, and with or without thousands separators.

`1,234` and `1.234` can each be read in two ways. The other numbers of the column decide, or
failing that those of the table. Where they do not, the cell is refused.
"""

import contextlib
import math
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxfish.io.grid import Exact
from jaxfish.io.sheets import Sheet

# R writes NA for a blank.
BLANKS = ("", "NA")

_SPACES = " \u00a0\u202f\u2009'\u2019"
_PLAIN = re.compile(r"[0-9eE+\-.]*")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}([{thousands}{_SPACES}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    mantissa = rf"(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[+\-\u2212]?(?:{mantissa})(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_as(cell: str, decimal: str) -> float:
    """The value of `cell` under one decimal mark, or NaN."""
    decimal = "." if isinstance(cell, Exact) else decimal
    if not (match := _PATTERNS[decimal].fullmatch(cell)):
        return math.nan
    digits = cell.replace(match[1], "") if match[1] else cell
    return float(digits.replace(",", ".").replace("\u2212", "-"))


def read_numbers(sheet: Sheet, names: Iterable[str]) -> dict[str, pd.Series]:
    """The named columns as numbers: NaN where blank or no number. Doubtful cells are flagged."""
    texts = {name: sheet.cells[name] for name in names}
    if sheet.separator not in (";", "\t") and (plain := _all_plain(texts)) is not None:
        return plain
    readings = {name: _readings(text) for name, text in texts.items()}
    marks = {name: _marks(own) for name, own in readings.items()}
    of_table = set().union(*marks.values())
    grouped = any(
        (own[mark].notna() & own[other].isna() & own["text"].map(lambda c, o=other: o in c)).any()
        for own in readings.values()
        for mark, other in (".,", ",.")
    )
    return {
        name: _settle(sheet, name, own, marks[name] or of_table, grouped)
        for name, own in readings.items()
    }


def _all_plain(texts: dict[str, pd.Series]) -> dict[str, pd.Series] | None:
    """The quick way, for a table of nothing but digits and decimal points."""
    # float() alone would also take "nan", "1_000" and digits of other scripts.
    if all(_PLAIN.fullmatch("".join(text.tolist())) for text in texts.values()):
        with contextlib.suppress(ValueError):
            return {
                name: pd.Series([float(cell or "nan") for cell in text.tolist()], text.index, float)
                for name, text in texts.items()
            }
    return None


def _readings(text: pd.Series) -> pd.DataFrame:
    cells = text.tolist()
    both = {mark: np.array([read_as(cell, mark) for cell in cells]) for mark in ".,"}
    return pd.DataFrame({"text": text, **both}, index=text.index)


def _marks(own: pd.DataFrame) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    return {mark for mark, other in (".,", ",.") if (own[mark].notna() & own[other].isna()).any()}


def _settle(
    sheet: Sheet, name: str, own: pd.DataFrame, marks: set[str], grouped: bool
) -> pd.Series:
    text, point, comma = own["text"], own["."], own[","]
    if len(_marks(own)) == 2:
        rarer = min(point.isna() & comma.notna(), comma.isna() & point.notna(), key=sum)
        sheet.flag(
            rarer,
            name,
            lambda row: (
                f"{text[row]!r} has another decimal mark than the rest. Use one throughout."
            ),
        )
    twofold = point.notna() & comma.notna() & (point != comma)
    values = comma.fillna(point) if marks == {","} else point.fillna(comma)
    as_thousands = twofold & (values == np.sign(values) * np.fmax(point.abs(), comma.abs()))
    if len(marks) == 1:
        # Had thousands been separated in this column, they would be in all of its cells.
        bare = twofold.any() and any(
            re.match(r"[0-9]{4}", cell) and not isinstance(cell, Exact) for cell in text
        )
        doubtful = as_thousands & bare
    else:
        # A point is the format's own decimal mark, unless something suggests another custom.
        doubtful = twofold if marks or sheet.separator == ";" else as_thousands

    def either(row: int) -> str:
        small, large = sorted([point[row], comma[row]], key=abs)
        return (
            f"{text[row]!r} is ambiguous: it may be {large:.0f} or {small:.3f}. Write {large:.0f} "
            f"without a thousands separator, or {text[row]}0 if the mark is decimal."
        )

    if not sheet.flag(doubtful, name, either):
        unproven = (
            twofold if not marks and sheet.separator == "\t" else as_thousands & (not grouped)
        )
        if unproven.any():
            row = unproven.idxmax()
            sheet.warn(row, name, f"{text[row]!r} is ambiguous, and was read as {values[row]:g}.")
    return values.astype(float)
