"""Gradient search against differential evolution, and the NPV gradient against TMB, on Biscay.

Usage: python benchmarks/optimise.py [evolution] [tmb]
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import viability_numpy
from harness import describe_machine, race, seconds, verdict
from scipy.optimize import differential_evolution

import jaxfish

BISCAY = jaxfish.read_fishery("bay-of-biscay")
DRAWS = 1000
# Both searches are scored on the same 200,000 unseen futures. This is two of its standard errors.
AS_GOOD = 0.002
PATIENCE_SECONDS = 120


def out_of_sample(effort):
    controls = jaxfish.Controls(np.asarray(effort))
    return jaxfish.viability(BISCAY, controls, trajectories=200_000, seed=99).p_coviable


def _evolve(goal, seed):
    """Seconds until the best member is as good out of sample. Scoring it is not timed."""
    draws = jaxfish.draw(BISCAY, jax.random.key(0), trajectories=DRAWS)
    normals = np.ascontiguousarray(np.moveaxis([draws.recruitment, draws.price], 1, -1))
    scored, start, paused = {}, time.perf_counter(), [0.0]

    def elapsed():
        return time.perf_counter() - start - paused[0]

    def failures(effort):
        return -viability_numpy.totals(viability_numpy.pack(BISCAY, effort), normals)[0]

    def arrived(intermediate_result):
        before, best = time.perf_counter(), intermediate_result.x
        if best.tobytes() not in scored:
            scored[best.tobytes()] = out_of_sample(best)
        paused[0] += time.perf_counter() - before
        return max(scored.values()) >= goal or elapsed() > PATIENCE_SECONDS

    bounds = [(0.05, 2)] * len(BISCAY.managed)
    found = differential_evolution(
        failures, bounds, tol=0, polish=False, callback=arrived, rng=seed
    )
    print(
        f"  evolution, seed {seed}: {max(scored.values()):.4f} in {elapsed():.1f} s, "
        f"{found.nfev:,} evaluations"
        + "; stopped short, so the ratios are lower bounds"
        * bool(max(scored.values()) < goal)
    )
    return elapsed()


def evolution():
    """The public search with its default starts and checks, to the highest co-viability."""

    def ours():
        return jaxfish.optimise(BISCAY, objective="coviability", tolerance=0, trajectories=DRAWS)

    print("Highest co-viability, effort from 0.05 to 2")
    cold = seconds(ours)
    warm = race({"jaxfish": ours})["jaxfish"]
    reached = out_of_sample(ours().controls.effort)
    print(f"  jaxfish reaches {reached:.4f}; with compilation it takes {cold:.2f} s")
    theirs = statistics.median(_evolve(reached - AS_GOOD, seed) for seed in range(3))
    verdict("Times faster, once compiled", theirs / warm, at_least=100)
    verdict("Times faster, with compilation", theirs / cold, at_least=10)


def _tmb_data(draws):
    model, fleets = viability_numpy.pack(BISCAY), BISCAY.fleets
    real, managed = np.asarray(BISCAY.stock_at_age.exists), np.array(fleets.managed)
    fishing = BISCAY.fishing_at_age.fishing_mortality.transpose(1, 0, 2)[managed][:, real]
    total = -np.log(model.survival)
    noise = np.exp(model.log_sd * np.asarray(draws.recruitment) - model.log_sd**2 / 2)
    return {
        "starts": model.starts,
        "initial": model.numbers,
        "fixed_mortality": total - fishing.sum(axis=0),
        "spawning": model.spawning,
        "fishing": fishing,
        "sales": model.earnings * total / (1 - model.survival),
        "balance": model.discount @ model.balance,
        "discount": model.discount,
        "slope": model.recruits / model.blim,
        "blim": model.blim,
        "recruits": model.recruits * noise,
        "price": model.price + model.price_sd * np.asarray(draws.price),
    }


def tmb():
    """Value and gradient of NPV by effort. TMB is given its recruits and prices ready-made."""
    probe = ["Rscript", "-e", "library(TMB)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("Gradient against TMB: skipped, because R's TMB (r-cran-tmb) is not installed.\n")
        return
    key, effort = jax.random.key(0), jnp.ones(len(BISCAY.managed))
    with tempfile.TemporaryDirectory() as name:
        folder, here = Path(name), Path(__file__).resolve().parent
        for part, values in _tmb_data(jaxfish.draw(BISCAY, key, trajectories=DRAWS)).items():
            np.savetxt(folder / f"{part}.txt", np.ravel(values))
        shutil.copy(here / "npv_tmb.cpp", folder)
        subprocess.run(
            ["Rscript", here / "npv_tmb.R"], cwd=folder, check=True, stdout=subprocess.DEVNULL
        )
        setup, theirs, *answer = np.loadtxt(folder / "out.txt")

    @jax.jit
    @jax.value_and_grad
    def both(effort, fishery):
        return jaxfish.expected_npv(fishery, jaxfish.Controls(effort), key, trajectories=DRAWS)

    fishery = jax.device_put(BISCAY)
    print(f"NPV and gradient of {DRAWS:,} trajectories")
    calls = {
        "jaxfish, 100 calls": lambda: [
            jax.block_until_ready(both(effort, fishery)) for _ in range(100)
        ]
    }
    (ours,) = race(calls).values()
    print(f"  TMB, one call: {theirs:.4f} s, after {setup:.0f} s of compiling and taping")
    np.testing.assert_allclose(np.hstack(both(effort, fishery)), answer, rtol=1e-9)
    verdict("Times faster than TMB", theirs / (ours / 100), at_least=30)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    describe_machine()
    for part in sys.argv[1:] or ["evolution", "tmb"]:
        {"evolution": evolution, "tmb": tmb}[part]()
