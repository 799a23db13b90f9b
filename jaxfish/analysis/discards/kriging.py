"""Carry figures from sampled groups to the others, trusting alike groups as far as the data do."""

import dataclasses
import itertools

import numpy as np
import scipy.linalg

from jaxfish.analysis.discards.groups import Groups

_MEMORY_YEARS = 4.0
# Each kind of likeness may explain none, as much as, or much more than a group's own variance.
_VARIANCE_RATIOS = (0.0, 1.0, 5.0)
_VAGUE = 1e6


@dataclasses.dataclass(frozen=True)
class KrigedFigures:
    """Expected figures by group, their covariance, and how many sampled years are behind them."""

    mean: np.ndarray
    covariance: np.ndarray
    years: np.ndarray


def krige(groups: Groups, pool: np.ndarray, values: np.ndarray, usual: np.ndarray) -> KrigedFigures:
    """Ordinary kriging of `values` within each pool. A sampled year is forecast from the others.

    Args:
        pool: A code for each group. Groups learn only from donors with their own code.
        values: Figures by group, of which the donors' are read. The first decides the weights.
        usual: Their variances between years in a typical fishery, which count as one more year.
    """
    mean, years = np.full(values.shape, np.nan), np.zeros(len(groups), int)
    covariance = np.zeros((*values.shape, values.shape[1]))
    for code in np.unique(pool[groups.donors]):
        members = np.flatnonzero(pool == code)
        donor = groups.donors[members]
        seen, fold = values[members[donor]], groups.fold[members[donor]]
        kernel = _kernel(_likenesses(groups, members), donor, seen[:, 0])
        precision = np.linalg.inv(kernel[np.ix_(donor, donor)] + _VAGUE)
        centre = seen.mean(axis=0)
        scores = precision @ (seen - centre)
        # The scatter is per unit of the kernel, whose diagonal is 1.
        weight = len(seen) / len(set(fold))
        scatter = ((seen - centre).T @ scores + weight * np.diag(usual)) / (len(seen) - 1 + weight)

        across = kernel[:, donor] + _VAGUE
        expected = centre + across @ scores
        solved = np.linalg.solve(kernel[np.ix_(donor, donor)] + _VAGUE, across.T)
        spread = 1 + _VAGUE - np.einsum("gd,dg->g", across, solved)
        count = np.full(len(members), len(set(fold)))
        for year in set(fold):
            own = fold == year
            rows = np.flatnonzero(donor)[own]
            count[rows] -= 1
            if own.all():
                expected[rows] = np.nan
                continue
            left_out = np.linalg.inv(precision[np.ix_(own, own)])
            expected[rows], spread[rows] = seen[own] - left_out @ scores[own], np.diag(left_out)
        mean[members], years[members] = expected, count
        covariance[members] = np.maximum(spread, 0)[:, None, None] * scatter
    return KrigedFigures(mean, covariance, years)


def _likenesses(groups: Groups, members: np.ndarray) -> list[np.ndarray]:
    """Correlations from near years, and from sharing a quarter, a sex, or a year's quarter."""
    year = groups.year[members]
    found = [np.exp(-np.abs(year[:, None] - year[None, :]) / _MEMORY_YEARS)] if np.ptp(year) else []
    for keys in (("quarter",), ("sex",), ("year", "quarter")):
        code = groups.code(*keys)[members]
        if 1 < len(set(code)) < len(code):
            found.append((code[:, None] == code[None, :]).astype(float))
    return found


def _kernel(likenesses: list[np.ndarray], donor: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The mean of the candidate correlation matrices, weighted by restricted likelihood."""
    parts = np.stack([np.eye(len(donor)), *likenesses])
    shares = np.array(
        [(1, *own) for own in itertools.product(_VARIANCE_RATIOS, repeat=len(likenesses))]
    )
    shares = shares / shares.sum(axis=1, keepdims=True)
    among_donors, fits = parts[:, donor][:, :, donor], []
    for share in shares:
        lower = np.linalg.cholesky(np.tensordot(share, among_donors, 1))
        ones, data = scipy.linalg.solve_triangular(
            lower, np.stack([np.ones_like(seen), seen - seen.mean()], axis=1), lower=True
        ).T
        squares = max(data @ data - (ones @ data) ** 2 / (ones @ ones), 1e-12)
        size = np.log(np.diag(lower)).sum() + np.log(ones @ ones) / 2
        fits.append(-size - (len(seen) - 1) / 2 * np.log(squares))
    belief = np.exp(np.array(fits) - max(fits))
    return np.tensordot(belief @ shares / belief.sum(), parts, 1)
