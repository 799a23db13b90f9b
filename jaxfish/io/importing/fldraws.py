"""An FLStock's uncertainty, which comes as iterations or as a list of like stocks."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import QUANTITIES, Assessment
from jaxfish.io.importing.flquant import ITERATION, Arrays, Quant, read_quant
from jaxfish.io.importing.notes import listed
from jaxfish.io.importing.rvalue import RValue

_DRAWN = ("numbers", "fishing", "natural")
# A few runs with names of their own, such as `base` and `high M`, are a choice and not a sample.
_FEWEST_NAMED_DRAWS = 10


def are_draws(stocks: Sequence[RValue], names: Sequence[str]) -> bool:
    """Whether the FLStocks of a list are estimates of one stock, and not so many stocks."""
    numbered = all(not name or name.isdigit() for name in names)
    if len(stocks) < (2 if numbered else _FEWEST_NAMED_DRAWS):
        return False
    axes = _axes(stocks[0])
    if not all(_axes(stock) == axes for stock in stocks):
        return False
    if any(stock.slot("harvest").labels("dim")[ITERATION:] not in ([], ["1"]) for stock in stocks):
        return False
    if _shared(stocks, "stock.n") and _shared(stocks, "harvest"):
        return False
    if any(_has_data(stocks, slot) for slot in ("catch.n", "landings.n", "catch", "landings")):
        return True
    # Some assessments draw the catches too. Functional units of one age also have numbered names.
    titles = {re.sub(r"\d+$", "", " ".join(stock.labels("name"))[:200]) for stock in stocks}
    several_ages = bool(axes) and len(axes[0]) > 1
    return len(titles) == 1 and several_ages and _has_data(stocks, "stock.wt")


def _axes(stock: RValue) -> list[list[str]]:
    return [axis.texts for axis in stock.slot("harvest").slot("dimnames").items[:ITERATION]]


def _shared(stocks: Sequence[RValue], slot: str) -> bool:
    first = stocks[0].slot(slot).numbers
    return all(np.array_equal(stock.slot(slot).numbers, first, equal_nan=True) for stock in stocks)


def _has_data(stocks: Sequence[RValue], slot: str) -> bool:
    """Whether all have the same values in a slot, and it is not just empty in all."""
    return bool((stocks[0].slot(slot).numbers > 0).any()) and _shared(stocks, slot)


def read_slot(draws: Sequence[RValue], slot: str, place: str) -> Quant:
    """A slot of one stock, or of like stocks as iterations. Iterations all alike become one."""
    where = f"{place}, slot {slot}"
    first = read_quant(draws[0].slot(slot), where)
    values = first.values
    if len(draws) > 1:
        limits.check_memory(4 * values.size * len(draws), where, "Save fewer draws.")
        each = []
        for number, stock in enumerate(draws, 1):
            quant = read_quant(stock.slot(slot), f"{where}, draw {number}")
            alike = quant.values.shape == values.shape and quant.labels[:2] == first.labels[:2]
            if not alike or quant.units != first.units or values.shape[ITERATION] > 1:
                raise InputError(
                    f"{where}: draw {number} has other dimensions or units than the first, or "
                    "iterations of its own. Make the list's stocks agree in R."
                )
            each.append(quant.values)
        values = np.concatenate(each, ITERATION)
    if np.array_equal(values, np.broadcast_to(values[..., :1], values.shape), equal_nan=True):
        values = values[..., :1]
    return dataclasses.replace(first, values=values)


def count_iterations(quants: Mapping[str, Quant], place: str) -> int:
    """How many iterations the slots have, other than those with one."""
    counts = {slot: quant.values.shape[ITERATION] for slot, quant in quants.items()}
    most = max(counts.values())
    for slot, count in counts.items():
        if count not in (1, most):
            raise InputError(
                f"{place}, slot {slot} has {count:,} iterations, and another has {most:,}. "
                "Make them agree in R."
            )
    return most


def add_draws(stock: Assessment, arrays: Arrays, years: np.ndarray, ages: np.ndarray) -> None:
    """Keep each iteration's N, F and M, from arrays that have one unit, season and area."""
    varying = [name for name in stock.series if arrays[name].shape[ITERATION] > 1]
    drawn = [name for name in varying if name in _DRAWN]
    if others := [QUANTITIES[name] for name in varying if name not in _DRAWN]:
        stock.notes.append(f"Only the median is used of the iterations of {listed(others)}.")
    if not drawn:
        return
    # FLR fills new iterations with NA, and a run that failed leaves them so.
    filled = np.all([np.isfinite(arrays[name]).any((0, 1, 2, 3, 4)) for name in drawn], axis=0)
    count = int(filled.sum())
    if count < len(filled):
        stock.notes.append(f"Iterations without values give no draw: {len(filled) - count:,}.")
    if count < 2:
        return
    index = pd.MultiIndex.from_product([range(1, count + 1), years], names=["draw", "year"])
    for name in _DRAWN:
        if name in stock.series:
            by_draw = arrays[name][:, :, 0, 0, 0].T
            by_draw = np.broadcast_to(by_draw, (len(filled), len(years), len(ages)))[filled]
            frame = pd.DataFrame(by_draw.reshape(-1, len(ages)), index, ages)
            stock.draws[name] = frame.sort_index().sort_index(axis=1)
    words = listed(QUANTITIES[name] for name in drawn)
    stock.notes.append(f"Its uncertainty is {count:,} draws of {words}.")
