"""An assessment's series brought to common ages, with its last data year found."""

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import COUNTS, QUANTITIES, Assessment, IncompleteError, span

_FRACTIONS = ("maturity", "f_before", "m_before", "landed_fraction", "harvest_rate")
# A survey-based assessment has no M, but the model cannot do without one.
_USUAL_NATURAL_MORTALITY = 0.2


class Aligned:
    """An assessment's series on the ages of its F, and its last data year."""

    def __init__(self, assessment: Assessment, last_year: int | None) -> None:
        self.assessment, self.notes = assessment, list(assessment.notes)
        self.series = {
            name: own for name, own in assessment.series.items() if own.notna().any(axis=None)
        }
        self._check_values()
        rates = self.series.get("fishing", self.series.get("harvest_rate"))
        if rates is not None and rates.shape[1] == 1:
            self._fill_one_age(rates)
        self._require(rates is not None)
        assert rates is not None
        known = rates.columns[rates.notna().any()]
        self.ages = pd.RangeIndex(rates.columns[0], known[-1] + 1)
        self.series = {name: self._on_ages(name) for name in self.series}
        for name in ("catch_weight", "landings_weight", "discards_weight"):
            if name in self.series:
                # A weight of 0 stands where no fish were weighed.
                self.series[name] = self.series[name].where(self.series[name] > 0)
        if "fishing" not in self.series:
            self._rates_to_fishing()
        self.last = self._last_year(last_year)

    def _check_values(self) -> None:
        for name, values in self.series.items():
            highest = 1 + 1e-9 if name in _FRACTIONS else 1e30
            if (wrong := values > highest).any(axis=None) and name != "harvest_rate":
                year, age = wrong.stack().idxmax()
                raise InputError(
                    f"{self.assessment.origins[name]}, year {year}, age {age}: "
                    f"{values.loc[year, age]:g} is too large for {QUANTITIES[name]}. "
                    + ("Give fractions from 0 to 1." if name in _FRACTIONS else "Correct it.")
                )

    def _fill_one_age(self, rates: pd.DataFrame) -> None:
        series = self.series
        weights = [name for name in ("catch_weight", "landings_weight") if name in series]
        if "stock_weight" not in series and weights:
            series["stock_weight"] = series[weights[0]].where(series[weights[0]] > 0)
            self.notes.append(f"Without stock weights, the {QUANTITIES[weights[0]]} are used.")
        if "natural" not in series or not series["natural"].any(axis=None):
            series["natural"] = pd.DataFrame(_USUAL_NATURAL_MORTALITY, rates.index, rates.columns)
            self.notes.append(f"It gives no M above 0, so {_USUAL_NATURAL_MORTALITY} is assumed.")
        if "maturity" not in series:
            series["maturity"] = pd.DataFrame(1.0, rates.index, rates.columns)
            self.notes.append("It gives no maturity, so all are taken as mature.")

    def _require(self, has_rates: bool) -> None:
        needed = ["natural", "stock_weight"] + ["fishing", "numbers"] * (not has_rates)
        if missing := [
            own for name, own in QUANTITIES.items() if name in needed and name not in self.series
        ]:
            raise IncompleteError(
                f"{self.assessment.place} has no {', no '.join(missing)}. {self.assessment.remedy}"
            )

    def _on_ages(self, name: str) -> pd.DataFrame:
        """A series on the stock's ages. Older ones are folded into the plus group."""
        values, plus = self.series[name], self.ages[-1]
        older = values.loc[:, plus:]
        own = values.reindex(columns=self.ages)
        if older.shape[1] > 1 and older.iloc[:, 1:].notna().any(axis=None):
            self.notes.append(f"Ages past {plus}, the last with F, are folded into the plus group.")
            if name in COUNTS:
                own[plus] = older.sum(axis=1, min_count=1)
                return own
            for count in (name.removesuffix("_weight"), *COUNTS):
                if (
                    count in COUNTS
                    and count in self.series
                    and self.series[count].columns[-1] > plus
                ):
                    weights = self.series[count].reindex_like(older).where(older.notna())
                    pooled = (older * weights).sum(axis=1) / weights.sum(axis=1).replace(0, np.nan)
                    own[plus] = pooled.fillna(own[plus])
                    break
        return own

    def _rates_to_fishing(self) -> None:
        """The F whose Baranov catch is the given fraction of the stock, found by bisection."""
        rate = self.series["harvest_rate"]
        natural = self.series["natural"].reindex_like(rate).ffill().bfill()
        low, high = rate * 0, rate * 0 + 50
        for _ in range(70):
            fishing = (low + high) / 2
            short = -np.expm1(-fishing - natural) * fishing / (fishing + natural) < rate
            low, high = low.mask(short, fishing), high.where(short, fishing)
        if (impossible := low > 49).any(axis=None):
            self.notes.append(
                f"Harvest rates of about 1 or more, in {span(rate.index[impossible.any(axis=1)])}, "
                "are left out."
            )
        self.series["fishing"] = low.mask(impossible)
        self.notes.append("Harvest rates are turned into the F that takes the same catch.")

    def _last_year(self, asked: int | None) -> int:
        fishing = self.series["fishing"]
        years = fishing.index[fishing.notna().any(axis=1)]
        if years.empty:
            raise IncompleteError(
                f"{self.assessment.place} has no year with F. {self.assessment.remedy}"
            )
        if asked is not None:
            if asked not in years:
                raise InputError(
                    f"{self.assessment.place} has F for {years[0]}-{years[-1]}, "
                    f"not for {asked}. Choose another last year."
                )
            return asked
        # An assessment often runs a year past its catches, with an F that is only a forecast.
        for name in ("catch", "landings"):
            counts = self.series.get(name, pd.DataFrame())
            if len(caught := years.intersection(counts.index[counts.sum(axis=1) > 0])):
                return int(caught.max())
        return int(years[-1])

    def window(self, count: int) -> range:
        """The last `count` data years, or as many as there are."""
        return range(max(self.last - count + 1, self.series["fishing"].index[0]), self.last + 1)

    def mean(self, quantity: str, years: range) -> pd.Series:
        """By age, over `years`. An age with no value in them takes its latest before."""
        if quantity not in self.series:
            return pd.Series(np.nan, self.ages)
        values, words = self.series[quantity].loc[: years[-1]], QUANTITIES[quantity]
        filled = values.dropna(how="all")
        if filled.empty:
            return pd.Series(np.nan, self.ages)
        if filled.index[-1] < years[0]:
            years = range(filled.index[-1] - len(years) + 1, filled.index[-1] + 1)
            self.notes.append(
                f"The series of {words} ends early, so its mean is of {span(list(years))}."
            )
        recent = values.reindex(years)
        mean = recent.mean().where(recent.nunique() != 1, recent.max())
        if quantity.endswith("_weight") and quantity != "stock_weight":
            return mean.fillna(filled.ffill().iloc[-1])
        if len(gaps := self.ages[recent.isna().any() & filled.notna().any()]):
            self.notes.append(
                f"Values of {words} are missing at age {span(gaps)} in some of "
                f"{span(list(years))}. "
                "The others of those years are used, or failing that the latest before."
            )
        return mean.fillna(filled.ffill().iloc[-1])

    def complete(self, quantity: str, values: pd.Series) -> pd.Series:
        """`values`, if every age has one."""
        if values.isna().any():
            raise IncompleteError(
                f"{self.assessment.origins.get(quantity, self.assessment.place)} has no "
                f"{QUANTITIES[quantity]} at age {span(self.ages[values.isna()])} "
                f"up to {self.last}. Give it for ages {span(self.ages)}."
            )
        return values
