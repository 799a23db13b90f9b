"""Projections in which a policy sets each year's controls from what it observes."""

import functools
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, Bool, Int, UInt32

from jaxfish.model.arrays import Array
from jaxfish.model.economics import discount_factors
from jaxfish.model.feedback import Feedback
from jaxfish.model.fishery import Fishery
from jaxfish.model.noise import Draws
from jaxfish.model.projection.draws import block_draws
from jaxfish.model.projection.operating_model import OperatingModel, OperatingState
from jaxfish.model.projection.outcomes import Outcomes
from jaxfish.model.step import Year

# Past this many years, the gradient keeps only about twice the square root of them in memory.
_LONG_HORIZON = 40


class ClosedLoop(eqx.Module):
    """A fishery under a policy. It answers as a `OpenLoop` does, one trajectory under `vmap`."""

    world: OperatingModel
    feedback: Feedback
    years: int = eqx.field(static=True)

    def __init__(
        self, fishery: Fishery, feedback: Feedback, years: int, scenario: Int[Array, ""] | int = 0
    ) -> None:
        self.world, self.feedback, self.years = (
            OperatingModel(fishery, feedback.errors, scenario),
            feedback,
            years,
        )

    def noise(self, seed: UInt32[Array, " 2"], index: UInt32[Array, " block"]) -> Draws:
        """The draws of the trajectories `index`, with that axis last."""
        return block_draws(self.world.fishery, seed, index, self.years, errors=True)

    def _year(self, now: OperatingState, draws: Draws | None) -> tuple[OperatingState, Year]:
        return self.world.act(now, self.feedback.policy(self.world.observe(now, draws)), draws)

    def history(self, draws: Draws | None) -> Year:
        """Every year of one trajectory."""
        return jax.lax.scan(functools.partial(self._year), self.world.start(), draws, self.years)[1]

    def outcomes(
        self, draws: Draws, discount: ArrayLike, exempt: Bool[Array, "year stock"] | None = None
    ) -> Outcomes:
        """The outcomes of a block. SSB does not count where `exempt`."""

        def one_year(carry: Any, inputs: tuple[Draws, Array]) -> tuple[Any, tuple[Array, ...]]:
            (now, totals), (noise, weight) = carry, inputs
            after, year = self._year(now, noise)
            totals = jax.tree.map(lambda a, b: a + weight * b, totals, _by_stock(year))
            return (after, totals), (
                year.ssb_t,
                year.profit_per_vessel,
                year.total_profit,
                year.vessels > 0,
            )

        def one(noise: Draws) -> Outcomes:
            start, first = self.world.start(), jax.tree.map(lambda normal: normal[0], noise)
            dtype = start.last_effort.dtype
            shapes = jax.eval_shape(lambda: _by_stock(self._year(start, first)[1]))
            nothing = jax.tree.map(lambda like: jnp.zeros(like.shape, dtype), shapes)
            (_, use), (ssb, profit, total, active) = _scan_saving_memory(
                one_year, (start, nothing), (noise, jnp.full(self.years, 1 / self.years, dtype))
            )
            counted = ssb if exempt is None else jnp.where(exempt, jnp.inf, ssb)
            return Outcomes(
                ssb_t=ssb,
                lowest_ssb_t=counted.min(axis=0),
                lowest_profit_per_vessel=profit.min(axis=0),
                lowest_ssb_year=counted.argmin(axis=0),
                lowest_profit_year=profit.argmin(axis=0),
                npv=discount_factors(discount, self.years).astype(total.dtype) @ total,
                active=active.all(axis=0),
                quota=use,
            )

        return jax.vmap(one, in_axes=-1)(draws)


def _by_stock(year: Year) -> dict[str, Array] | None:
    if (use := year.quota) is None:
        return None
    ones = jnp.ones(use.choke.shape[1], use.quota_t.dtype)
    tonnes = {name: getattr(use, name) @ ones for name in ("quota_t", "uncaught_t", "over_quota_t")}
    return {
        **tonnes,
        "catch_t": (year.landings_t + year.discards_t).sum(axis=1),
        "choke": use.choke,
        "tied": sum(use.choke.astype(jnp.int32)) > 1,
        "unsolved": ~use.solved,
    }


def _scan_saving_memory(one_year: Callable[..., Any], start: Any, inputs: Any) -> Any:
    """A scan whose gradient recomputes years instead of storing them."""
    years, body = len(jax.tree.leaves(inputs)[0]), jax.checkpoint(one_year, prevent_cse=False)
    if years <= _LONG_HORIZON:
        return jax.lax.scan(body, start, inputs)
    span = math.isqrt(years)
    spans = -(-years // span)

    # The years that pad the last span come after the horizon, and their inputs are zero.
    def in_spans(values: Array) -> Array:
        padding = jnp.zeros((spans * span - years, *values.shape[1:]), values.dtype)
        return jnp.concatenate([values, padding]).reshape(spans, span, *values.shape[1:])

    padded = jax.tree.map(in_spans, inputs)
    stretch = jax.checkpoint(functools.partial(jax.lax.scan, body), prevent_cse=False)
    end, outputs = jax.lax.scan(stretch, start, padded)
    return end, jax.tree.map(
        lambda values: values.reshape(spans * span, *values.shape[2:])[:years], outputs
    )
