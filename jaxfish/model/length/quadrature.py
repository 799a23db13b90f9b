"""A Gauss-Legendre rule that also integrates up to each of its own nodes."""

import math

NODES = 8


def _legendre(x: float) -> list[float]:
    """The polynomials of degree 0 to NODES at x."""
    values = [1.0, x]
    for n in range(1, NODES):
        values.append(((2 * n + 1) * x * values[n] - n * values[n - 1]) / (n + 1))
    return values


def _root(index: int) -> tuple[float, float]:
    """A node between -1 and 1, by Newton's method on the last polynomial, and its weight."""
    x = -math.cos(math.pi * (index + 0.75) / (NODES + 0.5))
    for _ in range(8):
        *_, below, value = _legendre(x)
        slope = NODES * (below - x * value) / (1 - x * x)
        x -= value / slope
    return x, 2 / ((1 - x * x) * slope**2)


def _share(node: float, upto: float) -> float:
    """How much of a node's weight lies below `upto`, by its Lagrange polynomial's expansion."""
    at = _legendre(node)
    end = _legendre(upto)
    return (upto + 1 + sum(at[n] * (end[n + 1] - end[n - 1]) for n in range(1, NODES))) / 2


_RULE = [_root(index) for index in range(NODES)]
# On the interval from 0 to 1. Plain floats, so that they take the precision of their use.
POINTS = tuple((x + 1) / 2 for x, _ in _RULE)
WEIGHTS = tuple(weight / 2 for _, weight in _RULE)
# RUNNING[i][j] weighs node j in the integral from 0 to node i.
RUNNING = tuple(tuple(w / 2 * _share(x, upto) for x, w in _RULE) for upto, _ in _RULE)
