"""Single-stock forecasts, and harvest rules that turn an assessment into catch limits."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxfish.errors import InputError, choices
from jaxfish.model.arrays import Array, filled, given
from jaxfish.model.controls import Controls
from jaxfish.model.feedback import Observation
from jaxfish.model.fishery import Fishery
from jaxfish.model.mortality import BaranovTerms, Capture, baranov, capture, fbar, mean_survival
from jaxfish.model.quotas import Quotas
from jaxfish.model.roots import newton

BELOW_BLIM = ("slope", "zero")
_SSB_AT = ("advice", "today")


def scaled(fishery: Fishery, caught: Capture, multiplier: Float[Array, " stock"]) -> BaranovTerms:
    """Baranov's terms when every fleet's F on each stock is multiplied."""
    pattern = dataclasses.replace(caught, rate=caught.rate * multiplier[:, None, None])
    return baranov(fishery, pattern, jnp.ones(caught.rate.shape[1]))


def catch_at_f(
    fishery: Fishery,
    caught: Capture,
    numbers: Float[Array, "stock age"],
    level: Float[Array, " stock"],
) -> Float[Array, " stock"]:
    """Tonnes caught at an Fbar of `level`: `scaled`, summed over fleets before it is scaled."""
    today = baranov(fishery, caught, jnp.ones(caught.rate.shape[1]))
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


def ssb_under_advice(
    fishery: Fishery,
    caught: Capture,
    numbers: Float[Array, "stock age"],
    target_f: Float[Array, " stock"],
    btrigger_t: Float[Array, " stock"],
) -> Float[Array, " stock"]:
    """The SSB that the rule's own F leaves. If fishing precedes spawning, each sets the other."""
    fleets = caught.rate.shape[1]
    unfished_t = numbers * baranov(fishery, caught, jnp.zeros(fleets)).spawning_kg
    deaths = baranov(fishery, caught, jnp.ones(fleets)).fishing_mortality
    current = fbar(fishery, deaths)
    # Deaths before spawning, at age, for each unit of Fbar.
    early = fishery.at_age("f_before_spawning") * deaths
    early = early / jnp.where(current > 0, current, jnp.inf)[:, None]

    def ssb_at(level: Array) -> Array:
        return jnp.sum(unfished_t * jnp.exp(-level[:, None] * early), axis=1)

    def ssb_at_advice() -> Array:
        # If the target itself leaves SSB above Btrigger, it is the advice. Otherwise the advice
        # lies on the slope, above the F that the target's own SSB calls for.
        at_target = ssb_at(target_f)
        on_slope = at_target < btrigger_t
        slope = target_f / jnp.where(on_slope, btrigger_t, 1.0)

        def excess(level: Array) -> Array:
            return level - jnp.where(on_slope, slope * ssb_at(level), target_f)

        return ssb_at(newton(excess, advised_f(target_f, at_target, btrigger_t)))

    return jax.lax.cond(early.any(), ssb_at_advice, lambda: unfished_t.sum(axis=1))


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
        ssb_at: Where fishing precedes spawning, the F at which the rule reads SSB: that of its
            "advice", or "today"'s. A saved rule that does not say which has the second.
    """

    target_f: Float[Array, " stock"]
    btrigger_t: Float[Array, " stock"]
    tac_t: Float[Array, " stock"]
    max_tac_change: Float[Array, " stock"]
    controls: Controls | None = None
    below_blim: str = eqx.field(static=True, default="slope")
    over_quota: str = eqx.field(static=True, default="stop")
    labels: tuple[tuple[str, ...], ...] | None = eqx.field(static=True, default=None)
    ssb_at: str = eqx.field(static=True, default="advice")

    def __check_init__(self) -> None:
        if self.below_blim not in BELOW_BLIM:
            raise InputError(
                f"below_blim is {self.below_blim!r}. {choices(self.below_blim, BELOW_BLIM)}"
            )
        if self.ssb_at not in _SSB_AT:
            raise InputError(f"ssb_at is {self.ssb_at!r}. {choices(self.ssb_at, _SSB_AT)}")
        Quotas(self.tac_t, over_quota=self.over_quota)

    def __call__(self, seen: Observation) -> Quotas:
        fishery = seen.fishery
        closed_below = fishery.stocks.blim_t if self.below_blim == "zero" else 0.0
        controls = (self.controls or Controls()).in_year(seen.year)
        caught = capture(fishery, controls)
        numbers = seen.numbers_thousands
        target_f = filled(self.target_f, 0.0)
        ssb_t = seen.ssb_t
        if self.ssb_at == "advice":
            ssb_t = ssb_under_advice(fishery, caught, numbers, target_f, self.btrigger_t)
        level = advised_f(target_f, ssb_t, self.btrigger_t, closed_below)
        advice = catch_at_f(fishery, caught, numbers, level)

        # The limit on change holds for a healthy stock that had a TAC last year.
        last = seen.last_tac_t
        change = filled(self.max_tac_change, 0.0)
        healthy = ssb_t >= jnp.maximum(self.btrigger_t, closed_below)
        steadied = jnp.clip(advice, last * (1 - change), last * (1 + change))
        advice = jnp.where(given(self.max_tac_change) & healthy & (last > 0), steadied, advice)
        tac = filled(self.tac_t, jnp.where(given(self.target_f), advice, jnp.nan))
        return Quotas(tac, controls, over_quota=self.over_quota)
