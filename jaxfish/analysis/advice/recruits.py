"""The recruitment that a forecast states, and where it comes from."""

import dataclasses

import jax
import numpy as np

from jaxfish.analysis.advice.targets import ByStock, column, is_named
from jaxfish.analysis.common import usage
from jaxfish.analysis.common.checks import has_plateau, require_recruitment
from jaxfish.analysis.common.controls import by_stock
from jaxfish.errors import InputError
from jaxfish.model.fishery import Fishery
from jaxfish.model.short_term import RECENT_YEARS, stated_recruits
from jaxfish.model.tables.series import History

OF_RULE = ("the stock's mean recruitment", "the stock's curve", "its curve at the first year's SSB")


@dataclasses.dataclass(frozen=True)
class StatedRecruits:
    """By stock: the thousands that recruit in each year, NaN on a curve; and the words for them."""

    thousands: np.ndarray
    basis: np.ndarray

    @property
    def by_rule(self) -> np.ndarray:
        """The stocks for which nothing is stated or on record, so that their rule decides."""
        return np.isin(self.basis, OF_RULE)


def _recent_years(fishery: Fishery, stock: int) -> list[int]:
    if (history := fishery.history) is None:
        return []
    recruits = history.recruits_thousands[stock]
    years = [year for year, count in zip(history.spans[stock], recruits, strict=False) if count > 0]
    return years[-RECENT_YEARS:]


def bases(fishery: Fishery, is_given: np.ndarray) -> np.ndarray:
    """Where each stock's recruitment comes from. It checks that there is a source."""
    stocks = fishery.stocks
    in_table = np.isfinite(column(fishery, "recruits_thousands"))
    is_level = has_plateau(fishery) & (fishery.recruitment_curve is None)
    words = []
    for stock in range(len(stocks.names)):
        years = _recent_years(fishery, stock)
        sources = [
            (not stocks.have_ages[stock], ""),
            (is_given[stock], "as given"),
            (in_table[stock], "the targets table"),
            (bool(years), f"the geometric mean of {min(years, default=0)}-{max(years, default=0)}"),
            (is_level[stock], OF_RULE[0]),
            (stocks.recruitment_lag_years[stock] == 1, OF_RULE[1]),
            (True, OF_RULE[2]),
        ]
        words.append(next(basis for holds, basis in sources if holds))
    require_recruitment(fishery, np.isin(words, OF_RULE))
    return np.array(words)


def recruits_of(fishery: Fishery, recruits_thousands: ByStock) -> StatedRecruits:
    """The argument, or else what the fishery states."""
    stocks = fishery.stocks
    name = "recruits_thousands"
    given = by_stock(fishery, name, recruits_thousands, np.full(len(stocks.names), np.nan))
    idle = is_named(fishery, name, recruits_thousands) | ~stocks.have_ages.any()
    if (idle := idle & np.isfinite(given) & ~stocks.have_ages).any():
        raise InputError(f"{stocks.names[idle.argmax()]!r} has no ages, so no recruits. Drop them.")
    is_given = np.isfinite(given) & stocks.have_ages
    basis = bases(fishery, is_given)
    return StatedRecruits(np.where(is_given, given, jax.jit(stated_recruits)(fishery)), basis)


def inputs_read(fishery: Fishery, recruits: StatedRecruits) -> frozenset[str]:
    """The columns that this recruitment depends on."""
    read = usage.columns("stocks", "first_recruits_assumed")
    if recruits.by_rule.any():
        read |= usage.recruitment(fishery, recruits.by_rule)
    if (recruits.basis == "the targets table").any():
        read |= usage.columns("targets", "recruits_thousands")
    if any("geometric" in basis for basis in recruits.basis):
        read |= usage.whole_table("history", History)
    return read
