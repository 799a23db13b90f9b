"""Length frequencies: InterCatch's two exports, and ordinary tables, long or wide."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.io.grid import HEAD_ROWS, Exact, Grid, Row
from jaxfish.io.importing.samples import Samples
from jaxfish.io.importing.tables import amounts, grid_of, one_spelling, role, roles, whole_numbers
from jaxfish.io.layout import headed
from jaxfish.io.names import squeezed
from jaxfish.io.numerals import BLANKS
from jaxfish.io.sheets import Sheet

_LENGTHS: tuple[str, ...] = (
    "length",
    "lengths",
    "len",
    "lngt",
    "lngtclass",
    "lengthclass",
    "lencls",
    "size",
)
_LENGTHS += ("sizeclass", "cl", "tl", "carapacelength", "totallength", "lowerlength", "agelength")
_MIDDLES = ("midlength", "midlengths", "midpoint", "lengthmid", "ml")
_ALIASES = {
    "length": tuple(name + unit for name in _LENGTHS + _MIDDLES for unit in ("", "mm", "cm")),
    "landings": ("landings", "landingsn", "landed", "land", "lan", "retained", "kept"),
    "discards": ("discards", "discardsn", "discard", "discarded", "dis", "disc"),
    "count": ("catch", "catchn", "number", "numbers", "n", "count", "frequency", "freq", "canum"),
    "category": ("category", "catchcat", "catchcategory", "fate", "fraction", "quantity"),
    "stock": ("stock", "species"),
    "fleet": ("fleet", "fleets"),
    "year": ("year", "yr"),
    "quarter": ("quarter", "season", "qtr", "q"),
    "sex": ("sex",),
    "plus_group": ("plusgroup",),
}
_CATEGORIES = {
    "landings": (*_ALIASES["landings"], "l", "landing", "b", "bms", "bmslanding", "bmslandings"),
    "discards": (*_ALIASES["discards"], "d"),
}
# InterCatch's NumbersAtAgeLength.txt has a column for each sex and length in mm.
_INTERCATCH = re.compile(r"(Undetermined|Male|Female)Lngt([0-9]{1,5})", re.IGNORECASE)
_CLASS = re.compile(
    r"(?:x|l|len|length)?[ _]?([0-9]{1,5}(?:[.,][0-9]+)?) ?(mm|cm)? ?(\+)?", re.IGNORECASE
)
_YEAR = re.compile(r"[xy]?((?:19|20)[0-9]{2})", re.IGNORECASE)
_RANGE = re.compile(r"\[?([0-9.,]+) ?[-\u2013] ?[0-9.,]+[)\]]?")


def holds_lengths(path: Path, *, across: bool = True) -> bool:
    """Whether a table has a column of lengths, or else, if `across`, numbers as headers."""
    for _, cells in itertools.islice(grid_of(path, _is_header).rows, HEAD_ROWS):
        found = {role(cell, _ALIASES) for cell in cells} - {None}
        if "length" in found or any(map(_INTERCATCH.fullmatch, cells)):
            return True
        classes = sum(bool(_CLASS.fullmatch(cell)) for cell in cells)
        if across and role(cells[0], _ALIASES) and classes >= max(2, len(cells) / 2):
            return True
    return False


def read_samples(path: Path) -> Samples:
    """The counts by length that a table holds."""
    grid = grid_of(path, _is_header)
    head = list(itertools.islice(grid.rows, HEAD_ROWS))
    grid, head = _unlisted(grid, head)
    head, stacked = _one_header(head)
    sheet = headed(Grid(grid.place, itertools.chain(head, grid.rows), grid.separator), _is_header)
    if sheet.cells.empty:
        sheet.fail(None, None, "there are no rows under the header. Give the counts by length.")
    own = roles(sheet, _ALIASES)
    samples = Samples(grid.place, pd.DataFrame())
    rows = _keys(sheet, own)
    others = [header for header in sheet.cells if header not in own.values()]
    counts: dict[str, dict[str, object]] = {
        own[name]: {"kind": name} for name in ("landings", "discards", "count") if name in own
    }
    if "length" in own:
        rows = rows.join(_lengths(sheet, own["length"], samples))
        counts = stacked or counts or _groups_across(others)
    else:
        counts = _lengths_across(others, samples)
    if not counts:
        sheet.fail(None, None, "no column holds counts. Call one landings, discards or number.")
    if "count" in own and "landings" in own:
        del counts[own["count"]]
    if unused := [header for header in sheet.cells if header not in (*own.values(), *counts)]:
        samples.notes.append(f"Columns of {path.name} that are not used: {', '.join(unused[:12])}.")

    limits.check_cells(len(counts) * rows.size, grid.place)
    values = amounts(sheet, list(counts))
    if values.isna().any(axis=None):
        samples.notes.append("A blank count is taken as 0, unless its whole sample is blank.")
    long = pd.concat(
        [
            rows.assign(**{"kind": "count", **labels}, value=values[h])
            for h, labels in counts.items()
        ]
    )
    _check_repeats(sheet, long, bool(unused), samples)
    samples.rows = _by_kind(long, path, samples)
    if (
        "year" not in samples.rows
        and (years := re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", path.stem))
        and len(years) == 1
    ):
        samples.rows["year"] = int(years[0])
        samples.notes.append(f"The year of {path.name} is taken from its name.")
    return samples


def _is_header(cell: str) -> bool:
    return bool(role(cell, _ALIASES))


def _unlisted(grid: Grid, head: list[Row]) -> tuple[Grid, list[Row]]:
    """Cohort-analysis inputs list their headers one a line. Put those on one row."""
    single = [at for at, (_, cells) in enumerate(head) if sum(map(bool, cells)) == 1]
    listed = [at for at in single if _is_header("".join(head[at][1]))]
    if len(listed) < 2 or listed != list(range(listed[0], listed[-1] + 1)):
        return grid, head
    while listed[-1] + 1 in single:
        listed.append(listed[-1] + 1)
    header = ["".join(head[at][1]) for at in listed]
    # Their cells are lined up with any number of tabs.
    body = itertools.chain(head[listed[-1] + 1 :], grid.rows)
    rows = ((number, list(filter(None, cells))) for number, cells in body)
    return Grid(grid.place, rows, grid.separator), [(head[listed[-1]][0], header)]


def _one_header(head: list[Row]) -> tuple[list[Row], dict[str, dict[str, object]]]:
    """InterCatch stacks Season and Sex above `Lngt Number Number`. Give each column one name."""
    for at, (number, cells) in enumerate(head):
        found = [role(cell, _ALIASES) for cell in cells]
        if "length" not in found or found.count("count") < 1:
            continue
        corner = found.index("length")
        levels = {
            name: [*row, *[""] * len(cells)]
            for _, row in head[:at]
            if len(row) > corner + 1 and (name := role(row[corner], _ALIASES))
        }
        if not levels:
            break
        labels: dict[str, dict[str, object]] = {}
        header = list(cells)
        for column in (index for index, name in enumerate(found) if name == "count"):
            # A label stands over the first of the columns that it covers.
            own = {
                name: next(filter(None, row[column:corner:-1]), "") for name, row in levels.items()
            }
            header[column] = " / ".join([*own.values(), cells[column]])
            labels[header[column]] = {name: _label(name, text) for name, text in own.items()}
        return [(number, header), *head[at + 1 :]], labels
    return head, {}


def _label(key: str, text: str) -> object:
    if key == "quarter":
        return (
            int(match[1])
            if (match := re.fullmatch(r"(?:q|quarter)? ?([1-4])(?:\.0)?", text.lower()))
            else None
        )
    if key == "year":
        return int(match[1]) if (match := _YEAR.fullmatch(text)) else None
    if key == "category":
        return role(text, _CATEGORIES) or f"other: {text}"
    return str(text)


def _keys(sheet: Sheet, own: dict[str, str]) -> pd.DataFrame:
    rows = pd.DataFrame(index=sheet.cells.index)
    for key in ("stock", "fleet", "year", "quarter", "sex", "category"):
        if key not in own:
            continue
        text = sheet.cells[own[key]]
        sheet.flag(text == "", own[key], "the cell is blank. Fill it in, or remove the column.")
        if key == "year":
            rows[key] = whole_numbers(sheet, own[key])
        else:
            rows[key] = one_spelling(text).map({cell: _label(key, cell) for cell in text.unique()})
    if "plus_group" in own:
        rows["marked"] = sheet.cells[own["plus_group"]].map(
            lambda cell: cell.lower() in ("true", "yes", "1")
        )
    return rows


def _lengths(sheet: Sheet, header: str, samples: Samples) -> pd.DataFrame:
    name, text = squeezed(header), sheet.cells[header]
    samples.unit = name[-2:] if name.endswith(("mm", "cm")) else "mm" if name == "lngt" else None
    ranges = text.map(_RANGE.fullmatch)
    if name.startswith(_MIDDLES):
        samples.midpoints = True
    elif ranges.notna().any() or name == "lngt":
        samples.midpoints = False
    bare = [
        match[1] if match else cell if isinstance(cell, Exact) else cell.removesuffix("+").strip()
        for cell, match in zip(text, ranges, strict=True)
    ]
    sheet.flag(text.isin(BLANKS), header, "the cell is blank. Give the length, or remove the row.")
    lengths = amounts(
        sheet.holding(sheet.cells.assign(**{header: pd.Series(bare, text.index, object)})), [header]
    )
    return pd.DataFrame(
        {"length": lengths[header], "plus_group": text.map(lambda cell: cell.endswith("+"))}
    )


def _groups_across(headers: list[str]) -> dict[str, dict[str, object]]:
    """Columns of counts that are each one year, quarter or sex."""
    for key, pattern in (
        ("year", _YEAR.pattern),
        ("quarter", "q[1-4]"),
        ("sex", "(fe)?males?|m|f"),
    ):
        if own := [header for header in headers if re.fullmatch(pattern, header.lower())]:
            return {header: {key: _label(key, header)} for header in own}
    return {}


def _lengths_across(headers: list[str], samples: Samples) -> dict[str, dict[str, object]]:
    found: dict[str, dict[str, object]] = {}
    for header in headers:
        if match := _INTERCATCH.fullmatch(header):
            found[header] = {"sex": match[1], "length": float(match[2]), "plus_group": False}
            samples.unit, samples.midpoints = "mm", False
        elif match := _CLASS.fullmatch(header):
            found[header] = {
                "length": float(match[1].replace(",", ".")),
                "plus_group": bool(match[3]),
            }
            samples.unit = match[2].lower() if match[2] else samples.unit
    return found


def _check_repeats(sheet: Sheet, long: pd.DataFrame, pooled: bool, samples: Samples) -> None:
    """Rows may share their keys only if a column that is not kept could tell them apart."""
    keys = long.drop(columns="value")
    if "quarter" in keys and keys["quarter"].isna().any():
        del long["quarter"]
        samples.notes.append(f"Not all seasons in {sheet.place} are quarters, so all are added up.")
    elif (repeated := keys.duplicated()).any():
        if not pooled and "category" not in keys:
            row = repeated.idxmax()
            sheet.fail(row, None, "it repeats the length and group of a row above. Add them up.")
        samples.notes.append(f"Rows of {sheet.place} with the same length and group are added up.")
    if "year" in long and long["year"].isna().any():
        sheet.fail(None, None, "a column's year is not a year. Correct the header.")


def _by_kind(long: pd.DataFrame, path: Path, samples: Samples) -> pd.DataFrame:
    kind = long["kind"].to_numpy(object)
    if "category" in long:
        kind = np.where(kind == "count", long["category"], kind)
        if others := sorted({own[7:] for own in kind if own.startswith("other: ")}):
            samples.notes.append(f"Catch categories that are not used: {', '.join(others[:8])}.")
    elif (kind == "count").any():
        words = re.findall(r"[a-z]+", path.stem.lower())
        named = "discards" if set(words) & set(_ALIASES["discards"]) else "landings"
        if (kind == "discards").any():
            named = "landings"
        kind = np.where(kind == "count", named, kind)
        samples.notes.append(f"The counts in {path.name} are taken as {named}.")
    rows = long.assign(**{name: long["value"].where(kind == name) for name in _CATEGORIES})
    if "marked" in rows:
        rows["plus_group"] = rows["plus_group"].to_numpy() | rows["marked"].to_numpy()
    rows = rows.drop(columns=["kind", "value", "category", "marked"], errors="ignore")
    return rows.reset_index(drop=True)
