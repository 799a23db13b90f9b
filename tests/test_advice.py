"""Fcube's invariants on random fisheries, and the forecast behind them."""

import numpy as np
import pandas as pd
import pytest

import jaxfish
from tests.fisheries import random_tables, write_tables

STOCKS = ["stock0", "stock1", "stock2"]


def tables_of(seed, metiers=False):
    """All fleets are managed and meet all stocks, so that no fallback effort applies."""
    rng, tables = np.random.default_rng(seed), random_tables(seed, ages=(6, 4, 3, 1))
    tables = {
        name: own[own["stock"] != "stock3"] if "stock" in own else own
        for name, own in tables.items()
    }
    tables["fleets"]["managed"] = True
    tables["targets"] = pd.DataFrame({"stock": STOCKS, "target_f": rng.uniform(0.1, 0.5, 3)})
    if metiers:
        keys = {
            "fleet": ["fleet0", "fleet1", "fleet2"],
            "metier": ["east", "west"],
            "year": [2020, 2021],
        }
        efforts = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
        tables["metiers"] = efforts.assign(effort=rng.uniform(50, 500, 12))
        catches = efforts.merge(pd.DataFrame({"stock": STOCKS}), how="cross")
        tables["metier_catches"] = catches.assign(
            landings_t=rng.uniform(10, 900, 36), discards_t=rng.uniform(0, 90, 36)
        )
    return tables


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "metiers"), [("fcube", False), ("fcube", True), ("tonnes", False)]
)
def test_invariants(seed, method, metiers):
    result = jaxfish.advice(jaxfish.read_fishery(tables_of(seed, metiers)), method=method)
    stocks = result.to_frame().set_index(["scenario", "stock"])
    used = stocks["catch_t"] / stocks["advised_catch_t"]
    assert result.converged
    assert used["min"].min() < used["min"].max() <= 1 + 1e-8
    assert used["max"].max() > used["max"].min() >= 1 - 1e-8
    np.testing.assert_allclose([used[stock, stock] for stock in STOCKS], 1, rtol=1e-8)
    effort = result.to_frame("effort").pivot(index="fleet", columns="scenario", values="effort")
    assert ((effort["min"] < effort["value"]) & (effort["value"] < effort["max"])).all()
    np.testing.assert_allclose(result.to_frame("chokes")["choke_effort"], effort["min"], rtol=1e-8)


def test_effort_units_and_row_order_change_nothing():
    tables, rng = tables_of(0, metiers=True), np.random.default_rng(0)
    unit = tables["metiers"]["fleet"].map({"fleet0": 1000, "fleet1": 1, "fleet2": 0.01})
    other = {
        **tables,
        "metiers": tables["metiers"].assign(effort=tables["metiers"]["effort"] * unit),
    }
    for name in ("metiers", "metier_catches", "targets", "fishing_at_age"):
        other[name] = other[name].sample(frac=1, random_state=rng)
    one, two = (jaxfish.advice(jaxfish.read_fishery(own)).to_frame() for own in (tables, other))
    pd.testing.assert_frame_equal(one, two, rtol=1e-11)


def test_catchability_comes_from_f_and_catch_shares():
    effort = {
        "fleet": ["a", "a", "b"],
        "metier": ["x", "y", "x"],
        "year": 2020,
        "effort": [30, 10, 50],
    }
    catch = {"stock": "cod", "landings_t": [60, 20, 100], "discards_t": [20, 0, 0]}
    tables = {
        "metiers": pd.DataFrame(effort),
        "metier_catches": pd.DataFrame(effort | catch).drop(columns="effort"),
        "targets": pd.DataFrame({"stock": ["cod"], "target_landings_f": 0.27}),
    }
    with pytest.raises(jaxfish.InputError, match="past_f, column fbar: no value for stock 'cod'"):
        jaxfish.advice(jaxfish.read_fishery(tables))
    tables["past_f"] = pd.DataFrame({"stock": ["cod"], "year": 2020, "fbar": 0.6})
    scenarios = jaxfish.advice(jaxfish.read_fishery(tables)).to_dict()["scenarios"]
    # Landings are 90% of the catch, so their F is 0.54, and the target is half of that.
    assert scenarios["status-quo"]["stocks"]["cod"]["landings_f"] == pytest.approx(0.54)
    assert scenarios["min"]["effort"] == pytest.approx({"a": 20, "b": 25})


@pytest.mark.parametrize("method", ["fcube", "tonnes"])
def test_tied_chokes_end_with_a_status(method):
    closed = {"stock0": 0, "stock2": 0}
    result = jaxfish.advice(jaxfish.read_fishery(tables_of(0)), method=method, target_f=closed)
    assert result.converged
    chokes = result.to_frame("chokes")[["status", "choke"]].drop_duplicates()
    assert chokes.to_numpy().tolist() == [["tied", "stock0 = stock2"]]


def test_forecast_follows_the_projection_and_the_advice_rule():
    fishery = jaxfish.read_fishery(tables_of(1))
    paths = jaxfish.project(fishery, jaxfish.Controls(np.array([[1.0] * 3, [0.5] * 3])), years=3)
    catch = (paths.landings_t + paths.discards_t).sum(axis=2)
    result = jaxfish.forecast(
        fishery, target_catch_t=dict(zip(STOCKS, catch[1].tolist(), strict=True))
    )
    advised = result.to_frame().query("year == 'advice'")
    np.testing.assert_allclose(advised[["multiplier", "next_ssb_t"]].T, [[0.5] * 3, paths.ssb_t[2]])

    trigger = {"stock0": 2 * float(paths.ssb_t[1, 0]), "stock1": 1}
    ramped = jaxfish.forecast(fishery, target_f=0.3, btrigger_t=trigger).to_frame()
    np.testing.assert_allclose(ramped.query("year == 'advice'")["fbar"], [0.15, 0.3, 0.3])
    depleted = fishery.replace({"stocks.blim_t": [1e9, 0, 0]})
    closed = jaxfish.forecast(depleted, target_f=0.3, below_blim="zero", intermediate_year=False)
    np.testing.assert_allclose(closed.to_frame()["fbar"], [0, 0.3, 0.3])


def test_commands(cli, tmp_path):
    folder = write_tables(tables_of(0), tmp_path / "in")
    run = cli(
        "advice", folder, "--scenario", "min", "--scenario", "stock1", "--out", tmp_path / "out"
    )
    assert run.code == 0
    assert {"effort.png", "catch.png", "chokes.csv"} < {
        p.name for p in (tmp_path / "out").iterdir()
    }
    greedy = cli("forecast", folder, "--target-catch", "stock0=1e9", "--json")
    assert greedy.code == 3
    assert greedy.json["stocks"]["stock0"]["advice"]["shortfall_t"] > 9e8
    assert "no scenario 'mni'" in cli("advice", folder, "--scenario", "mni").err
    assert "no cap" in cli("advice", folder, "--max-effort", "2").err


def test_a_missing_catch_row_is_a_catch_of_zero():
    tables = tables_of(0, metiers=True)
    catches = tables["metier_catches"]
    none = (catches["fleet"] == "fleet1") & (catches["year"] == 2020)
    catches.loc[none, ["landings_t", "discards_t"]] = 0
    zeros, absent = (
        jaxfish.advice(jaxfish.read_fishery(tables | {"metier_catches": own})).to_frame()
        for own in (catches, catches[~none])
    )
    pd.testing.assert_frame_equal(zeros, absent)


def test_a_fleet_left_out_of_the_shares_is_named():
    shares = pd.DataFrame({"stock": "stock0", "fleet": ["fleet0", "fleet2"], "share": 0.3})
    with pytest.warns(jaxfish.InputWarning, match="no share of 'stock0' for 'fleet1'"):
        jaxfish.advice(jaxfish.read_fishery(tables_of(0) | {"quota_shares": shares}))


def test_a_named_target_overrides_a_bare_one_and_idle_terms_are_refused():
    fishery = jaxfish.read_fishery(tables_of(0))
    rule = jaxfish.harvest_rule(fishery, target_f=0.3, tac_t={"STOCK1": 50})
    np.testing.assert_array_equal(rule.target_f, [0.3, np.nan, 0.3])
    np.testing.assert_array_equal(rule.tac_t, [np.nan, 50, np.nan])
    for idle in ({"btrigger_t": 5}, {"below_blim": "zero"}, {"max_tac_change": {"stock0": 0.1}}):
        with pytest.raises(jaxfish.InputError, match="acts on a target F"):
            jaxfish.harvest_rule(fishery, tac_t=50, **idle)
    fixed = jaxfish.Feedback(jaxfish.harvest_rule(fishery, tac_t=50), lag=True)
    with pytest.raises(jaxfish.InputError, match="no assessment"):
        jaxfish.viability(fishery, fixed)
