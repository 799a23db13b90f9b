"""SciPy's bounded and constrained minimisers, fed with exact derivatives.

SciPy reports success wherever its steps stop gaining, also if the gradient is zero or wrong.
So every end is checked here against the function's own values before it is called converged.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.optimize

from jaxfish.analysis.common.outcome import SolverOutcome

# Returns a value and its gradient; for several constraints, a vector and its Jacobian.
Smooth = Callable[[np.ndarray], tuple[Any, np.ndarray]]

# Constraints are scaled to be about 1 in size, and may be missed by this much.
SLACK = 1e-4
# Objectives are scaled likewise. A smaller gain than this does not count as one.
_LEAST_GAIN = 1e-4
_MOST_RUNS = 4
# The statuses by which each method says that its line search failed.
_LINE_SEARCH_FAILED = {"SLSQP": (4, 8), "L-BFGS-B": (2,)}


@dataclasses.dataclass(frozen=True)
class Solution:
    """Where a minimisation ended."""

    x: np.ndarray
    value: float
    violation: float
    outcome: SolverOutcome

    @property
    def converged(self) -> bool:
        """Whether it is an optimum that keeps every constraint."""
        return self.outcome.converged

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts feasible solutions by value, before infeasible ones by violation."""
        return (
            self.violation if self.violation > SLACK else 0.0,
            np.nan_to_num(self.value, nan=np.inf),
        )


def _remembering(function: Smooth) -> Smooth:
    """SciPy asks for value and derivative separately, at the same point."""
    last: dict[bytes, Any] = {}

    def remembered(x: np.ndarray) -> Any:
        if x.tobytes() not in last:
            last.clear()
            last[x.tobytes()] = function(x)
        return last[x.tobytes()]

    return remembered


def for_scipy(constraints: Sequence[Smooth]) -> list[Any]:
    """Constraints that have to stay at or above zero, as SciPy takes them."""
    return [
        {"type": "ineq", "fun": lambda x, c=one: c(x)[0], "jac": lambda x, c=one: c(x)[1]}
        for one in constraints
    ]


@dataclasses.dataclass(frozen=True)
class _Minimisation:
    """An objective with its bounds and constraints."""

    objective: Smooth
    low: np.ndarray
    high: np.ndarray
    constraints: Sequence[Smooth]
    tolerance: float

    def violation(self, x: np.ndarray) -> float:
        """How far the worst constraint is below zero."""
        values = [np.nan_to_num(constraint(x)[0], nan=-np.inf) for constraint in self.constraints]
        return float(max([0.0, *(-np.min(value) for value in values)]))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """The objective's gradient by the variables that are free to move."""
        return np.where(self.low < self.high, self.objective(x)[1], 0.0)

    def ended_at(self, x: np.ndarray, outcome: SolverOutcome) -> Solution:
        """The solution at `x`. What is wrong with the point itself overrules `outcome`."""
        value = float(self.objective(x)[0])
        violation = self.violation(x)
        derivatives: list[Any] = [
            self.gradient(x),
            *(constraint(x)[1] for constraint in self.constraints),
        ]
        if not all(np.isfinite(numbers).all() for numbers in [value, *derivatives]):
            outcome = SolverOutcome.NOT_FINITE
        elif violation > SLACK:
            outcome = SolverOutcome.INFEASIBLE
        return Solution(x, value, violation, outcome)

    def run(self, start: np.ndarray) -> Solution:
        """One run of SciPy, with its own verdict."""
        limits = for_scipy(self.constraints)
        method = "SLSQP" if limits else "L-BFGS-B"
        options = {"ftol": self.tolerance, "maxiter": 300}
        if not limits:
            options |= {"gtol": self.tolerance, "maxls": 10}
        found = scipy.optimize.minimize(
            self.objective,
            start,
            jac=True,
            bounds=scipy.optimize.Bounds(self.low, self.high),
            method=method,
            constraints=limits,
            options=options,
        )
        if found.success:
            outcome = SolverOutcome.CONVERGED
        elif found.status in _LINE_SEARCH_FAILED[method]:
            outcome = SolverOutcome.STALLED
        else:
            outcome = SolverOutcome.STEP_LIMIT
        # A variable that is a rounding error from a bound belongs on it.
        x = np.where(found.x - self.low < 1e-12, self.low, found.x)
        x = np.where(self.high - x < 1e-12, self.high, x)
        return self.ended_at(x, outcome)

    def neighbours(self, x: np.ndarray, direction: np.ndarray, step: float) -> list[np.ndarray]:
        """The points a `step` away, as a fraction of each variable's scale, on either side."""
        scale = np.minimum(self.high - self.low, np.maximum(np.abs(x), 1.0))
        move = step * scale * direction / np.abs(direction).max()
        return [np.clip(x + sign * move, self.low, self.high) for sign in (-1, 1)]

    def better_neighbour(self, solution: Solution, steps: Sequence[float]) -> np.ndarray | None:
        """A clearly better point down the gradient or, if that has the wrong sign, up it."""
        gradient = self.gradient(solution.x)
        if not gradient.any():
            return None
        for step in steps:
            for x in self.neighbours(solution.x, gradient, step):
                gains = _gains(solution.value, self.objective(x)[0])
                if gains and self.violation(x) <= solution.violation:
                    return x
        return None

    def is_flat(self, x: np.ndarray) -> bool:
        """Whether the gradient is zero all around `x`. At a true optimum it is so only at `x`."""
        if self.gradient(x).any():
            return False
        around = self.neighbours(x, np.ones_like(x), 0.05)
        return not any(self.gradient(point).any() for point in around)


def _gains(before: float, after: float) -> bool:
    return bool(after < before - _LEAST_GAIN * max(1, abs(before)))


def minimise(
    objective: Smooth,
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    constraints: Sequence[Smooth] = (),
    tolerance: float = 1e-7,
) -> Solution:
    """Minimise within bounds, keeping every constraint at or above zero."""
    remembered = [_remembering(constraint) for constraint in constraints]
    problem = _Minimisation(_remembering(objective), low, high, remembered, tolerance)
    if np.array_equal(low, high):
        return problem.ended_at(low, SolverOutcome.CONVERGED)

    x = np.clip(start, low, high)
    at_start = problem.objective(x)[0]
    for _ in range(_MOST_RUNS):
        solution = problem.run(x)
        if solution.outcome in (SolverOutcome.INFEASIBLE, SolverOutcome.NOT_FINITE):
            return solution
        if problem.is_flat(solution.x):
            # Level ground is a minimum only if the search came down to it.
            descended = not constraints and _gains(at_start, solution.value)
            outcome = SolverOutcome.CONVERGED if descended else SolverOutcome.NO_GRADIENT
            return dataclasses.replace(solution, outcome=outcome)

        doubtful = not solution.converged or np.allclose(solution.x, x, rtol=0, atol=1e-6)
        if not solution.converged:
            solution = _run_again(problem, solution)
        if not solution.converged:
            return solution
        better = problem.better_neighbour(solution, (0.1, 0.01, 0.001) if doubtful else (0.01,))
        if better is None:
            return solution
        x = better
    return problem.ended_at(x, SolverOutcome.STALLED)


def _run_again(problem: _Minimisation, first: Solution) -> Solution:
    """A second run, with a fresh Hessian.

    A kink, or recruitment's jump at Blim, can stop a line search at the optimum itself. So a run
    that stalls again without gaining anything is taken as converged, and `minimise` checks that.
    """
    second = problem.run(first.x)
    best = min(first, second, key=lambda solution: solution.rank)
    at_a_kink = second.outcome is SolverOutcome.STALLED and not _gains(first.value, second.value)
    if second.converged or at_a_kink:
        return dataclasses.replace(best, outcome=SolverOutcome.CONVERGED)
    return best


def tidied(solution: Solution, objective: Smooth, first: np.ndarray) -> Solution:
    """Put back to its `first` value any variable without effect, such as an idle fleet's mesh."""
    value, gradient = objective(solution.x)
    idle = np.abs(gradient) < 1e-13
    x = np.where(idle, first, solution.x)
    harmless = idle.any() and objective(x)[0] <= value + 1e-13
    return dataclasses.replace(solution, x=x) if harmless else solution
