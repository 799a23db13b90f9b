"""One Lowestoft (VPA) file: a title, a type code, years, ages, a layout code and the values."""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import check_span
from jaxfish.io.importing.padded import padded_lines
from jaxfish.io.numerals import read_as

Line = tuple[int, list[str]]

_MISSING = ("na", "nan", "n/a", ".", "-")
_LAYOUTS = {1: "one row a year", 2: "one row for all years", 3: "one value", 5: "one value a year"}
# Far more than 1,000 years of 200 ages need, in up to three blocks.
_MOST_WORDS = 1_000_000
# A few words can fill a whole block, so their number alone does not bound the memory.
_MOST_BLOCKS = 100


@dataclasses.dataclass(frozen=True)
class VpaFile:
    """A file's type code and values, with years down and ages across.

    `blocks` has one entry, named "", unless the file splits the catch into named parts.
    `surplus` complains of rows past the last year, which `blocks` holds as later years.
    """

    path: Path
    code: int
    blocks: dict[str, pd.DataFrame]
    surplus: list[str]


def words_by_line(path: Path) -> Iterator[Line]:
    """The words of each line after the title that has any outside a comment."""
    lines = itertools.islice(enumerate(padded_lines(path), start=1), 1, None)
    split = ((number, re.findall(r'[^\s,;"]+', line.partition("#")[0])) for number, line in lines)
    return ((number, words) for number, words in split if words)


def type_code(path: Path) -> int | None:
    """The type code, if the file starts as a Lowestoft file of values does."""
    try:
        head = [_leading(words) for _, words in itertools.islice(words_by_line(path), 4)]
    except InputError:
        return None
    counts = list(map(len, head))
    plain = counts[:3] == [2, 2, 2] and (counts[3:] == [1] or head[1][0] > 1800)
    known = (plain or counts[:3] == [2, 1, 0]) and head[0][0] < 10 and head[0][1] < 100
    return head[0][1] if known else None


def read_vpa(path: Path) -> VpaFile:
    """Read and check one file. Negative values mark missing ones, and become NaN."""
    lines, count = [], 0
    for line in words_by_line(path):
        lines.append(line)
        if (count := count + len(line[1])) > _MOST_WORDS:
            raise InputError(
                f"{path} is over the limit of {_MOST_WORDS:,} values. Use fewer years."
            )
    code = _header(path, lines, 0, 2, "the sex code and the type code")[1]
    surplus: list[str] = []
    if len(lines) < 3 or len(_leading(lines[1][1])) != 1 or _leading(lines[2][1]):
        return VpaFile(path, code, {"": _block(path, lines[1:], surplus)}, surplus)
    starts = [at for at, (_, words) in enumerate(lines) if at > 1 and _is_label(words[0])]
    if len(starts) > _MOST_BLOCKS:
        raise InputError(
            f"{path} is over the limit of {_MOST_BLOCKS} parts. Give Total, Landings and Discards."
        )
    blocks = {}
    for start, end in itertools.pairwise([*starts, len(lines)]):
        label = " ".join(lines[start][1]).lower()
        label += f" {start}" * (label in blocks)
        blocks[label] = _block(path, lines[start + 1 : end], surplus)
    return VpaFile(path, code, blocks, surplus)


def _leading(words: list[str]) -> list[int]:
    whole = (re.fullmatch(r"(-?[0-9]{1,9})(\.0*|\+)?", word) for word in words)
    return [int(match[1]) for match in itertools.takewhile(bool, whole) if match]


def _is_label(word: str) -> bool:
    return word.lower() not in _MISSING and (word[0].isalpha() or word[0] in "(!%<[")


def _header(path: Path, lines: list[Line], position: int, count: int, what: str) -> list[int]:
    if position >= len(lines):
        raise InputError(f"{path} ends before {what}. Check that the file is complete.")
    number, words = lines[position]
    if len(found := _leading(words)) != count:
        raise InputError(
            f"{path}, line {number}: expected {what}, not {' '.join(words)[:40]!r}. A Lowestoft "
            "file has a title, two codes, its years, its ages and a layout code, a line each."
        )
    return found


def _block(path: Path, lines: list[Line], surplus: list[str]) -> pd.DataFrame:
    first_year, last_year = _header(path, lines, 0, 2, "the first and last year")
    first_age, last_age = _header(path, lines, 1, 2, "the first and last age")
    (layout,) = _header(path, lines, 2, 1, "the layout code")
    years, ages = range(first_year, last_year + 1), range(first_age, last_age + 1)
    if not years or not ages or first_age < 0:
        line = lines[1 if years else 0][0]
        raise InputError(f"{path}, line {line}: not a range. Give the lowest first, from 0 up.")
    check_span(str(path), len(years), len(ages))
    if layout not in _LAYOUTS:
        known = ", ".join(f"{code} ({words})" for code, words in _LAYOUTS.items())
        raise InputError(f"{path}, line {lines[2][0]}: layout code {layout} is not one of {known}.")
    height = len(years) if layout in (1, 5) else 1
    width = len(ages) if layout in (1, 2) else 1
    rows = _rows(path, lines[3:], width, f"ages {first_age}-{last_age}" if width > 1 else "")
    if len(rows) != height:
        problem = (
            f"{path} has too {'few' if len(rows) < height else 'many'} rows: {len(rows)}, where "
            f"layout {layout} ({_LAYOUTS[layout]}) for {first_year}-{last_year} needs {height}. "
            f"Correct the rows, or the years on line {lines[0][0]}."
        )
        if len(rows) < height or layout in (2, 3):
            raise InputError(problem)
        surplus.append(problem)
        years = range(first_year, first_year + len(rows))
        check_span(str(path), len(years), len(ages))
    values = np.broadcast_to(np.array(rows), (len(years), len(ages)))
    return pd.DataFrame(np.where(values < 0, np.nan, values), index=years, columns=ages)


def _rows(path: Path, lines: list[Line], width: int, ages: str) -> list[list[float]]:
    """Rows of `width` values. A row may wrap over lines, and words may follow it."""
    rows: list[list[float]] = []
    starts = []
    for number, words in lines:
        if not rows or len(rows[-1]) == width:
            if rows and all(map(_is_label, words[:2])) and len(words) != width:
                continue
            rows.append([])
            starts.append(number)
        wrapped, wanted = bool(rows[-1]), width - len(rows[-1])
        given = next((at for at in range(wanted, len(words)) if _is_label(words[at])), len(words))
        if given > wanted:
            _wrong_width(path, starts[-1], len(rows[-1]) if wrapped else given, width, ages)
        rows[-1] += [_value(path, number, word) for word in words[:given]]
    if rows and len(rows[-1]) < width:
        _wrong_width(path, starts[-1], len(rows[-1]), width, ages)
    return rows


def _wrong_width(path: Path, line: int, count: int, width: int, ages: str) -> None:
    raise InputError(
        f"{path}, line {line}: {count} values, where {ages or 'this layout'} "
        f"{'need' if ages else 'needs'} {width}. Correct the row or the header. "
        "Decimals take a point, and comments start with #."
    )


def _value(path: Path, line: int, word: str) -> float:
    if word.lower() in _MISSING:
        return math.nan
    # Fortran writes a double's exponent with D.
    if not math.isfinite(value := read_as(word.upper().replace("D", "E"), ".")):
        raise InputError(
            f"{path}, line {line}: {word[:40]!r} is not a number. Write NA if unknown."
        )
    return value
