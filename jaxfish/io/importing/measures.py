"""The unit of an imported column, from its header, a column of units or the table's title."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io import units
from jaxfish.io.importing.notes import listed, remark
from jaxfish.io.importing.tables import Aliases, role, trailing_unit
from jaxfish.io.names import squeezed
from jaxfish.io.numerals import BLANKS
from jaxfish.io.sheets import Sheet
from jaxfish.io.units import Unit

_CATCH_KINDS = {units.NUMBER, units.WEIGHT, units.PERCENT, units.MONEY}


class Measures:
    """Reads the units of one table. `columns` gathers the columns of units that it has used."""

    def __init__(self, sheet: Sheet, aliases: Aliases, notes: list[str]) -> None:
        self.sheet = sheet
        self.aliases = aliases
        self.notes = notes
        self.columns: set[str] = set()

    def of_header(self, header: str, kinds: Sequence[str]) -> Unit | None:
        """The unit in a header, which must be of one of `kinds`. Other text is remarked on."""
        name, brackets = units.split_brackets(header)
        meaning = role(header, self.aliases)
        found = [trailing_unit(name, self.aliases)]
        for text in brackets:
            unit, other_words = units.unit_among(text)
            # `Numbers (N)` and `Length (TL)` only name the quantity again.
            synonyms = self.aliases.get(meaning or "", ())
            if squeezed(text) in synonyms and (unit is None or len(text) == 1):
                continue
            found.append(unit)
            if set(other_words) - set(synonyms) or unit is None:
                outcome = "only its unit is used" if unit else "the values are read without it"
                where = self.sheet.at(None, header)
                remark(f"{where}: {text!r} is not understood, and {outcome}.", self.notes)
        stated = list(dict.fromkeys(filter(None, found)))
        if len(stated) > 1:
            # In `landings_n (thousands)` the n says what is counted, and not in what multiple.
            stated = [unit for unit in stated if unit != Unit(units.NUMBER, 1)]
        if len(stated) > 1:
            self.sheet.fail(None, header, "the header gives two units. Keep one.")
        for unit in stated:
            self._check_kind(unit, kinds, header)
        return stated[0] if stated else None

    def check_keys(self, headers: Mapping[str, str]) -> None:
        """Account for the brackets in the headers of keys, such as `Age (months)`."""
        for key in ("stock", "fleet", "year", "age", "quarter", "sex", "category", "plus_group"):
            if key not in headers:
                continue
            for text in units.split_brackets(headers[key])[1]:
                unit = units.read_unit(text)
                if key in ("age", "year", "quarter") and unit and unit.kind == units.TIME:
                    if unit.size != (1 / 4 if key == "quarter" else 1):
                        wanted = "quarters" if key == "quarter" else "years"
                        self.sheet.fail(None, headers[key], f"{text!r} is not read. Give {wanted}.")
                else:
                    where = self.sheet.at(None, headers[key])
                    self.notes.append(f"{where}: it is read as {key}, and {text!r} is not used.")

    def read(
        self, header: str, values: pd.Series, kinds: Sequence[str]
    ) -> tuple[pd.Series, Unit | None]:
        """A column's values, all in one unit, and that unit if the table states it."""
        unit = self.of_header(header, kinds)
        column = self.unit_column(header, kinds)
        if column is None:
            return values, unit or self.of_title(kinds)
        cells = self.sheet.cells[column]
        by_text = {text: units.read_unit(text) for text in cells[values.notna()].unique()}
        sizes: dict[str, float] = {}
        for text, of_row in by_text.items():
            row = (cells == text).idxmax()
            if of_row is None:
                self.sheet.fail(row, column, f"{text[:40]!r} is not a known unit. Correct it.")
            self._check_kind(of_row, [unit.kind] if sizes and unit else kinds, column, row)
            if not sizes and unit and unit != of_row:
                self.sheet.fail(row, column, f"column {header} gives another unit. Keep one.")
            unit = unit or of_row
            sizes[text] = of_row.size / unit.size
        self.columns.add(column)
        return values * cells.map(sizes).astype(float), unit

    def of_title(self, kinds: Sequence[str]) -> Unit | None:
        """The unit that the rows above the header give."""
        title = "; ".join(self.sheet.titles)
        return title_unit(title, kinds, self.sheet.place, self.notes)

    def unit_column(self, header: str, kinds: Sequence[str]) -> str | None:
        """A column such as `unit` or `length_unit` that gives the unit of `header` row by row."""
        for column in self.sheet.cells:
            name = squeezed(column)
            subject = re.sub(r"^units?|(units?|(?<=lngt)code)$", "", name)
            if subject == name:
                continue
            stated = map(units.read_unit, set(self.sheet.cells[column]) - set(BLANKS))
            found = {unit.kind for unit in stated if unit}
            if subject:
                if found and role(subject, self.aliases) == role(header, self.aliases) is not None:
                    return column
            # FLR's `unit` holds sexes or cohorts, such as M, F, 1 and 2.
            elif set(self.sheet.cells[column]) <= set("MFU123456789") and name == "unit":
                continue
            elif found & ({units.LENGTH} if units.LENGTH in kinds else _CATCH_KINDS):
                return column
        return None

    def _check_kind(
        self, unit: Unit, kinds: Sequence[str], column: str, row: object = None
    ) -> None:
        if unit.kind not in kinds:
            wanted = f"a {kinds[0]}" if kinds else "a rate per year"
            problem = f"{unit.text!r} makes this a {unit.kind}, but {wanted} is needed."
            self.sheet.fail(row, column, f"{problem} Convert the values, and correct the unit.")


def title_unit(title: str, kinds: Sequence[str], place: str, notes: list[str]) -> Unit | None:
    """The unit of one of `kinds` that a title states. A weight for counts is refused."""
    stated = units.units_in_title(title)
    fitting = [unit for unit in stated if unit.kind in kinds]
    if len(fitting) > 1:
        raise InputError(
            f"{place}: the title gives two units, {fitting[0].text!r} and {fitting[1].text!r}. "
            "Keep the one that the values are in."
        )
    if fitting:
        return fitting[0]
    for unit in stated:
        if units.NUMBER in kinds and unit.kind == units.WEIGHT:
            raise InputError(
                f"{place}: the title says {unit.text!r}, but numbers of fish are needed. "
                "Give numbers, and state their unit, as in (thousands)."
            )
        if unit.kind in (units.PERCENT, units.LOGARITHM):
            remark(f"{place}: the title says {unit.text!r}, which is not applied.", notes)
    return None


def to_one_unit(
    stated: Mapping[str, Unit | None], notes: list[str]
) -> tuple[dict[str, float], Unit | None]:
    """Factors that let amounts be added and compared, by their place, and the unit they give.

    Amounts that share a unit keep it. Others are brought to thousands or tonnes.
    """
    known = {place: unit for place, unit in stated.items() if unit}
    silent = [place for place in stated if place not in known]
    factors = dict.fromkeys(stated, 1.0)
    if not known:
        return factors, None
    first, common = next(iter(known.items()))
    for place, unit in known.items():
        if unit.kind != common.kind:
            raise InputError(
                f"{first} is a {common.kind}, and {place} a {unit.kind}. Give both in one unit."
            )
    if len(set(known.values())) == 1:
        if silent:
            message = f"{listed(silent)}: no unit is given, so it is taken as {common.text!r} too."
            remark(message, notes)
        return factors, common
    if silent:
        raise InputError(f"{silent[0]} gives no unit, and the others' differ. Add it in brackets.")
    common = units.THOUSANDS if common.kind == units.NUMBER else units.TONNES
    for place, unit in known.items():
        factors[place] = unit.size / common.size
        if unit != common:
            notes.append(f"{place} is converted from {unit.text!r} to {common.text}.")
    return factors, common
