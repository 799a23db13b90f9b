"""The stock-recruit curves that each run draws from."""

import functools
import threading
from typing import Any

import numpy as np
import pandas as pd

from jaxfish.analysis.common.checks import breakpoint_t, has_plateau
from jaxfish.analysis.msy.settings import Settings
from jaxfish.analysis.recruitment.curves import CURVES
from jaxfish.analysis.recruitment.fit import fit_stock, usable_pairs
from jaxfish.analysis.recruitment.pairs import can_be_fitted
from jaxfish.analysis.recruitment.saving import B_COLUMNS
from jaxfish.model.fishery import Fishery
from jaxfish.model.tables.series import RecruitmentDraws


class Curves:
    """One stock's curves, as rows of curve, a, b, sigma and autocorrelation about the median.

    They are the fishery's own draws, or else a bootstrap of its history, or else its one curve.
    Curves or years that are asked for call for the bootstrap.

    Attributes:
        source: "recruitment_draws", "history" or "stocks".
        pairs: The SSB and recruits of the history, if it has enough for a fit.
        has_draws: False if SSB has no say in recruitment.
    """

    def __init__(self, fishery: Fishery, stock: int, blim_t: float, settings: Settings) -> None:
        self._name = fishery.stocks.names[stock]
        self._blim_t = blim_t
        self._settings = settings
        self._fitting = threading.Lock()
        self._given_breakpoint_t = breakpoint_t(fishery)[stock] or np.nan
        self.pairs = None
        if fishery.history is not None:
            pairs = usable_pairs(fishery, stock).loc[settings.from_year : settings.to_year]
            self.pairs = pairs if can_be_fitted(pairs) else None
        own = None if self.pairs is not None else _of_the_rule(fishery, stock, blim_t)
        self._plateau = own if has_plateau(fishery)[stock] else None

        saved = _saved_draws(fishery, stock)
        if self.pairs is not None and (saved is None or settings.asks_for_a_fit):
            self.source, self._draws = "history", None
        elif saved is not None:
            self.source, self._draws = "recruitment_draws", saved
        else:
            self.source, self._draws = "stocks", own
        self.has_draws = self.source == "history" or self._draws is not None
        self.has_draws_at_blim = self.pairs is not None or self._plateau is not None

    def _bootstrap(self, curves: tuple[str, ...], corner_t: float | None) -> pd.DataFrame:
        settings = self._settings
        fit = fit_stock(
            self._name, self.pairs, curves, corner_t, settings.trajectories, settings.seed
        )
        return fit.draws

    def draws(self) -> pd.DataFrame:
        """For the runs that find Fmsy, F05 and Fp.05. Two threads may ask at once."""
        with self._fitting:
            if self._draws is None:
                self._draws = self._bootstrap(self._settings.curves or CURVES, None)
        return self._draws

    def at_blim(self) -> pd.DataFrame:
        """Segmented curves broken at Blim, for Flim."""
        if (own := self._plateau) is None:
            return self._bootstrap(("segmented",), self._blim_t)
        return own.assign(a=own["a"] * own["b"] / self._blim_t, b=self._blim_t)

    @functools.cached_property
    def breakpoint_t(self) -> float:
        """That of a free segmented curve, as a candidate for Blim."""
        if self.pairs is None:
            return self._given_breakpoint_t
        return fit_stock(self._name, self.pairs, ["segmented"], None, 0, 0).curves["b"].iloc[0]


def _about_the_median(fishery: Fishery, stock: int, draws: pd.DataFrame) -> pd.DataFrame:
    is_mean = fishery.stocks.recruitment_centre[stock] == "mean"
    return draws.assign(a=draws["a"] * np.exp(-is_mean * draws["sigma"] ** 2 / 2))


def _saved_draws(fishery: Fishery, stock: int) -> pd.DataFrame | None:
    table = fishery.recruitment_draws
    if table is None or not (count := table.counts[stock]):
        return None

    def column(name: str, otherwise: float) -> np.ndarray:
        values = getattr(table, name)
        return np.full(count, otherwise) if values is None else values[stock, :count]

    b = pd.DataFrame({curve: column(name, np.nan) for curve, name in B_COLUMNS.items()})
    draws = pd.DataFrame(
        {
            "curve": b.notna().idxmax(axis=1),
            "a": column("a_thousands_per_t", np.nan),
            "b": b.max(axis=1),
            "sigma": column("log_sd", 0),
            "autocorrelation": column("autocorrelation", 0),
        }
    )
    return _about_the_median(fishery, stock, draws)


def _of_the_rule(fishery: Fishery, stock: int, blim_t: float) -> pd.DataFrame | None:
    """The curve in `stocks`. A hockey stick is segmented, and resampled noise is lognormal."""
    cells = {name: getattr(fishery.stocks, name) for name in fishery.stocks.columns()}
    row = {name: 0.0 if values is None else values[stock] for name, values in cells.items()}
    rule = row["recruitment_rule"]
    level = row["recruits_thousands"]
    sigma = np.sqrt(np.log1p(row["recruitment_cv"] ** 2))
    if fishery.recruitment is not None and (years := fishery.recruitment.years[stock]):
        past = np.asarray(fishery.recruitment.recruits_thousands)[stock, : len(years)]
        centre = past.mean() if row["recruitment_centre"] == "mean" else np.median(past)
        level = centre if np.isnan(level) else level
        if fishery.resamples_recruits[stock]:
            sigma = np.sqrt(np.log1p(past.var() / past.mean() ** 2))
    if rule == "ricker":
        a, b = row["ricker_a_thousands_per_t"], row["ricker_b_per_t"]
    elif rule == "beverton_holt":
        b = 1 / row["beverton_holt_half_ssb_t"]
        a = row["beverton_holt_max_thousands"] * b
    else:
        b = blim_t if rule == "hockey_stick" else breakpoint_t(fishery)[stock]
        rule = "segmented"
        if not (b > 0 and level > 0):
            return None
        a = level / b
    curve = {"curve": rule, "a": a, "b": b, "sigma": sigma}
    draws = pd.DataFrame([curve | {"autocorrelation": row["recruitment_autocorrelation"]}])
    return _about_the_median(fishery, stock, draws)


def for_the_engine(draws: pd.DataFrame, settings: Settings) -> RecruitmentDraws:
    """One curve a trajectory, with every term, so that all stocks and runs share one program."""
    rows = np.arange(settings.trajectories) % len(draws)

    def column(name: str) -> np.ndarray:
        return draws[name].to_numpy()[None, rows]

    is_curve = {curve: (draws["curve"] == curve).to_numpy()[None, rows] for curve in B_COLUMNS}
    columns: dict[str, Any] = {
        name: np.where(is_curve[curve], column("b"), np.nan) for curve, name in B_COLUMNS.items()
    }
    columns["a_thousands_per_t"] = column("a")
    columns["log_sd"] = column("sigma")
    columns["autocorrelation"] = column("autocorrelation") * settings.recruitment_autocorrelation
    return RecruitmentDraws(spans=(range(1, len(rows) + 1),), **columns)
