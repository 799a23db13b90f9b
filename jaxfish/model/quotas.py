"""Catch limits in tonnes: the efforts at which fleets, sharing one Z, use up their quotas.

A fleet's catch per effort falls as any fleet fishes more, but less than in proportion. So
"effort = quota / catch per effort" is a contraction, with one solution whatever the start.
"""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float

from jaxfish.errors import InputError, choices
from jaxfish.model.arrays import Array, filled, given
from jaxfish.model.controls import Controls, fleet_effort
from jaxfish.model.fishery import Fishery
from jaxfish.model.fixed_point import fixed_point, tolerance
from jaxfish.model.mortality import Capture, PerFish, fate, per_fish

OVER_QUOTA = ("stop", "discard")
DEFAULT_CAP = 2.0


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
    today, numbers = per_fish(fishery, Controls()), fishery.at_age("numbers_thousands")
    catch = today.landings(numbers) + today.discards(numbers)
    total = catch.sum(axis=1, keepdims=True)
    shares = catch / jnp.where(total > 0, total, 1.0)
    if fishery.quota_shares is None:
        return shares
    listed = fishery.on_axes("quota_shares.share")
    return jnp.where(given(listed).any(axis=1, keepdims=True), filled(listed, 0.0), shares)


def _catch_per_effort(
    fishery: Fishery, fish: PerFish, numbers: Array
) -> Float[Array, "stock managed"]:
    rates = fishery.of_managed((fish.landing_kg + fish.discarding_kg).swapaxes(1, 2))
    return jnp.einsum("sam,sa->sm", rates, fish.exposure * numbers)


def _needed(quota: Array, per_effort: Array, cap: Array) -> Float[Array, "stock managed"]:
    """The effort that would use up each quota, or well over the cap if none would."""
    reachable = quota < 2 * (cap[None, :] + 1) * per_effort
    return jnp.where(
        reachable, quota / jnp.where(reachable, per_effort, 1.0), 2 * (cap[None, :] + 1)
    )


def meet_quotas(
    fishery: Fishery,
    caught: Capture,
    numbers: Float[Array, "stock age"],
    quota_t: Float[Array, "stock managed"],
    cap: Float[Array, " managed"],
    rule: str | Float[Array, "stock managed"],
    otherwise: Float[Array, " managed"] | None = None,
    start: Float[Array, " managed"] | None = None,
) -> tuple[PerFish, QuotaUse]:
    """Solve for every managed fleet's effort at once.

    `rule` picks among the efforts that would use up each quota: "min", "max", or a mean with
    these weights. A fleet that no quota concerns fishes at `otherwise`, by default its cap.
    """
    limited = given(quota_t)
    quota = filled(quota_t, 0.0)
    meets = limited & fishery.of_managed((caught.rate > 0).any(axis=2))
    weights = meets if isinstance(rule, str) else jnp.where(meets, rule, 0.0)
    concerned = weights.sum(axis=0) > 0

    def fished(effort: Array) -> PerFish:
        return fate(fishery, caught, fleet_effort(fishery, Controls(effort)))

    def chosen(needed: Array) -> Array:
        if not isinstance(rule, str):
            effort = (weights * needed).sum(axis=0) / jnp.where(concerned, weights.sum(axis=0), 1)
        elif rule == "min":
            effort = jnp.where(meets, needed, jnp.inf).min(axis=0)
        else:
            effort = jnp.where(meets, needed, 0.0).max(axis=0)
        return jnp.minimum(
            jnp.where(concerned, effort, cap if otherwise is None else otherwise), cap
        )

    def response(effort: Array) -> Array:
        return chosen(_needed(quota, _catch_per_effort(fishery, fished(effort), numbers), cap))

    first = jnp.ones_like(cap) if start is None else jax.lax.stop_gradient(start)
    effort = fixed_point(response, first)
    fish = fished(effort)
    per_effort = _catch_per_effort(fishery, fish, numbers)
    needed, slack = _needed(quota, per_effort, cap), 30 * tolerance(effort.dtype) * effort
    choke = meets & (jnp.abs(needed - effort[None, :]) <= slack[None, :])
    left = jnp.where(limited & ~choke, quota - per_effort * effort[None, :], 0.0)
    solved = jnp.all(jnp.abs(chosen(needed) - effort) <= slack)
    return fish, QuotaUse(quota, jnp.maximum(left, 0), jnp.maximum(-left, 0), choke, solved)


def fish_under(
    fishery: Fishery,
    caught: Capture,
    numbers: Float[Array, "stock age"],
    quotas: Quotas,
    controls: Controls,
    start: Float[Array, " managed"] | None = None,
) -> tuple[PerFish, QuotaUse]:
    """The fate of a fish in a year with these quotas, whose constant `controls` are given."""
    shares = default_shares(fishery) if quotas.shares is None else quotas.shares
    tac = jnp.asarray(quotas.tac_t)[:, None]
    quota = jnp.where(given(tac), filled(tac, 0.0) * fishery.of_managed(shares), jnp.nan)
    usual = jnp.ones(len(fishery.managed))
    cap = DEFAULT_CAP * usual if controls.effort is None else filled(controls.effort, DEFAULT_CAP)
    rule = "min" if quotas.over_quota == "stop" else "max"
    fish, use = meet_quotas(fishery, caught, numbers, quota, cap, rule, usual, start)
    if quotas.over_quota == "stop":
        return fish, use
    over = use.over_quota_t > 0
    excess = use.over_quota_t / jnp.where(over, use.quota_t + use.over_quota_t, 1.0)
    of_all = jnp.zeros(fish.landing_kg.shape[:2]).at[:, jnp.array(fishery.managed, int)].set(excess)
    dumped = fish.landing_kg * of_all[..., None]
    changed = {"landing_kg": fish.landing_kg - dumped, "discarding_kg": fish.discarding_kg + dumped}
    return dataclasses.replace(fish, **changed), use
