"""Find a fishery's tables and load them as text, remembering each cell's file and row."""

import csv
import dataclasses
import difflib
import io
import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import NoReturn

import pandas as pd

from jaxfish import limits
from jaxfish.errors import InputError, InputWarning, choices
from jaxfish.examples import example_folders
from jaxfish.io.output import from_text

Source = str | os.PathLike[str] | Mapping[str, pd.DataFrame]


@dataclasses.dataclass(frozen=True)
class Sheet:
    """One table. `cells` is indexed by the row numbers that a spreadsheet would show."""

    place: str
    cells: pd.DataFrame

    def at(self, row: object = None, column: str | None = None) -> str:
        """Words that locate a cell, a row or a column."""
        parts = [self.place, None if row is None else f"row {row}", column and f"column {column}"]
        return ", ".join(part for part in parts if part)

    def fail(self, row: object, column: str | None, problem: str) -> NoReturn:
        """Refuse the table. `problem` ends with the remedy."""
        raise InputError(f"{self.at(row, column)}: {problem}")

    def warn(self, row: object, column: str | None, problem: str) -> None:
        """Accept the table, and say what is doubtful in it."""
        warnings.warn(f"{self.at(row, column)}: {problem}", InputWarning, stacklevel=2)


def fishery_path(source: str | os.PathLike[str]) -> Path:
    """The path itself if it exists, or else the folder of the example of that name."""
    path, examples = Path(source), example_folders()
    if str(source) and path.exists():
        return path
    if str(source) in examples:
        return examples[str(source)]
    raise InputError(
        f"{str(source)!r} is neither a fishery folder nor an example. "
        f"{choices(str(source), examples)}"
    )


def is_known(name: str, known: Collection[str], place: str, kind: str) -> bool:
    """Whether `name` is known. A near miss is an error, and anything else is left with a word."""
    if name in known:
        return True
    close = difflib.get_close_matches(name, known, n=1, cutoff=0.8) or [
        full for full in known if full.startswith(f"{name}_")
    ]
    if close:
        raise InputError(
            f"{place}: {name!r} is not a known {kind}, but looks like {close[0]!r}. "
            "Correct it, or give it a clearly different name to have it left out."
        )
    warnings.warn(
        f"{place}: {name!r} is not a known {kind} and is not used.", InputWarning, stacklevel=2
    )
    return False


def load_sheets(source: Source, tables: Collection[str]) -> dict[str, Sheet]:
    """The sheets of `source` whose names are in `tables`."""
    if isinstance(source, Mapping):
        return {
            name: _from_frame(f"DataFrame {name!r}", frame)
            for name, frame in source.items()
            if is_known(name, tables, "The dictionary of tables", "table")
        }
    folder = fishery_path(source)
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Give the folder that holds the fishery's CSV files.")
    sheets = {
        path.stem: _from_csv(path)
        for path in sorted(folder.glob("[!.~]*.csv"))
        if is_known(path.stem, tables, str(path), "table")
    }
    if not sheets:
        raise InputError(
            f"{folder} holds no fishery table, such as stocks.csv. "
            "`jaxfish example bay-of-biscay DIR` writes a folder to start from."
        )
    return sheets


def _from_csv(path: Path) -> Sheet:
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise InputError(
                f"{path} is over the limit of {limits.FILE_BYTES // 1000**2} MB a file. "
                "Remove the rows that the analysis does not need."
            )
        text = path.read_bytes().decode("utf-8-sig")
        rows = list(csv.reader(io.StringIO(text, newline=""), strict=True))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path} is not readable ({error}). Save it as CSV UTF-8.") from None
    return _from_rows(str(path), ([from_text(cell) for cell in row] for row in rows))


def _from_frame(place: str, frame: pd.DataFrame) -> Sheet:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{place} is a {type(frame).__name__}. Give a pandas DataFrame.")
    if any(frame.index.names):
        frame = frame.reset_index()
    body = (
        ["" if pd.isna(cell) else str(cell) for cell in row]
        for row in frame.itertuples(index=False)
    )
    return _from_rows(place, [[str(name) for name in frame.columns], *body])


def _from_rows(place: str, rows: Iterable[list[str]]) -> Sheet:
    trimmed = ([cell.strip() for cell in row] for row in rows)
    filled = {number: row for number, row in enumerate(trimmed, start=1) if any(row)}
    sheet = Sheet(place, pd.DataFrame())
    if not filled:
        sheet.fail(None, None, "it is empty. Add a header and rows, or remove it.")
    header_row = next(iter(filled))
    header = filled.pop(header_row)
    for position, name in enumerate(header):
        if not name or name in header[:position]:
            sheet.fail(header_row, name or str(position + 1), "give each column its own name.")
    for number, row in filled.items():
        if len(row) != len(header):
            sheet.fail(
                number,
                None,
                f"{len(row)} cells under a header of {len(header)}. "
                "Give one cell for each column, with a point as the decimal mark.",
            )
    return Sheet(
        place, pd.DataFrame(list(filled.values()), index=list(filled), columns=header, dtype=object)
    )
