"""The sections of a Report.sso, and the tables in them."""

import dataclasses
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np

from jaxfish.errors import InputError
from jaxfish.io.grid import text_lines

Line = tuple[int, str]
Key = tuple[str | int, ...]

TOTAL_MORTALITY = "Report_Z_by_area_morph_platoon_2"
UNFISHED_MORTALITY = "Report_Z_by_area_morph_platoon_1"
BIOLOGY = "Biology_at_age_in_endyr"
_SECTIONS = (
    "DEFINITIONS",
    "PARAMETERS",
    "DERIVED_QUANTITIES",
    "TIME_SERIES",
    "SPAWN_RECRUIT",
    "AGE_SELEX",
    "NUMBERS_AT_AGE",
    "BIOMASS_AT_AGE",
    "CATCH_AT_AGE",
    "DISCARD_AT_AGE",
    "Natural_Mortality",
    BIOLOGY,
    TOTAL_MORTALITY,
    UNFISHED_MORTALITY,
)
_VERSION = re.compile(r"V([0-9]\.[0-9]{2})")
# Far above any number of fish or eggs, and low enough that sums and products stay finite.
_LARGEST = 1e30
INTACT = "Give the Report.sso of a finished run, as Stock Synthesis wrote it."
OTHERWISE = "Make an FLStock of the run, and import that."


@dataclasses.dataclass(frozen=True)
class Table:
    """One table. Its rows are found by the cells of their `keys` columns."""

    place: str
    header: list[str]
    keys: tuple[str, ...]
    rows: dict[tuple[str, ...], Line]

    def has(self, *key: str | int) -> bool:
        """Whether a row has this key."""
        return tuple(map(str, key)) in self.rows

    def distinct(self, column: str) -> list[str]:
        """The cells of one of the `keys` columns, once each."""
        position = self.keys.index(column)
        return list(dict.fromkeys(key[position] for key in self.rows))

    def values(self, keys: Iterable[Key], columns: Sequence[str]) -> np.ndarray:
        """Numbers of 0 or more, with a row for each key."""
        for column in columns:
            if column not in self.header:
                raise InputError(f"{self.place} has no column {column}. {INTACT}")
        positions = [self.header.index(column) for column in columns]
        return np.array([self._row(key, positions) for key in keys])

    def _row(self, key: Key, positions: list[int]) -> list[float]:
        if not self.has(*key):
            named = ", ".join(f"{name} {cell}" for name, cell in zip(self.keys, key, strict=True))
            raise InputError(f"{self.place} has no row for {named}. {INTACT}")
        number, text = self.rows[tuple(map(str, key))]
        words = text.split()
        # Tables by age are regular, whereas others vary in their last columns.
        by_age = self.header[-1].isdigit()
        if len(words) <= max(positions) or (by_age and len(words) != len(self.header)):
            problem = f"{len(words)} cells under a header of {len(self.header)}."
            raise InputError(f"{self.place}, line {number}: {problem} {INTACT}")
        values = [to_number(words[position]) for position in positions]
        for position, value in zip(positions, values, strict=True):
            if not value >= 0:
                raise InputError(
                    f"{self.place}, line {number}, column {self.header[position]}: "
                    f"{words[position][:40]!r} is not a number of 0 or more. {INTACT}"
                )
        return values


class Report:
    """The sections of a file that an import needs. Each runs from its name to a blank line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sections: dict[str, list[Line]] = {}
        version = ""
        section: list[Line] | None = None
        for number, text in enumerate(text_lines(path), start=1):
            first = text.split(maxsplit=1)[0] if text.strip() else ""
            if not version and number < 10 and (match := _VERSION.search(text)):
                version = match[1]
            if first in _SECTIONS and first not in self.sections:
                section = self.sections[first] = []
            elif not first:
                section = None
            if section is not None:
                section.append((number, text))
        if not version or "DEFINITIONS" not in self.sections:
            raise InputError(
                f"{path} is not a report of Stock Synthesis: it has no version on its first line, "
                f"or no section DEFINITIONS. {INTACT}"
            )
        if version != "3.30":
            raise InputError(
                f"{path} is from Stock Synthesis {version}, and only 3.30 is read. "
                "Convert the model to 3.30, and run it again."
            )

    def refuse(self, feature: str) -> NoReturn:
        """Stop at a kind of model that cannot be imported."""
        raise InputError(f"{self.path}: the model has {feature}, which is not read. {OTHERWISE}")

    def lines(self, name: str) -> list[Line]:
        """A section that must be there."""
        if name not in self.sections:
            raise InputError(
                f"{self.path} has no section {name}. Set the detailed output to 1 in starter.ss, "
                "and run the model again."
            )
        return self.sections[name]

    def has_table(self, name: str, *columns: str) -> bool:
        """Whether the section is there, with a header that has these columns."""
        return any(set(columns) <= set(text.split()) for _, text in self.sections.get(name, []))

    def table(self, name: str, *keys: str) -> Table:
        """The table in a section whose header has the columns `keys`."""
        place = f"{self.path}, section {name}"
        lines = iter(self.lines(name))
        header = next((words for _, text in lines if set(keys) <= set(words := text.split())), None)
        if header is None:
            raise InputError(f"{place} has no table by {', '.join(keys)}. {INTACT}")
        positions = [header.index(key) for key in keys]
        rows: dict[tuple[str, ...], Line] = {}
        for number, text in lines:
            words = text.split(maxsplit=max(positions) + 1)
            if len(words) > max(positions) and not words[0].startswith("#"):
                rows.setdefault(tuple(words[position] for position in positions), (number, text))
        return Table(place, header, keys, rows)

    def setting(self, label: str) -> float:
        """The number after a label in DEFINITIONS."""
        for number, text in self.lines("DEFINITIONS"):
            name, _, rest = text.partition(":")
            if name.strip() == label:
                value = to_number((rest.split() or [""])[0])
                if not value >= 0:
                    raise InputError(f"{self.path}, line {number}: {label} is no number. {INTACT}")
                return value
        raise InputError(
            f"{self.path}, section DEFINITIONS has no {label}. "
            "Run the model again with a current Stock Synthesis."
        )

    def parameters(self) -> dict[str, float]:
        """Each parameter's value by its label, or NaN if it has none."""
        rows = (text.split(maxsplit=3) for _, text in self.lines("PARAMETERS"))
        return {row[1]: to_number(row[2]) for row in rows if len(row) > 2 and row[0].isdigit()}


def to_number(word: str) -> float:
    """NaN for anything else, such as the `_`, `nan` and `inf` that a report may hold."""
    try:
        value = float(word)
    except ValueError:
        return math.nan
    return value if abs(value) < _LARGEST else math.nan
