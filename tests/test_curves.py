"""Growth, ogives and Baranov's factor against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import expit, exprel, log_expit

import jaxfish
from jaxfish.model.mortality import mean_survival
from jaxfish.model.selection import log_ogive, mesh_ogive


def test_age_at_length_inverts_growth():
    rng = np.random.default_rng(0)
    age, linf, k, t0 = rng.uniform([1, 50, 0.05, -2], [15, 2000, 0.6, 0.9], (200, 4)).T
    length = jaxfish.length_at_age(age, linf, k, t0)
    np.testing.assert_allclose(length, linf * (1 - np.exp(-k * (age - t0))), rtol=1e-12)
    np.testing.assert_allclose(jaxfish.age_at_length(length, linf, k, t0), age, rtol=1e-9)


def test_growth_at_its_ends():
    assert jaxfish.length_at_age(0.5, 940.0, 0.09, t0=0.78) == 0
    for length in (100.0, 120.0):
        age, slope = jax.value_and_grad(jaxfish.age_at_length, 1)(length, 100.0, 0.2)
        assert (age, slope) == (np.inf, 0)
    assert jax.grad(jaxfish.weight_at_length, (0, 1, 2))(0.0, 0.01, 3.1) == (0, 0, 0)


def test_mesh_ogive_has_the_stated_range():
    l50, slope = mesh_ogive(80.0, 3.2, 0.15)
    quartiles = 256 * np.array([0.925, 1, 1.075])
    np.testing.assert_allclose(jaxfish.ogive(quartiles, l50, slope), [0.25, 0.5, 0.75])
    np.testing.assert_allclose(jaxfish.ogive(quartiles, l50, -slope), [0.75, 0.5, 0.25])


def test_log_ogive_is_exact_far_into_both_tails():
    logit = np.array([-900, -40, -1, -1e-9, 0, 0.3, 40, 700])
    np.testing.assert_allclose(log_ogive(logit, 0, 1), log_expit(logit), rtol=1e-15)
    np.testing.assert_allclose(
        jax.vmap(jax.grad(log_ogive), (0, None, None))(logit, 0, 1), expit(-logit)
    )


def test_dome_is_the_product_of_its_limbs():
    length = np.linspace(0, 900, 40)
    expected = expit(0.05 * (length - 200)) * expit(-0.02 * (length - 600))
    np.testing.assert_allclose(jaxfish.dome(length, 200, 0.05, 600, 0.02), expected, rtol=1e-12)


@pytest.mark.parametrize("dtype", [jnp.float32, jnp.float64])
def test_steep_curves_do_not_overflow(dtype):
    length = jnp.array([0, 300, 1e4], dtype)
    assert jaxfish.dome(length, 200.0, 50.0, 600.0, 50.0).tolist() == [0, 1, 0]
    slopes = jax.jacrev(jaxfish.dome, (0, 1, 2, 3, 4))(length, 200.0, 50.0, 600.0, 50.0)
    assert all(np.isfinite(slope).all() for slope in slopes)


def test_mean_survival_is_exact_through_zero():
    total = np.array([0, 1e-300, 1e-9, 0.0499, 0.0501, 1, 800])
    np.testing.assert_allclose(mean_survival(total), exprel(-total), rtol=1e-14)
    assert jax.grad(mean_survival)(jnp.zeros(())) == -0.5
