"""The scripts in examples/ run, and find what they say."""

import runpy
from pathlib import Path

import jax
import numpy as np
import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"


def run(name):
    with jax.enable_x64(False), jax.numpy_rank_promotion("allow"):
        return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_hybrid_model_finds_the_curve():
    assert np.abs(run("hybrid_model")["errors"]).max() < 0.1


def test_mesh_posterior_holds_the_truth():
    pytest.importorskip("numpyro")
    meshes = np.asarray(run("mesh_posterior")["meshes"])
    assert (np.abs(meshes.mean(axis=0) - [100, 150, 200, 150]) < 3 * meshes.std(axis=0)).all()
    assert meshes.std(axis=0).max() < 20


def test_feedback_policy_runs(monkeypatch):
    monkeypatch.setattr("sys.argv", ["feedback_policy.py", "--quick"])
    figures = run("feedback_policy")["unseen"].to_frame().set_index("strategy")
    assert figures["npv"]["feedback"] == pytest.approx(figures["npv"]["constant"], rel=0.1)
