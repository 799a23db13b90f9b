"""The advice year, the recruitment that it assumes, and the stocks that have no ages."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxfish
from tests.fisheries import realistic_tables

DATA = Path(__file__).parent / "data"


def tables_of(name):
    return {path.stem: pd.read_csv(path) for path in (DATA / name).glob("*.csv")}


@pytest.fixture
def imported(cli, tmp_path):
    def run(*flags, forecast=()):
        made = cli(
            "import", DATA / "advice-year", "--fbar", "2-3", "--out", tmp_path, "--force", *flags
        )
        assert made.code == 0
        figures = cli("forecast", tmp_path, "--target-f", 0.3, *forecast, "--json").json
        name = "advice-year"
        return figures["stocks"][name] | {"recruits_basis": figures["recruits_basis"][name]}

    return run


def test_the_advice_year_is_two_after_the_data(imported):
    stock = imported(forecast=("--recruits", 10_000 / 3))
    assert (stock["intermediate"]["calendar_year"], stock["advice"]["calendar_year"]) == (
        2024,
        2025,
    )
    assert stock["advice"]["catch_t"] == pytest.approx(2685, abs=0.5)
    assert stock["intermediate"]["recruits_thousands"] == pytest.approx(10_000 / 3)
    assert stock["recruits_basis"] == "as given"


def test_recruits_are_by_default_the_recent_geometric_mean(imported):
    stock = imported()
    assert stock["advice"]["recruits_thousands"] == pytest.approx(2000)
    assert stock["recruits_basis"] == "the geometric mean of 2021-2023"


def test_the_numbers_year_gives_the_earlier_start(imported):
    stock = imported("--numbers-year", 2023, forecast=("--recruits", 10_000 / 3))
    assert stock["advice"]["calendar_year"] == 2024
    assert stock["advice"]["catch_t"] == pytest.approx(1973, abs=0.5)
    assert stock["intermediate"]["recruits_thousands"] == 8000


def test_recruits_of_age_3_come_from_three_years_before():
    tables = tables_of("recruit-lag")
    found = []
    for lag in (1, 3):
        tables["stocks"]["recruitment_lag_years"] = lag
        fishery = jaxfish.read_fishery(tables)
        found.append(jaxfish.project(fishery, jaxfish.Controls(np.zeros(1)), years=8).ssb_t[7, 0])
    np.testing.assert_allclose(found, [8666, 8106], atol=0.5)


def test_a_segmented_curve_has_noise_below_blim():
    tables = tables_of("noise-below-blim")
    tables["stocks"]["recruitment_rule"] = "segmented"
    result = jaxfish.viability(jaxfish.read_fishery(tables), years=8, trajectories=100_000)
    risk = result.to_frame("yearly_risk")["risk"]
    np.testing.assert_allclose(risk, [1, 1, 0.71, 0.64, 0.63, 0.63, 0.64, 0.65], atol=0.011)


def test_a_harvest_rate_needs_no_m_and_has_no_default(cli, tmp_path):
    cli("import", DATA / "harvest-rate", "--out", tmp_path)
    assert np.isnan(jaxfish.read_fishery(tmp_path).biology.natural_mortality).all()
    for command in ("forecast", "advice"):
        figures = cli(command, tmp_path, "--target-f", 0.075, "--json").json
        year = figures["stocks"]["fish"]["advice"] if command == "forecast" else None
        year = year or figures["scenarios"]["min"]["stocks"]["fish"]
        assert year["catch_t"] == pytest.approx(2250)
    aimless = cli("forecast", tmp_path, "--json").json
    assert aimless["stocks"]["fish"]["advice"]["target"] == "none"
    assert "are no advice" in " ".join(aimless["remarks"])
    assert "7.5% is 0.075" in cli("forecast", tmp_path, "--target-f", 7.5).err


@pytest.fixture(scope="module")
def fishery():
    tables = realistic_tables(2)
    tables["targets"] = pd.DataFrame(
        {"stock": ["stock0", "prawn"], "last_tac_t": [500.0, None], "flim": [0.9, None]}
    ).assign(trigger_thousands=[None, 2e6])
    return jaxfish.read_fishery(tables)


def advised(fishery, **terms):
    return (
        jaxfish.forecast(fishery, **terms).to_frame().query("year == 'advice'").set_index("stock")
    )


def test_each_catch_option_does_what_it_says(fishery):
    usual = advised(fishery, target_f=0.3)["next_ssb_t"].fillna(0).to_numpy()
    goals = {"Blim": 0.8 * usual, "Bpa": 1.1 * usual}
    fishery = fishery.replace({"stocks.blim_t": goals["Blim"], "stocks.bpa_t": goals["Bpa"]})
    result = jaxfish.forecast(fishery, target_f=0.3, btrigger_t={"stock1": 50 * usual[1]})
    options = result.to_frame("catch_options").set_index(["basis", "stock"])
    for name, goal in goals.items():
        rows = options.loc[f"next SSB = {name}"]
        np.testing.assert_allclose(rows["next_ssb_t"], goal[:3], rtol=1e-9)
        again = advised(fishery, target_f=rows["fbar"].to_dict())
        np.testing.assert_allclose(again["catch_t"][:3], rows["catch_t"], rtol=1e-9)
    unreachable = options.loc[("next SSB = Btrigger", "stock1")]
    assert unreachable["note"] == "not even at F = 0"
    assert np.isnan(unreachable["catch_t"])
    assert options.loc[("last TAC", "stock0"), "tac_change"] == pytest.approx(0, abs=1e-9)
    assert options.loc[("Flim", "stock0"), "fbar"] == pytest.approx(0.9)
    # Half of its trigger is surveyed, so the harvest rate is halved.
    assert options.loc[("advice", "prawn"), "catch_t"] == pytest.approx(0.15 * 1e6 * 0.03)
    assert ("advice", "squid") not in options.index


def test_what_happens_below_blim_is_set_by_stock(fishery, tmp_path):
    # With no fishing before spawning, SSB is the same under every choice.
    fishery = fishery.replace(
        {"stock_at_age.f_before_spawning": 0 * fishery.biology.f_before_spawning}
    )
    terms = {"target_f": {"stock0": 1.0, "stock1": 1.0, "stock2": 1.0}}
    first_year = {"intermediate_year": False, **terms}
    on_slope = advised(fishery, **first_year)
    blim_t = 1.02 * on_slope["ssb_t"].fillna(0).to_numpy()
    fishery = fishery.replace({"stocks.blim_t": blim_t})
    choice = {"*": "rebuild", "stock0": "zero", "stock1": "slope"}
    found = advised(fishery, below_blim=choice, **first_year)
    np.testing.assert_allclose(found["fbar"][:2], [0, 1])
    assert 0 < found["fbar"]["stock2"] < 1
    assert found["next_ssb_t"]["stock2"] == pytest.approx(blim_t[2])

    jaxfish.save_policy(
        jaxfish.harvest_rule(fishery, below_blim=choice, **terms), tmp_path / "r.json"
    )
    rule = jaxfish.load_policy(tmp_path / "r.json")
    environment = jaxfish.Environment(fishery)
    seen = environment._operating_model.observe(environment._operating_model.start(), None)
    np.testing.assert_allclose(rule(seen).tac_t[1:3], found["catch_t"][1:3], rtol=1e-9)
    assert rule(seen).tac_t[0] == 0


def test_terms_that_a_stock_cannot_have_are_refused(fishery):
    for terms, words in (
        ({"target_f": {"squid": 0.2}}, "has catches alone, so no F"),
        ({"target_f": 0.2, "recruits_thousands": {"prawn": 5}}, "has no ages, so no recruits"),
        ({"target_f": 0.2, "below_blim": {"stock0": "close"}}, "below_blim is 'close'"),
        ({"target_f": 0.2, "below_blim": {"cod": "zero"}}, "no stock 'cod'"),
    ):
        with pytest.raises(jaxfish.InputError, match=words):
            jaxfish.forecast(fishery, **terms)
