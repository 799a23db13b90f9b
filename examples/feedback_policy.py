"""Train a neural feedback policy on the Bay of Biscay, and compare it with fixed plans.

Usage: python examples/feedback_policy.py [STEPS]
"""

import sys
import time

import jax

import jaxfish

start = time.perf_counter()
biscay = jaxfish.read_fishery("bay-of-biscay")
constant = jaxfish.optimise(biscay, confidence=0.5)

# The network starts as the best constant effort, and is asked for a little more safety.
policy = jaxfish.NeuralPolicy(biscay, constant.controls, key=jax.random.key(0))
trained = jaxfish.train(biscay, policy, confidence=0.52, steps=int([*sys.argv[1:], 1000][0]))
print(f"Searched and trained in {time.perf_counter() - start:.0f} s")

# A path fixed in advance shows how much of the gain needs feedback.
path = jaxfish.optimise(
    biscay, constant.controls, confidence=0.52, effort=jaxfish.Free(by_year=True), starts=1
)
strategies = {"constant": constant.controls, "path": path.controls, "feedback": trained.policy}
unseen = jaxfish.compare(
    biscay,
    {name: {"base": own} for name, own in strategies.items()},
    trajectories=100_000,
    seed=2024,
)
print(unseen.to_frame().filter(regex="strategy|coviable|npv").round(4).to_string(index=False))
