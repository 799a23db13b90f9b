"""The driver that runs a solver from several starts."""

import numpy as np
import pytest

from jaxfish import SolverOutcome
from jaxfish.analysis.common.multistart import Ends, from_batches_of_starts, from_each_start
from jaxfish.analysis.common.solver import Solution


def end(value, outcome=SolverOutcome.CONVERGED, violation=0.0):
    return Solution(np.zeros(1), value, violation, outcome)


def stay(start):
    return end(float(start[0]))


@pytest.mark.parametrize(
    "run",
    [
        lambda starts: from_each_start(stay, starts),
        lambda starts: from_each_start(stay, starts, parallel=True),
        lambda starts: from_batches_of_starts(lambda batch: list(map(stay, batch)), starts, 3),
    ],
)
def test_every_start_ends_once_and_a_nan_ranks_last(run):
    values = [3, np.nan, 1, 4, 2]
    ends = run(np.array(values)[:, None])
    np.testing.assert_array_equal([one.value for one in ends.by_start], values)
    np.testing.assert_array_equal([one.value for one in ends.ranked], [1, 2, 3, 4, np.nan])


def test_only_a_start_that_ties_vouches_for_the_best():
    stalled = end(1.0, SolverOutcome.STALLED)
    infeasible = end(0.0, SolverOutcome.INFEASIBLE, violation=1.0)
    ends = Ends((infeasible, end(1.001), stalled))
    assert ends.best is stalled
    assert [one.value for one in ends.tied(0.01)] == [1.001, 1.0]
    assert ends.outcome(0.01) is SolverOutcome.CONVERGED
    assert ends.outcome(1e-6) is SolverOutcome.STALLED
