"""Stocks without ages: a harvest rate on a surveyed abundance, or catches alone."""

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import Assessment, IncompleteError, span
from jaxfish.io.importing.notes import remark
from jaxfish.io.importing.stock import Periods, Stock

# The age in its one row, which stands for all.
_AGE = pd.Index([0])
# Years may differ by this much in the discard survival that they imply, and still mean one value.
_SAME_SURVIVAL = 0.03


def _series(assessment: Assessment) -> pd.DataFrame:
    """A one-age assessment's quantities, side by side."""
    return pd.DataFrame({name: frame.iloc[:, 0] for name, frame in assessment.series.items()})


def lacks_ages(assessment: Assessment) -> bool:
    """Whether it has one age at most, and no M and F to give that age any dynamics."""
    series = assessment.series
    if any(frame.shape[1] > 1 for frame in series.values()):
        return False
    has_dynamics = "fishing" in series and "natural" in series and series["natural"].any(axis=None)
    return not has_dynamics and bool(series or assessment.totals)


def without_ages(assessment: Assessment, periods: Periods) -> Stock:
    """The stock, by its survey if it has one."""
    series = _series(assessment)
    idle = {"--f-mean": periods.f_mean, "--recruitment-from": periods.recruitment_from}
    idle |= {"--recruitment": periods.recruitment, "--resample-years": periods.resampled}
    notes = list(assessment.notes)
    for flag in (flag for flag, value in idle.items() if value is not None):
        remark(f"{flag} has no effect on {assessment.name!r}: it has no ages.", notes)
    rate = series.get("harvest_rate", series.get("fishing"))
    if rate is None or not (series.get("numbers", pd.Series()) > 0).any():
        return _by_catches(assessment, series, periods, notes)
    if "harvest_rate" not in series:
        notes.append("It has one age and no M, so its F is taken to be a harvest rate.")
    return _by_survey(assessment, series, rate.dropna(), periods, notes)


def _last_years(assessment: Assessment, known: pd.Index, periods: Periods, count: int) -> range:
    if known.empty:
        raise IncompleteError(f"{assessment.place} has no year with a catch. {assessment.remedy}")
    last = known.max() if periods.last_year is None else periods.last_year
    if last not in known:
        raise InputError(
            f"{assessment.place} has catches for {span(known)}, not for {last}. "
            "Choose another last year."
        )
    return range(max(last - count + 1, known.min()), last + 1)


def _tonnes(assessment: Assessment, series: pd.DataFrame) -> pd.DataFrame:
    """Catch and landings by year: the file's totals, or else numbers x weights."""
    parts = {}
    for part in ("catch", "landings", "discards"):
        at_age = series.get(part, np.nan) * series.get(f"{part}_weight", pd.Series(dtype=float))
        given = assessment.totals.get(f"{part}_t", pd.Series(dtype=float))
        parts[part] = given.where(given > 0).combine_first(at_age.where(at_age > 0))
    tonnes = pd.DataFrame(parts)
    catch = tonnes["catch"].fillna(tonnes["landings"].add(tonnes["discards"], fill_value=0))
    landings = tonnes["landings"].fillna(catch - tonnes["discards"].fillna(0)).clip(0, catch)
    return pd.DataFrame({"catch_t": catch, "landings_t": landings}).rename_axis("year")


def _by_catches(
    assessment: Assessment, series: pd.DataFrame, periods: Periods, notes: list[str]
) -> Stock:
    history = _tonnes(assessment, series).dropna()
    years = _last_years(assessment, history.index, periods, periods.fishing)
    mean = history.reindex(years).mean()
    notes.append(
        f"It has catches alone. They are the mean of {span(list(years))}, and follow effort."
    )
    row = {"assessed_by": "catches", "catch_t": mean["catch_t"]}
    fraction = 1 - mean["landings_t"] / mean["catch_t"]
    fishing = pd.DataFrame({"fishing_mortality": 1.0, "discard_fraction": fraction}, _AGE)
    biology = pd.DataFrame({"weight_kg": np.nan}, _AGE)
    return Stock(assessment.name, row, biology, fishing, history.loc[: years[-1]], years, notes)


def _by_survey(
    assessment: Assessment,
    series: pd.DataFrame,
    rate: pd.Series,
    periods: Periods,
    notes: list[str],
) -> Stock:
    years = _last_years(assessment, rate.index, periods, periods.fishing)
    if (rate.reindex(years) > 1).any():
        raise IncompleteError(
            f"{assessment.place} has a harvest rate of {rate.reindex(years).max():g}. "
            "Give fractions of the surveyed abundance: 7.5% is 0.075."
        )
    columns = ["catch", "landings", "discards", "numbers", "stock_weight"]
    columns += ["catch_weight", "landings_weight", "discards_weight"]
    series = series.reindex(columns=columns)
    weighed = _last_years(assessment, rate.index, periods, periods.biology)
    weights = series.filter(like="_weight").where(lambda kg: kg > 0)
    weight = weights.reindex(weighed).mean().fillna(weights.loc[: years[-1]].ffill().iloc[-1])
    usual_kg = weight[["catch_weight", "landings_weight", "stock_weight"]].dropna()
    if usual_kg.empty:
        raise IncompleteError(f"{assessment.place} has no catch weights. {assessment.remedy}")

    recent = series.reindex(years)
    catch = (recent["landings"] + recent["discards"]).fillna(recent["catch"])
    discards = recent["discards"].fillna(catch - recent["landings"]).clip(lower=0)
    fraction = np.nan_to_num((discards / catch.where(catch > 0)).clip(0, 1).mean())
    survival = _discard_survival(catch, discards, rate.reindex(years) * recent["numbers"])
    if survival:
        notes.append(f"Its harvest rates imply that {survival:.0%} of discards survive.")

    surveys = series["numbers"][series["numbers"] > 0]
    latest = periods.numbers_year or (None if periods.last_year is None else years[-1] + 1)
    if surveys.loc[:latest].empty:
        raise InputError(f"{assessment.place} has no survey up to {latest}. Choose a later year.")
    survey_year = surveys.loc[:latest].index[-1]
    notes.append(
        f"It has no ages. Its catch is a harvest rate, the mean of {span(list(years))}, on the "
        f"abundance surveyed in {survey_year}."
    )
    if "natural" in assessment.series and assessment.series["natural"].any(axis=None):
        notes.append("A harvest rate needs no M, so its M is not used.")
    cells = {"weight_kg": usual_kg.iloc[0], "numbers_thousands": surveys[survey_year]}
    cells["landings_weight_kg"] = weight["landings_weight"]
    cells["discards_weight_kg"] = weight["discards_weight"] if fraction else np.nan
    # The table's rate counts the discards that survive, and a harvest rate does not.
    taken = rate.reindex(years).mean() / (1 - fraction * survival)
    history = _tonnes(assessment, series).join(rate.rename("fbar"), how="outer").loc[: years[-1]]
    return Stock(
        name=assessment.name,
        row={"assessed_by": "survey"},
        biology=pd.DataFrame(cells, _AGE),
        fishing=pd.DataFrame({"fishing_mortality": taken, "discard_fraction": fraction}, _AGE),
        history=history.rename_axis("year").dropna(how="all"),
        years=years,
        notes=notes,
        discard_survival=survival,
    )


def _discard_survival(catch: pd.Series, discards: pd.Series, removed: pd.Series) -> float:
    """The share of discards that the harvest rates leave out, if all years agree on one."""
    implied = ((catch - removed) / discards.where(discards > 0)).dropna()
    agree = len(implied) > 1 and implied.max() - implied.min() < _SAME_SURVIVAL
    return round(implied.mean(), 2) if agree and _SAME_SURVIVAL < implied.mean() < 1 else 0.0
