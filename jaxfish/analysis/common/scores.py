"""The compiled functions that a search climbs. Seeds, widths and bounds are data to them.

Each takes controls or a policy, a trial, a seed and a number of trajectories.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxfish.analysis.common.parallel import wide_jit
from jaxfish.analysis.common.specification import Specification
from jaxfish.model.arrays import Array
from jaxfish.model.projection.blocks import Blocks
from jaxfish.model.projection.draws import unpack
from jaxfish.model.projection.margins import smoothed_probability
from jaxfish.model.projection.outcomes import Outcomes
from jaxfish.model.projection.simulation import mean_npv
from jaxfish.model.step import Year

# A user's objective or constraint: all years of all trajectories, and the controls behind them.
Measure = Callable[[Year, Any], Any]


def npv(controls: Any, spec: Specification, seed: Any, trajectories: int) -> Array:
    """Expected NPV."""

    def one(own: Specification, blocks: Blocks) -> Array:
        return mean_npv(own.plan(controls), blocks, own.discount)

    return spec.each(one, seed, trajectories).mean()


def probability(
    controls: Any, spec: Specification, seed: Any, trajectories: int, width: Any, used: Any = None
) -> Array:
    """The smoothed probability of passing the trial, on all blocks or the first `used`."""

    def one(own: Specification, blocks: Blocks) -> Array:
        some = dataclasses.replace(blocks, used=used)
        return smoothed_probability(own.plan(controls), own.criteria(), some, width)

    return spec.each(one, seed, trajectories).mean()


def gathered(
    function: Callable[[Any, Any], Any],
    controls: Any,
    spec: Specification,
    seed: Any,
    trajectories: int,
) -> Any:
    """`function((plan, trial), noise)` for every trajectory."""

    def one(own: Specification, blocks: Blocks) -> Any:
        return blocks.gather(function, (own.plan(controls), own))

    def in_order(by_member: Array) -> Array:
        members, share, *rest = by_member.shape
        return by_member.swapaxes(0, 1).reshape(members * share, *rest)

    return jax.tree.map(in_order, spec.each(one, seed, trajectories))


def _outcomes(inputs: tuple[Any, Specification], noise: Any) -> Outcomes:
    plan, spec = inputs
    return plan.outcomes(noise, spec.discount)


def history(inputs: tuple[Any, Specification], noise: Any) -> Year:
    """Every year of a block, for `gathered`."""
    return jax.vmap(inputs[0].history, in_axes=-1)(unpack(noise))


def _margins_over_blim(inputs: tuple[Any, Specification], noise: Any) -> Array:
    """SSB / Blim - 1 in every year, or plenty for a stock without a Blim."""
    blim = inputs[1].fishery.stocks.blim_t[None, None]
    ssb = _outcomes(inputs, noise).ssb_t
    return jnp.where(blim > 0, ssb / jnp.where(blim > 0, blim, 1.0) - 1, 1e3)


def yearly_safety(
    controls: Any, spec: Specification, seed: Any, trajectories: int, width: Any, used: Any = None
) -> Array:
    """One minus a smooth stand-in for ICES's risk: the worst year's chance of SSB below Blim."""
    del used
    margins = gathered(_margins_over_blim, controls, spec, seed, trajectories)
    risks = jax.nn.sigmoid(-margins / width).mean(axis=0)
    counted = ~spec.exempt & spec.stocks[None]
    worst = jnp.where(counted, risks, 0.0).max(axis=0)
    # Several stocks can bind at once, and a hard maximum over them would stall the solver.
    odds = jnp.clip(worst, 1e-12, 1 - 1e-12) / jnp.clip(1 - worst, 1e-12)
    return jax.nn.sigmoid(-jax.nn.logsumexp(4 * jnp.log(odds)) / 4)


def waste(controls: Any, spec: Specification, seed: Any, trajectories: int) -> Array:
    """Tonnes of quota left uncaught or overshot, as a fraction of all quota."""
    use = gathered(_outcomes, controls, spec, seed, trajectories).quota
    return (use["uncaught_t"] + use["over_quota_t"]).sum() / jnp.maximum(use["quota_t"].sum(), 1e-9)


def _with_gradient(score: Callable[..., Array]) -> Any:
    return wide_jit(jax.value_and_grad(score, allow_int=True), static_argnums=3)


npv_and_gradient = _with_gradient(npv)
waste_and_gradient = _with_gradient(waste)
probability_and_gradient = _with_gradient(probability)
yearly_safety_and_gradient = _with_gradient(yearly_safety)


@eqx.filter_jit
def measure_and_jacobian(
    measure: Measure, controls: Any, spec: Specification, seed: Array, trajectories: int
) -> tuple[Array, Any]:
    """A user's function as a vector, and its derivatives with that axis first."""
    varied, fixed = eqx.partition(controls, eqx.is_inexact_array)

    def values(part: Any) -> tuple[Array, Array]:
        own = eqx.combine(part, fixed)
        measured = jnp.ravel(measure(gathered(history, own, spec, seed, trajectories), own))
        return measured, measured

    jacobian, measured = jax.jacrev(values, has_aux=True)(varied)
    return measured, jacobian
