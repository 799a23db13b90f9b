"""Gradient searches, on small fisheries of one shape so that they share compiled code."""

import jax
import numpy as np
import pytest
from scipy.optimize import differential_evolution
from scipy.special import expit

import jaxfish
from jaxfish import Free
from jaxfish.analysis.common import scores
from jaxfish.analysis.common.sampling import sample
from jaxfish.analysis.common.specification import Specification
from tests import reference
from tests.fisheries import risky_tables, write_tables

TERMS = {"years": 8, "check_trajectories": 20_000}


@pytest.fixture(scope="module")
def fishery():
    return jaxfish.read_fishery(risky_tables(1))


def unseen(fishery, effort, **terms):
    controls = jaxfish.Controls(np.asarray(effort))
    return jaxfish.viability(fishery, controls, years=8, trajectories=50_000, seed=77, **terms)


def test_smoothed_probability_and_gradient_match_numpy():
    tables = risky_tables(2)
    fishery, effort = jaxfish.read_fishery(tables), np.array([0.8, 1.1, 1.3])
    draws, fleets = jaxfish.draw(fishery, jax.random.key(0), years=8), tables["fleets"][:3]
    cost = fleets.eval(
        "days_per_vessel * (fuel_l_per_day / 2 + variable_cost_per_day) + fixed_cost_per_vessel"
    )

    def smoothed(effort):
        paths = reference.project(tables, draws, dict(zip(fleets["fleet"], effort, strict=True)))
        assert (paths["ssb"] < fishery.stocks.blim_t).any()
        stocks = paths["ssb"][:, 1:] / fishery.stocks.bpa_t - 1
        profits = paths["profit"] / (effort * fleets["vessels"] * cost).to_numpy()
        return expit(np.minimum(stocks.min((1, 2)), profits.min((1, 2))) / 0.05).mean()

    inputs = jax.device_put((Specification.of(fishery, 8, None, 0.04), np.int64(0)))
    value, slope = scores.probability_and_gradient(
        jaxfish.Controls(effort), *inputs, 1000, 0.05, 1000
    )
    assert float(value) == pytest.approx(smoothed(effort), rel=1e-10)
    differences = [(smoothed(effort + h) - smoothed(effort - h)) / 2e-7 for h in 1e-7 * np.eye(3)]
    np.testing.assert_allclose(slope.effort, differences, rtol=1e-5)


@pytest.mark.parametrize(("seed", "risk"), [(0, 0.1), (2, 0.8), (3, 1.6)])
def test_at_least_as_good_as_differential_evolution(seed, risk):
    fishery = jaxfish.read_fishery(risky_tables(seed, risk))
    trial = Specification.of(fishery, 8, None, 0.04)

    def evolved(score):
        def loss(effort):
            counts, npv, _ = sample(trial, jaxfish.Controls(effort), 1000, 0)
            return -score(counts.coviable / 1000, npv, effort)

        bounds = [(0.05, 2)] * 3
        return differential_evolution(loss, bounds, popsize=6, maxiter=18, polish=False, rng=0).x

    richest = jaxfish.optimise(fishery, effort=Free(0.05, 2), **TERMS)
    rival = unseen(fishery, evolved(lambda p, npv, _: npv))
    assert richest.converged
    assert unseen(fishery, richest.controls.effort).npv >= rival.npv * (1 - 1e-3)

    safest = jaxfish.optimise(fishery, objective="coviability", **TERMS)
    rival = unseen(fishery, evolved(lambda p, *_: p))
    assert safest.converged
    assert unseen(fishery, safest.controls.effort).p_coviable >= rival.p_coviable - 0.004


def test_least_change_beats_a_random_search(fishery):
    best = jaxfish.optimise(fishery, objective="least-change", confidence=0.8, **TERMS)
    assert best.converged
    assert 0.795 < unseen(fishery, best.controls.effort).p_coviable < 0.82
    assert best.distance == pytest.approx(np.linalg.norm(best.controls.effort - 1))
    for direction in np.abs(np.random.default_rng(0).normal(size=(15, 3))):
        closer = np.maximum(1 - 0.93 * best.distance * direction / np.linalg.norm(direction), 0.05)
        assert unseen(fishery, closer).p_coviable < 0.8


def test_no_change_when_today_is_good_enough(fishery):
    best = jaxfish.optimise(fishery, objective="least-change", confidence=0.01, **TERMS)
    assert (best.converged, best.distance) == (True, 0)


def test_among_equally_safe_strategies_the_nearest_wins():
    fishery = jaxfish.read_fishery(risky_tables(0, risk=0.1))
    any_best = jaxfish.optimise(fishery, objective="coviability", tolerance=0, **TERMS)
    nearest = jaxfish.optimise(fishery, objective="coviability", **TERMS)
    assert nearest.p_coviable >= any_best.p_coviable - 0.004
    assert nearest.distance < 0.9 * any_best.distance


def test_figures_come_from_fresh_draws_and_settings_do_not_recompile(fishery):
    jaxfish.optimise(fishery, confidence=0.6, **TERMS)
    compiled = []

    def listen(event, *_, **names):
        compiled.extend([names] * ("to_mlir" in event))

    jax.monitoring.register_event_duration_secs_listener(listen)
    free = Free(0.2, 1.5, only=["fleet0", "fleet2"])
    terms = {"seed": 9, "fuel": "dear", "stocks": ["stock0"], "discount": 0.1}
    best = jaxfish.optimise(fishery, confidence=0.5, effort=free, **terms, **TERMS)
    assert not compiled
    jax.jit(lambda x: x + 1)(1)
    jax.monitoring.unregister_event_duration_listener(listen)
    assert compiled
    again = jaxfish.viability(
        fishery, best.controls, years=8, trajectories=20_000, **terms | {"seed": 10}
    )
    assert (best.p_coviable, best.controls.effort[1]) == (again.p_coviable, 1)


def test_frontier_and_room(fishery):
    best = jaxfish.optimise(fishery, objective="least-change", confidence=0.7, **TERMS)
    impatient = jaxfish.optimise(fishery, discount=1, **TERMS)
    points = impatient.frontier([0, 0.95, 0.98]).to_frame()
    assert points["converged"].all()
    assert (points["npv"].diff()[1:] < 0).all()
    assert (points["p_coviable"] > points["confidence"] - 0.01).all()

    ranges = best.room(0.6).to_frame()
    ordered = ranges[
        ["low", "together_low", "alone_low", "value", "alone_high", "together_high", "high"]
    ]
    assert (np.diff(ordered, axis=1) >= -1e-9).all()
    at_end = np.where([1, 0, 0], ranges["alone_high"][0], best.controls.effort)
    assert unseen(fishery, at_end).p_coviable == pytest.approx(0.6, abs=0.015)


def test_own_objective_and_constraint(fishery):
    def landings(paths, controls):
        return paths.landings_t.sum(axis=(1, 2, 3)).mean()

    def caps(paths, controls):
        return 2.0 - controls.effort.sum()

    best = jaxfish.optimise(fishery, objective=landings, constraints=[caps], **TERMS)
    draws = jaxfish.draw(fishery, jax.random.key(0), years=8)

    def landed(effort):
        return landings(jaxfish.project(fishery, jaxfish.Controls(effort), draws), None)

    assert best.converged
    assert best.controls.effort.sum() == pytest.approx(2, abs=1e-3)
    rivals = 2 * np.random.default_rng(0).dirichlet(np.ones(3), 20)
    assert landed(best.controls.effort) >= max(map(landed, rivals))


def test_recovery_plan_with_mesh_and_sorting(cli, tmp_path):
    tables = risky_tables(1)
    tables["stock_at_age"]["numbers_thousands"] *= 0.4
    tables["stocks"]["blim_t"] *= 0.3
    tables["fleets"]["fixed_cost_per_vessel"] *= 0.1
    folder = write_tables(tables, tmp_path / "fishery")
    flags = "--objective least-change --confidence 0.7 --years 8 --by-year effort=0.15 --tie effort"
    flags += " --max-mesh 100 --max-sorting 500 --check-trajectories 20000 --starts 2 --json"
    stuck = cli("optimise", folder, *flags.split())
    assert (stuck.code, stuck.json["converged"]) == (3, False)
    assert "--safe-from" in stuck.json["message"]

    plan = cli("optimise", folder, *flags.split(), "--safe-from", "5", "--out", tmp_path / "out")
    assert plan.code == 0
    assert plan.json["p_coviable"] == pytest.approx(0.71, abs=0.02)
    effort = plan.json["effort"]
    assert effort["fleet0"] == effort["fleet2"]
    assert np.abs(np.diff([1, *effort["fleet0"]])).max() <= 0.15 + 1e-6
    assert 80 <= min(plan.json["mesh"].values()) < max(plan.json["mesh"].values()) <= 100


def test_unreachable_confidence_exits_3_with_the_best(cli, tmp_path):
    folder = write_tables(risky_tables(1), tmp_path)
    run = cli("optimize", folder, "--years", 8, "--confidence", 0.9, "--min-effort", 1.1, "--json")
    assert (run.code, run.json["status"]) == (3, "infeasible")
    assert run.json["effort"] == pytest.approx(dict.fromkeys(["fleet0", "fleet1", "fleet2"], 1.1))
    risks = {name: own["p_below_bpa"] for name, own in run.json["stocks"].items()}
    assert run.json["limiting"][0]["name"] == max(risks, key=risks.get)


def test_set_fleets_stay_set_and_extras_are_written(cli, tmp_path):
    folder, out = write_tables(risky_tables(1), tmp_path / "fishery"), tmp_path / "out"
    flags = "--years 8 --confidence 0.6 --effort fleet1=0.4 --check-trajectories 5000"
    run = cli("optimise", folder, *flags.split(), "--frontier", "--room", "--compare", "--out", out)
    assert run.code == 0
    assert "fleet1,,,1.0,0.4" in (out / "controls.csv").read_text()
    assert {"frontier.png", "room.png", "comparison_scores.png"} < {p.name for p in out.iterdir()}
    assert (out / "comparison.csv").read_text().count("dear") == 4


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--objective least-change", "needs a confidence"),
        ("--objective profit", "no objective"),
        ("--confidence 90", "25% is 0.25"),
        ("--free effort --max-mesh 100", "is not free"),
        ("--free effort=fleet0 --effort fleet0=1", "also frees"),
        ("--effort 1", "No control is free"),
        ("--free quota", "is no control"),
    ],
)
def test_contradictory_flags_are_refused(cli, tmp_path, flags, message):
    run = cli("optimise", write_tables(risky_tables(0), tmp_path), *flags.split())
    assert run.code == 2
    assert message in run.err


def test_elasticities_match_finite_differences(fishery):
    def sensitivities(own):
        return jaxfish.sensitivities(own, years=8, trajectories=300)

    result = sensitivities(fishery)
    table = result.to_frame().set_index(["input", "stock", "fleet"])
    for name in ("stock_at_age.natural_mortality", "stocks.bpa_t", "stocks.price_per_kg"):
        values = fishery.column(name).copy()
        values[1] *= 1 + 1e-7
        moved = sensitivities(fishery.replace({name: values})).outputs
        for output, before in result.outputs.items():
            expected = (moved[output] / before - 1) / 1e-7
            assert table[output][name, "stock1", ""] == pytest.approx(expected, rel=1e-3, abs=1e-5)
    assert {"controls.effort", "discount", "fuel.price_per_l"} < set(result.to_frame()["input"])
    assert len(result.plot().axes) == 2


def test_a_frontier_without_a_trade_off_is_one_converged_point(fishery):
    narrow = jaxfish.optimise(fishery, effort=Free(0.5, 0.501), **TERMS)
    assert narrow.frontier().to_frame()["converged"].tolist() == [True]
