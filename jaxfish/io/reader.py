"""Read a fishery, checking it once."""

import contextlib
from collections.abc import Iterator, Mapping

from jaxfish.errors import InputError, MissingInputError
from jaxfish.io.assemble import assemble
from jaxfish.io.cells import first_row, parse
from jaxfish.io.consistency import check_consistency
from jaxfish.io.schema import COLUMNS, FORMAT_VERSION, KEYS
from jaxfish.io.sheets import Sheet, Source, fishery_path, load_sheets
from jaxfish.model.fishery import About, Fishery


def read_fishery(source: Source) -> Fishery:
    """Read and check a fishery. docs/format.md describes its tables.

    Args:
        source: A folder of CSV files, the name of a bundled example, or DataFrames by table name.

    Raises:
        InputError: Naming the file, row and column that is wrong, and the remedy.

    >>> read_fishery("bay-of-biscay").stocks.names
    ('nephrops', 'hake', 'sole')
    """
    return _read(source)[0]


@contextlib.contextmanager
def opened(source: str) -> Iterator[Fishery]:
    """Read a fishery, and add the file and row to any complaint about a blank cell in it."""
    sheets: dict[str, Sheet] = {}
    try:
        fishery, sheets = _read(source)
        yield fishery
    except MissingInputError as error:
        place = str(fishery_path(source) / f"{error.table}.csv")
        if sheet := sheets.get(error.table):
            own = sheet.cells[list(error.key)] == list(error.key.values())
            place = sheet.at(first_row(own.all(axis=1)) if error.key else None)
        raise InputError(error.located(place)) from None


def _read(source: Source) -> tuple[Fishery, dict[str, Sheet]]:
    text = load_sheets(source, COLUMNS)
    about = _about(text.pop("about", None))
    sheets = {name: parse(sheet, COLUMNS[name], KEYS[name]) for name, sheet in text.items()}
    fishery = assemble(sheets, about)
    check_consistency(sheets, fishery)
    return fishery, sheets


def _about(text: Sheet | None) -> About:
    if text is None:
        return About()
    sheet = parse(text, COLUMNS["about"], KEYS["about"])
    key = sheet.cells["key"]
    value = sheet.cells.get("value", key.map(lambda _: ""))
    if row := first_row((key == "format_version") & (value != str(FORMAT_VERSION))):
        sheet.fail(
            row,
            "value",
            f"this jaxfish reads format version {FORMAT_VERSION}, not {value[row]!r}. "
            "Upgrade jaxfish to open it.",
        )
    if row := first_row(key.duplicated() & (key != "note")):
        sheet.fail(row, "key", f"{key[row]} is given twice. Remove one.")
    single: Mapping[str, str] = dict(zip(key, value, strict=True))
    return About(single.get("title", ""), single.get("currency", ""), tuple(value[key == "note"]))
