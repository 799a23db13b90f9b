"""Calibration and both optima for the 21 species of gulf-of-maine, against NumPy and SciPy.

Both sides start from the fishery's tables, cut each stock into 400 classes, find its peak and
lower root, and search for each optimum from the same four starts. The baseline has a hand-written
gradient. jaxfish ranks its starts on merged classes, and finishes the best on all 400.
"""

import jax
import numpy as np
from harness import describe_machine, race, verdict
from sectors_numpy import NumpySectors
from threadpoolctl import threadpool_limits

import jaxfish
from jaxfish.analysis.sectors.calibrated_model import Recipe
from jaxfish.analysis.sectors.economy import economy_of
from jaxfish.analysis.sectors.optimiser import best_effort, starting_points


def main():
    jax.config.update("jax_enable_x64", True)
    describe_machine()
    gulf = jaxfish.read_fishery("gulf-of-maine")
    recipe, low, high = Recipe.of(gulf, np.zeros(21, bool), 400), np.zeros(2), np.full(2, 2.5)
    starts = starting_points(low, high)

    # Each side has the tables in its own kind of array.
    held = jax.device_put(gulf)

    def ours():
        model = recipe.calibrate(held)
        economy = economy_of(held, model, np.eye(2), np.full(2, np.nan), 0)
        scale = np.asarray(economy.cost).sum()
        best = [best_effort(economy, net, starts, low, high, scale).x for net in (False, True)]
        return model.calibration.f, best

    # Bluefin's recruits are an estimate, which the baseline is given.
    recruits = np.nan_to_num(gulf.stocks.recruits_at_length_thousands, nan=34.299437)

    def baseline():
        model = NumpySectors(gulf, recruits)
        return model.calibrate(), [model.best_effort(net, starts) for net in (False, True)]

    print("Calibration and both optima")
    times = race({"jaxfish": ours, "NumPy and SciPy": baseline}, rounds=15)
    for found, expected in zip(ours(), baseline(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-4)
    verdict("Speed-up", times["NumPy and SciPy"] / times["jaxfish"], at_least=10)

    print("Calibration alone")
    calibrations = {
        "jaxfish": lambda: recipe.calibrate(held).calibration,
        "NumPy and SciPy": lambda: NumpySectors(gulf, recruits).calibrate(),
    }
    race(calibrations, rounds=15)


if __name__ == "__main__":
    # The baseline's arrays are too small for threads, which would only slow it.
    with threadpool_limits(1, "blas"):
        main()
