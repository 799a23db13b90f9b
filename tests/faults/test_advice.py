"""Small fisheries on which advice is easily wrong, with values worked out apart from jaxfish."""

import json
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import jaxfish
from tests.fisheries import write_tables

DATA = Path(__file__).parent / "data"


def tables_of(name):
    return {path.stem: pd.read_csv(path) for path in (DATA / name).glob("*.csv")}


def status_quo(tables, **terms):
    result = jaxfish.advice(jaxfish.read_fishery(tables), scenarios=["status-quo"], **terms)
    return result.to_dict()["scenarios"]["status-quo"]["stocks"]


def test_fcube_kills_the_fish_that_are_discarded(cli):
    scenarios = cli("advice", DATA / "fcube-discards", "--json").json["scenarios"]
    for scenario in ("status-quo", "had", "min"):
        haddock = scenarios[scenario]["stocks"]["had"]
        assert (haddock["fbar"], haddock["catch_t"]) == pytest.approx((0.4, 547.4), rel=2e-4)
        assert scenarios[scenario]["effort"]["trawl"] == pytest.approx(100)


@pytest.mark.parametrize("metier_rows", [1, 2])
def test_fcube_keeps_the_f_of_a_fleet_without_metier_catches(metier_rows, cli, tmp_path):
    tables = tables_of("fcube-unfished")
    tables["metiers"] = tables["metiers"][:metier_rows]
    folder = write_tables(tables, tmp_path)
    assert "advice" in cli("check", folder, "--json").json["supported"]
    run = cli("advice", folder, "--scenario", "status-quo", "--json")
    hake = run.json["scenarios"]["status-quo"]["stocks"]["hake"]
    assert (hake["fbar"], hake["catch_t"]) == pytest.approx((0.4, 547.4), rel=2e-4)
    assert "'hake' by 'unlisted'" in cli("advice", folder).out


def test_fcube_does_not_give_an_unlisted_fleets_f_to_the_listed_ones():
    tables = tables_of("fcube-unfished")
    fishing = tables["fishing_at_age"]
    bycatch = fishing[fishing["stock"] == "had"].assign(fleet="unlisted", fishing_mortality=0.1)
    tables["fishing_at_age"] = pd.concat([fishing, bycatch])
    assert status_quo(tables)["had"]["fbar"] == pytest.approx(0.5)
    closed = jaxfish.advice(jaxfish.read_fishery(tables), target_f={"had": 0}).to_dict()
    assert closed["scenarios"]["min"]["stocks"]["had"]["fbar"] == pytest.approx(0.1)


def test_metiers_that_split_a_pooled_fleet_are_not_added_to_it():
    tables = tables_of("fcube-unfished")
    tables["fishing_at_age"]["fleet"] = "unlisted"
    assert [stock["fbar"] for stock in status_quo(tables).values()] == pytest.approx([0.4, 0.4])


def test_advice_takes_the_intermediate_year_as_the_forecast_does(cli):
    flags = (DATA / "fcube-discards", "--intermediate-f", "0.9", "--json")
    alone = cli("forecast", *flags).json["stocks"]["had"]["advice"]["catch_t"]
    mixed = cli("advice", *flags).json["scenarios"]["had"]["stocks"]["had"]["catch_t"]
    assert mixed == pytest.approx(alone)
    assert alone < 500


@pytest.mark.parametrize("today", ["high", "low"])
@pytest.mark.parametrize("below_blim", ["slope", "zero"])
def test_the_rule_reads_ssb_at_the_f_that_it_advises(today, below_blim):
    fishery = jaxfish.read_fishery(DATA / "spawning-time" / today)
    terms = {"target_f": 0.3, "btrigger_t": 1050, "below_blim": below_blim}
    single = jaxfish.forecast(fishery, intermediate_year=False, **terms).to_frame()
    mixed = jaxfish.advice(fishery, intermediate_year=False, scenarios="min", **terms).to_frame()
    ruled = jaxfish.project(fishery, jaxfish.harvest_rule(fishery, **terms), years=1)
    catches = [single["catch_t"][0], mixed["catch_t"][0], ruled.quota.quota_t.sum()]
    np.testing.assert_allclose(catches, 439.5, atol=0.05)


def test_on_the_slope_f_and_ssb_are_solved_together():
    tables = tables_of("spawning-time/high")
    fishery, at_age = jaxfish.read_fishery(tables), tables["stock_at_age"]
    pattern = tables["fishing_at_age"]["fishing_mortality"] / 0.8
    mature = at_age["numbers_thousands"] * at_age["weight_kg"] * at_age["maturity"]

    def excess(f):
        return f - 0.9 * (mature * np.exp(-0.67 * (0.2 + f * pattern))).sum() / 2000

    terms = {"target_f": 0.9, "btrigger_t": 2000}
    advised = jaxfish.forecast(fishery, intermediate_year=False, **terms).to_frame()
    assert advised["fbar"][0] == pytest.approx(brentq(excess, 0, 1), rel=1e-10)

    def tac(trigger):
        rule = jaxfish.HarvestRule(*map(jax.numpy.atleast_1d, (0.9, trigger, np.nan, np.nan)))
        return jaxfish.project(fishery, rule, years=1).quota.quota_t.sum()

    assert tac(2000.0) == pytest.approx(advised["catch_t"][0])
    np.testing.assert_allclose(jax.grad(tac)(2000.0), (tac(2000.1) - tac(1999.9)) / 0.2, 1e-6)


def test_a_given_mean_recruitment_scales_the_history():
    fishery = jaxfish.read_fishery(DATA / "recruits-and-history")
    advised = jaxfish.forecast(fishery, target_f=0.4).to_dict()["stocks"]["fish"]["advice"]
    assert advised["catch_t"] == pytest.approx(590.1, abs=0.05)
    assert advised["recruits_thousands"] == pytest.approx(100)
    for constant in (False, True):
        state = jaxfish.steady_state(fishery, constant_recruitment=constant)
        assert state.recruits_thousands == pytest.approx(100)
    drawn = jaxfish.viability(fishery, years=2).paths().numbers_thousands[:, 1, 0, 0]
    np.testing.assert_allclose(np.unique(drawn.round(9)), [80, 100, 120])


def test_constant_recruitment_of_a_curve_is_its_balance_today():
    tables = tables_of("unmanaged-fleet")
    curve = {"beverton_holt_max_thousands": 1000, "beverton_holt_half_ssb_t": 200}
    stocks = tables["stocks"].drop(columns="recruits_thousands")
    tables["stocks"] = stocks.assign(recruitment_rule="beverton_holt", **curve)
    fishery = jaxfish.read_fishery(tables)
    settled = jaxfish.project(fishery, years=200).numbers_thousands[-1, 0, 0]
    halved = jaxfish.make_controls(fishery, effort=0.5)
    for state in (
        jaxfish.steady_state(fishery, halved, constant_recruitment=True),
        jaxfish.equilibrium(fishery, halved, recruitment="constant").state,
    ):
        assert state.recruits_thousands[0] == pytest.approx(settled)


def test_blim_does_not_cut_the_recruits_of_a_forecast(cli):
    advised = cli("forecast", DATA / "forecast-recruits", "--json").json["stocks"]["had"]["advice"]
    assert (advised["catch_t"], advised["recruits_thousands"]) == pytest.approx((547, 1000), 1e-3)
    shown = " ".join(cli("forecast", DATA / "forecast-recruits").out.split())
    assert "Recruits" in shown
    assert "below Blim" in shown


def test_fmax_is_not_called_fmsy(cli):
    folder = DATA / "fmax-as-fmsy" / "no-blim"
    points = cli("reference-points", folder, "--json").json["stocks"]["fish"]
    assert points["fmax"] == pytest.approx(0.569, abs=5e-4)
    assert (points["fmsy"], points["msy_t"]) == (None, None)
    assert "stock-recruit relation" in points["at"]["fmsy"]["note"]
    assert np.isnan(jaxfish.reference_f(jaxfish.read_fishery(folder))["fmsy"]).all()
    advised = cli("forecast", folder, "--json").json["stocks"]["fish"]["advice"]
    assert (advised["target"], advised["fbar"]) == ("F0.1", pytest.approx(points["f01"]))


@pytest.mark.parametrize(
    ("blim", "bpa", "target", "least_ssb"),
    [(2600, 3600, "F0.1", 3600), (2600, 4500, "F at Bpa", 4500), (4200, None, "F at Bpa", 5880)],
)
def test_fcrash_is_never_advised(blim, bpa, target, least_ssb, cli, tmp_path):
    tables = tables_of("fmax-as-fmsy/blim")
    tables["stocks"] = tables["stocks"].assign(blim_t=blim, bpa_t=bpa)
    folder = write_tables(tables, tmp_path)
    points = cli("reference-points", folder, "--json").json["stocks"]["fish"]
    assert points["fmsy"] is None
    assert "collapses" in points["at"]["fmsy"]["note"]
    advised = cli("forecast", folder, "--json").json["stocks"]["fish"]["advice"]
    fishery = jaxfish.read_fishery(folder)
    with pytest.warns(jaxfish.InputWarning, match=f"{target} for fish"):
        rule = jaxfish.forecast(fishery, btrigger_t=0).to_frame().iloc[-1]
    effort = jaxfish.make_controls(fishery, effort=rule["multiplier"])
    ssb = float(jaxfish.steady_state(fishery, effort).year.ssb_t[0])
    assert advised["target"] == target
    assert ssb > least_ssb if target == "F0.1" else ssb == pytest.approx(least_ssb)


def test_the_tables_btrigger_holds_without_a_target():
    tables = tables_of("fmax-as-fmsy/no-blim")
    tables["targets"] = pd.DataFrame({"stock": ["fish"], "btrigger_t": 5000})
    with pytest.warns(jaxfish.InputWarning, match="No targets"):
        assert jaxfish.harvest_rule(jaxfish.read_fishery(tables)).btrigger_t == 5000


def test_unmanaged_fleets_keep_their_effort_in_reference_points(cli):
    points = cli("reference-points", DATA / "unmanaged-fleet", "--json").json["stocks"]["fish"]
    assert (points["fmax"], points["f01"]) == pytest.approx((0.407, 0.238), abs=5e-4)
    assert points["at"]["fmax"]["landings_t"] == pytest.approx(309.8, abs=0.05)
    every = cli("reference-points", DATA / "unmanaged-fleet", "--all-fleets", "--json").json
    assert every["stocks"]["fish"]["at"]["fmax"]["landings_t"] == pytest.approx(443, abs=0.5)


def ricker(steepness):
    tables = tables_of("spawning-time/high")
    tables["stock_at_age"]["natural_mortality"] = 1.0
    curve = {"ricker_a_thousands_per_t": steepness, "ricker_b_per_t": 1e-3}
    tables["stocks"] = pd.DataFrame({"stock": ["fish"], "recruitment_rule": "ricker", **curve})
    return tables


@pytest.mark.parametrize("steepness", np.geomspace(40, 4000, 7))
def test_a_steady_state_is_stable_if_the_projection_reaches_it(steepness):
    fishery = jaxfish.read_fishery(ricker(steepness))
    state = jaxfish.steady_state(fishery)
    late = jaxfish.project(fishery, years=1000).ssb_t[-20:, 0]
    assert state.stable[0] == np.allclose(late, state.year.ssb_t[0], rtol=1e-3)


def test_an_unstable_equilibrium_is_said_to_be(cli, tmp_path):
    for steepness, unstable in ((40, False), (4000, True)):
        folder = write_tables(ricker(steepness), tmp_path)
        assert cli("equilibrium", folder, "--json").json["stocks"]["fish"]["stable"] != unstable
        assert ("unstable" in cli("equilibrium", folder).out) == unstable
    assert "unstable" in cli("reference-points", folder).out


def test_a_target_for_an_unfished_stock_is_remarked_on():
    tables = tables_of("fcube-discards")
    tables["fishing_at_age"]["fishing_mortality"] = [0.4, 0, 0, 0]
    remarks = jaxfish.forecast(jaxfish.read_fishery(tables)).to_dict()["remarks"]
    assert any("not fished at its Fbar ages" in remark for remark in remarks)


def test_a_saved_rule_keeps_the_f_at_which_it_reads_ssb(tmp_path):
    fishery = jaxfish.read_fishery(DATA / "spawning-time" / "high")
    path = tmp_path / "rule.json"
    jaxfish.save_policy(jaxfish.harvest_rule(fishery, target_f=0.3, btrigger_t=1050), path)

    def first_tac_and_remarks():
        result = jaxfish.viability(fishery, jaxfish.load_policy(path), years=1)
        return result.to_frame("quotas")["quota_t"][0], "today's F" in " ".join(result.remarks)

    assert first_tac_and_remarks() == (pytest.approx(439.5, abs=0.05), False)
    document = json.loads(path.read_text())
    del document["settings"]["ssb_at"]
    path.write_text(json.dumps(document))
    assert first_tac_and_remarks() == (pytest.approx(376, abs=0.5), True)


def test_a_stock_that_unmanaged_fleets_overfish_still_gets_a_default_target(biscay):
    with pytest.warns(jaxfish.InputWarning, match="No targets"):
        rule = jaxfish.harvest_rule(biscay)
    assert np.isfinite(rule.target_f).all()
    hake = jaxfish.reference_points(biscay).to_dict()["stocks"]["hake"]
    assert "unmanaged fleets alone" in hake["at"]["fmsy"]["note"]
