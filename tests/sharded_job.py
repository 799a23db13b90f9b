"""Sample, differentiate and train on whatever devices there are, and print the figures as JSON.

With the arguments PROCESS_ID and PORT it is one of two processes on this machine's loopback.
"""

import json
import sys

import jax
import numpy as np

import jaxfish
from tests.fisheries import risky_tables

if sys.argv[1:]:
    address = f"127.0.0.1:{sys.argv[2]}"
    jax.distributed.initialize(
        address,
        2,
        int(sys.argv[1]),
        coordinator_bind_address=address,
        cluster_detection_method="deactivate",
    )
jax.config.update("jax_enable_x64", True)


fishery = jaxfish.read_fishery(risky_tables(1))
terms = {"years": 8, "trajectories": 1301}
result = jaxfish.viability(fishery, **terms)


def npv(effort):
    controls = jaxfish.Controls(effort)
    return jaxfish.expected_npv(
        fishery, controls, jax.random.key(0), **terms, devices=jax.devices()
    )


policy = jaxfish.ConstantPolicy(fishery)
trained = jaxfish.train(fishery, policy, penalty=0.1, steps=3, check_trajectories=1301, **terms)
figures = {
    "devices": jax.device_count(),
    "counts": [result.p_coviable, *result.to_frame("risk")["risk"], trained.viability.p_coviable],
    "smooth": [result.npv, *np.asarray(jax.jit(jax.grad(npv))(np.ones(3))), *trained.policy.logits],
}
print("figures", json.dumps(figures))
