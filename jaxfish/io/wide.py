"""Turn a table with ages, lengths or years across its columns into one row for each."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from jaxfish import limits
from jaxfish.errors import choices
from jaxfish.io.grid import Exact
from jaxfish.io.layout import KEY_LIMITS
from jaxfish.io.names import folded, known_as, squeezed
from jaxfish.io.sheets import Sheet
from jaxfish.io.units import unit_signs
from jaxfish.model.tables.columns import Column

_PREFIXES = {
    "age": ("", "x", "a", "age"),
    "year": ("", "x", "y", "year"),
    "length_mm": ("", "x", "l", "length", "lengthmm"),
}
_NUMBERED = re.compile(r"(.*?)(\d+(?:[.,]\d+)?) *(?:mm)? *(\+|_?plus)?", re.IGNORECASE)
_QUANTITY_HEADERS = ("quantity", "variable", "column", "measure", "parameter")


def lengthwise(sheet: Sheet, columns: Mapping[str, Column], keys: Sequence[str]) -> Sheet:
    """The sheet as it is, unless its last key runs across the columns.

    A cell's quantity is named by its header (`weight_kg 3`), or by a column of quantities, or
    else is the table's one required column.
    """
    key = keys[-1] if keys else ""
    if key not in _PREFIXES or any(known_as(header, [key]) for header in sheet.cells):
        return sheet
    quantities = [name for name in columns if name not in keys]
    across = {
        header: found for header in sheet.cells if (found := _numbered(header, key, quantities))
    }
    if not across:
        return sheet
    limit, things = KEY_LIMITS[squeezed(key)]
    if len({label for _, label in across.values()}) > limit:
        sheet.fail(None, None, f"over the limit of {limit:,} {things}. Merge or drop some.")
    # Each cell costs several times more here than in a long table.
    limits.check_cells(5 * len(across) * len(sheet.cells), sheet.place)
    others = [header for header in sheet.cells if header not in across]
    naming = next(
        (header for header in others if _names_quantities(sheet, header, quantities)), None
    )
    of_row = {}
    if not all(quantity for quantity, _ in across.values()):
        of_row = _row_quantities(sheet, naming, {name: columns[name] for name in quantities}, key)
    others = [header for header in others if header != naming]
    own_keys = [header for header in others if known_as(header, keys)]

    records: dict[tuple[str, ...], dict[str, str]] = {}
    numbers: dict[tuple[str, ...], int] = {}
    origins: dict[tuple[object, str | None], tuple[int, str]] = {}
    for row, cells in zip(sheet.cells.index, sheet.cells.to_dict("records"), strict=True):
        owner = tuple(folded(cells[header]) for header in own_keys)
        shared = {header: cells[header] for header in others if cells[header]}
        for header, (quantity, label) in across.items():
            if cells[header] in ("", "NA"):
                continue
            identity, quantity = (*owner, label.rstrip("+")), quantity or of_row[row]
            record = records.setdefault(identity, {key: label})
            number = numbers.setdefault(identity, len(records))
            if quantity in record:
                earlier = origins.get((number, quantity), origins[number, None])[0]
                sheet.fail(row, header, f"row {earlier} gives this {quantity} too. Remove one.")
            record |= {**shared, quantity: cells[header]}
            origins.setdefault((number, None), (row, header))
            origins[number, quantity] = (row, header)
    long = pd.DataFrame(list(records.values()), index=list(numbers.values()), dtype=object)
    if records:
        long = long.reindex(columns=list(dict.fromkeys([*others, *long]))).astype(object)
    return dataclasses.replace(sheet, cells=long.where(long.notna(), ""), origins=origins)


def _numbered(header: str, key: str, quantities: Sequence[str]) -> tuple[str | None, str] | None:
    """The quantity, if any, and the value of `key` that a header names."""
    if len(header) > 80 or not (match := _NUMBERED.fullmatch(header)):
        return None
    words, label = squeezed(match[1]), match[2].replace(",", ".")
    label = Exact(label.removesuffix(".0") + ("+" if match[3] else ""))
    for quantity in [None, *quantities]:
        if words in [squeezed(quantity or "") + prefix for prefix in _PREFIXES[key]]:
            return quantity and _with_signs(quantity, match[1]), label
    return None


def _with_signs(quantity: str, written: str) -> str:
    """A quantity's header in the long table, which must not lose a % or a currency."""
    signs = unit_signs(written)
    return f"{quantity} ({signs})" if signs else quantity


def _names_quantities(sheet: Sheet, header: str, quantities: Sequence[str]) -> bool:
    if known_as(header, _QUANTITY_HEADERS):
        return True
    return all(known_as(cell, quantities) for cell in set(sheet.cells[header]))


def _row_quantities(
    sheet: Sheet, naming: str | None, quantities: Mapping[str, Column], key: str
) -> dict[int, str]:
    if naming is None:
        given = {known_as(header, quantities) for header in sheet.cells}
        required = [name for name, own in quantities.items() if own.required and name not in given]
        if len(required) != 1:
            sheet.fail(
                None,
                None,
                f"{key} runs across the columns, but nothing says what each row holds. Add a "
                f"column called quantity, with names such as {next(iter(quantities))}.",
            )
        return dict.fromkeys(sheet.cells.index, required[0])
    found = {}
    for row, cell in sheet.cells[naming].items():
        if not (name := known_as(cell, quantities)):
            sheet.fail(row, naming, f"{cell[:40]!r} is not known. {choices(cell, quantities)}")
        found[row] = _with_signs(name, cell)
    return found
