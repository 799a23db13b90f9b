"""The single-stock short-term forecast: an intermediate year, then the advice year."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxfish.analysis.advice.targets import ByStock, aims_of, current_f, one_of, total_f
from jaxfish.analysis.needs import check_argument, require, require_fishing, require_recruitment
from jaxfish.analysis.precision import in_float64, to_host
from jaxfish.analysis.result import Plots, Result, Tables, records
from jaxfish.errors import InputError, choices
from jaxfish.model.columns import NON_NEGATIVE
from jaxfish.model.controls import Controls
from jaxfish.model.fishery import Fishery
from jaxfish.model.harvest import BELOW_BLIM, advised_f, catch_at_f, scaled
from jaxfish.model.mortality import PerFish, capture, fbar
from jaxfish.model.reference import HIGHEST_FBAR, bisect
from jaxfish.model.step import Nature, Rates, grow_older

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def require_forecast(fishery: Fishery) -> None:
    """What a forecast needs."""
    require_fishing(fishery)
    require(fishery, "stock_at_age.numbers_thousands", "A forecast starts from these numbers.")
    require_recruitment(fishery)


def year_of(fishery: Fishery, fish: PerFish, numbers: Any) -> tuple[dict[str, Any], Any]:
    """A year's figures by stock at mean recruitment, and the numbers that it leaves.

    The SSB of the next year assumes the same F before spawning.
    """
    nature, ssb = Nature(fishery), jnp.sum(fish.spawning_kg * numbers, axis=1)
    after = grow_older(nature, Rates(fishery, fish), numbers, nature.recruitment.recruits(ssb))
    landings, discards = fish.landings(numbers).sum(axis=1), fish.discards(numbers).sum(axis=1)
    known = jnp.where(jnp.isnan(fishery.at_age("maturity")).any(axis=1), jnp.nan, 1.0)
    figures = {"fbar": fbar(fishery, fish.fishing_mortality), "catch_t": landings + discards}
    figures |= {"landings_t": landings, "discards_t": discards, "ssb_t": known * ssb}
    return figures | {"next_ssb_t": known * jnp.sum(fish.spawning_kg * after, axis=1)}, after


@jax.jit
def year_at(fishery: Fishery, numbers: Any, level: Any, catch_t: Any) -> tuple[dict[str, Any], Any]:
    """`year_of` at Fbar `level`, or where `catch_t` is not NaN at the Fbar that catches it."""
    caught, now, wanted = (
        capture(fishery, Controls()),
        current_f(fishery)[0],
        jnp.nan_to_num(catch_t),
    )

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
        converged: False if a target catch is more than any F can take.
    """

    converged: bool
    _fishery: Fishery
    _numbers: np.ndarray
    _years: pd.DataFrame

    @in_float64
    def options(self, multipliers: Sequence[float] | None = None) -> pd.DataFrame:
        """The advice year at multiples of today's F, by default from 0 to 2."""
        fishery, now = self._fishery, np.asarray(current_f(self._fishery)[0])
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
        return {"stocks": stocks, "converged": self.converged}

    def _tables(self) -> Tables:
        return {"forecast": self._years.copy, "options": self.options}

    def _plots(self) -> Plots:
        return {"options": self._plot}

    def _plot(self) -> "Figure":
        from jaxfish.plots.advice import options_plot

        return options_plot(
            self.options(),
            self._years.query("year == 'advice' and target != 'none'"),
            self._fishery.stocks.bpa_t,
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
    values. A stock without a target stays at today's F.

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
    require_forecast(fishery)
    if below_blim not in BELOW_BLIM:
        raise InputError(f"below_blim is {below_blim!r}. {choices(below_blim, BELOW_BLIM)}")
    aims = aims_of(fishery, target_f, target_catch_t, btrigger_t, below_blim)
    coupled = (aims.btrigger_t > 0) | (fishery.stocks.blim_t > 0)
    coupled |= [rule != "hockey_stick" for rule in fishery.stocks.recruitment_rule]
    require(
        fishery, "stock_at_age.maturity", "This stock's rules depend on its SSB.", coupled[:, None]
    )
    between = {"intermediate_f": intermediate_f, "intermediate_catch_t": intermediate_catch_t}
    if not intermediate_year and any(value is not None for value in between.values()):
        raise InputError("An intermediate F or catch needs an intermediate year. Drop one.")

    now, numbers = (
        np.asarray(current_f(fishery)[0]),
        np.asarray(fishery.at_age("numbers_thousands")),
    )
    years = {}
    if intermediate_year:
        level, catch = one_of(fishery, tuple(between), between)
        years["intermediate"], numbers = to_host(
            year_at(fishery, numbers, np.where(np.isnan(level), now, level), catch)
        )
    ssb = np.nan_to_num(year_at(fishery, numbers, now, np.nan * now)[0]["ssb_t"])
    closed_below, target = fishery.stocks.blim_t * (below_blim == "zero"), total_f(fishery, aims)
    level = np.where(np.isnan(target), now, advised_f(target, ssb, aims.btrigger_t, closed_below))  # type: ignore[arg-type]
    years["advice"] = to_host(year_at(fishery, numbers, level, aims.catch_t)[0]) | {
        "target": aims.source
    }
    frame = pd.concat(
        pd.DataFrame({"stock": fishery.stocks.names, "year": year, **figures})
        for year, figures in years.items()
    )
    frame = frame.sort_index(kind="stable").reset_index(drop=True)
    return Forecast(not frame["shortfall_t"].any(), fishery, numbers, frame)
