"""Find a fishery's tables in a folder, a workbook or a dictionary."""

import functools
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from jaxfish.errors import InputError
from jaxfish.io import workbook
from jaxfish.io.grid import Grid, frame_grid, text_grid
from jaxfish.io.names import known_as, recognise, squeezed
from jaxfish.io.schema import COLUMNS
from jaxfish.io.sheets import Problems, Source, fishery_path, warn

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")

# A table's own name, where it is, and how to load it as the known table of the given name.
_Candidate = tuple[str, str, Callable[[str], Grid]]


def is_header(table: str) -> Callable[[str], bool]:
    """A test for the headers of one table."""
    known = set(map(squeezed, COLUMNS[table]))
    return lambda cell: squeezed(cell) in known


def table_files(folder: Path) -> list[Path]:
    """The files of `folder` that hold a table of the format."""
    return [path for path in _text_files(folder) if known_as(path.stem, COLUMNS)]


def find_tables(source: Source, problems: Problems) -> dict[str, Callable[[], Grid]]:
    """How to load each table that `source` has, by name."""
    found: dict[str, Callable[[], Grid]] = {}
    places: dict[str, str] = {}
    for name, place, load in _candidates(source):
        with problems.caught():
            if table := recognise(name, COLUMNS, place, "table"):
                if table in found:
                    raise InputError(f"{place} and {places[table]} are one table. Remove one.")
                found[table], places[table] = functools.partial(load, table), place
    if not found and not problems.messages:
        raise InputError(
            f"{'The dictionary' if isinstance(source, Mapping) else source} holds no fishery "
            "table, such as stocks. `jaxfish import` converts assessment files, and "
            "`jaxfish example bay-of-biscay DIR` writes a folder to start from."
        )
    return found


def _candidates(source: Source) -> Iterator[_Candidate]:
    if isinstance(source, Mapping):
        for name, frame in source.items():
            place = f"DataFrame {name!r}"
            yield str(name), place, functools.partial(_of_frame, place, frame)
        return
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A {type(source).__name__} is not a fishery. Give a folder, an .xlsx workbook, "
            "or a dictionary of DataFrames by table name."
        )
    path = fishery_path(source)
    if path.is_dir():
        books = [file for file in _visible(path) if file.suffix.lower() in workbook.SUFFIXES]
        if len(books) == 1 and not table_files(path) and not known_as(books[0].stem, COLUMNS):
            yield from _of_workbook(books[0])
        else:
            yield from _of_folder(path, books)
    elif path.suffix.lower() in workbook.SUFFIXES:
        yield from _of_workbook(path)
    else:
        raise InputError(
            f"{path} is a file, but not an .xlsx workbook. Give the folder that holds the "
            "fishery's CSV files, save the workbook as .xlsx, or convert with `jaxfish import`."
        )


def _of_folder(folder: Path, books: list[Path]) -> Iterator[_Candidate]:
    for path in _text_files(folder):
        # Any folder may hold a README.txt.
        if path.suffix.lower() != ".txt" or known_as(path.stem, COLUMNS):
            yield path.stem, str(path), functools.partial(_of_text, path)
    for path in books:
        if known_as(path.stem, COLUMNS):
            yield path.stem, str(path), functools.partial(_of_single_sheet, path)
        else:
            warn(f"{path} is not used. To read its sheets, give the workbook itself.")


def _of_frame(place: str, frame: object, _: str) -> Grid:
    return frame_grid(place, frame)


def _of_text(path: Path, table: str) -> Grid:
    return text_grid(path, is_header(table))


def _of_single_sheet(path: Path, _: str) -> Grid:
    sheets = list(_of_workbook(path))
    if len(sheets) != 1:
        raise InputError(f"{path} has {len(sheets)} filled sheets. Keep one, for this table.")
    return sheets[0][2]("")


def _of_workbook(path: Path) -> Iterator[_Candidate]:
    for name, grid in workbook.workbook_grids(path).items():
        if first := next(grid.rows, None):
            whole = Grid(grid.place, itertools.chain([first], grid.rows))
            yield name, grid.place, functools.partial(_already_open, whole)


def _already_open(grid: Grid, _: str) -> Grid:
    return grid


def _text_files(folder: Path) -> list[Path]:
    return [path for path in _visible(folder) if path.suffix.lower().strip() in _TEXT_SUFFIXES]


def _visible(folder: Path) -> list[Path]:
    return sorted(folder.glob("[!.~]*"))
