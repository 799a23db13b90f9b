"""The landings and dead discards of all fleets together, by morph, year and age."""

import dataclasses
import re

import numpy as np

from jaxfish.io.importing.synthesis.population import Layout, check_agreement, ratio
from jaxfish.io.importing.synthesis.report import Report, Table

# The part of a catch that rounding to six digits may leave between dead and retained.
_ROUNDING = 2e-5


@dataclasses.dataclass(frozen=True)
class Removals:
    """Thousands and tonnes by morph, year and age."""

    numbers: np.ndarray
    tonnes: np.ndarray

    def __add__(self, other: "Removals") -> "Removals":
        return Removals(self.numbers + other.numbers, self.tonnes + other.tonnes)


@dataclasses.dataclass(frozen=True)
class Catch:
    """What fishing killed. `totals` are the report's own tonnes by year."""

    landings: Removals
    discards: Removals
    totals: dict[str, np.ndarray]


def read_catch(report: Report, layout: Layout, notes: list[str]) -> Catch:
    """Each fleet has its own weights at age, so tonnes are summed as well as numbers."""
    series = report.table("TIME_SERIES", "Yr")
    at_age = report.table("CATCH_AT_AGE", "Fleet", "Morph", "Yr")
    weights = report.table("AGE_SELEX", "Factor", "Fleet", "Morph", "Yr")
    columns = (re.fullmatch(r"dead\(B\):_([0-9]+)", column) for column in series.header)
    fleets = list(dict.fromkeys(match[1] for match in columns if match))
    if not fleets:
        report.refuse("no fishing fleet")
    retained: Table | None = None
    landings = discards = Removals(np.zeros(()), np.zeros(()))
    landings_t = np.zeros(len(layout.years))
    discards_t = np.zeros(len(layout.years))
    for fleet in fleets:
        dead = layout.read(at_age, fleet)
        weight = layout.read(weights, "bodywt", fleet)
        dead_t = layout.by_year(series, f"dead(B):_{fleet}")
        kept_t = layout.by_year(series, f"retain(B):_{fleet}")
        thrown_t = np.where(dead_t - kept_t > _ROUNDING * dead_t, dead_t - kept_t, 0)
        if not thrown_t.any():
            kept = dead
            what = f"fleet {fleet}'s catch in tonnes"
            check_agreement(report, layout, what, _yearly(dead * weight), dead_t, notes)
        elif not kept_t.any():
            kept = np.zeros_like(dead)
        else:
            retained = retained or report.table("DISCARD_AT_AGE", "Type", "Fleet", "Morph", "Yr")
            kept = np.minimum(layout.read(retained, "ret", fleet), dead)
        for name, numbers in (("dead", dead), ("retain", kept)):
            its = layout.by_year(series, f"{name}(N):_{fleet}")
            what = f"fleet {fleet}'s {name}(N)"
            check_agreement(report, layout, what, _yearly(numbers), its, notes)
        landings += _weighed(kept, weight, kept_t)
        discards += _weighed(dead - kept, weight, thrown_t)
        landings_t += kept_t
        discards_t += thrown_t
    if len(fleets) > 1:
        notes.append(f"The catches of the model's {len(fleets)} fleets are added up.")
    if discards_t.any():
        notes.append(
            "Discards are those that die. Their weights at age, and those of the landings, are "
            "each fleet's catch weights scaled to its tonnes of each in that year."
        )
    totals = {
        "catch_t": landings_t + discards_t,
        "landings_t": landings_t,
        "discards_t": discards_t,
    }
    return Catch(landings, discards, totals)


def _weighed(numbers: np.ndarray, weight: np.ndarray, tonnes: np.ndarray) -> Removals:
    """A report has one weight at age for a fleet's catch, though it lands the larger fish."""
    scale = ratio(tonnes, _yearly(numbers * weight))
    return Removals(numbers, numbers * weight * scale[:, None])


def _yearly(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=(0, 2))
