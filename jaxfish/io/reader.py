"""Read a fishery, checking it once."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping

from jaxfish.errors import InputError, MissingInputError
from jaxfish.io.assemble import assemble
from jaxfish.io.cells import Spellings, parse
from jaxfish.io.consistency import check_correlation, check_sheets
from jaxfish.io.layout import headed
from jaxfish.io.names import known_as
from jaxfish.io.numerals import read_as
from jaxfish.io.schema import COLUMNS, FORMAT_VERSION, KEYS
from jaxfish.io.sheets import Problems, Sheet, Source, first_row, fishery_path
from jaxfish.io.sources import find_tables, is_header
from jaxfish.model.fishery import About, Fishery


def read_fishery(source: Source) -> Fishery:
    """Read and check a fishery. docs/format.md describes its tables.

    Args:
        source: A folder of CSV files, an .xlsx workbook, the name of a bundled example, or
            DataFrames by table name.

    Raises:
        InputError: Naming the file, row and column that is wrong, and the remedy.

    >>> read_fishery("bay-of-biscay").stocks.names
    ('nephrops', 'hake', 'sole')
    """
    return examine(source).accepted()


@contextlib.contextmanager
def opened(source: str) -> Iterator[Fishery]:
    """Read a fishery, and add the file and row to any complaint about a blank cell in it."""
    reading = examine(source)
    try:
        yield reading.accepted()
    except MissingInputError as error:
        raise InputError(reading.locate(error)) from None


@dataclasses.dataclass
class Reading:
    """All that was learnt of a source. It has a fishery only if it has no problems."""

    source: Source
    problems: Problems = dataclasses.field(default_factory=Problems)
    sheets: dict[str, Sheet] = dataclasses.field(default_factory=dict)
    fishery: Fishery | None = None

    def accepted(self) -> Fishery:
        """The fishery, or its first problem as an error."""
        self.problems.raise_first("There are more problems: `jaxfish check` lists them all.")
        assert self.fishery is not None
        return self.fishery

    def locate(self, error: MissingInputError) -> str:
        """The message of `error`, with the file and row that it is about."""
        if sheet := self.sheets.get(error.table):
            keys = {key: value for key, value in error.key.items() if key in sheet.cells}
            own = (sheet.cells[list(keys)] == list(keys.values())).all(axis=1)
            return error.located(sheet.at(first_row(own) if keys else None))
        if isinstance(self.source, Mapping):
            return str(error)
        path = fishery_path(self.source)
        in_folder = str(path / f"{error.table}.csv")
        return error.located(in_folder if path.is_dir() else f"{path}, sheet {error.table}")


def examine(source: Source) -> Reading:
    """Read as much of a fishery as can be read, gathering its problems."""
    reading = Reading(source)
    problems, sheets = reading.problems, reading.sheets
    tables = find_tables(source, problems)
    spellings: Spellings = {}
    # The version comes before all else, and stocks and fleets set the spelling of their names.
    for name in sorted(
        tables, key=lambda name: (name != "about", name not in ("stocks", "fleets"))
    ):
        text = None
        with problems.caught():
            text = headed(tables[name](), is_header(name), problems)
        if text is None:
            continue
        if name == "about":
            _check_version(text)
        with problems.caught():
            sheet = parse(text, COLUMNS[name], KEYS[name], spellings)
            if all(key in sheet.cells for key in KEYS[name] if COLUMNS[name][key].required):
                sheets[name] = sheet
    about = _about(sheets.pop("about", None))
    check_sheets(sheets, unreadable=set(tables) - set(sheets))
    if not problems.messages:
        with problems.caught():
            fishery = assemble(sheets, about)
            if "recruitment_correlation" in sheets:
                check_correlation(sheets["recruitment_correlation"], fishery)
            reading.fishery = fishery
    return reading


def _check_version(text: Sheet) -> None:
    """Refuse another version outright, since what else seems wrong may be right in it."""
    cells = text.cells.rename(columns=lambda header: known_as(header, COLUMNS["about"]))
    if list(cells).count("key") != 1 or list(cells).count("value") != 1:
        return
    for row, key, value in cells[["key", "value"]].itertuples():
        if known_as(key, ["format_version"]) and (version := read_as(value, ".")) != FORMAT_VERSION:
            remedy = (
                "It is from a newer jaxfish: upgrade to open it."
                if version > FORMAT_VERSION
                else f"Write {FORMAT_VERSION}."
            )
            problem = f"this jaxfish reads format version {FORMAT_VERSION}, not {value[:40]!r}."
            text.fail(row, "value", f"{problem} {remedy}")


def _about(sheet: Sheet | None) -> About:
    if sheet is None or "key" not in sheet.cells:
        return About()
    key = sheet.cells["key"]
    value = sheet.cells.get("value", key.map(lambda _: "")).map(str)
    twice = key.duplicated() & key.notna() & (key != "note")
    sheet.flag(twice, "key", lambda row: f"{key[row]} is given twice. Remove one.")
    single: Mapping[str, str] = dict(zip(key, value, strict=True))
    return About(single.get("title", ""), single.get("currency", ""), tuple(value[key == "note"]))
