"""The stock-recruit curves that each run draws from."""

import dataclasses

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


@dataclasses.dataclass(frozen=True)
class Curves:
    """One stock's curves, as rows of curve, a, b, sigma and autocorrelation about the median.

    Attributes:
        draws: For the runs that find Fmsy, F05 and Fp.05. `None` if SSB has no say in recruitment.
        at_blim: Segmented curves broken at Blim, for Flim.
        source: Where `draws` come from: "history", "recruitment_draws" or "stocks".
        pairs: The SSB and recruits of the history, if it has enough for a fit.
        breakpoint_t: That of a free segmented curve, as a candidate for Blim.
    """

    draws: pd.DataFrame | None
    at_blim: pd.DataFrame | None
    source: str
    pairs: pd.DataFrame | None
    breakpoint_t: float


def curves_of(fishery: Fishery, stock: int, blim_t: float, settings: Settings) -> Curves:
    """The fishery's own draws, or else a bootstrap of its history, or else its one curve.

    Curves or years that are asked for call for the bootstrap.
    """
    name = fishery.stocks.names[stock]
    pairs = None
    if fishery.history is not None:
        pairs = usable_pairs(fishery, stock).loc[settings.from_year : settings.to_year]
        pairs = pairs if can_be_fitted(pairs) else None
    is_asked = (settings.curves, settings.from_year, settings.to_year) != (None, None, None)
    saved = _saved_draws(fishery, stock)
    if pairs is None:
        own = _of_the_rule(fishery, stock, blim_t)
        at_blim = None
        if own is not None and has_plateau(fishery)[stock] and blim_t > 0:
            at_blim = own.assign(a=own["a"] * own["b"] / blim_t, b=blim_t)
        corner = breakpoint_t(fishery)[stock] or np.nan
        if saved is not None:
            return Curves(saved, at_blim, "recruitment_draws", None, corner)
        return Curves(own, at_blim, "stocks", None, corner)

    def bootstrap(curves: tuple[str, ...], corner: float | None) -> pd.DataFrame:
        return fit_stock(name, pairs, curves, corner, settings.trajectories, settings.seed).draws

    at_blim = bootstrap(("segmented",), blim_t) if blim_t > 0 else None
    corner = np.nan
    if not blim_t > 0:
        corner = fit_stock(name, pairs, ["segmented"], None, 0, 0).curves["b"].iloc[0]
    if saved is not None and not is_asked:
        return Curves(saved, at_blim, "recruitment_draws", pairs, corner)
    return Curves(bootstrap(settings.curves or CURVES, None), at_blim, "history", pairs, corner)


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
    columns = {
        name: np.where(is_curve[curve], column("b"), np.nan) for curve, name in B_COLUMNS.items()
    }
    columns["a_thousands_per_t"] = column("a")
    columns["log_sd"] = column("sigma")
    columns["autocorrelation"] = column("autocorrelation") * settings.recruitment_autocorrelation
    return RecruitmentDraws(spans=(range(1, len(rows) + 1),), **columns)
