"""What has to be said beside stochastic reference points."""

from collections.abc import Callable, Mapping

import jax
import numpy as np

from jaxfish.analysis.common import usage
from jaxfish.analysis.msy.biology import years_used
from jaxfish.analysis.msy.stock_points import StockPoints
from jaxfish.analysis.recruitment.level import recent_ratios, remarks_on_level
from jaxfish.model.controls import Controls
from jaxfish.model.fishery import Fishery
from jaxfish.model.tables.series import History, HistoryAtAge, RecruitmentDraws
from jaxfish.words import figure, listed

# An SSB is far beyond the data if it is so many times above the highest, or below the lowest.
_FAR = 1.5
# Fbar says little of a year in which some age has so many times that F.
_LOPSIDED = 10
_MOST_NAMED = 12


def extrapolation(study: StockPoints) -> list[str]:
    """The points that rest on the curves where no SSB has been seen."""
    if study.curves is None or study.curves.pairs is None:
        return []
    seen = study.curves.pairs["ssb_t"]
    remarks = []
    if (times := study.median_ssb_t(study.points["fmsy"].value) / seen.max()) > _FAR:
        remarks.append(
            f"Fmsy and MSY rest on extrapolation: at Fmsy the median SSB is {times:.1f} times the "
            "highest that the curves were fitted to."
        )
    if 0 < (blim_t := study.thresholds.blim_t) < seen.min() / _FAR:
        remarks.append(
            f"F05, Fp.05 and Flim rest on extrapolation: Blim is {blim_t / seen.min():.0%} of the "
            "lowest SSB that the curves were fitted to."
        )
    if blim_t > _FAR * seen.max():
        remarks.append(
            f"Flim rests on extrapolation: Blim is {blim_t / seen.max():.1f} times the highest SSB "
            "that the curves were fitted to."
        )
    return remarks


def blim_candidates(study: StockPoints) -> dict[str, float]:
    """For a stock without a Blim: the segmented curve's breakpoint, and the lowest SSB seen."""
    if study.thresholds.blim_t or study.curves is None:
        return {}
    pairs = study.curves.pairs
    lowest = np.nan if pairs is None else pairs["ssb_t"].min()
    found = {"breakpoint": study.curves.breakpoint_t, "lowest_ssb": lowest}
    return {name: float(value) for name, value in found.items() if np.isfinite(value)}


def _oddities(_: int, study: StockPoints) -> list[str]:
    """Points and thresholds that are not in their usual order."""
    f = {name: point.value for name, point in study.points.items()}
    said = []
    if f["fp05"] < f["fmsy"]:
        said.append("Fp.05 is below Fmsy, so it is the F to advise and the top of the range.")
    elif f["fp05"] < f["fmsy_upper"]:
        said.append("Fp.05 is below Fmsy upper, so it is the top of the range to advise.")
    if f["fp05"] > f["flim"]:
        said.append(
            "Fp.05 is above Flim. It is the target of a rule that cuts F below Btrigger, and is "
            "not safe as a constant F."
        )
    if study.thresholds.btrigger_t < study.thresholds.blim_t:
        said.append("Btrigger is below Blim, so the rule does little to keep SSB above Blim.")
    return said


def _lopsided_selection(_: int, study: StockPoints) -> list[str]:
    """A year with next to no F at the Fbar ages is blown up when it is scaled to a target."""
    stock = study.stock
    assert stock is not None
    deaths = stock.landed_f + stock.lethal[:, None] * stock.discarded_f
    times = (deaths.max(axis=0) / (stock.fbar_weights @ deaths)).max()
    if times < _LOPSIDED:
        return []
    return [
        f"In a year whose selection is used, F at one age is {times:,.0f} times Fbar, so a low "
        "target can mean heavy fishing. Check the Fbar ages, or change selection_years."
    ]


def _span(years: list[int]) -> str:
    return "-".join(map(str, dict.fromkeys([years[0], years[-1]])))


def _inputs_of(fishery: Fishery, at: int, study: StockPoints) -> list[str]:
    """Where a stock's biology, selection and curves come from."""
    settings = study.settings
    said = []
    for kind, asked, column, table in (
        ("Biology", settings.biology_years, "weight_kg", "stock_at_age"),
        ("Selection", settings.selection_years, "fishing_mortality", "fishing_at_age"),
    ):
        if years := years_used(fishery, at, asked, column):
            short = f", which is all that it has of the {asked} years asked for" * (
                len(years) < asked
            )
            said.append(f"{kind} is resampled from {_span(years)} in history_at_age{short}.")
        else:
            said.append(f"{kind} is that of {table}, and the same in every year.")
    assert study.curves is not None
    if study.curves.source == "recruitment_draws":
        said.append("The curves are those of recruitment_draws.")
        if study.curves.pairs is not None and study.thresholds.blim_t:
            said.append("Flim's curve is fitted to all of the history; from_year shortens that.")
    elif study.curves.source == "stocks" and study.curves.has_draws:
        said.append(
            "There is no history to fit, so the curve is that of the stocks table, taken as "
            "certain and with lognormal noise at every SSB."
        )
    if settings.asks_for_a_fit and study.curves.source != "history":
        said.append("The curves or years asked for have no effect: there are too few pairs to fit.")
    return said


def remarks_on(
    fishery: Fishery, controls: Controls, studies: Mapping[int, StockPoints]
) -> list[str]:
    """Each remark once, after the names of its stocks unless it is about them all."""
    ran = {at: study for at, study in studies.items() if study.curves is not None}

    def grouped(say: Callable[[int, StockPoints], list[str]]) -> list[str]:
        whose: dict[str, list[str]] = {}
        for at, study in ran.items():
            for text in say(at, study):
                whose.setdefault(text, []).append(study.name)
        return [
            text if len(names) == len(studies) else f"{listed(names, _MOST_NAMED)}: {text}"
            for text, names in whose.items()
        ]

    def suggestions(_: int, study: StockPoints) -> list[str]:
        words = {
            "breakpoint": "the segmented curve's breakpoint",
            "lowest_ssb": "the lowest SSB seen",
        }
        found = [f"{figure(t)} t, {words[name]}" for name, t in blim_candidates(study).items()]
        if not found:
            return []
        return [
            "There is no Blim, so no risk points and no F to advise. Candidates are "
            f"{'; and '.join(found)}. Choose with blim_t (--blim)."
        ]

    remarks = grouped(suggestions) + grouped(lambda _, study: extrapolation(study))
    remarks += grouped(_lopsided_selection) + grouped(_oddities)
    is_run = np.isin(np.arange(len(fishery.stocks.names)), list(ran))
    if next(iter(studies.values())).settings.from_year is None:
        remarks += remarks_on_level(fishery, np.where(is_run, recent_ratios(fishery), np.nan))
    remarks += grouped(lambda at, study: _inputs_of(fishery, at, study))
    if not all(fishery.fleets.managed):
        remarks.append("Every fleet's F is scaled, the unmanaged ones included.")
    if jax.tree.leaves(controls):
        remarks.append(
            "The points hold for the selection of these controls, and so do any that are saved."
            + " A path counts with its last value alone." * bool(controls.paths())
        )
    return remarks


def unused_inputs(
    fishery: Fishery, controls: Controls, studies: Mapping[int, StockPoints]
) -> tuple[str, ...]:
    """The fishery's inputs that play no part."""
    read = usage.catch(fishery, controls.mesh_mm is not None) | usage.NUMBERS | usage.SPAWNING
    read |= usage.FBAR_AGES | usage.BLIM | usage.BPA | usage.columns("targets", "btrigger_t")
    read |= usage.columns("stocks", "recruitment_lag_years") | usage.whole_table("history", History)
    ran = {at: study for at, study in studies.items() if study.curves is not None}
    settings = next(iter(studies.values())).settings
    from_history = [years_used(fishery, at, settings.biology_years, "weight_kg") for at in ran]
    if all(from_history):
        read -= usage.columns("stock_at_age", " ".join(HistoryAtAge.columns())) - usage.NUMBERS
    if settings.biology_years or settings.selection_years:
        read |= usage.whole_table("history_at_age", HistoryAtAge)
    sources = {study.curves.source for study in ran.values() if study.curves}
    if "recruitment_draws" in sources:
        read |= usage.whole_table("recruitment_draws", RecruitmentDraws)
        read |= usage.columns("stocks", "recruitment_centre")
    if "stocks" in sources:
        read |= usage.recruitment(fishery) | usage.HISTORY
        read |= usage.columns("stocks", "recruitment_cv recruitment_autocorrelation")
        read |= usage.columns("stocks", "recruitment_centre recruitment_noise")
    return usage.unused(fishery, read)
