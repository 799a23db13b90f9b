"""Save gradients and a mesh fit to the file named, under whatever XLA_FLAGS are set."""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import jaxfish

# The faulty fusion goes wrong past 16,384 rows in float64, and past 32,768 in float32.
ROWS = {"float64": 20_001, "float32": 32_769}


def known_fault(rows):
    """The pattern that jaxlib 0.10.2 gets wrong, as its error against NumPy."""
    points = np.random.default_rng(0).normal(size=(rows, 3))
    matrix = jnp.eye(3)
    squares = jax.jit(jax.vmap(lambda point: jnp.sum((matrix @ point) ** 2)))(points)
    return np.abs(squares - np.sum(points**2, axis=1)).max()


def figures():
    fishery = jaxfish.read_fishery("bay-of-biscay")

    def expected_npv(effort):
        controls = jaxfish.Controls(effort)
        return jaxfish.expected_npv(fishery, controls, jax.random.key(0), trajectories=2, years=3)

    def simulated_npv(effort):
        controls = jaxfish.Controls(effort)
        outcomes = jaxfish.simulate(fishery, controls, jax.random.key(0), trajectories=2, years=3)
        return outcomes.npv.mean()

    def gradients(function, rows):
        efforts = np.random.default_rng(0).uniform(0.5, 1.2, (rows, 16))
        return jax.jit(jax.vmap(jax.grad(function)))(efforts)

    found = {}
    with jax.enable_x64(True):
        found["known_fault"] = known_fault(ROWS["float64"])
        found["expected_npv"] = gradients(expected_npv, ROWS["float64"])
    # JAX keeps its float64 copies of the first fishery's arrays.
    fishery = jaxfish.read_fishery("bay-of-biscay")
    found["simulate"] = gradients(simulated_npv, ROWS["float32"])
    fit = jaxfish.fit_mesh(jaxfish.read_fishery("mesh-trial"), cv=0.1, bootstrap=40)
    found["mesh"] = fit.to_frame("estimates")[["estimate", "se", "bootstrap_se"]].to_numpy()
    return found


if __name__ == "__main__":
    np.savez(sys.argv[1], **figures())
