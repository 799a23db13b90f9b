"""Tune a harvest rule for the highest long-term catch at which ICES's Prob3 is low enough.

Prob3 is at most p if, in every year, the p quantile of SSB is at or above Blim. Unlike a count of
trajectories those quantiles have a slope everywhere, so each is one constraint of the search.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from jaxfish.analysis.common.outcome import SolverOutcome
from jaxfish.analysis.common.solver import SLACK, Solution, minimise
from jaxfish.analysis.common.stock_years import StockYears, stock_years, stock_years_and_slopes
from jaxfish.analysis.strategies.search import Candidate, Search
from jaxfish.analysis.viability.evaluate import evaluate
from jaxfish.analysis.viability.result import Viability
from jaxfish.errors import InputError

# A gain in catch below this fraction ends a search.
_TOLERANCE = 2e-4
# The quantile is smoothed over this fraction of the risk, on either side.
_WIDTH = 0.2
# A correction holds while it moves the quantiles by less than this, in ln SSB.
_NEAR = 0.04
_MOST_CORRECTIONS = 4
_MOST_CONFIRMATIONS = 3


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


@dataclasses.dataclass
class _Tuning:
    """The catch and the quantiles of a rule, on the search's draws."""

    search: Search
    risk: float
    known: dict[bytes, tuple[Any, ...]] = dataclasses.field(default_factory=dict)

    def values(self, x: np.ndarray, trajectories: int, seed: int) -> StockYears:
        return stock_years(self.search.spec, self.search.space.build(x), seed, trajectories)

    def smooth(self, x: np.ndarray) -> tuple[Any, ...]:
        """The catch, its gradient, the smoothed quantiles and their Jacobian."""
        if x.tobytes() not in self.known:
            search = self.search
            space = search.space
            free = x * space["unit"]
            years, slopes = stock_years_and_slopes(
                search.spec, space.base, space.index, free, search.seed, search.trajectories
            )
            over_blim = at_risk(search, years.over_blim)
            order = np.argsort(over_blim, axis=0)
            rank = (np.arange(len(order)) + 0.5) / len(order)
            width = max(_WIDTH * self.risk, 1 / len(order))
            bell = np.exp(-0.5 * ((rank - self.risk) / width) ** 2)
            weights = np.empty_like(over_blim)
            np.put_along_axis(weights, order, bell[:, None] / bell.sum(), axis=0)
            jacobian = np.einsum("tc,tcx->cx", weights, at_risk(search, slopes.over_blim))
            self.known[x.tobytes()] = (
                long_term_catch(search, years.catch_t),
                long_term_catch(search, slopes.catch_t) * space["unit"],
                (weights * over_blim).sum(axis=0),
                jacobian * space["unit"],
            )
        return self.known[x.tobytes()]

    def screened(self, x: np.ndarray) -> Solution:
        """A start as it stands, by its values alone."""
        search = self.search
        years = self.values(x, search.trajectories, search.seed)
        lowest = _hard_quantiles(at_risk(search, years.over_blim), self.risk).min()
        catch_t = long_term_catch(search, years.catch_t)
        return Solution(x, -catch_t, max(-lowest, 0.0), SolverOutcome.STEP_LIMIT)

    def climb(self, start: np.ndarray, offsets: np.ndarray | float) -> Solution:
        """The highest catch at which every quantile, plus its offset, is at or above Blim."""
        unit_t = self.smooth(start)[0] or 1.0

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            catch_t, gradient, _, _ = self.smooth(x)
            return -catch_t / unit_t, -gradient / unit_t

        def margins(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            _, _, quantiles, jacobian = self.smooth(x)
            return quantiles + offsets, jacobian

        space = self.search.space
        limits = [margins, *self.search.standing]
        return minimise(loss, start, space["low"], space["high"], limits, _TOLERANCE)

    def corrected(self, solution: Solution, aim: float, seeds: list[int]) -> Solution:
        """The search again, until Prob3 is `aim` on the many more draws of these seeds."""
        search = self.search
        for _ in range(_MOST_CORRECTIONS):
            runs = (self.values(solution.x, search.check_trajectories, seed) for seed in seeds)
            over_blim = np.concatenate([at_risk(search, run.over_blim) for run in runs])
            quantiles = _hard_quantiles(over_blim, aim)
            smoothed = self.smooth(solution.x)[2]
            solution = self.climb(solution.x, quantiles - smoothed)
            moved = self.smooth(solution.x)[2] - smoothed
            if abs(moved[quantiles.argmin()]) < _NEAR or solution.violation > SLACK:
                break
        return solution


def _safest(search: Search) -> np.ndarray:
    """The lowest target F with the highest Btrigger."""
    space = search.space
    return np.where(space["control"] == "target_f", space["low"], space["high"])


def tune(search: Search, risk: float) -> tuple[Candidate, Viability]:
    """The best rule, and its figures on draws that played no part in finding it."""
    spec = search.spec
    if not at_risk(search, np.zeros((1, spec.years, len(spec.stocks)))).size:
        raise InputError(
            "The objective catch is held back by the risk of SSB below Blim, and no stock that "
            "counts has a Blim. Give blim_t in the stocks table."
        )
    tuning = _Tuning(search, risk)
    starts = sorted(map(tuning.screened, [*search.starts, _safest(search)]), key=lambda s: s.rank)
    best = starts[0]
    if best.violation <= SLACK:
        best = tuning.climb(best.x, 0.0)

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
