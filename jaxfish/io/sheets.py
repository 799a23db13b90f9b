"""Where a fishery is, and one table of it that remembers each cell's file and row."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import pandas as pd

from jaxfish.errors import InputError, InputWarning, choices
from jaxfish.examples import example_folders

Source = str | os.PathLike[str] | Mapping[str, pd.DataFrame]

# Of one mistake down a column, this many cells are listed and the rest are counted.
_LISTED = 20


class Problems:
    """The errors found so far, at most one for each cell, so that one does not hide the next."""

    def __init__(self) -> None:
        self._found: dict[object, str] = {}

    def add(self, message: str, cell: object = None) -> None:
        """Keep a message, unless its cell already has one."""
        self._found.setdefault(cell or message, message)

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Keep an error that stops one step, and go on with the next."""
        try:
            yield
        except InputError as error:
            self.add(str(error))

    @property
    def messages(self) -> tuple[str, ...]:
        """In the order found."""
        return tuple(self._found.values())

    def raise_first(self, advice: str = "") -> None:
        """Stop at the first problem, if there is one. `advice` is added if there are more."""
        if messages := self.messages:
            raise InputError(f"{messages[0]} {advice if len(messages) > 1 else ''}".rstrip())


@dataclasses.dataclass(frozen=True)
class Sheet:
    """One table. `cells` is indexed by the row numbers that a spreadsheet would show.

    Attributes:
        separator: What divided its cells, if it was text.
        origins: For a table that was laid out across its columns, and so has rows of our own
            numbering: the file's row and header of each (row, column), and of each (row, None).
        damaged: Rows were set aside for a wrong key, so a gap proves nothing.
        titles: The rows above its header.
    """

    place: str
    cells: pd.DataFrame
    problems: Problems = dataclasses.field(default_factory=Problems)
    separator: str = ""
    origins: Mapping[tuple[object, str | None], tuple[int, str]] | None = None
    damaged: bool = False
    titles: tuple[str, ...] = ()

    def holding(self, cells: pd.DataFrame) -> "Sheet":
        """The same table with other cells."""
        damaged = self.damaged or len(cells) < len(self.cells)
        return dataclasses.replace(self, cells=cells, damaged=damaged)

    def row_number(self, row: object) -> object:
        """The row of the file that `row` came from."""
        return self.origins[row, None][0] if self.origins else row

    def at(self, row: object = None, column: str | None = None) -> str:
        """Words that locate a cell, a row or a column."""
        if self.origins and row is not None:
            row, header = self.origins.get((row, column)) or self.origins[row, None]
            column = f"{header} ({column})" if column else header
        parts = [self.place, None if row is None else f"row {row}", column and f"column {column}"]
        return ", ".join(part for part in parts if part)

    def fail(self, row: object, column: str | None, problem: str) -> NoReturn:
        """Refuse the table. `problem` ends with the remedy."""
        raise InputError(f"{self.at(row, column)}: {problem}")

    def flag(self, wrong: pd.Series, column: str, problem: str | Callable[[int], str]) -> bool:
        """Note a problem in each `wrong` row, and carry on. Returns whether there was any."""
        rows = wrong.index[wrong.to_numpy(bool)]
        for row in rows[:_LISTED]:
            where = self.at(row, column)
            self.problems.add(f"{where}: {problem(row) if callable(problem) else problem}", where)
        if len(rows) > _LISTED:
            more = f"{len(rows) - _LISTED:,} more rows have the same problem."
            self.problems.add(f"{self.at(None, column)}: {more}")
        return bool(len(rows))

    def warn(self, row: object, column: str | None, problem: str) -> None:
        """Accept the table, and say what is doubtful in it."""
        warn(f"{self.at(row, column)}: {problem}")

    def doubt(self, odd: pd.Series, column: str, problem: str) -> None:
        """Warn once, at the first `odd` row."""
        if row := first_row(odd):
            others = int(odd.sum()) - 1
            self.warn(row, column, problem + (f" Rows like it: {others:,} more." if others else ""))

    def numbers(self, column: str) -> pd.Series:
        """A column of a parsed sheet, blank throughout if it is absent."""
        return self.cells.get(column, pd.Series(float("nan"), index=self.cells.index))


def warn(message: str) -> None:
    """Say that an input was accepted, but is doubtful."""
    warnings.warn(message, InputWarning, stacklevel=3)


def first_row(wrong: pd.Series) -> int | None:
    """Number of the first row that is flagged."""
    return int(wrong.idxmax()) if wrong.any() else None


def fishery_path(source: str | os.PathLike[str]) -> Path:
    """The path itself if it exists, or else the folder of the example of that name."""
    path, examples = Path(source), example_folders()
    if str(source) and os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a long name)
        return path
    if str(source) in examples:
        return examples[str(source)]
    raise InputError(
        f"{str(source)!r} is neither a fishery folder, a workbook nor an example. "
        f"{choices(str(source), examples)}"
    )
