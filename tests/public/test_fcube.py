"""ICES WGMIXFISH's Fcube run for the Celtic Sea in 2020, and WGNEPH 2003's Nephrops forecast."""

import numpy as np
import pandas as pd
import pytest

import jaxfish
from jaxfish.io.tidy import tidy_tables
from tests.public.mfdp import fishery_tables

pytestmark = pytest.mark.filterwarnings("ignore:Recent recruitment")

GADOIDS = ["cod.27.7e-k", "had.27.7b-k", "whg.27.7b-ce-k"]
NEGATIVE_PRICES = "UKN_Otter_10<24m"
SCENARIOS = {"max": "max", "min": "min", "status-quo": "sq_E", "value": "val"}
SCENARIOS |= {stock: stock for stock in ("had.27.7b-k", "whg.27.7b-ce-k")}


@pytest.fixture(scope="module")
def files(public):
    folder = public / "mixfish-celtic-2020" / "fcube"
    return lambda name: pd.read_csv(folder / f"derived_{name}.csv")


@pytest.fixture(scope="module")
def tables(files):
    """The run's inputs. Its rows for 2021 are what it assumed for the advice year."""
    effort, catch = files("in_effort"), files("in_catch")
    effort["effort"] = effort["effshare"] * effort["fleet_effort"].fillna(1)
    # One fleet has negative prices, which stand for unknown ones.
    catch["price"] = catch["price"].where(catch["price"] >= 0)
    names = {"landings": "landings_t", "discards": "discards_t", "price": "price_per_kg"}
    names |= {"catch_q": "catchability", "landings_sel": "landed_fraction"}
    tables = {
        "metiers": effort[["fleet", "metier", "year", "effort"]],
        "metier_catches": catch.rename(columns=names),
    }
    tables = {
        name: own.assign(year=own["year"].where(own["year"] < 2021)) for name, own in tables.items()
    }
    tables["targets"] = files("target_F_2021").set_axis(["stock", "target_landings_f"], axis=1)
    return tables


@pytest.fixture(scope="module")
def celtic(tables):
    return jaxfish.read_fishery(tables)


@pytest.fixture(scope="module")
def ices_fbar(files):
    results = files("out_stock_results").query("year == 2021 and value == 'Fbar'")
    return results.set_index(["sc", "stock"])["data"]


@pytest.fixture(scope="module")
def assessed(tables, public):
    """The same run for the three gadoids, with the age tables of their assessments."""
    folder = public / "mixfish-celtic-2020" / "stocks"
    ages = tidy_tables(jaxfish.import_fishery([folder / f"{name}.RData" for name in GADOIDS]))
    ages.pop("fleets")
    ages["fishing_at_age"]["fleet"] = "OTH_OTH"
    fleets = {
        name: table[table["stock"].isin(GADOIDS)] if "stock" in table else table
        for name, table in tables.items()
    }
    return ages | fleets


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_fbar_of_the_gadoids(celtic, ices_fbar, scenario):
    ours = jaxfish.advice(celtic, scenarios=[scenario]).to_frame().set_index("stock")["fbar"]
    np.testing.assert_allclose(ours[GADOIDS], ices_fbar[SCENARIOS[scenario]][GADOIDS], atol=0.002)


@pytest.mark.parametrize("column", ["target_landings_f", "target_f"])
def test_age_tables_change_no_fbar(assessed, ices_fbar, column):
    targets = assessed["targets"].set_axis(["stock", column], axis=1)
    # The other two scenarios depend on the stocks that are left out here.
    scenarios = ["status-quo", "min", *GADOIDS[1:]]
    result = jaxfish.advice(jaxfish.read_fishery(assessed | {"targets": targets}))
    ours = result.to_frame().set_index(["scenario", "stock"])
    for scenario in scenarios:
        theirs = ices_fbar[SCENARIOS[scenario]][GADOIDS]
        np.testing.assert_allclose(ours["fbar"][scenario][GADOIDS], theirs, atol=0.002)
    for stock in GADOIDS[1:]:
        assert ours["overshoot_t"][stock, stock] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_effort_by_fleet(celtic, files, scenario):
    ours = jaxfish.advice(celtic, scenarios=[scenario]).to_frame("effort").set_index("fleet")
    theirs = files("out_effort_by_scenario").set_index(["year", "scenario", "fleet"]).sort_index()
    theirs = theirs.loc[2021, SCENARIOS[scenario]]
    assert len(theirs) == 24
    if scenario == "value":
        theirs = theirs.drop(NEGATIVE_PRICES)
    np.testing.assert_allclose(ours["effort"][theirs.index], theirs["effort"], rtol=1e-9)


def test_negative_prices_explain_the_one_difference_in_value(celtic, files):
    result, past = jaxfish.advice(celtic), files("in_catch").query("fleet == @NEGATIVE_PRICES")
    effort = result.to_frame("by_stock").set_index(["fleet", "stock"])["effort"][NEGATIVE_PRICES]
    revenue = (past["landings"] * past["price"]).groupby(past["stock"]).sum()
    theirs = files("out_effort_by_scenario").set_index(["year", "scenario", "fleet"])["effort"]
    weighted = (effort * revenue).sum() / revenue.sum()
    assert weighted == pytest.approx(theirs[2021, "val", NEGATIVE_PRICES], rel=1e-9)
    ours = result.to_dict()["scenarios"]["value"]["effort"][NEGATIVE_PRICES]
    # Without any price we use the fleet's mean effort, as ICES's run does for OTH_OTH.
    past_effort = files("in_effort").query("fleet == @NEGATIVE_PRICES")["fleet_effort"]
    assert ours == pytest.approx(past_effort.mean())


def test_effort_by_stock_and_the_cod_choke(celtic, files):
    result = jaxfish.advice(celtic)
    ours = result.to_frame("by_stock").set_index(["fleet", "stock"]).sort_index()
    theirs = files("out_effort_by_stock_2021").dropna().set_index(["fleet", "stock"]).sort_index()
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9)
    assert set(result.to_frame("chokes")["choke"]) == {"cod.27.7e-k"}


def test_biscay_nephrops_forecast(public):
    folder = public / "wgneph2003-vpa" / "FUs-23-24" / "Combined_MFDP output"
    tables = fishery_tables((folder / "FUs-23-24-MFDP.prd").read_text())
    tables["stocks"]["recruits_thousands"] = tables["stock_at_age"]["numbers_thousands"][0]
    result = jaxfish.forecast(jaxfish.read_fishery(tables), target_catch_t=3886 + 1096)
    first, second = result.to_dict()["stocks"]["nephrops"].values()
    assert [round(first[name]) for name in ("ssb_t", "landings_t", "discards_t")] == [
        14376,
        3835,
        1088,
    ]
    assert second["multiplier"] == pytest.approx(1, abs=3e-4)
    printed = pd.read_csv(folder / "FUs-23-24-MFDP.prm", skiprows=15, nrows=21, header=None)
    ours = result.options()[["ssb_t", "multiplier", "landings_t", "discards_t", "next_ssb_t"]]
    np.testing.assert_allclose(ours, printed[[1, 2, 4, 6, 8]], atol=0.5)
