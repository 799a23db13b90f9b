"""N and F from a table of years and ages, or from the printed output of XSA."""

import itertools
import re
from pathlib import Path

import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io import units
from jaxfish.io.grid import HEAD_ROWS, Grid
from jaxfish.io.importing.assessment import Assessment, check_span
from jaxfish.io.importing.measures import Measures
from jaxfish.io.importing.notes import listed
from jaxfish.io.importing.padded import padded_lines
from jaxfish.io.importing.scales import HARVEST_RATE, add_in_unit, add_titled, names_harvest_rate
from jaxfish.io.importing.tables import amounts, grid_of, role, roles, whole_numbers
from jaxfish.io.layout import headed
from jaxfish.io.names import squeezed
from jaxfish.io.numerals import read_as
from jaxfish.io.sheets import Sheet

_ALIASES = {
    "year": ("year", "years", "yr", "yearage"),
    "age": ("age", "ages", "ageyear"),
    "value": ("value", "data"),
    "numbers": ("n", "stockn", "numbers", "stocknumbers", "ntable", "natage", "naa"),
    "fishing": ("f", "harvest", "fishingmortality", "ftable", "faytable", "fatage", "faa"),
}
# Before N or F in a file's name, these make it something else, as in log_N.csv.
_QUALIFIERS = ("log", "ln", "sd", "se", "cv", "var", "survey", "index", "lower", "upper", "ssb")
_LABEL = re.compile(r"(?:x|a|age|y|year)?[ _.]?([0-9]{1,4})(?:\.0)?[ +.]*", re.IGNORECASE)
_PLUS_GROUP = ("gp", "pg", "plus", "plusgroup", "plusgp")
_XSA_TABLES = {"Fishing mortality (F) at age": "fishing", "Stock number at age": "numbers"}
_XSA_FBAR = re.compile(r"[0 ]*FBAR +([0-9]{1,3}) *- *([0-9]{1,3})")
_XSA_TITLE = re.compile(r"\s*Table\s+\d+\s+(.*)")


def named_estimate(path: Path) -> str | None:
    """`numbers` or `fishing`, if the file's name ends as N.csv, cod_F.txt or ntable.csv do."""
    words = re.findall(r"[^\W_]+", path.stem.lower())
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".dat", ".xlsx") or (
        {"catch", "landings", "discards"} & set(words)
    ):
        return None
    endings = {
        "".join(words[start:])
        for start in range(len(words))
        if start == 0 or words[start - 1] not in _QUALIFIERS
    }
    return next((name for name in ("numbers", "fishing") if endings & set(_ALIASES[name])), None)


def holds_estimates(path: Path) -> bool:
    """Whether a file is XSA's output, or is named or headed as a table of N or F."""
    if named_estimate(path) or is_xsa(path):
        return True
    head = itertools.islice(grid_of(path, _is_header).rows, HEAD_ROWS)
    found = ({role(cell, _ALIASES) for cell in cells} for _, cells in head)
    return any({"year", "age"} <= row and row & {"numbers", "fishing"} for row in found)


def add_estimates(stock: Assessment, path: Path) -> None:
    """Add the N or F, or both, that a file holds."""
    if is_xsa(path):
        _add_xsa(stock, path)
        return
    sheet = headed(_with_corner(grid_of(path, _is_header)), _is_header)
    if sheet.cells.empty:
        sheet.fail(None, None, "there are no rows under the header. Give N or F by year and age.")
    headers = roles(sheet, _ALIASES)
    measures = Measures(sheet, _ALIASES, stock.notes)
    named = named_estimate(path)
    title = "; ".join([path.stem.replace("_", " "), *sheet.titles])
    if "year" not in headers or "age" not in headers:
        if not named:
            sheet.fail(None, None, "nothing says whether this is N or F. Call it N.csv or F.csv.")
        values, corner = _matrix(sheet)
        # A matrix has no header for its values, so their unit is in its corner or its title.
        if not _account_for_corner(corner, measures):
            title += f"; {corner}"
        add_titled(stock, named, _ordered(sheet, values), str(path), title)
        return
    measures.check_keys(headers)
    columns: dict[str, str] = {
        name: headers[name] for name in ("numbers", "fishing") if name in headers
    }
    if not columns and named and "value" in headers:
        columns = {named: headers["value"]}
    if not columns:
        sheet.fail(None, None, "it has years and ages, but no column N or F. Name one so.")
    for quantity, header in columns.items():
        written = amounts(sheet, [header])[header]
        unit = None
        if quantity == "numbers":
            written, unit = measures.read(header, written, [units.NUMBER])
        elif _is_harvest_rate(sheet, header, title):
            quantity = "harvest_rate"
            unit = measures.of_header(header.replace("(hr)", ""), [units.PERCENT])
        else:
            measures.of_header(header, [])
        values = _ordered(sheet, _long(sheet, headers, written))
        add_in_unit(stock, quantity, values, str(path), unit)
    used = {headers["year"], headers["age"], *columns.values(), *measures.columns}
    if unused := [header for header in sheet.cells if header not in used]:
        stock.notes.append(f"Columns of {path.name} that are not used: {listed(unused)}.")


def _is_harvest_rate(sheet: Sheet, header: str, title: str) -> bool:
    # FLR's as.data.frame(units = TRUE) gives the unit a column of its own.
    declared = set(sheet.cells.get("units", []))
    return names_harvest_rate(f"{title}; {header}") or bool(declared & set(HARVEST_RATE))


def _account_for_corner(corner: str, measures: Measures) -> bool:
    """Whether the corner's brackets were about the ages or years, and are now dealt with."""
    if any(unit.kind != units.TIME for unit in units.units_in_title(corner)):
        return False
    if names_harvest_rate(corner):
        return False
    measures.check_keys({"age" if role(corner, _ALIASES) == "age" else "year": corner})
    return True


def _ordered(sheet: Sheet, values: pd.DataFrame) -> pd.DataFrame:
    check_span(sheet.place, *(int(axis.max() - axis.min()) + 1 for axis in values.axes))
    return values.sort_index().sort_index(axis=1)


def _is_header(cell: str) -> bool:
    return bool(role(cell, _ALIASES)) or squeezed(cell) == "rowname"


def _is_age_or_year(cell: str) -> bool:
    return bool(_LABEL.fullmatch(cell)) or squeezed(cell) in _PLUS_GROUP


def _with_corner(grid: Grid) -> Grid:
    """Name the corner that R leaves empty, or leaves out, above a matrix's row names."""
    head = list(itertools.islice(grid.rows, HEAD_ROWS))
    for (_, cells), (_, below) in itertools.pairwise(head):
        if any(map(_is_header, cells)):
            break
        if len(cells) > (not cells[0]) and all(map(_is_age_or_year, filter(None, cells[1:]))):
            if not cells[0]:
                cells[0] = "row name"
                break
            if _LABEL.fullmatch(cells[0]) and len(below) == len(cells) + 1:
                cells.insert(0, "row name")
                break
    return Grid(grid.place, itertools.chain(head, grid.rows), grid.separator)


def _long(sheet: Sheet, headers: dict[str, str], values: pd.Series) -> pd.DataFrame:
    rows = pd.DataFrame({key: whole_numbers(sheet, headers[key]) for key in ("year", "age")})
    sheet.flag(rows.duplicated(), headers["age"], "this year and age are given twice. Remove one.")
    sheet.problems.raise_first()
    rows["value"] = values
    check_span(sheet.place, rows["year"].nunique(), rows["age"].nunique())
    return rows.pivot(index="year", columns="age", values="value")


def _matrix(sheet: Sheet) -> tuple[pd.DataFrame, str]:
    """The values with years down, and the header of the first column."""
    labels = {header: int(m[1]) for header in sheet.cells if (m := _LABEL.fullmatch(header))}
    for header in sheet.cells:
        if labels and squeezed(header) in _PLUS_GROUP:
            labels[header] = max(labels.values()) + 1
    others = [header for header in sheet.cells if header not in labels]
    down = next(
        (header for header in others if role(header, _ALIASES)), others[0] if others else ""
    )
    if not labels or not down or len(set(labels.values())) < len(labels):
        sheet.fail(None, None, "give years down the first column and ages across, or the reverse.")
    for header in set(others) - {down, "row name"}:
        sheet.warn(None, header, "not an age or a year, so it is not used.")
    index = whole_numbers(sheet, down)
    sheet.flag(index.duplicated(), down, "it is given twice. Remove one.")
    values = amounts(sheet, list(labels)).rename(columns=labels).set_axis(index.tolist())
    ages_down = role(down, _ALIASES) == "age" or index.max() < 1000 <= min(labels.values())
    return (values.T if ages_down else values), down


def is_xsa(path: Path) -> bool:
    """Whether a file has XSA's printed table of N or of F."""
    if path.suffix.lower() == ".xlsx":
        return False
    titles = map(_XSA_TITLE.match, itertools.islice(padded_lines(path), 5_000))
    return any(title[1].startswith(tuple(_XSA_TABLES)) for title in titles if title)


def _add_xsa(stock: Assessment, path: Path) -> None:
    """XSA prints each table in panels of a few years, with ages down."""
    cells: dict[str, dict[tuple[int, int], float]] = {name: {} for name in _XSA_TABLES.values()}
    quantity, scale, age = None, 1.0, 0
    years: list[int] = []
    for number, line in enumerate(padded_lines(path), start=1):
        label, *words = re.findall(r"[^\s,]+", line) or [""]
        if title := _XSA_TITLE.match(line):
            quantity = next(
                (q for name, q in _XSA_TABLES.items() if title[1].startswith(name)), None
            )
            power = re.search(r"10\*\*-? ?(\d)", line)
            scale, years = 10.0 ** (int(power[1]) - 3) if power else 1.0, []
        elif quantity == "fishing" and (match := _XSA_FBAR.match(line)):
            stock.fbar = (int(match[1]), int(match[2]))
        if quantity and label == "YEAR":
            years = [
                int(word) for word in itertools.takewhile(re.compile(r"[0-9]{4}").fullmatch, words)
            ]
        elif quantity and years and (label == "+gp" or re.fullmatch(r"[0-9]{1,3}", label)):
            if words and words[0][0].isalpha():
                years = []
                continue
            age = age + 1 if label == "+gp" else int(label)
            values = [scale * read_as(word, ".") for word in words[: len(years)]]
            if words and (
                len(values) < len(years) or not all(0 <= value < 1e30 for value in values)
            ):
                raise InputError(f"{path}, line {number}: expected {len(years)} numbers. Mend it.")
            cells[quantity].update(zip(((year, age) for year in years), values, strict=False))
    for quantity, found in cells.items():
        if found:
            check_span(str(path), *(max(axis) - min(axis) + 1 for axis in zip(*found, strict=True)))
            stock.add(quantity, pd.Series(found).unstack(), str(path))
    stock.notes.append(f"Of the tables in {path.name}, only N and F at age are read.")
