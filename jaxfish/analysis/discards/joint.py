"""The default method: a smooth catch curve, split by a sorting curve, with years sharing strength.

Landings rich in small fish mean either a strong year class, and so more discards, or a crew that
kept smaller fish, and so fewer. The sampled years show how much each of the two varies, and the
fit to a year's landings divides its surprise between them in that proportion.
"""

import numpy as np

from jaxfish.analysis.common.outcome import SolverOutcome
from jaxfish.analysis.discards import estimate
from jaxfish.analysis.discards.catch_curve import SHAPE, SIZE, SORTING, CatchCurves
from jaxfish.analysis.discards.estimate import Estimate
from jaxfish.analysis.discards.groups import GroupCurves, Groups, root
from jaxfish.analysis.discards.kriging import krige
from jaxfish.analysis.discards.ratio import usual_ratio

# Standard deviations of the three sorting parameters from year to year, until samples say
# otherwise, and from one period to another.
_YEARLY_SD = np.array([0.4, 0.5, 0.15])
_PERIOD_SD = np.array([1.2, 1.0, 0.3])
# A given curve is taken to apply to nearly all the catch, unless the landings deny it.
_UNSORTED, _UNSORTED_SD = -6.0, 2.0
# How many years of samples these assumptions count as.
_PRIOR_YEARS = 2


def joint(groups: Groups) -> Estimate:
    """Fit the sampled groups, learn what varies between them, then fit every group's landings."""
    curves = CatchCurves.of(groups)
    groups = groups.hiding(~curves.usable)
    mean, sd = curves.vague_prior()
    covariance, reference = sd[:, :, None] ** 2 * np.eye(SIZE), _discard_length(groups, curves)
    sampled = mean.copy()
    unsound_prior = np.zeros(len(groups), bool)
    if groups.donors.any():
        first = curves.fit(mean, np.sqrt(covariance), reference, groups.donors)
        sampled[:] = first["parameters"]
        # A sample with no discards has odds beyond any bound, which would swamp the others.
        odds, fleet = sampled[:, SORTING.start], groups.code("fleet")
        # Every group of a fleet takes its prior from the fits to that fleet's samples.
        unsound_prior = np.isin(fleet, fleet[groups.donors & ~first["converged"]])
        for code in np.unique(fleet[groups.donors]):
            own = groups.donors & (fleet == code)
            odds[own] = np.minimum(odds[own], np.median(odds[own]) + 2)

    usual = np.median(sd[curves.usable | ~curves.usable.any()][:, SHAPE], axis=0) ** 2 / 4
    shape = krige(groups, groups.code("fleet"), sampled[:, SHAPE], usual)
    learnt = np.isfinite(shape.mean[:, 0])
    mean[learnt, SHAPE] = shape.mean[learnt]
    # Any year may bring a year class unlike all that were sampled.
    covariance[learnt, SHAPE, SHAPE] = shape.covariance[learnt] + np.diag(usual)

    sorting = _sorting_priors(groups, sampled[:, SORTING], reference)
    known = sorting.known
    reference[known], mean[known, SORTING] = sorting.value[known, 0], sorting.value[known, 1:]
    covariance[known, SORTING, SORTING] = sorting.covariance[known]

    # Without samples, only the bell's shape could move a given curve, and it is no evidence. So
    # most of the curve's yearly change is kept out of the fit, and added to its error.
    withheld = np.where(known & ~learnt, 0.97 * _YEARLY_SD[0], 0.0)
    covariance[:, SORTING.start, SORTING.start] -= withheld**2
    spread = root(covariance)
    fit = curves.fit(mean, spread, reference)
    finite = np.isfinite(fit["discards"]).all(axis=1) & np.isfinite(fit["total_se"])
    outcomes = estimate.first_failures(
        (~finite, SolverOutcome.NOT_FINITE),
        (~fit["converged"] | unsound_prior, SolverOutcome.STEP_LIMIT),
    )
    status = estimate.first_fault(
        groups,
        (~curves.usable, estimate.TOO_FEW),
        (~known, estimate.NO_CURVE),
        (outcomes != SolverOutcome.CONVERGED.value, estimate.NOT_CONVERGED),
    )
    modelled = np.maximum(fit["discards"].sum(axis=1), 1e-300)
    relative_se = np.hypot(fit["total_se"] / modelled, withheld)
    rate, weight, widening, years = _calibrated(groups, status, modelled, relative_se)
    scale = rate / modelled * groups.landings.sum(axis=1)

    def replicate(random: np.random.Generator) -> np.ndarray:
        drawn = curves.fit(mean, spread, reference, random=random)["discards"]
        drawn = drawn * random.lognormal(0, withheld)[:, None]
        change = np.maximum(drawn.sum(axis=1), 1e-300) / modelled
        return drawn * (scale * change ** (widening - 1))[:, None]

    return Estimate(
        fit["discards"] * scale[:, None],
        np.hypot(fit["class_se"], withheld[:, None] * fit["discards"])
        * (scale * widening)[:, None],
        modelled * scale * np.sinh(np.minimum(relative_se * widening, 20)),
        np.where(years > 0, years + _PRIOR_YEARS, np.inf),
        status,
        {"model_weight": weight},
        replicate,
        outcomes,
    )


def _discard_length(groups: Groups, curves: CatchCurves) -> np.ndarray:
    """The mean length of each fleet's sampled discards, or failing that of its landings."""
    fleet = groups.code("fleet")
    shares = curves.shares[:, 1] * groups.donors[:, None] + 1e-9 * curves.shares[:, 0]
    return (np.bincount(fleet, shares @ curves.length_mm) / np.bincount(fleet, shares.sum(1)))[
        fleet
    ]


def _sorting_priors(groups: Groups, sampled: np.ndarray, reference: np.ndarray) -> GroupCurves:
    """Each group's reference length and expected sorting parameters, with their covariance."""
    yearly, between = np.diag(_YEARLY_SD**2), np.diag(_PERIOD_SD**2)

    def learnt(keys: tuple[str, ...], more: np.ndarray | float) -> GroupCurves:
        found = krige(groups, groups.code(*keys), sampled, _YEARLY_SD**2)
        known_at = np.where(np.isfinite(found.mean[:, 0]), reference, np.nan)
        return GroupCurves(np.column_stack([known_at, found.mean]), found.covariance + more)

    def stated(curves: GroupCurves, more: np.ndarray) -> GroupCurves:
        l50, slope = curves.value.T
        value = np.column_stack([l50, 0 * l50, 0 * l50 + _UNSORTED, np.log(slope)])
        slopes = np.zeros((len(groups), 3, 2))
        slopes[:, 0, 0], slopes[:, 2, 1] = -slope, 1 / slope
        covariance = slopes @ curves.covariance @ slopes.transpose(0, 2, 1)
        return GroupCurves(value, covariance + more + np.diag([0, _UNSORTED_SD**2, 0]))

    return (
        stated(groups.given, yearly)
        .otherwise(learnt(("fleet", "period"), 0.0))
        .otherwise(learnt(("fleet",), between))
        .otherwise(stated(groups.from_other_periods(groups.given), yearly + between))
        .otherwise(stated(groups.gear, yearly))
    )


def _calibrated(
    groups: Groups, status: np.ndarray, modelled: np.ndarray, relative_se: np.ndarray
) -> np.ndarray:
    """Correct the model's discards per fish landed by how it predicted the other sampled years.

    The result lies between the fleet's usual ratio and the model. The model gets the weight that
    it earned in those years, or more if it departs from the ratio by well over its own error.
    Returns the rates, those weights, factors on the standard errors, and the number of years.
    """
    landed, observed = groups.landings.sum(axis=1), groups.discards.sum(axis=1)
    tested = groups.donors & (status == estimate.OK)
    pool, fold = groups.code("fleet", "period"), np.where(groups.sampled, groups.fold, np.inf)
    plain = usual_ratio(groups, ("fleet", "period"))
    # Logs need a floor, for samples in which nothing was discarded.
    plain = np.maximum(np.where(np.isfinite(plain), plain, modelled), modelled / 100)
    found = np.stack([modelled, np.ones(len(groups)), np.ones(len(groups)), np.zeros(len(groups))])
    for code, left_out in set(zip(pool, fold, strict=True)):
        seen = tested & (pool == code) & (fold != left_out)
        if not seen.any():
            continue
        year = np.unique(fold[seen], return_inverse=True)[1]
        years = year.max() + 1
        trust = years / (years + _PRIOR_YEARS)
        centred = []
        for rate in (modelled, plain):
            by_year = np.bincount(year, observed[seen]) / np.bincount(year, (rate * landed)[seen])
            centred.append(
                np.log(rate * max(np.median(by_year), 0.01) ** (1 if years > 2 else trust))
            )
        model, usual = centred
        truth = np.log(np.maximum(observed[seen] / landed[seen], np.exp(usual[seen]) / 7))
        error = trust * np.mean((truth - model[seen]) ** 2)
        departure = model - usual
        earned = _significant_slope(departure[seen], truth - usual[seen], years)
        weight = np.clip(np.maximum(earned, _beyond_chance(departure**2, error, 2)), 0, 1)
        blend = usual + weight * departure
        excess = np.mean(((truth - blend[seen]) / relative_se[seen]) ** 2)
        widening = np.sqrt(1 + trust * (excess - 1))
        target = (pool == code) & (fold == left_out)
        found[:, target] = np.stack(np.broadcast_arrays(np.exp(blend), weight, widening, years))[
            :, target
        ]
    return found


def _beyond_chance(square: np.ndarray, variance: float, cost: float) -> np.ndarray:
    """A factor that is 0 until an effect's square is `cost` variances, and then tends to 1."""
    return np.maximum(1 - cost * variance / np.maximum(square, 1e-300), 0)


def _significant_slope(x: np.ndarray, y: np.ndarray, years: int) -> np.ndarray:
    """The slope of y on x through the origin, or 0 if it is within two standard errors."""
    spread = max(x @ x, 1e-300)
    slope = x @ y / spread
    variance = np.sum((y - slope * x) ** 2) / spread / max(years - 1, 1)
    return slope * _beyond_chance(slope**2, variance, 4)
