"""An FLStock as an assessment, with its total catches and any draws."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.errors import InputError
from jaxfish.io.importing import fldraws, flquant
from jaxfish.io.importing.assessment import COUNTS, Assessment, check_span
from jaxfish.io.importing.baranov import fishing_for_rate
from jaxfish.io.importing.fllengths import length_samples
from jaxfish.io.importing.flquant import AREA, SEASON, SLOTS, TOTALS, UNIT, YEAR, Arrays, Quant
from jaxfish.io.importing.notes import listed, remark
from jaxfish.io.importing.rvalue import RValue
from jaxfish.io.importing.samples import Samples
from jaxfish.io.importing.scales import HARVEST_RATE
from jaxfish.io.totals import find_totals
from jaxfish.io.units import TONNES

_MOST_PARTS = 400
_PARTS = {UNIT: "unit", SEASON: "season", AREA: "area"}
# A total strays from the sum of products, but a wrong unit puts it a thousand times off.
_TIMES_OFF = 200


def read_flstock(
    name: str, place: str, draws: Sequence[RValue], *, split_sexes: bool
) -> list[Assessment | Samples]:
    """One FLStock, or several that are `draws` of one. There is a result for each sex if split."""
    stock = draws[0]
    notes: list[str] = []
    if len(draws) > 1:
        notes.append(f"The {len(draws):,} like FLStocks of its list are taken as draws of one.")
    quants = {
        slot: fldraws.read_slot(draws, slot, place) for slot in SLOTS if slot in stock.attributes
    }
    model = quants["harvest"]
    by_length = model.axis.startswith("len")
    if not by_length:
        check_span(place, *model.values.shape[1::-1])
    iterations = fldraws.count_iterations(quants, place)
    cells = model.values[..., 0].size * iterations
    limits.check_memory(4 * len(SLOTS) * cells, place, "Save a smaller stock, or fewer iterations.")
    arrays = _converted(quants, place, notes, by_length)
    if iterations > 1:
        notes.append(f"Each value is the median of {iterations:,} iterations.")
    if not by_length:
        arrays |= _total_catches(draws, model, place, notes)
    model, arrays = _without_totals(model, arrays, place, notes)
    years = flquant.read_labels(model.labels[YEAR], place, "year").astype(int)
    if by_length:
        return [length_samples(name, place, model, arrays, years, notes)]

    totals = {key: arrays.pop(key) for key in TOTALS.values() if key in arrays}
    arrays = _whole_years(model, arrays, place, notes)
    single = model.labels[0] in (["all"], [""])
    ages = np.array([1]) if single else flquant.read_labels(model.labels[0], place, "age")
    ages = ages.astype(int)
    check_span(place, np.ptp(years) + 1, np.ptp(ages) + 1)
    bounds = dict(
        zip(stock.slot("range").labels("names"), stock.slot("range").numbers, strict=False)
    )
    if len(ages) > 1 and not bounds.get("plusgroup", np.nan) <= ages.max():
        notes.append(f"Age {ages.max()} is not marked as a plus group, but is treated as one.")
    fbar = [bounds.get(key, np.nan) for key in ("minfbar", "maxfbar")]

    units = model.labels[UNIT]
    parts = {"": slice(None)}
    if split_sexes and len(units) > 1:
        if len(units) > limits.STOCKS or len(set(units) - {""}) < len(units):
            raise InputError(f"{place}: its units are too many or lack distinct names. Merge them.")
        parts = {unit: slice(at, at + 1) for at, unit in enumerate(units)}
    assessments: list[Assessment | Samples] = []
    for unit, rows in parts.items():
        made = Assessment(f"{name} {unit}" if unit else name, place, f_mean="scaled", unit=unit)
        made.notes = list(notes)
        made.remedy = "Fill in those slots in R."
        if np.isfinite(fbar).all() and not single:
            made.fbar = (int(fbar[0]), int(fbar[1]))
        part = {quantity: values[:, :, rows] for quantity, values in arrays.items()}
        part = _one_unit(part, model, made.notes)
        _add_series(made, part, years, ages)
        fldraws.add_draws(made, part, years, ages)
        _add_totals(made, {key: values[:, :, rows] for key, values in totals.items()}, years)
        assessments.append(made)
    return assessments


def _add_series(made: Assessment, arrays: Arrays, years: np.ndarray, ages: np.ndarray) -> None:
    for slot, quantity in [*SLOTS.items(), ("harvest", "harvest_rate")]:
        if quantity in arrays and np.isfinite(arrays[quantity]).any():
            median = flquant.median_iteration(arrays[quantity])[:, :, 0, 0, 0]
            frame = pd.DataFrame(median.T, index=years, columns=ages)
            made.add(quantity, frame.sort_index().sort_index(axis=1), f"{made.place}, slot {slot}")


def _add_totals(made: Assessment, totals: Arrays, years: np.ndarray) -> None:
    for slot, key in TOTALS.items():
        if key not in totals:
            continue
        by_year = flquant.median_iteration(flquant.total(totals[key], (UNIT, SEASON, AREA)))
        tonnes = pd.Series(by_year.ravel(), years).dropna().sort_index()
        if tonnes.empty:
            continue
        made.totals[key] = tonnes
        # Scripts often fill the discards with a small placeholder, so those say nothing.
        if slot != "discards" and slot in made.series and f"{slot}_weight" in made.series:
            implied = (made.series[slot] * made.series[f"{slot}_weight"]).sum(axis=1)
            ratios = (tonnes[tonnes > 0] / implied[implied > 0]).dropna()
            if len(ratios) and not 1 / _TIMES_OFF < ratios.median() < _TIMES_OFF:
                made.notes.append(
                    f"The slot {slot} is about {ratios.median():.2g} times the sum of {slot}.n by "
                    f"{slot}.wt, so one of their units is wrong. Set the units in R."
                )


def _one_unit(arrays: Arrays, model: Quant, notes: list[str]) -> Arrays:
    sexes = model.labels[UNIT] if arrays["numbers"].shape[UNIT] > 1 else []
    areas = model.labels[AREA] if arrays["numbers"].shape[AREA] > 1 else []
    if not sexes and not areas:
        return arrays
    advice = " --split-sexes keeps the units apart." if sexes else ""
    notes.append(f"{listed(sexes + areas)} are merged into one stock, weighted by numbers.{advice}")
    return flquant.merge_units(arrays)


def _whole_years(model: Quant, arrays: Arrays, place: str, notes: list[str]) -> Arrays:
    """Without seasons, and with the harvest slot as "fishing" or else as "harvest_rate"."""
    rates = model.units.lower() in HARVEST_RATE
    if not rates and model.units.lower() != "f":
        notes.append("The harvest slot has no known unit, and is taken to be F.")
    seasonal = len(model.labels[SEASON]) > 1
    if not rates:
        return flquant.merge_seasons(arrays, notes) if seasonal else arrays
    if seasonal and (arrays["natural"] > 0).any():
        # Each season's rate is a share of a different stock, so only their Fs add up.
        notes.append("Each season's harvest rate is turned into the F that takes its catch.")
        return flquant.merge_seasons(arrays | {"fishing": _seasonal_fishing(arrays, place)}, notes)
    rate = arrays["fishing"]
    if seasonal:
        notes.append(
            "It gives no M, so the year's harvest rate is the seasons' catches over the first "
            "season's numbers. Where a season has no numbers, the rates are applied in turn."
        )
        rate = flquant.yearly_harvest_rate(arrays)
        arrays = flquant.merge_seasons(arrays, notes)
    others = {quantity: values for quantity, values in arrays.items() if quantity != "fishing"}
    return others | {"harvest_rate": rate}


def _seasonal_fishing(arrays: Arrays, place: str) -> np.ndarray:
    rate, natural = np.broadcast_arrays(arrays["fishing"], arrays["natural"])
    fishing = fishing_for_rate(rate, natural)
    if (np.isnan(fishing) & np.isfinite(rate + natural)).any():
        raise InputError(
            f"{place}, slot harvest: a season's harvest rate is about 1 or more, which no F "
            "takes. Correct it, or its unit, in R."
        )
    # Without one season's M, the sum of the other seasons' F would pass for the year's.
    lacking = ((rate > 0) & np.isnan(natural)).any(SEASON, keepdims=True)
    return np.where(lacking, np.nan, fishing)


def _without_totals(
    model: Quant, arrays: Arrays, place: str, notes: list[str]
) -> tuple[Quant, Arrays]:
    """Leave out a unit, season or area that is the sum of the others."""
    labels = list(model.labels)
    for axis, word in _PARTS.items():
        if len(labels[axis]) < 3:
            continue
        if len(labels[axis]) > _MOST_PARTS:
            raise InputError(f"{place} has {len(labels[axis]):,} {word}s. Merge them in R.")
        # Fish stay from one season to the next, so only catches add up over seasons.
        names = [name for name in COUNTS if name != "numbers" or axis != SEASON]
        counts = [np.moveaxis(arrays[name][..., 0], axis, 0) for name in names]
        values = pd.DataFrame(np.hstack([each.reshape(len(labels[axis]), -1) for each in counts]))
        rows: list[int] = []
        for total in find_totals(pd.Series(labels[axis]), values[[]], values):
            if total.adds_up and total.certain:
                problem = f"{word} {total.label!r} is the sum of the others, and is left out."
                remark(f"{place}: {problem}", notes)
                rows += list(total.rows)
            else:
                remark(f"{place}: {word} {total.label!r} may be a total, but is kept.", notes)
        arrays = {key: np.delete(slot, rows, axis) for key, slot in arrays.items()}
        labels[axis] = [label for row, label in enumerate(labels[axis]) if row not in rows]
    return dataclasses.replace(model, labels=labels), arrays


def _converted(quants: dict[str, Quant], place: str, notes: list[str], by_length: bool) -> Arrays:
    """Each slot in our units, on the axes of `harvest`."""
    model = quants["harvest"]
    blank = np.broadcast_to(np.nan, (*model.values.shape[:5], 1))
    arrays = dict.fromkeys(SLOTS.values(), blank)
    unstated = set()
    for slot, quant in quants.items():
        name = SLOTS[slot]
        where = f"{place}, slot {slot}"
        if not _same_axes(quant, model, range(5)):
            raise InputError(f"{where} has other dimensions than harvest. Make them agree in R.")
        if (quant.values > 0).any() and not (by_length and name not in COUNTS):
            factor = flquant.unit_factor(name, quant, where, notes)
            if factor is None:
                unstated.add("numbers in thousands" if name in COUNTS else "weights in kg")
        else:
            factor = 1.0
        arrays[name] = quant.values * (factor or 1.0)
    if unstated:
        notes.append(f"Slots without a unit are taken as {' and '.join(sorted(unstated))}.")
    return arrays


def _same_axes(quant: Quant, model: Quant, axes: range) -> bool:
    for axis in axes:
        # An axis of one needs no name, and real objects spell its label in many ways.
        unnamed = axis != YEAR and len(model.labels[axis]) == len(quant.labels[axis]) == 1
        if not unnamed and quant.labels[axis] != model.labels[axis]:
            return False
    return True


def _total_catches(draws: Sequence[RValue], model: Quant, place: str, notes: list[str]) -> Arrays:
    """The slots of catch, landings and discards over all ages, in tonnes."""
    totals = {}
    unstated = False
    for slot, key in TOTALS.items():
        # The series by age are whole without these, so a slot that does not fit stops nothing.
        try:
            quant = fldraws.read_slot(draws, slot, place)
        except InputError:
            if slot in draws[0].attributes:
                notes.append(f"The slot {slot} is no valid FLQuant, and is left out.")
            continue
        if not np.isfinite(quant.values).any():
            continue
        if len(quant.values) > 1 or not _same_axes(quant, model, range(YEAR, 5)):
            notes.append(f"The slot {slot} does not fit the stock's dimensions, and is left out.")
            continue
        factor: float | None = 1.0
        if (quant.values > 0).any():
            factor = flquant.factor_to(TONNES, quant.units, f"{place}, slot {slot}", notes)
        unstated |= factor is None
        totals[key] = quant.values * (factor or 1.0)
    if unstated:
        notes.append("Total catches without a unit are taken as tonnes.")
    return totals
