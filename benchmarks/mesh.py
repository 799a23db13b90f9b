"""1,000 bootstrap refits of mesh-trial, against SciPy's least_squares on the same quadrature.

Both sides fit the same samples from the same starts, within the same bounds, on eight Gauss
nodes a class. SciPy is timed on the first 100 samples and scaled.
"""

import jax
import numpy as np
from harness import describe_machine, race, verdict
from scipy.optimize import least_squares
from scipy.special import expit

import jaxfish
from jaxfish.analysis.mesh import uncertainty
from jaxfish.model.length import quadrature

REFITS, TIMED, CV = 1000, 100, 0.2


class NumpyCohort:
    """Proportions landed and their derivatives, with all that no mesh changes worked out once."""

    def __init__(self, fishery):
        stocks, gear = fishery.stocks, fishery.gear
        linf, k = stocks.linf_mm[0], stocks.k_per_year[0]
        ages = -np.log1p(-fishery.lengths[0].edges_mm / linf) / k
        self.width = np.diff(ages)[:, None]
        length = -linf * np.expm1(-k * (ages[:-1, None] + self.width * quadrature.POINTS))
        self.years, self.running = self.width * quadrature.WEIGHTS, np.transpose(quadrature.RUNNING)
        self.steep = (np.log(9) / gear.selection_range_ratio[0])[:, None, None]
        self.scaled = self.steep * length / gear.selection_factor[0][:, None, None]
        self.most = gear.max_fishing_mortality[0][:, None, None]
        self.natural, self.at = stocks.natural_mortality[0], None

    def deaths(self, rate):
        whole = (rate * self.years).sum(axis=-1, keepdims=True)
        return whole.cumsum(axis=-2) - whole + (rate * self.width) @ self.running

    def proportions(self, log_mesh):
        if self.at is None or (log_mesh != self.at).any():
            self.at, self.rise = log_mesh.copy(), self.scaled * np.exp(-log_mesh)[:, None, None]
            self.retained = expit(self.rise - self.steep)
            self.fishing = self.most * self.retained
            self.lived = self.years * np.exp(-self.deaths(self.natural + self.fishing.sum(axis=0)))
            self.caught = self.fishing * self.lived
            landings = self.caught.sum(axis=-1).ravel()
            self.total = landings.sum()
            self.found = landings / self.total
        return self.found

    def jacobian(self, log_mesh):
        found, own = self.proportions(log_mesh), np.arange(len(log_mesh))
        change = self.fishing * (self.retained - 1) * self.rise
        slopes = -np.einsum("fcn,ucn->fcu", self.caught, self.deaths(change))
        slopes[own, :, own] += (change * self.lived).sum(axis=-1)
        slopes = slopes.reshape(len(found), -1)
        return (slopes - np.outer(found, slopes.sum(axis=0))) / self.total


def main():
    jax.config.update("jax_enable_x64", True)
    describe_machine()
    fishery = jaxfish.read_fishery("mesh-trial")
    fit = jaxfish.fit_mesh(fishery, cv=CV)._solution
    observed = uncertainty.resample(fit.problem, fit.point.expected, fit.noise, REFITS, 0)
    starts = uncertainty.warm_starts(fit.problem, fit.unknowns, fit.point, fit.limits, observed)
    cohort = NumpyCohort(fishery)

    def ours():
        return uncertainty.refit_all(fit.problem, fit.unknowns, fit.point, fit.limits, observed)

    def scipy_fits(jacobian):
        def one(sample, start):
            def residuals(log_mesh):
                return cohort.proportions(log_mesh) - sample

            stop = {"xtol": 1e-6, "ftol": None, "gtol": None}
            return least_squares(residuals, start, jacobian, fit.limits, **stop).x

        return np.array([one(*pair) for pair in zip(observed[:TIMED], starts[:TIMED], strict=True)])

    baselines = {
        f"SciPy, {TIMED} by differences": lambda: scipy_fits("2-point"),
        f"SciPy, {TIMED} by derived Jacobian": lambda: scipy_fits(cohort.jacobian),
    }
    print(f"Refits of four meshes to 88 classes with a CV of {CV:.0%}")
    seconds = race({f"jaxfish, {REFITS:,}": ours, **baselines})
    found, converged = ours()
    assert converged.all()
    for name, baseline in baselines.items():
        np.testing.assert_allclose(found[:TIMED], baseline(), atol=2e-5, rtol=0)
        ratio = seconds[name] * REFITS / TIMED / seconds[f"jaxfish, {REFITS:,}"]
        verdict(f"Speed-up over {name.replace(f' {TIMED}', '')}", ratio, at_least=20)


if __name__ == "__main__":
    main()
