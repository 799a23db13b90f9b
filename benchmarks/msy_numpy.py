"""ICES's EqSim procedure in tuned NumPy: a baseline for speed, and a check on `jaxfish msy`.

It shares no code with jaxfish. Numbers are in thousands, weights in kg and biomass in tonnes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

RICKER, SEGMENTED, BEVERTON_HOLT = CURVES = range(3)
YEARS = 200
COUNTED_YEARS = 50
CLIP_SDS = 3
SEARCH_POINTS = 2000  # values of b tried in a fit
TIE = 1e-9  # fits whose log deviations are this close are equally likely
BLOCK_CELLS = 90_000  # ages x Fs x trajectories: the numbers stay in a 1 MB cache


@dataclass(frozen=True)
class Stock:
    """One stock. Tables are recent year x age, and the last age is a plus group."""

    first_age: int
    natural_mortality: np.ndarray
    maturity: np.ndarray
    stock_weight: np.ndarray
    landings_weight: np.ndarray
    discards_weight: np.ndarray  # no point depends on it, since yield is landings
    fishing_mortality: np.ndarray
    landed_fraction: np.ndarray
    f_before_spawning: np.ndarray  # at age
    m_before_spawning: np.ndarray  # at age
    fbar_ages: tuple[int, int]  # first and last
    numbers: np.ndarray  # at age, at the start
    ssb: np.ndarray  # by year
    recruits: np.ndarray  # in the same years, not yet lagged
    blim: float
    btrigger: float


class Draws(NamedTuple):
    """Stock-recruit curves, one for each trajectory.

    Ricker is a S exp(-b S), segmented a min(S, b), and Beverton-Holt a S / (1 + b S).
    """

    curve: np.ndarray
    a: np.ndarray
    b: np.ndarray
    log_sd: np.ndarray
    rho: np.ndarray


class Noise(NamedTuple):
    """The random numbers that all Fs and runs share, as year x trajectory."""

    biology_year: np.ndarray
    selection_year: np.ndarray
    advice: np.ndarray  # standard normal
    recruitment: np.ndarray  # standard normal


class Points(NamedTuple):
    """Reference points. One that lies beyond the Fs searched is NaN."""

    fmsy: float
    fmsy_lower: float
    fmsy_upper: float
    msy_t: float
    f05: float
    fp05: float
    flim: float


def reference_points(
    stock,
    top_f,
    *,
    draws=None,
    blim_draws=None,
    curves=CURVES,
    trajectories=1000,
    f_count=41,
    advice_sd=0.212,
    advice_phi=0.423,
    seed=0,
):
    """Bootstrap the curves, make the three runs, and read the points off their grid of Fs.

    `draws` and `blim_draws` replace the bootstraps of `curves` and of the curve broken at Blim.
    `advice_sd` is the deviation of the advice error's innovation.
    """
    fit_rng, blim_rng, noise_rng = np.random.default_rng(seed).spawn(3)
    if draws is None:
        draws = bootstrap(stock, trajectories, fit_rng, curves)
    trajectories = len(draws.a)
    if blim_draws is None:
        blim_draws = bootstrap(stock, trajectories, blim_rng, [SEGMENTED], stock.blim)
    noise = draw_noise(stock, trajectories, noise_rng)
    error = autoregression(noise.advice, advice_phi, advice_sd / np.sqrt(1 - advice_phi**2))
    targets = np.linspace(0, top_f, f_count)

    risk, landings = simulate(stock, draws, noise, targets, error, with_landings=True)
    rule_risk, _ = simulate(stock, draws, noise, targets, error, with_trigger=True)
    blim_risk, _ = simulate(stock, blim_draws, noise, targets)
    return Points(
        *peak_and_range(targets, landings),
        f05=f_at_risk(targets, risk, 0.05),
        fp05=f_at_risk(targets, rule_risk, 0.05),
        flim=f_at_risk(targets, blim_risk, 0.5),
    )


def bootstrap(stock, count, rng, curves=CURVES, breakpoint_t=None):
    """Resample the stock-recruit pairs `count` times, and keep the likeliest curve of each."""
    ssb, recruits = stock_recruit_pairs(stock)
    repeats = rng.multinomial(len(ssb), np.full(len(ssb), 1 / len(ssb)), count)
    return likeliest(ssb, recruits, repeats / len(ssb), curves, breakpoint_t)


def stock_recruit_pairs(stock):
    """Each SSB with the recruits that it spawned."""
    recruits = stock.recruits[stock.first_age :]
    ssb = stock.ssb[: len(recruits)]
    known = (ssb > 0) & (recruits > 0)
    return ssb[known], recruits[known]


def likeliest(ssb, recruits, shares, curves=CURVES, breakpoint_t=None):
    """The best curve for each resample. `shares` is resample x pair, and its rows sum to 1."""
    log_recruits = np.log(recruits)
    fits = []
    for curve in curves:
        if curve == RICKER:
            b = _ricker_b(ssb, log_recruits, shares)
        elif curve == BEVERTON_HOLT:
            b = _beverton_holt_b(ssb, log_recruits, shares)
        elif breakpoint_t is None:
            b = _breakpoint(ssb, log_recruits, shares)
        else:
            b = np.full(len(shares), breakpoint_t)
        residuals = log_recruits - np.log(_shape(curve, ssb, b[:, None]))
        log_a = (shares * residuals).sum(axis=1)
        residuals -= log_a[:, None]
        log_sd = np.sqrt((shares * residuals**2).sum(axis=1))
        fits.append([np.exp(log_a), b, log_sd, _lag_one_correlation(residuals)])

    a, b, log_sd, rho = np.swapaxes(fits, 0, 1)
    # Every curve has as many parameters, so the least deviation wins. Where the best fit is a
    # line through the origin, all three tie. The segmented curve then wins, as it alone is bounded.
    handicap = np.where(np.array(curves) == SEGMENTED, 0, TIE)
    winner = (log_sd + handicap[:, None]).argmin(axis=0)
    won = winner, np.arange(len(shares))
    return Draws(np.array(curves)[winner], a[won], b[won], log_sd[won], rho[won])


def _shape(curve, ssb, b):
    """Median recruitment where a is 1."""
    if curve == RICKER:
        return ssb * np.exp(-b * ssb)
    if curve == SEGMENTED:
        return np.minimum(ssb, b)
    return ssb / (1 + b * ssb)


def _ricker_b(ssb, log_recruits, shares):
    """By regression of ln(R / S) on S. A negative b would let the stock explode, so it is 0."""
    centred = ssb - (shares @ ssb)[:, None]
    covariance = (shares * centred) @ (log_recruits - np.log(ssb))
    variance = (shares * centred**2).sum(axis=1)
    return np.maximum(-covariance / variance, 0)


def _beverton_holt_b(ssb, log_recruits, shares):
    """The search runs from a line through the origin to a flat line."""
    candidates = np.geomspace(1e-4 / ssb.max(), 1e4 / ssb.min(), SEARCH_POINTS)
    return _search(BEVERTON_HOLT, candidates, ssb, log_recruits, shares)


def _breakpoint(ssb, log_recruits, shares):
    """The search includes each SSB, where the likelihood has a corner."""
    candidates = np.union1d(ssb, np.geomspace(ssb.min(), ssb.max(), SEARCH_POINTS))
    b = _search(SEGMENTED, candidates, ssb, log_recruits, shares)
    # The likelihood is flat beyond a resample's own SSBs, where rounding alone would choose.
    lowest = np.where(shares > 0, ssb, np.inf).min(axis=1)
    highest = np.where(shares > 0, ssb, 0).max(axis=1)
    return np.clip(b, lowest, highest)


def _search(curve, candidates, ssb, log_recruits, shares):
    """For each resample, the candidate b that leaves the least variance."""
    residuals = log_recruits[:, None] - np.log(_shape(curve, ssb[:, None], candidates))
    residuals -= residuals.mean(axis=0)
    variance = shares @ residuals**2 - (shares @ residuals) ** 2
    return candidates[variance.argmin(axis=1)]


def _lag_one_correlation(series):
    earlier = series[:, :-1] - series[:, :-1].mean(axis=1, keepdims=True)
    later = series[:, 1:] - series[:, 1:].mean(axis=1, keepdims=True)
    spread = np.sqrt((earlier**2).sum(axis=1) * (later**2).sum(axis=1))
    return (earlier * later).sum(axis=1) / spread


def draw_noise(stock, trajectories, rng):
    """Every random number of a simulation."""
    size = YEARS, trajectories
    return Noise(
        biology_year=rng.integers(len(stock.natural_mortality), size=size),
        selection_year=rng.integers(len(stock.fishing_mortality), size=size),
        advice=rng.standard_normal(size),
        recruitment=rng.standard_normal(size),
    )


def autoregression(normal, rho, sd):
    """An AR(1) series along the first axis, with deviation `sd` from the start."""
    series = normal * sd
    series[1:] *= np.sqrt(1 - rho**2)
    for year in range(1, len(series)):
        series[year] += rho * series[year - 1]
    return series


class _Paths(NamedTuple):
    """All that does not depend on the target F: year x age x trajectory, unless noted."""

    natural_mortality: np.ndarray
    selection: np.ndarray  # F at age for a target of 1, with the advice error
    spawning_weight: np.ndarray  # SSB for each fish, after the M before spawning
    landed_weight: np.ndarray  # in the counted years alone
    recruitment_scale: np.ndarray  # year x trajectory: a, times the lognormal deviation
    curves: list  # each curve in use, the slice of trajectories that have it, and their b


class _SurvivalLadder:
    """Survival at one target F after another, by a product in place of an exponential.

    With no trigger, each step up an even grid of Fs multiplies survival by the same factor.
    """

    def __init__(self, paths, targets):
        step = (targets[-1] - targets[0]) / max(len(targets) - 1, 1)
        if not np.allclose(np.diff(targets), step, rtol=1e-9, atol=0):
            raise ValueError("The target Fs must be evenly spaced.")
        self.factor = np.exp(-step * paths.selection)
        self.survival = np.exp(-targets[0] * paths.selection - paths.natural_mortality)

    def climb(self, year, numbers):
        """Reduce `numbers` (age x F x trajectory) to their survivors, at the year's next Fs."""
        survival, factor = self.survival[year], self.factor[year]
        for at_one_f in numbers.swapaxes(0, 1):
            at_one_f *= survival
            survival *= factor


def simulate(stock, draws, noise, targets, error=0, *, with_trigger=False, with_landings=False):
    """The risk at each target F, and its median landings or None.

    The targets are evenly spaced. `error` is the advice error, on the log scale.
    """
    paths = _paths(stock, draws, noise, error)
    ladder = None if with_trigger else _SurvivalLadder(paths, targets)
    fs_in_block = max(1, BLOCK_CELLS // paths.selection[0].size)
    risk, landings = [], []
    for start in range(0, len(targets), fs_in_block):
        block = targets[start : start + fs_in_block]
        ssb, landed = _project(stock, paths, block, ladder, with_landings)
        risk.extend(np.mean(ssb <= stock.blim, axis=(0, 2)))
        if with_landings:
            landings.extend(_median(pool.ravel()) for pool in landed)
    return np.array(risk), np.array(landings) if with_landings else None


def _median(values):
    """As np.median, which is slower since it partitions at both middle values and for NaN."""
    middle = len(values) // 2
    values.partition(middle)
    if len(values) % 2:
        return values[middle]
    return (values[:middle].max() + values[middle]) / 2


def _paths(stock, draws, noise, error):
    # Trajectories are put in order of curve, so that each curve is worked out on one slice.
    order = np.argsort(draws.curve, kind="stable")
    deviation = autoregression(noise.recruitment, draws.rho, draws.log_sd)
    deviation = np.clip(deviation, -CLIP_SDS * draws.log_sd, CLIP_SDS * draws.log_sd)
    recruitment_scale = (draws.a * np.exp(deviation)).take(order, axis=1)
    edges = np.searchsorted(draws.curve[order], range(len(CURVES) + 1))
    slices = {curve: slice(edges[curve], edges[curve + 1]) for curve in np.unique(draws.curve)}
    curves = [(curve, part, draws.b[order][part]) for curve, part in slices.items()]

    biology_year = noise.biology_year[:, order]
    selection_year = noise.selection_year[:, order]
    first, last = np.subtract(stock.fbar_ages, stock.first_age)
    fbar = stock.fishing_mortality[:, first : last + 1].mean(axis=1, keepdims=True)
    selection = _resampled(stock.fishing_mortality / fbar, selection_year)
    selection *= np.exp(np.broadcast_to(error, selection_year.shape).take(order, axis=1))[:, None]
    surviving = np.exp(-stock.m_before_spawning * stock.natural_mortality)
    landed_weight = _resampled(stock.landings_weight, biology_year[-COUNTED_YEARS:])
    landed_weight *= _resampled(stock.landed_fraction, selection_year[-COUNTED_YEARS:])
    return _Paths(
        _resampled(stock.natural_mortality, biology_year),
        selection,
        _resampled(stock.maturity * stock.stock_weight * surviving, biology_year),
        landed_weight,
        recruitment_scale,
        curves,
    )


def _resampled(table, years):
    """A table of recent year x age as year x age x trajectory."""
    return np.ascontiguousarray(table.T.take(years, axis=1).swapaxes(0, 1))


def _project(stock, paths, targets, ladder, with_landings):
    """The counted years' SSB (year x F x trajectory) and landings (F x year x trajectory).

    With a `ladder`, F is the target. Without one, it is cut below Btrigger.
    """
    _, ages, trajectories = paths.selection.shape
    first_counted = YEARS - COUNTED_YEARS
    fished_before_spawning = stock.f_before_spawning.any()
    advised_f = targets = targets[:, None]

    # Cohort x F x trajectory, youngest first. A year's ages are a window on it, so none is moved.
    cohorts = np.empty((YEARS + ages, len(targets), trajectories))
    cohorts[YEARS:] = stock.numbers[:, None, None]
    spare = np.empty((ages, len(targets), trajectories))
    ssb = np.empty((YEARS, len(targets), trajectories))
    landings = np.empty((len(targets), COUNTED_YEARS, trajectories)) if with_landings else None

    for year in range(YEARS):
        numbers = cohorts[YEARS - year :][:ages]
        selection = paths.selection[year, :, None]
        natural_mortality = paths.natural_mortality[year, :, None]
        spawning_weight = paths.spawning_weight[year]

        # Spawning feels last year's F.
        spawners, recruit_weight = numbers, spawning_weight[0]
        if fished_before_spawning:
            exposure = paths.selection[max(year - 1, 0)] * stock.f_before_spawning[:, None]
            spawners = np.multiply(exposure[:, None], -advised_f, out=spare)
            np.exp(spawners, out=spawners)
            recruit_weight = recruit_weight * spawners[0]
            spawners[1:] *= numbers[1:]

        # Recruits join the SSB once they are known, so that with no lag they do not spawn.
        np.einsum("aft,at->ft", spawners[1:], spawning_weight[1:], out=ssb[year])
        if year > 0:
            parents = ssb[max(year - stock.first_age, 0)]
            for curve, part, b in paths.curves:
                numbers[0, :, part] = _shape(curve, parents[:, part], b)
            numbers[0] *= paths.recruitment_scale[year]
        ssb[year] += numbers[0] * recruit_weight

        counts_landings = with_landings and year >= first_counted
        if counts_landings:
            deaths = numbers.copy()

        if ladder:
            ladder.climb(year, numbers)
        else:
            advised_f = np.minimum(ssb[year], stock.btrigger) * (targets / stock.btrigger)
            minus_z = np.multiply(selection, -advised_f, out=spare)
            minus_z -= natural_mortality
            numbers *= np.exp(minus_z, out=spare)

        # Baranov's equation: the catch is F / Z of the deaths.
        if counts_landings:
            deaths -= numbers
            z = np.multiply(selection, advised_f, out=spare)
            z += natural_mortality
            deaths /= z
            weight = paths.selection[year] * paths.landed_weight[year - first_counted]
            landings[:, year - first_counted] = advised_f * np.einsum("aft,at->ft", deaths, weight)

        numbers[-2] += numbers[-1]  # next year's plus group

    return ssb[first_counted:], landings


def peak_and_range(targets, landings):
    """Fmsy, the Fs on either side where landings are 95% of the peak, and that peak."""
    if landings.argmax() in (0, len(targets) - 1):
        return (np.nan,) * 4
    spline = CubicSpline(targets, landings)
    turns = spline.derivative().roots(extrapolate=False)
    fmsy = turns[np.nanargmax(spline(turns))]
    msy = spline(fmsy)
    crossings = spline.solve(0.95 * msy, extrapolate=False)
    lower = min(crossings[crossings < fmsy], default=np.nan)
    upper = max(crossings[crossings > fmsy], default=np.nan)
    return float(fmsy), float(lower), float(upper), float(msy)


def f_at_risk(targets, risk, level):
    """The lowest F with this risk. The interpolation is monotone, since risk leaves 0 sharply."""
    crossings = PchipInterpolator(targets, risk).solve(level, extrapolate=False)
    return float(crossings[0]) if len(crossings) else np.nan


def from_fishery(fishery, stock_index=0, years=5, btrigger=None):
    """One stock of an imported fishery, with its last `years` at age. Btrigger defaults to Bpa."""
    stocks, biology = fishery.stocks, fishery.biology
    history, at_age = fishery.history, fishery.history_at_age
    ages = biology.ages[stock_index]

    def by_age(column):
        return np.array(column[stock_index, : len(ages)], float)

    def by_year(column):
        return np.array(column[stock_index, : history.counts[stock_index]], float)

    def recent(column):
        table = column[stock_index, : at_age.counts[stock_index], : len(ages)]
        return np.array(table[-years:], float)

    return Stock(
        first_age=ages[0],
        natural_mortality=recent(at_age.natural_mortality),
        maturity=recent(at_age.maturity),
        stock_weight=recent(at_age.weight_kg),
        landings_weight=np.nan_to_num(recent(at_age.landings_weight_kg)),
        discards_weight=np.nan_to_num(recent(at_age.discards_weight_kg)),
        fishing_mortality=recent(at_age.fishing_mortality),
        landed_fraction=1 - np.nan_to_num(recent(at_age.discard_fraction)),
        f_before_spawning=by_age(biology.f_before_spawning),
        m_before_spawning=by_age(biology.m_before_spawning),
        fbar_ages=(int(stocks.fbar_min_age[stock_index]), int(stocks.fbar_max_age[stock_index])),
        numbers=by_age(biology.numbers_thousands),
        ssb=by_year(history.ssb_t),
        recruits=by_year(history.recruits_thousands),
        blim=float(stocks.blim_t[stock_index]),
        btrigger=float(stocks.bpa_t[stock_index] if btrigger is None else btrigger),
    )
