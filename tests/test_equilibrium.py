"""Equilibria against long projections, and optima against grids and finite differences."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxfish
from jaxfish import Free
from jaxfish.analysis.common.search_space import control_space
from jaxfish.analysis.equilibrium import aims
from tests.fisheries import random_tables, write_tables


@pytest.fixture(scope="module")
def fishery():
    return jaxfish.read_fishery(random_tables(0, extras=True, blim=0.2))


def controls_of(effort, mesh=(80, 80)):
    return jaxfish.Controls(np.array(effort, float), np.array(mesh, float))


@pytest.mark.parametrize(("effort", "mesh"), [((1, 1), (80, 80)), ((0.5, 1.5), (110, 95))])
def test_a_long_projection_settles_on_the_equilibrium(fishery, effort, mesh):
    controls = controls_of(effort, mesh)
    last = jax.tree.map(lambda a: a[-1], jaxfish.project(fishery, controls, years=300, fuel="dear"))
    result = jaxfish.equilibrium(fishery, controls, fuel="dear")
    assert not result.to_frame()["collapsed"].any()
    for settled, closed in zip(*map(jax.tree.leaves, (last, result.state.year)), strict=True):
        np.testing.assert_allclose(settled, closed, rtol=1e-8)


def test_every_rule_collapses_as_the_projection_does():
    tables = random_tables(0, ages=(6, 4, 3), extras=True, blim=0.6)
    tables["stocks"].loc[2, "ricker_a_thousands_per_t"] *= 0.6
    fishery, controls = jaxfish.read_fishery(tables), controls_of((30, 30))
    ssb = jaxfish.project(fishery, controls, years=300).ssb_t
    assert (ssb[-1] < 1e-8 * ssb[0]).all()
    assert jaxfish.equilibrium(fishery, controls).to_frame()["collapsed"].all()
    constant = jaxfish.equilibrium(fishery, controls, recruitment="constant").to_frame()
    np.testing.assert_allclose(
        constant["recruits_thousands"][1:], fishery.stocks.recruits_thousands[1:]
    )


def test_costs_follow_from_zero_profit_only_where_there_are_none():
    tables = random_tables(0, extras=True, blim=0.2)
    with_costs = jaxfish.equilibrium(jaxfish.read_fishery(tables)).to_frame("fleets")["profit"]
    tables["fleets"].loc[
        0, ["fuel_l_per_day", "variable_cost_per_day", "fixed_cost_per_vessel"]
    ] = 0
    result = jaxfish.equilibrium(jaxfish.read_fishery(tables))
    np.testing.assert_allclose(result.to_frame("fleets")["profit"], [0, with_costs[1]], atol=1e-6)
    assert result.to_dict()["zero_profit_costs"] == ("fleet0",)


def test_policies_free_as_many_values_as_the_paper_says():
    fishery, counts = jaxfish.read_fishery(random_tables(0, fleets=4)), []
    for policy in aims.POLICIES:
        freedoms = aims.under_policy(
            fishery, jaxfish.Controls(), policy, dict.fromkeys(aims.BOUNDS)
        )
        counts.append(len(control_space(fishery, None, freedoms, aims.BOUNDS).variables))
    assert counts == [6, 4, 4, 3, 3, 1, 3, 1, 3]
    with pytest.raises(jaxfish.InputError, match="P9 needs one mesh_mm"):
        jaxfish.equilibrium(
            fishery, controls_of([1] * 3, [80, 90, 80]), maximise="net", policy="P9"
        )


@pytest.fixture(scope="module")
def floored(fishery):
    """The search for net revenue, with a floor that binds."""
    free = {"maximise": "net", "policy": "P3", "starts": 16}
    floor = 1.1 * jaxfish.equilibrium(fishery, **free).state.year.ssb_t[0]
    return lambda own: jaxfish.equilibrium(own, **free, ssb_floor_t={"stock0": floor}), floor


def test_optimum_with_a_floor_beats_a_grid(fishery, floored):
    best, floor = floored[0](fishery), floored[1]
    assert best.converged
    assert best.state.year.ssb_t[0] == pytest.approx(floor, rel=1e-4)
    assert best.to_dict()["active_floors"] == ["stock0"]
    grid = np.array(list(itertools.product(*[np.linspace(0, 2, 21)] * 2, np.linspace(80, 200, 21))))
    states = jax.vmap(
        lambda row: jaxfish.steady_state(fishery, jaxfish.Controls(row[:2], row[2] * jnp.ones(2)))
    )(grid)
    allowed = np.asarray(states.net_revenue)[states.year.ssb_t[:, 0] >= floor]
    assert allowed.max() <= best.net_revenue < 1.03 * allowed.max()


def test_the_optimum_moves_as_implicit_differentiation_says(fishery, floored):
    search = floored[0]
    best = search(fishery)
    result = best.sensitivities()
    table = result.to_frame().set_index(["input", "stock", "fleet"])

    found = best.to_frame("search")["value"]
    nonzero = found > 1e-6
    table = table.loc[:, [True, *nonzero[found != 0]]]

    def outputs(name, factor):
        values = fishery.column(name).copy()
        values[int(name.startswith("fleets"))] *= factor
        moved = search(fishery.replace({name: values}))
        return np.array([moved.net_revenue, *moved.to_frame("search")["value"][nonzero]])

    moved = []
    for key in [
        ("stocks.price_per_kg", "stock0", ""),
        ("stock_at_age.natural_mortality", "stock0", ""),
        ("fleets.fixed_cost_per_vessel", "", "fleet1"),
    ]:
        expected = np.log(outputs(key[0], 1.003) / outputs(key[0], 1 / 1.003)) / np.log(1.003**2)
        moved.append(np.abs(expected[1:]).max())
        np.testing.assert_allclose(table.loc[key], expected, rtol=0.02, atol=2e-3)
    assert max(moved) > 0.02, "The controls should respond to some input."


def test_command_with_every_extra(cli, tmp_path):
    folder, out = (
        write_tables(random_tables(0, extras=True, blim=0.2), tmp_path / "in"),
        tmp_path / "out",
    )
    flags = ["--policy", "P3", "--starts", 16, "--maximise", "net"]
    run = cli("equilibrium", folder, *flags, "--isopleths", "--sweep", "--out", out, "--json")
    assert run.code == 0
    swept = pd.read_csv(out / "sweep.csv")["net_revenue"]
    assert 0.99 * run.json["net_revenue"] < swept.max() <= run.json["net_revenue"] * (1 + 1e-9)
    assert {"isopleths.png", "isopleths_eumetric.png", "sweep.png"} < {
        p.name for p in out.iterdir()
    }
    stuck = cli("equilibrium", folder, *flags, "--ssb-floor", "1e9")
    assert stuck.code == 3
    assert "No controls within the bounds" in stuck.out
    for wrong in ("--policy P3", "--max-effort 2", "--maximise net --policy P7 --max-mesh 99"):
        assert cli("equilibrium", folder, *wrong.split()).code == 2


def test_joint_yield_beats_a_grid(fishery):
    best = jaxfish.equilibrium(fishery, maximise="yield", effort=Free(0, 4, tied=True), starts=16)
    largest = best.to_frame()["max_landings_t"].to_numpy()
    yields = best.isopleths(np.linspace(0, 4, 201), [80, 81]).landings_t[0]
    scores = -np.sum((yields / largest - 1) ** 2, axis=1)
    assert scores.max() <= best.to_dict()["objective"] < scores.max() + 1e-3
