"""Find a workbook's formulas that no spreadsheet has computed."""

import dataclasses
import re
import zipfile
from xml.etree import ElementTree

_RECALCULATE = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)|calcOnSave\s*=\s*["'](0|false)""")


@dataclasses.dataclass(frozen=True)
class Formula:
    """Where a formula is, and whether it has a value, though one that may be out of date."""

    row: int
    cell: str
    has_value: bool


def awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Whether a workbook asks to be computed on opening, as those that scripts write do."""
    # openpyxl reports the flag as set when it is absent, so it is read from the file itself.
    parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(_RECALCULATE.search(archive.read(name)) for name in parts)


def doubtful_formula(archive: zipfile.ZipFile, part: str, *, awaited: bool) -> Formula | None:
    """A sheet's first formula without a value, or else, if calculation is `awaited`, its first."""
    first = None
    row = 0
    with archive.open(part) as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag.rpartition("}")[2] != "row":
                continue
            row = int(float(element.get("r", row + 1)))
            for column, cell in enumerate(element, start=1):
                if cell.find("{*}f") is None:
                    continue
                name = cell.get("r", f"R{row}C{column}")
                if not _has_value(cell, awaited):
                    return Formula(row, name, has_value=False)
                if awaited:
                    first = first or Formula(row, name, has_value=True)
            element.clear()
    return first


def _has_value(cell: ElementTree.Element, awaited: bool) -> bool:
    value = cell.findtext("{*}v")
    if value is None:
        return cell.find("{*}is") is not None
    if awaited:
        # XlsxWriter stores 0 for every result, and leaves the rest to whoever opens the file.
        return value.strip() not in ("", "0", "0.0")
    # A computed formula may give empty text, but never an empty number.
    return bool(value.strip()) or cell.get("t") == "str"
