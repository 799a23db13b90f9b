"""The numbers and mortality of each morph: one sex, growth pattern and platoon of the stock."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import check_span
from jaxfish.io.importing.baranov import fishing_for_rate
from jaxfish.io.importing.notes import remark
from jaxfish.io.importing.synthesis.report import (
    BIOLOGY,
    INTACT,
    OTHERWISE,
    TOTAL_MORTALITY,
    UNFISHED_MORTALITY,
    Key,
    Report,
    Table,
)

# A report has six digits, so its tables should agree far more closely than either of these.
_DOUBTFUL = 0.001
_WRONG = 0.02
_PREDATOR = "4"


@dataclasses.dataclass(frozen=True)
class Morph:
    """Its labels in the report."""

    index: str
    growth_pattern: str
    sex: str

    @property
    def female(self) -> bool:
        """A model with one sex calls all its fish female."""
        return self.sex == "1"


@dataclasses.dataclass(frozen=True)
class Layout:
    """The axes of every array here: morph, data year and age from 0."""

    morphs: list[Morph]
    years: range
    ages: range

    def read(self, table: Table, *key: str, morphs: list[Morph] | None = None) -> np.ndarray:
        """From a table whose keys are `key`, then the morph and the year."""
        morphs = self.morphs if morphs is None else morphs
        keys: Iterable[Key] = ((*key, morph.index, year) for morph in morphs for year in self.years)
        return self.by_age(table, keys).reshape(len(morphs), len(self.years), -1)

    def by_age(self, table: Table, keys: Iterable[Key]) -> np.ndarray:
        """A row for each key."""
        return table.values(keys, [str(age) for age in self.ages])

    def by_year(self, table: Table, column: str) -> np.ndarray:
        """A column of a table with one row a year."""
        return table.values(((year,) for year in self.years), [column])[:, 0]

    def in_last_year(self, report: Report, column: str, morphs: list[Morph]) -> np.ndarray:
        """A column of the last year's biology, with a year axis of one."""
        keys = ((morph.index, age) for morph in morphs for age in self.ages)
        values = report.table(BIOLOGY, "Morph", "int_Age").values(keys, [column])
        return values.reshape(len(morphs), 1, -1)


@dataclasses.dataclass(frozen=True)
class Population:
    """Thousands and tonnes on 1 January, and rates per year, by morph, year and age.

    Attributes:
        next_numbers: By morph and age, in the year after the last, if the run has a forecast.
    """

    numbers: np.ndarray
    next_numbers: np.ndarray | None
    biomass: np.ndarray
    natural: np.ndarray
    fishing: np.ndarray

    def alive_at(self, time: float) -> np.ndarray:
        """The numbers after that fraction of the year."""
        return self.numbers * np.exp(-(self.natural + self.fishing) * time)


def read_layout(report: Report) -> Layout:
    """The axes of an annual model of one area. Any other kind is refused."""
    for label, things in (("N_seasons", "seasons"), ("N_areas", "areas")):
        if (count := report.setting(label)) != 1:
            report.refuse(f"{count:g} {things}")
    _refuse_dynamics(report)
    first_year = int(report.setting("Start_year"))
    last_year = int(report.setting("End_year"))
    last_age = int(report.setting("Max_age"))
    if last_year < first_year or last_age < 1:
        raise InputError(f"{report.path}, section DEFINITIONS has no years or no ages. {INTACT}")
    check_span(str(report.path), last_year - first_year + 1, last_age + 1)
    table = report.table("NUMBERS_AT_AGE", "Morph", "Bio_Pattern", "Sex", "Settlement")
    if table.header[-1] != str(last_age):
        raise InputError(f"{table.place} does not end at Max_age, {last_age}. {INTACT}")
    if (count := len(table.distinct("Settlement"))) > 1:
        report.refuse(f"{count} settlement times a year")
    morphs = [Morph(*key[:3]) for key in table.rows]
    if len({morph.index for morph in morphs}) < len(morphs) or "1" not in table.distinct("Sex"):
        raise InputError(f"{table.place} has no females, or a morph of two kinds. {INTACT}")
    return Layout(morphs, range(first_year, last_year + 1), range(last_age + 1))


def _refuse_dynamics(report: Report) -> None:
    if "pope" in report.lines("TIME_SERIES")[0][1].lower():
        report.refuse("Pope's approximation (F method 1)")
    if any(label.startswith("Herm") for label in report.parameters()):
        report.refuse("hermaphroditism")
    if _PREDATOR in report.table("DEFINITIONS", "fleet_type").distinct("fleet_type"):
        report.refuse("a predator fleet")


def read_population(
    report: Report, layout: Layout, catch: np.ndarray, notes: list[str]
) -> Population:
    """F is Z less M, since the F that a report prints has a basis of the modeller's choosing."""
    table = report.table("NUMBERS_AT_AGE", "Beg/Mid", "Morph", "Yr")
    numbers = layout.read(table, "B")
    next_keys: list[Key] = [("B", morph.index, layout.years.stop) for morph in layout.morphs]
    next_numbers = layout.by_age(table, next_keys) if table.has(*next_keys[0]) else None
    biomass = layout.read(report.table("BIOMASS_AT_AGE", "Beg/Mid", "Morph", "Yr"), "B")
    natural = _natural_mortality(report, layout, notes)
    if TOTAL_MORTALITY in report.sections:
        total = layout.read(report.table(TOTAL_MORTALITY, "Morph", "Yr"))
        fishing = np.maximum(total - natural, 0)
    else:
        fishing = fishing_for_rate(ratio(catch, numbers), natural)
        notes.append("The report has no Z by morph, so F is that which takes the catch at age.")
    population = Population(numbers, next_numbers, biomass, natural, fishing)
    _check_survivors(report, layout, population, notes)
    return population


def _natural_mortality(report: Report, layout: Layout, notes: list[str]) -> np.ndarray:
    shape = (len(layout.morphs), len(layout.years), len(layout.ages))
    for name in ("Natural_Mortality", UNFISHED_MORTALITY):
        if report.has_table(name, "Bio_Pattern", "Sex", "Yr"):
            # Platoons share their M, which is printed for one of them only.
            keys: list[Key] = [
                (morph.growth_pattern, morph.sex, year)
                for morph in layout.morphs
                for year in layout.years
            ]
            table = report.table(name, "Bio_Pattern", "Sex", "Yr")
            return layout.by_age(table, keys).reshape(shape)
    notes.append("The report has no M by year, so the last year's is used throughout.")
    return np.broadcast_to(layout.in_last_year(report, "M", layout.morphs), shape)


def _check_survivors(
    report: Report, layout: Layout, population: Population, notes: list[str]
) -> None:
    later = population.numbers[:, 1:]
    if population.next_numbers is not None:
        later = np.concatenate([later, population.next_numbers[:, None]], axis=1)
    recruits = first_age(population)
    survivors = population.alive_at(1).sum(axis=(0, 2))[: later.shape[1]]
    found = later[:, :, recruits + 1 :].sum(axis=(0, 2))
    check_agreement(report, layout, "the number of survivors", survivors, found, notes)


def first_age(population: Population) -> int:
    """The age of recruits, which is above 0 if they settle in a year after their spawning."""
    return int(np.argmax(population.numbers.any(axis=(0, 1))))


def check_agreement(
    report: Report, layout: Layout, what: str, ours: np.ndarray, its: np.ndarray, notes: list[str]
) -> None:
    """Compare a yearly total of the tables by age with the report's own.

    Stock Synthesis has many options, and this shows up one that changes what a table means.
    """
    if not len(its):
        return
    # The floor spares years with next to no catch, in which Z less M is all rounding.
    error = np.abs(ours - its) / np.maximum(its, 0.01 * its.max() + 1e-9)
    error[np.isnan(ours)] = np.inf
    worst = int(np.argmax(error))
    problem = (
        f"{report.path}: {what} in {layout.years[worst]} is {ours[worst]:.6g} by the tables at "
        f"age, but {its[worst]:.6g} elsewhere in the report."
    )
    if error[worst] > _WRONG:
        raise InputError(
            f"{problem} The file is damaged, or the model has an option that is not read. "
            f"{OTHERWISE}"
        )
    if error[worst] > _DOUBTFUL:
        remark(f"{problem} The tables at age are used.", notes)


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """`above / below`, and 0 where there is nothing below."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), 0)
