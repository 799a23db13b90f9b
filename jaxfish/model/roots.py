"""Roots of one equation for each stock, with implicit gradients.

optimistix solves one system at a time. These solve many separate equations as one array, for a
fixed number of steps, which compiles to a fraction of the code. The elements of the function
must not depend on one another.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxfish.model.arrays import Array

Elementwise = Callable[[Array], Array]
_HALVINGS = 52
_NEWTON_STEPS = 8


def _divide(linear: Elementwise, change: Array) -> Array:
    """Solve the linearised equations, each of which has one unknown."""
    slope = linear(jnp.ones_like(change))
    return change / jnp.where(slope == 0, 1.0, slope)


def bisect(falling: Elementwise, low: Array, high: Array) -> Array:
    """Where each element of `falling` crosses zero, between `low` and `high`."""

    def solve(function: Elementwise, _: Array) -> Array:
        def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            above = function(middle) > 0
            return jnp.where(above, middle, ends[0]), jnp.where(above, ends[1], middle)

        return jax.lax.fori_loop(0, _HALVINGS, halve, (low, high))[0]

    return jax.lax.custom_root(falling, low, solve, _divide)


def newton(rising: Elementwise, start: Array) -> Array:
    """The root of a rising, concave function. From a `start` below it, no step overshoots."""

    def solve(function: Elementwise, first: Array) -> Array:
        def improve(_: Array, guess: Array) -> Array:
            value, slope = jax.jvp(function, (guess,), (jnp.ones_like(guess),))
            return guess - value / slope

        return jax.lax.fori_loop(0, _NEWTON_STEPS, improve, first)

    return jax.lax.custom_root(rising, start, solve, _divide)
