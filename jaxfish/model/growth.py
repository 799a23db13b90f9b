"""Von Bertalanffy growth and the length-weight relation. Arguments broadcast."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def length_at_age(
    age: ArrayLike, linf: ArrayLike, k: ArrayLike, t0: ArrayLike = 0.0
) -> Float[Array, "..."]:
    """Length at `age` in years, Linf (1 - exp(-K (age - t0))), and zero before t0.

    `k` is per year. The result has the unit of `linf`.

    >>> round(float(length_at_age(5.0, linf=1310.0, k=0.13)), 1)
    626.1
    """
    return -jnp.expm1(-jnp.maximum(jnp.subtract(age, t0), 0.0) * k) * linf


def age_at_length(
    length: ArrayLike, linf: ArrayLike, k: ArrayLike, t0: ArrayLike = 0.0
) -> Float[Array, "..."]:
    """Age in years at `length`, t0 - ln(1 - length / Linf) / K.

    No fish grows to Linf, so from there on the age is infinite, with zero gradient.

    >>> round(float(age_at_length(100.0, linf=1310.0, k=0.13)), 4)
    0.6108
    """
    grown = jnp.divide(length, linf)
    never = grown >= 1
    return jnp.where(never, jnp.inf, t0 - jnp.log1p(-jnp.where(never, 0.0, grown)) / k)


def weight_at_length(length: ArrayLike, a: ArrayLike, b: ArrayLike = 3.0) -> Float[Array, "..."]:
    """Weight a length^b, in the units that `a` was fitted in.

    >>> round(float(weight_at_length(50.0, a=1e-5)), 2)
    1.25
    """
    unborn = jnp.less_equal(length, 0)
    return jnp.where(unborn, 0.0, a * jnp.where(unborn, 1.0, length) ** b)


def mean_weight(
    low: ArrayLike, high: ArrayLike, a: ArrayLike, b: ArrayLike = 3.0
) -> Float[Array, "..."]:
    """Mean weight of fish spread evenly from length `low` to `high` (Beyer 1987).

    >>> round(float(mean_weight(40.0, 60.0, a=1e-5)), 2)
    1.3
    """
    power = jnp.add(b, 1)
    area = weight_at_length(high, a, power) - weight_at_length(low, a, power)
    return area / (power * jnp.subtract(high, low))
