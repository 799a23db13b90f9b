"""`forecast_mesh` and `to_ages` against an ODE solver, and against the age-structured model."""

import numpy as np
import pytest

import jaxfish
from jaxfish import InputError, InputWarning, forecast_mesh, make_controls, read_fishery, to_ages
from tests.cohorts import length_tables, solved


@pytest.fixture(scope="module")
def trial():
    return read_fishery("mesh-trial")


def test_both_steady_states_match_ode_solver():
    tables = length_tables(seed=2)
    fishery = read_fishery(tables)
    change = make_controls(fishery, effort={"net": 0.5}, mesh_mm={"trawl": 110}, sorting_l50_mm=280)
    result = forecast_mesh(fishery, change, years=80, weigh_at="capture")
    assert "per million recruits" in result.remarks[0]
    years, life = result.to_frame("years").set_index("year"), np.array([0, 5, np.inf])
    for year in (0, 80):
        for name, expected in zip(
            ("landings_thousands", "discards_thousands", "landings_t"),
            solved(tables, life),
            strict=False,
        ):
            found = years.loc[year, name]
            np.testing.assert_allclose(found, 1000 * expected.sum(axis=1), rtol=1e-7, atol=1e-9)
        tables["fleets"].loc[0, "mesh_mm"] = 110
        tables["gear"].loc[0, "sorting_l50_mm"] = 280
        tables["gear"].loc[1, "max_fishing_mortality"] *= 0.5
    assert len(result.plot("discards").axes) == 3


def test_break_even_and_payback_look_past_the_horizon(trial):
    wider = jaxfish.Controls(mesh_mm=trial.fleets.mesh_mm + 50)
    exact, paper = (
        forecast_mesh(trial, wider, years=1, transient=kind).to_dict()["stocks"]["trial"]["total"]
        for kind in ("exact", "paper")
    )
    # From the computed table: 667.55 before, then 407.70, 528.74, 660.06, 769.01, 839.45, 876.85.
    assert (exact["break_even_year"], exact["payback_year"], paper["break_even_year"]) == (4, 6, 7)
    assert exact["worst_change"] == pytest.approx(407.70 / 667.55 - 1, abs=1e-4)
    assert exact["long_term_change"] == pytest.approx(905.93 / 667.55 - 1, abs=1e-4)


def test_a_later_change_is_the_same_path_delayed(trial):
    now, later = (
        forecast_mesh(trial, make_controls(trial, mesh_mm={"fleet1": path})).to_dict()
        for path in (150, [100, 100, 150])
    )
    now, later = (one["stocks"]["trial"]["total"]["landings_t"] for one in (now, later))
    np.testing.assert_allclose(later[2:], now[:-2], rtol=1e-12)
    with pytest.raises(InputError, match="one change"):
        forecast_mesh(trial, make_controls(trial, effort=[1, 0.5]), transient="paper")


def test_removing_a_fleet(cli):
    run = cli("mesh", "forecast", "mesh-trial", "--remove", "fleet1", "--json")
    fleets = run.json["stocks"]["trial"]["fleets"]
    assert (max(fleets["fleet1"]["landings_t"]), fleets["fleet1"]["break_even_year"]) == (0, None)
    assert fleets["fleet2"]["long_term_change"] > fleets["fleet2"]["first_year_change"] > 0
    assert (
        cli("mesh", "forecast", "mesh-trial", "--remove", "fleet1", "--effort", "fleet1=1").code
        == 2
    )


def test_ages_keep_survival_and_stay_steady(trial):
    aged = to_ages(trial, plus_group=22)
    ages = np.arange(23.0)
    edges = jaxfish.length_at_age(ages, 1310.0, 0.13)
    survivors = jaxfish.catch_at_length(trial, edges_mm=edges).survivors
    np.testing.assert_allclose(aged.biology.numbers_thousands[0, :-1], 1000 * survivors[:-1], 1e-8)
    paths = jaxfish.viability(aged, trajectories=1, years=3).paths()
    landings = paths.landings_t[0].sum(axis=(1, 2))
    np.testing.assert_allclose(landings, landings[0], rtol=1e-9)
    assert landings[0] == pytest.approx(667.55, rel=0.01)


def test_ages_name_what_is_missing(trial, biscay):
    with pytest.raises(InputError, match="already"):
        to_ages(biscay)
    with pytest.raises(InputError, match="weight_coefficient_kg"):
        to_ages(trial.replace({"stocks.weight_coefficient_kg": [np.nan]}))
    with pytest.warns(InputWarning, match="maturity_l50_mm"):
        to_ages(trial.replace({"stocks.maturity_l50_mm": [np.nan]}), plus_group=22)
    with pytest.raises(InputError, match="linf_mm"):
        forecast_mesh(biscay, make_controls(biscay, effort=0.5))
