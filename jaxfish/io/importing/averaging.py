"""From an assessment's years to the one biology and fishing pattern that a fishery has."""

from typing import Any

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import Assessment, span
from jaxfish.io.importing.baranov import fraction_dying
from jaxfish.io.importing.history import keep_recent_years, summary
from jaxfish.io.importing.notes import remark
from jaxfish.io.importing.recruits import from_year
from jaxfish.io.importing.series import Aligned
from jaxfish.io.importing.stock import Periods, Stock

# How far rounding may put a part of the catch above the whole.
_ROUNDING = 0.02


def average(source: Aligned, periods: Periods) -> Stock:
    """Average an assessment over its last years, noting what had to be assumed."""
    assessment = source.assessment
    notes, series, ages = source.notes, source.series, source.ages
    years = source.window(periods.fishing)
    biology_years = source.window(periods.biology)
    notes.append(
        f"Biology and F are means of {span(list(years))}."
        if years == biology_years
        else f"Biology is the mean of {span(list(biology_years))}, and F of {span(list(years))}."
    )

    def mean(quantity: str) -> pd.Series:
        return source.mean(quantity, biology_years)

    biology = pd.DataFrame(index=ages)
    biology["natural_mortality"] = source.complete("natural", mean("natural"))
    biology["weight_kg"] = source.complete("stock_weight", mean("stock_weight"))
    biology["maturity"] = mean("maturity")
    biology["numbers_thousands"] = np.nan
    fishing = source.complete("fishing", source.mean("fishing", years))
    row = _fbar(assessment, ages, notes)
    _remark_on_idle(source, periods)
    scaled = (periods.f_mean or assessment.f_mean) == "scaled" and len(ages) > 1 and len(years) > 1
    if scaled:
        fishing = _scaled_mean(source, years, fishing)
    by_year = _yearly_discard_fraction(source, years)
    fraction = _mean_discard_fraction(source, by_year, years, by_f=not scaled)
    biology["landings_weight_kg"] = mean("landings_weight").fillna(mean("catch_weight"))
    if fraction.any():
        biology["discards_weight_kg"] = mean("discards_weight").fillna(mean("catch_weight"))
    biology["f_before_spawning"] = mean("f_before").fillna(0)
    biology["m_before_spawning"] = mean("m_before").fillna(0)
    if "f_before" not in series or "m_before" not in series:
        notes.append("Without F and M before spawning, spawning is at the start of the year.")
    if biology["landings_weight_kg"].isna().all():
        notes.append("Without catch weights, the catch has the stock's weights.")

    if "numbers" in series and len(ages) == 1:
        # The one age is a plus group, so its numbers are survivors as well as recruits.
        deaths = fraction_dying((fishing + biology["natural_mortality"]).to_numpy())[0]
        row["recruits_thousands"] = source.mean("numbers", years).iloc[0] * deaths
        notes.append("It has one age: recruitment is set to keep its mean abundance at that F.")
    pattern = pd.DataFrame({"fishing_mortality": fishing, "discard_fraction": fraction})
    history = from_year(summary(source, by_year), periods, assessment.place)
    stock = Stock(assessment.name, row, biology, pattern, history, years, notes)
    keep_recent_years(stock, source, periods, by_year)
    return stock


def _remark_on_idle(source: Aligned, periods: Periods) -> None:
    """Say which of the options that were given cannot change this stock."""
    one_age = len(source.ages) == 1
    numbers = source.series.get("numbers")
    idle = {}
    if periods.f_mean and (one_age or len(source.window(periods.fishing)) == 1):
        idle["--f-mean"] = "F has one age or one year"
    if periods.numbers_year is not None and numbers is None:
        idle["--numbers-year"] = "there is no N"
    if periods.recruitment is not None and (numbers is None or one_age):
        idle["--recruitment"] = "there is no recruitment history"
    if periods.recruitment_from is not None:
        if numbers is None or one_age:
            idle["--recruitment-from"] = "there is no recruitment history"
        elif periods.recruitment_from < numbers.index[0]:
            idle["--recruitment-from"] = f"N starts in {numbers.index[0]}"
    for flag, reason in idle.items():
        remark(f"{flag} has no effect on {source.assessment.name!r}: {reason}.", source.notes)
    wanted = max(periods.biology, periods.fishing)
    if len(source.window(wanted)) < wanted:
        source.notes.append(f"It has fewer than the {wanted} years to average.")


def _scaled_mean(source: Aligned, years: range, plain: pd.Series) -> pd.Series:
    """The mean of F / Fbar times the mean Fbar, so that each year has one say in the pattern."""
    low, high = source.assessment.fbar or (None, None)
    yearly = source.series["fishing"].reindex(years).dropna(how="all").fillna(plain)
    fbar = yearly.loc[:, low:high].mean(axis=1)
    if not (fbar > 0).any():
        return plain
    source.notes.append(
        "Each year's F is scaled to the mean Fbar before averaging, as in FLR; "
        "--f-mean plain averages it as it is."
    )
    return yearly[fbar > 0].div(fbar[fbar > 0], axis=0).mean() * fbar.mean()


def _yearly_discard_fraction(source: Aligned, years: range) -> pd.DataFrame | None:
    """By number, up to the last of `years`. `None` if the files give no discards."""
    series = source.series
    landings, discards, catch = (series.get(name) for name in ("landings", "discards", "catch"))
    if "landed_fraction" in series:
        fraction = 1 - series["landed_fraction"]
        if discards is not None or (landings is not None and catch is not None):
            source.notes.append("Discarding follows the landed fraction, and not the numbers.")
    elif discards is not None and (landings is not None or catch is not None):
        fraction = discards / (catch if landings is None else landings + discards)
    elif landings is not None and catch is not None:
        fraction = 1 - landings / catch
    elif discards is not None:
        problem = "discards are not used without catch or landings numbers. Add those."
        remark(f"{source.assessment.origins['discards']}: {problem}", source.notes)
        return None
    else:
        source.notes.append("No discards are given, so all of the catch is taken as landed.")
        return None
    fraction = fraction.replace([np.inf, -np.inf], np.nan).loc[: years[-1]]
    excess = (fraction - fraction.clip(0, 1)).abs().reindex(years)
    if len(over := source.ages[(excess > _ROUNDING).any()]):
        problem = f"landings or discards are more than the catch at age {span(over)}"
        remark(f"{source.assessment.place}: {problem}, and are cut to it.", source.notes)
    return fraction.clip(0, 1)


def _mean_discard_fraction(
    source: Aligned, fraction: pd.DataFrame | None, years: range, by_f: bool
) -> pd.Series:
    """Weighted `by_f`, landed and discarded F are each a plain mean."""
    if fraction is None:
        return pd.Series(0.0, source.ages)
    series = source.series
    recent = fraction.reindex(years)
    fishing = series["fishing"].reindex(years).where(recent.notna())
    mean = (recent * fishing).sum() / fishing.sum().replace(0, np.nan) if by_f else recent.mean()
    if len(gaps := source.ages[mean.isna() & (series["fishing"].reindex(years).sum() > 0)]):
        source.notes.append(
            f"Age {span(gaps)} has no recent catch: its latest discard fraction is used, or 0."
        )
    return (mean.fillna(fraction.ffill().iloc[-1]) if len(fraction) else mean).fillna(0)


def _fbar(assessment: Assessment, ages: pd.Index, notes: list[str]) -> dict[str, Any]:
    if assessment.fbar is None:
        if len(ages) > 1:
            notes.append("The files give no Fbar range, so Fbar is over all ages; --fbar sets one.")
        return {}
    low, high = assessment.fbar
    if not ages[0] <= low <= high <= ages[-1]:
        raise InputError(
            f"{assessment.place}: Fbar over ages {low}-{high} does not fit ages {span(ages)}. "
            "Give another range with --fbar."
        )
    return {"fbar_min_age": low, "fbar_max_age": high}
