"""Fit a logistic curve on length to counts of fish kept and lost, by a codend or on deck.

The curve is a line on the logit scale: an intercept and a slope, in standardised length. Any
leading axes are a batch of curves.
"""

import dataclasses

import numpy as np
from jaxtyping import Float
from scipy.special import expit, log_expit

Design = Float[np.ndarray, "*curve size 2"]
Line = Float[np.ndarray, "*curve 2"]
ByClass = Float[np.ndarray, "*curve size"]
Matrix = Float[np.ndarray, "*curve 2 2"]

_MOST_STEPS = 200
_MOST_HALVINGS = 60
# Newton's method squares the error, so after a step this small only rounding is left.
_LAST_STEP = 1e-9


@dataclasses.dataclass(frozen=True)
class LengthScale:
    """Standardised length, (length - centre) / width, which keeps a fit well conditioned."""

    centre_mm: Float[np.ndarray, "*curve"]
    width_mm: Float[np.ndarray, "*curve"]

    def design(self, length_mm: Float[np.ndarray, " size"]) -> Design:
        """A row for each class: 1, and its standardised length."""
        standard = (length_mm - self.centre_mm[..., None]) / self.width_mm[..., None]
        return np.stack([np.ones_like(standard), standard], axis=-1)

    def curve(self, line: Line) -> Float[np.ndarray, "*curve 2"]:
        """L50 in mm, and the slope per mm."""
        intercept, slope = np.moveaxis(line, -1, 0)
        l50_mm = self.centre_mm - self.width_mm * intercept / slope
        return np.stack([l50_mm, slope / self.width_mm], axis=-1)

    def jacobian(self, line: Line) -> Matrix:
        """Of `curve` by the line, which carries a covariance from one to the other."""
        intercept, slope = np.moveaxis(line, -1, 0)
        of_l50 = np.stack([-self.width_mm / slope, self.width_mm * intercept / slope**2], axis=-1)
        of_slope = np.stack([np.zeros_like(slope), 1 / self.width_mm], axis=-1)
        return np.stack([of_l50, of_slope], axis=-2)


@dataclasses.dataclass(frozen=True)
class Binomial:
    """Fish kept and lost by class. `offset` is a known shift of each class's logit."""

    design: Design
    kept: ByClass
    lost: ByClass
    offset: ByClass | float = 0.0

    def logit(self, line: Line) -> ByClass:
        """The log odds that a fish is kept."""
        return np.einsum("...si,...i->...s", self.design, line) + self.offset

    def log_likelihood(self, line: Line) -> Float[np.ndarray, "*curve"]:
        """Of all classes, without the binomial coefficients."""
        logit = self.logit(line)
        return np.sum(self.kept * log_expit(logit) + self.lost * log_expit(-logit), axis=-1)

    def residuals(self, line: Line) -> ByClass:
        """Fish kept, less those expected, in a form that keeps its digits in both tails."""
        logit = self.logit(line)
        return self.kept * expit(-logit) - self.lost * expit(logit)

    def variance(self, line: Line) -> ByClass:
        """Of the number kept."""
        logit = self.logit(line)
        return (self.kept + self.lost) * expit(logit) * expit(-logit)

    def score(self, line: Line) -> Line:
        """The gradient of the log likelihood."""
        return np.einsum("...s,...si->...i", self.residuals(line), self.design)

    def information(self, line: Line) -> Matrix:
        """The curvature of the negative log likelihood."""
        return np.einsum("...s,...si,...sj->...ij", self.variance(line), self.design, self.design)

    def newton_step(self, line: Line) -> Line:
        """Zero at the maximum, and not finite where the counts fix no line."""
        return np.einsum("...ij,...j->...i", inverse(self.information(line)), self.score(line))

    def fit(self) -> Line:
        """The likeliest line. The caller judges, by `score` or `newton_step`, if it converged.

        The likelihood is concave in two unknowns, so a few of Newton's steps fit a whole batch.
        SciPy would take the curves one at a time, and optimistix longer to compile than this runs.
        """
        caught = self.kept + self.lost
        mean_offset = np.sum(caught * self.offset, axis=-1) / caught.sum(axis=-1)
        # A level line saturates no class, so the first step is well defined.
        level = np.log(self.kept.sum(axis=-1) / self.lost.sum(axis=-1)) - mean_offset
        line = np.stack([level, np.zeros_like(level)], axis=-1)
        for _ in range(_MOST_STEPS):
            step = self._uphill(line, self.newton_step(line))
            line = line + step
            if (np.abs(step) <= _LAST_STEP * (1 + np.abs(line))).all():
                break
        return line

    def _uphill(self, line: Line, step: Line) -> Line:
        """`step`, halved for each curve until it loses no likelihood beyond rounding."""
        step = np.where(np.isfinite(step).all(axis=-1, keepdims=True), step, 0.0)
        least = self.log_likelihood(line) * (1 + 1e-12)
        for _ in range(_MOST_HALVINGS):
            worse = (self.log_likelihood(line + step) < least)[..., None]
            if not worse.any():
                break
            step = np.where(worse, step / 2, step)
        return np.where(worse, 0.0, step)


def inverse(matrix: Matrix) -> Matrix:
    """Of 2 by 2 matrices. A singular one gives no finite numbers, and does not stop the batch."""
    (a, b), (c, d) = np.moveaxis(matrix, (-2, -1), (0, 1))
    with np.errstate(all="ignore"):
        # Scaled first, so that the determinant neither overflows nor underflows.
        size = np.abs(a) + np.abs(d)
        inverted = np.array([[d, -b], [-c, a]]) / size / (a / size * d - b / size * c)
    return np.moveaxis(np.where(np.isfinite(inverted), inverted, np.nan), (0, 1), (-2, -1))
