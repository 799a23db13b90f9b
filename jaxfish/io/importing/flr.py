"""FLR's FLStock and FLStocks objects, as assessments or as length samples."""

import collections
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.errors import InputError
from jaxfish.io.importing import flquant
from jaxfish.io.importing.assessment import COUNTS, Assessment, check_span
from jaxfish.io.importing.flquant import AREA, SEASON, SLOTS, UNIT, Arrays, Quant
from jaxfish.io.importing.rfile import RValue, read_objects
from jaxfish.io.importing.samples import Samples
from jaxfish.io.numerals import read_as

# How far down lists of lists a stock is looked for.
_DEPTH = 3


def read_flr(path: Path, *, split_sexes: bool) -> list[Assessment | Samples]:
    """Every stock in an R file."""
    objects = read_objects(path)
    try:
        found = [own for name, value in objects.items() for own in _stocks(name, value, 0)]
        if not found:
            raise InputError(
                f"{path} holds no FLStock, only {', '.join(list(objects)[:8]) or 'nothing'}. "
                "Convert the assessment to an FLStock in R, and save that."
            )
        if len(found) > limits.STOCKS:
            raise InputError(f"{path} is over the limit of {limits.STOCKS} stocks. Save fewer.")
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


def _stocks(label: str, value: RValue, depth: int) -> Iterator[tuple[str, str, RValue]]:
    """Each stock's preferred name, its object's name, and itself. Subclasses count too."""
    slots = value.attributes
    if "harvest" in slots and "landings.n" in slots and "range" in slots:
        title = " ".join(" ".join(value.labels("name")).split())
        yield ("" if title == "NA" else title), label, value
    elif depth < _DEPTH:
        names = value.labels("names")
        for index, item in enumerate(value.items):
            own = names[index].strip() if index < len(names) else ""
            for title, inner, stock in _stocks(own or f"{label} {index + 1}", item, depth + 1):
                yield (own if stock is item and own else title), inner, stock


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
    years = _labels(model.labels[1], place, "year").astype(int)
    if by_length:
        return [_samples(name, place, model, arrays, years, notes)]

    rates = model.units.lower() in ("hr", "harvest rate", "u")
    if not rates and model.units.lower() != "f":
        notes.append("The harvest slot has no known unit, and is taken to be F.")
    if model.values.shape[SEASON] > 1:
        arrays = flquant.merge_seasons(arrays)
        notes.append(
            "Seasons are added up into years, with the first season's numbers and weights."
        )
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
            f"{name} {unit}": {key: own[:, :, [at]] for key, own in arrays.items()}
            for at, unit in enumerate(units)
        }
    assessments: list[Assessment | Samples] = []
    for own_name, own in parts.items():
        made = Assessment(own_name, place, notes=list(notes), remedy="Fill in those slots in R.")
        made.f_mean, made.unit = "scaled", own_name.removeprefix(name).strip()
        made.fbar = (int(fbar[0]), int(fbar[1])) if np.isfinite(fbar).all() and not single else None
        _, _, sexes, _, areas = own["numbers"].shape
        if sexes * areas > 1:
            own = flquant.merge_units(own)
            merged = [*(units if sexes > 1 else []), *(model.labels[AREA] if areas > 1 else [])]
            advice = " --split-sexes keeps the units apart." * (sexes > 1)
            made.notes.append(
                f"{', '.join(merged[:12])} are merged into one stock, weighted by numbers.{advice}"
            )
        for slot, quantity in [*SLOTS.items(), ("harvest", "harvest_rate")]:
            if quantity in own and np.isfinite(own[quantity]).any():
                frame = pd.DataFrame(own[quantity][:, :, 0, 0, 0].T, index=years, columns=ages)
                made.add(quantity, frame.sort_index().sort_index(axis=1), f"{place}, slot {slot}")
        assessments.append(made)
    return assessments


def _converted(quants: dict[str, Quant], place: str, notes: list[str], by_length: bool) -> Arrays:
    """Each slot in our units, on the axes of `harvest` without its iterations."""
    model = quants["harvest"]
    arrays = {name: np.broadcast_to(np.nan, model.values.shape[:5]) for name in SLOTS.values()}
    unstated = set()
    for slot, quant in quants.items():
        name, where = SLOTS[slot], f"{place}, slot {slot}"
        if quant.values.shape[:5] != model.values.shape[:5] or quant.labels[1] != model.labels[1]:
            raise InputError(f"{where} has other dimensions than harvest. Make them agree in R.")
        if (quant.values > 0).any() and not (by_length and name not in COUNTS):
            factor = flquant.unit_factor(name, quant.units, where)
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
    if not split:
        notes.append("landings.n is empty, so catch.n is taken as landings.")
    rows["landings"] = arrays["landings" if split else "catch"].ravel()
    rows["discards"] = arrays["discards"].ravel() if split else np.nan
    pooled = ["area", *(key for key in ("sex", "quarter") if len(axes[key]) == 1)]
    if "quarter" not in pooled and model.labels[SEASON] != list("1234"):
        pooled.append("quarter")
        notes.append("Its seasons are not the four quarters, and are added up.")
    if len(axes["area"]) > 1:
        notes.append("Its areas are added up.")
    rows = rows.drop(columns=pooled).assign(stock=name)
    rows = rows.astype({"quarter": int} if "quarter" in rows else {})
    return Samples(place, rows, notes=[*notes, "Its counts are in thousands."])
