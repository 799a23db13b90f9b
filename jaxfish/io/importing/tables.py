"""A table in someone else's layout, from a text file or a workbook."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io import units, workbook
from jaxfish.io.grid import Grid, text_grid
from jaxfish.io.names import folded, squeezed
from jaxfish.io.numerals import BLANKS, read_numbers
from jaxfish.io.sheets import Sheet
from jaxfish.io.units import Unit, read_unit, split_brackets

Aliases = Mapping[str, tuple[str, ...]]

# The roles whose header may end in a unit without brackets, as in `landings_t`.
_MEASURED = ("length", "catch", "landings", "discards", "count", "numbers")
_AMOUNTS = (units.NUMBER, units.WEIGHT, units.PERCENT)
_LONGEST_HEADER = 80
# Far above any real amount, and low enough that sums and products stay finite.
_LARGEST = 1e30


def grid_of(path: Path, known: Callable[[str], object]) -> Grid:
    """The cells of a text file, or of a workbook's one filled sheet."""
    if path.suffix.lower() not in workbook.SUFFIXES:
        return text_grid(path, known, "\t;,| ")
    firsts = [(grid, next(grid.rows, None)) for grid in workbook.workbook_grids(path).values()]
    filled = [Grid(grid.place, itertools.chain([row], grid.rows)) for grid, row in firsts if row]
    if len(filled) != 1:
        raise InputError(f"{path} has {len(filled)} filled sheets. Give one table in each file.")
    return filled[0]


def role(header: str, aliases: Aliases) -> str | None:
    """What a header stands for, whatever its unit. `Measures` reads the unit."""
    name = split_brackets(header)[0]
    for spelling in (squeezed(header), squeezed(name)):
        if found := next((key for key, known in aliases.items() if spelling in known), None):
            return found
    return _role_and_unit(name, aliases)[0]


def trailing_unit(name: str, aliases: Aliases) -> Unit | None:
    """The unit that ends a header without brackets, such as `length_cm` or `Catch in tonnes`."""
    if "%" not in name and any(squeezed(name) in known for known in aliases.values()):
        return None
    return _role_and_unit(name, aliases)[1]


def _role_and_unit(name: str, aliases: Aliases) -> tuple[str | None, Unit | None]:
    if len(name) > _LONGEST_HEADER or not name[:1].isalpha():
        return None, None
    for cut in range(len(name) - 1, 0, -1):
        stem = squeezed(name[:cut])
        ending = name[cut:].strip("_. ,")
        found = next((key for key in _MEASURED if stem in aliases.get(key, ())), None)
        # Without a break between them, `dist` would be discards in tonnes.
        joined = name[cut - 1 : cut + 1].isalnum()
        if not found or (joined and len(stem) < 5 and ending.lower() not in ("mm", "cm")):
            continue
        # `landings_1` is a numbered column, and `catch_unit` a column of units.
        unit = None if re.fullmatch(r"10{0,2}|00?|[uU]nits?", ending) else read_unit(ending)
        if unit and unit.kind in ((units.LENGTH,) if found == "length" else _AMOUNTS):
            return found, unit
    return None, None


def roles(sheet: Sheet, aliases: Aliases, kinds: Sequence[str] = (units.NUMBER,)) -> dict[str, str]:
    """The header that fills each role. Of two amounts, that in one of `kinds` is preferred."""

    def fits(header: str) -> bool:
        name, brackets = split_brackets(header)
        stated = [trailing_unit(name, aliases), *map(read_unit, brackets)]
        return all(unit.kind in (*kinds, units.LENGTH) for unit in stated if unit)

    candidates: dict[str, list[str]] = {}
    for header in sheet.cells:
        if name := role(header, aliases):
            candidates.setdefault(name, []).append(header)
    found = {}
    for name, headers in candidates.items():
        fitting = list(filter(fits, headers))
        if not fitting and name in ("catch", "count") and "landings" in candidates:
            continue
        first, *others = fitting or headers
        if others:
            sheet.fail(None, others[0], f"it and {first!r} both look like {name}. Rename one.")
        found[name] = first
    return found


def one_spelling(names: pd.Series) -> pd.Series:
    """Each name as it is first spelt."""
    first = {folded(name): str(name) for name in reversed(names.unique())}
    return names.map({name: first[folded(name)] for name in names.unique()})


def amounts(sheet: Sheet, headers: list[str]) -> pd.DataFrame:
    """Columns of numbers of 0 or more, with NaN for a blank."""
    numbers = read_numbers(sheet, headers)
    for header, values in numbers.items():
        text = sheet.cells[header]
        sheet.flag(
            ~text.isin(BLANKS) & ~(np.isfinite(values) & (values >= 0)),
            header,
            lambda row, text=text: f"{text[row][:40]!r} is not valid. Give a number of 0 or more.",  # type: ignore[misc]
        )
        sheet.flag(values > _LARGEST, header, "the number is too large. Correct it.")
    sheet.problems.raise_first()
    return pd.DataFrame(numbers, index=sheet.cells.index)


def whole_numbers(sheet: Sheet, header: str) -> pd.Series:
    """A column of years or ages, in which `8+` is 8."""
    text = sheet.cells[header]
    digits = text.map(lambda cell: re.fullmatch(r"([0-9]{1,9})(?:[.,]0*)? ?\+?", cell))
    sheet.flag(
        digits.isna(),
        header,
        lambda row: f"{text[row][:40]!r} is not a whole number. Correct it, or remove the row.",
    )
    sheet.problems.raise_first()
    return digits.map(lambda match: int(match[1])).astype(int)
