"""What an import makes of time, recruitment and reference points."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxfish
from jaxfish import InputError, InputWarning, import_fishery
from tests.assessments import random_series, write_set

YEARS = range(1989, 2007)
PARTS = [random_series(seed) for seed in range(3)]
SERIES = {name: np.vstack([part[name] for part in PARTS]) for name in PARTS[0]}
SSB = (SERIES["n"] * SERIES["west"] * SERIES["matprop"]).sum(axis=1)


@pytest.fixture
def cod(tmp_path):
    return write_set(tmp_path / "cod", SERIES, years=YEARS)


def notes(fishery):
    return " ".join(fishery.about.notes)


def test_the_history_is_each_years_own(cod):
    fishery = import_fishery(cod, fbar=(2, 3))
    history = fishery.history
    assert (history.spans, fishery.about.first_year) == ((YEARS,), 2007)
    assert_allclose(history.ssb_t[0], SSB)
    assert_allclose(history.recruits_thousands[0], SERIES["n"][:, 0])
    assert_allclose(history.fbar[0], SERIES["f"][:, 1:3].mean(axis=1))
    assert_allclose(history.catch_t[0], (SERIES["canum"] * SERIES["weca"]).sum(axis=1))
    assert fishery.history_at_age.spans == (YEARS[-10:],)
    assert_allclose(fishery.history_at_age.weight_kg[0], SERIES["west"][-10:])


def test_a_simulated_year_has_the_biology_of_one_that_was_assessed(cod):
    fishery = import_fishery(cod)
    paths = jaxfish.viability(fishery, years=1, trajectories=200).paths()
    mature_kg = (SERIES["west"] * SERIES["matprop"])[-3:]
    candidates = paths.numbers_thousands[:, 0, 0] @ mature_kg.T
    matches = np.isclose(candidates, paths.ssb_t[:, 0], rtol=1e-9)
    assert matches.any(axis=1).all()
    assert_allclose(matches.mean(axis=0), 1 / 3, atol=0.1)
    assert_allclose(np.unique(paths.numbers_thousands[:, 0, 0, 0]), np.sort(SERIES["n"][-10:, 0]))
    assert not import_fishery(cod, resample_years=0).resamples_years


def test_the_default_curve_is_segmented_at_blim_if_there_is_one(cod, tmp_path):
    blim = np.median(SSB)
    (tmp_path / "points.csv").write_text(f"StockKeyLabel,Blim,Bpa,FMSY\nCOD,{blim},{2 * blim},0.3")
    fishery = import_fishery(cod, reference_points=tmp_path / "points.csv", names="torsk")
    stocks = fishery.stocks
    logs = np.log(SERIES["n"][1:, 0] / np.minimum(SSB[:-1] / blim, 1))
    assert (stocks.recruitment_rule, stocks.recruitment_centre) == (("segmented",), ("median",))
    assert_allclose(
        [stocks.breakpoint_t[0], stocks.recruits_thousands[0]], [blim, np.exp(logs.mean())]
    )
    assert_allclose(np.log1p(stocks.recruitment_cv**2), logs.var())
    assert_allclose([fishery.targets.target_f[0], fishery.targets.btrigger_t[0]], [0.3, 2 * blim])
    assert "breakpoint at Blim" in notes(fishery)
    assert not fishery.resamples_recruits.any()
    assert import_fishery(cod, recruitment="resampled").resamples_recruits.all()


def test_reference_points_of_other_stocks_are_refused(cod, tmp_path):
    (tmp_path / "points.csv").write_text("stock,Blim\ncodd,5")
    with pytest.raises(InputError, match=r"no row for stock 'cod'\. Did you mean 'codd'"):
        import_fishery(cod, reference_points=tmp_path / "points.csv")


def test_a_fall_in_recruitment_is_warned_of_until_the_fit_starts_there(tmp_path):
    numbers = SERIES["n"].copy()
    numbers[-9:, 0] /= 20
    folder = write_set(tmp_path / "cod", SERIES | {"n": numbers}, years=YEARS)
    with pytest.warns(InputWarning, match="far from the long-run mean.*too hopeful"):
        import_fishery(folder)
    assert np.isnan(import_fishery(folder, recruitment_from=1998).history.recruits_thousands[0, 8])


def test_a_stock_that_ends_earlier_is_carried_to_the_others_year(cod, tmp_path):
    hake = write_set(tmp_path / "hake", SERIES, years=range(1988, 2006))
    both = import_fishery([cod, hake])
    assert both.about.first_year == 2007
    assert "hake: A projection starts in 2007, from the survivors of 2005" in notes(both)
    alone = jaxfish.forecast(import_fishery(hake), target_f=0.3).to_frame().iloc[1]
    carried = jaxfish.forecast(both, target_f=0.3).to_frame().iloc[2]
    assert (alone["calendar_year"], alone["ssb_t"]) == (2007, pytest.approx(carried["ssb_t"]))
    assert carried["calendar_year"] == 2007


def test_rounding_is_clipped_and_a_bad_stock_leaves_the_others(cod, tmp_path):
    def with_maturity(name, value):
        maturity = SERIES["matprop"].copy()
        maturity[-1, -1] = value
        return write_set(tmp_path / name, SERIES | {"matprop": maturity}, years=YEARS)

    paths = [cod, with_maturity("hake", 1.0008), with_maturity("ling", 80)]
    with pytest.warns(InputWarning, match="'ling' is left out.*year 2006, age 4: 80 is too large"):
        fishery = import_fishery(paths, mean_years=1)
    assert fishery.stocks.names == ("cod", "hake")
    assert fishery.biology.maturity[1, -1] == 1
    assert "hake: Values of maturity just above 1 are taken as 1" in notes(fishery)


def test_the_recruitment_table_stays_for_those_who_read_it(cod):
    table = import_fishery(cod).recruitment
    assert_allclose(
        pd.Series(table.recruits_thousands[0], table.years[0])[2006], SERIES["n"][-1, 0]
    )
