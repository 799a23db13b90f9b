"""The projection as a response to recruitment, which makes its gradients cheap.

Under controls fixed in advance, numbers at age are linear in past recruitments. So the yearly
step is run once on one pulse of recruits for each year, and a trajectory is a weighted sum of
those runs. It then carries one number a stock and year instead of one for each age, and the
gradient through ageing is taken once instead of once a trajectory.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, Float

from jaxfish.model.arrays import Array
from jaxfish.model.economics import discount_factors
from jaxfish.model.projection.draws import unpack
from jaxfish.model.projection.open_loop import OpenLoop
from jaxfish.model.recruitment import Recruitment
from jaxfish.model.step import RecruitmentAndPrices, grow_older

Series = Float[Array, "stock year block"]
# By year: what each year's recruits contribute, then in one more column the initial numbers.
Pulses = Float[Array, "stock year pulse"]


def applies(plan: Any) -> bool:
    """Whether to take this route. Its cost grows with the square of the horizon, and its gradient
    takes each stock's recruits to depend on that stock alone."""
    return (
        isinstance(plan, OpenLoop) and plan.years <= 100 and plan.nature.recruitment.curve is None
    )


def _weigh(pulses: Pulses, recruits: Series) -> Series:
    return pulses[..., :-1] @ recruits + pulses[..., -1:]


class Response(eqx.Module):
    """SSB, landings and discounted earnings at a price of 1, as linear maps of recruitment."""

    nature: RecruitmentAndPrices
    exposed: Float[Array, "year stock age pulse"]
    ssb_t: Pulses
    landings_t: Pulses
    earnings: Pulses
    balance: Float[Array, ""]

    def __init__(self, plan: OpenLoop, discount: ArrayLike) -> None:
        start = plan.start.numbers_thousands
        pulses = jnp.eye(plan.years + 1, dtype=start.dtype)

        def one_year(numbers: Array, inputs: Any) -> tuple[Array, Array]:
            rates, pulse = inputs
            recruits = jnp.broadcast_to(pulse, numbers[:, 0].shape)
            return grow_older(plan.nature, rates or plan.rates, numbers, recruits), numbers

        inputs = (plan.rates if plan.by_year else None, pulses[:-1])
        _, numbers = jax.lax.scan(one_year, start[..., None] * pulses[None, None, -1], inputs)

        def total(per_fish: Array, fish: Array = numbers) -> Pulses:
            return jnp.sum(per_fish.reshape(-1, *start.shape, 1) * fish, axis=2).swapaxes(0, 1)

        rates, factors = plan.rates, discount_factors(discount, plan.years).astype(start.dtype)
        self.nature = plan.nature
        self.exposed = rates.fish.exposure.reshape(-1, *start.shape, 1) * numbers
        self.ssb_t, self.landings_t = total(rates.fish.spawning_kg), total(rates.landed_kg)
        self.earnings = total(rates.earnings, self.exposed) * factors[None, :, None]
        self.balance = factors @ jnp.sum(jnp.atleast_2d(rates.vessels) * plan.balance, axis=1)

    def futures(self, noise: Any) -> tuple[Series, Series]:
        """The recruits spawned in each year, and its prices."""
        draws = jax.tree.map(lambda normal: normal.astype(self.ssb_t.dtype), unpack(noise))
        recruitment = self.nature.recruitment
        multiplier = recruitment.multiplier(
            recruitment.deviations(draws.recruitment).swapaxes(0, 1)
        )
        recruits = _spawn(recruitment, self.ssb_t, multiplier)
        landings = _weigh(self.landings_t, recruits)
        return recruits, self.nature.market.price(landings, draws.price.swapaxes(0, 1))

    def npv(self, noise: Any) -> Float[Array, " block"]:
        """Discounted profit of each trajectory."""
        recruits, price = self.futures(noise)
        return jnp.sum(price * _weigh(self.earnings, recruits), axis=(0, 1)) + self.balance


def _substitute(
    weights: Float[Array, "stock year year"],
    value: Callable[[Array, Array], Array],
    like: Series,
    reverse: bool = False,
) -> Series:
    """Solve x[t] = value(t, weights[t] @ x) year by year, for strictly triangular weights."""

    def one_year(known: Series, year: Array) -> tuple[Series, None]:
        total = jnp.einsum("sy,syb->sb", weights[:, year], known)
        return jax.lax.dynamic_update_index_in_dim(known, value(year, total), year, 1), None

    years = jnp.arange(like.shape[1])
    return jax.lax.scan(one_year, jnp.zeros_like(like), years, reverse=reverse)[0]


@jax.custom_vjp
def _spawn(recruitment: Recruitment, ssb_t: Pulses, multiplier: Series) -> Series:
    """The recruits of every year, each from the SSB that the earlier ones make."""

    def recruits(year: Array, from_recruits: Array) -> Array:
        return recruitment.recruits(from_recruits + ssb_t[:, year, -1:], multiplier[:, year])

    return _substitute(ssb_t[..., :-1], recruits, multiplier)


def _spawn_forward(recruitment: Recruitment, ssb_t: Pulses, multiplier: Series) -> Any:
    recruits = _spawn.fun(recruitment, ssb_t, multiplier)
    return recruits, (recruitment, ssb_t, multiplier, recruits)


def _spawn_backward(saved: Any, worth: Series) -> Any:
    """Implicit gradient: recruits are worth their own catch, plus what their offspring are."""
    recruitment, ssb_t, multiplier, recruits = saved
    ssb, pull_pulses = jax.vjp(lambda pulses: _weigh(pulses, recruits), ssb_t)
    _, pull = jax.vjp(Recruitment.recruits, recruitment, ssb, multiplier)
    slope, later = pull(jnp.ones_like(worth))[1], ssb_t[..., :-1].swapaxes(1, 2)
    ssb_worth = _substitute(
        later, lambda year, total: slope[:, year] * (worth[:, year] + total), worth, reverse=True
    )
    to_rule, _, to_multiplier = pull(worth + later @ ssb_worth)
    return to_rule, pull_pulses(ssb_worth)[0], to_multiplier


_spawn.defvjp(_spawn_forward, _spawn_backward)
