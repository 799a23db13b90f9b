"""The cohort integral against an adaptive ODE solver, closed forms and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxfish
from jaxfish.model.length import quadrature
from jaxfish.model.length.integral import catch_between, stepwise
from jaxfish.model.length.rates import cohort_of
from tests.cohorts import EDGES, ages_at, length_tables, solved

CLASSES = {
    "closed": EDGES,
    "plus group": np.append(np.linspace(0, 400, 16), np.inf),
    "past Linf": np.linspace(50, 1650, 17),
}


def catch(fishery, edges):
    return jaxfish.catch_at_length(fishery, edges_mm=edges)


def assert_close(found, expected):
    landings, discards, _, survivors = expected
    scale = (landings + discards).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(found.landings / scale, landings / scale, atol=1e-8, rtol=0)
    np.testing.assert_allclose(found.discards / scale, discards / scale, atol=1e-8, rtol=0)
    np.testing.assert_allclose(found.survivors, survivors, atol=1e-8, rtol=0)


def test_rule_is_gauss_legendre():
    points, weights = np.polynomial.legendre.leggauss(8)
    np.testing.assert_allclose(quadrature.POINTS, (points + 1) / 2, atol=1e-15)
    np.testing.assert_allclose(quadrature.WEIGHTS, weights / 2, atol=1e-15)
    x = np.array(quadrature.POINTS)
    np.testing.assert_allclose(quadrature.RUNNING @ x**7, x**8 / 8, atol=1e-15)


@pytest.mark.parametrize("classes", CLASSES)
@pytest.mark.parametrize(
    ("seed", "range_ratio", "mortality"), [(1, 0.3, 1), (2, 0.04, 0.1), (3, 0.002, 1), (4, 0.1, 12)]
)
def test_matches_ode_solver(classes, seed, range_ratio, mortality):
    tables, edges = length_tables(seed, range_ratio, mortality), CLASSES[classes]
    assert_close(catch(jaxfish.read_fishery(tables), edges), solved(tables, ages_at(tables, edges)))


def test_age_classes_match_ode_solver():
    tables, ages = length_tables(5, 0.05), np.append(np.arange(7.0), np.inf)
    cohort = cohort_of(jaxfish.read_fishery(tables), jaxfish.Controls(), 0)
    assert_close(jax.jit(catch_between)(cohort, ages), solved(tables, ages))


def test_gradient_of_every_input():
    edges, rng = CLASSES["plus group"], np.random.default_rng(0)
    weights = rng.normal(size=(2, 16))

    def score(fishery):
        found = catch(fishery, edges)
        return jnp.sum(weights * (found.landings - found.discards)) + found.survivors.sum()

    gradient = jax.jit(jax.grad(score))
    fishery = jaxfish.read_fishery(length_tables(6, 0.01))
    step = jax.tree.map(lambda x: 1e-6 * np.nan_to_num(x) * rng.normal(size=x.shape), fishery)
    up, down = (jax.tree.map(lambda x, d, s=s: x + s * d, fishery, step) for s in (1, -1))
    slope = sum(jax.tree.leaves(jax.tree.map(np.vdot, gradient(fishery), step)))
    assert slope == pytest.approx(float(score(up) - score(down)) / 2, rel=1e-5)

    still = {
        "gear.max_fishing_mortality": np.zeros((1, 2)),
        "mortality_at_length.natural_mortality": np.zeros(3),
    }
    assert all(np.isfinite(x).all() for x in jax.tree.leaves(gradient(fishery.replace(still))))


def test_float32():
    fishery, edges = jaxfish.read_fishery(length_tables(1)), CLASSES["past Linf"]
    with jax.enable_x64(False):
        single = catch(fishery, edges).landings
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, catch(fishery, edges).landings, atol=2e-6)


def test_stepwise_accounts_for_every_fish():
    total, ages = np.array([[0.3, 0.7, 0.9]]), np.array([[1.0, 3.0, np.inf, np.inf]])
    survivors, years = jax.jit(stepwise)(total, ages)
    np.testing.assert_allclose(survivors, [[1, np.exp(-0.6), 0, 0]])
    np.testing.assert_allclose(total * years, -np.diff(survivors))


def test_fleets_without_curves_keep_their_shape_by_age(biscay):
    at_age = biscay.fishing_at_age.fishing_mortality
    columns = {"stocks.linf_mm": [1300.0] * 3, "stocks.k_per_year": [0.15] * 3}
    fishery = biscay.replace(columns | {"gear.max_fishing_mortality": at_age.max(axis=2)})
    ages = np.array(biscay.biology.ages[1]) + 0.5
    cohort = cohort_of(fishery, jaxfish.Controls(), 1)
    rates = jax.jit(lambda own: own.rates(jaxfish.length_at_age(ages, 1300.0, 0.15)))(cohort)
    np.testing.assert_allclose(rates.fishing, at_age[1, :, : len(ages)], atol=1e-12)


def test_names_what_is_missing(biscay):
    with pytest.raises(jaxfish.InputError, match="Choose from 'nephrops'"):
        jaxfish.catch_at_length(biscay)
    with pytest.raises(jaxfish.InputError, match="linf_mm: no value for stock 'hake'"):
        jaxfish.catch_at_length(biscay, stock="hake", edges_mm=EDGES)
