"""One stock, fished for a long time at several target Fs at once: the simulation of ICES's EqSim.

There are no fleets and no TAC. Each year F is the target, cut below Btrigger, times an advice
error. All Fs share a trajectory's draws, so they lie along an axis between ages and trajectories.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Float, Int, UInt32

from jaxfish.model.arrays import Array, matmul
from jaxfish.model.parameter_draws import DrawnCurves
from jaxfish.model.projection.blocks import Work
from jaxfish.model.projection.draws import PairedDraws, in_every_year, normal_pairs

# A plus group that never dies would be infinite, and Baranov's equation divides by Z.
_LEAST_MORTALITY = 1e-6


class SingleStock(eqx.Module):
    """A stock's biology and selection in each year that is resampled. The last age is a plus group.

    Nothing but the shapes is compiled in, so stocks of a like size share their compiled code.

    Attributes:
        mature_kg: Maturity times the stock's weight.
        landed_f: The landed part of F, and `discarded_f` the rest, which `lethal` of die. Only
            their pattern counts: each year's is scaled to an Fbar of 1.
        fbar_weights: Of each age in Fbar.
        biology_years: How many of the years are real, and not padding. So too `selection_years`.
        f_before_spawning: `None` if spawning comes before all fishing.
    """

    natural_mortality: Float[Array, "age biology"]
    mature_kg: Float[Array, "age biology"]
    landings_weight_kg: Float[Array, "age biology"]
    discards_weight_kg: Float[Array, "age biology"]
    landed_f: Float[Array, "age selection"]
    discarded_f: Float[Array, "age selection"]
    lethal: Float[Array, " age"]
    fbar_weights: Float[Array, " age"]
    biology_years: Int[Array, ""]
    selection_years: Int[Array, ""]
    m_before_spawning: Float[Array, " age"]
    f_before_spawning: Float[Array, " age"] | None
    numbers_thousands: Float[Array, " age"]
    lag: Int[Array, ""]


class Rule(eqx.Module):
    """How F is set, and how far it strays.

    Attributes:
        btrigger_t: 0 for no trigger.
        advice_sd: Of each year's innovation in the log of the advice error.
    """

    target_f: Float[Array, " f"]
    btrigger_t: Float[Array, ""]
    advice_sd: Float[Array, ""]
    advice_autocorrelation: Float[Array, ""]


class Counted(NamedTuple):
    """The years that count, with the axes (F, year, block) or, of one year, (F, block)."""

    ssb_t: Array
    landings_t: Array
    catch_t: Array


class _Now(NamedTuple):
    """What the loop over years carries.

    Attributes:
        survivors: Of last year, not yet moved up an age.
        spawning: The fraction that last year's F leaves alive at spawning time.
        past_ssb_t: A ring, in which year t has the place t modulo its length.
    """

    survivors: Float[Array, "age f block"]
    spawning: Float[Array, "age f block"] | None
    past_ssb_t: Float[Array, "back f block"]
    deviation: Float[Array, " block"]
    log_error: Float[Array, " block"]


def _over_ages(values: Float[Array, "age f block"]) -> Float[Array, "f block"]:
    """The sum, as a chain of additions. XLA runs that in one pass, and a reduction in two."""
    return sum(values[1:], values[0])


def _one_of(years: Int[Array, ""], size: int, normal: Array, like: Array) -> Array:
    """A 1 in the row of the year that each draw picks. A product with it is a fast gather."""
    year = jnp.minimum((ndtr(normal) * years).astype(jnp.int32), years - 1)
    return (jnp.arange(size)[:, None] == year[None, :]).astype(like.dtype)


class LongRun(Work):
    """The SSB and catch of each trajectory in the last `counted` of `years` years.

    Attributes:
        curves: The draws of one stock.
        clip: Recruitment's deviations are cut at so many standard deviations.
        memory: The longest lag that the compiled code serves.
    """

    stock: SingleStock
    curves: DrawnCurves
    rule: Rule
    clip: Float[Array, ""]
    years: int = eqx.field(static=True)
    counted: int = eqx.field(static=True)
    memory: int = eqx.field(static=True)

    def noise(self, seed: UInt32[Array, " 2"], index: UInt32[Array, " block"]) -> PairedDraws:
        # One pair is for recruitment and the advice error, and one for biology and selection.
        pairs = normal_pairs(seed, index, self.years, (0, 1))
        return PairedDraws(pairs, in_every_year(index, 1))

    def __call__(self, noise: PairedDraws) -> Counted:  # type: ignore[override]
        stock = self.stock
        rule = self.rule
        like = stock.numbers_thousands
        assert noise.trajectory is not None
        curves = self.curves.of(noise.trajectory[0, 0])
        log_sd = curves.log_sd[0]
        rho = 0 * log_sd if curves.autocorrelation is None else curves.autocorrelation[0]

        natural = jnp.maximum(stock.natural_mortality, _LEAST_MORTALITY)
        unfished_kg = stock.mature_kg * jnp.exp(-stock.m_before_spawning[:, None] * natural)
        deaths = stock.landed_f + stock.lethal[:, None] * stock.discarded_f
        fbar = matmul(stock.fbar_weights, deaths)
        per_fbar = 1 / jnp.where(fbar > 0, fbar, 1.0)[None, :]
        ages, sizes = len(like), (len(rule.target_f), len(log_sd))

        def one_year(now: _Now, year: Array, pairs: Array, is_counted: bool) -> tuple:
            biology = _one_of(stock.biology_years, natural.shape[1], pairs[1].real, like)
            selection = _one_of(stock.selection_years, deaths.shape[1], pairs[1].imag, like)
            mortality = matmul(natural, biology)[:, None]
            spawning_kg = matmul(unfished_kg, biology)[:, None]
            if now.spawning is not None:
                spawning_kg = spawning_kg * now.spawning
            pattern = matmul(deaths * per_fbar, selection)[:, None]

            # Both series are stationary from the start: the first draw has all of the variance.
            phi = rule.advice_autocorrelation
            fresh = jnp.where(year == 0, 1.0, jnp.sqrt(1 - rho**2))
            deviation = rho * now.deviation + fresh * pairs[0].real.astype(like.dtype)
            innovation = rule.advice_sd * jnp.where(year == 0, jax.lax.rsqrt(1 - phi**2), 1.0)
            log_error = phi * now.log_error + innovation * pairs[0].imag.astype(like.dtype)

            # The recruits join the SSB once they are known, so with a lag of 0 they do not spawn.
            age = jnp.arange(ages)[:, None, None]
            older = jnp.pad(now.survivors[:-1], ((1, 0), (0, 0), (0, 0)))
            older = jnp.where(age == ages - 1, older + now.survivors, older)
            older_t = _over_ages(older * spawning_kg)
            parents_t = jnp.where(
                stock.lag == 0, older_t, now.past_ssb_t[(year - stock.lag) % self.memory]
            )
            noise = jnp.exp(log_sd * jnp.clip(deviation, -self.clip, self.clip))
            recruits = curves.recruits(parents_t[None])[0] * noise[None]
            ssb_t = older_t + recruits * spawning_kg[0]
            numbers = jnp.where(age == 0, recruits[None], older)

            is_low = ssb_t < rule.btrigger_t
            cut = jnp.where(
                is_low, ssb_t / jnp.where(rule.btrigger_t > 0, rule.btrigger_t, 1.0), 1.0
            )
            level = rule.target_f[:, None] * cut * jnp.exp(log_error)[None]
            total = mortality + level[None] * pattern
            survivors = numbers * jnp.exp(-total)
            spawning = None
            if stock.f_before_spawning is not None:
                spawning = jnp.exp(-stock.f_before_spawning[:, None, None] * level[None] * pattern)
            past_ssb_t = now.past_ssb_t.at[year % self.memory].set(ssb_t)
            after = _Now(survivors, spawning, past_ssb_t, deviation, log_error)
            if not is_counted:
                return after, None

            # Baranov's equation: each part of F takes its share F / Z of the deaths.
            exposed = (numbers - survivors) / total

            def per_unit_f(part: Array, weight_kg: Array) -> Array:
                return (matmul(part * per_fbar, selection) * matmul(weight_kg, biology))[:, None]

            landed_kg = per_unit_f(stock.landed_f, stock.landings_weight_kg)
            caught_kg = landed_kg + per_unit_f(stock.discarded_f, stock.discards_weight_kg)
            landings_t = level * _over_ages(exposed * landed_kg)
            return after, Counted(ssb_t, landings_t, level * _over_ages(exposed * caught_kg))

        def through(now: _Now, years: range, is_counted: bool) -> tuple[_Now, Counted]:
            step = jax.checkpoint(lambda now, x: one_year(now, *x, is_counted), prevent_cse=False)
            inputs = (jnp.arange(years.start, years.stop), noise.pairs[years.start : years.stop])
            return jax.lax.scan(step, now, inputs)

        # The start is forgotten long before the years that count, so it need not be exact.
        survivors = jnp.broadcast_to(
            jnp.roll(like, -1).at[-1].set(0)[:, None, None], (ages, *sizes)
        )
        first = _Now(
            survivors=survivors,
            spawning=None if stock.f_before_spawning is None else jnp.ones_like(survivors),
            past_ssb_t=jnp.full((self.memory, *sizes), matmul(like, unfished_kg[:, 0])),
            deviation=jnp.zeros_like(log_sd),
            log_error=jnp.zeros_like(log_sd),
        )
        settled, _ = through(first, range(self.years - self.counted), is_counted=False)
        _, counted = through(settled, range(self.years - self.counted, self.years), is_counted=True)
        return jax.tree.map(lambda by_year: by_year.swapaxes(0, 1), counted)
