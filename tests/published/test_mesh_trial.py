"""Appendix A of Hoydal, Rørvik & Sparre (1980), and tables computed from its inputs."""

import dataclasses

import numpy as np
import pytest
import scipy.stats

import jaxfish
from jaxfish.analysis.mesh import uncertainty
from jaxfish.analysis.mesh.problem import at_point
from scripts.validation import mesh_trial


@pytest.fixture(scope="module")
def trial():
    return jaxfish.read_fishery("mesh-trial")


def test_landings_and_transients(trial):
    differences = mesh_trial.computed(trial)["largest relative difference"]
    assert len(differences) == 8
    assert (differences < 1e-7).all()


def test_all_five_starting_guesses(trial):
    fits = mesh_trial.starts(trial)
    assert fits["converged"].tolist() == [True] * 5
    assert (fits["error (mm)"] < 1e-6).all()


def test_mesh_cv_over_catch_cv(trial):
    ratios = mesh_trial.noise(trial)
    assert ratios["obtained"].between(0.11, 0.17).all()
    # The mean of 0.169, 0.140, 0.094 and 0.120, linearised apart from jaxfish.
    np.testing.assert_allclose(ratios["linearised"], 0.1308, atol=5e-4)


def test_intervals_cover_the_truth(trial):
    """With the noise estimated from each sample. scripts/mesh_coverage.py runs whole fits."""
    fit, rng = jaxfish.fit_mesh(trial)._solution, np.random.default_rng(0)
    samples = (fit.point.expected[None] * rng.normal(1, 0.2, (500, 88))).clip(0)
    samples /= samples.sum(axis=1, keepdims=True)
    found, converged = uncertainty.refit_all(
        fit.problem, fit.unknowns, fit.point, fit.limits, samples
    )
    assert converged.all()
    covered = []
    for sample, unknowns in zip(samples, found, strict=True):
        problem = dataclasses.replace(fit.problem, observed=sample)
        point = at_point(problem, unknowns)
        core = uncertainty.core_cells(point.expected, np.repeat(np.arange(4), 22))
        noise = uncertainty.estimate_noise(problem, point, core)
        error = np.sqrt(np.diag(uncertainty.covariance(problem, point, noise)))
        reach = scipy.stats.t.ppf(0.975, noise.freedom) * error
        covered.append(np.abs(unknowns - np.log(trial.fleets.mesh_mm)) <= reach)
    assert ((np.mean(covered, axis=0) >= 0.92) & (np.mean(covered, axis=0) <= 0.98)).all()
