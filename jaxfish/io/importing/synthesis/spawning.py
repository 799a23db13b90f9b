"""What a run calls spawning biomass, and its stock-recruit curve."""

import dataclasses
import math

import numpy as np

from jaxfish.errors import InputError
from jaxfish.io.importing.assessment import Curve
from jaxfish.io.importing.notes import listed, remark
from jaxfish.io.importing.synthesis.population import (
    Layout,
    Population,
    check_agreement,
    first_age,
    ratio,
)
from jaxfish.io.importing.synthesis.report import INTACT, Report

_FECUNDITY_AT_AGE = 4
# Fecundity that is a mature weight lies in this range of the weight on 1 January, at its highest.
_LIKE_A_WEIGHT = (0.2, 2.0)
_SAME = 0.01
_EVERY_CURVE = ("SR_LN(R0)", "SR_sigmaR", "SR_regime", "SR_autocorr")


@dataclasses.dataclass(frozen=True)
class Spawning:
    """When the fish spawn, as a fraction of the year, and their SSB by morph, year and age.

    Attributes:
        as_reported: Whether this is the run's own measure, and not a biomass in place of its eggs.
    """

    time: float
    ssb_t: np.ndarray
    as_reported: bool


def read_spawning(
    report: Report, layout: Layout, population: Population, notes: list[str]
) -> Spawning:
    """The SSB at age, checked against the report's yearly SpawnBio."""
    month = report.setting("Spawn_month")
    if not 1 <= month < 13:
        raise InputError(f"{report.path}, section DEFINITIONS: {month:g} is no month. {INTACT}")
    time = (month - 1) / 12
    females = [morph for morph in layout.morphs if morph.female]
    is_female = np.array([morph.female for morph in layout.morphs])
    table = report.table("AGE_SELEX", "Factor", "Morph", "Yr")
    fecundity = layout.read(table, "Fecund", morphs=females)
    spawners = population.alive_at(time)[is_female]
    output = (spawners * fecundity).sum(axis=(0, 2))
    reported = layout.by_year(report.table("TIME_SERIES", "Yr"), "SpawnBio")
    share = 1.0 if len(females) < len(layout.morphs) else _female_share(report, output, reported)
    check_agreement(report, layout, "SpawnBio", share * output, reported, notes)
    if len(females) < len(layout.morphs) or share < 1:
        notes.append(
            "SSB is of females only, as in the assessment, so maturity is the share of both "
            "sexes' biomass that is mature females. Reference points must be of females too."
        )
    else:
        notes.append("The model has one sex, so SSB is of all mature fish.")

    as_reported = True
    if (
        report.setting("Empirical_wt_at_age(0,1)")
        or report.setting("Maturity") == _FECUNDITY_AT_AGE
    ):
        weight = ratio(population.biomass, population.numbers)[is_female]
        _check_like_a_weight(report, fecundity, weight)
        notes.append("Fecundity at age is an input without a unit, and is taken as mature kg.")
    elif (mature_kg := _in_place_of_eggs(report, layout)) is not None:
        fecundity = mature_kg
        as_reported = False
        remark(
            f"{report.path}: its SpawnBio is egg output, not tonnes. SSB here is the mature "
            "biomass, by the last year's mature weights at age, so the assessment's reference "
            "points and stock-recruit curve do not apply to it.",
            notes,
        )
    ssb_t = np.zeros_like(population.numbers)
    ssb_t[is_female] = share * spawners * fecundity
    return Spawning(time, ssb_t, as_reported)


def _female_share(report: Report, output: np.ndarray, reported: np.ndarray) -> float:
    """A model of one sex may count only its fraction female, and does not say whether it does."""
    fraction = report.parameters().get("FracFemale_GP_1", 1.0)
    return min(1.0, fraction, key=lambda share: abs(share * output.sum() - reported.sum()))


def _check_like_a_weight(report: Report, fecundity: np.ndarray, weight: np.ndarray) -> None:
    highest = ratio(fecundity.max(), weight.max())
    if not _LIKE_A_WEIGHT[0] < highest < _LIKE_A_WEIGHT[1]:
        report.refuse(f"a SpawnBio that is not tonnes (fecundity is {highest:.2g} times weight)")


def _in_place_of_eggs(report: Report, layout: Layout) -> np.ndarray | None:
    """The mature weight of a female by age, unless her fecundity is just that."""
    females = [morph for morph in layout.morphs if morph.female]
    fecundity = layout.in_last_year(report, "Mat*Fecund", females)
    # Fecundity is 0 below the first mature age, but the mature weight is not.
    mature_kg = layout.in_last_year(report, "Mat_F_wtatage", females) * (fecundity > 0)
    same = np.abs(fecundity - mature_kg).max() <= _SAME * mature_kg.max()
    return None if same else mature_kg


def read_curve(
    report: Report, layout: Layout, population: Population, notes: list[str]
) -> Curve | None:
    """The run's Beverton-Holt or Ricker curve, for recruits on 1 January at the first age."""
    parameters = report.parameters()
    series = report.table("TIME_SERIES", "Era")
    unfished = series.values([("VIRG",)], ["SpawnBio", "Recruit_0"])[0]
    shape = _shape(parameters, *map(float, unfished))
    log_sd = parameters.get("SR_sigmaR", math.nan)
    autocorrelation = parameters.get("SR_autocorr", 0.0)
    if shape is None or not (log_sd >= 0 and abs(autocorrelation) < 1):
        own = (
            f"{label} {value:g}"
            for label, value in parameters.items()
            if label.startswith("SR_") and label not in _EVERY_CURVE
        )
        notes.append(
            f"Its stock-recruit curve ({listed(own) or 'constant'}) is not read: only a Ricker "
            "or a Beverton-Holt with a steepness below 1 is."
        )
        return None
    rule, a, b = shape

    if not report.has_table("SPAWN_RECRUIT", "Yr", "exp_recr"):
        notes.append("Its stock-recruit curve is not read, as there is no section SPAWN_RECRUIT.")
        return None
    table = report.table("SPAWN_RECRUIT", "Yr")
    ssb_t = layout.by_year(table, "SpawnBio")
    expected = layout.by_year(table, "exp_recr")
    ours = a * ssb_t * (np.exp(-b * ssb_t) if rule == "ricker" else 1 / (1 + b * ssb_t))
    if not np.allclose(ours, expected, rtol=_SAME):
        notes.append("Its stock-recruit curve is not read, because it changes over the years.")
        return None
    if not np.isclose(layout.by_year(table, "with_regime")[-1], expected[-1], rtol=_SAME):
        notes.append("Its stock-recruit curve is read without the regime shift of the last year.")

    # Recruits are counted when they settle, which need not be on 1 January.
    lag = first_age(population)
    on_new_year = population.numbers[:, lag:, lag].sum()
    settled = layout.by_year(table, "pred_recr")[: max(len(layout.years) - lag, 0)].sum()
    if not (on_new_year > 0 and settled > 0):
        notes.append("Its stock-recruit curve is not read, because no year has its recruits.")
        return None
    return Curve(rule, a * float(on_new_year / settled), b, log_sd, autocorrelation, centre="mean")


def _shape(
    parameters: dict[str, float], ssb_t: float, recruits: float
) -> tuple[str, float, float] | None:
    """The rule, a and b of the curve through the unfished SSB and recruits."""
    if not (ssb_t > 0 and recruits > 0):
        return None
    steepness = parameters.get("SR_BH_steep", math.nan)
    if 0.2 <= steepness < 1:
        below = ssb_t * (1 - steepness)
        return "beverton_holt", 4 * steepness * recruits / below, (5 * steepness - 1) / below
    beta = parameters.get("SR_Ricker_beta", math.nan)
    if 0 < beta < 100:
        return "ricker", recruits / ssb_t * math.exp(beta), beta / ssb_t
    return None
