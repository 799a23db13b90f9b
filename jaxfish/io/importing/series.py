"""An assessment's series brought to common ages, with its last data year found."""

from pathlib import Path

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import (
    COUNTS,
    FRACTIONS,
    QUANTITIES,
    Assessment,
    IncompleteError,
    span,
)
from jaxfish.io.importing.baranov import fishing_for_rate, fraction_dying
from jaxfish.io.importing.notes import remark

# Catches stray from what N and F imply, but a wrong unit puts them a thousand times off.
_TIMES_OFF = 200
# A fraction up to this is 1, but for rounding.
_ROUNDED_ONE = 1.005
# A wrong fraction in so many of the last years would shape a projection.
_YEARS_THAT_COUNT = 5


class Aligned:
    """An assessment's series on the ages of its F, and its last data year."""

    def __init__(self, assessment: Assessment, last_year: int | None) -> None:
        self.assessment, self.notes = assessment, list(assessment.notes)
        self.series = {
            name: values
            for name, values in assessment.series.items()
            if values.notna().any(axis=None)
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
        self._doubt_units()

    def _check_values(self) -> None:
        for name, values in list(self.series.items()):
            if name == "harvest_rate":
                continue
            wrong = values > (_ROUNDED_ONE if name in FRACTIONS else 1e30)
            if wrong.any(axis=None):
                year, age = wrong.stack().idxmax()
                problem = (
                    f"{self.assessment.origins[name]}, year {year}, age {age}: "
                    f"{values.loc[year, age]:g} is too large for {QUANTITIES[name]}."
                )
                if name not in FRACTIONS:
                    raise IncompleteError(f"{problem} Correct it.")
                if wrong.tail(_YEARS_THAT_COUNT).any(axis=None):
                    raise IncompleteError(f"{problem} Give fractions from 0 to 1.")
                remark(f"{problem} Such values of earlier years are taken as 1.", self.notes)
            elif name in FRACTIONS and (values > 1 + 1e-9).any(axis=None):
                self.notes.append(f"Values of {QUANTITIES[name]} just above 1 are taken as 1.")
            if name in FRACTIONS:
                self.series[name] = values.clip(upper=1)
        self._doubt_spawning_time()

    def _doubt_spawning_time(self) -> None:
        """Warn if the fraction of F before spawning is F itself, which is a slip."""
        if "f_before" not in self.series or "fishing" not in self.series:
            return
        before = self.series["f_before"].stack()
        before = before[before > 0]
        is_copy = before == self.series["fishing"].stack().reindex(before.index)
        if before.nunique() > 10 and is_copy.mean() > 0.9:
            problem = "the fraction of F before spawning is a copy of F. It is used as it stands"
            remark(f"{self.assessment.origins['f_before']}: {problem}; check it.", self.notes)

    def _fill_one_age(self, rates: pd.DataFrame) -> None:
        series = self.series
        weights = [name for name in ("catch_weight", "landings_weight") if name in series]
        if "stock_weight" not in series and weights:
            series["stock_weight"] = series[weights[0]].where(series[weights[0]] > 0)
            self.notes.append(f"Without stock weights, the {QUANTITIES[weights[0]]} are used.")

    def _require(self, has_rates: bool) -> None:
        needed = ["natural", "stock_weight"] + ["fishing", "numbers"] * (not has_rates)
        if missing := [
            words
            for name, words in QUANTITIES.items()
            if name in needed and name not in self.series
        ]:
            raise IncompleteError(
                f"{self.assessment.place} has no {', no '.join(missing)}. {self.assessment.remedy}"
            )

    def _on_ages(self, name: str) -> pd.DataFrame:
        """A series on the stock's ages. Older ones are folded into the plus group."""
        values = self.series[name]
        first = self.ages[0]
        plus = self.ages[-1]
        if values.loc[:, : first - 1].notna().any(axis=None):
            self.notes.append(f"Ages below {first}, the first with F, are left out.")
        aligned = values.reindex(columns=self.ages)
        older = values.loc[:, plus:]
        if not values.loc[:, plus + 1 :].notna().any(axis=None):
            return aligned
        self.notes.append(f"Ages past {plus}, the last with F, are folded into the plus group.")
        if name in COUNTS:
            aligned[plus] = older.sum(axis=1, min_count=1)
        else:
            aligned[plus] = self._pooled(name, older).fillna(aligned[plus])
        return aligned

    def _pooled(self, name: str, older: pd.DataFrame) -> pd.Series:
        """Each year's mean over the plus group's ages, weighted by the fish at each."""
        fish = self._older_fish(name, older).where(older.notna())
        if name == "maturity":
            # Weighted by biomass, the plus group keeps its SSB.
            weights = self.series["stock_weight"].reindex_like(older)
            fish = fish * weights.ffill(axis=1).fillna(1)
        pooled = (older * fish).sum(axis=1) / fish.sum(axis=1).replace(0, np.nan)
        return pooled.where(older.nunique(axis=1) != 1, older.max(axis=1))

    def _older_fish(self, name: str, older: pd.DataFrame) -> pd.DataFrame:
        """Numbers on the years and ages of `older`, from the closest series that reaches them."""
        preferred = [key for key in (name.removesuffix("_weight"), *COUNTS) if key in COUNTS]
        sources = [(self.series[key], "") for key in preferred if key in self.series]
        last = older.columns[-1]
        for counts, origin in [*sources, *self.assessment.replaced]:
            if (counts.loc[:, self.ages[-1] + 1 :] > 0).any(axis=None):
                if origin:
                    self.notes.append(f"{Path(origin).name} serves only to weight those ages.")
                fish = counts.reindex(columns=older.columns)
                fish[last] = counts.loc[:, last:].sum(axis=1, min_count=1)
                # A year without counts takes the nearest year's.
                fish = fish[fish.sum(axis=1) > 0]
                return fish.reindex(older.index, method="nearest")
        if (older.nunique(axis=1) > 1).any():
            self.notes.append("No numbers reach those ages, so a steady state weights them.")
        rates = self.series.get("fishing", self.series.get("harvest_rate", older))
        natural = self.series["natural"].loc[:, : self.ages[-1]].iloc[:, -1]
        total = np.array(rates[self.ages[-1]].mean() + natural.mean())
        survivors = np.exp(-total * (older.columns - older.columns[0]).to_numpy(float))
        # The last age holds all older fish too.
        survivors[-1] /= max(float(fraction_dying(total)), 1e-6)
        return pd.DataFrame([survivors] * len(older), older.index, older.columns)

    def _doubt_units(self) -> None:
        """Warn if the catch is far from what N and F imply, as it is in another unit."""
        name = next((name for name in ("catch", "landings") if name in self.series), None)
        if name is None or "numbers" not in self.series:
            return
        implied = (self.series["numbers"] * self.series["fishing"]).sum(axis=1)
        caught = self.series[name].sum(axis=1)
        ratio = (caught[caught > 0] / implied[implied > 0]).dropna()
        if len(ratio) and not 1 / _TIMES_OFF < ratio.median() < _TIMES_OFF:
            remark(
                f"{self.assessment.origins[name]}: the {QUANTITIES[name]} are about "
                f"{ratio.median():.2g} times what N and F imply. Check the units of both.",
                self.notes,
            )

    def _rates_to_fishing(self) -> None:
        rate = self.series["harvest_rate"]
        natural = self.series["natural"].reindex_like(rate).ffill().bfill()
        solved = fishing_for_rate(rate.to_numpy(float), natural.to_numpy(float))
        fishing = pd.DataFrame(solved, rate.index, rate.columns)
        if (impossible := fishing.isna() & (rate + natural).notna()).any(axis=None):
            self.notes.append(
                f"Harvest rates of about 1 or more, in {span(rate.index[impossible.any(axis=1)])}, "
                "are left out."
            )
        self.series["fishing"] = fishing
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

    @property
    def data_years(self) -> range:
        """From the first year with F or N to the last data year."""
        firsts = (
            self.series[name].index[0] for name in ("fishing", "numbers") if name in self.series
        )
        return range(min(firsts), self.last + 1)

    def by_year(self, quantity: str, years: range) -> pd.DataFrame:
        """A quantity in these years, by age. It is NaN where the files do not give it."""
        return (
            self.series.get(quantity, pd.DataFrame(dtype=float))
            .reindex(years, columns=self.ages)
            .astype(float)
        )

    def carried(self, quantity: str, years: range) -> pd.DataFrame:
        """The same, but a year without a value has the latest before it."""
        earliest = self.series[quantity].index[0] if quantity in self.series else years[0]
        since = range(min(earliest, years[0]), years[-1] + 1)
        return self.by_year(quantity, since).ffill().reindex(years)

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
