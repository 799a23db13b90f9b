"""An FLStock's slots in thousands and kg, with its sexes, areas, seasons and iterations merged."""

import dataclasses
import re
import warnings

import numpy as np

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import COUNTS
from jaxfish.io.importing.rfile import RValue
from jaxfish.io.numerals import read_as
from jaxfish.io.sheets import warn

SLOTS = {
    "stock.n": "numbers",
    "harvest": "fishing",
    "m": "natural",
    "stock.wt": "stock_weight",
    "mat": "maturity",
    "harvest.spwn": "f_before",
    "m.spwn": "m_before",
    "catch.n": "catch",
    "landings.n": "landings",
    "discards.n": "discards",
    "catch.wt": "catch_weight",
    "landings.wt": "landings_weight",
    "discards.wt": "discards_weight",
}
UNIT, SEASON, AREA = 2, 3, 4

_KG = {"kg": 1.0, "kilo": 1.0, "kilogram": 1.0, "g": 1e-3, "gr": 1e-3, "gram": 1e-3, "gramme": 1e-3}
_KG |= {"t": 1e3, "tonne": 1e3, "ton": 1e3, "mt": 1e3, "mg": 1e-6, "lb": 0.45359237}
_FISH = {"thousand": 1e3, "million": 1e6, "billion": 1e9, "hundred": 1e2, "000": 1e3, "'000": 1e3}
_FISH |= dict.fromkeys(["individual", "number", "n", "fish", "unit", "one"], 1.0)

Arrays = dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Quant:
    """An FLQuant: values on the axes (age or length, year, unit, season, area, iteration)."""

    values: np.ndarray
    axis: str
    labels: list[list[str]]
    units: str


def read_quant(slot: RValue, place: str) -> Quant:
    """One slot, checked against its own dimensions."""
    attributes, values = slot.attributes, slot.numbers
    names = attributes.get("dimnames")
    labels = [item.texts for item in names.items] if names else []
    shape = tuple(map(len, labels))
    dim = attributes["dim"].numbers.tolist() if "dim" in attributes else []
    if (
        not names
        or len(shape) not in (5, 6)
        or dim != list(shape)
        or values.size != np.prod(dim)
        or not values.size
    ):
        raise InputError(f"{place} is not a valid FLQuant. Check the object in R.")
    values = np.where(np.isfinite(values) & (values >= 0), values, np.nan)
    axis = (names.labels("names") or ["age"])[0].lower()
    units = (slot.labels("units") or [""])[0].strip()
    return Quant(values.reshape((*shape, 1)[:6], order="F"), axis, labels, units)


def unit_factor(quantity: str, units: str, place: str) -> float | None:
    """What turns `units` into thousands or kg. `None` if they are not stated or not understood."""
    counted = quantity in COUNTS
    if not counted and not quantity.endswith("weight"):
        return 1.0
    word = units.lower().replace(" ", "").removesuffix("s")
    if word in ("", "na", "nc"):
        return None
    if not counted:
        factor = _KG.get(word)
    elif word in _FISH:
        factor = _FISH[word] / 1000
    else:
        number = read_as(re.sub(r"^[x*]?10(\^|\*\*)", "1e", word), ".")
        factor = number / 1000 if 0 < number < 1e15 else None
    if factor is None:
        taken = "thousands" if counted else "kg"
        warn(f"{place}: the unit {units[:40]!r} is not known, and is taken to be {taken}.")
    return factor


def median_iteration(values: np.ndarray) -> np.ndarray:
    """The values without their last axis."""
    if values.shape[-1] == 1:
        return values[..., 0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.nanmedian(values, axis=-1)


def _total(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    known = np.isfinite(values).any(axis, keepdims=True)
    return np.where(known, np.nansum(values, axis, keepdims=True), np.nan)


def _mean(values: np.ndarray, weights: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """Weighted where there are weights, and else plain."""
    known = np.isfinite(values)
    weights = np.nan_to_num(weights) * known
    weights = np.where(weights.sum(axis, keepdims=True) > 0, weights, known)
    with np.errstate(invalid="ignore"):
        return _total(values * weights, axis) / weights.sum(axis, keepdims=True)


def merge_seasons(slots: Arrays) -> Arrays:
    """Whole years: rates and catches add up, and the stock is that of the first season."""
    merged = {}
    for name, values in slots.items():
        if name in ("fishing", "natural", "catch", "landings", "discards"):
            merged[name] = _total(values, SEASON)
        elif name.endswith("_weight") and name != "stock_weight":
            merged[name] = _mean(values, slots[name.removesuffix("_weight")], SEASON)
        elif name == "maturity":
            merged[name] = np.fmax.reduce(values, SEASON, keepdims=True)
        else:
            merged[name] = values[:, :, :, :1]
    # The model spawns once, so find the share of each rate that precedes the spawning season.
    spawning = np.nansum(slots["maturity"], (0, 1, UNIT, AREA)).argmax()
    for name, rate in (("f_before", slots["fishing"]), ("m_before", slots["natural"])):
        share = np.nan_to_num(slots[name][:, :, :, spawning])
        before = np.nansum(rate[:, :, :, :spawning], SEASON) + share * rate[:, :, :, spawning]
        with np.errstate(invalid="ignore", divide="ignore"):
            merged[name] = np.nan_to_num(before / np.nansum(rate, SEASON))[:, :, :, None]
    return merged


def merge_units(slots: Arrays) -> Arrays:
    """Sexes and areas as one stock with the same numbers, biomass, mature biomass and survivors."""
    axes, numbers = (UNIT, AREA), slots["numbers"]
    biomass = numbers * slots["stock_weight"]
    weights = {"maturity": biomass}
    weights |= dict.fromkeys(["f_before", "m_before"], biomass * slots["maturity"])
    weights |= {f"{name}_weight": slots[name] for name in ("catch", "landings", "discards")}
    merged = {
        name: _total(values, axes)
        if name in COUNTS
        else _mean(values, weights.get(name, numbers), axes)
        for name, values in slots.items()
    }
    if "fishing" in slots:
        with np.errstate(divide="ignore", invalid="ignore"):
            natural = -np.log(_mean(np.exp(-slots["natural"]), numbers, axes))
            total = -np.log(_mean(np.exp(-slots["natural"] - slots["fishing"]), numbers, axes))
            fishing = np.maximum(total - natural, 0)
        merged["natural"] = natural + 0.0
        merged["fishing"] = np.where(np.isnan(natural), merged["fishing"], fishing)
    return merged
