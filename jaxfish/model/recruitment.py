"""Stock-recruitment rules and the noise around them."""

import functools
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Bool, Float, Int

from jaxfish.model.arrays import Array, filled, matmul, spread
from jaxfish.model.fishery import Fishery
from jaxfish.model.functions import PytreeCallable
from jaxfish.model.noise import stock_slots
from jaxfish.model.tables.core import RecruitmentHistory

# Less than one in 200 of a normal lies beyond this, so in a history of up to 200 years every
# deviation further out picks the same year.
_FURTHEST_DEVIATION = 2.6
_LONGEST_FOR_SERIES = 200


class Resampling(eqx.Module):
    """Past recruitments as noise: a deviation picks the matching quantile of a stock's history.

    Attributes:
        counts: How many years each stock has; 0 for a stock that is not resampled.
        mean: Of each history.
        relative: Each history over its mean, in rising order, and then padding.
    """

    counts: tuple[int, ...] = eqx.field(static=True)
    mean: Float[Array, " stock"]
    relative: Float[Array, "stock history"]

    def __init__(self, history: RecruitmentHistory) -> None:
        self.counts = tuple(len(years) for years in history.years)
        count = np.array(self.counts)
        listed = np.arange(count.max())[None, :] < count[:, None]
        values = jnp.where(listed, history.recruits_thousands, 0.0)
        self.mean = values.sum(axis=1) / np.maximum(count, 1)
        relative = values / jnp.where(self.mean > 0, self.mean, 1.0)[:, None]
        order = jnp.argsort(jnp.where(listed, values, jnp.inf), axis=1)
        self.relative = jnp.take_along_axis(relative, order, axis=1)

    def multiplier(self, deviation: Float[Array, "stock *block"]) -> Float[Array, "stock *block"]:
        """The past year that each deviation picks."""
        stocks, longest = self.relative.shape
        count = spread(jnp.array(self.counts, jnp.int32), deviation)
        quantile = _normal_cdf(deviation) if longest <= _LONGEST_FOR_SERIES else ndtr(deviation)
        rank = jnp.clip((quantile * count).astype(jnp.int32), 0, jnp.maximum(count - 1, 0))
        first = spread(longest * jnp.arange(stocks, dtype=jnp.int32), deviation)
        return (
            self.relative.ravel()
            .at[first + rank]
            .get(mode="promise_in_bounds", wrap_negative_indices=False)
        )


@functools.cache
def _cdf_coefficients() -> list[float]:
    """Of the polynomial p with normal_cdf(z) = 1/2 + z p(z²), fitted at Chebyshev's points."""

    def exact(squares: Any) -> Any:
        return np.array([math.erf(z / math.sqrt(2)) / (2 * z) for z in np.sqrt(squares)])

    fitted: Any = np.polynomial.Chebyshev.interpolate(exact, 15, [0, _FURTHEST_DEVIATION**2])
    return fitted.convert(kind=np.polynomial.Polynomial).coef.tolist()


def _normal_cdf(deviation: Array) -> Array:
    """The normal distribution function, to 1e-13 within `_FURTHEST_DEVIATION` and level beyond.

    XLA vectorises this polynomial, and not its own float64 error function, which would double
    the cost of a year.
    """
    z = jnp.clip(jax.lax.stop_gradient(deviation), -_FURTHEST_DEVIATION, _FURTHEST_DEVIATION)
    # Estrin's scheme joins neighbouring terms in pairs, so that few steps wait for one another.
    terms: list[Any] = _cdf_coefficients()
    power = z**2
    while len(terms) > 1:
        terms = [low + power * high for low, high in zip(terms[::2], terms[1::2], strict=True)]
        power = power**2
    return 0.5 + z * terms[0]


class Recruitment(eqx.Module):
    """The recruitment of all stocks, with what does not change by year worked out once.

    Noise is a standard normal deviation for each stock, which may be autocorrelated and
    correlated between stocks. It becomes a multiplier with mean 1: lognormal, or resampled.

    Attributes:
        rules: The name of each stock's rule.
        mean: Of the hockey stick: as given, or else that of the history.
        beverton_holt: Most recruits, and the SSB that gives half of them. Harmless where blank.
        ricker: Ricker's a and b. Harmless where blank.
        curve: The user's own, in place of all rules.
        mixing: The factors that correlate the draws, in the first year and in later ones.
    """

    rules: tuple[str, ...] = eqx.field(static=True)
    mean: Float[Array, " stock"]
    blim_t: Float[Array, " stock"]
    beverton_holt: tuple[Float[Array, " stock"], Float[Array, " stock"]]
    ricker: tuple[Float[Array, " stock"], Float[Array, " stock"]]
    curve: PytreeCallable | None
    log_sd: Float[Array, " stock"]
    resampling: Resampling | None
    autocorrelation: Float[Array, " stock"] | None
    mixing: Float[Array, "2 stock stock"] | None

    def __init__(self, fishery: Fishery) -> None:
        stocks = fishery.stocks
        self.rules = stocks.recruitment_rule
        self.resampling = None if fishery.recruitment is None else Resampling(fishery.recruitment)
        past_mean = 0.0 if self.resampling is None else self.resampling.mean
        self.mean = filled(stocks.recruits_thousands, past_mean)
        self.blim_t = stocks.blim_t
        self.beverton_holt = (
            filled(stocks.beverton_holt_max_thousands, 1.0),
            filled(stocks.beverton_holt_half_ssb_t, 1.0),
        )
        self.ricker = (
            filled(stocks.ricker_a_thousands_per_t, 1.0),
            filled(stocks.ricker_b_per_t, 1.0),
        )
        self.curve = fishery.recruitment_curve
        self.log_sd = _log_sd(stocks.recruitment_cv)
        self.autocorrelation = stocks.recruitment_autocorrelation
        self.mixing = _mixing(fishery)

    def follows(self, rule: str) -> Bool[Array, " stock"]:
        """Which stocks use `rule`."""
        return jnp.array([name == rule for name in self.rules])

    def deviation(
        self,
        previous: Float[Array, "stock *block"],
        draw: Float[Array, "stock *block"],
        year: Int[Array, ""],
    ) -> Float[Array, "stock *block"]:
        """This year's standard normal deviation. The process is stationary from year 0 on."""
        rho = self.autocorrelation
        # The first year has no past to inherit from, so its draw carries all of the variance.
        if self.mixing is not None:
            draw = matmul(jnp.where(year == 0, self.mixing[0], self.mixing[1]), draw)
        elif rho is not None:
            draw = spread(jnp.where(year == 0, 1.0, jnp.sqrt(1 - rho**2)), draw) * draw
        return draw if rho is None else spread(rho, draw) * previous + draw

    def deviations(
        self, draws: Float[Array, "year stock block"]
    ) -> Float[Array, "year stock block"]:
        """`deviation` for all years at once."""
        if self.mixing is None and self.autocorrelation is None:
            return draws

        def one_year(previous: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
            deviation = self.deviation(previous, *inputs)
            return deviation, deviation

        return jax.lax.scan(one_year, jnp.zeros_like(draws[0]), (draws, jnp.arange(len(draws))))[1]

    def multiplier(self, deviation: Float[Array, "stock *block"]) -> Float[Array, "stock *block"]:
        """Recruits relative to their expectation."""
        noise = _mean_one(spread(self.log_sd, deviation), deviation)
        if self.resampling is None:
            return noise
        resampled = self.resampling.multiplier(deviation)
        has_history = np.array(self.resampling.counts) > 0
        if has_history.all():
            return resampled
        return jnp.where(spread(has_history, deviation), resampled, noise)

    def recruits(
        self,
        ssb_t: Float[Array, "stock *block"],
        multiplier: Float[Array, "stock *block"] | float = 1.0,
    ) -> Float[Array, "stock *block"]:
        """Next year's first age class, in thousands. The default multiplier gives its mean."""
        if self.curve is not None:
            return self.curve.by_stock(ssb_t) * multiplier
        each = functools.partial(spread, over=ssb_t)
        blim = self.blim_t
        # Below Blim the hockey stick has no noise, as in Gourguet et al. (2013), equation 5.
        impaired = each(self.mean / jnp.where(blim > 0, blim, 1.0)) * ssb_t
        recruits = jnp.where(ssb_t >= each(blim), each(self.mean) * multiplier, impaired)
        if "beverton_holt" in self.rules:
            most, half = map(each, self.beverton_holt)
            curve = most * ssb_t / (half + ssb_t)
            recruits = jnp.where(each(self.follows("beverton_holt")), curve * multiplier, recruits)
        if "ricker" in self.rules:
            a, b = map(each, self.ricker)
            curve = a * ssb_t * jnp.exp(-b * ssb_t)
            recruits = jnp.where(each(self.follows("ricker")), curve * multiplier, recruits)
        return recruits


def lognormal(cv: Float[Array, "*shape"], normal: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Lognormal noise with mean 1 and this coefficient of variation."""
    return _mean_one(_log_sd(cv), normal)


def _log_sd(cv: Array) -> Array:
    return _safe_sqrt(jnp.log1p(cv**2))


def _mean_one(log_sd: Array, normal: Array) -> Array:
    return jnp.exp(log_sd * normal - log_sd**2 / 2)


def _safe_sqrt(value: Array, floor: float = 0.0) -> Array:
    zero = value <= floor
    return jnp.where(zero, 0.0, jnp.sqrt(jnp.where(zero, 1.0, value)))


def _mixing(fishery: Fishery) -> Float[Array, "2 stock stock"] | None:
    """Factors that correlate independent draws, in the first year and in later ones."""
    if fishery.recruitment_correlation is None:
        return None
    lower = jnp.tril(fishery.recruitment_correlation.correlation, -1)
    correlation = lower + lower.T + jnp.eye(len(lower))
    persistence = fishery.stocks.recruitment_autocorrelation
    # The innovations make up what persistence forgets, so the correlation stays as asked.
    forgotten = 1.0 if persistence is None else 1 - jnp.outer(persistence, persistence)
    covariances = jnp.stack([correlation, correlation * forgotten])
    slots = jnp.array(stock_slots(fishery))
    return jax.vmap(_cholesky, (0, None))(covariances, jnp.argsort(slots))[:, :, slots]


def _cholesky(covariance: Float[Array, "n n"], pivots: Int[Array, " n"]) -> Float[Array, "n n"]:
    """Cholesky factor that, unlike the library's, allows perfectly correlated stocks."""
    noise_floor = 100 * float(jnp.finfo(covariance.dtype).eps)

    def eliminate(rest: Array, pivot: Array) -> tuple[Array, Array]:
        root = _safe_sqrt(rest[pivot, pivot], noise_floor)
        column = jnp.where(root > 0, rest[:, pivot] / jnp.where(root > 0, root, 1.0), 0.0)
        return rest - jnp.outer(column, column), column

    return jax.lax.scan(eliminate, covariance, pivots)[1].T
