"""Ruttan et al. (2000), and figures computed from the example's inputs apart from jaxfish."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxfish
from benchmarks.sectors_numpy import NumpySectors
from scripts.validation import gulf_of_maine


@pytest.fixture(scope="module")
def gulf():
    return jaxfish.read_fishery("gulf-of-maine")


def test_the_bargain_of_table_4():
    found = gulf_of_maine.bargain()
    for name in ("payment", "payoff"):
        assert_allclose(found[f"{name}, obtained"], found[f"{name}, published"], atol=1e-9)


def test_command(cli):
    figures = cli("sectors", "gulf-of-maine", "--weight", "small=2", "--json").json
    assert figures["payoff"]["small"] == pytest.approx(103.25e6 * 2 / 3, rel=1e-3)
    assert figures["effort"] == pytest.approx({"small": 0.430, "large": 0.414}, abs=6e-4)
    assert "lower root for 16 stocks" in cli("sectors", "gulf-of-maine").out


def test_recruits_in_the_wrong_unit_fall_short_and_say_so(gulf):
    """This also takes a search through its fallback to SciPy."""
    column = "stocks.recruits_at_length_thousands"
    result = jaxfish.sectors(gulf.replace({column: gulf.column(column) / 1000}))
    assert result.converged
    assert (result.to_frame("stocks")["root"] == "peak").all()
    best = sum(result.to_dict()["highest_gross"]["gross_value"].values())
    assert best >= result.values([1, 1])[0].sum()
    assert any("fall short" in remark for remark in result.remarks)


def test_the_example_agrees_with_the_paper_on_direction():
    values = gulf_of_maine.tables()["Table 4, beside the illustrative example"].set_index("case")
    for side in ("published", "obtained"):
        assert values.loc["highest_gross", f"effort, {side}"].iloc[0] == 2.5
        assert (values.loc["highest_net", f"effort, {side}"] < 0.5).all()
        assert values.loc["highest_net", f"net_value, {side}"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("root", "gross_effort", "effort", "net", "payoff", "payment", "variants"),
    [
        ("lower", 1.60, [0.430, 0.414], [38.17, 65.08], 51.63, 13.46, [0.494, 0.379, 0.369, 0.450]),
        (
            "upper",
            0.30,
            [0.295, 0.278],
            [68.85, 152.74],
            110.79,
            41.94,
            [0.351, 0.261, 0.251, 0.294],
        ),
    ],
)
def test_separate_computation(gulf, root, gross_effort, effort, net, payoff, payment, variants):
    result = jaxfish.sectors(gulf, root=root)
    figures, stocks = result.to_dict(), result.to_frame("stocks").set_index("stock")
    assert result.converged
    assert_allclose([*figures["today"]["gross_value"].values()], [248.69e6, 230.27e6], rtol=1e-4)
    assert_allclose([*figures["highest_gross"]["effort"].values()], [2.5, gross_effort], atol=0.006)
    assert_allclose(result.effort, effort, atol=6e-4)
    assert_allclose(result.net_value / 1e6, net, atol=0.02)
    assert_allclose(result.bargain.payoff / 1e6, payoff, atol=0.02)
    assert_allclose(result.bargain.payment / 1e6, [payment, -payment], atol=0.02)
    assert_allclose(result.to_frame("variants")["effort"], 2 * variants, atol=6e-4)

    short = stocks[stocks["root"] == "peak"]
    reached = (1 - short["shortfall_t"] / short["observed_t"]).round(3)
    assert len(short) == 5
    assert reached[["haddock", "sea_scallop", "bluefin_tuna"]].round(2).tolist() == [
        0.79,
        0.92,
        0.98,
    ]
    assert stocks.loc["bluefin_tuna", "recruits_thousands"] == pytest.approx(34.3, abs=0.05)

    model = NumpySectors(gulf, stocks["recruits_thousands"].to_numpy())
    f = result.to_frame("catches")["max_fishing_mortality"]
    assert_allclose(f, model.calibrate(root == "upper").ravel(), rtol=1e-4)
    assert_allclose(result.effort, model.best_effort(True, [np.ones(2)]), atol=1e-4)
