"""Find the Fs at which pooled yield peaks, and at which it or the risk passes a level.

A pilot of few trajectories says roughly where each point is. All trajectories are then run
around those places, and again wherever the Fs tried are still too far apart.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy.special import logit

from jaxfish.analysis.msy.runs import BATCH, Pooled, Run
from jaxfish.analysis.msy.settings import Settings

_PILOT_TRAJECTORIES = 128
# The lowest F that is tried, as a fraction of the highest.
_LOWEST = 1 / 500
_MOST_ROUNDS = 8
# Two neighbouring Fs may be this many times apart. Beside a risk of 0 or 1 they have to be closer.
_CLOSE = 1.13
_VERY_CLOSE = 1.005
# So too if the log odds of the risk rise by more than this between them, since they then bend.
_STEEP_ODDS = 2.0
# The peak is that of a cubic in ln F, through at least so many Fs with this share of the top yield.
_PEAK_POINTS = 6
_PEAK_SHARE = 0.97
# A curve that is still within this share of its top at the highest F has no peak to speak of.
_LEVEL = 0.995


@dataclasses.dataclass(frozen=True)
class Point:
    """A reference point with its Monte Carlo error; or NaN, and the reason."""

    value: float = np.nan
    se: float = np.nan
    reason: str = ""

    @classmethod
    def of(cls, replicates: np.ndarray) -> "Point":
        """From the estimate, followed by its replicates."""
        return cls(float(replicates[0]), float(np.std(replicates[1:], ddof=1)))


@dataclasses.dataclass(frozen=True)
class Reading:
    """What the Fs tried say of a point, and the range in which more are `wanted`, if any."""

    point: Point
    wanted: tuple[float, float] | None = None


def _limits(settings: Settings) -> tuple[float, float]:
    return _LOWEST * settings.max_f, settings.max_f


def _beyond(f: float, step: float, reason: str, settings: Settings) -> Reading:
    """The point lies past `f`, the last one tried in the direction of `step`."""
    further = float(np.clip(f * step, *_limits(settings)))
    if np.isclose(further, f):
        return Reading(Point(reason=reason.format(f"{f:.2g}")))
    return Reading(Point(reason="the search did not reach it"), (min(f, further), max(f, further)))


def _between(f: np.ndarray, values: np.ndarray, level: np.ndarray | float, at: int) -> Point:
    """Where `values` pass `level`, on the straight line from F number `at` to the next."""
    low, high = values[:, at], values[:, at + 1]
    share = (level - low) / (high[0] - low[0])
    return Point.of(f[at] * (f[at + 1] / f[at]) ** share)


def at_risk(pooled: Pooled, level: float, settings: Settings) -> Reading:
    """The lowest F whose risk is `level`."""
    f = pooled.f
    above = np.flatnonzero(pooled.risk[0] > level)
    words = f"the risk of SSB below Blim is {{}} {100 * level:g}%"
    if not len(above):
        return _beyond(f[-1], 2, words.format("under") + " up to F = {}; raise max_f", settings)
    if (at := above[0] - 1) < 0:
        return _beyond(f[0], 1 / 3, words.format("over") + " even at F = {}", settings)
    least = 0.5 / (settings.trajectories * settings.counted_years)
    # The odds are nearly a straight line in ln F. Replicates follow that line's own slope.
    risk = np.clip(pooled.risk, least, 1 - least)
    odds = logit(risk[0]) + (risk - risk[0]) / (risk[0] * (1 - risk[0]))
    is_steep = pooled.risk[0, at] < level / 10 or 1 - pooled.risk[0, at + 1] < (1 - level) / 10
    is_steep |= odds[0, at + 1] - odds[0, at] > _STEEP_ODDS
    is_close = f[at + 1] / f[at] < (_VERY_CLOSE if is_steep else _CLOSE)
    point = _between(f, odds, logit(level), at)
    return Reading(point, None if is_close else (f[at], f[at + 1]))


def peak_window(pooled: Pooled) -> slice:
    """The run of Fs around the highest yield that come close to it."""
    top = pooled.median_yield_t[0].argmax()
    far = np.flatnonzero(pooled.median_yield_t[0] < _PEAK_SHARE * pooled.median_yield_t[0, top])
    return slice(far[far < top].max(initial=-1) + 1, far[far > top].min(initial=len(pooled.f)))


def cubic_peak(f: np.ndarray, yields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of yields, the F and the height of the peak of a cubic in ln F."""
    degree = min(3, len(f) - 1)
    place = np.log(f / f[0])
    fine = np.linspace(0, place[-1], 2001)
    curves = (
        np.vander(fine, degree + 1) @ np.linalg.lstsq(np.vander(place, degree + 1), yields.T)[0]
    )
    return f[0] * np.exp(fine[curves.argmax(axis=0)]), curves.max(axis=0)


def at_peak(pooled: Pooled, settings: Settings) -> dict[str, Reading]:
    """Fmsy, MSY and the two ends of Fmsy's range."""
    f = pooled.f
    yields = pooled.median_yield_t
    name = settings.yield_name
    names = ("fmsy", "msy_t", "fmsy_lower", "fmsy_upper")
    if not yields[0].max() > 0:
        reason = f"the yield in {name} is 0 in the long run, even at F = {{}}"
        return dict.fromkeys(names, _beyond(f[0], 1 / 3, reason, settings))
    if yields[0, -1] > _LEVEL * yields[0].max():
        reason = f"the yield in {name} has no peak up to F = {{}}; raise max_f"
        return dict.fromkeys(names, _beyond(f[-1], 2, reason, settings))
    if yields[0].argmax() == 0:
        reason = f"the yield in {name} falls from F = {{}} on: the stock barely replaces itself"
        return dict.fromkeys(names, _beyond(f[0], 1 / 3, reason, settings))

    window = peak_window(pooled)
    fmsy, msy_t = cubic_peak(f[window], yields[:, window])
    is_sparse = window.stop - window.start < _PEAK_POINTS
    around = (f[max(window.start - 1, 0)], f[min(window.stop, len(f) - 1)])
    readings = {
        "fmsy": Reading(Point.of(fmsy), around if is_sparse else None),
        "msy_t": Reading(Point.of(msy_t)),
    }
    level = settings.range_fraction * msy_t
    short = np.flatnonzero(yields[0] < level[0])
    words = f"the yield is over {100 * settings.range_fraction:g}% of MSY"
    lower = short[f[short] < fmsy[0]][-1:]
    upper = short[f[short] > fmsy[0]][:1] - 1
    for end, gap, last, step, reason in (
        ("fmsy_lower", lower, f[0], 1 / 3, words + " even at F = {}"),
        ("fmsy_upper", upper, f[-1], 2, words + " up to F = {}; raise max_f"),
    ):
        if not len(gap):
            readings[end] = _beyond(last, step, reason, settings)
            continue
        at = gap[0]
        # Yield can fall off a cliff, which a straight line between distant Fs would miss.
        is_steep = abs(yields[0, at + 1] - yields[0, at]) > 0.06 * msy_t[0]
        is_close = f[at + 1] / f[at] < (_VERY_CLOSE if is_steep else _CLOSE)
        readings[end] = Reading(
            _between(f, yields, level, at), None if is_close else (f[at], f[at + 1])
        )
    return readings


def _within(ranges: list[tuple[float, float]], tried: np.ndarray) -> np.ndarray:
    """Whole batches of Fs, shared between these ranges. An end that was tried is left out."""
    count = BATCH * -(-3 * len(ranges) // BATCH)
    parts = []
    for at, (low, high) in enumerate(ranges):
        skipped = [int(np.isclose(end, tried).any()) for end in (low, high)]
        share = len(range(at, count, len(ranges)))
        parts.append(np.geomspace(low, high, share + sum(skipped))[skipped[0] :][:share])
    return np.unique(np.concatenate(parts))


def find(
    run: Run, read: Callable[[Pooled], dict[str, Reading]], with_yield: bool
) -> tuple[dict[str, Point], Pooled]:
    """The points that `read` finds, and all that was tried with every trajectory."""
    lowest, highest = _limits(run.settings)
    few = min(_PILOT_TRAJECTORIES, run.settings.trajectories)
    pilot = run.at(np.geomspace(lowest, highest, 2 * BATCH), few, with_yield)
    rough = {name: reading.point for name, reading in read(pilot).items() if name != "msy_t"}
    # A point that the pilot misses lies past one of the ends, and its reason says which.
    places = [
        point.value if not point.reason else highest if "max_f" in point.reason else lowest
        for point in rough.values()
    ]
    spread = 1.25 if with_yield else 1.3
    low, high = np.clip([min(places) / spread, max(places) * spread], lowest, highest)
    pooled = run.at(np.geomspace(low, high, BATCH * (1 + with_yield)), with_yield=with_yield)
    for _ in range(_MOST_ROUNDS):
        ranges = list(dict.fromkeys(r.wanted for r in read(pooled).values() if r.wanted))
        if not ranges:
            break
        pooled = pooled.joined(run.at(_within(ranges, pooled.f), with_yield=with_yield))
    return {name: reading.point for name, reading in read(pooled).items()}, pooled
