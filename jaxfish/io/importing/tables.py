"""A table in someone else's layout, from a text file or a workbook."""

import itertools
import re
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io import workbook
from jaxfish.io.grid import Grid, text_grid
from jaxfish.io.names import folded, squeezed
from jaxfish.io.numerals import BLANKS, read_numbers
from jaxfish.io.sheets import Sheet

Aliases = Mapping[str, tuple[str, ...]]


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
    """What a header stands for. A unit in brackets after it makes no difference."""
    for own in (squeezed(header), squeezed(re.split(r"[(\[]", header)[0])):
        if found := next((name for name, spellings in aliases.items() if own in spellings), None):
            return found
    return None


def roles(sheet: Sheet, aliases: Aliases) -> dict[str, str]:
    """The header that fills each role."""
    found: dict[str, str] = {}
    for header in sheet.cells:
        if name := role(header, aliases):
            if name in found:
                sheet.fail(
                    None, header, f"it and {found[name]!r} both look like {name}. Rename one."
                )
            found[name] = header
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
