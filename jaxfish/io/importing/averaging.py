"""From an assessment's years to the one biology and fishing pattern that a fishery has."""

import dataclasses

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import Assessment, span
from jaxfish.io.importing.baranov import fraction_dying
from jaxfish.io.importing.notes import remark
from jaxfish.io.importing.series import Aligned

# How far rounding may put a part of the catch above the whole.
_ROUNDING = 0.02


@dataclasses.dataclass(frozen=True)
class Periods:
    """Which years to use, and how to average F over them. `None` leaves the choice to the data."""

    biology: int
    fishing: int
    last_year: int | None
    numbers_year: int | None
    recruitment_from: int | None
    f_mean: str | None


@dataclasses.dataclass
class Stock:
    """One stock's part of each table.

    Attributes:
        row: Its row of `stocks`.
        biology: Its columns of `stock_at_age`, by age.
        fishing: F and the fraction discarded, by age, for all fleets together.
        history: Recruits by year.
        years: Those over which F was averaged. The last is the last data year.
        ssb_t: In the last data year, from that year's own values.
    """

    name: str
    row: dict[str, float]
    biology: pd.DataFrame
    fishing: pd.DataFrame
    history: pd.Series
    years: range
    ssb_t: float
    notes: list[str]


def average(assessment: Assessment, periods: Periods) -> Stock:
    """Average an assessment over its last years, noting what had to be assumed."""
    source = Aligned(assessment, periods.last_year)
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
    fraction = _discard_fraction(source, years, by_f=not scaled)
    biology["landings_weight_kg"] = mean("landings_weight").fillna(mean("catch_weight"))
    if fraction.any():
        biology["discards_weight_kg"] = mean("discards_weight").fillna(mean("catch_weight"))
    biology["f_before_spawning"] = mean("f_before").fillna(0)
    biology["m_before_spawning"] = mean("m_before").fillna(0)
    if "f_before" not in series or "m_before" not in series:
        notes.append("Without F and M before spawning, spawning is at the start of the year.")
    if biology["landings_weight_kg"].isna().all():
        notes.append("Without catch weights, the catch has the stock's weights.")

    history = pd.Series(dtype=float)
    if "numbers" in series:
        history = _history(source, periods)
        biology["numbers_thousands"] = _start(source, periods, history)
        if len(ages) == 1:
            # The one age is a plus group, so its numbers are survivors as well as recruits.
            deaths = fraction_dying((fishing + biology["natural_mortality"]).to_numpy())[0]
            row["recruits_thousands"] = source.mean("numbers", years).iloc[0] * deaths
            history = history[:0]
            notes.append("It has one age: recruitment is set to keep its mean abundance at that F.")
        elif len(history):
            first = history.index[0] if periods.recruitment_from else "the first year"
            notes.append(f"Recruitment is resampled from {first} to the last data year.")
    pattern = pd.DataFrame({"fishing_mortality": fishing, "discard_fraction": fraction})
    return Stock(assessment.name, row, biology, pattern, history, years, _ssb(source), notes)


def _remark_on_idle(source: Aligned, periods: Periods) -> None:
    """Say which of the options that were given cannot change this stock."""
    one_age = len(source.ages) == 1
    numbers = source.series.get("numbers")
    idle = {}
    if periods.f_mean and (one_age or len(source.window(periods.fishing)) == 1):
        idle["--f-mean"] = "F has one age or one year"
    if periods.numbers_year is not None and numbers is None:
        idle["--numbers-year"] = "there is no N"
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


def _discard_fraction(source: Aligned, years: range, by_f: bool) -> pd.Series:
    """By number. Weighted `by_f`, landed and discarded F are each a plain mean."""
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
        return pd.Series(0.0, source.ages)
    else:
        source.notes.append("No discards are given, so all of the catch is taken as landed.")
        return pd.Series(0.0, source.ages)
    fraction = fraction.replace([np.inf, -np.inf], np.nan).loc[: years[-1]]
    excess = (fraction - fraction.clip(0, 1)).abs().reindex(years)
    if len(over := source.ages[(excess > _ROUNDING).any()]):
        problem = f"landings or discards are more than the catch at age {span(over)}"
        remark(f"{source.assessment.place}: {problem}, and are cut to it.", source.notes)
    fraction = fraction.clip(0, 1)
    recent = fraction.reindex(years)
    fishing = series["fishing"].reindex(years).where(recent.notna())
    mean = (recent * fishing).sum() / fishing.sum().replace(0, np.nan) if by_f else recent.mean()
    if len(gaps := source.ages[mean.isna() & (series["fishing"].reindex(years).sum() > 0)]):
        source.notes.append(
            f"Age {span(gaps)} has no recent catch: its latest discard fraction is used, or 0."
        )
    return (mean.fillna(fraction.ffill().iloc[-1]) if len(fraction) else mean).fillna(0)


def _fbar(assessment: Assessment, ages: pd.Index, notes: list[str]) -> dict[str, float]:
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


def _history(source: Aligned, periods: Periods) -> pd.Series:
    recruits = source.series["numbers"].iloc[:, 0].loc[periods.recruitment_from : source.last]
    # A VPA writes 0 for a year class that it has not yet estimated.
    recruits = recruits[recruits > 0]
    if recruits.empty and periods.recruitment_from is not None:
        raise InputError(
            f"{source.assessment.place} has no recruits from {periods.recruitment_from} to "
            f"{source.last}. Start the recruitment history earlier."
        )
    return recruits


def _start(source: Aligned, periods: Periods, history: pd.Series) -> pd.Series:
    numbers = source.series["numbers"].dropna(how="all")
    year = source.last if periods.numbers_year is None else periods.numbers_year
    if year not in numbers.index:
        raise InputError(
            f"{source.assessment.origins['numbers']} has N for {span(numbers.index)}, not for "
            f"{year}. Choose the year to start from with --numbers-year."
        )
    start = numbers.loc[year].copy()
    later = periods.numbers_year is None and year + 1 in numbers.index
    source.notes.append(
        f"A projection starts from the numbers of {year}"
        + (f"; --numbers-year {year + 1} takes the next year's." if later else ".")
    )
    if not start.iloc[0] > 0 and len(history):
        start.iloc[0] = np.exp(np.log(history).mean())
        source.notes.append(
            f"Recruits of {year} are not estimated, so they are the history's geometric mean."
        )
    return start


def _ssb(source: Aligned) -> float:
    def last(quantity: str, otherwise: float = np.nan) -> pd.Series:
        values = source.series.get(quantity, pd.DataFrame(columns=source.ages, dtype=float))
        values = (
            values
            if quantity == "numbers"
            else values.reindex(values.index.union([source.last])).ffill()
        )
        return values.reindex([source.last]).iloc[0].fillna(otherwise)

    before = last("fishing") * last("f_before", 0) + last("natural") * last("m_before", 0)
    by_age = last("numbers") * last("stock_weight") * last("maturity") * np.exp(-before)
    return float(by_age.mask(last("maturity") == 0, 0).sum(skipna=False))
