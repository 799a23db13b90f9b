"""Catch limits in tonnes: the efforts at which fleets, sharing one Z, use up their quotas.

A fleet's catch per effort falls as any fleet fishes more, but less than in proportion. So
"effort = quota / catch per effort" is a contraction, with one solution whatever the start.
"""

import dataclasses
import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float

from jaxfish.errors import InputError, choices
from jaxfish.model.arrays import Array, filled, given, spread
from jaxfish.model.controls import Controls, fleet_effort
from jaxfish.model.fishery import Fishery
from jaxfish.model.fixed_point import fixed_point, tolerance
from jaxfish.model.mortality import BaranovTerms, Capture, baranov, baranov_under, mean_survival

OVER_QUOTA = ("stop", "discard")
DEFAULT_CAP = 2.0
# One over a quota of zero: so large that the effort which follows from it can be rounded to 0.
_SHUT = 1e18


class Quotas(eqx.Module):
    """A year's catch limits, which `step` takes in place of `Controls`.

    Attributes:
        tac_t: Total allowable catch, landings plus discards. NaN is no limit.
        controls: Meshes and sorting; their effort is the cap, by default twice today's.
        shares: Each fleet's share. By default those of the `quota_shares` table, or else of the
            first year's catch at today's controls. An unmanaged fleet ignores its share.
        over_quota: "stop": a fleet stops at its first quota, as under a landing obligation.
            "discard": it goes on to its last, and all that it catches over a quota is discarded
            dead.
    """

    tac_t: Float[Array, " stock"]
    controls: Controls | None = None
    shares: Float[Array, "stock fleet"] | None = None
    over_quota: str = eqx.field(static=True, default="stop")

    def __check_init__(self) -> None:
        if self.over_quota not in OVER_QUOTA:
            raise InputError(
                f"over_quota is {self.over_quota!r}. {choices(self.over_quota, OVER_QUOTA)}"
            )


class QuotaUse(eqx.Module):
    """How a year's quotas were used.

    Attributes:
        quota_t: Each managed fleet's quota, 0 for a stock without a limit.
        uncaught_t: The part of it left in the sea.
        over_quota_t: Catch beyond it.
        choke: The quotas that ended each fleet's year: several if tied, none if the cap did.
        solved: Whether the efforts converged.
    """

    quota_t: Float[Array, "*when stock managed"]
    uncaught_t: Float[Array, "*when stock managed"]
    over_quota_t: Float[Array, "*when stock managed"]
    choke: Bool[Array, "*when stock managed"]
    solved: Bool[Array, "*when"]


def default_shares(fishery: Fishery) -> Float[Array, "stock fleet"]:
    """The `quota_shares` table for the stocks in it, and the first year's catches for the rest."""
    today, numbers = baranov_under(fishery, Controls()), fishery.at_age("numbers_thousands")
    catch = today.landings(numbers) + today.discards(numbers)
    total = catch.sum(axis=1, keepdims=True)
    shares = catch / jnp.where(total > 0, total, 1.0)
    if fishery.quota_shares is None:
        return shares
    listed = fishery.on_axes("quota_shares.share")
    return jnp.where(given(listed).any(axis=1, keepdims=True), filled(listed, 0.0), shares)


def _response(rule: str, shared: Any, own: Any, effort: Float[Array, "managed *block"]) -> Array:
    """The efforts at which fleets would stop, if total mortality stayed as it is at `effort`."""
    (deaths, background, catch_kg), (numbers, per_quota, cap, otherwise, weights) = shared, own
    total = spread(background, numbers) + (deaths @ effort).reshape(numbers.shape)
    # The fraction of each quota that one unit of effort takes.
    pace = jnp.einsum("sma,sa...->sm...", catch_kg, mean_survival(total) * numbers) * per_quota
    # A quota that would take well over the cap counts as taking just that.
    slowest = 0.5 / (cap + 1)
    # Folded stock by stock, because XLA fuses a chain of operations and not a reduction.
    if rule == "min":
        wanted = 1 / functools.reduce(jnp.maximum, pace, slowest)
    elif rule == "max":
        wanted = 1 / jnp.maximum(
            functools.reduce(jnp.minimum, jnp.where(weights > 0, pace, _SHUT)), slowest
        )
    else:
        wanted = jnp.sum(weights / jnp.maximum(pace, slowest[None]), axis=0)
    return jnp.minimum(jnp.where(jnp.isnan(otherwise), wanted, filled(otherwise, 0.0)), cap)


def meet_quotas(
    fishery: Fishery,
    caught: Capture,
    numbers: Float[Array, "stock age"],
    tac_t: Float[Array, " stock"],
    shares: Float[Array, "stock fleet"],
    cap: Float[Array, " managed"],
    rule: str | Float[Array, "stock managed"],
    otherwise: Float[Array, " managed"] | None = None,
    start: Float[Array, " managed"] | None = None,
) -> tuple[BaranovTerms, QuotaUse]:
    """Solve for every managed fleet's effort at once.

    `rule` picks among the efforts that would use up each quota: "min", "max", or a mean with
    these weights. A fleet that no quota concerns fishes at `otherwise`, by default its cap.
    """
    tac, share, limited = filled(tac_t, 0.0), fishery.of_managed(shares), given(tac_t)[:, None]
    quota = tac[:, None] * share
    idle = baranov(fishery, caught, fleet_effort(fishery, Controls(0 * jnp.ones(len(cap)))))
    catch_kg = idle.landing_kg + idle.discarding_kg
    catch_kg, deaths = (
        fishery.of_managed(rate.swapaxes(1, 2)) for rate in (catch_kg, caught.rate * caught.lethal)
    )
    catches = (catch_kg > 0).any(axis=1)
    weights = jnp.where(catches, 1.0 if isinstance(rule, str) else rule, 0.0)
    # A product, because XLA would work out the TACs again for each fleet of a sum.
    total = limited[:, 0].astype(weights.dtype) @ weights
    weights = limited * weights / jnp.where(total > 0, total, 1.0)[None]
    background = fishery.at_age("natural_mortality") + idle.fishing_mortality
    per_tac, per_share = (1 / jnp.where(part > 0, part, 1.0) for part in (tac, share))
    per_quota = jnp.where(quota > 0, per_tac[:, None] * per_share, _SHUT * limited)
    fixed = jnp.where(total > 0, jnp.nan, cap if otherwise is None else otherwise)
    effort, solved = fixed_point(
        functools.partial(_response, rule if isinstance(rule, str) else "mean"),
        (deaths.reshape(numbers.size, len(cap)), background, catch_kg.swapaxes(1, 2)),
        (numbers, per_quota, cap, fixed, weights),
        jnp.ones_like(cap) if start is None else jax.lax.stop_gradient(start),
    )
    effort = jnp.where(effort < _SHUT**-0.5, 0.0, effort)
    fish = baranov(fishery, caught, fleet_effort(fishery, Controls(effort)))
    left = quota - jnp.einsum("sam,sa->sm", catch_kg, fish.exposure * numbers) * effort[None]
    choke = catches & limited & (jnp.abs(left) <= 30 * tolerance(effort.dtype) * quota)
    left = jnp.where(limited & ~choke, left, 0.0)
    return fish, QuotaUse(quota, jnp.maximum(left, 0), jnp.maximum(-left, 0), choke, solved)


def fish_under(
    fishery: Fishery,
    caught: Capture,
    numbers: Float[Array, "stock age"],
    quotas: Quotas,
    controls: Controls,
    start: Float[Array, " managed"] | None = None,
) -> tuple[BaranovTerms, QuotaUse]:
    """The fate of a fish in a year with these quotas, whose constant `controls` are given."""
    shares = default_shares(fishery) if quotas.shares is None else quotas.shares
    usual = jnp.ones(len(fishery.managed))
    cap = DEFAULT_CAP * usual if controls.effort is None else filled(controls.effort, DEFAULT_CAP)
    rule = "min" if quotas.over_quota == "stop" else "max"
    fish, use = meet_quotas(fishery, caught, numbers, quotas.tac_t, shares, cap, rule, usual, start)
    if quotas.over_quota == "stop":
        return fish, use
    over = use.over_quota_t > 0
    excess = use.over_quota_t / jnp.where(over, use.quota_t + use.over_quota_t, 1.0)
    of_all = jnp.zeros(fish.landing_kg.shape[:2]).at[:, jnp.array(fishery.managed, int)].set(excess)
    dumped = fish.landing_kg * of_all[..., None]
    changed = {"landing_kg": fish.landing_kg - dumped, "discarding_kg": fish.discarding_kg + dumped}
    return dataclasses.replace(fish, **changed), use
