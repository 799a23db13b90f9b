"""Least squares over all years at once: the link between mean sizes, and unknown sorting curves."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize
from jaxtyping import Array

from jaxfish import limits
from jaxfish.analysis.common.outcome import SolverOutcome
from jaxfish.analysis.discards import peak
from jaxfish.analysis.discards.groups import GroupCurves, Groups, root

# Standard deviations of an unknown curve's log L50 and log slope about the nearest known one's.
_CURVE_SD = np.array([0.10, 0.30])
# More years do not make the assumptions truer, so this fraction of that doubt always remains.
_LASTING_DOUBT = 1 / 3
_LEAST_CATCH_SD = 0.02
# At its bounds the angle that places Lm has no Gauss-Newton curvature, so a little is added.
_DAMPING = 0.1
_ROUNDS = 25
# The kinks leave some slope at an optimum. It may promise this much deviance for each unknown.
_MOST_PROMISED = 0.05


def _mean_sizes(sample: peak.GroupSample, curve: Array, mode_mm: Array, free: Array) -> Array:
    """Log mean lengths of the discards and of the catch."""
    discards = peak.peak(peak.constrained(free, sample, curve, mode_mm), sample.length_mm)
    numbers = jnp.stack([discards, discards + sample.landings])
    return jnp.log(numbers @ sample.length_mm / numbers.sum(axis=1))


_all_mean_sizes = jax.jit(jax.vmap(_mean_sizes))


def _residuals(values: Array, given: dict[str, Any]) -> Array:
    count = len(given["curve"])
    free, shifts = values[: 3 * count].reshape(count, 3), values[3 * count :].reshape(-1, 2)
    curve = given["curve"] * jnp.exp(given["unknown"] @ shifts * _CURVE_SD[None, :])
    discarded, caught = _all_mean_sizes(given["sample"], curve, given["mode_mm"], free).T
    fixed = (given["sample"], given["curve"], given["mode_mm"])
    misfit = jax.vmap(peak.misfit)(free, fixed, (curve - given["curve"])[:, 1])
    return jnp.concatenate(
        [
            (misfit / given["noise"][:, None]).ravel(),
            given["off_line"] @ jnp.where(given["sampled"], given["sampled_size"], discarded),
            given["catch_weight"] * (caught - given["catch_size"]),
            shifts.ravel(),
        ]
    )


_jacobian = jax.jit(jax.jacfwd(_residuals))
_deviance = jax.jit(jax.value_and_grad(lambda *inputs: jnp.sum(_residuals(*inputs) ** 2) / 2))


def _minimise(
    values: np.ndarray, given: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray, SolverOutcome]:
    """The optimum, its covariance, and how the search ended.

    Each group has a long, kinked valley, in which Gauss-Newton steps stall. L-BFGS does not,
    once the Gauss-Newton curvature has rescaled the valleys, so the two take turns.
    """
    given, last = jax.tree.map(jnp.asarray, given), np.inf

    def rescaled(step: np.ndarray, start: np.ndarray, scale: np.ndarray) -> tuple[float, Any]:
        value, slope = _deviance(start + scale @ step, given)
        return float(value), np.asarray(slope) @ scale

    for _ in range(_ROUNDS):
        jacobian = np.asarray(_jacobian(values, given))
        if not np.isfinite(jacobian).all():
            return values, np.zeros((len(values), len(values))), SolverOutcome.NOT_FINITE
        covariance = np.linalg.inv(jacobian.T @ jacobian + np.eye(len(values)) * _DAMPING)
        scale = root(covariance)
        found = scipy.optimize.minimize(
            rescaled, 0 * values, (values, scale), "L-BFGS-B", jac=True, options={"maxiter": 200}
        )
        values = values + scale @ found.x
        if last - found.fun < 0.01:
            # A search that cannot move gains nothing either, but its slope still promises a gain.
            stuck = not found.jac @ found.jac / 2 < _MOST_PROMISED * len(values)
            return values, covariance, SolverOutcome.STALLED if stuck else SolverOutcome.CONVERGED
        last = found.fun
    return values, covariance, SolverOutcome.STEP_LIMIT


def _off_line(fleet: np.ndarray, landed_size: np.ndarray) -> np.ndarray:
    """The matrix that leaves the residuals of each fleet's regression on `landed_size`."""
    own = (fleet[:, None] == np.unique(fleet)).astype(float)
    design = np.hstack([own, own * (landed_size - landed_size.mean())[:, None]])
    return np.eye(len(fleet)) - design @ np.linalg.pinv(design)


def couple(
    groups: Groups,
    sample: peak.GroupSample,
    curves: GroupCurves,
    separate: dict[str, np.ndarray],
    usable: np.ndarray,
    unknown: np.ndarray,
    link: float | None,
) -> tuple[GroupCurves, dict[str, np.ndarray], SolverOutcome]:
    """Refit the `usable` groups together, from their `separate` fits.

    A sorting curve's L50 only scales a group's back-calculated discards, so landings cannot tell
    it. The `unknown` curves are therefore set by the further assumption that the mean length of
    the catch varies about that of the fleet's other periods.
    """
    rows = np.flatnonzero(usable)
    sample, fleet = (
        peak.GroupSample(*(np.asarray(own)[rows] for own in sample)),
        groups.code("fleet")[rows],
    )
    free, mode_mm, curve = separate["free"][rows], separate["mode_mm"][rows], curves.value[rows]
    length, unknown = groups.edges_mm[:-1], unknown[rows]
    code = groups.code("fleet", "period", "quarter")[rows]
    shares = (code[:, None] == np.unique(code[unknown])) & unknown[:, None]

    caught = np.asarray(_all_mean_sizes(sample, curve, mode_mm, free))[:, 1]
    catch_size, catch_weight = np.zeros(len(rows)), np.zeros(len(rows))
    quarter = groups.code("quarter")[rows]
    for index in np.flatnonzero(unknown):
        others = ~unknown & (fleet == fleet[index])
        alike = others & (quarter == quarter[index])
        if len(known := caught[alike if alike.any() else others]):
            catch_size[index], catch_weight[index] = (
                known.mean(),
                1 / max(known.std(), _LEAST_CATCH_SD),
            )

    def log_mean(numbers: np.ndarray) -> np.ndarray:
        numbers = np.nan_to_num(numbers[rows]) + 1e-300
        return np.log(numbers @ length / numbers.sum(axis=1))

    given = {
        "sample": sample,
        "curve": curve,
        "mode_mm": mode_mm,
        "unknown": shares.astype(float),
        "noise": np.sqrt(separate["squares"][rows] / separate["spare"][rows]) + 1e-3,
        "off_line": _off_line(fleet, log_mean(groups.landings)) / (link or np.inf),
        "sampled": np.nansum(groups.discards[rows], axis=1) > 0,
        "sampled_size": log_mean(groups.discards),
        "catch_size": catch_size,
        "catch_weight": catch_weight,
    }
    start = np.concatenate([free.ravel(), np.zeros(2 * shares.shape[1])])
    size = 20.0 * len(start) * len(rows) * (len(length) + 3)
    limits.check_memory(size, "Fitting all years together", "Pool groups, or choose one fleet.")
    best, inverse, outcome = _minimise(start, given)
    first, value, covariance = free.size, curves.value.copy(), curves.covariance.copy()
    for unit, members in enumerate(shares.T):
        own, where = slice(first + 2 * unit, first + 2 * unit + 2), rows[members]
        value[where] *= np.exp(best[own] * _CURVE_SD)
        scale = value[where] * _CURVE_SD
        doubt = inverse[own, own] + _LASTING_DOUBT**2 * np.eye(2)
        covariance[where] = doubt * scale[:, :, None] * scale[:, None, :]
    together = {name: np.array(own) for name, own in separate.items()}
    together["free"][rows] = best[:first].reshape(-1, 3)
    together["stationary"][rows] = outcome.converged
    return GroupCurves(value, covariance), together, outcome
