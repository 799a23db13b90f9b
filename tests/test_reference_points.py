"""Reference points against their definitions, long projections and finite differences."""

import jax
import numpy as np
import pytest

import jaxfish
from tests.fisheries import random_tables, write_tables


@pytest.fixture(scope="module")
def tables():
    tables = random_tables(4, ages=(9, 8, 7, 1), fleets=1, extras=True, blim=0.2)
    tables["stocks"] = tables["stocks"].assign(price_flexibility=0.0)
    gear = tables["gear"].assign(selection_factor=tables["gear"]["selection_factor"] * 0.8)
    return {**tables, "gear": gear}


@pytest.fixture(scope="module")
def fishery(tables):
    return jaxfish.read_fishery(tables)


def at_mesh(mesh):
    return jaxfish.Controls(mesh_mm=jax.numpy.array([mesh]))


def test_a_long_projection_at_fmsy_gives_msy_and_its_neighbours_less(fishery):
    points = (
        jaxfish.reference_points(fishery, at_mesh(90.0)).to_frame().set_index(["point", "stock"])
    )

    def settled(stock, multiplier):
        controls = jaxfish.Controls(np.array([multiplier]), np.array([90.0]))
        year = jaxfish.project(fishery, controls, years=300)
        return float(year.landings_t[-1, stock].sum())

    for stock in range(3):
        msy, crash = (points.loc[point, f"stock{stock}"] for point in ("fmsy", "fcrash"))
        assert settled(stock, msy.multiplier * (1 - 1e-9)) == pytest.approx(
            msy.landings_t, rel=1e-7
        )
        assert max(settled(stock, msy.multiplier * step) for step in (0.98, 1.02)) < msy.landings_t
        if stock:
            assert settled(stock, 1.5 * crash.multiplier) < 0.01 * settled(
                stock, 0.8 * crash.multiplier
            )


def test_points_that_do_not_exist_say_why(fishery, tables, cli, tmp_path):
    flat = fishery.replace(
        {"stock_at_age.natural_mortality": 30 * fishery.biology.natural_mortality}
    )
    points = jaxfish.reference_points(flat, at_mesh(80.0)).to_frame().set_index(["point", "stock"])
    assert np.isnan(points["fbar"]["fmax", "stock0"])
    assert "no peak" in points["note"]["fmax", "stock0"]
    assert "not fished" in points["note"]["f01", "stock3"]

    bare = {name: tables[name] for name in ("stock_at_age", "fishing_at_age")}
    bare["stock_at_age"] = bare["stock_at_age"].drop(columns=["maturity", "numbers_thousands"])
    run = cli(
        "reference-points", write_tables(bare, tmp_path / "in"), "--json", "--out", tmp_path / "out"
    )
    own = run.json["stocks"]["stock0"]
    assert (own["fspr"], own["fmsy"], own["fmey"], own["fbar_ages"]) == (None, None, None, [0, 8])
    assert own["f01"] > 0


def test_points_respond_to_mesh_with_the_right_gradient(fishery):
    def points(mesh):
        return jax.numpy.stack(list(jaxfish.reference_f(fishery, at_mesh(mesh)).values()))

    def known_total(mesh):
        return jax.numpy.nansum(points(mesh) * weights)

    weights = np.random.default_rng(0).uniform(1, 2, (6, 4))
    differences = (points(90.001) - points(89.999)) / 0.002
    assert np.isfinite(differences).sum() >= 15
    assert np.nanmin(np.abs(differences)) > 1e-6
    assert jax.grad(known_total)(90.0) == pytest.approx(np.nansum(differences * weights), rel=1e-6)


def test_fbar_ages_must_exist(fishery):
    with pytest.raises(jaxfish.InputError, match="fbar_max_age: 9 does not fit 'stock0'"):
        jaxfish.reference_points(fishery.replace({"stocks.fbar_max_age": [9, 5, 5, 0]}))
