"""The viability analysis as a Python user meets it."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import jaxfish
from jaxfish.analysis.common import sampling
from tests.fisheries import example_tables, random_tables


def test_a_job_in_many_pieces_is_the_same_job(biscay, monkeypatch):
    whole = jaxfish.viability(biscay, trajectories=3001, seed=4)
    monkeypatch.setattr(sampling, "_WORK_PER_PIECE", 1)
    seen = []
    pieces = jaxfish.viability(
        biscay, trajectories=3001, seed=4, block_size=37, progress=lambda *done: seen.append(done)
    )
    assert pieces.to_frame("risk").equals(whole.to_frame("risk"))
    np.testing.assert_allclose([pieces.npv, pieces.npv_sd], [whole.npv, whole.npv_sd], rtol=1e-12)
    assert seen == sorted(seen)
    assert (len(seen), seen[-1]) == (82, (3001, 3001))


def test_row_order_changes_nothing():
    tables = random_tables(0, extras=True)
    shuffled = {name: frame if name == "fuel" else frame[::-1] for name, frame in tables.items()}
    one, other = (jaxfish.viability(jaxfish.read_fishery(t), years=5) for t in (tables, shuffled))
    assert 0 < one.p_coviable == other.p_coviable < 1
    assert one.npv == pytest.approx(other.npv, rel=1e-12)


def test_wilson_interval_matches_scipy():
    for count in (0, 1, 137, 1000):
        expected = stats.binomtest(count, 1000).proportion_ci(method="wilson")
        np.testing.assert_allclose(sampling.wilson(count, 1000), expected, atol=1e-12)


def test_subsets_count_only_the_chosen(biscay):
    everyone = jaxfish.viability(biscay).to_dict()
    chosen = jaxfish.viability(biscay, stocks=["sole"], fleets="fish_net_24_plus")
    assert chosen.p_biological == pytest.approx(1 - everyone["stocks"]["sole"]["p_below_bpa"])
    risk = everyone["fleets"]["fish_net_24_plus"]["p_unprofitable"]
    assert chosen.p_economic == pytest.approx(1 - risk)


def test_a_fleet_at_zero_effort_fails(biscay):
    controls = jaxfish.make_controls(biscay, effort={"fish_trawl_00_12": 0})
    assert jaxfish.viability(biscay, controls, fleets=["fish_trawl_00_12"]).p_economic == 0


def test_nan_is_never_a_success(biscay):
    nan = np.full((1, 1), np.nan)
    outcomes = jaxfish.Outcomes(
        nan[None], nan, nan, *np.zeros((2, 1, 1), int), nan[0], np.ones((1, 1), bool)
    )
    assert not outcomes.safe(np.zeros(1)).any()
    assert not outcomes.solvent().any()
    broken = biscay.replace({"stocks.recruitment_cv": [np.nan, 0.1, 0.1]})
    with pytest.raises(jaxfish.InputError, match="NaN"):
        jaxfish.viability(broken)


def test_biology_needs_no_economics(biscay):
    tables = example_tables("bay-of-biscay")
    tables["stocks"] = tables["stocks"].drop(columns=["price_per_kg", "price_sd_per_kg"])
    del tables["fleets"], tables["fuel"]
    result = jaxfish.viability(jaxfish.read_fishery(tables))
    assert result.p_biological == jaxfish.viability(biscay).p_biological
    assert (result.p_economic, result.p_coviable, result.npv) == (None, None, None)
    assert result.plots == ("risk", "ssb")


def test_no_managed_fleet():
    tables = random_tables(0, ages=(2,))
    tables["fleets"]["managed"] = False
    result = jaxfish.viability(jaxfish.read_fishery(tables), years=2)
    assert (result.p_economic, result.npv) == (1, 0)


def test_paths_and_fan_are_the_sampled_futures(biscay):
    result = jaxfish.viability(biscay)
    paths = result.paths()
    assert result.p_economic == (paths.profit > 0).all(axis=(1, 2)).mean()
    fan = result.to_frame("fan").query("name == 'sole' and quantity == 'ssb_t'")
    np.testing.assert_allclose(fan["p2.5"], np.quantile(paths.ssb_t[..., 2], 0.025, axis=0))
    panel = result.plot("ssb").axes[2]
    assert [line.get_ydata()[0] for line in panel.lines[1:]] == [13, 9.706]


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"effort": {"other": 0.5}}, "not managed"),
        ({"effort": {"sole_net_00_1": 0.5}}, "Did you mean 'sole_net_00_10'"),
        ({"effort": -1}, "0 or more"),
        ({"effort": np.inf}, "0 or more"),
        ({"effort": np.nan}, "Give a number"),
        ({"mesh_mm": 90}, "column mesh_mm: no value for fleet"),
        ({"sorting_l50_mm": 90}, "table gear, column sorting_l50_mm"),
    ],
)
def test_controls_that_cannot_act_are_refused(biscay, choice, message):
    with pytest.raises(jaxfish.InputError, match=message):
        jaxfish.make_controls(biscay, **choice)


def test_mesh_needs_gear_and_lengths():
    tables = random_tables(0)
    no_gear = jaxfish.read_fishery({name: t for name, t in tables.items() if name != "gear"})
    with pytest.raises(jaxfish.InputError, match="selection_factor"):
        jaxfish.viability(no_gear, jaxfish.Controls(mesh_mm=np.array([90.0, 80.0])))
    tables["stocks"] = tables["stocks"].drop(columns=["linf_mm", "k_per_year"])
    with pytest.raises(jaxfish.InputError, match="length_mm: no value for stock 'stock0', age 0"):
        jaxfish.make_controls(jaxfish.read_fishery(tables), mesh_mm=90)


def test_too_large_for_memory_is_refused(biscay, monkeypatch):
    result = jaxfish.viability(biscay)
    monkeypatch.setattr("jaxfish.limits.memory_bytes", lambda: 1e6)
    with pytest.raises(jaxfish.InputError, match="limit of half the memory"):
        result.paths()


def test_import_and_analysis_leave_jax_in_float32(biscay):
    code = (
        "import jax; before = dict(jax.config.values)\n"
        "import jaxfish; result = jaxfish.viability(jaxfish.read_fishery('bay-of-biscay'))\n"
        "assert all(jax.config.values[name] == value for name, value in before.items())\n"
        "assert jax.numpy.ones(1).dtype == 'float32'; print(result.npv)"
    )
    npv = float(subprocess.check_output([sys.executable, "-c", code]))
    assert npv == pytest.approx(jaxfish.viability(biscay).npv, rel=1e-13)
