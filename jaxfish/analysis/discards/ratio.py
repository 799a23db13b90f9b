"""The baseline: discards in a fixed proportion to landings."""

import numpy as np

from jaxfish.analysis.discards import estimate
from jaxfish.analysis.discards.estimate import Estimate
from jaxfish.analysis.discards.groups import Groups


def _donors(groups: Groups, *pools: tuple[str, ...]) -> np.ndarray:
    alike = (("quarter", "sex"), ("sex",), ("quarter",), ())
    return groups.nearest_donors(*((*pool, *keys) for pool in pools for keys in alike))


def usual_ratio(groups: Groups, pool: tuple[str, ...]) -> np.ndarray:
    """Discards per fish landed in the most alike samples of other years; NaN if there are none."""
    donors = _donors(groups, pool)
    landed = donors @ groups.landings.sum(axis=1)
    return donors @ np.nansum(groups.discards, axis=1) / np.where(landed > 0, landed, np.nan)


def ratio(groups: Groups) -> Estimate:
    """Scale the discards at length of the most alike samples by the landings."""
    donors = _donors(groups, ("fleet", "period"), ("fleet",))
    landed, discards = groups.landings.sum(axis=1), np.nan_to_num(groups.discards)
    per_landed = discards / np.where(landed > 0, landed, 1)[:, None]
    weights = donors * landed / np.maximum(donors @ landed, 1e-300)[:, None]
    count, squares = donors.sum(axis=1), (weights**2).sum(axis=1)

    def error(values: np.ndarray) -> np.ndarray:
        """The error of predicting one more year: the years' own scatter, and that of their mean."""
        scatter = np.maximum(weights @ values**2 - (weights @ values) ** 2, 0)
        factor = (1 + squares) / np.where(count > 1, np.maximum(1 - squares, 1e-12), np.nan)
        return np.sqrt(scatter * factor[:, None]) * landed[:, None]

    mean = weights @ per_landed

    def replicate(random: np.random.Generator) -> np.ndarray:
        # Reweight the sampled years, then let the new year depart as one of them did.
        again = weights * random.exponential(size=len(groups))
        again /= np.maximum(again.sum(axis=1, keepdims=True), 1e-300)
        like = np.argmax(donors * random.random(donors.shape), axis=1)
        change = (again @ per_landed).sum(axis=1) / np.maximum(mean.sum(axis=1), 1e-300)
        return per_landed[like] * np.where(count > 1, change * landed, np.nan)[:, None]

    return Estimate(
        mean * landed[:, None],
        error(per_landed),
        error(per_landed.sum(axis=1, keepdims=True))[:, 0],
        np.maximum(count - 1.0, 1),
        estimate.first_fault(groups, (count == 0, estimate.NO_SAMPLE)),
        {"discards_per_landed": mean.sum(axis=1)},
        replicate,
    )
