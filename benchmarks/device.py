"""Time the main jobs on whatever device JAX finds, at the default block size and around it.

Usage: python benchmarks/device.py [--trajectories N] [--single]

It needs jaxfish alone. For an NVIDIA GPU, first run `pip install ".[cuda]"`. `--single` runs the
model's functions in float32, which most GPUs are much faster at; `viability` is always float64.
"""

import argparse
import functools

import jax
import numpy as np
from celtic_shaped import celtic_shaped
from harness import describe_machine, race

import jaxfish
from jaxfish.model.projection.block_size import accelerator_bytes, default_block_size

YEARS = 20


def time_job(name, fishery, controls, trajectories):
    """Race three block sizes, and check that they give one answer."""
    ruled = isinstance(controls, jaxfish.HarvestRule)
    usual = min(default_block_size(fishery, YEARS, ruled, accelerator_bytes()), trajectories)
    # On an accelerator the default is already the most that fits.
    others = (usual // 4, 4 * usual if accelerator_bytes() is None else usual // 16)
    sizes = [None, *(max(size, 8) for size in others)]

    def sample(size):
        return jaxfish.viability(fishery, controls, trajectories=trajectories, block_size=size).npv

    @functools.partial(jax.jit, static_argnums=0)
    @functools.partial(jax.value_and_grad, argnums=1)
    def gradient(size, controls, fishery):
        terms = {"trajectories": trajectories, "block_size": size}
        return jaxfish.expected_npv(fishery, controls, jax.random.key(0), **terms)

    print(f"{name}: {trajectories:,} trajectories, by default in blocks of up to {usual:,}")
    placed = jax.device_put((controls, fishery))
    contenders = {}
    for size in sizes:
        label = f"{size:,}" if size else "default"
        contenders[f"viability, {label}"] = functools.partial(sample, size)
        contenders[f"NPV and gradient, {label}"] = functools.partial(gradient, size, *placed)
    times = race(contenders, rounds=3)
    each = times["viability, default"] / (trajectories * YEARS)
    print(f"  viability takes {1e9 * each:,.1f} ns a trajectory-year\n")

    answers = [sample(size) for size in sizes] + [gradient(size, *placed)[0] for size in sizes]
    np.testing.assert_allclose(answers, answers[0], rtol=1e-10 if jax.config.x64_enabled else 1e-4)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trajectories", type=int, default=1_000_000)
    parser.add_argument("--single", action="store_true")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", not arguments.single)
    describe_machine()

    count = arguments.trajectories
    biscay, celtic = jaxfish.read_fishery("bay-of-biscay"), celtic_shaped()
    time_job("Bay of Biscay", biscay, jaxfish.make_controls(biscay, effort=1), count)
    time_job("Celtic-shaped", celtic, jaxfish.make_controls(celtic, effort=1), max(count // 4, 1))
    rule = jaxfish.harvest_rule(celtic, target_f=0.25, btrigger_t="bpa")
    time_job("Celtic-shaped under a harvest rule", celtic, rule, max(count // 500, 1))


if __name__ == "__main__":
    main()
