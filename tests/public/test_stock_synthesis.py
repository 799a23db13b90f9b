"""A real run of Stock Synthesis gives back its own SSB, catch, unfished stock and forecast."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxfish.io.importing.synthesis import read_synthesis

YEARS = list(range(2011, 2023))
# A report has six digits.
RTOL = 2e-5


@pytest.fixture(scope="module")
def folder(public):
    return public / "ss3-simple-small"


@pytest.fixture(scope="module")
def stock(folder):
    return read_synthesis(folder / "Report.sso")


def baranov_t(numbers, fishing, natural, weight):
    total = fishing + natural
    return numbers * fishing / total * (1 - np.exp(-total)) * weight


def test_female_ssb(stock):
    series = stock.series
    mature_kg = (series["stock_weight"] * series["maturity"]).loc[2022]
    assert_allclose(series["numbers"].loc[[2022, 2023]] @ mature_kg, [9552.99, 9827.27], RTOL)


def test_every_year_of_the_summary(folder, stock):
    # From another of the run's files than the one that is imported.
    rows = (line.split() for line in (folder / "ss_summary.sso").read_text().splitlines())
    summary = {row[0]: row[1] for row in rows if len(row) > 1}
    series = stock.series
    numbers = series["numbers"].loc[YEARS]
    biomass = numbers * series["stock_weight"]
    catch = baranov_t(numbers, series["fishing"], series["natural"], series["catch_weight"])
    for label, ours in (
        ("SSB", (biomass * series["maturity"]).sum(axis=1)),
        ("TotBio", biomass.sum(axis=1)),
        ("TotCatch", catch.sum(axis=1)),
        ("TotCatch", stock.totals["catch_t"]),
    ):
        its = pd.Series([float(summary[f"{label}_{year}"]) for year in YEARS])
        assert_allclose(ours, its, RTOL, err_msg=label)


def test_unfished_ssb(stock):
    last = {name: values.loc[2022].to_numpy() for name, values in stock.series.items()}
    alive = np.exp(-np.cumsum([0, *last["natural"][:-1]]))
    alive[-1] /= 1 - np.exp(-last["natural"][-1])
    per_recruit = alive @ (last["stock_weight"] * last["maturity"])
    curve = stock.curve
    assert (curve.rule, curve.log_sd, curve.centre) == ("beverton_holt", 0.6, "mean")
    assert_allclose((curve.a * per_recruit - 1) / curve.b, 54773.8, RTOL)


@pytest.mark.parametrize(("apical_f", "catch_t"), [(0.0405108, 776.524), (0.0915155, 1729.19)])
def test_the_first_forecast_year(stock, apical_f, catch_t):
    series = stock.series
    # The fleet's F, which its selectivity multiplies, was 0.226617 in 2022.
    fishing = series["fishing"].loc[2022] * apical_f / 0.226617
    numbers = series["numbers"].loc[2023]
    ours = baranov_t(
        numbers, fishing, series["natural"].loc[2022], series["catch_weight"].loc[2022]
    )
    assert_allclose(ours.sum(), catch_t, RTOL)


def test_the_command(cli, folder, tmp_path):
    run = cli("import", folder, "--out", tmp_path, "--json")
    imported = run.json["stocks"]["ss3-simple-small"]
    assert imported["last_year"] == 2022
    assert_allclose(imported["ssb_t"], 9552.99, RTOL)
    assert "SSB is of females only" in " ".join(run.json["notes"])
