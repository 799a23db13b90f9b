"""Analyses compute in float64, whatever mode the caller keeps JAX in."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax
import numpy as np

P = ParamSpec("P")
T = TypeVar("T")


def to_host(tree: T) -> T:
    """`tree` with NumPy arrays, and float64 for every float, so that no later use rounds it."""

    def convert(leaf: Any) -> Any:
        if not eqx.is_array(leaf) or isinstance(leaf, jax.core.Tracer):
            return leaf
        if jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            return leaf
        return np.asarray(leaf, float if jax.dtypes.issubdtype(leaf.dtype, np.floating) else None)

    return jax.tree.map(convert, tree)


def in_float64(function: Callable[P, T]) -> Callable[P, T]:
    """Run `function` in float64, on this thread only and only for the call."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped
