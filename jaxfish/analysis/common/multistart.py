"""Run a local solver from several starts, and rank where they end."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from jaxfish.analysis.common.outcome import SolverOutcome
from jaxfish.analysis.common.parallel import in_parallel
from jaxfish.analysis.common.solver import Solution


@dataclasses.dataclass(frozen=True)
class Ends:
    """Where each start ended, in the order of the starts."""

    by_start: tuple[Solution, ...]

    @property
    def ranked(self) -> tuple[Solution, ...]:
        """The best first. Of equal ends, that of the earlier start comes first."""
        return tuple(sorted(self.by_start, key=lambda end: end.rank))

    @property
    def best(self) -> Solution:
        """The lowest feasible end, or else the least infeasible."""
        return self.ranked[0]

    def tied(self, tolerance: float) -> list[Solution]:
        """The ends whose value is within `tolerance` of the best, in the order of the starts."""
        violation, value = self.best.rank
        return [end for end in self.by_start if end.rank <= (violation, value + tolerance)]

    def outcome(self, tolerance: float) -> SolverOutcome:
        """How the best ended. Any start that converged to the same value vouches for it."""
        vouched = any(end.converged for end in self.tied(tolerance))
        return SolverOutcome.CONVERGED if vouched else self.best.outcome


def from_each_start(
    solve: Callable[[np.ndarray], Solution], starts: Iterable[np.ndarray], *, parallel: bool = False
) -> Ends:
    """Call `solve` on each start.

    Before asking for `parallel`, compile whatever `solve` calls, or each thread will do so.
    """
    if not parallel:
        return Ends(tuple(map(solve, starts)))
    with in_parallel(solve, starts) as ends:
        return Ends(tuple(ends))


def from_batches_of_starts(
    solve: Callable[[np.ndarray], Sequence[Solution]], starts: np.ndarray, batch_size: int
) -> Ends:
    """The same, in parallel, for a compiled solver that takes `batch_size` rows of starts at once.

    The last batch is filled up with repeats, so that one compilation serves all.
    """
    count, unknowns = starts.shape
    batches = np.resize(starts, (-(-count // batch_size), batch_size, unknowns))
    with in_parallel(solve, batches) as solved:
        ends = [end for batch in solved for end in batch]
    return Ends(tuple(ends[:count]))
