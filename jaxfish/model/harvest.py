"""Single-stock forecasts, and harvest rules that turn an assessment into catch limits."""

import dataclasses

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Float

from jaxfish.errors import InputError, choices
from jaxfish.model.arrays import Array, filled, given
from jaxfish.model.controls import Controls
from jaxfish.model.feedback import Observation
from jaxfish.model.fishery import Fishery
from jaxfish.model.mortality import Capture, PerFish, capture, fate, fbar, mean_survival
from jaxfish.model.quotas import Quotas

BELOW_BLIM = ("slope", "zero")


def scaled(fishery: Fishery, caught: Capture, multiplier: Float[Array, " stock"]) -> PerFish:
    """The fate of a fish when every fleet's F on each stock is multiplied."""
    pattern = dataclasses.replace(caught, rate=caught.rate * multiplier[:, None, None])
    return fate(fishery, pattern, jnp.ones(caught.rate.shape[1]))


def catch_at_f(
    fishery: Fishery,
    caught: Capture,
    numbers: Float[Array, "stock age"],
    level: Float[Array, " stock"],
) -> Float[Array, " stock"]:
    """Tonnes caught at an Fbar of `level`: `scaled`, summed over fleets before it is scaled."""
    today = fate(fishery, caught, jnp.ones(caught.rate.shape[1]))
    current = fbar(fishery, today.fishing_mortality)
    multiplier = level / jnp.where(current > 0, current, jnp.inf)
    total = fishery.at_age("natural_mortality") + multiplier[:, None] * today.fishing_mortality
    per_fish = (today.landing_kg + today.discarding_kg).sum(axis=1)
    exposure = mean_survival(total.ravel()).reshape(total.shape)
    return multiplier * jnp.sum(per_fish * exposure * numbers, axis=1)


def advised_f(
    target_f: Float[Array, " stock"],
    ssb_t: Float[Array, " stock"],
    btrigger_t: Float[Array, " stock"],
    closed_below_t: Float[Array, " stock"] | float = 0.0,
) -> Float[Array, " stock"]:
    """ICES's advice rule: target F x min(1, SSB / Btrigger)."""
    low = ssb_t < btrigger_t
    ramp = jnp.where(low, ssb_t / jnp.where(low, btrigger_t, 1.0), 1.0)
    return jnp.where(ssb_t < closed_below_t, 0.0, target_f * ramp)


class HarvestRule(eqx.Module):
    """A policy that sets each stock's TAC by ICES's advice rule. `harvest_rule` builds one.

    Attributes:
        target_f: Fbar at or above Btrigger. NaN leaves a stock without a limit.
        btrigger_t: SSB below which F is cut in proportion.
        tac_t: Where not NaN, a fixed TAC instead of the rule.
        max_tac_change: The most that a TAC may change in a year, as a fraction; NaN for no limit.
            It is lifted while SSB is below Btrigger, and after a closure.
        controls: Meshes and sorting, and the cap on effort, as for `Quotas`.
        below_blim: "slope" keeps to the same line; "zero" closes the fishery.
        over_quota: As for `Quotas`.
        labels: The stocks and managed fleets that it was made for.
    """

    target_f: Float[Array, " stock"]
    btrigger_t: Float[Array, " stock"]
    tac_t: Float[Array, " stock"]
    max_tac_change: Float[Array, " stock"]
    controls: Controls | None = None
    below_blim: str = eqx.field(static=True, default="slope")
    over_quota: str = eqx.field(static=True, default="stop")
    labels: tuple[tuple[str, ...], ...] | None = eqx.field(static=True, default=None)

    def __check_init__(self) -> None:
        if self.below_blim not in BELOW_BLIM:
            raise InputError(
                f"below_blim is {self.below_blim!r}. {choices(self.below_blim, BELOW_BLIM)}"
            )
        Quotas(self.tac_t, over_quota=self.over_quota)

    def __call__(self, seen: Observation) -> Quotas:
        fishery = seen.fishery
        closed_below = fishery.stocks.blim_t if self.below_blim == "zero" else 0.0
        level = advised_f(filled(self.target_f, 0.0), seen.ssb_t, self.btrigger_t, closed_below)
        controls = (self.controls or Controls()).in_year(seen.year)
        advice = catch_at_f(fishery, capture(fishery, controls), seen.numbers_thousands, level)

        last, change = seen.last_tac_t, filled(self.max_tac_change, 0.0)
        healthy = seen.ssb_t >= jnp.maximum(self.btrigger_t, closed_below)
        steadied = jnp.clip(advice, last * (1 - change), last * (1 + change))
        advice = jnp.where(given(self.max_tac_change) & healthy & (last > 0), steadied, advice)
        tac = filled(self.tac_t, jnp.where(given(self.target_f), advice, jnp.nan))
        return Quotas(tac, controls, over_quota=self.over_quota)
