"""The numbers that a projection starts from, and their draws."""

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import span
from jaxfish.io.importing.notes import remark
from jaxfish.io.importing.series import Aligned
from jaxfish.io.importing.stock import Stock
from jaxfish.model.short_term import RECENT_YEARS

# A stock that is carried over more years than this is mostly made of assumed recruits.
_LONG_GAP = 2


def set_start(stock: Stock, source: Aligned, first_year: int, is_asked: bool) -> None:
    """Give `stock` its numbers on 1 January of `first_year`.

    Args:
        is_asked: The user chose that year, so the assessment itself has to have its numbers.
    """
    if "numbers" not in source.series:
        return
    assessed = source.series["numbers"].dropna(how="all")
    if is_asked and first_year not in assessed.index:
        raise InputError(
            f"{source.assessment.origins['numbers']} has N for {span(assessed.index)}, not for "
            f"{first_year}. Choose the year to start from with --numbers-year."
        )
    year = first_year if is_asked else _last_estimated(source, assessed, first_year)
    recent = stock.history["recruits_thousands"].dropna().to_numpy()[-RECENT_YEARS:]
    usual = np.exp(np.log(recent).mean()) if len(recent) else np.nan
    if len(source.ages) == 1:
        # Its recruits are set to keep it as it is, so no year needs carrying forward.
        stock.biology["numbers_thousands"] = assessed.loc[year]
        return

    estimate = assessed.loc[[year]].to_numpy(float)
    is_assumed = year < first_year or not estimate[0, 0] > 0
    carried = _carried(stock, source, estimate, year, first_year, np.array([usual]))
    stock.biology["numbers_thousands"] = carried[0]
    _say_how(stock, source, year, first_year)
    if is_assumed and len(recent):
        stock.row["first_recruits_assumed"] = True
        stock.notes.append(
            f"Recruits of {first_year} are not estimated. They are the geometric mean of the last "
            f"{len(recent)} years', and in a simulation any one of those."
        )
    draws = _of_the_assessment(
        stock, source, first_year, recent if len(recent) else usual * np.ones(1)
    )
    if draws is None and is_assumed and len(recent):
        draws = _carried(stock, source, estimate.repeat(len(recent), 0), year, first_year, recent)
    if draws is not None:
        frame = pd.DataFrame(draws, pd.RangeIndex(1, len(draws) + 1), source.ages)
        varying = frame.loc[:, frame.notna().all() & (frame.nunique() > 1)]
        stock.draws = varying.stack().rename_axis(["draw", "age"]) if varying.size else None


def _last_estimated(source: Aligned, assessed: pd.DataFrame, first_year: int) -> int:
    """The last year up to the first for which the assessment has every age but the recruits."""
    older = (
        assessed.loc[:first_year].iloc[:, 1:] if len(source.ages) > 1 else assessed.loc[:first_year]
    )
    complete = older.index[older.notna().all(axis=1) & (older.sum(axis=1) > 0)]
    # An assessment's own numbers count up to the year after its data. Later ones are a forecast.
    complete = complete[complete <= source.last + 1]
    if complete.empty and source.last not in assessed.index:
        raise InputError(
            f"{source.assessment.origins['numbers']} has N for {span(assessed.index)}, not for "
            f"{source.last}. Choose the year to start from with --numbers-year."
        )
    return int(complete[-1]) if len(complete) else source.last


def _say_how(stock: Stock, source: Aligned, year: int, first_year: int) -> None:
    if year == first_year:
        stock.notes.append(f"A projection starts from the assessment's own numbers of {year}.")
        return
    start = f"A projection starts in {first_year}, from the survivors of {min(year, source.last)}"
    if first_year == source.last + 1:
        stock.notes.append(
            f"{start}; --numbers-year {year} starts a year earlier."
            if year == source.last
            else f"{start}."
        )
        return
    gap = span(list(range(source.last + 1, first_year)))
    note = (
        f"{start}. To reach the year of the other stocks, it is carried through {gap} at its mean "
        "F and recent recruitment. Import it alone for its own advice year."
    )
    stock.notes.append(note)
    if first_year - source.last - 1 > _LONG_GAP:
        remark(f"The data of {stock.name!r} end in {source.last}, long before {first_year}.", [])


def _carried(
    stock: Stock,
    source: Aligned,
    numbers: np.ndarray,
    year: int,
    first_year: int,
    recruits: np.ndarray,
    drawn: dict[str, pd.DataFrame] | None = None,
) -> np.ndarray:
    """`numbers`, by draw and age, taken from 1 January of `year` to that of `first_year`.

    A data year has its own F and M, and a later one their means. Recruits that are not estimated
    take turns among `recruits`.
    """
    means = {
        "fishing": stock.fishing["fishing_mortality"],
        "natural": stock.biology["natural_mortality"],
    }

    def rate(quantity: str, year: int) -> np.ndarray:
        if year > source.last:
            return means[quantity].to_numpy(float)
        usual = source.by_year(quantity, range(year, year + 1)).iloc[0].fillna(means[quantity])
        by_draw = _in_year((drawn or {}).get(quantity), year, source.ages)
        return (usual if by_draw is None else by_draw.fillna(usual)).to_numpy(float)

    def entering(year: int) -> np.ndarray:
        return recruits[(np.arange(len(numbers)) + first_year - year) % len(recruits)]

    numbers = numbers.copy()
    numbers[:, 0] = np.where(numbers[:, 0] > 0, numbers[:, 0], entering(year))
    for passing in range(year, first_year):
        survivors = numbers * np.exp(-rate("fishing", passing) - rate("natural", passing))
        numbers = np.column_stack([entering(passing + 1), survivors[:, :-1]])
        numbers[:, -1] += survivors[:, -1]
    return numbers


def _in_year(draws: pd.DataFrame | None, year: int, ages: pd.Index) -> pd.DataFrame | None:
    if draws is None or year not in draws.index.unique(1):
        return None
    return draws.xs(year, level=1).reindex(columns=ages)


def _of_the_assessment(
    stock: Stock, source: Aligned, first_year: int, recruits: np.ndarray
) -> np.ndarray | None:
    """The assessment's own draws of the first year, each carried there by its own F."""
    drawn = source.assessment.draws
    if "numbers" not in drawn:
        return None
    # Ages past the plus group join it, as they do in the estimate.
    numbers = (
        drawn["numbers"]
        .T.groupby(np.minimum(drawn["numbers"].columns, source.ages[-1]))
        .sum(min_count=1)
        .T
    )
    for year in range(min(first_year, source.last + 1), min(first_year, source.last) - 1, -1):
        in_year = _in_year(numbers, year, source.ages)
        if (
            in_year is not None
            and in_year.iloc[:, 1:].notna().all(axis=None)
            and in_year.any(axis=None)
        ):
            stock.notes.append(
                f"Each trajectory starts from one of the assessment's {len(in_year):,} draws."
            )
            values = in_year.to_numpy(float)
            return _carried(stock, source, values, year, first_year, recruits, drawn)
    problem = f"its draws do not cover {min(first_year, source.last)}, and are not used."
    remark(f"{source.assessment.place}: {problem}", stock.notes)
    return None
