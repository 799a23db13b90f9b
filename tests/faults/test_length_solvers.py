"""A length-based fit that solved nothing says so, in the words that every solver uses."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxfish
from jaxfish import NumericalError, SolverOutcome
from jaxfish.analysis.discards import coupling
from jaxfish.analysis.sectors.economy import Economy, Sales
from jaxfish.analysis.sectors.optimiser import best_effort
from jaxfish.model.length.thompson_bell import Harvest
from tests.discard_samples import L50, SLOPE, simulate
from tests.fisheries import example_tables, write_tables


def test_a_search_for_efforts_that_sees_only_nan_has_not_converged():
    """The merged classes give a start, from which the full ones have no value."""
    ones = np.ones((1, 1, 2))
    rough = Harvest(np.array([[3.0, 2, 0]]), ones[0], ones, np.zeros((1, 1, 3)), ones)
    full = dataclasses.replace(rough, landed_kg=np.nan * ones)
    sales = Sales(full, rough, np.ones((1, 1)), np.ones((1, 1)), np.ones((1, 1)), np.ones(1))
    economy = Economy(sales, np.ones(1), np.zeros(1))
    found = best_effort(economy, True, [np.ones(1)], np.zeros(1), np.full(1, 2.0), 1.0)
    assert found.outcome is SolverOutcome.NOT_FINITE


@pytest.mark.parametrize(("sign", "outcome"), [(1, "converged"), (-1, "stalled")])
def test_a_joint_fit_that_cannot_move_has_not_converged(monkeypatch, sign, outcome):
    """Residuals of x - 3, with a gradient that is right or points the wrong way."""
    monkeypatch.setattr(coupling, "_jacobian", lambda x, _: jnp.eye(2))
    monkeypatch.setattr(coupling, "_deviance", lambda x, _: ((x - 3) @ (x - 3) / 2, sign * (x - 3)))
    best, _, ended = coupling._minimise(np.zeros(2), {})
    assert ended == outcome
    assert np.allclose(best, 3, atol=1e-3) == ended.converged


def test_a_selection_curve_that_steepens_without_end_is_not_identified(cli, tmp_path):
    """One stray fish on each side: the squares are least for a knife edge that ignores both."""
    codend = [1, 0, 0, 0, 50, 50, 50, 49]
    counts = {
        "length_mm": 100 + 10 * np.arange(8),
        "codend": codend,
        "cover": 50 - np.array(codend),
    }
    write_tables({"codend": pd.DataFrame(counts)}, tmp_path)
    run = cli("selection", tmp_path, "--method", "least-squares", "--json")
    assert (run.code, run.json["converged"], run.json["outcome"]) == (3, False, "not_identified")
    assert "do not determine" in cli("selection", tmp_path, "--method", "least-squares").out
    assert cli("selection", tmp_path, "--json").json["outcome"] == "converged"


def test_a_discard_curve_through_one_spike_is_not_identified():
    lengths = simulate([1] * 46)[0].drop(columns="discards")
    lengths.loc[(lengths["year"] == 2003) & (lengths["length_mm"] == 24), "landings"] = 1e15
    curve = pd.DataFrame({"sorting_l50_mm": [L50], "sorting_slope_per_mm": [SLOPE]})
    fishery = jaxfish.read_fishery({"lengths": lengths, "sorting": curve})
    result = jaxfish.discards(fishery, method="least-squares")
    assert result.to_dict()["outcome"] == "not_identified"
    assert result.to_frame().query("status != 'ok'")["year"].tolist() == [2003]


def test_a_mesh_fit_without_numbers_is_a_numerical_failure():
    trial = jaxfish.read_fishery("mesh-trial")
    with pytest.raises(NumericalError, match="not a finite number"), np.errstate(all="ignore"):
        jaxfish.fit_mesh(trial.replace({"stocks.k_per_year": np.array([1e-310])}))


def test_a_cohort_analysis_that_overflows_exits_3(cli, tmp_path):
    tables = example_tables("mesh-trial")
    tables["stocks"]["k_per_year"] = 1e-4
    run = cli("cohort", write_tables(tables, tmp_path), "--terminal-f", 0.5)
    assert (run.code, "overflows" in run.err) == (3, True)


def test_a_mesh_on_its_bound_prints_the_outcome_and_the_parameter(cli, tmp_path):
    tables = example_tables("mesh-trial")
    lengths = tables["lengths"]
    lengths.loc[(lengths["fleet"] == "fleet3") & (lengths["length_mm"] < 1150), "landings"] = 0
    run = cli("mesh", "fit", write_tables(tables, tmp_path), "--weighting", "fleet")
    printed = " ".join(run.out.split())
    assert run.code == 3
    assert SolverOutcome.NOT_IDENTIFIED.message in printed
    assert "mesh_mm of fleet3 ended on a bound" in printed


def test_a_cohort_grows_by_a_curve_that_is_given_for_any_sex():
    tables = example_tables("mesh-trial")
    tables["lengths"]["sex"] = "female"
    growth = pd.DataFrame({"linf_mm": [1400], "k_per_year": 0.2})
    fishery = jaxfish.read_fishery(tables | {"growth": growth})
    classes = jaxfish.cohort_analysis(fishery, terminal_f=0.5).to_frame("lengths")
    assert classes["duration_years"][0] == pytest.approx(np.log(1300 / 1250) / 0.2)
