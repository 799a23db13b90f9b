"""`fit_mesh` on samples from an ODE solver, against refits, and on bad input."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import jaxfish
from jaxfish import InputError, fit_mesh, read_fishery
from jaxfish.analysis.mesh import uncertainty
from jaxfish.analysis.mesh.problem import descend
from jaxfish.analysis.mesh.samples import pooled
from tests.cohorts import MESH, length_tables, sampled
from tests.fisheries import example_tables, write_tables


def noisy_trial():
    tables = example_tables("mesh-trial")
    landings = tables["lengths"]["landings"]
    tables["lengths"]["landings"] = np.random.default_rng(0).poisson(5 * landings)
    return tables


@pytest.fixture(scope="module")
def noisy():
    return read_fishery(noisy_trial())


@pytest.fixture(scope="module")
def exact():
    return sampled(length_tables(), np.append(np.arange(100.0, 801, 50), np.inf))


def test_recovers_mesh_sorting_availability_and_split(exact):
    truth, wrong = read_fishery(exact), {name: frame.copy() for name, frame in exact.items()}
    wrong["fleets"]["mesh_mm"] = [np.nan, 60]
    wrong["gear"] = wrong["gear"].drop(columns=["sorting_l50_mm", "sorting_slope_per_mm"])
    wrong["gear"] = wrong["gear"].assign(
        max_fishing_mortality=[0.1, 0.8], departure_l50_mm=[500, np.nan]
    )
    fit = fit_mesh(read_fishery(wrong), free=["mesh", "f-split", "departure"], method="multinomial")
    assert fit.converged
    assert "no sorting curve, so one is fitted too" in fit.remarks[0]
    for found, true in zip(*map(jax.tree.leaves, (fit.fishery, truth)), strict=True):
        np.testing.assert_allclose(found, true, rtol=1e-6)


def test_ages_and_lengths_of_two_stocks_share_a_mesh():
    cod = sampled(length_tables(), np.append(np.arange(1.0, 9), np.inf), by_age=True)
    ling = sampled(length_tables(seed=1))
    tables = {"fleets": cod["fleets"].assign(mesh_mm=50)}
    tables["catch_at_age"] = cod["catch_at_age"].assign(stock="cod")
    tables["lengths"] = ling["lengths"].assign(stock="ling")
    for name in ("stocks", "gear", "mortality_at_length"):
        tables[name] = pd.concat([cod[name], ling[name].assign(stock="ling")], ignore_index=True)
    fit = fit_mesh(read_fishery(tables), weighting="fleet")
    np.testing.assert_allclose(list(fit.mesh.values()), MESH, rtol=1e-6)
    assert set(fit.to_frame("classes")["by"]) == {"age", "length_mm"}
    assert len(fit.plot("fit").axes) == 4


@pytest.mark.parametrize(
    "options",
    [{"weights": {"fleet2": 9}}, {"weighting": "fleet"}, {"method": "multinomial"}],
    ids=lambda options: next(iter(options)),
)
def test_minimises_the_stated_objective(noisy, options):
    observed = noisy.lengths[0].landings
    axis = 1 if "weighting" in options else None

    def objective(mesh):
        model = np.asarray(jaxfish.catch_at_length(noisy, jaxfish.Controls(mesh_mm=mesh)).landings)
        model, seen = (x / x.sum(axis, keepdims=True) for x in (model, observed))
        if "method" in options:
            return -np.sum(seen * np.log(model))
        return np.sum((seen - model) ** 2, axis=1) @ [1, 9 if "weights" in options else 1, 1, 1]

    stop = {"xatol": 1e-5, "fatol": 1e-14, "maxfev": 2000}
    best = scipy.optimize.minimize(objective, [100, 150, 200, 150], (), "Nelder-Mead", options=stop)
    np.testing.assert_allclose(list(fit_mesh(noisy, **options).mesh.values()), best.x, atol=1e-3)


def test_sensitivity_matches_refits(noisy):
    table = fit_mesh(noisy, sensitivity=True).to_frame("sensitivity")
    table = table[table["parameter"] == "mesh_mm"]
    for name, fleet, moved in [
        ("stocks.linf_mm", None, [1]),
        ("gear.max_fishing_mortality", "fleet2", [[0, 1, 0, 0]]),
        ("gear.selection_range_ratio", None, [[1, 1, 1, 1]]),
    ]:
        up, down = (
            fit_mesh(noisy.replace({name: noisy.column(name) * np.exp(step * np.array(moved))}))
            for step in (1e-3, -1e-3)
        )
        rows = table[(table["input"] == name.split(".")[1])]
        rows = rows[rows["input_fleet"].fillna("") == (fleet or "")]
        slopes = np.log(up.fishery.fleets.mesh_mm / down.fishery.fleets.mesh_mm) / 2e-3
        np.testing.assert_allclose(rows["elasticity"], slopes, atol=1e-4)


def test_largest_mesh_ignores_availability_and_sorting():
    tables = example_tables("mesh-trial")
    tables["gear"] = tables["gear"].assign(sorting_l50_mm=250, sorting_slope_per_mm=0.03)
    largest = fit_mesh(read_fishery(tables), largest=True).to_frame("largest")
    np.testing.assert_allclose(largest["largest_mesh_mm"], [100, 150, 200, 150], rtol=1e-7)
    assert (largest["mesh_mm"] < largest["largest_mesh_mm"]).all()


def test_batched_refits_match_single_fits(noisy):
    own = fit_mesh(noisy)._solution
    samples = uncertainty.resample(own.problem, own.point.expected, own.noise, 5, seed=1)
    found, _ = uncertainty.refit_all(own.problem, own.unknowns, own.point, own.limits, samples)
    for sample, unknowns in zip(samples, found, strict=True):
        single = descend(
            dataclasses.replace(own.problem, observed=sample), own.unknowns, own.limits
        )
        np.testing.assert_allclose(unknowns, single.x, atol=2e-5)


@pytest.mark.parametrize("bootstrap", [0, 500])
def test_uncertainty_as_a_batch_of_fisheries(noisy, bootstrap):
    fit = fit_mesh(noisy, bootstrap=bootstrap)
    assert fit.to_dict()["sample_size"] == pytest.approx(noisy.lengths[0].landings.sum(), rel=0.5)
    batch = fit.fisheries(500)
    assert {len(leaf) for leaf in jax.tree.leaves(batch)} == {500}
    meshes = jax.vmap(lambda fishery: fishery.fleets.mesh_mm)(batch)
    np.testing.assert_allclose(meshes.std(axis=0), list(fit.mesh_se.values()), rtol=0.15)
    np.testing.assert_allclose(np.corrcoef(meshes.T), fit.to_dict()["correlation"], atol=0.15)


def test_age_tables_keep_their_f_and_lend_what_is_missing(noisy):
    aged = jaxfish.to_ages(noisy, plus_group=22)
    blank = {"gear.max_fishing_mortality": [[np.nan] * 4], "stocks.natural_mortality": [np.nan]}
    fit = fit_mesh(aged.replace(blank | {"fleets.mesh_mm": [80.0] * 4}))
    assert fit.mesh == pytest.approx(fit_mesh(noisy).mesh, rel=1e-4)
    assert len(fit.remarks) == 2
    before, after = (one.fishing_at_age.fishing_mortality for one in (aged, fit.fishery))
    np.testing.assert_array_equal(after, before)
    assert fit.fishery.fleets.mesh_mm.tolist() == list(fit.mesh.values())
    assert fit.fishery.stocks.natural_mortality == pytest.approx([0.2])


def test_mesh_below_every_class_is_not_converged(cli, tmp_path):
    tables, trial = example_tables("mesh-trial"), read_fishery("mesh-trial")
    tiny = jaxfish.Controls(mesh_mm=np.array([5.0, 150, 200, 150]))
    tables["lengths"]["landings"] = np.ravel(jaxfish.catch_at_length(trial, tiny).landings)
    run = cli(
        "mesh", "fit", write_tables(tables, tmp_path / "in"), "--json", "--save", tmp_path / "s"
    )
    assert (run.code, run.json["converged"], run.json["mesh_se"]["fleet1"]) == (3, False, None)
    assert [text.split()[2] for text in run.json["problems"]] == ["fleet1"]
    assert not (tmp_path / "s").exists()


def test_confounded_parameters_and_bounds_are_reported():
    trial = read_fishery("mesh-trial")
    fit = fit_mesh(trial, free=["mesh", "selection_factor:fleet2"])
    assert fit.to_frame()["status"].eq("not identified").tolist() == [0, 1, 0, 0, 1]
    with pytest.raises(InputError, match="no uncertainty"):
        fit.fisheries(2)
    tables = example_tables("mesh-trial")
    lengths = tables["lengths"]
    lengths.loc[(lengths["fleet"] == "fleet3") & (lengths["length_mm"] < 1150), "landings"] = 0
    fit = fit_mesh(read_fishery(tables), weighting="fleet")
    assert (fit.converged, fit.to_frame()["status"][2]) == (False, "on a bound")


def test_pools_years_and_raises_discards():
    tables = length_tables()
    tables["lengths"] = pd.DataFrame(
        {
            "fleet": "trawl",
            "year": np.repeat([2001, 2002], 3),
            "length_mm": [400, 800, 1200] * 2,
            "landings": [6, 3, 1, 20, 10, 0],
            "discards": [4, 1, 0, *[np.nan] * 3],
        }
    )
    remarks = []
    sample = pooled(read_fishery(tables), 0, False, {}, remarks)
    assert sample.edges.tolist() == [400, 800, np.inf]
    assert sample.numbers[:, 0].tolist() == [[26, 14], [16, 4]]
    assert "25% of its landings" in remarks[0] and "longer than linf_mm" in remarks[1]
    sample = pooled(read_fishery(tables), 0, False, {"year": [2002]}, [])
    assert (sample.numbers[0, 0].tolist(), sample.sampled.sum()) == ([20, 10], 1)


def test_bootstrap_of_exact_samples_converges():
    fit = fit_mesh(read_fishery("mesh-trial"), bootstrap=40)
    assert (fit.to_dict()["bootstrap"], fit.remarks) == (40, ())


def test_lengths_in_cm_are_remarked_on():
    tables = example_tables("mesh-trial")
    tables["lengths"]["length_mm"] /= 10
    assert "both are in mm" in fit_mesh(read_fishery(tables)).remarks[0]


def test_command_saves_the_fit(cli, tmp_path):
    source, saved = write_tables(noisy_trial(), tmp_path / "in"), tmp_path / "fitted"
    run = cli("mesh", "fit", source, "--json", "--save", saved, "--out", tmp_path / "out")
    assert read_fishery(saved).fleets.mesh_mm.tolist() == list(run.json["mesh"].values())
    assert {path.name for path in (tmp_path / "out").glob("*.png")} == {"fit.png", "residuals.png"}
    assert "holds the input" in cli("mesh", "fit", source, "--save", source, "--force").err


@pytest.mark.parametrize(
    ("drop", "flags", "message"),
    [
        ("gear.max_fishing_mortality", "", "gear.csv, row 2, column max_fishing_mortality"),
        ("stocks.natural_mortality", "", "stocks.csv, row 2, column natural_mortality"),
        ("gear.selection_factor selection_range_ratio", "", "Write 1 to estimate L50"),
        ("fleets.mesh_mm", "--free sorting", "column mesh_mm: no value for fleet 'fleet1'"),
        ("", "--free sortng", "Did you mean 'sorting'"),
        ("", "--free mesh:fleet9", "no sampled fleet 'fleet9'"),
        ("", "--free f-split:fleet1", "two sampled fleets"),
        ("", "--free f-split --free max_fishing_mortality", "Choose one"),
        ("", "--data ages", "catch_at_age.csv is missing"),
        ("", "--year 2001", "no column year"),
        ("", "--weight fleet1=0", "above 0"),
        ("", "--weight 2", "Name one"),
        ("", "--cv 20", "20% is 0.2"),
        ("", "--seed 1", "Add --bootstrap"),
        ("", "--force", "Add --save"),
    ],
)
def test_bad_input(cli, tmp_path, drop, flags, message):
    tables, (name, _, columns) = example_tables("mesh-trial"), drop.partition(".")
    if drop:
        tables[name] = tables[name].drop(columns=columns.split())
    run = cli("mesh", "fit", write_tables(tables, tmp_path), *flags.split())
    assert (run.code, message in run.err) == (2, True), run.err
