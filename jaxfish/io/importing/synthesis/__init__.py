"""A run of Stock Synthesis, from its Report.sso, as one stock with its sexes merged."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import Assessment
from jaxfish.io.importing.baranov import fraction_dying
from jaxfish.io.importing.lowestoft import folder_name
from jaxfish.io.importing.synthesis.fleets import Catch, read_catch
from jaxfish.io.importing.synthesis.population import (
    Layout,
    Population,
    check_agreement,
    first_age,
    ratio,
    read_layout,
    read_population,
)
from jaxfish.io.importing.synthesis.report import INTACT, Report
from jaxfish.io.importing.synthesis.spawning import Spawning, read_curve, read_spawning

SUFFIX = ".sso"
# What six digits can put a maturity above 1.
_ROUNDING = 1e-4


def report_in(folder: Path) -> Path | None:
    """The folder's Report.sso, in any case."""
    return next((path for path in sorted(folder.iterdir()) if _is_usual(path)), None)


def read_synthesis(path: Path, *, split_sexes: bool = False) -> Assessment:
    """The data years of an annual model of one area, and the next year's numbers."""
    report = Report(path)
    layout = read_layout(report)
    if split_sexes and not all(morph.female for morph in layout.morphs):
        raise InputError(
            f"{path}: its sexes cannot be stocks of their own, since the males have no SSB and "
            "their recruits come from the females'. Leave out --split-sexes."
        )
    name = folder_name(path.parent) if _is_usual(path) else path.stem
    stock = Assessment(name, str(path), remedy=INTACT)
    notes = stock.notes
    # What overflows in a damaged file fails the comparisons with the report's own totals.
    with np.errstate(all="ignore"):
        catch = read_catch(report, layout, notes)
        dead = catch.landings + catch.discards
        population = read_population(report, layout, dead.numbers, notes)
        spawning = read_spawning(report, layout, population, notes)
        if spawning.as_reported:
            stock.curve = read_curve(report, layout, population, notes)
        series = _merged_population(population, spawning, notes) | _merged_catch(catch)
        _check_catch(report, layout, series, notes)

    first = first_age(population)
    for quantity, values in series.items():
        frame = pd.DataFrame(values, layout.years, layout.ages)
        if quantity == "numbers" and population.next_numbers is not None:
            frame.loc[layout.years.stop] = population.next_numbers.sum(axis=0)
        stock.add(quantity, frame.loc[:, first:], str(path))
    stock.totals = {name: pd.Series(values, layout.years) for name, values in catch.totals.items()}
    stock.fbar = _fbar(report, first, notes)
    _note_structure(report, layout, population, notes)
    return stock


def _is_usual(path: Path) -> bool:
    return path.name.lower() == "report.sso"


def _merged_population(
    population: Population, spawning: Spawning, notes: list[str]
) -> dict[str, np.ndarray]:
    """Series by year and age that keep the morphs' numbers, biomass, survivors, catch and SSB."""
    numbers = population.numbers.sum(axis=0)
    # At an age without fish, the morphs count alike.
    shares = np.where(numbers > 0, ratio(population.numbers, numbers), 1 / len(population.numbers))
    total = population.natural + population.fishing
    dying = shares * fraction_dying(total)
    # One Z leaves the same survivors. Split as the deaths are, it takes the same catch too.
    merged_total = -np.log((shares * np.exp(-total)).sum(axis=0))
    fished = ratio((dying * ratio(population.fishing, total)).sum(axis=0), dying.sum(axis=0))

    weight = ratio(population.biomass.sum(axis=0), numbers)
    spawners = numbers * np.exp(-merged_total * spawning.time)
    mature_weight = ratio(spawning.ssb_t.sum(axis=0), spawners)
    if (mature_weight > weight * (1 + _ROUNDING)).any():
        notes.append(
            "Where a spawner weighs more than a fish did on 1 January, the stock weight is the "
            "spawner's. That keeps SSB, and raises total biomass."
        )
    weight = np.maximum(weight, mature_weight)
    return {
        "numbers": numbers,
        "fishing": merged_total * fished,
        "natural": merged_total * (1 - fished),
        "stock_weight": np.where(numbers > 0, weight, np.nan),
        "maturity": np.where(numbers > 0, ratio(mature_weight, weight), np.nan),
        "f_before": np.full_like(numbers, spawning.time),
        "m_before": np.full_like(numbers, spawning.time),
    }


def _merged_catch(catch: Catch) -> dict[str, np.ndarray]:
    parts = {"catch": catch.landings + catch.discards}
    if catch.totals["discards_t"].any():
        parts |= {"landings": catch.landings, "discards": catch.discards}
    series = {}
    for name, removals in parts.items():
        numbers = removals.numbers.sum(axis=0)
        series[name] = numbers
        weight = ratio(removals.tonnes.sum(axis=0), numbers)
        series[f"{name}_weight"] = np.where(numbers > 0, weight, np.nan)
    return series


def _check_catch(
    report: Report, layout: Layout, series: dict[str, np.ndarray], notes: list[str]
) -> None:
    total = series["fishing"] + series["natural"]
    caught = series["numbers"] * fraction_dying(total) * ratio(series["fishing"], total)
    what = "the number that F catches"
    check_agreement(report, layout, what, caught.sum(axis=1), series["catch"].sum(axis=1), notes)


def _fbar(report: Report, first: int, notes: list[str]) -> tuple[int, int] | None:
    """The ages of the run's own F, if its basis is a mean over ages."""
    for _, text in report.sections.get("DERIVED_QUANTITIES", [])[:10]:
        if match := re.search(r"for_ages_([0-9]{1,3})_([0-9]{1,3})", text):
            notes.append(
                f"Fbar is the plain mean of F over ages {match[1]}-{match[2]}. The F that the "
                "report prints for those ages may be weighted by numbers, or relative to a target."
            )
            return max(int(match[1]), first), int(match[2])
    notes.append(
        "The F that the report prints is not a mean over ages, so it and its reference points "
        "are not on the scale of Fbar."
    )
    return None


def _note_structure(
    report: Report, layout: Layout, population: Population, notes: list[str]
) -> None:
    if len(layout.morphs) > 1:
        notes.append(
            f"Its {len(layout.morphs)} morphs (sexes, growth patterns and platoons) are merged, "
            "keeping each year's numbers, biomass, SSB, catch and survivors. A projection holds "
            "their mix at each age fixed."
        )
    if population.next_numbers is not None:
        notes.append(
            f"Of its forecast, only the numbers of {layout.years.stop} are read. "
            "Their recruits are the forecast's."
        )
    if (retro_year := report.setting("Retro_year")) < layout.years[-1]:
        notes.append(f"It is a retrospective run, fitted to the data up to {retro_year:g}.")
