"""The stock annex's curve of discards at length, and the two ways to fit it to one group."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optimistix
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxfish.analysis.common.implicit import slopes_of_optimum
from jaxfish.model.selection import ogive

# The least squares have a kink wherever Lm crosses a class. They are rounded over this much of
# a class for the solver alone.
_ROUNDING = 0.01
# Where no class lies below Lm the data say nothing of gamma, so its log is drawn gently to 0.
_GAMMA_PULL = 0.02
_GAMMA_SD = 0.5
# Residuals are relative to their data, and their slope by log beta is usually about 0.5.
_LEAST_SLOPE = 1e-3
_STARTS = (-1.2, -0.6, 0.05, 0.6, 1.2)


class GroupSample(NamedTuple):
    """One group, as the annex's methods see it.

    Attributes:
        sorted_at_mm: Where the sorting curve is read for each class.
        reliable: The classes that pass the filters.
        skewed: 1 to estimate gamma, 0 to keep it at 1.
        lm_range: How far Lm may move from the mode, as a fraction of it.
    """

    landings: Float[ArrayLike, " size"]
    length_mm: Float[ArrayLike, " size"]
    sorted_at_mm: Float[ArrayLike, " size"]
    reliable: Bool[ArrayLike, " size"]
    skewed: Float[ArrayLike, ""]
    lm_range: Float[ArrayLike, ""]


def peak(parameters: ArrayLike, length_mm: ArrayLike, rounding: ArrayLike = 0.0) -> Array:
    """Discards at length for (alpha, beta, Lm, gamma): two half logistics that meet at Lm."""
    alpha, beta, lm, gamma = jnp.asarray(parameters)
    past = length_mm - lm
    distance = jnp.sqrt(past**2 + rounding**2 + 1e-300)
    return alpha * ogive((distance + past + gamma * (distance - past)) / 2, 0.0, -beta)


def back_calculated(sample: GroupSample, curve: Float[Array, " 2"]) -> Float[Array, " size"]:
    """Landings times the odds of being discarded."""
    return jnp.asarray(sample.landings) * jnp.exp(
        jnp.minimum(curve[1] * (curve[0] - sample.sorted_at_mm), 200)
    )


def _trimmed(sample: GroupSample, curve: Array) -> Array:
    return jnp.where(sample.reliable, back_calculated(sample, curve), 0.0)


def _logit_line(sample: GroupSample, curve: Array) -> tuple[Array, dict[str, Array]]:
    values = _trimmed(sample, curve)
    length = jnp.asarray(sample.length_mm)
    mode = jnp.argmax(values)
    alpha = 2 * values[mode]
    filled = values > 1e-100 * values[mode]
    logit = jnp.log(alpha / jnp.where(filled, values, alpha / 2) - 1)
    used = filled & (length >= length[mode])
    x, z = (jnp.where(used, axis - axis.mean(where=used), 0.0) for axis in (length, logit))
    beta = x @ z / (x @ x)
    lm = length.mean(where=used) - logit.mean(where=used) / beta
    below = jnp.where(filled & (length < length[mode]), jnp.maximum(lm - length, 0), 0.0)
    rising = (below @ logit > 0) & jnp.greater(sample.skewed, 0)
    gamma = jnp.where(rising, below @ logit / jnp.where(rising, below @ below, 1.0) / beta, 1.0)
    more = {"r_squared": (x @ z) ** 2 / (x @ x) / (z @ z), "spare": used.sum() - 2}
    return jnp.stack([alpha, beta, lm, gamma]), more


def _fitted_classes(sample: GroupSample, mode_mm: Array) -> Array:
    """The reliable classes of the descending limb, and for a skewed curve those below it too."""
    return ((mode_mm <= sample.length_mm) | jnp.greater(sample.skewed, 0)) & sample.reliable


def constrained(
    free: Float[Array, " 3"], sample: GroupSample, curve: Array, mode_mm: Array
) -> Array:
    """(alpha, beta, Lm, gamma), with Lm in its bounds and the fitted classes' sum kept."""
    lm = mode_mm * (1 + sample.lm_range * jnp.sin(free[0]))
    shape = jnp.stack([1.0, jnp.exp(free[1]), lm, jnp.exp(free[2] * sample.skewed)])
    fitted = _fitted_classes(sample, mode_mm)
    covered = jnp.maximum(peak(shape, sample.length_mm).sum(where=fitted), 1e-300)
    return shape.at[0].set(back_calculated(sample, curve).sum(where=fitted) / covered)


def misfit(free: Array, given: tuple[GroupSample, Array, Array], steeper: ArrayLike = 0.0) -> Array:
    """Residuals of the fitted classes, relative to the size of their data, and gamma's pull.

    A sorting slope that is `steeper` than the given one acts on the curve, not on the data, so
    that it cannot improve the fit by shrinking their noise.
    """
    sample, curve, mode_mm = given
    fitted = _fitted_classes(sample, mode_mm)
    length = jnp.asarray(sample.length_mm)
    values = jnp.where(fitted, back_calculated(sample, curve), 0.0)
    rounding = _ROUNDING * (length[1] - length[0])
    shape = peak(constrained(free, *given).at[0].set(1.0), length, rounding) * fitted
    shape = shape * jnp.exp(jnp.clip(steeper * (length - mode_mm), -100, 100))
    shares = values / values.sum()
    residuals = (shape / jnp.maximum(shape.sum(), 1e-300) - shares) / jnp.linalg.norm(shares)
    return jnp.append(residuals, _GAMMA_PULL * free[2])


def _solve(sample: GroupSample, curve: Array) -> dict[str, Array]:
    values = _trimmed(sample, curve)
    length = jnp.asarray(sample.length_mm)
    mode_mm = length[jnp.argmax(values)]
    spread = values @ jnp.abs(length - mode_mm) / values.sum() + (length[1] - length[0]) / 2
    given = (sample, curve, mode_mm)
    solver: Any = optimistix.LevenbergMarquardt(1e-6, 1e-6)

    def attempt(angle: Array) -> tuple[Array, Array]:
        start = jnp.stack([angle, -jnp.log(spread), 0.0])
        found: Any = optimistix.least_squares(
            misfit, solver, start, given, max_steps=200, throw=False
        )
        return found.value, jnp.nan_to_num(jnp.sum(misfit(found.value, given) ** 2), nan=jnp.inf)

    free, squares = jax.vmap(attempt)(jnp.array(_STARTS))
    best = jnp.argmin(squares)
    # The end is judged by its slopes, since the solver also stops wherever its steps get small.
    # The gradient vanishes at a minimum, but also where beta has run off to 0 or infinity.
    jacobian = jax.jacfwd(misfit)(free[best], given)
    gradient = 2 * misfit(free[best], given) @ jacobian
    return {
        "free": free[best],
        "mode_mm": mode_mm,
        "squares": squares[best],
        "stationary": jnp.abs(gradient).max() < _LEAST_SLOPE,
        "identified": jnp.linalg.norm(jacobian[:, 1]) > _LEAST_SLOPE,
    }


def variances(
    parameters: Array, values: Array, counted: Array, length_mm: Array, skewed: ArrayLike
) -> tuple[Array, Array, Array]:
    """The annex's s² inv(J'J) over the counted classes, by the delta method.

    Returns the parameters' CVs, each class's variance, and the variance of the total.
    """
    slopes = jax.jacfwd(peak)(parameters, length_mm) * parameters[None, :] / parameters[0]
    slopes = slopes.at[:, 3].multiply(skewed)
    residuals = (values - peak(parameters, length_mm)) / parameters[0]
    scatter = jnp.sum(residuals**2, where=counted) / jnp.maximum(counted.sum() - 3 - skewed, 1)
    information = slopes.T @ (slopes * counted[:, None])
    # A gamma that no counted class informs keeps a finite, assumed variance.
    uninformed = information[3, 3] <= scatter / _GAMMA_SD**2 * ~counted.all() + 1e-200
    information = information.at[3, 3].add(uninformed * (scatter + 1e-30) / _GAMMA_SD**2)
    covariance = scatter * jnp.linalg.inv(information)
    slopes = slopes * parameters[0]
    total = slopes.sum(axis=0)
    return (
        jnp.sqrt(jnp.diag(covariance)),
        jnp.einsum("si,ij,sj->s", slopes, covariance, slopes),
        total @ covariance @ total,
    )


def _described(
    fit: Callable[[Array], Array], sample: GroupSample, curve: Array, counted: Array
) -> dict[str, Array]:
    length = jnp.asarray(sample.length_mm)
    parameters = fit(curve)
    values = back_calculated(sample, curve)
    cv, class_variance, variance = variances(parameters, values, counted, length, sample.skewed)
    return {
        "parameters": parameters,
        "cv": cv,
        "discards": peak(parameters, length),
        "class_variance": class_variance,
        "variance": variance,
        "by_curve": jax.jacfwd(lambda nearby: peak(fit(nearby), length))(curve),
    }


def _by_logit(sample: GroupSample, curve: Array) -> dict[str, Array]:
    everything = jnp.ones(jnp.shape(sample.length_mm), bool)
    described = _described(lambda nearby: _logit_line(sample, nearby)[0], sample, curve, everything)
    return described | _logit_line(sample, curve)[1]


def _by_least_squares(
    sample: GroupSample, curve: Array, free: Array, mode_mm: Array
) -> dict[str, Array]:
    def squares(free: Array, curve: Array) -> Array:
        return jnp.sum(misfit(free, (sample, curve, mode_mm)) ** 2)

    def invert(curvature: Array) -> Array:
        # The ridge leaves a parameter without effect at rest, such as an Lm that may not move.
        return jnp.linalg.inv(curvature + 1e-9 * jnp.eye(3))

    _, follows = slopes_of_optimum(squares, free, curve, invert)

    def fit(nearby: Array) -> Array:
        """The best parameters for a sorting curve near the given one."""
        return constrained(free + follows @ (nearby - curve), sample, nearby, mode_mm)

    counted = _fitted_classes(sample, mode_mm) & (jnp.asarray(sample.landings) > 0)
    return _described(fit, sample, curve, counted) | {"spare": counted.sum() - 3}


by_logit = jax.jit(jax.vmap(_by_logit))
solve = jax.jit(jax.vmap(_solve))
by_least_squares = jax.jit(jax.vmap(_by_least_squares))
