"""Tune a harvest rule for the highest long-term catch at which ICES's Prob3 is low enough.

Prob3 is at most p if, in every year, the p quantile of SSB is at or above Blim. Unlike a count of
trajectories those quantiles have a slope everywhere, so each is one constraint of the search.
"""

import dataclasses
import math
import operator
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from jaxfish.analysis.common.outcome import SolverOutcome
from jaxfish.analysis.common.solver import SLACK, Solution, for_scipy
from jaxfish.analysis.common.stock_years import StockYears, stock_years, stock_years_and_slopes
from jaxfish.analysis.strategies.search import Candidate, Search
from jaxfish.analysis.viability.evaluate import evaluate
from jaxfish.analysis.viability.result import Viability
from jaxfish.errors import InputError

# Catch is nearly level around its peak. So many times its relative change has a curvature of
# about 1, which is what SLSQP assumes for its first steps.
_CATCH_SCALE = 20
# A search ends when that gains less than this, and no quantile is further below Blim, in ln SSB.
_TOLERANCE = 1e-3
_MOST_STEPS = 100
# The first climb only has to find the way, for which this share of the draws will do.
_ROUGH_SHARE = 0.5
# The quantile is smoothed over this fraction of the risk, on either side.
_WIDTH = 0.2
# A correction is for a rule that is within this of Blim, in ln SSB.
_NEAR = 0.04
# It holds for a move of this much in every parameter, relative to its value as given.
_SHORT_MOVE = 0.05
_MOST_CORRECTIONS = 4
_MOST_CONFIRMATIONS = 3
_rank = operator.attrgetter("rank")


def long_term(years: int) -> slice:
    """The years whose catch counts: the last half of the horizon."""
    return slice(years // 2, years)


def tuned_stocks(search: Search) -> np.ndarray:
    """Which stocks' catch counts: those with a free parameter."""
    return np.isin(search.spec.fishery.stocks.names, search.space["stock"])


def long_term_catch(search: Search, catch_t: np.ndarray) -> Any:
    """The mean over trajectories and years, in all tuned stocks together. Further axes stay."""
    counted = catch_t[:, long_term(search.spec.years)]
    return counted.mean(axis=(0, 1))[tuned_stocks(search)].sum(axis=0)


def at_risk(search: Search, over_blim: np.ndarray) -> np.ndarray:
    """The years and stocks whose risk counts, on one axis after that of the trajectories."""
    spec = search.spec
    has_blim = np.atleast_2d(spec.whole.stocks.blim_t > 0).all(axis=0)
    counted = over_blim[:, spec.safe_from - 1 :, spec.stocks & has_blim]
    return counted.reshape(len(counted), -1, *counted.shape[3:])


def _hard_quantiles(values: np.ndarray, risk: float) -> np.ndarray:
    """The value of each column that has no more than this share below it."""
    rank = min(math.floor(risk * len(values) + 1e-9), len(values) - 1)
    return np.partition(values, rank, axis=0)[rank]


class _Figures(NamedTuple):
    """The long-term catch and the smoothed quantiles of ln(SSB / Blim), or their derivatives."""

    catch_t: Any
    quantiles: np.ndarray


@dataclasses.dataclass
class _Tuning:
    """Rules, as judged on the first so many of the search's draws."""

    search: Search
    risk: float
    trajectories: int
    known: dict[bytes, tuple[_Figures, _Figures]] = dataclasses.field(default_factory=dict)

    def _weights(self, over_blim: np.ndarray) -> np.ndarray:
        """A bell over the ranks around the quantile, for each column."""
        rank = (np.arange(len(over_blim)) + 0.5) / len(over_blim)
        width = max(_WIDTH * self.risk, 1 / len(over_blim))
        bell = np.exp(-0.5 * ((rank - self.risk) / width) ** 2)
        weights = np.empty_like(over_blim)
        np.put_along_axis(weights, over_blim.argsort(axis=0), bell[:, None] / bell.sum(), axis=0)
        return weights

    def _figures(self, years: StockYears) -> _Figures:
        over_blim = at_risk(self.search, years.over_blim)
        quantiles = (self._weights(over_blim) * over_blim).sum(axis=0)
        return _Figures(long_term_catch(self.search, years.catch_t), quantiles)

    def values(self, x: np.ndarray) -> _Figures:
        """Without derivatives, which take several times as long."""
        search = self.search
        rule = search.space.build(x)
        return self._figures(stock_years(search.spec, rule, search.seed, self.trajectories))

    def with_slopes(self, x: np.ndarray) -> tuple[_Figures, _Figures]:
        """The figures and their derivatives by `x`."""
        if x.tobytes() not in self.known:
            search = self.search
            space = search.space
            unit = space["unit"]
            years, slopes = stock_years_and_slopes(
                search.spec, space.base, space.index, x * unit, search.seed, self.trajectories
            )
            weights = self._weights(at_risk(search, years.over_blim))
            jacobian = np.einsum("tc,tcx->cx", weights, at_risk(search, slopes.over_blim))
            gradient = long_term_catch(search, slopes.catch_t)
            by_x = _Figures(gradient * unit, jacobian * unit)
            self.known[x.tobytes()] = self._figures(years), by_x
        return self.known[x.tobytes()]

    def judged(self, x: np.ndarray, figures: _Figures, offsets: Any = 0.0) -> Solution:
        """A rule that no search has confirmed yet."""
        margins = [figures.quantiles + offsets, *(one(x)[0] for one in self.search.standing)]
        violation = max(-np.concatenate(margins).min() - _TOLERANCE, 0.0)
        return Solution(x, -figures.catch_t, violation, SolverOutcome.STALLED)

    def climb(self, start: np.ndarray, offsets: Any = 0.0) -> Solution:
        """The highest catch at which every quantile, plus its offset, is at or above Blim."""
        space = self.search.space
        scale = -_CATCH_SCALE / (self.with_slopes(start)[0].catch_t or 1.0)

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            figures, slopes = self.with_slopes(x)
            return scale * figures.catch_t, scale * slopes.catch_t

        def margins(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            figures, slopes = self.with_slopes(x)
            return figures.quantiles + offsets, slopes.quantiles

        # SLSQP would take long to give up on a year that no rule can mend, such as the first.
        margin, jacobian = margins(start)
        to_bounds = np.array([space["low"], space["high"]]) - start
        most_gained = (jacobian[:, None] * to_bounds[None]).max(axis=1).sum(axis=1)
        if (margin + most_gained).min() < -_TOLERANCE:
            stuck = self.judged(start, self.with_slopes(start)[0], offsets)
            return dataclasses.replace(stuck, outcome=SolverOutcome.INFEASIBLE)

        found = scipy.optimize.minimize(
            loss,
            start,
            jac=True,
            method="SLSQP",
            bounds=scipy.optimize.Bounds(space["low"], space["high"]),
            constraints=for_scipy([margins, *self.search.standing]),
            options={"ftol": _TOLERANCE, "maxiter": _MOST_STEPS},
        )
        x = np.clip(found.x, space["low"], space["high"])
        figures, slopes = self.with_slopes(x)
        solution = self.judged(x, figures, offsets)
        if not all(np.isfinite(part).all() for part in (*figures, *slopes)):
            outcome = SolverOutcome.NOT_FINITE
        elif solution.violation > SLACK:
            outcome = SolverOutcome.INFEASIBLE
        elif not slopes.catch_t.any():
            outcome = SolverOutcome.NO_GRADIENT
        elif found.nit >= _MOST_STEPS:
            outcome = SolverOutcome.STEP_LIMIT
        else:
            outcome = SolverOutcome.CONVERGED
        return dataclasses.replace(solution, outcome=outcome)

    def better_neighbour(self, solution: Solution, offsets: np.ndarray) -> Solution | None:
        """A safe rule nearby with clearly more catch. SLSQP's own verdict does not rule one out."""
        space = self.search.space
        gradient = self.with_slopes(solution.x)[1].catch_t
        step = _SHORT_MOVE * gradient / np.abs(gradient).max()
        for x in np.clip([solution.x + step, solution.x - step], space["low"], space["high"]):
            if np.allclose(x, solution.x):
                continue
            other = self.judged(x, self.values(x), offsets)
            gain = _CATCH_SCALE * (other.value / solution.value - 1)
            if other.violation <= SLACK and gain > 2 * _TOLERANCE:
                return other
        return None

    def corrected(self, solution: Solution, aim: float, seeds: list[int]) -> Solution:
        """The search again, until Prob3 is `aim` on the many more draws of these seeds."""
        search = self.search
        for _ in range(_MOST_CORRECTIONS):
            start = solution.x
            rule = search.space.build(start)
            runs = [
                stock_years(search.spec, rule, seed, search.check_trajectories) for seed in seeds
            ]
            over_blim = np.concatenate([at_risk(search, run.over_blim) for run in runs])
            offsets = _hard_quantiles(over_blim, aim) - self.with_slopes(start)[0].quantiles
            solution = self.climb(start, offsets)
            if not solution.converged:
                break
            if better := self.better_neighbour(solution, offsets):
                solution = better
            elif np.abs(solution.x - start).max() < _SHORT_MOVE:
                break
        return solution

    def peak(self) -> Solution:
        """Climb from the best of the starts. If none is safe, the safest of them."""
        space = self.search.space
        is_trigger = space["control"] == "btrigger_t"
        high_trigger = np.where(is_trigger, space["high"], self.search.starts[0])
        starts = [self.judged(x, self.values(x)) for x in (*self.search.starts, high_trigger)]
        if all(start.violation > SLACK for start in starts):
            safest = np.where(is_trigger, space["high"], space["low"])
            starts.append(self.judged(safest, self.values(safest)))
        best = min(starts, key=_rank)
        if best.violation > SLACK:
            return best
        best = min(self.climb(best.x), best, key=_rank)
        # A high Btrigger often has a peak of its own, across a shallow dip.
        if (is_trigger & (best.x < (space["low"] + space["high"]) / 2)).any():
            best = min(best, self.climb(high_trigger), key=_rank)
        return best


def tune(search: Search, risk: float) -> tuple[Candidate, Viability]:
    """The best rule, and its figures on draws that played no part in finding it."""
    spec = search.spec
    if not at_risk(search, np.zeros((1, spec.years, len(spec.stocks)))).size:
        raise InputError(
            "The objective catch is held back by the risk of SSB below Blim, and no stock that "
            "counts has a Blim. Give blim_t in the stocks table."
        )
    tuning = _Tuning(search, risk, search.trajectories)
    rough = _Tuning(search, risk, spec.evenly(math.ceil(_ROUGH_SHARE * search.trajectories)))
    best = rough.peak()

    # One standard error is kept in hand, so that most fresh draws bear the rule out.
    aim = max(risk - math.sqrt(risk * (1 - risk) / search.check_trajectories), 0.0)
    seeds = [search.seed]
    for _ in range(_MOST_CONFIRMATIONS):
        # A rule that is far from safe at its best cannot be mended by a correction.
        if best.violation < _NEAR:
            best = tuning.corrected(best, aim, seeds)
        seeds.append((seeds[-1] + 1) % 2**31)
        rule = search.space.build(best.x)
        result = evaluate(spec, rule, search.check_trajectories, seeds[-1])
        if result.max_yearly_risk <= risk or best.violation > SLACK:
            break
    return Candidate(best, 1 - result.max_yearly_risk, (best,)), result
