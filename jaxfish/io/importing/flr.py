"""FLR's FLStock and FLStocks objects, as assessments or as length samples."""

import collections
import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.errors import InputError
from jaxfish.io.importing import flquant
from jaxfish.io.importing.assessment import COUNTS, USUAL_NATURAL_MORTALITY, Assessment, check_span
from jaxfish.io.importing.baranov import fishing_for_rate
from jaxfish.io.importing.flquant import AREA, SEASON, SLOTS, UNIT, Arrays, Quant
from jaxfish.io.importing.notes import listed, remark
from jaxfish.io.importing.rfile import RValue, read_objects
from jaxfish.io.importing.samples import Samples
from jaxfish.io.importing.scales import HARVEST_RATE
from jaxfish.io.numerals import read_as
from jaxfish.io.totals import find_totals
from jaxfish.io.units import THOUSANDS

# How far down lists of lists a stock is looked for.
_DEPTH = 3


def read_flr(path: Path, notes: list[str], *, split_sexes: bool) -> list[Assessment | Samples]:
    """Every stock in an R file. Its other objects are named in `notes`."""
    objects = read_objects(path)
    try:
        skipped: list[str] = []
        found = [
            stock for name, value in objects.items() for stock in _stocks(name, value, 0, skipped)
        ]
        if not found:
            raise InputError(
                f"{path} holds no FLStock, only {', '.join(list(objects)[:8]) or 'nothing'}. "
                "Convert the assessment to an FLStock in R, and save that."
            )
        if len(found) > limits.STOCKS:
            raise InputError(f"{path} is over the limit of {limits.STOCKS} stocks. Save fewer.")
        if skipped:
            notes.append(f"In {path.name}, what is no FLStock is left out: {listed(skipped)}.")
        count = collections.Counter(title for title, _, _ in found)
        read: list[Assessment | Samples] = []
        for title, label, stock in found:
            fallback = path.stem if len(found) == 1 else label
            place = str(path) if len(found) == 1 else f"{path}, stock {label}"
            name = title if title and count[title] == 1 else fallback
            read += _read_stock(name, place, stock, split_sexes)
        return read
    except (AttributeError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Save it again in R.") from None


def _stocks(
    label: str, value: RValue, depth: int, skipped: list[str]
) -> Iterator[tuple[str, str, RValue]]:
    """Each stock's preferred name, its object's name, and itself. Subclasses count too."""
    slots = value.attributes
    if "harvest" in slots and "landings.n" in slots and "range" in slots:
        title = " ".join(" ".join(value.labels("name")).split())
        yield ("" if title == "NA" else title), label, value
        return
    names = value.labels("names")
    found = []
    others: list[str] = []
    for index, item in enumerate(value.items if depth < _DEPTH else []):
        name = names[index].strip() if index < len(names) else ""
        for title, inner, stock in _stocks(name or f"{label} {index + 1}", item, depth + 1, others):
            found.append(((name if stock is item and name else title), inner, stock))
    skipped += others if found else [label]
    yield from found


def _read_stock(name: str, place: str, stock: RValue, split: bool) -> list[Assessment | Samples]:
    slots = stock.attributes
    quants = {
        slot: flquant.read_quant(slots[slot], f"{place}, slot {slot}")
        for slot in SLOTS
        if slot in slots
    }
    model = quants["harvest"]
    by_length = model.axis.startswith("len")
    if not by_length:
        check_span(place, *model.values.shape[1::-1])
    limits.check_memory(4 * len(SLOTS) * model.values[..., 0].size, place, "Save a smaller stock.")
    notes: list[str] = []
    arrays = _converted(quants, place, notes, by_length)
    model, arrays = _without_totals(model, arrays, place, notes)
    years = _labels(model.labels[1], place, "year").astype(int)
    if by_length:
        return [_samples(name, place, model, arrays, years, notes)]

    rates = model.units.lower() in HARVEST_RATE
    if not rates and model.units.lower() != "f":
        notes.append("The harvest slot has no known unit, and is taken to be F.")
    if len(model.labels[SEASON]) > 1:
        if rates:
            # Each season's rate is a share of a different stock, so only their Fs add up.
            arrays["fishing"] = _seasonal_fishing(arrays, place)
            notes.append("Each season's harvest rate is turned into the F that takes its catch.")
            rates = False
        arrays = flquant.merge_seasons(arrays, notes)
    if rates:
        arrays["harvest_rate"] = arrays.pop("fishing")
    single = model.labels[0] in (["all"], [""])
    ages = np.array([1]) if single else _labels(model.labels[0], place, "age").astype(int)
    check_span(place, np.ptp(years) + 1, np.ptp(ages) + 1)
    bounds = dict(zip(slots["range"].labels("names"), slots["range"].numbers, strict=False))
    if len(ages) > 1 and not bounds.get("plusgroup", np.nan) <= ages.max():
        notes.append(f"Age {ages.max()} is not marked as a plus group, but is treated as one.")
    fbar = [bounds.get(key, np.nan) for key in ("minfbar", "maxfbar")]

    units = model.labels[UNIT]
    parts = {name: arrays}
    if split and len(units) > 1:
        parts = {
            f"{name} {unit}": {key: values[:, :, [at]] for key, values in arrays.items()}
            for at, unit in enumerate(units)
        }
    assessments: list[Assessment | Samples] = []
    for part_name, part in parts.items():
        made = Assessment(part_name, place, notes=list(notes), remedy="Fill in those slots in R.")
        made.f_mean, made.unit = "scaled", part_name.removeprefix(name).strip()
        made.fbar = (int(fbar[0]), int(fbar[1])) if np.isfinite(fbar).all() and not single else None
        _, _, sexes, _, areas = part["numbers"].shape
        if sexes * areas > 1:
            part = flquant.merge_units(part)
            merged = [*(units if sexes > 1 else []), *(model.labels[AREA] if areas > 1 else [])]
            advice = " --split-sexes keeps the units apart." * (sexes > 1)
            made.notes.append(
                f"{listed(merged)} are merged into one stock, weighted by numbers.{advice}"
            )
        for slot, quantity in [*SLOTS.items(), ("harvest", "harvest_rate")]:
            if quantity in part and np.isfinite(part[quantity]).any():
                frame = pd.DataFrame(part[quantity][:, :, 0, 0, 0].T, index=years, columns=ages)
                made.add(quantity, frame.sort_index().sort_index(axis=1), f"{place}, slot {slot}")
        assessments.append(made)
    return assessments


def _without_totals(
    model: Quant, arrays: Arrays, place: str, notes: list[str]
) -> tuple[Quant, Arrays]:
    """Leave out a unit, season or area that is the sum of the others."""
    labels = list(model.labels)
    for axis, word in ((UNIT, "unit"), (SEASON, "season"), (AREA, "area")):
        if len(labels[axis]) < 3:
            continue
        # Fish stay from one season to the next, so only catches add up over seasons.
        names = [name for name in COUNTS if name != "numbers" or axis != SEASON]
        counts = [
            np.moveaxis(arrays[name], axis, 0).reshape(len(labels[axis]), -1) for name in names
        ]
        values = pd.DataFrame(np.hstack(counts))
        for total in find_totals(pd.Series(labels[axis]), values[[]], values):
            if total.adds_up and total.certain:
                problem = f"{word} {total.label!r} is the sum of the others, and is left out."
                remark(f"{place}: {problem}", notes)
                arrays = {key: np.delete(slot, total.rows, axis) for key, slot in arrays.items()}
                labels[axis] = [label for label in labels[axis] if label != total.label]
            else:
                remark(f"{place}: {word} {total.label!r} may be a total, but is kept.", notes)
    return dataclasses.replace(model, labels=labels), arrays


def _seasonal_fishing(arrays: Arrays, place: str) -> np.ndarray:
    rate = arrays["fishing"]
    natural = arrays["natural"]
    if len(rate) == 1 and not (natural > 0).any():
        natural = np.full_like(rate, USUAL_NATURAL_MORTALITY / rate.shape[SEASON])
    fishing = fishing_for_rate(rate, np.nan_to_num(natural))
    if (np.isnan(fishing) & np.isfinite(rate)).any():
        raise InputError(
            f"{place}, slot harvest: a season's harvest rate is about 1 or more, which no F "
            "takes. Correct it, or its unit, in R."
        )
    return fishing


def _converted(quants: dict[str, Quant], place: str, notes: list[str], by_length: bool) -> Arrays:
    """Each slot in our units, on the axes of `harvest` without its iterations."""
    model = quants["harvest"]
    arrays = {name: np.broadcast_to(np.nan, model.values.shape[:5]) for name in SLOTS.values()}
    unstated = set()
    for slot, quant in quants.items():
        name, where = SLOTS[slot], f"{place}, slot {slot}"
        # An axis of one needs no name, and real objects spell its label in many ways.
        named = [axis for axis in range(5) if axis == 1 or len(model.labels[axis]) > 1]
        relabelled = any(quant.labels[axis] != model.labels[axis] for axis in named)
        if quant.values.shape[:5] != model.values.shape[:5] or relabelled:
            raise InputError(f"{where} has other dimensions than harvest. Make them agree in R.")
        if (quant.values > 0).any() and not (by_length and name not in COUNTS):
            factor = flquant.unit_factor(name, quant, where, notes)
            if factor is None:
                unstated.add("numbers in thousands" if name in COUNTS else "weights in kg")
        else:
            factor = 1.0
        with np.errstate(over="ignore"):
            arrays[name] = flquant.median_iteration(quant.values) * (factor or 1.0)
    if unstated:
        notes.append(f"Slots without a unit are taken as {' and '.join(sorted(unstated))}.")
    if (iterations := max(quant.values.shape[-1] for quant in quants.values())) > 1:
        notes.append(f"Each value is the median of {iterations:,} iterations.")
    return arrays


def _labels(labels: list[str], place: str, kind: str) -> np.ndarray:
    values = np.array([read_as(re.sub(r"\+$", "", label), ".") for label in labels])
    whole = kind == "length" or (values == np.round(values)).all()
    if not (whole and ((values >= 0) & (values < 1e6)).all() and len(set(values)) == len(values)):
        raise InputError(
            f"{place}: its {kind}s ({', '.join(labels[:5])}...) are not distinct numbers. "
            "Correct the dimnames in R."
        )
    return values


def _samples(
    name: str, place: str, model: Quant, arrays: Arrays, years: np.ndarray, notes: list[str]
) -> Samples:
    """An FLStock by length, whose landings and discards are all that is used."""
    lengths = _labels(model.labels[0], place, "length")
    axes: dict[str, Any] = {
        "length": lengths,
        "year": years,
        "sex": model.labels[UNIT],
        "quarter": model.labels[SEASON],
        "area": model.labels[AREA],
    }
    limits.check_cells(8 * arrays["landings"].size, place)
    rows = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    split = np.isfinite(arrays["landings"]).any()
    rows["landings"] = arrays["landings"].ravel()
    rows["discards"] = arrays["discards"].ravel()
    if not split:
        notes.append("landings.n is empty, so landings are catch.n less any discards.n.")
        rows["landings"] = (arrays["catch"].ravel() - rows["discards"].fillna(0)).clip(lower=0)
    if model.labels[0][-1].endswith("+"):
        rows["plus_group"] = rows["length"] == lengths[-1]
    pooled = ["area", *(key for key in ("sex", "quarter") if len(axes[key]) == 1)]
    if "quarter" not in pooled and model.labels[SEASON] != list("1234"):
        pooled.append("quarter")
        notes.append("Its seasons are not the four quarters, and are added up.")
    if len(axes["area"]) > 1:
        notes.append("Its areas are added up.")
    rows = rows.drop(columns=pooled).assign(stock=name)
    rows = rows.astype({"quarter": int} if "quarter" in rows else {})
    return Samples(place, rows, count_unit=THOUSANDS, notes=notes)
