"""SciPy's bounded and constrained minimisers, fed with exact derivatives."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.optimize

# Returns a value and its gradient; for several constraints, a vector and its Jacobian.
Smooth = Callable[[np.ndarray], tuple[Any, np.ndarray]]

# Constraints are scaled to be about 1 in size, and may be missed by this much.
SLACK = 1e-4
_STALLED = (4, 8)


@dataclasses.dataclass(frozen=True)
class Solution:
    """Where a minimisation ended."""

    x: np.ndarray
    value: float
    violation: float
    converged: bool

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


def minimise(
    objective: Smooth,
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    constraints: Sequence[Smooth] = (),
    tolerance: float = 1e-7,
) -> Solution:
    """Minimise within bounds, keeping every constraint at or above zero."""
    objective, constraints = _remembering(objective), [_remembering(one) for one in constraints]

    def ended_at(x: np.ndarray, converged: bool) -> Solution:
        worst = [-np.min(np.nan_to_num(one(x)[0], nan=-np.inf)) for one in constraints]
        value, violation = float(objective(x)[0]), float(max([0.0, *worst]))
        return Solution(
            x, value, violation, converged and violation <= SLACK and np.isfinite(value).item()
        )

    def attempt(x: np.ndarray) -> tuple[Solution, bool]:
        limits = [
            {"type": "ineq", "fun": lambda x, c=one: c(x)[0], "jac": lambda x, c=one: c(x)[1]}
            for one in constraints
        ]
        found = scipy.optimize.minimize(
            objective,
            x,
            jac=True,
            bounds=scipy.optimize.Bounds(low, high),
            method="SLSQP" if limits else "L-BFGS-B",
            constraints=limits,
            options={"ftol": tolerance, "maxiter": 300}
            | ({} if limits else {"gtol": tolerance, "maxls": 10}),
        )
        stalled = found.status in _STALLED if limits else found.status == 2
        return ended_at(np.clip(found.x, low, high), bool(found.success)), stalled

    if np.array_equal(low, high):
        return ended_at(low, True)
    solution, stalled = attempt(np.clip(start, low, high))
    if solution.converged or solution.violation > SLACK:
        return solution
    # A kink, or recruitment's jump at Blim, can stop a line search at the optimum itself. It counts
    # as converged only if a second run, with a fresh Hessian, gains nothing either.
    again, stalled = attempt(solution.x)
    idle = abs(again.value - solution.value) <= 1e-4 * max(1, abs(solution.value))
    best = min(solution, again, key=lambda one: one.rank)
    return dataclasses.replace(best, converged=again.converged or (stalled and idle))


def tidied(solution: Solution, objective: Smooth, first: np.ndarray) -> Solution:
    """Put back to its `first` value any variable without effect, such as an idle fleet's mesh."""
    value, gradient = objective(solution.x)
    idle = np.abs(gradient) < 1e-13
    x = np.where(idle, first, solution.x)
    harmless = idle.any() and objective(x)[0] <= value + 1e-13
    return dataclasses.replace(solution, x=x) if harmless else solution
