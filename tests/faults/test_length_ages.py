"""What the age tables say counts in `forecast_mesh` as it does in `equilibrium`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import jaxfish
from jaxfish import equilibrium, forecast_mesh, make_controls, read_fishery
from tests.fisheries import random_tables

HADDOCK = Path(__file__).parent / "data" / "mesh-forecast-discards"


def haddock_by_length():
    """The same fishery, with the F at full selection from which its F at age was made."""
    columns = {"gear.max_fishing_mortality": [[0.4]], "stocks.natural_mortality": [0.2]}
    return read_fishery(HADDOCK).replace(columns)


def test_discards_by_age_are_not_landings(cli):
    run = cli("mesh", "forecast", HADDOCK, "--mesh", 110, "--json")
    total = run.json["stocks"]["had"]["total"]
    assert total["landings_before_t"] == pytest.approx(434, abs=1)
    assert total["long_term_change"] == pytest.approx(0.27, abs=0.005)
    # Baranov's catch of 1,000 thousand one-year-olds of 0.5 kg.
    caught = 0.31114 / 0.51114 * -np.expm1(-0.51114)
    assert total["discards_before_t"] == pytest.approx(500 * caught, rel=1e-4)


def test_discards_by_age_count_in_the_length_model():
    fishery = haddock_by_length()
    total = forecast_mesh(fishery, make_controls(fishery, mesh_mm=110)).to_frame().iloc[-1]
    assert total["landings_before_t"] == pytest.approx(434, rel=0.03)
    assert total["long_term_change"] == pytest.approx(0.27, abs=0.04)

    # Every fish is discarded until its second birthday, which falls inside the second class.
    edges = jaxfish.length_at_age(np.array([1.0, 1.7, 2.6, 9.0]), 560.0, 0.3, -0.8)
    birthdays = jaxfish.length_at_age(np.array([1.0, 2.0, 3.0, 9.0]), 560.0, 0.3, -0.8)
    catch = jaxfish.catch_at_length(fishery, edges_mm=edges)
    kept = fishery.replace({"fishing_at_age.discard_fraction": np.zeros((1, 1, 4))})
    by_age = jaxfish.catch_at_length(kept, edges_mm=birthdays).landings[0]
    assert_allclose(catch.discards.sum(), by_age[0], rtol=1e-8)
    assert_allclose(catch.landings.sum(), by_age[1:].sum(), rtol=1e-8)


def random_fishery(seed):
    """With discards that survive, spawning fractions, an unmanaged fleet and a history.

    The three stocks' recruits are the history's mean, a curve's balance, and a given number.
    """
    tables = random_tables(seed, extras=True)
    tables["stocks"].loc[:1, "recruits_thousands"] = np.nan
    return tables


def random_change(fishery, seed):
    between = np.random.default_rng(seed).uniform
    return make_controls(
        fishery,
        effort={"fleet0": between(0.5, 1.5), "fleet1": between(0.5, 1.5)},
        mesh_mm=between(85, 110),
        sorting_l50_mm={("stock0", "fleet0"): between(150, 300)},
    )


def both_roads(fishery, change, quantity):
    """Tonnes by stock and fleet, today and in the long term: by the forecast, then the balance."""
    figures = forecast_mesh(fishery, change).to_dict()["stocks"]
    forecast = [
        [
            [
                figures[stock]["fleets"].get(fleet, {}).get(f"{quantity}_{when}_t", 0)
                for fleet in fishery.fleets.names
            ]
            for stock in fishery.stocks.names
        ]
        for when in ("before", "long_term")
    ]
    balance = [
        getattr(equilibrium(fishery, controls, recruitment="constant").state.year, f"{quantity}_t")
        for controls in (None, change)
    ]
    return np.array(forecast), np.array(balance)


@pytest.mark.parametrize("seed", range(6))
def test_a_forecast_by_age_ends_at_the_equilibrium(seed):
    """Both take the same rates at age, so they may differ only by rounding."""
    fishery = read_fishery(random_fishery(seed))
    for quantity in ("landings", "discards"):
        assert_allclose(*both_roads(fishery, random_change(fishery, seed), quantity), rtol=1e-9)


def slow_grower(seed):
    """One stock whose F at age is its gear curves at the mid-year length."""
    between = np.random.default_rng(seed).uniform
    age = np.arange(1, 31)
    length = 1000 * -np.expm1(-0.1 * (age + 0.5))
    fleets = ["trawl", "seine", "foreign"]
    peak = between(0.05, 0.15, 3)
    factor = between(3.5, 4.5, 3)
    fishing = [
        pd.DataFrame(
            {
                "fleet": fleet,
                "age": age,
                "fishing_mortality": most * expit(np.log(9) / 0.4 * (length / l50 - 1)),
                "discard_fraction": between(0.2, 0.9) * np.clip(1.5 - age / 5, 0, 1),
            }
        )
        for fleet, most, l50 in zip(fleets, peak, 100 * factor, strict=True)
    ]
    weight = 1e-8 * length**3
    biology = {
        "age": age,
        "natural_mortality": between(0.12, 0.2) + 0.2 / age,
        "weight_kg": weight,
        "landings_weight_kg": between(1, 1.2) * weight,
        "discards_weight_kg": between(0.6, 0.9) * weight,
        "maturity": expit(age - 6),
        "f_before_spawning": between(0, 0.5),
        "m_before_spawning": between(0, 0.5),
    }
    gear = {
        "fleet": fleets,
        "max_fishing_mortality": peak,
        "selection_factor": factor,
        "selection_range_ratio": 0.4,
        "discard_survival": between(0, 0.6, 3),
    }
    history = {"year": range(2000, 2005), "recruits_thousands": between(500, 5000, 5)}
    tables = {
        "stocks": pd.DataFrame({"linf_mm": [1000], "k_per_year": 0.1}),
        "stock_at_age": pd.DataFrame(biology),
        "fishing_at_age": pd.concat(fishing),
        "gear": pd.DataFrame(gear),
        "recruitment": pd.DataFrame(history),
    }
    accounts = pd.DataFrame({"fleet": fleets, "mesh_mm": 100, "managed": [True, True, False]})
    named = {name: table.assign(stock="ling") for name, table in tables.items()}
    return read_fishery(named | {"fleets": accounts})


@pytest.mark.parametrize("seed", range(6))
def test_a_forecast_by_length_ends_near_the_equilibrium(seed):
    """The age model is the midpoint rule for the length model's integral.

    At L50 a fish grows by about 0.8 logits of the selection curve a year. The rule's error is
    then about 0.8² / 24, under 3%, in the youngest ages, which are the ones discarded. Landings
    come mostly from fully selected ages, where there is none.
    """
    fishery = slow_grower(seed)
    change = make_controls(fishery, effort={"seine": 0.6}, mesh_mm=115 + 5 * seed)
    forecast, balance = both_roads(fishery, change, "landings")
    assert_allclose(forecast, balance, rtol=0.01)
    assert_allclose(forecast[1] / forecast[0], balance[1] / balance[0], atol=0.005)
    assert_allclose(*both_roads(fishery, change, "discards"), rtol=0.03)


def test_constant_recruitment_is_set_beside_the_rule():
    fishery = read_fishery(random_fishery(0))
    change = random_change(fishery, 0)
    remarks = forecast_mesh(fishery, change).remarks
    stocks = equilibrium(fishery, change).to_frame("stocks").set_index("stock")
    gain = stocks["landings_t"] / stocks["landings_today_t"] - 1
    said = next(text for text in remarks if text.startswith("Recruitment of stock1"))
    assert f"{gain['stock1']:+.1%}" in said


def test_each_description_says_where_the_other_differs():
    by_age = read_fishery(HADDOCK)
    steep = by_age.replace({"gear.selection_range_ratio": np.array([[0.05]])})
    # An L50 of 291 mm holds almost no fish of the mid-year 279 mm, but many by the end of the year.
    remarks = forecast_mesh(steep, make_controls(steep, mesh_mm=94)).remarks
    assert any("within a year" in text for text in remarks)

    lighter = by_age.replace({"gear.max_fishing_mortality": np.array([[0.1]])})
    remarks = forecast_mesh(lighter, make_controls(lighter, mesh_mm=110)).remarks
    assert any("434 t today" in text for text in remarks)


def test_ages_take_their_recruits_from_a_history():
    tables = {
        "stocks": pd.DataFrame(
            {"stock": ["had"], "linf_mm": 560, "k_per_year": 0.3, "natural_mortality": 0.2}
        ).assign(weight_coefficient_kg=1e-8, maturity_l50_mm=300, maturity_slope_per_mm=0.03),
        "gear": pd.DataFrame({"stock": ["had"], "fleet": "trawl", "max_fishing_mortality": 0.3}),
        "recruitment": pd.DataFrame(
            {"stock": "had", "year": [2000, 2001], "recruits_thousands": [100, 300]}
        ),
    }
    aged = jaxfish.to_ages(read_fishery(tables), plus_group=3)
    assert_allclose(aged.biology.numbers_thousands[0, :3], 200 * np.exp(-0.5 * np.arange(3)))
