"""Stock-recruitment rules, and how noise enters them."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxfish.model.arrays import Array, filled, matmul, spread
from jaxfish.model.fishery import Fishery
from jaxfish.model.functions import PytreeCallable
from jaxfish.model.lags import Lags
from jaxfish.model.parameter_draws import DrawnCurves, over_years
from jaxfish.model.recruitment_noise import Resampling, log_sd_of, mixing_of

# The rules that are level above a breakpoint, and fall in a straight line below it.
WITH_PLATEAU = ("hockey_stick", "segmented")


class Recruitment(eqx.Module):
    """The recruitment of all stocks, with what does not change by year worked out once.

    Noise is a standard normal deviation for each stock, which may be autocorrelated and
    correlated between stocks. It becomes a multiplier, lognormal or resampled, whose mean or
    median is 1. Where a method takes `drawn` curves, they replace their stocks' rule and noise.

    Attributes:
        rules: The name of each stock's rule.
        centres: Whether each stock's curve is the "mean" or the "median" of its recruits.
        mean: The level of the plateau: as given, or else the centre of the history.
        breakpoint_t: Where the plateau starts: Blim, unless a segmented curve has its own.
        beverton_holt: Most recruits, and the SSB that gives half of them. Harmless where blank.
        ricker: Ricker's a and b. Harmless where blank.
        curve: The user's own, in place of all rules.
        mixing: The factors that correlate the draws, in the first year and in later ones.
    """

    rules: tuple[str, ...] = eqx.field(static=True)
    centres: tuple[str, ...] = eqx.field(static=True)
    have_ages: tuple[bool, ...] = eqx.field(static=True)
    is_resampled: tuple[bool, ...] = eqx.field(static=True)
    lags: Lags = eqx.field(static=True)
    mean: Float[Array, " stock"]
    breakpoint_t: Float[Array, " stock"]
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
        self.centres = stocks.recruitment_centre
        self.have_ages = tuple(stocks.have_ages.tolist())
        self.is_resampled = tuple(fishery.resamples_recruits.tolist())
        self.lags = Lags.of(fishery)
        self.resampling = None
        if fishery.recruitment is not None:
            self.resampling = Resampling(fishery.recruitment, np.array(self.centres) == "median")
        past_mean = 0.0 if self.resampling is None else self.resampling.mean
        self.mean = filled(stocks.recruits_thousands, past_mean)
        self.breakpoint_t = stocks.blim_t
        if "segmented" in self.rules:
            given = filled(stocks.breakpoint_t, stocks.blim_t)
            self.breakpoint_t = jnp.where(self.follows("segmented"), given, stocks.blim_t)
        self.beverton_holt = (
            filled(stocks.beverton_holt_max_thousands, 1.0),
            filled(stocks.beverton_holt_half_ssb_t, 1.0),
        )
        self.ricker = (
            filled(stocks.ricker_a_thousands_per_t, 1.0),
            filled(stocks.ricker_b_per_t, 1.0),
        )
        self.curve = fishery.recruitment_curve
        self.log_sd = log_sd_of(stocks.recruitment_cv)
        self.autocorrelation = stocks.recruitment_autocorrelation
        self.mixing = mixing_of(fishery)

    def follows(self, *rules: str) -> Bool[Array, " stock"]:
        """Which stocks use one of these rules."""
        return jnp.array([name in rules for name in self.rules])

    def deviation(
        self,
        previous: Float[Array, "stock *block"],
        draw: Float[Array, "stock *block"],
        year: Int[Array, ""],
        drawn: DrawnCurves | None = None,
    ) -> Float[Array, "stock *block"]:
        """This year's standard normal deviation. The process is stationary from year 0 on."""
        if drawn is None and self.autocorrelation is None:
            return draw if self.mixing is None else matmul(self.mixing[0], draw)
        usual = jnp.zeros(len(self.rules)) if self.autocorrelation is None else self.autocorrelation
        rho = spread(usual, draw)
        if drawn is not None:
            of_curves = 0 * drawn.a if drawn.autocorrelation is None else drawn.autocorrelation
            rho = drawn.where_drawn(of_curves, rho)
        if self.mixing is not None:
            # Later years' factors include the variance of an innovation, which is put back below.
            later = self.mixing[1] / jnp.sqrt(1 - usual**2)[:, None]
            draw = matmul(jnp.where(year == 0, self.mixing[0], later), draw)
        # The first year has no past to inherit from, so its draw carries all of the variance.
        return rho * previous + jnp.where(year == 0, 1.0, jnp.sqrt(1 - rho**2)) * draw

    def deviations(
        self, draws: Float[Array, "year stock block"], drawn: DrawnCurves | None = None
    ) -> Float[Array, "year stock block"]:
        """`deviation` for all years at once."""
        if self.mixing is None and self.autocorrelation is None and drawn is None:
            return draws

        def one_year(previous: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
            deviation = self.deviation(previous, *inputs, drawn)
            return deviation, deviation

        return jax.lax.scan(one_year, jnp.zeros_like(draws[0]), (draws, jnp.arange(len(draws))))[1]

    def multiplier(
        self, deviation: Float[Array, "stock *block"], drawn: DrawnCurves | None = None
    ) -> Float[Array, "stock *block"]:
        """Recruits relative to their curve."""
        log_sd = spread(self.log_sd, deviation)
        is_resampled = np.array(self.is_resampled)
        if drawn is not None:
            log_sd = drawn.where_drawn(over_years(drawn.log_sd, deviation), log_sd)
            is_resampled &= np.array(drawn.counts) == 0
        log_mean = log_sd**2 / 2
        if "median" in self.centres:
            log_mean = jnp.where(spread(np.array(self.centres) == "mean", deviation), log_mean, 0)
        noise = jnp.exp(log_sd * deviation - log_mean)
        if self.resampling is None or not is_resampled.any():
            return noise
        resampled = self.resampling.multiplier(deviation)
        if is_resampled.all():
            return resampled
        return jnp.where(spread(is_resampled, deviation), resampled, noise)

    def recruits(
        self,
        ssb_t: Float[Array, "stock *block"],
        multiplier: Float[Array, "stock *block"] | float = 1.0,
        drawn: DrawnCurves | None = None,
    ) -> Float[Array, "stock *block"]:
        """The first age class that this SSB gives, in thousands. By default it is on the curve."""
        if self.curve is not None:
            recruits = self.curve.by_stock(ssb_t) * multiplier
            return jnp.where(spread(np.array(self.have_ages), ssb_t), recruits, 0.0)
        recruits = self._by_rule(ssb_t, multiplier)
        if drawn is None:
            return recruits
        return drawn.where_drawn(drawn.recruits(ssb_t) * multiplier, recruits)

    def _by_rule(self, ssb_t: Array, multiplier: Array | float) -> Array:
        each = functools.partial(spread, over=ssb_t)
        corner = self.breakpoint_t
        impaired = each(self.mean / jnp.where(corner > 0, corner, 1.0)) * ssb_t
        # Below Blim the hockey stick has no noise, as in Gourguet et al. (2013), equation 5.
        if "segmented" in self.rules:
            impaired = jnp.where(each(self.follows("segmented")), impaired * multiplier, impaired)
        recruits = jnp.where(ssb_t >= each(corner), each(self.mean) * multiplier, impaired)
        if "beverton_holt" in self.rules:
            most, half = map(each, self.beverton_holt)
            curve = most * ssb_t / (half + ssb_t)
            recruits = jnp.where(each(self.follows("beverton_holt")), curve * multiplier, recruits)
        if "ricker" in self.rules:
            a, b = map(each, self.ricker)
            curve = a * ssb_t * jnp.exp(-b * ssb_t)
            recruits = jnp.where(each(self.follows("ricker")), curve * multiplier, recruits)
        return recruits
