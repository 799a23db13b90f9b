"""Read and write .xlsx workbooks."""

import contextlib
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxfish import limits
from jaxfish.errors import InputError
from jaxfish.io.formulas import Formula, awaits_calculation, doubtful_formula
from jaxfish.io.grid import Exact, Grid, Row, cell_text
from jaxfish.io.output import as_text, from_text
from jaxfish.io.sheets import warn
from jaxfish.io.text import read_bytes

SUFFIXES = (".xlsx", ".xlsm")
_ROWS = 2**20
# Unlike sheets, a workbook's styles and shared text are parsed whole before any cell is seen.
_PART_BYTES = 20 * 1000**2
_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")


def workbook_grids(path: Path) -> dict[str, Grid]:
    """The cells of each sheet, by its name. Formulas give the value that was last computed."""
    data = read_bytes(path)
    with _reading(str(path)):
        has_formulas = _inspect(data, str(path))
        grids = {}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            awaited = has_formulas and awaits_calculation(archive)
            for sheet in _load(data).worksheets:
                place = f"{path}, sheet {sheet.title}"
                formula = None
                if has_formulas:
                    # openpyxl reads a value that is absent and one that is empty text alike.
                    formula = doubtful_formula(archive, sheet._worksheet_path, awaited=awaited)
                grids[sheet.title] = Grid(place, _rows(place, sheet, formula))
    return grids


@contextlib.contextmanager
def _reading(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # Damage surfaces as almost any exception of zipfile, zlib, the XML parser or openpyxl.
    except Exception as error:
        raise InputError(
            f"{place} is damaged, protected by a password or not an .xlsx workbook "
            f"({str(error)[:80] or type(error).__name__}). Save it again as .xlsx."
        ) from None


def _inspect(data: bytes, place: str) -> bool:
    """Refuse a workbook that unpacks too far. Returns whether it has formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than the size that a part declares.
        parts = archive.infolist()
        limits.check_size(sum(part.file_size for part in parts), f"{place}, unpacked,")
        sheets = [part for part in parts if "worksheets/" in part.filename]
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("unusual compression")
            if part.filename.endswith((".xml", ".rels")) and "worksheets/" not in part.filename:
                limits.check_size(part.file_size, f"{place}, in {part.filename},", _PART_BYTES)
        largest = max((part.file_size for part in sheets), default=0)
        limits.check_memory(3 * largest, place, "Save its tables as CSV files.")
        found = False
        for part in parts:
            # In pieces, so that a false size fails its checksum before much is unpacked.
            with archive.open(part) as stream:
                tail = b""
                while piece := stream.read(2**20):
                    if "worksheets/" not in part.filename:
                        continue
                    found |= bool(_FORMULA.search(tail + piece))
                    tail = piece[-40:]
                    # A row is parsed whole, so its width has to be judged beforehand.
                    if piece.count(b"<") > 8 * limits.COLUMNS * (piece.count(b"row") + 1):
                        raise InputError(
                            f"{place} is over the limit of {limits.COLUMNS:,} columns. Use fewer."
                        )
        return found


def _load(data: bytes) -> Any:
    import openpyxl

    # It warns of styles and extensions that it would lose on saving.
    with warnings.catch_warnings(action="ignore"):
        return openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )


def _rows(place: str, sheet: Any, formula: Formula | None) -> Iterator[Row]:
    with _reading(place):
        # The size that a sheet declares is often wrong.
        sheet.reset_dimensions()
        count = 0
        for number, row in enumerate(_quietly(sheet), start=1):
            if number > _ROWS:
                raise InputError(f"{place} is over the limit of {_ROWS:,} rows. Save it again.")
            if (count + len(row)) >> 18 > count >> 18:
                limits.check_cells(count, place)
            count += len(row)
            # Only now, because a sheet that nothing reads may hold what it likes.
            if formula and number == formula.row:
                _doubt_formula(place, formula)
            cells = ["" if cell.value is None else _text(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells


def _doubt_formula(place: str, formula: Formula) -> None:
    where = f"{place}, cell {formula.cell}"
    remedy = "Open the workbook in a spreadsheet, recalculate and save it, or type the value."
    if not formula.has_value:
        raise InputError(f"{where}: the formula has no computed value. {remedy}")
    warn(f"{where}: the workbook awaits recalculation, so this value may be old. {remedy}")


def _quietly(sheet: Any) -> Iterator[tuple[Any, ...]]:
    rows = sheet.iter_rows()
    while True:
        with warnings.catch_warnings(action="ignore"):
            batch = list(itertools.islice(rows, 20))
        if not batch:
            return
        yield from batch


def _text(cell: Any) -> str:
    if isinstance(cell.value, str):
        return from_text(cell.value.strip())
    text = cell_text(cell.value)
    # A spreadsheet keeps the name 007 as the number 7 in the format 000.
    if text.isdigit() and set(cell.number_format or "") == {"0"}:
        return text.zfill(len(cell.number_format))
    return text


def write_workbook(tables: Mapping[str, list[list[str]]], path: Path) -> None:
    """Write one sheet for each table. `Exact` cells become numbers, and all others stay text."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(sheet: Any, text: str) -> Any:
        made = WriteOnlyCell(sheet, as_text(text) if text.startswith("'") else text)
        # Numbers go in as their text, because openpyxl would round them to 16 digits.
        made.data_type = "n" if isinstance(text, Exact) else "s"
        if made.data_type == "s" and as_text(text) != text:
            made.quotePrefix = True
        return made

    for name, rows in tables.items():
        if len(rows) > _ROWS or any(ILLEGAL_CHARACTERS_RE.search("".join(row)) for row in rows):
            raise InputError(
                f"Table {name} has more rows than a sheet holds, or a control character. "
                "Save the fishery as a folder."
            )
    book = openpyxl.Workbook(write_only=True)
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([cell(sheet, text) if text else None for text in row])
    # Through memory, because openpyxl leaves a half-closed archive behind when the disk is full.
    content = io.BytesIO()
    book.save(content)
    path.write_bytes(content.getvalue())
