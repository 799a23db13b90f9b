"""Catch limits inside the yearly step, and harvest rules in the projection."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

import jaxfish
from tests import reference
from tests.fisheries import random_tables, write_tables


def tables_of(seed):
    return random_tables(seed, ages=(5, 3), fleets=4, blim=0.8)


@pytest.fixture(scope="module")
def fishery():
    return jaxfish.read_fishery(tables_of(1))


@jax.jit
def first_year(fishery, quotas):
    return jaxfish.step(fishery, jaxfish.initial_state(fishery), quotas)[1]


def catch_in_numpy(tables, effort):
    """First-year catch by stock and fleet at these efforts."""
    efforts = dict(zip(tables["fleets"]["fleet"], np.asarray(effort), strict=False))
    paths = reference.project(tables, jaxfish.Draws(*np.zeros((2, 1, 1, 2))), efforts)
    return (paths["landings"] + paths["discards"])[0, 0]


def random_quotas(tables, seed, over_quota="stop", cap=50.0, scale=1.0):
    rng, today = np.random.default_rng(seed), catch_in_numpy(tables, np.ones(3))
    shares = today * rng.uniform(0.5, 1.5, today.shape)
    shares /= shares.sum(axis=1, keepdims=True)
    tac = scale * today.sum(axis=1) * rng.uniform(0.4, 1.3, 2)
    return jaxfish.Quotas(tac, jaxfish.Controls(np.full(3, cap)), shares, over_quota)


@pytest.mark.parametrize("over_quota", ["stop", "discard"])
def test_solved_efforts_meet_their_quotas_under_one_z(over_quota):
    for seed in range(6):
        tables = tables_of(seed)
        fishery, quotas = jaxfish.read_fishery(tables), random_quotas(tables, seed, over_quota)
        year = first_year(fishery, quotas)
        catch = catch_in_numpy(tables, year.vessels / fishery.fleets.vessels[:3])[:, :3]
        quota = (quotas.tac_t[:, None] * quotas.shares)[:, :3]
        used = np.where(quota > 0, catch, np.nan) / np.where(quota > 0, quota, 1)
        binding = np.nanmax(used, axis=0) if over_quota == "stop" else np.nanmin(used, axis=0)
        np.testing.assert_allclose(binding, 1, rtol=1e-8)
        assert year.quota.solved
        np.testing.assert_array_equal(year.quota.choke, np.abs(used - 1) < 1e-7)
        np.testing.assert_allclose((year.landings_t + year.discards_t)[:, :3], catch, rtol=1e-9)
        np.testing.assert_allclose(
            year.quota.uncaught_t - year.quota.over_quota_t, quota - catch, atol=1e-4
        )
        assert (year.landings_t[:, :3] <= quota * (1 + 1e-8)).all()


def test_a_quota_that_cannot_be_caught_ends_at_the_cap(fishery):
    year = first_year(fishery, random_quotas(tables_of(1), 0, cap=3.0, scale=100))
    np.testing.assert_allclose(year.vessels, 3 * fishery.fleets.vessels[:3])
    assert not year.quota.choke.any()
    assert year.quota.uncaught_t.sum() > 0.9 * year.quota.quota_t.sum()


def test_tied_and_zero_quotas_have_a_status_and_finite_gradients(fishery):
    today = catch_in_numpy(tables_of(1), np.ones(3))
    shares, cap = today / today.sum(axis=1, keepdims=True), jaxfish.Controls(np.full(3, 50.0))
    year = first_year(fishery, jaxfish.Quotas(today.sum(axis=1), cap, shares))
    assert year.quota.solved
    assert year.quota.choke.sum(axis=0).tolist() == [1, 2, 2]
    for tac in (today.sum(axis=1), np.zeros(2), np.array([np.nan, 500])):
        gradient = profit_gradient(fishery, jaxfish.Quotas(tac, cap, shares))
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))


profit_gradient = jax.jit(jax.grad(lambda *inputs: first_year(*inputs).total_profit, (0, 1)))


def test_implicit_gradients_match_finite_differences(fishery):
    inputs, rng = (fishery, random_quotas(tables_of(1), 3)), np.random.default_rng(0)
    gradient = profit_gradient(*inputs)
    for _ in range(4):
        change = jax.tree.map(
            lambda leaf: 1e-5 * np.nan_to_num(leaf) * rng.normal(size=leaf.shape), inputs
        )
        up, down = (
            first_year(*jax.tree.map(move, inputs, change)) for move in (np.add, np.subtract)
        )
        predicted = sum(jax.tree.leaves(jax.tree.map(np.vdot, gradient, change)))
        assert float(up.total_profit - down.total_profit) / 2 == pytest.approx(predicted, rel=1e-4)


def test_float32_solves_too(fishery):
    quotas = random_quotas(tables_of(1), 3)
    exact = np.asarray(first_year(fishery, quotas).vessels)
    with jax.enable_x64(False):
        rough = first_year(*jax.tree.map(jnp.asarray, (fishery, quotas)))
    assert rough.quota.solved
    np.testing.assert_allclose(rough.vessels, exact, rtol=1e-4)


def test_a_harvest_rule_against_a_loop_in_numpy():
    """One fleet and one stock, with every kind of error, a lag and a limit on change."""
    tables = random_tables(2, ages=(5,), fleets=1, blim=0.7)
    tables["gear"]["discard_survival"] = 0.0
    fishery = jaxfish.read_fishery(tables)
    biology, rate = tables["stock_at_age"], tables["fishing_at_age"]["fishing_mortality"].to_numpy()
    weight, natural, mature = biology[["weight_kg", "natural_mortality", "maturity"]].to_numpy().T
    blim = fishery.stocks.blim_t[0]
    terms = {"target_f": 0.6, "btrigger_t": 1.3 * blim, "max_tac_change": 0.1, "below_blim": "zero"}
    rule = jaxfish.harvest_rule(fishery, jaxfish.make_controls(fishery, effort=40), **terms)
    policy = jaxfish.Feedback(rule, assessment_cv=0.2, implementation_cv=0.1, lag=True)
    draws = jaxfish.draw(fishery, jax.random.key(0), trajectories=8, years=12, errors=True)
    paths, seen = jaxfish.project(fishery, policy, draws), set()

    def catch(numbers, effort):
        total = natural + effort * rate
        return np.sum(numbers * weight * effort * rate / total * -np.expm1(-total))

    def error(cv, normal):
        return np.exp(np.sqrt(np.log1p(cv**2)) * float(normal) - np.log1p(cv**2) / 2)

    for path, true in enumerate(np.asarray(paths.numbers_thousands[:, :, 0])):
        last = 0
        for year, numbers in enumerate(true):
            assessed = true[max(year - 1, 0)] * error(0.2, draws.assessment[path, year, 0])
            ssb = assessed @ (weight * mature)
            tac = catch(assessed, (ssb >= blim) * 0.6 * min(1, ssb / (1.3 * blim)) / rate.mean())
            steadied = np.clip(tac, 0.9 * last, 1.1 * last) if last and ssb >= 1.3 * blim else tac
            seen.add("closed" if ssb < blim else "ramp" if ssb < 1.3 * blim else steadied == tac)
            last, enforced = steadied, steadied * error(0.1, draws.implementation[path, year, 0])
            possible = min(enforced, catch(numbers, 40))
            effort = brentq(lambda u, n=numbers, c=possible: catch(n, u) - c, 0, 40, xtol=1e-13)
            assert paths.vessels[path, year, 0] / fishery.fleets.vessels[0] == pytest.approx(
                effort, rel=1e-8
            )
    assert seen == {"closed", "ramp", True, False}


def test_yearly_risk_counts_the_sampled_paths(fishery):
    rule = jaxfish.harvest_rule(fishery, target_f=0.6)
    for controls in (rule, jaxfish.make_controls(fishery, effort=2)):
        result = jaxfish.viability(fishery, controls, years=8, trajectories=500)
        below = (result.paths().ssb_t < fishery.stocks.blim_t[None, None]).mean(axis=0)
        np.testing.assert_allclose(result.to_frame("yearly_risk")["risk"], below.T.ravel())
        assert 0.02 < result.max_yearly_risk == pytest.approx(below.max())


def test_tuning_a_rule_beats_a_grid_and_can_be_saved(cli, fishery, tmp_path):
    folder, saved = write_tables(tables_of(1), tmp_path / "in"), tmp_path / "rule.json"
    flags = "--years 8 --target-f 0.4 --min-target-f 0.25 --max-target-f 0.7 --risk 0.05 --starts 2"
    flags += " --objective least-waste --trajectories 300 --check-trajectories 2000 --json"
    run = cli("optimise", folder, *flags.split(), "--save", saved)
    assert run.code == 0
    assert run.json["max_yearly_risk"] < 0.06

    def judged(policy):
        return jaxfish.viability(fishery, policy, years=8, trajectories=2000, seed=1).to_dict()

    assert judged(jaxfish.load_policy(saved))["quota_wasted"] == run.json["quota_wasted"]
    levels = np.linspace(0.25, 0.7, 5)
    rules = (
        jaxfish.harvest_rule(fishery, target_f={"stock0": a, "stock1": b})
        for a in levels
        for b in levels
    )
    grid = [own["quota_wasted"] for own in map(judged, rules) if own["max_yearly_risk"] < 0.045]
    assert 0 < len(grid) < 25
    assert run.json["quota_wasted"] <= min(grid) + 1e-3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("viability --lag", "Add --harvest-rule"),
        ("viability --target-f 0.2 --over-quota dump", "over_quota is 'dump'"),
        ("viability --target-f 0.2 --max-tac-change 20", "20% is 0.2"),
        ("viability --target-f 0.2 --tac 500", "more than one target"),
        ("optimise --objective least-waste", "belong to a harvest rule"),
        ("optimise --target-f 0.2 --max-effort 1", "Under a harvest rule"),
        ("optimise --risk 0.05 --confidence 0.9", "Give one of the two"),
    ],
)
def test_options_without_effect_are_refused(cli, tmp_path, flags, message):
    run = cli(*flags.split(), write_tables(tables_of(1), tmp_path))
    assert run.code == 2
    assert message in run.err
