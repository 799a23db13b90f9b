"""An assessment's past: its summary by year, and its recent years at age."""

import numpy as np
import pandas as pd

from jaxfish.io.importing.assessment import span
from jaxfish.io.importing.baranov import fraction_dying
from jaxfish.io.importing.series import Aligned
from jaxfish.io.importing.stock import Periods, Stock

# So many of the last years are kept at age, unless more are averaged or resampled.
_KEPT_YEARS = 10
_BIOLOGY = {
    "natural_mortality": "natural",
    "weight_kg": "stock_weight",
    "maturity": "maturity",
    "landings_weight_kg": "landings_weight",
    "discards_weight_kg": "discards_weight",
}


def summary(source: Aligned, discard_fraction: pd.DataFrame | None) -> pd.DataFrame:
    """SSB, recruits, Fbar and catch in every data year, from that year's own values."""
    years = source.data_years
    numbers = source.by_year("numbers", years)
    fishing = source.by_year("fishing", years)
    natural = source.carried("natural", years)
    maturity = source.carried("maturity", years)
    weight = source.carried("stock_weight", years)

    before = fishing * source.carried("f_before", years).fillna(0)
    before = before.mask(source.carried("f_before", years).fillna(0) == 0, 0)
    before += natural * source.carried("m_before", years).fillna(0)
    spawning = (numbers * weight * maturity * np.exp(-before)).mask(maturity == 0, 0)
    # An age with no fish adds nothing, whatever else it lacks.
    ssb_t = spawning.mask(numbers == 0, 0).sum(axis=1, skipna=False)
    low, high = source.assessment.fbar or (None, None)
    recruits = numbers.iloc[:, 0]
    history = pd.DataFrame(
        {
            "ssb_t": ssb_t.where(numbers.sum(axis=1) > 0),
            # A VPA writes 0 for a year class that it has not yet estimated.
            "recruits_thousands": recruits.where(recruits > 0) if len(source.ages) > 1 else np.nan,
            "fbar": fishing.loc[:, low:high].mean(axis=1, skipna=False),
        }
    )
    return history.join(_catches(source, years, discard_fraction)).rename_axis("year")


def _catches(source: Aligned, years: range, fraction: pd.DataFrame | None) -> pd.DataFrame:
    """Tonnes caught and landed: the file's totals, or else its catch at age, or else N and F's."""

    def tonnes(numbers: pd.DataFrame, weights: str) -> pd.Series:
        weight = source.by_year(weights, years).fillna(source.by_year("catch_weight", years))
        weight = weight.fillna(source.carried("stock_weight", years))
        return (numbers * weight).sum(axis=1, min_count=1)

    fishing = source.by_year("fishing", years)
    total = fishing + source.carried("natural", years)
    dying = pd.DataFrame(fraction_dying(total.to_numpy(float)), total.index, total.columns)
    caught = source.by_year("catch", years)
    if "catch" not in source.series and "landings" in source.series:
        caught = source.by_year("landings", years).add(
            source.by_year("discards", years), fill_value=0
        )
    elif "catch" not in source.series:
        caught = source.by_year("numbers", years) * dying * fishing / total
    discarded = 0.0 if fraction is None else fraction.reindex(years).fillna(0)
    landings_t = tonnes(caught * (1 - discarded), "landings_weight")
    catch_t = landings_t + tonnes(caught * discarded, "discards_weight")
    if "catch_weight" in source.series:
        catch_t = tonnes(caught, "catch_weight")
    worked_out = pd.DataFrame({"catch_t": catch_t, "landings_t": landings_t})
    given = pd.DataFrame(source.assessment.totals, dtype=float).reindex_like(worked_out)
    return given.where(given > 0).fillna(worked_out)


def keep_recent_years(
    stock: Stock, source: Aligned, periods: Periods, discard_fraction: pd.DataFrame | None
) -> None:
    """Give `stock` its last years at age, and say how many of them a projection resamples."""
    years = source.window(
        max(_KEPT_YEARS, periods.biology, periods.fishing, periods.resampled or 0)
    )
    columns = {"numbers_thousands": source.by_year("numbers", years)}
    for column, quantity in _BIOLOGY.items():
        if column in stock.biology:
            columns[column] = source.by_year(quantity, years)
    for column in {"landings_weight_kg", "discards_weight_kg"} & set(columns):
        columns[column] = columns[column].fillna(source.by_year("catch_weight", years))
    columns["fishing_mortality"] = source.by_year("fishing", years)
    if discard_fraction is not None:
        columns["discard_fraction"] = discard_fraction.reindex(years)
    recent = pd.DataFrame({name: frame.stack() for name, frame in columns.items()})
    stock.recent = recent.rename_axis(["year", "age"]).dropna(how="all")

    listed = stock.recent.index.unique("year")
    unbroken = int(np.sum(source.last - listed[::-1] == np.arange(len(listed))))
    selection = columns["fishing_mortality"]
    selection = selection.div(stock.history["fbar"].reindex(years), axis=0)
    varying = {
        "biology": (
            [frame for name, frame in columns.items() if name in _BIOLOGY],
            periods.biology,
        ),
        "selection": ([selection, columns.get("discard_fraction", selection)], periods.fishing),
    }
    for kind, (frames, averaged) in varying.items():
        count = min(averaged if periods.resampled is None else periods.resampled, unbroken, 100)
        last_years = [frame.tail(count) for frame in frames]
        if any((frame.max() - frame.min() > 1e-9 * frame.max()).any() for frame in last_years):
            stock.row[f"{kind}_years"] = count
            stock.notes.append(
                f"Each year of a simulation takes its {kind} from one of "
                f"{span(list(source.window(count)))}; --resample-years 0 keeps to the mean."
            )
