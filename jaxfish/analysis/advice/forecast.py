"""The single-stock short-term forecast: an intermediate year, then the advice year."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxfish.analysis.advice.targets import (
    Aims,
    ByStock,
    aims_of,
    current_f,
    given_aims,
    one_of,
    remarks_on_rule,
    total_f,
)
from jaxfish.analysis.common import usage
from jaxfish.analysis.common.checks import (
    check_argument,
    is_hockey_stick,
    require,
    require_fishing,
    require_recruitment,
)
from jaxfish.analysis.common.outcome import SolverOutcome, outcome_of
from jaxfish.analysis.common.precision import in_float64, to_host
from jaxfish.analysis.common.result import Plots, Result, Tables, records
from jaxfish.errors import InputError, NumericalError
from jaxfish.model.controls import Controls
from jaxfish.model.fishery import Fishery
from jaxfish.model.harvest_rules import advised_f, catch_at_f, scaled, ssb_under_advice
from jaxfish.model.mortality import BaranovTerms, capture, fbar
from jaxfish.model.recruitment import Recruitment
from jaxfish.model.reference_points import HIGHEST_FBAR
from jaxfish.model.roots import bisect
from jaxfish.model.step import YearRates, grow_older
from jaxfish.model.tables.columns import NON_NEGATIVE
from jaxfish.words import figure, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_INTERMEDIATE = ("intermediate_f", "intermediate_catch_t")


def _require_ages(fishery: Fishery) -> None:
    require_fishing(fishery)
    require(fishery, "stock_at_age.numbers_thousands", "A forecast starts from these numbers.")
    require_recruitment(fishery)


def _require_ssb(fishery: Fishery, aims: Aims, below_blim: str) -> None:
    closes = (fishery.stocks.blim_t > 0) & (below_blim == "zero")
    coupled = (aims.btrigger_t > 0) | closes | ~is_hockey_stick(fishery)
    remedy = "This stock's rules depend on its SSB."
    require(fishery, "stock_at_age.maturity", remedy, coupled[:, None])


def require_forecast(fishery: Fishery) -> None:
    """What a forecast with no arguments needs."""
    _require_ages(fishery)
    aims = given_aims(fishery)
    if (aims.source == "none").all():
        trigger = np.maximum(aims.btrigger_t, fishery.stocks.safe_ssb_t)
        aims = dataclasses.replace(aims, btrigger_t=trigger)
    _require_ssb(fishery, aims, "slope")
    one_of(fishery, _INTERMEDIATE, {})


def year_of(fishery: Fishery, fish: BaranovTerms, numbers: Any) -> tuple[dict[str, Any], Any]:
    """A year's figures by stock, and the numbers that it leaves.

    A hockey stick gives its mean recruitment, whatever the SSB, as a short-term forecast assumes.
    The SSB of the next year assumes the same F before spawning.
    """
    ssb = jnp.sum(fish.spawning_kg * numbers, axis=1)
    rules = Recruitment(fishery)
    recruits = rules.recruits(ssb)
    if fishery.recruitment_curve is None:
        recruits = jnp.where(rules.follows("hockey_stick"), rules.mean, recruits)
    rates = YearRates(fishery, fish)
    after = rates.cells.unpack(grow_older(rates, rates.cells.pack(numbers), recruits))
    landings = fish.landings(numbers).sum(axis=1)
    discards = fish.discards(numbers).sum(axis=1)
    known = jnp.where(jnp.isnan(fishery.at_age("maturity")).any(axis=1), jnp.nan, 1.0)
    figures = {"fbar": fbar(fishery, fish.fishing_mortality), "catch_t": landings + discards}
    figures |= {"landings_t": landings, "discards_t": discards, "ssb_t": known * ssb}
    figures["next_ssb_t"] = known * jnp.sum(fish.spawning_kg * after, axis=1)
    return figures | {"next_recruits_thousands": recruits}, after


@jax.jit
def year_at(fishery: Fishery, numbers: Any, level: Any, catch_t: Any) -> tuple[dict[str, Any], Any]:
    """`year_of` at Fbar `level`, or where `catch_t` is not NaN at the Fbar that catches it."""
    caught = capture(fishery, Controls())
    now = current_f(fishery)[0]
    wanted = jnp.nan_to_num(catch_t)

    def still_to_catch(own: Any) -> Any:
        return wanted - catch_at_f(fishery, caught, numbers, own)

    level = jnp.where(
        jnp.isnan(catch_t), level, bisect(still_to_catch, 0 * now, 0 * now + HIGHEST_FBAR)
    )
    multiplier = jnp.where(now > 0, level / jnp.where(now > 0, now, 1.0), 1.0)
    figures, after = year_of(fishery, scaled(fishery, caught, multiplier), numbers)
    short = jnp.where(wanted > figures["catch_t"] * (1 + 1e-9), wanted - figures["catch_t"], 0.0)
    return {"multiplier": multiplier, **figures, "shortfall_t": short}, after


class Forecast(Result):
    """The answer of `forecast`. Tables "forecast" and "options"; plot "options".

    Attributes:
        outcome: "infeasible" if a target catch is more than any F can take.
        remarks: What a reader of these figures has to know.
    """

    outcome: SolverOutcome
    remarks: tuple[str, ...]
    _read: frozenset[str]
    _fishery: Fishery
    _numbers: np.ndarray
    _years: pd.DataFrame

    @property
    def converged(self) -> bool:
        """Whether every target catch can be taken."""
        return self.outcome.converged

    @in_float64
    def options(self, multipliers: Sequence[float] | None = None) -> pd.DataFrame:
        """The advice year at multiples of today's F, by default from 0 to 2."""
        fishery = self._fishery
        now = np.asarray(current_f(self._fishery)[0])
        frames = []
        for multiplier in np.linspace(0, 2, 21) if multipliers is None else multipliers:
            check_argument("A multiplier", multiplier, NON_NEGATIVE)
            figures, _ = to_host(year_at(fishery, self._numbers, multiplier * now, np.nan * now))
            frames.append(pd.DataFrame({"stock": fishery.stocks.names, **figures}))
        return (
            pd.concat(frames)
            .sort_index(kind="stable")
            .drop(columns="shortfall_t")
            .reset_index(drop=True)
        )

    def to_dict(self) -> dict[str, Any]:
        stocks: dict[str, Any] = {}
        for row in records(self._years):
            stocks.setdefault(row.pop("stock"), {})[row.pop("year")] = row
        unused = list(usage.unused(self._fishery, self._read))
        said = {"remarks": list(self.remarks), "unused_inputs": unused}
        return {"stocks": stocks, **self.outcome.to_dict(), **said}

    def _tables(self) -> Tables:
        return {"forecast": self._years.copy, "options": self.options}

    def _plots(self) -> Plots:
        return {"options": self._plot}

    def _plot(self) -> "Figure":
        from jaxfish.plots.advice import options_plot

        return options_plot(
            self.options(),
            self._years.query("year == 'advice' and target != 'none'"),
            self._fishery.stocks.safe_ssb_t,
        )


@in_float64
def forecast(
    fishery: Fishery,
    *,
    target_f: ByStock = None,
    target_catch_t: ByStock = None,
    btrigger_t: ByStock = None,
    below_blim: str = "slope",
    intermediate_year: bool = True,
    intermediate_f: ByStock = None,
    intermediate_catch_t: ByStock = None,
) -> Forecast:
    """Each stock's catch and SSB at its own target, with mean recruitment and today's pattern.

    Arguments by stock are a number or a dictionary, and take the place of the `targets` table's
    values. A stock without a target stays at today's F. Every fleet's F is scaled, managed or not.

    Args:
        fishery: From `read_fishery`.
        target_f: Fbar in the advice year, cut in proportion where SSB is below `btrigger_t`.
        target_catch_t: Landings plus discards, instead of an F.
        btrigger_t: In tonnes, or "bpa".
        below_blim: "slope" keeps to the same line; "zero" advises no catch.
        intermediate_year: Whether the fishery's first year passes before the advice year.
        intermediate_f: Fbar in that year; by default today's.
        intermediate_catch_t: Its catch, instead of an F.
    """
    fishery = to_host(fishery)
    aims = forecast_aims(fishery, target_f, target_catch_t, btrigger_t, below_blim)
    between = intermediate_aims(fishery, intermediate_year, intermediate_f, intermediate_catch_t)
    return forecast_to(fishery, aims, below_blim, between)


def forecast_aims(
    fishery: Fishery,
    target_f: ByStock,
    target_catch_t: ByStock,
    btrigger_t: ByStock,
    below_blim: str,
) -> Aims:
    """The targets of a forecast, once the fishery is known to support them."""
    _require_ages(fishery)
    aims = aims_of(fishery, target_f, target_catch_t, btrigger_t, below_blim)
    _require_ssb(fishery, aims, below_blim)
    return aims


def intermediate_aims(
    fishery: Fishery, has_year: bool, level: ByStock, catch_t: ByStock
) -> list[np.ndarray] | None:
    """The intermediate year's F and catch by stock, NaN where not set; `None` for no such year."""
    if has_year:
        return one_of(
            fishery, _INTERMEDIATE, dict(zip(_INTERMEDIATE, (level, catch_t), strict=True))
        )
    if level is not None or catch_t is not None:
        raise InputError("An intermediate F or catch needs an intermediate year. Drop one.")
    return None


@jax.jit
def _advised_f(
    fishery: Fishery, numbers: Any, target_f: Any, btrigger_t: Any, closed_below_t: Any
) -> Any:
    ssb_t = ssb_under_advice(fishery, capture(fishery, Controls()), numbers, target_f, btrigger_t)
    return advised_f(target_f, ssb_t, btrigger_t, closed_below_t)


def forecast_to(
    fishery: Fishery, aims: Aims, below_blim: str, intermediate: list[np.ndarray] | None
) -> Forecast:
    """`forecast`, given its targets."""
    now = np.asarray(current_f(fishery)[0])
    numbers = np.asarray(fishery.at_age("numbers_thousands"))
    recruits = numbers[:, 0]
    years = {}
    if intermediate is not None:
        level, catch = intermediate
        level = np.where(np.isnan(level), now, level)
        figures, numbers = to_host(year_at(fishery, numbers, level, catch))
        years["intermediate"] = figures | {"recruits_thousands": recruits}
        recruits = figures["next_recruits_thousands"]

    target = total_f(fishery, aims)
    closed_below = fishery.stocks.blim_t * (below_blim == "zero")
    advised = _advised_f(fishery, numbers, np.nan_to_num(target), aims.btrigger_t, closed_below)
    level = np.where(np.isnan(target), now, advised)
    figures, _ = to_host(year_at(fishery, numbers, level, aims.catch_t))
    years["advice"] = figures | {"recruits_thousands": recruits, "target": aims.source}
    frame = pd.concat(
        pd.DataFrame({"stock": fishery.stocks.names, "year": year, **figures})
        for year, figures in years.items()
    )
    frame = frame.sort_index(kind="stable").reset_index(drop=True)
    if not np.isfinite(frame["catch_t"]).all():
        raise NumericalError(SolverOutcome.NOT_FINITE.message)

    remarks = _remarks(fishery, frame)
    remarks += remarks_on_rule(fishery, target, aims.btrigger_t, below_blim)
    outcome = outcome_of(not frame["shortfall_t"].any(), SolverOutcome.INFEASIBLE)
    read = _inputs_read(fishery, aims, below_blim, intermediate is not None)
    return Forecast(outcome, tuple(remarks), read, fishery, numbers, frame)


def _remarks(fishery: Fishery, years: pd.DataFrame) -> list[str]:
    remarks = [
        f"The {row.year} catch of {row.stock} cannot be taken: {figure(row.shortfall_t)} t short. "
        "Ask for less."
        for row in years[years["shortfall_t"] > 0].itertuples()
    ]
    names = np.array(fishery.stocks.names)
    lowest = years.groupby("stock", sort=False)["ssb_t"].min().to_numpy()
    if (depleted := is_hockey_stick(fishery) & (lowest < fishery.stocks.blim_t)).any():
        remarks.append(
            f"SSB of {listed(names[depleted])} is below Blim. The forecast still assumes the mean "
            "recruitment, which `viability` would cut. To assume less, lower recruits_thousands."
        )
    unmanaged = ~np.array(fishery.fleets.managed)
    if fishery.table("fishing_at_age").fishing_mortality[:, unmanaged].any():
        remarks.append(
            "Single-stock advice scales the F of every fleet, the unmanaged ones included."
        )
    return remarks


def _inputs_read(fishery: Fishery, aims: Aims, below_blim: str, has_year: bool) -> frozenset[str]:
    read = usage.catch(fishery) | usage.NUMBERS | usage.SPAWNING | usage.FBAR_AGES
    read |= usage.recruitment(fishery) | usage.TARGETS
    if has_year:
        read |= usage.columns("targets", " ".join(_INTERMEDIATE))
    if below_blim == "zero":
        read |= usage.BLIM
    if set(aims.source) & {"Fmsy", "F0.1", "F at Bpa"}:
        read |= usage.BLIM | usage.BPA
    return read
