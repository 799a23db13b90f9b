"""Draws of N and F from the normal distribution that SAM saves for its last two years."""

import numpy as np
import pandas as pd

from jaxfish.io.importing.assessment import Assessment, span
from jaxfish.io.importing.notes import remark
from jaxfish.io.importing.rvalue import RValue

DRAWS = 1_000
_SEED = 0
# The suffix of `estY` and `covY`, by position from the last year.
_SAVED = {-2: "Ym1", -1: "Y"}


def add_draws(stock: Assessment, fit: RValue, logs: np.ndarray, states: np.ndarray) -> None:
    """Add draws whose logs have exactly the fit's mean and covariance in each year.

    Args:
        stock: With its N and F.
        fit: The SAM fit.
        logs: log N by age above log F by state, with years across.
        states: By age and state, how many fleets have that state as their F at that age.
    """
    ages = len(states)
    years = fit.element("data", "years").numbers.astype(int)
    roots = {
        at: _square_root(fit, suffix, logs[:, at])
        for at, suffix in _SAVED.items()
        if len(years) >= -at and len(logs) < DRAWS
    }
    usable = {at: root for at, root in roots.items() if root is not None}
    if not usable or "numbers" not in stock.series:
        if fit.element("sdrep", "covY").numbers.size:
            problem = "sdrep$covY is no covariance of its last N and F, so it gives no uncertainty."
            remark(f"{stock.place}: {problem}", stock.notes)
        else:
            stock.notes.append("It has no sdrep$covY, so it gives no uncertainty.")
        return
    # SAM saves no covariance between the two years. With the same deviates in both, a draw whose
    # stock is large in one is large in the other.
    deviates = _standard_deviates(len(logs))
    drawn = np.exp(np.stack([logs[:, at] + deviates @ root for at, root in usable.items()], axis=1))
    drawn = drawn.reshape(-1, len(logs))
    drawn_years = years[list(usable)]
    index = pd.MultiIndex.from_product([range(1, DRAWS + 1), drawn_years], names=["draw", "year"])
    columns = stock.series["numbers"].columns
    stock.draws["numbers"] = pd.DataFrame(drawn[:, :ages], index, columns)
    stock.draws["fishing"] = pd.DataFrame(drawn[:, ages:] @ states.T, index, columns)
    stock.notes.append(
        f"Its uncertainty is {DRAWS:,} draws of N and F in {span(list(drawn_years))}, "
        "from SAM's covariance."
    )


def _square_root(fit: RValue, suffix: str, estimates: np.ndarray) -> np.ndarray | None:
    """The symmetric root of one year's covariance, if the fit has a sound one."""
    size = len(estimates)
    mean = fit.element("sdrep", f"est{suffix}").numbers
    covariance = fit.element("sdrep", f"cov{suffix}").array
    if len(mean) < size or covariance.shape != (len(mean), len(mean)):
        return None
    # Estimated weights and the like come after N and F.
    covariance = covariance[:size, :size]
    if not np.allclose(mean[:size], estimates, atol=1e-4) or not (abs(covariance) < 1e3).all():
        return None
    variances, directions = np.linalg.eigh(covariance)
    if variances[0] < -1e-9 or not np.allclose(covariance, covariance.T):
        return None
    return directions * np.sqrt(np.maximum(variances, 0)) @ directions.T


def _standard_deviates(size: int) -> np.ndarray:
    """Normal draws, shifted and rotated so that their sample has mean 0 and covariance I."""
    deviates = np.random.default_rng(_SEED).standard_normal((DRAWS, size))
    deviates -= deviates.mean(axis=0)
    lower = np.linalg.cholesky(deviates.T @ deviates / (DRAWS - 1))
    return np.linalg.solve(lower, deviates.T).T
