"""Maximum-likelihood fits of stock-recruit curves, for many resamples of the pairs at once.

ln R is normal about ln g(S). Given b, the best ln a is the mean of ln R - ln(g / a) and the best
sigma is their standard deviation, so a fit is a search over b alone. Ricker's and the segmented
curve's have closed forms. This is NumPy, since it takes less time than compiling it would.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

# Where curves fit equally well, the first wins: it claims least about SSBs that were never seen.
CURVES = ("segmented", "ricker", "beverton_holt")
# b is kept between 1 / (this x the highest SSB) and this / the lowest. Beyond those the curve is a
# straight or a level line over the data, and b is not identified.
_FAR = 1000.0
_GRID = 64
_HALVINGS = 8
_HIGHEST_AUTOCORRELATION = 0.99

Series = Float[np.ndarray, " pair"]
# How often each resample takes each pair, as a fraction of its size.
Weights = Float[np.ndarray, "resample pair"]


class Fit(NamedTuple):
    """One curve's parameters for each resample."""

    a: Float[np.ndarray, " resample"]
    b: Float[np.ndarray, " resample"]
    sigma: Float[np.ndarray, " resample"]


def log_shape(curve: str, b: np.ndarray, ssb_t: Series) -> Float[np.ndarray, "resample pair"]:
    """ln(g(S) / a) for each b."""
    b = np.asarray(b)[..., None]
    if curve == "segmented":
        return np.log(np.minimum(ssb_t, b))
    return np.log(ssb_t) - (b * ssb_t if curve == "ricker" else np.log1p(b * ssb_t))


def b_range(curve: str, ssb_t: Series) -> tuple[float, float]:
    """The values of b that a fit may take."""
    if curve == "segmented":
        return ssb_t.min(), ssb_t.max()
    return 1 / (_FAR * ssb_t.max()), _FAR / ssb_t.min()


def _centre_and_variance(values: np.ndarray, weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    centre = np.sum(weights * values, axis=-1)
    return centre, np.sum(weights * (values - centre[..., None]) ** 2, axis=-1)


def fit(
    curve: str, ssb_t: Series, recruits: Series, weights: Weights, b: float | None = None
) -> Fit:
    """The likeliest curve of one kind for each resample. A `b` that is given stays fixed."""
    log_recruits = np.log(recruits)
    if b is None:
        search = {"segmented": _breakpoint, "ricker": _ricker_b, "beverton_holt": _beverton_holt_b}
        best = search[curve](ssb_t, log_recruits, weights)
    else:
        best = np.full(len(weights), float(b))
    log_a, variance = _centre_and_variance(log_recruits - log_shape(curve, best, ssb_t), weights)
    return Fit(np.exp(log_a), best, np.sqrt(variance))


def _ricker_b(ssb_t: Series, log_recruits: Series, weights: Weights) -> np.ndarray:
    """ln(R / S) is a straight line in S, of slope -b."""
    mean_ssb, spread = _centre_and_variance(ssb_t, weights)
    covariance = (weights * (ssb_t - mean_ssb[:, None])) @ (log_recruits - np.log(ssb_t))
    is_spread = spread > (1e-9 * mean_ssb) ** 2
    slope = np.where(is_spread, covariance / np.where(is_spread, spread, 1.0), 0.0)
    return np.clip(-slope, *b_range("ricker", ssb_t))


def _breakpoint(ssb_t: Series, log_recruits: Series, weights: Weights) -> np.ndarray:
    """The best of the optima between each two neighbouring SSBs.

    With the breakpoint in one such gap, the pairs below it estimate ln a, by ln R - ln S, and
    those above it estimate ln a + ln b, by ln R. Holding b within the gap adds to the variance.
    """
    order = np.argsort(ssb_t)
    log_ssb = np.log(ssb_t[order])
    above = log_recruits[order] - log_recruits.mean()
    below = above - (log_ssb - log_ssb.mean())
    weights = weights[:, order]

    def up_to_gap(values: np.ndarray | float) -> np.ndarray:
        return np.cumsum(weights * values, axis=1)[:, :-1]

    def past_gap(values: np.ndarray | float) -> np.ndarray:
        return np.cumsum((weights * values)[:, ::-1], axis=1)[:, -2::-1]

    share_below = up_to_gap(1.0)
    share_above = past_gap(1.0)
    # A resample says nothing of a gap that lies outside its own SSBs.
    is_inside = (share_below > 0) & (share_above > 0)
    mean_below = up_to_gap(below) / np.where(is_inside, share_below, 1.0)
    mean_above = past_gap(above) / np.where(is_inside, share_above, 1.0)
    within = up_to_gap(below**2) - share_below * mean_below**2
    within += past_gap(above**2) - share_above * mean_above**2
    wanted = mean_above - mean_below + log_ssb.mean()
    log_b = np.clip(wanted, log_ssb[:-1], log_ssb[1:])
    variance = within + share_below * share_above * (log_b - wanted) ** 2
    gap = np.where(is_inside, variance, np.inf).argmin(axis=1)
    return np.clip(np.exp(log_b[np.arange(len(gap)), gap]), *b_range("segmented", ssb_t))


def _beverton_holt_b(ssb_t: Series, log_recruits: Series, weights: Weights) -> np.ndarray:
    """A grid over ln b finds the right valley, and bisection of the slope finds its floor."""
    lowest, highest = np.log(b_range("beverton_holt", ssb_t))
    grid = np.linspace(lowest, highest, _GRID)
    residuals = log_recruits - log_shape("beverton_holt", np.exp(grid), ssb_t)
    residuals -= residuals.mean(axis=1, keepdims=True)
    best = np.argmin(weights @ (residuals**2).T - (weights @ residuals.T) ** 2, axis=1)
    low = grid[np.maximum(best - 1, 0)]
    high = grid[np.minimum(best + 1, _GRID - 1)]
    log_ratio = log_recruits - np.log(ssb_t)

    def slope(log_b: np.ndarray) -> np.ndarray:
        crowding = np.exp(log_b)[:, None] * ssb_t
        residual = log_ratio + np.log1p(crowding)
        residual -= np.sum(weights * residual, axis=1, keepdims=True)
        return np.sum(weights * residual * crowding / (1 + crowding), axis=1)

    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_rising = slope(middle) > 0
        low = np.where(is_rising, low, middle)
        high = np.where(is_rising, middle, high)
    # Over so short a stretch the slope is a straight line. At a bound it has no zero.
    at_low = slope(low)
    at_high = slope(high)
    crosses = (at_low < 0) & (at_high > 0)
    share = np.where(crosses, at_low / np.where(crosses, at_low - at_high, 1.0), at_high <= 0)
    return np.exp(low + share * (high - low))


def residuals_of(curve: str, found: Fit, ssb_t: Series, recruits: Series) -> np.ndarray:
    """ln(R / g(S)) of every pair, under each resample's curve."""
    return np.log(recruits) - np.log(found.a)[:, None] - log_shape(curve, found.b, ssb_t)


def autocorrelation(residuals: np.ndarray, years: np.ndarray) -> Float[np.ndarray, " resample"]:
    """The correlation of each year's residual with the next year's; 0 if there are too few."""
    first = np.flatnonzero(np.diff(years) == 1)
    if len(first) < 3:
        return np.zeros(len(residuals))
    earlier = residuals[:, first] - residuals[:, first].mean(axis=1, keepdims=True)
    later = residuals[:, first + 1] - residuals[:, first + 1].mean(axis=1, keepdims=True)
    scale = np.sqrt(np.sum(earlier**2, axis=1) * np.sum(later**2, axis=1))
    correlation = np.sum(earlier * later, axis=1) / np.where(scale > 1e-18, scale, np.inf)
    return np.clip(correlation, -_HIGHEST_AUTOCORRELATION, _HIGHEST_AUTOCORRELATION)


def at_bound(curve: str, b: float, ssb_t: Series) -> str:
    """What it means that a free b has run to the end of its range, if it has."""
    low, high = b_range(curve, ssb_t)
    straight = "a straight line: the data show no limit to recruitment"
    level = "a level line: the data show no fall in recruitment"
    if b <= low * (1 + 1e-5):
        return level if curve == "segmented" else straight
    if b >= high * (1 - 1e-5):
        return straight if curve == "segmented" else level
    return ""
