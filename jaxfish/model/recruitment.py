"""Stock-recruitment rules and the noise around them."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Bool, Float, Int

from jaxfish.model.arrays import Array, filled, spread
from jaxfish.model.fishery import Fishery
from jaxfish.model.functions import PytreeCallable
from jaxfish.model.noise import stock_slots
from jaxfish.model.tables.core import Stocks


class Recruitment(eqx.Module):
    """The recruitment of all stocks, with what does not change by year worked out once.

    Noise is a standard normal deviation for each stock, which may be autocorrelated and
    correlated between stocks. It becomes a lognormal multiplier with mean 1, or picks the
    matching quantile of the stock's history, relative to that history's mean.
    """

    stocks: Stocks
    mean: Float[Array, " stock"]
    log_sd: Float[Array, " stock"]
    curve: PytreeCallable | None
    history_years: tuple[int, ...] = eqx.field(static=True)
    sorted_history: Float[Array, "stock history"] | None
    mixing: Float[Array, "2 stock stock"] | None

    def __init__(self, fishery: Fishery) -> None:
        stocks, history = fishery.stocks, fishery.recruitment
        self.stocks = stocks
        self.log_sd, self.curve = _log_sd(stocks.recruitment_cv), fishery.recruitment_curve
        self.mixing = _mixing(fishery)
        if history is None:
            self.history_years, self.sorted_history = (), None
            self.mean = filled(stocks.recruits_thousands, 0.0)
            return
        self.history_years = tuple(len(years) for years in history.years)
        count = jnp.array(self.history_years)
        listed = jnp.arange(max(self.history_years))[None, :] < count[:, None]
        values = jnp.where(listed, history.recruits_thousands, 0.0)
        past_mean = values.sum(axis=1) / jnp.maximum(count, 1)
        order = jnp.argsort(jnp.where(listed, values, jnp.inf), axis=1)
        relative = values / jnp.where(past_mean > 0, past_mean, 1.0)[:, None]
        self.sorted_history = jnp.take_along_axis(relative, order, axis=1)
        self.mean = filled(stocks.recruits_thousands, past_mean)

    def follows(self, rule: str) -> Bool[Array, " stock"]:
        """Which stocks use `rule`."""
        return jnp.array([own == rule for own in self.stocks.recruitment_rule])

    def deviation(
        self,
        previous: Float[Array, "stock *block"],
        draw: Float[Array, "stock *block"],
        year: Int[Array, ""],
    ) -> Float[Array, "stock *block"]:
        """This year's standard normal deviation. The process is stationary from year 0 on."""
        persistence = self.stocks.recruitment_autocorrelation
        if self.mixing is not None:
            draw = jnp.where(year == 0, self.mixing[0], self.mixing[1]) @ draw
        elif persistence is not None:
            draw = spread(jnp.where(year == 0, 1.0, jnp.sqrt(1 - persistence**2)), draw) * draw
        return draw if persistence is None else spread(persistence, draw) * previous + draw

    def deviations(
        self, draws: Float[Array, "year stock block"]
    ) -> Float[Array, "year stock block"]:
        """`deviation` for all years at once."""
        if self.mixing is None and self.stocks.recruitment_autocorrelation is None:
            return draws

        def one_year(previous: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
            deviation = self.deviation(previous, *inputs)
            return deviation, deviation

        return jax.lax.scan(one_year, jnp.zeros_like(draws[0]), (draws, jnp.arange(len(draws))))[1]

    def multiplier(self, deviation: Float[Array, "stock *block"]) -> Float[Array, "stock *block"]:
        """Recruits relative to their expectation."""
        noise = _mean_one(spread(self.log_sd, deviation), deviation)
        if self.sorted_history is None:
            return noise
        count = spread(jnp.array(self.history_years), deviation)
        rank = jnp.clip((ndtr(deviation) * count).astype(int), 0, jnp.maximum(count - 1, 0))
        return jnp.where(count > 0, jax.vmap(jnp.take)(self.sorted_history, rank), noise)

    def recruits(
        self,
        ssb_t: Float[Array, "stock *block"],
        multiplier: Float[Array, "stock *block"] | float = 1.0,
    ) -> Float[Array, "stock *block"]:
        """Next year's first age class, in thousands. The default multiplier gives its mean."""
        if self.curve is not None:
            return self.curve.by_stock(ssb_t) * multiplier
        each = functools.partial(spread, over=ssb_t)
        blim, rules = self.stocks.blim_t, self.stocks.recruitment_rule
        # Below Blim the hockey stick has no noise, as in Gourguet et al. (2013), equation 5.
        impaired = each(self.mean / jnp.where(blim > 0, blim, 1.0)) * ssb_t
        recruits = jnp.where(ssb_t >= each(blim), each(self.mean) * multiplier, impaired)
        if "beverton_holt" in rules:
            most, half = map(each, self.beverton_holt())
            curve = most * ssb_t / (half + ssb_t)
            recruits = jnp.where(each(self.follows("beverton_holt")), curve * multiplier, recruits)
        if "ricker" in rules:
            a, b = map(each, self.ricker())
            curve = a * ssb_t * jnp.exp(-b * ssb_t)
            recruits = jnp.where(each(self.follows("ricker")), curve * multiplier, recruits)
        return recruits

    def beverton_holt(self) -> tuple[Float[Array, " stock"], Float[Array, " stock"]]:
        """Most recruits, and the SSB that gives half of them. Harmless where blank."""
        stocks = self.stocks
        return (
            filled(stocks.beverton_holt_max_thousands, 1.0),
            filled(stocks.beverton_holt_half_ssb_t, 1.0),
        )

    def ricker(self) -> tuple[Float[Array, " stock"], Float[Array, " stock"]]:
        """Ricker's a and b. Harmless where blank."""
        stocks = self.stocks
        return filled(stocks.ricker_a_thousands_per_t, 1.0), filled(stocks.ricker_b_per_t, 1.0)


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
