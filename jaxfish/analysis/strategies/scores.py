"""The compiled functions that a search climbs. Seeds, widths and bounds are data to them."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxfish.analysis.sampling import Trial
from jaxfish.model.arrays import Array
from jaxfish.model.blocks import Blocks
from jaxfish.model.controls import Controls
from jaxfish.model.draws import draw
from jaxfish.model.margins import Criteria, smoothed_probability
from jaxfish.model.simulation import blocks_of, mean_npv
from jaxfish.model.step import Year

# A user's objective or constraint: all years of all trajectories, and the controls behind them.
Measure = Callable[[Year, Controls], Any]


def _blocks(trial: Trial, seed: Any, trajectories: int, used: Any) -> Blocks:
    blocks = blocks_of(trial.fishery, jax.random.key(seed), trajectories, trial.years)
    return dataclasses.replace(blocks, used=used)


def npv(controls: Controls, trial: Trial, seed: Any, trajectories: int) -> Array:
    """Expected NPV on the draws of `seed`."""
    return mean_npv(trial.plan(controls), _blocks(trial, seed, trajectories, None), trial.discount)


def probability(
    controls: Controls, trial: Trial, seed: Any, trajectories: int, width: Any, used: Any = None
) -> Array:
    """The smoothed probability of passing the trial, on all blocks or the first `used`."""
    criteria = Criteria(trial.fishery, trial.scenario, trial.stocks, trial.fleets, trial.exempt)
    blocks = _blocks(trial, seed, trajectories, used)
    return smoothed_probability(trial.plan(controls), criteria, blocks, width)


npv_and_gradient = jax.jit(jax.value_and_grad(npv), static_argnums=3)
probability_and_gradient = jax.jit(jax.value_and_grad(probability), static_argnums=3)


@eqx.filter_jit
def measure_and_jacobian(
    measure: Measure, controls: Controls, trial: Trial, seed: Array, trajectories: int
) -> tuple[Array, Controls]:
    """A user's function as a vector, and its derivatives with that axis first."""
    draws = draw(trial.fishery, jax.random.key(seed), trajectories=trajectories, years=trial.years)

    def values(own: Controls) -> tuple[Array, Array]:
        measured = jnp.ravel(measure(jax.vmap(trial.plan(own).history)(draws), own))
        return measured, measured

    jacobian, measured = jax.jacrev(values, has_aux=True)(controls)
    return measured, jacobian
