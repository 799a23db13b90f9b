"""Train a neural feedback policy on the Bay of Biscay, and compare it with fixed plans.

With --quick it only shows that the steps run.
"""

import sys
import time

import jax

import jaxfish

quick = "--quick" in sys.argv
steps, checks = (5, 500) if quick else (1500, 20_000)
start = time.perf_counter()
biscay = jaxfish.read_fishery("bay-of-biscay")
constant = jaxfish.optimise(biscay, confidence=0.5)

# The network starts as the best constant effort, and is asked for a little more safety.
policy = jaxfish.NeuralPolicy(biscay, constant.controls, key=jax.random.key(0))
trained = jaxfish.train(biscay, policy, confidence=0.52, steps=steps, check_trajectories=checks)
print(f"Searched and trained in {time.perf_counter() - start:.0f} s")
strategies = {"constant": constant.controls, "feedback": trained.policy}

if not quick:
    # A path fixed in advance shows how much of the gain needs feedback.
    path = jaxfish.Free(by_year=True)
    strategies["path"] = jaxfish.optimise(
        biscay, constant.controls, confidence=0.52, effort=path, starts=1
    ).controls

at_base_fuel = {name: {"base": own} for name, own in strategies.items()}
unseen = jaxfish.compare(biscay, at_base_fuel, trajectories=5 * checks, seed=2024)
print(unseen.to_frame().filter(regex="strategy|coviable|npv").round(4).to_string(index=False))
