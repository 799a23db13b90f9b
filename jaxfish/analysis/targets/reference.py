"""Reference points and per-recruit curves of each stock."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd

from jaxfish.analysis.choose import checked
from jaxfish.analysis.needs import check_argument, fbar_ages, require_prices
from jaxfish.analysis.precision import in_float64, to_host
from jaxfish.analysis.result import Plots, Result, Tables, records
from jaxfish.analysis.targets.setting import feeds_back, has_maturity, require_per_recruit
from jaxfish.errors import InputError
from jaxfish.model.columns import NON_NEGATIVE, Range
from jaxfish.model.controls import Controls
from jaxfish.model.economics import fuel_scenario
from jaxfish.model.equilibrium import final
from jaxfish.model.fishery import Fishery
from jaxfish.model.reference import HIGHEST_FBAR, POINTS, Curves, Pattern, solve_points

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATIO = Range("a fraction between 0 and 1 (35% is 0.35)", 0, 1, True, True)
_NO_PEAK = f"no peak below an Fbar of {HIGHEST_FBAR:g}"
_NOT_REACHED = f"not reached below an Fbar of {HIGHEST_FBAR:g}"


@jax.jit
def _solve(fishery: Fishery, controls: Controls, scenario: int, spr: float) -> tuple[Pattern, Any]:
    pattern = Pattern(fishery, final(controls), scenario)
    return pattern, solve_points(pattern, spr)


@jax.jit
def _curves(pattern: Pattern, levels: Any) -> Curves:
    return jax.lax.map(pattern.at, levels)


class ReferencePoints(Result):
    """The answer of `reference_points`. Every F is an Fbar, and yield is landings.

    Tables: "points" (one row for each stock and point, with the reason if it does not exist)
    and "curves". Plots: "per_recruit", and "yield" where recruitment is known.
    """

    spr: float
    _pattern: Pattern
    _points: np.ndarray
    _missing: dict[str, np.ndarray]

    @in_float64
    def _at(self, levels: np.ndarray) -> pd.DataFrame:
        """The equilibrium at each row of Fbars, blank where an input is missing."""
        pattern, missing = self._pattern, self._missing
        levels = np.vstack([0 * pattern.fbar, levels])
        at = to_host(_curves(pattern, np.nan_to_num(levels)))
        spawning = np.where(missing["fspr"] == "", at.ssb_per_recruit, np.nan)
        alive = at.replacement >= 1 - 1e-9
        recruits = np.where(
            missing["fmsy"] == "", np.maximum(at.recruits_thousands, 0) * alive, np.nan
        )
        columns = {
            "fbar": levels,
            "multiplier": levels / np.where(pattern.fbar > 0, pattern.fbar, np.nan),
            "landings_per_recruit_kg": at.landings_per_recruit,
            "discards_per_recruit_kg": at.discards_per_recruit,
            "ssb_per_recruit_kg": spawning,
            "spr": spawning / np.where(spawning[0] > 0, spawning[0], np.nan),
            "recruits_thousands": recruits,
            "landings_t": recruits * at.landings_per_recruit,
            "ssb_t": recruits * spawning,
        }
        known = {
            name: np.where(np.isnan(levels), np.nan, own)[1:].T.ravel()
            for name, own in columns.items()
        }
        return pd.DataFrame(
            {"stock": np.repeat(pattern.fishery.stocks.names, len(levels) - 1), **known}
        )

    def curves(self, multipliers: Sequence[float] | None = None) -> pd.DataFrame:
        """Yield and SSB, per recruit and in total, at these multiples of the current F.

        By default they run from 0 to past the current F and the points.
        """
        current = np.asarray(self._pattern.fbar)
        if multipliers is None:
            furthest = np.nanmax(np.vstack([1.5 * current, 1.2 * self._points]), axis=0)
            return self._at(np.linspace(0, furthest, 101))
        for multiplier in multipliers:
            check_argument("A multiplier", multiplier, NON_NEGATIVE)
        return self._at(np.outer(multipliers, current))

    def _points_frame(self) -> pd.DataFrame:
        frame, current = self._at(np.vstack([self._pattern.fbar, self._points])), self._pattern.fbar
        frame.insert(1, "point", ["current", *POINTS] * len(current))
        reasons = {"fmax": _NO_PEAK, "fmsy": _NO_PEAK + ", or no recruits even unfished"}
        reasons |= {"fmey": "no peak of profit", "fcrash": _NOT_REACHED + ", or even unfished"}
        notes = []
        for stock, fished in enumerate(current > 0):
            notes.append("")
            for point, found in zip(POINTS, self._points[:, stock], strict=True):
                lacking = self._missing[point][stock] if fished else "not fished at the Fbar ages"
                notes.append(
                    "" if np.isfinite(found) else lacking or reasons.get(point, _NOT_REACHED)
                )
        return frame.assign(note=notes)

    def to_dict(self) -> dict[str, Any]:
        fishery, stocks = self._pattern.fishery, {}
        by_stock = dict(list(self._points_frame().groupby("stock")))
        for name, ages in zip(fishery.stocks.names, fbar_ages(fishery), strict=True):
            rows = {row.pop("point"): row for row in records(by_stock[name].drop(columns="stock"))}
            stocks[name] = {
                **{point: rows[point]["fbar"] for point in POINTS},
                "fbar": rows["current"]["fbar"],
                "fbar_ages": ages,
                "msy_t": rows["fmsy"]["landings_t"],
                "at": rows,
            }
        return {"stocks": stocks, "spr": self.spr}

    def _tables(self) -> Tables:
        return {"points": self._points_frame, "curves": self.curves}

    def _plots(self) -> Plots:
        totals = {"yield": lambda: self._plot(False)} if (self._missing["fmsy"] == "").any() else {}
        return {"per_recruit": lambda: self._plot(True), **totals}

    def _plot(self, per_recruit: bool) -> "Figure":
        from jaxfish.plots.targets import reference_plot

        return reference_plot(self.curves(), self._points_frame(), self.spr, per_recruit)


def _missing_inputs(fishery: Fishery) -> dict[str, np.ndarray]:
    """For each point and stock, the input that it lacks, or an empty string."""
    stocks, history, coupled = fishery.stocks, fishery.recruitment, feeds_back(fishery)
    known = np.isfinite(stocks.recruits_thousands)
    known |= [rule != "hockey_stick" for rule in stocks.recruitment_rule]
    known |= [bool(years) for years in history.years] if history else False
    maturity = np.where(has_maturity(fishery), "", "needs maturity")
    recruits = np.where(known, np.where(coupled, maturity, ""), "needs recruits_thousands")
    try:
        require_prices(fishery)
        money = np.where((recruits == "").all(), "", "needs every stock's recruitment")
    except InputError:
        money = np.array("needs prices")
    return {
        **dict.fromkeys(("fmax", "f01"), np.full(len(known), "")),
        "fspr": maturity,
        "fmsy": recruits,
        "fcrash": np.where(coupled, recruits, "recruitment never falls: needs blim_t or a curve"),
        "fmey": np.broadcast_to(money, len(known)),
    }


@in_float64
def reference_points(
    fishery: Fishery,
    controls: Controls | None = None,
    *,
    spr: float = 0.35,
    fuel: str | None = None,
) -> ReferencePoints:
    """Fmax, F0.1, F at a spawning potential ratio, Fmsy, Fcrash and Fmey of each stock.

    Each scales the F of all fleets, managed or not, keeping its pattern at age. A point that does
    not exist, or whose inputs are missing, is blank and says why. `reference_f` is the
    differentiable form.

    Args:
        fishery: From `read_fishery`.
        controls: The meshes, sorting and mix of efforts that set the pattern; today's if left out.
        spr: The fraction of unfished SSB per recruit that "fspr" leaves.
        fuel: For Fmey, the fuel scenario whose last price counts; the first if left out.
    """
    check_argument("spr", spr, _RATIO)
    fishery = to_host(fishery)
    require_per_recruit(fishery)
    controls, missing = checked(fishery, controls), _missing_inputs(fishery)
    pattern, points = to_host(_solve(fishery, controls, fuel_scenario(fishery, fuel), float(spr)))
    lacking = np.array([missing[point] != "" for point in POINTS])
    return ReferencePoints(float(spr), pattern, np.where(lacking, np.nan, points), missing)
