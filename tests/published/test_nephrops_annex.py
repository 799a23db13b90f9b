"""ICES (2009), stock annex for Nephrops in FU 20-22."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxfish
from jaxfish.analysis.discards.peak import peak, variances
from jaxfish.examples import example_folders

DATA = Path(__file__).parent / "data" / "nephrops_fu2022"
KEYS = ["year", "quarter"]
LENGTH = np.arange(10.0, 76.0)
IRISH = pd.read_csv(DATA / "printed_table7_irish_discards.csv", index_col=KEYS)
FRENCH = pd.read_csv(DATA / "printed_table5_french_discards.csv", index_col="year")
COMPUTED = pd.read_csv(DATA / "computed_table7_irish_discards.csv", index_col=KEYS)


def irish(method):
    result = jaxfish.discards(jaxfish.read_fishery("nephrops-celtic"), method=method)
    both = result.to_frame().merge(result.to_frame("parameters"))
    return both.query("fleet == 'ireland' and year < 2007").set_index(KEYS)


def test_logit_gives_table_7_for_2002():
    ours, printed = irish("logit").loc[2002], IRISH.loc[2002]
    assert len(ours) == 4
    np.testing.assert_allclose(ours["discards"], printed["discards_thousands"], rtol=0.005)
    np.testing.assert_allclose(ours["alpha"], printed["alpha_thousands"], rtol=0.005)
    for column, tolerance in (("lm_mm", 0.02), ("beta_per_mm", 0.002), ("r_squared", 0.002)):
        np.testing.assert_allclose(ours[column], printed[column], atol=tolerance, rtol=0)
    for name in ("lm", "alpha", "beta"):
        np.testing.assert_allclose(100 * ours[f"{name}_cv"], printed[f"cv_{name}_percent"], 0.02)


@pytest.mark.parametrize(("method", "prefix"), [("logit", ""), ("least-squares", "text_method_")])
def test_all_quarters_agree_with_a_separate_program(method, prefix):
    ours = irish(method)
    np.testing.assert_allclose(ours["discards"], COMPUTED[f"{prefix}discards_thousands"], 2e-4)
    np.testing.assert_allclose(ours["lm_mm"], COMPUTED[f"{prefix}lm_mm"], atol=0.002)


def implied(table, skewed):
    """Each row's total and CVs, scaled so that the CV of alpha is the printed one."""
    parameters = table.assign(gamma=table.get("gamma", 1.0))
    parameters = parameters[["alpha_thousands", "beta_per_mm", "lm_mm", "gamma"]].to_numpy()

    def one(own):
        curve = peak(own, LENGTH)
        return curve.sum(), *variances(own, curve + own[0] / 10, LENGTH > 0, LENGTH, skewed)

    total, cv, by_class, full = map(np.asarray, jax.jit(jax.vmap(one))(parameters))
    scale = table["cv_alpha_percent"].to_numpy() / cv[:, 0]
    found = pd.DataFrame(cv * scale[:, None], table.index, ["alpha", "beta", "lm", "gamma"])
    return found.assign(
        total=total,
        independent=np.sqrt(by_class.sum(axis=1)) / total * scale,
        full=np.sqrt(full) / total * scale,
    )


def test_table_7_follows_from_its_parameters():
    ours = implied(IRISH, 0.0)
    np.testing.assert_allclose(ours["total"], IRISH["discards_thousands"], rtol=0.0023)
    for name in ("lm", "beta"):
        np.testing.assert_allclose(ours[name], IRISH[f"cv_{name}_percent"], atol=0.015)


def test_table_5_follows_from_its_parameters_and_omits_covariances():
    ours = implied(FRENCH, 1.0)
    off = (ours["total"] / FRENCH["discards_thousands"] - 1).abs() > 0.0022
    assert list(FRENCH.index[off]) == [1987, 1988, 1989, 1995, 1997, 2006]
    for name in ("lm", "beta", "gamma"):
        np.testing.assert_allclose(ours[name], FRENCH[f"cv_{name}_percent"], rtol=0.0035)
    np.testing.assert_allclose(ours["independent"], FRENCH["cv_discards_percent"], rtol=0.0035)
    assert (ours["full"] / ours["independent"]).between(2.35, 3.55).all()
    assert ours["full"][2003] == pytest.approx(14.46, abs=0.02)


def test_table_1_lengths_at_age():
    folder = example_folders()["nephrops-celtic"]
    lengths = pd.DataFrame({"sex": ["male", "female"], "length_mm": [30, 31], "landings": 1})
    fishery = jaxfish.read_fishery(
        {"lengths": lengths, "growth": pd.read_csv(folder / "growth.csv")}
    )
    ours = jaxfish.slice_ages(fishery).to_frame("length_at_age").set_index(["sex", "age"])
    printed = pd.read_csv(DATA / "printed_table1_size_at_age.csv", index_col=["sex", "age_years"])
    off = ours["length_mm"].reindex(printed.index).round() != printed["length_mm"]
    assert list(printed.index[off]) == [("male", 6)]
    assert ours["length_mm"]["male", 6] == pytest.approx(43.48, abs=0.005)
