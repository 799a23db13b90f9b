"""What safety costs in NPV, and how much room a confidence leaves to negotiate."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxfish.analysis.common.checks import check_argument, whole
from jaxfish.analysis.common.outcome import SolverOutcome, first_failure
from jaxfish.analysis.common.result import Plots, Result, Tables, records
from jaxfish.analysis.common.search_space import Space
from jaxfish.analysis.common.solver import Solution
from jaxfish.analysis.strategies.search import Candidate, Search
from jaxfish.analysis.viability.evaluate import evaluate
from jaxfish.analysis.viability.result import Viability
from jaxfish.errors import InputError
from jaxfish.model.controls import Controls
from jaxfish.model.tables.columns import FRACTION

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fresh(search: Search, x: np.ndarray) -> Viability:
    """A strategy's figures on draws that played no part in finding it."""
    seed = (search.seed + 1) % 2**31
    return evaluate(search.spec, search.space.build(x), search.check_trajectories, seed)


def _require_viability(search: Search) -> None:
    if search.yearly:
        raise InputError("Frontiers and room are in terms of a confidence. Search without a risk.")


class Frontier(Result):
    """The highest NPV at each confidence. Tables "frontier" and "controls"; plot "frontier".

    Attributes:
        controls: The strategy of each row.
    """

    controls: tuple[Controls, ...]
    _points: pd.DataFrame
    _values: pd.DataFrame
    _currency: str
    _costless: bool

    @property
    def outcome(self) -> SolverOutcome:
        """The first failure among the points, if there is one."""
        return first_failure(map(SolverOutcome, self._points["outcome"]))

    def to_dict(self) -> dict[str, Any]:
        return {"points": records(self._points), **self.outcome.to_dict()}

    def _tables(self) -> Tables:
        return {"frontier": self._points.copy, "controls": self._values.copy}

    def _plots(self) -> Plots:
        return {"frontier": self._plot}

    def _plot(self) -> "Figure":
        from jaxfish.plots.strategies import frontier_plot

        return frontier_plot(self._points, self._currency, self._costless)


def frontier(search: Search, confidences: int | Sequence[float]) -> Frontier:
    """Walk from the safest strategy to the richest, each point starting from the last."""
    _require_viability(search)
    objective = search.scaled(search.npv, -1)
    safest = search.safest
    costless = False
    if isinstance(confidences, int):
        check_argument("The number of confidences", confidences, whole(2, 100))
        richest = search.count(search.unconstrained(objective).solution.x)
        highest = max(safest.probability - 0.005, richest)
        costless = highest == richest
        confidences = np.unique(
            np.floor(1000 * np.linspace(richest, highest, confidences)) / 1000
        ).tolist()
    for confidence in confidences:
        check_argument("confidence", confidence, FRACTION)
    points = []
    values = []
    controls = []
    last = safest
    for confidence in sorted(confidences, reverse=True):
        reachable = costless or confidence <= safest.probability
        if confidence == 0 or costless:
            last = search.unconstrained(objective)
        elif reachable:
            last = search.constrained(objective, search.aim(confidence), last, [search.starts[0]])
        result = fresh(search, last.solution.x)
        outcome = first_failure([result.outcome, last.solution.outcome])
        outcome = outcome if reachable else SolverOutcome.INFEASIBLE
        ending = {"converged": outcome.converged, "outcome": outcome.value}
        points.append({"confidence": confidence, **result.figures(), **ending})
        values.append(search.space.describe(last.solution.x).assign(confidence=confidence))
        controls.append(result.controls)
    table = pd.DataFrame(points[::-1])
    currency = search.spec.fishery.about.currency
    return Frontier(
        tuple(controls[::-1]), table, pd.concat(values[::-1], ignore_index=True), currency, costless
    )


class Room(Result):
    """How far each free value can move and keep the confidence. Table and plot "room".

    `alone_low` and `alone_high` hold the others at the strategy; `together_low` and
    `together_high` let them adjust, so those ends cannot all be had at once. Each `p_` column
    is the probability at that end, on fresh draws.
    """

    confidence: float
    outcome: SolverOutcome
    _ranges: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        return {
            "confidence": self.confidence,
            "ranges": records(self._ranges),
            **self.outcome.to_dict(),
        }

    def _tables(self) -> Tables:
        return {"room": self._ranges.copy}

    def _plots(self) -> Plots:
        return {"room": self._plot}

    def _plot(self) -> "Figure":
        from jaxfish.plots.strategies import room_plot

        return room_plot(self._ranges, self.confidence)


def _along(direction: np.ndarray, x: np.ndarray) -> tuple[float, np.ndarray]:
    return float(direction @ x), direction


def room(search: Search, strategy: Solution, confidence: float | None) -> Room:
    """Minimise and maximise each free value in turn, subject to the confidence."""
    _require_viability(search)
    space = search.space
    here = Candidate(strategy, search.count(strategy.x))
    if space.variables["year"].notna().any():
        raise InputError("The room to negotiate is for constant controls. Search without a path.")
    if confidence is None:
        confidence = max(round(here.probability - 0.01, 3), 0.0)
    if here.probability < confidence:
        raise InputError(
            f"This strategy's probability is {here.probability:.3f}, so a confidence of "
            f"{confidence:g} leaves no room. Ask for a lower one."
        )
    aim = min(search.aim(confidence), here.probability)
    rows = []
    outcomes = []
    for position, direction in enumerate(np.eye(len(strategy.x))):
        held = {side: np.where(direction, space[side], strategy.x) for side in ("low", "high")}
        pinned = Space(space.base, space.index, space.variables.assign(**held))
        searches = {"alone": dataclasses.replace(search, space=pinned), "together": search}
        row = {}
        for side, slope in (("low", direction), ("high", -direction)):
            found = here
            for kind, own in searches.items():
                if abs(found.solution.x[position] - space[side][position]) > 1e-9:
                    found = own.constrained(functools.partial(_along, slope), aim, found)
                outcomes.append(found.solution.outcome)
                row[f"{kind}_{side}"] = found.solution.x[position] * space["unit"][position]
                row[f"p_{kind}_{side}"] = fresh(search, found.solution.x).p_viable
        rows.append(row)
    ends = pd.DataFrame(rows)
    ends = ends[sorted(ends, key=lambda name: (name.startswith("p_"), "together" in name))]
    ranges = space.describe(strategy.x).drop(columns=["year", "active"]).join(ends)
    return Room(confidence, first_failure(outcomes), ranges)
