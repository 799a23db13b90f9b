"""A report's merged series keep what its sexes and fleets add up to, and the rest is refused."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxfish import InputError, InputWarning, import_fishery
from jaxfish.io.importing.synthesis import read_synthesis
from tests.synthesis_reports import FIRST_YEAR, LAST_YEAR, UNFISHED_RECRUITS, Run

# A report has six digits.
RTOL = 3e-5
YEARS = list(range(FIRST_YEAR, LAST_YEAR + 1))
Z_BY_MORPH = "Report_Z_by_area_morph_platoon_2"
M_BY_MORPH = "Report_Z_by_area_morph_platoon_1"


def ssb_t(series):
    before = series["fishing"] * series["f_before"] + series["natural"] * series["m_before"]
    mature = series["numbers"] * series["stock_weight"] * series["maturity"]
    return (mature * np.exp(-before)).loc[YEARS].sum(axis=1)


def changed(tmp_path, old, new, run=None):
    text, count = re.subn(old, new, (run or Run()).text(), flags=re.MULTILINE)
    assert count
    (tmp_path / "Report.sso").write_text(text)
    return tmp_path / "Report.sso"


@pytest.mark.parametrize(
    ("run", "without"),
    [
        (Run(), ()),
        (Run(platoons=3, spawn_month=5.5, discarding=True), ()),
        (Run(settle_age=1, spawn_month=10), ()),
        (Run(sexes=1), ()),
        (Run(sexes=1, female_share=0.5), ()),
        (Run(empirical=True), ["Biology_at_age_in_endyr"]),
        (Run(), ["Natural_Mortality"]),
        (Run(discarding=True), ["Natural_Mortality", Z_BY_MORPH, M_BY_MORPH]),
    ],
)
def test_merging_keeps_the_totals(tmp_path, run, without):
    stock = read_synthesis(run.write(tmp_path, without))
    series = stock.series

    def summed(values):
        return values.sum(axis=0)[:-1, run.settle_age :]

    assert_allclose(series["numbers"], run.numbers.sum(axis=0)[:, run.settle_age :], RTOL)
    assert all(list(series[name].index) == YEARS for name in series if name != "numbers")
    numbers = series["numbers"].loc[YEARS]
    total = series["fishing"] + series["natural"]
    assert_allclose(numbers * series["stock_weight"], summed(run.numbers * run.weight), RTOL)
    assert_allclose(numbers * np.exp(-total), summed(run.numbers * np.exp(-run.total)), RTOL)
    assert_allclose(ssb_t(series), run.ssb[:-1], RTOL)
    caught = numbers * series["fishing"] / total * (1 - np.exp(-total))
    assert_allclose(caught, summed(run.dead.sum(axis=0)), RTOL)
    catch_t = run.dead_t.sum(axis=0)[:-1]
    assert_allclose((caught * series["catch_weight"]).sum(axis=1), catch_t, RTOL)
    assert_allclose(stock.totals["catch_t"][YEARS], catch_t, RTOL)
    assert stock.fbar == (2, 4)
    of_females = run.sexes == 2 or run.female_share < 1
    assert ("females only" in " ".join(stock.notes)) == of_females


def test_landings_and_discards(tmp_path):
    run = Run(discarding=True)
    stock = read_synthesis(run.write(tmp_path))
    parts = {
        "landings": (run.landed, run.landed_t),
        "discards": (run.dead - run.landed, run.dead_t - run.landed_t),
    }
    for name, (numbers, tonnes) in parts.items():
        assert_allclose(stock.series[name], numbers.sum(axis=(0, 1))[:-1], 1e-3)
        weighed = (stock.series[name] * stock.series[f"{name}_weight"]).sum(axis=1)
        assert_allclose(weighed, tonnes.sum(axis=0)[:-1], 1e-4)
        assert_allclose(stock.totals[f"{name}_t"], tonnes.sum(axis=0)[:-1], 1e-4)


def test_spawners_that_have_grown_since_january(tmp_path):
    run = Run(sexes=1, spawn_month=7)
    stock = read_synthesis(run.write(tmp_path))
    assert_allclose(ssb_t(stock.series), run.ssb[:-1], RTOL)
    assert stock.series["maturity"].max(axis=None) == 1
    assert "raises total biomass" in " ".join(stock.notes)


def test_eggs_give_way_to_mature_biomass(tmp_path):
    with pytest.warns(InputWarning, match="SpawnBio is egg output, not tonnes"):
        stock = read_synthesis(Run(eggs_per_kg=250).write(tmp_path))
    assert_allclose(ssb_t(stock.series)[LAST_YEAR], Run().ssb[-2], RTOL)
    assert stock.curve is None
    with pytest.raises(InputError, match="a SpawnBio that is not tonnes"):
        read_synthesis(Run(eggs_per_kg=250, empirical=True).write(tmp_path))


@pytest.mark.parametrize("settle_age", [0, 1])
@pytest.mark.parametrize("parameter", [("SR_BH_steep", 0.7), ("SR_Ricker_beta", 1.2)])
def test_curves(tmp_path, parameter, settle_age):
    run = Run(curve=parameter, settle_age=settle_age)
    curve = read_synthesis(run.write(tmp_path)).curve
    ssb = run.unfished_ssb * np.array([0.2, 1])
    shape = {"ricker": np.exp(-curve.b * ssb), "beverton_holt": 1 / (1 + curve.b * ssb)}
    at_a_fifth = {"ricker": 0.2 * np.exp(1.2 * 0.8), "beverton_holt": 0.7}[curve.rule]
    recruits = curve.a * ssb * shape[curve.rule]
    assert_allclose(recruits, UNFISHED_RECRUITS * np.array([at_a_fifth, 1]), RTOL)
    assert (curve.rule == "ricker") == ("Ricker" in parameter[0])
    assert (curve.log_sd, curve.autocorrelation, curve.centre) == (0.5, 0.3, "mean")


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("SR_surv_zfrac 0.7", "curve (SR_surv_zfrac 0.7) is not read"),
        ("SR_BH_steep 1", "curve (SR_BH_steep 1) is not read"),
        ("SR_BH_steep 0.3", "it changes over the years"),
    ],
)
def test_other_curves_are_noted(tmp_path, new, words):
    stock = read_synthesis(changed(tmp_path, "SR_BH_steep 0.7", new))
    assert stock.curve is None
    assert words in " ".join(stock.notes)


def test_without_a_forecast_or_ages_of_f(tmp_path):
    run = Run(basis="_abs_F;_with_F=sum(full_Fs)")
    stock = read_synthesis(changed(tmp_path, "^.* FORE .*\n", "", run))
    assert list(stock.series["numbers"].index) == YEARS
    assert stock.fbar is None


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("N_seasons: 1", "N_seasons: 4", "has 4 seasons"),
        ("N_areas: 1", "N_areas: 2", "has 2 areas"),
        ("^1 1 2 1 1 ", "1 1 2 1 2 ", "has 2 settlement times"),
        ("Continuous_F", "Pope's_approx", "Pope's approximation"),
        ("FracFemale_GP_1", "Herm_Infl_age", "hermaphroditism"),
        ("2 1 -1 1 NETS", "2 4 -1 1 SEALS", "a predator fleet"),
        ("V3.30", "V3.24", "Stock Synthesis 3.24"),
        ("^NUMBERS_AT_AGE", "NUMBERS", "no section NUMBERS_AT_AGE.*starter.ss"),
        ("^Spawn_month", "Month", "DEFINITIONS has no Spawn_month"),
        ("End_year: 2020", "End_year: 2020000000", "over the limit"),
        ("Max_age: 5", "Max_age: 4", "does not end at Max_age"),
        ("^1 1 2 XX XX dead 2 2018.*\n", "", "no row for Fleet 1, Morph 2, Yr 2018"),
        (r"(2018 B TIME) \S+", r"\1 nan", r"NUMBERS_AT_AGE, line \d+, column 0: 'nan'"),
        (r"(2018 B TIME) \S+", r"\1", r"line \d+: 17 cells under a header of 18"),
        ("Spawn_month: 1", "Spawn_month: 7", r"SpawnBio in \d+ is .* elsewhere in the report"),
    ],
)
def test_refusals(tmp_path, old, new, words):
    with pytest.raises(InputError, match=f"Report.sso.*{words}"):
        read_synthesis(changed(tmp_path, old, new))


def test_a_small_disagreement_is_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="SpawnBio in .* The tables at age are used"):
        read_synthesis(changed(tmp_path, "Spawn_month: 1", "Spawn_month: 1.1"))


def test_discards_need_their_section(tmp_path):
    with pytest.raises(InputError, match="no section DISCARD_AT_AGE"):
        read_synthesis(Run(discarding=True).write(tmp_path, ["DISCARD_AT_AGE"]))


def test_sexes_cannot_be_split(tmp_path):
    with pytest.raises(InputError, match=r"males have no SSB.*--split-sexes"):
        import_fishery(Run().write(tmp_path), split_sexes=True)


@pytest.mark.parametrize("given", ["hake", "hake/Report.sso"])
def test_the_command(cli, tmp_path, given):
    run = Run(discarding=True, spawn_month=4)
    run.write(tmp_path / "hake")
    (tmp_path / "hake" / "covar.sso").write_text("#V3.30\n")
    hake = cli("import", tmp_path / given, "--out", tmp_path / "out", "--json").json["stocks"][
        "hake"
    ]
    assert (hake["last_year"], hake["fbar_ages"]) == (LAST_YEAR, [2, 4])
    assert_allclose(hake["ssb_t"], run.ssb[-2], RTOL)
    with pytest.raises(InputError, match=r"covar.sso is not a report.*Give the Report.sso"):
        import_fishery(tmp_path / "hake" / "covar.sso")
