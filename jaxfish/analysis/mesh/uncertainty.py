"""How noisy the samples are, and what that does to the estimates."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from jaxfish.analysis.common.parallel import Progress, in_parallel
from jaxfish.analysis.mesh.problem import MeshProblem, Point, refit, unsplit_error

# Classes under this fraction of their fleet's mode say little about the noise, and one stray
# fish in them would swamp the rest.
_CORE = 0.01
_BATCH = 40
_ACCURACY = 1e-9


class Noise(NamedTuple):
    """A class's variance: (cv x expected)^2, plus that of counting `1 / per_fish` fish in all.

    `freedom` is the degrees of freedom behind the two, infinite if they are known.
    """

    cv: float
    per_fish: float
    freedom: float

    def variance(self, problem: MeshProblem, expected: np.ndarray) -> np.ndarray:
        """Of each cell, before the compositions are scaled to sum to 1."""
        return (self.cv * expected) ** 2 + self.counted(problem) * expected

    def counted(self, problem: MeshProblem) -> np.ndarray:
        """The proportion that one fish makes in each cell."""
        return self.per_fish / np.asarray(problem.size @ problem.member)


def precision(problem: MeshProblem, point: Point) -> np.ndarray:
    """The weight that the fit gives to each cell's squared difference."""
    return np.asarray(problem.weight) / (point.expected if problem.multinomial else 1)


def influence(problem: MeshProblem, point: Point) -> np.ndarray:
    """How the unknowns answer a small change in each cell, as (unknown, cell)."""
    root, member = np.sqrt(precision(problem, point)), np.asarray(problem.member)
    direct = np.linalg.pinv(root[:, None] * point.d_expected, rcond=1e-9) * root
    return direct - (direct * point.expected) @ member.T @ member


def core_cells(expected: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The cells that hold a fair part of their `series`, a number for each stock and fleet."""
    peak = np.zeros(series.max() + 1)
    np.maximum.at(peak, series, expected)
    return expected >= _CORE * peak[series]


def estimate_noise(problem: MeshProblem, point: Point, core: np.ndarray) -> Noise:
    """The mix of proportional and counting error under which the residuals are likeliest."""
    expected, member = point.expected, np.asarray(problem.member)
    # Fitting and scaling absorb part of the noise: residuals are (I - left @ right) times it.
    left = np.hstack([expected[:, None] * member.T, point.d_expected])
    right = np.vstack([member, influence(problem, point)])
    freedom = core.sum() - len(right)
    if freedom < 1:
        return Noise(np.nan, np.nan, 0)

    def remaining(noise: Noise) -> np.ndarray:
        own = noise.variance(problem, expected)
        spread = np.sum(left @ ((right * own) @ right.T) * left, axis=1)
        return np.maximum(own * (1 - 2 * np.sum(left * right.T, axis=1)) + spread, 1e-6 * own)[core]

    proportional, counting = remaining(Noise(1, 0, 0)), remaining(Noise(0, 1, 0))
    balance = proportional.sum() / counting.sum()
    mix = np.concatenate([[0], 1 / (1 + np.exp(-np.arange(-7, 7.1, 0.25))), [1]])
    shapes = mix[:, None] * proportional + (1 - mix[:, None]) * balance * counting
    scale = np.mean((np.asarray(problem.observed) - expected)[core] ** 2 / shapes, axis=1)
    best = np.argmin(np.log(scale + 1e-300) + np.log(shapes).mean(axis=1))
    per_fish = scale[best] * (1 - mix[best]) * balance
    return Noise(float(np.sqrt(scale[best] * mix[best])), float(per_fish), float(freedom))


def covariance(problem: MeshProblem, point: Point, noise: Noise) -> np.ndarray:
    """Of the unknowns. It is a sandwich, so it holds whatever weights the fit used."""
    moves = influence(problem, point)
    return (moves * noise.variance(problem, point.expected)) @ moves.T


def resample(
    problem: MeshProblem, expected: np.ndarray, noise: Noise, count: int, seed: int
) -> np.ndarray:
    """Simulated proportions: gamma noise on each class, then Poisson counting."""
    gamma, poisson = np.random.default_rng(seed).spawn(2)
    numbers, member = np.tile(expected, (count, 1)), np.asarray(problem.member)
    if noise.cv > 1e-15:
        numbers *= gamma.gamma(noise.cv**-2, noise.cv**2, numbers.shape)
    if noise.per_fish > 1e-15:
        numbers = poisson.poisson(numbers / noise.counted(problem)).astype(float)
    totals = np.einsum("bc,kc->bk", numbers, member)[:, member.argmax(axis=0)]
    return np.divide(numbers, totals, out=np.zeros_like(numbers), where=totals > 0)


def warm_starts(
    problem: MeshProblem,
    unknowns: np.ndarray,
    point: Point,
    limits: np.ndarray,
    observed: np.ndarray,
) -> np.ndarray:
    """For each row of `observed`, the first Gauss-Newton step away from the fit."""
    step = np.einsum("bc,uc->bu", observed - point.expected, influence(problem, point))
    return np.clip(unknowns + step.clip(-0.3, 0.3), limits[0] + 1e-3, limits[1] - 1e-3)


def refit_all(
    problem: MeshProblem,
    unknowns: np.ndarray,
    point: Point,
    limits: np.ndarray,
    observed: np.ndarray,
    progress: Progress | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns that fit each row of `observed`, and whether each fit converged."""
    starts = warm_starts(problem, unknowns, point, limits, observed)
    curvature, directions = np.linalg.eigh(point.d_residuals.T @ point.d_residuals)
    # Steps are measured in about one standard error, or in 0.1% if that is more.
    scatter = np.mean(((starts - unknowns) @ directions) ** 2 * curvature)
    scale = max(scatter, 1e-6 * curvature.min())
    shared = jax.device_put((limits, directions * np.sqrt(scale / curvature), 2 * scale))
    count, on_device = len(observed), jax.device_put(problem)
    batches = np.resize(np.arange(count), (-(-count // _BATCH), _BATCH))

    def run(split: bool) -> tuple[np.ndarray, np.ndarray]:
        own, parts = dataclasses.replace(on_device, split=split), []

        def work(rows: np.ndarray) -> tuple[np.ndarray, ...]:
            return tuple(map(np.asarray, refit(own, observed[rows], starts[rows], *shared)))

        # The first batch compiles, which the threads would otherwise each do.
        parts.append(work(batches[0]))
        with in_parallel(work, batches[1:]) as results:
            for part in results:
                parts.append(part)
                if progress:
                    progress(min(count, len(parts) * _BATCH), count)
        found, converged = (np.concatenate(part)[:count] for part in zip(*parts, strict=True))
        return found, converged & (np.einsum("bc,kc->bk", observed, problem.member) > 0).all(axis=1)

    def gentle(rows: np.ndarray) -> bool:
        return all(unsplit_error(on_device, row) < _ACCURACY for row in rows)

    # One panel a class is several times faster. It stands only if it is as accurate at the
    # estimate, and at the refits that went furthest in each direction.
    if gentle(unknowns[None]):
        found, converged = run(split=False)
        if gentle(found[np.union1d(found.argmin(axis=0), found.argmax(axis=0))]):
            return found, converged
    return run(split=True)
