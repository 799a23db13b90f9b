"""One stock, fished for a long time at several target Fs at once: the simulation of ICES's EqSim.

There are no fleets and no TAC. Each year F is the target, cut below Btrigger, times an advice
error. All Fs share a trajectory's draws, so they lie along an axis between ages and trajectories.
"""

import functools
from operator import itemgetter
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Complex, Float, Int, UInt32

from jaxfish.model.arrays import Array, matmul
from jaxfish.model.parameter_draws import DrawnCurves
from jaxfish.model.projection.blocks import Work
from jaxfish.model.projection.draws import normal_pairs, uniform_pairs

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


class LongRunDraws(NamedTuple):
    """A block's random numbers, by year and trajectory.

    Attributes:
        normals: Pairs, of which one drives recruitment and the other the advice error.
        biology: Uniform, from 0 to 1, to pick a past year. So too `selection`.
    """

    normals: Complex[Array, "year block"]
    biology: Float[Array, "year block"]
    selection: Float[Array, "year block"]
    trajectory: UInt32[Array, " block"]


class _Chance(NamedTuple):
    """What the draws make of a year. No target F changes it.

    Attributes:
        biology: Its whole part is the past year that is picked. So too `selection`.
        recruitment: The multiplier on the curve.
        error: The multiplier on F.
    """

    biology: Float[Array, "*year block"]
    next_biology: Float[Array, "*year block"]
    selection: Float[Array, "*year block"]
    recruitment: Float[Array, "*year block"]
    error: Float[Array, "*year block"]


class _Now(NamedTuple):
    """1 January, before the recruits have joined.

    Attributes:
        older_t: The SSB of all but the recruits.
        recruit_kg: What each recruit will add to it.
        past_ssb_t: Last year's, and those before.
    """

    numbers: Float[Array, "age f block"]
    older_t: Float[Array, "f block"]
    recruit_kg: Float[Array, "f block"]
    past_ssb_t: tuple[Float[Array, "f block"], ...]


class _Age(NamedTuple):
    """One age in one year. Before the loop over ages, each field has that axis in front.

    Attributes:
        next_spawning_kg: What a fish of this age adds to next year's SSB, but for fishing.
        landed_kg: Weight landed for an Fbar of 1 and a unit of exposure. So too `caught_kg`.
            They are `None` in the years that do not count.
    """

    numbers: Float[Array, "*age f block"]
    natural_mortality: Float[Array, "*age 1 block"]
    selection: Float[Array, "*age 1 block"]
    next_spawning_kg: Float[Array, "*age 1 block"]
    f_before_spawning: Float[Array, "*age"] | None
    landed_kg: Float[Array, "*age 1 block"] | None
    caught_kg: Float[Array, "*age 1 block"] | None

    def spawning_kg(self, fbar: Float[Array, "f block"]) -> Array:
        """Spawning feels last year's F, which is this `fbar`."""
        if self.f_before_spawning is None:
            return self.next_spawning_kg
        return self.next_spawning_kg * _survival(self.f_before_spawning * self.selection * fbar)


def _survival(mortality: Array) -> Array:
    """exp(-Z), to 1e-13 for a Z up to 3 and to 1e-9 up to 10, as (exp(-Z / 256))^256.

    Nearly all of the time goes here, and XLA's own float64 exponential takes over twice as long.
    """
    x = jnp.minimum(mortality, 64.0) * (-1 / 256)
    square = x * x
    series = (
        1
        + x
        + square * (1 / 2 + x * (1 / 6) + square * (1 / 24 + x * (1 / 120) + square * (1 / 720)))
    )
    return jnp.exp(-mortality) if mortality.dtype != jnp.float64 else series**256


def _picked(
    table: Float[Array, "age past"], place: Float[Array, " block"]
) -> Float[Array, "age 1 block"]:
    """The past years at these places. A chain of choices is faster than a gather."""
    picked = jnp.broadcast_to(table[:, :1, None], (len(table), 1, len(place)))
    for past in range(1, table.shape[1]):
        picked = jnp.where(place[None, None] >= past, table[:, past, None, None], picked)
    return picked


def _autoregression(normals: Float[Array, "year block"], rho: Array) -> Float[Array, "year block"]:
    """A series with this autocorrelation and a variance of 1, from its first year on."""

    def one_year(last: Array, normal: Array) -> tuple[Array, Array]:
        return rho * last + normal, last

    innovations = jnp.roll(normals, -1, axis=0) * jnp.sqrt(1 - rho**2)[None]
    return jax.lax.scan(one_year, normals[0], innovations)[1]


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

    def noise(self, seed: UInt32[Array, " 2"], index: UInt32[Array, " block"]) -> LongRunDraws:
        normals = normal_pairs(seed, index, self.years, (0,))[:, 0]
        return LongRunDraws(normals, *uniform_pairs(seed, index, self.years), index)

    def _chance(self, draws: LongRunDraws, curves: DrawnCurves) -> _Chance:
        """Of every year."""
        stock = self.stock
        dtype = stock.numbers_thousands.dtype
        log_sd = curves.log_sd
        rho = 0 * log_sd if curves.autocorrelation is None else curves.autocorrelation
        deviation = _autoregression(draws.normals.real.astype(dtype), rho[0])
        phi = self.rule.advice_autocorrelation
        error_sd = self.rule.advice_sd / jnp.sqrt(1 - phi**2)
        biology = draws.biology.astype(dtype) * stock.biology_years
        return _Chance(
            biology=biology,
            next_biology=jnp.roll(biology, -1, axis=0),
            selection=draws.selection.astype(dtype) * stock.selection_years,
            recruitment=jnp.exp(log_sd * jnp.clip(deviation, -self.clip, self.clip)),
            error=jnp.exp(error_sd * _autoregression(draws.normals.imag.astype(dtype), phi[None])),
        )

    def _ages(self, numbers: Array, chance: _Chance, is_counted: bool) -> _Age:
        """Every age of a year."""
        stock = self.stock
        natural = jnp.maximum(stock.natural_mortality, _LEAST_MORTALITY)
        spawning_kg = stock.mature_kg * jnp.exp(-stock.m_before_spawning[:, None] * natural)
        deaths = stock.landed_f + stock.lethal[:, None] * stock.discarded_f
        fbar = matmul(stock.fbar_weights, deaths)[None, :]

        def in_the_catch(part: Array, weight_kg: Array) -> Array:
            return _picked(part / fbar, chance.selection) * _picked(weight_kg, chance.biology)

        landed_kg = in_the_catch(stock.landed_f, stock.landings_weight_kg)
        caught_kg = landed_kg + in_the_catch(stock.discarded_f, stock.discards_weight_kg)
        return _Age(
            numbers=numbers,
            natural_mortality=_picked(natural, chance.biology),
            selection=_picked(deaths / fbar, chance.selection),
            next_spawning_kg=_picked(spawning_kg, chance.next_biology),
            f_before_spawning=stock.f_before_spawning,
            landed_kg=landed_kg if is_counted else None,
            caught_kg=caught_kg if is_counted else None,
        )

    def _year(
        self, curves: DrawnCurves, is_counted: bool, now: _Now, chance: _Chance
    ) -> tuple[_Now, Counted | None]:
        """Recruit, spawn and fish."""
        rule = self.rule
        # With a lag of 0, the recruits come from this year's SSB without them.
        parents_t = now.older_t
        for back, past_t in enumerate(now.past_ssb_t, start=1):
            parents_t = jnp.where(self.stock.lag == back, past_t, parents_t)
        recruits = curves.recruits(parents_t[None])[0] * chance.recruitment[None]
        ssb_t = now.older_t + recruits * now.recruit_kg
        has_trigger = rule.btrigger_t > 0
        health = ssb_t * (1 / jnp.where(has_trigger, rule.btrigger_t, 1.0))
        cut = jnp.where(has_trigger & (health < 1), health, 1.0)
        fbar = rule.target_f[:, None] * cut * chance.error[None]

        # Going through the ages one by one keeps each pass short enough for XLA to vectorise.
        def one_age(so_far: tuple[Array, Array, Any], age: _Age) -> tuple[Any, Array]:
            arriving, older_t, catches = so_far
            total = age.natural_mortality + age.selection * fbar
            survivors = age.numbers * _survival(total)
            if age.landed_kg is not None and age.caught_kg is not None:
                # Baranov's equation: each part of F takes its share F / Z of the deaths.
                exposed = (age.numbers - survivors) / total
                catches = (
                    catches[0] + exposed * age.landed_kg,
                    catches[1] + exposed * age.caught_kg,
                )
            return (survivors, older_t + arriving * age.spawning_kg(fbar), catches), arriving

        ages = self._ages(now.numbers.at[0].set(recruits), chance, is_counted)
        zero = jnp.zeros_like(ssb_t)
        none_yet = (zero, zero, (zero, zero) if is_counted else None)
        (staying, older_t, catches), numbers = jax.lax.scan(one_age, none_yet, ages)
        first_age, plus_group = (jax.tree.map(itemgetter(at), ages) for at in (0, -1))
        after = _Now(
            numbers=numbers.at[-1].add(staying),
            older_t=older_t + staying * plus_group.spawning_kg(fbar),
            recruit_kg=first_age.spawning_kg(fbar) + zero,
            past_ssb_t=(ssb_t, *now.past_ssb_t[:-1]),
        )
        if catches is None:
            return after, None
        return after, Counted(ssb_t, fbar * catches[0], fbar * catches[1])

    def __call__(self, noise: LongRunDraws) -> Counted:
        stock = self.stock
        curves = self.curves.of(noise.trajectory)
        chance = self._chance(noise, curves)

        def through(now: _Now, years: slice, is_counted: bool) -> tuple[_Now, Any]:
            year = jax.checkpoint(
                functools.partial(self._year, curves, is_counted), prevent_cse=False
            )
            return jax.lax.scan(year, now, jax.tree.map(itemgetter(years), chance))

        # The start is forgotten long before the years that count, so it need not be exact.
        first = stock.numbers_thousands
        ones = jnp.ones((len(self.rule.target_f), len(noise.trajectory)), first.dtype)
        ssb_t = matmul(first, stock.mature_kg[:, 0]) * ones
        now = _Now(first[:, None, None] * ones[None], ssb_t, 0 * ones, (ssb_t,) * self.memory)
        settling = self.years - self.counted
        now, _ = through(now, slice(settling), is_counted=False)
        _, counted = through(now, slice(settling, None), is_counted=True)
        return jax.tree.map(lambda by_year: by_year.swapaxes(0, 1), counted)
