"""The model's catch equation on an assessment's arrays, in float64."""

import jax
import numpy as np

from jaxfish.model.mortality import mean_survival

# No F takes all of a stock, and this one is far past any that an assessment would give.
_HIGHEST_F = 50.0
_HALVINGS = 70


def _mean_survival(total_mortality: np.ndarray) -> np.ndarray:
    with jax.enable_x64(True):
        return np.asarray(jax.jit(mean_survival)(np.array(total_mortality, float)))


def fraction_dying(total_mortality: np.ndarray) -> np.ndarray:
    """Of the fish alive at the start of a period."""
    return total_mortality * _mean_survival(total_mortality)


def fishing_for_rate(harvest_rate: np.ndarray, natural: np.ndarray) -> np.ndarray:
    """The F whose catch is that fraction of the stock, by bisection. NaN where there is none."""
    low = np.zeros_like(harvest_rate)
    high = np.full_like(harvest_rate, _HIGHEST_F)
    for _ in range(_HALVINGS):
        fishing = (low + high) / 2
        short = fishing * _mean_survival(fishing + natural) < harvest_rate
        low = np.where(short, fishing, low)
        high = np.where(short, high, fishing)
    unknown = np.isnan(harvest_rate + natural) | (low > _HIGHEST_F - 1)
    return np.where(unknown, np.nan, low)
