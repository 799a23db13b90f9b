"""Bring an assessment's series to thousands, kg and fractions, by the unit that its file gives."""

import re

import pandas as pd

from jaxfish.io import units
from jaxfish.io.importing.assessment import COUNTS, FRACTIONS, QUANTITIES, Assessment
from jaxfish.io.importing.measures import title_unit
from jaxfish.io.importing.notes import remark
from jaxfish.io.units import Unit

UNSTATED = ("", "na", "nc")
HARVEST_RATE = ("hr", "harvest rate", "u")
# What FLR calls the units of rates and fractions.
UNITLESS = (*UNSTATED, "f", "m", "z", "1", "prop", "proportion", "year-1", "yr-1", "per year")


def usual_unit(quantity: str) -> Unit | None:
    """The unit that a fishery holds a quantity in. Rates and fractions have none."""
    if quantity in COUNTS:
        return units.THOUSANDS
    return units.KILOGRAMS if quantity.endswith("weight") else None


def add_in_unit(
    stock: Assessment, quantity: str, values: pd.DataFrame, origin: str, unit: Unit | None
) -> None:
    """Add a series that is in `unit`, or in the usual one if that is not stated."""
    usual = usual_unit(quantity)
    if unit and unit != usual:
        values = values * (unit.size / usual.size if usual else unit.size)
        result = usual.text if usual else "fractions"
        stock.notes.append(f"The {QUANTITIES[quantity]} go from {unit.text!r} to {result}.")
    elif usual and not unit:
        stock.notes.append("Where no unit is given, numbers are thousands and weights are kg.")
    stock.add(quantity, values, origin)


def add_titled(
    stock: Assessment, quantity: str, values: pd.DataFrame, origin: str, title: str
) -> None:
    """Add a series whose title may give its unit, or say that its F is a harvest rate."""
    declared = units.declared_unit(title) or ""
    if quantity == "fishing" and names_harvest_rate(title):
        quantity = "harvest_rate"
    usual = usual_unit(quantity)
    kinds = [usual.kind] if usual else [units.PERCENT] if quantity in FRACTIONS else []
    unit = title_unit(title, kinds, origin, stock.notes)
    if unit and unit.kind == units.PERCENT and not (values > 1).any(axis=None):
        remark(f"{origin}: no value is above 1, so the % in its title is not applied.", stock.notes)
        unit = None
    elif not unit and declared.lower() not in (UNSTATED if usual else UNITLESS + HARVEST_RATE):
        taken = usual.text if usual else "they stand"
        problem = f"the unit {declared[:40]!r} is not known, so the values are taken as {taken}."
        remark(f"{origin}: {problem}", stock.notes)
    add_in_unit(stock, quantity, values, origin, unit)


def names_harvest_rate(text: str) -> bool:
    """Whether a title or header says that a harvest is a fraction of the stock, and not F."""
    if (declared := (units.declared_unit(text) or "").lower()) not in UNSTATED:
        return declared in HARVEST_RATE
    return bool(re.search(r"\b(harvest|exploitation)[ _.]?rat(e|io)|\(hr\)", text.lower()))
