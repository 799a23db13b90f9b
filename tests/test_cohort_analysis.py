"""Jones's cohort analysis and codend selection, on catches made with known answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import jaxfish
from jaxfish import InputError
from tests.fisheries import write_tables

EDGES = np.arange(100.0, 500, 20)
CAUGHT = np.outer([0.5, 0.2], expit(0.04 * (EDGES - 200)))
KEPT = np.stack([expit(0.1 * (EDGES - 220)), np.ones(20)])
DEATHS = CAUGHT * (1 - 0.4 * (1 - KEPT))


def catches():
    """Two years that average to the steady catch of 1,000 recruits."""
    total = 0.2 + DEATHS.sum(axis=0)
    duration = np.diff(-np.log(1 - EDGES / 600) / 0.2)
    reaching = 1000 * np.exp(-np.append(0, np.cumsum(total[:-1] * duration)))
    caught = CAUGHT * -np.diff(reaching, append=0) / total
    rows = [
        {"fleet": fleet, "year": year, "length_mm": EDGES}
        | {"landings": size * own * kept, "discards": size * own * (1 - kept)}
        for fleet, own, kept in zip(["trawl", "nets"], caught, KEPT, strict=True)
        for year, size in ((2001, 0.5), (2002, 1.5))
    ]
    stock = {"stock": "sole", "linf_mm": 600, "k_per_year": 0.2, "natural_mortality": 0.2}
    stock |= {"weight_coefficient_kg": 1e-8, "price_per_kg": 8, "terminal_f": total[-1] - 0.2}
    gear = {"stock": "sole", "fleet": "trawl", "discard_survival": 0.4}
    return {
        "stocks": pd.DataFrame([stock]),
        "fleets": pd.DataFrame({"fleet": ["trawl", "nets"], "mesh_mm": [80, None]}),
        "gear": pd.DataFrame([gear | {"selection_factor": 2.5, "selection_range_ratio": 0.3}]),
        "lengths": pd.concat(map(pd.DataFrame, rows), ignore_index=True),
    }


@pytest.mark.parametrize(("method", "error"), [("exact", 1e-10), ("pope", 0.02), ("jones", 0.03)])
def test_known_fishing_is_recovered(method, error):
    result = jaxfish.cohort_analysis(jaxfish.read_fishery(catches()), method=method)
    assert_allclose(result.to_frame("fleets")["fishing_mortality"], DEATHS.ravel(), rtol=error)
    assert result.to_frame()["recruits_thousands"][0] == pytest.approx(1000, rel=error)
    assert result.fishery.gear.max_fishing_mortality[0, 0] == pytest.approx(CAUGHT.max(), rel=error)


def test_the_saved_fishery_feeds_sectors(cli, tmp_path):
    write_tables(catches(), tmp_path / "in")
    flags = ["--year", 2002, "--method", "exact", "--save", tmp_path / "saved"]
    figures = cli("cohort", tmp_path / "in", *flags, "--json", "--out", tmp_path / "out").json
    assert figures["stocks"]["sole"]["recruits_thousands"] == pytest.approx(1500)
    result = jaxfish.sectors(
        jaxfish.read_fishery(tmp_path / "saved"), groups={"*": "all"}, classes=2
    )
    predicted = figures["stocks"]["sole"]["prediction"]["landings_t"]
    assert_allclose(
        [result.values([x])[0][0] for x in (0.5, 1)], 8000 * np.take(predicted, [5, 10])
    )
    assert result.plot().axes[0].get_xlabel() == "Effort of all"
    assert "480+" in cli("cohort", tmp_path / "saved").out


def test_one_sex_grows_by_its_own_curves():
    tables = catches()
    tables["lengths"]["sex"] = "female"
    growth = {"sex": "female", "linf_mm": 700, "k_per_year": 0.3, "maturity_length_mm": 300}
    tables["growth"] = pd.DataFrame([growth | {"mature_linf_mm": 520, "mature_k_per_year": 0.1}])
    found = jaxfish.cohort_analysis(jaxfish.read_fishery(tables)).to_frame("lengths")
    young, adult = (-np.diff(np.log(linf - EDGES)) / k for linf, k in ((700, 0.3), (520, 0.1)))
    assert_allclose(found["duration_years"][:-1], np.where(EDGES[:-1] < 300, young, adult))


def test_fish_beyond_linf_are_pooled_not_dropped():
    fishery = jaxfish.read_fishery(catches())
    whole = jaxfish.cohort_analysis(fishery).to_frame("lengths")
    result = jaxfish.cohort_analysis(fishery.replace({"stocks.linf_mm": [450]}))
    found = result.to_frame("lengths")
    assert found["length_mm"].max() == 440
    assert found["removals_thousands"].sum() == pytest.approx(whole["removals_thousands"].sum())
    assert any("pooled" in remark for remark in result.remarks)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"stocks.terminal_f": [np.nan]}, {}, "terminal_f: no value"),
        ({"stocks.linf_mm": [60]}, {}, "Give both in mm"),
        ({"stocks.k_per_year": [1e-4]}, {}, "overflows"),
        ({}, {"plus_group_mm": 333}, "lower edge"),
        ({}, {"years": [1999]}, "no year 1999"),
        ({}, {"sex": "f"}, "by sex"),
        ({}, {"method": "popes"}, "Did you mean 'pope'"),
    ],
)
def test_bad_cohort_input(columns, options, message):
    with pytest.raises(InputError, match=message):
        jaxfish.cohort_analysis(jaxfish.read_fishery(catches()).replace(columns), **options)


def trial(codend, cover, **more):
    length = 150 + 10 * np.arange(len(codend))
    return pd.DataFrame({"length_mm": length, "codend": codend, "cover": cover, **more})


RETAINED = expit(np.log(9) / 50 * (155 + 10 * np.arange(15) - 220))


@pytest.mark.parametrize("method", ["likelihood", "least-squares", "regression"])
def test_a_subsampled_cover_gives_the_true_curve(method, cli, tmp_path):
    counts = trial(400 * RETAINED, 100 * (1 - RETAINED), cover_fraction=0.25, mesh_mm=100)
    write_tables(catches() | {"codend": counts.assign(fleet="trawl")}, tmp_path / "in")
    run = cli("selection", tmp_path / "in", "--method", method, "--save", tmp_path / "saved")
    assert run.code == 0 and "220.0" in run.out
    gear = jaxfish.read_fishery(tmp_path / "saved").gear
    assert_allclose(
        [gear.selection_factor[0, 0], gear.selection_range_ratio[0, 0]], [2.2, 50 / 220]
    )


def test_standard_errors_match_the_scatter():
    kept = np.random.default_rng(0).binomial(60, RETAINED, (150, 15))
    trials = pd.concat(trial(own, 60 - own, fleet=f"haul {i}") for i, own in enumerate(kept))
    fit = jaxfish.fit_selection(jaxfish.read_fishery({"codend": trials}))
    curves = fit.to_frame()
    assert fit.converged
    for name, truth in (("l50", 220), ("range", 50)):
        scores = (curves[f"{name}_mm"] - truth) / curves[f"{name}_se_mm"]
        assert abs(scores.mean()) < 0.3 and 0.75 < scores.std() < 1.15


@pytest.mark.parametrize(
    ("codend", "cover", "message"),
    [
        ([0, 0, 5, 9], [7, 8, 0, 0], "too few classes"),
        ([0, 0], [0, 0], "too few classes"),
        ([9, 6, 3, 1], [1, 3, 6, 9], "swapped"),
        ([9, 6, 0, 0], [0, 0, 6, 9], "swapped"),
    ],
)
def test_counts_that_fix_no_curve(codend, cover, message):
    with pytest.raises(InputError, match=message):
        jaxfish.fit_selection(jaxfish.read_fishery({"codend": trial(codend, cover)}))
