"""Every way of projecting, against the separate NumPy version on the same draws."""

import jax
import numpy as np
import pytest

import jaxfish
from tests import reference
from tests.fisheries import example_tables, random_tables

KEY = jax.random.key(5)
CONSTANT = {
    "effort": {"fleet0": 1.7},
    "mesh": {"fleet0": 95},
    "sorting": {("stock0", "fleet0"): 260},
}
BY_YEAR = {
    "effort": {"fleet0": [1, 0, 2.5], "fleet1": 1.3},
    "mesh": {"fleet1": [80, 70, 100, 110]},
    "sorting": {("stock1", "fleet0"): [100, 300]},
}


def compare(tables, choice, fuel):
    fishery = jaxfish.read_fishery(tables)
    controls = jaxfish.make_controls(
        fishery,
        effort=choice.get("effort"),
        mesh_mm=choice.get("mesh"),
        sorting_l50_mm=choice.get("sorting"),
    )
    draws = jaxfish.draw(fishery, KEY, trajectories=350, years=9)
    expected = reference.project(tables, draws, **choice, fuel=fuel, discount=0.07)

    def close(found, wanted):
        np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-12 * np.abs(wanted).max())

    paths = jaxfish.project(fishery, controls, draws, fuel=fuel)
    close(paths.ssb_t, expected["ssb"])
    close(paths.landings_t, expected["landings"])
    close(paths.discards_t, expected["discards"])
    close(paths.profit, expected["profit"])
    terms = {"trajectories": 350, "years": 9, "fuel": fuel, "discount": 0.07}
    close(jaxfish.expected_npv(fishery, controls, KEY, **terms), expected["npv"].mean())

    result = jaxfish.viability(fishery, controls, seed=5, **terms)
    safe = (expected["ssb"] >= fishery.stocks.bpa_t).all(axis=1)
    solvent = (expected["profit"] > 0).all(axis=1)
    close(result.npv, expected["npv"].mean())
    close(result.npv_sd, expected["npv"].std(ddof=1))
    assert result.p_biological == safe.all(axis=1).mean()
    assert result.p_economic == solvent.all(axis=1).mean()
    assert result.p_coviable == (safe.all(axis=1) & solvent.all(axis=1)).mean()
    above_blim = (expected["ssb"] >= fishery.stocks.blim_t).all(axis=1)
    close(result.to_frame("risk")["risk"], (~np.hstack([safe, above_blim, solvent])).mean(axis=0))
    return 1 - above_blim.mean()


@pytest.mark.parametrize(("extras", "choice"), [(False, CONSTANT), (True, BY_YEAR)])
def test_random_fisheries_above_and_below_blim(extras, choice):
    below = [
        compare(random_tables(seed, extras=extras, blim=blim), choice, "dear")
        for seed, blim in enumerate([0.1, 0.6, 0.8, 0.95, 1.5])
    ]
    assert min(below) < 0.05 < 0.95 < max(below)


def test_one_stock_one_fleet_one_age():
    assert compare(random_tables(0, ages=(1,), fleets=1, blim=0.9), CONSTANT, None) > 0


def test_biscay():
    assert compare(example_tables("bay-of-biscay"), {}, "rising") == 0


def test_step_simulate_and_project_agree():
    fishery = jaxfish.read_fishery(random_tables(1, extras=True))
    controls = jaxfish.make_controls(fishery, effort={"fleet0": [1, 0.5, 2]})
    draws = jaxfish.draw(fishery, KEY, trajectories=333, years=4)
    paths = jaxfish.project(fishery, controls, draws, fuel="dear")
    step = jax.jit(lambda state, now: jaxfish.step(fishery, state, controls, now, fuel="dear"))
    state = jaxfish.initial_state(fishery)
    for year in range(4):
        state, happened = step(
            state, jaxfish.Draws(draws.recruitment[7, year], draws.price[7, year])
        )
        for own, stacked in zip(*map(jax.tree.leaves, (happened, paths)), strict=True):
            np.testing.assert_allclose(own, stacked[7, year], rtol=1e-12)
    outcomes = jaxfish.simulate(fishery, controls, draws, fuel="dear", discount=0.0)
    np.testing.assert_allclose(outcomes.lowest_ssb_t, paths.ssb_t.min(axis=1), rtol=1e-12)
    np.testing.assert_allclose(outcomes.npv, paths.profit.sum(axis=(1, 2)), rtol=1e-10)


def test_long_horizons_give_the_same_npv_and_gradient():
    fishery = jaxfish.read_fishery(random_tables(0, ages=(3,), fleets=1))

    def npv(effort, years):
        terms = {"trajectories": 20, "years": years, "discount": 0.5}
        return jaxfish.expected_npv(fishery, jaxfish.Controls(effort[None]), KEY, **terms)

    short, long = (jax.value_and_grad(npv)(np.array(0.9), years) for years in (100, 101))
    np.testing.assert_allclose(short, long, rtol=1e-12)


def test_catch_balances_deaths_in_weight():
    tables = random_tables(2, ages=(5, 3))
    tables["gear"]["discard_survival"] = 0.0
    tables["stock_at_age"] = tables["stock_at_age"].assign(natural_mortality=0.0, weight_kg=2.0)
    paths = jaxfish.project(jaxfish.read_fishery(tables), years=2)
    before, after = paths.numbers_thousands[0].sum(1), paths.numbers_thousands[1, :, 1:].sum(1)
    caught = (paths.landings_t + paths.discards_t)[0].sum(axis=1)
    np.testing.assert_allclose(caught, 2 * (before - after), rtol=1e-12)


def test_vmap_over_fisheries():
    fisheries = [jaxfish.read_fishery(random_tables(seed)) for seed in range(3)]
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *fisheries)

    def npv(fishery):
        return jaxfish.expected_npv(fishery, None, KEY, trajectories=20, years=4)

    np.testing.assert_allclose(jax.vmap(npv)(batch), [npv(one) for one in fisheries], rtol=1e-12)


def test_wrong_shapes_are_refused(biscay):
    with pytest.raises(jaxfish.InputError, match=r"shape \(16,\)"):
        jaxfish.project(biscay, jaxfish.Controls(np.ones(17)))
    draws = jaxfish.draw(biscay, KEY, trajectories=2, years=3)
    with pytest.raises(jaxfish.InputError, match="3 years, but years=5"):
        jaxfish.simulate(biscay, None, draws, years=5)
