"""Stock-recruit fits against SciPy's, their bootstrap, and what they save."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import jaxfish
from jaxfish.analysis.recruitment import curves
from tests.fisheries import realistic_tables, write_tables

TRUE = {
    "segmented": lambda ssb, b=3000: np.minimum(ssb, b),
    "ricker": lambda ssb, b=3e-4: ssb * np.exp(-b * ssb),
    "beverton_holt": lambda ssb, b=5e-4: ssb / (1 + b * ssb),
}


def history_of(curve, years=40, lag=2, sigma=0.3, rho=0.0, seed=0):
    rng = np.random.default_rng(seed)
    ssb = rng.uniform(300, 9000, years)
    noise = rng.normal(size=years)
    for year in range(1, years):
        noise[year] = rho * noise[year - 1] + np.sqrt(1 - rho**2) * noise[year]
    recruits = 5 * TRUE[curve](np.roll(ssb, lag)) * np.exp(sigma * noise)
    history = {"stock": "cod", "year": 1000 + np.arange(years), "ssb_t": ssb}
    return {
        "stocks": pd.DataFrame({"stock": ["cod"], "recruitment_lag_years": lag}),
        "history": pd.DataFrame(history | {"recruits_thousands": recruits}),
    }


@pytest.mark.parametrize("curve", TRUE)
@pytest.mark.parametrize("seed", range(4))
def test_each_resample_gets_its_global_optimum(curve, seed):
    rng = np.random.default_rng(seed)
    ssb = rng.uniform(300, 9000, 15).round(-2 * (seed % 2))
    recruits = 5 * TRUE[rng.choice(list(TRUE))](ssb) * rng.lognormal(0, 0.6, 15)
    counts = rng.multinomial(15, np.full(15, 1 / 15), 12)
    found = curves.fit(curve, ssb, recruits, counts / 15)
    for row, count in enumerate(counts):

        def sigma(log_b, count=count):
            return np.log(recruits / TRUE[curve](ssb, np.exp(log_b))).repeat(count).std()

        low, high = curves.b_range(curve, ssb)
        grid = np.linspace(*np.log([low, min(high, 0.01) if curve == "ricker" else high]), 400)
        at = np.argmin(list(map(sigma, grid)))
        near = (grid[max(at - 1, 0)], grid[min(at + 1, 399)])
        best = minimize_scalar(sigma, bounds=near, options={"xatol": 1e-9})
        assert found.sigma[row] <= best.fun + 1e-9
        assert found.sigma[row] == pytest.approx(sigma(np.log(found.b[row])))


@pytest.mark.parametrize("curve", TRUE)
def test_a_long_series_gives_back_its_curve(curve):
    fishery = jaxfish.read_fishery(history_of(curve, years=900, rho=0.5))
    stock = jaxfish.fit_recruitment(fishery, bootstrap=100).to_dict()["stocks"]["cod"]
    fit = stock["curves"][curve]
    assert (stock["best"], stock["pairs"]) == (curve, 898)
    assert fit["weight"] > 0.9
    assert fit["parameters"] == pytest.approx({"a": 5, "b": TRUE[curve].__defaults__[0]}, rel=0.15)
    assert (fit["sigma"], fit["autocorrelation"]) == pytest.approx((0.3, 0.5), rel=0.15)


def test_the_bootstrap_has_the_spread_of_a_regression():
    result = jaxfish.fit_recruitment(
        jaxfish.read_fishery(history_of("ricker", 200)), curves="ricker"
    )
    pairs = result.to_frame("pairs")
    error = 0.3 / (pairs["ssb_t"].std() * np.sqrt(len(pairs)))
    assert result.to_frame("draws")["b"].std() == pytest.approx(error, rel=0.15)


def test_a_curve_that_runs_to_a_line_says_so():
    tables = history_of("segmented", sigma=0.01)
    tables["history"]["recruits_thousands"] = 1e7 / np.roll(tables["history"]["ssb_t"], 2) ** 0.2
    result = jaxfish.fit_recruitment(jaxfish.read_fishery(tables), curves="beverton-holt")
    assert "a level line" in result.remarks[0]


def test_a_saved_fit_is_what_a_projection_then_uses(cli, tmp_path):
    folder = write_tables(realistic_tables(0), tmp_path / "in")
    flags = ("--stock", "stock0", "--bootstrap", 16, "--out", tmp_path / "out", "--json")
    run = cli("recruitment", folder, "--save", tmp_path / "fitted", *flags)
    assert sum(fit["weight"] for fit in run.json["stocks"]["stock0"]["curves"].values()) == 1
    assert {"curves.png", "residuals.png"} <= {path.name for path in (tmp_path / "out").iterdir()}
    fitted = jaxfish.read_fishery(tmp_path / "fitted")
    assert not fitted.resamples_recruits.any()
    assert fitted.recruitment_draws.counts == (16, 0, 3, 0, 0)

    # With a lag of 0, next year's recruits come from next year's SSB without them.
    draws = jaxfish.draw(fitted, jax.random.key(0), trajectories=16, years=2)
    years = jaxfish.project(fitted, None, draws)
    recruits = np.asarray(years.numbers_thousands[:, 1, 0, 0])
    alone = jaxfish.State(np.array(0), np.eye(5, 6) * (np.arange(5) == 0)[:, None], np.zeros(5))
    parents = years.ssb_t[:, 1, 0] - recruits * jaxfish.step(fitted, alone)[1].ssb_t[0]
    for index, row in pd.read_csv(tmp_path / "out" / "draws.csv").iterrows():
        median = row["a"] * TRUE[row["curve"]](parents[index], row["b"])
        noise = np.exp(row["sigma"] * float(draws.recruitment[index, 0, 0]))
        assert recruits[index] == pytest.approx(float(median * noise), rel=1e-7)


def test_every_argument_counts():
    fishery = jaxfish.read_fishery(history_of("segmented"))
    usual = jaxfish.fit_recruitment(fishery, bootstrap=50).to_frame("draws")
    for terms in (
        {"curves": ["ricker"]},
        {"breakpoint_t": 1000},
        {"seed": 1},
        {"from_year": 1010},
        {"to_year": 1030},
    ):
        changed = jaxfish.fit_recruitment(fishery, bootstrap=50, **terms).to_frame("draws")
        assert not np.allclose(changed["a"], usual["a"])
    assert jaxfish.fit_recruitment(fishery, bootstrap=0).fishery.recruitment_draws is None


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"curves": "rikker"}, "Did you mean 'ricker'"),
        ({"curves": "ricker", "breakpoint_t": 5}, "Only the segmented curve"),
        ({"breakpoint_t": "blim"}, "blim_t is 0"),
        ({"from_year": 1037}, "fewer than 5 pairs"),
        ({"bootstrap": -1}, "bootstrap is -1"),
    ],
)
def test_what_cannot_be_fitted_is_refused(terms, words):
    with pytest.raises(jaxfish.InputError, match=words):
        jaxfish.fit_recruitment(jaxfish.read_fishery(history_of("ricker")), **terms)


def test_a_fishery_without_a_history_is_told_so(cli):
    assert "history.csv is missing" in cli("recruitment", "bay-of-biscay").err
