"""The random stream, and the recruitment noise made from it."""

import jax
import jax.extend.random
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxfish
from jaxfish.model.projection.draws import box_muller, threefry
from tests.fisheries import random_tables

KEY = jax.random.key(1)


def words(count):
    return np.random.default_rng(0).integers(0, 2**32, (2, count), np.uint32)


def test_bits_are_jaxs_own():
    seed, counters = jnp.array([123, 4_000_000_000], jnp.uint32), jnp.asarray(words(500))
    expected = jax.extend.random.threefry_2x32(seed, counters.ravel())
    np.testing.assert_array_equal(np.concatenate(threefry(seed, *counters)), expected)


def test_box_muller_matches_exact_trigonometry():
    radial, angular = words(5000)
    radial[:2], angular[:2] = [0, 2**31], [2**31, 2**31 - 1]
    radius = np.sqrt(-2 * np.log((radial // 2 + 0.5) / 2**31))
    exact = radius * np.exp(2j * np.pi * angular / 2**32)
    np.testing.assert_allclose(box_muller(radial, angular), exact, atol=1e-5)


def test_draws_are_independent_standard_normals(biscay):
    draws = jaxfish.draw(biscay, KEY, trajectories=100_000, years=3)
    columns = np.hstack([np.reshape(part, (100_000, -1)) for part in jax.tree.leaves(draws)])
    assert stats.kstest(columns.ravel(), "norm").pvalue > 0.01
    neighbours = np.hstack([columns[1:], columns[:-1]])
    for power in (1, 2):
        assert np.abs(np.corrcoef(neighbours.T**power) - np.eye(36)).max() < 0.015


def test_draws_depend_on_key_and_index_alone(biscay):
    many = jaxfish.draw(biscay, KEY, trajectories=700, years=9)
    with jax.enable_x64(False):
        few = jaxfish.draw(biscay, KEY, trajectories=37, years=4)
    np.testing.assert_array_equal(few.price, many.price[:37, :4])
    np.testing.assert_array_equal(few.recruitment, many.recruitment[:37, :4])
    other = jaxfish.draw(biscay, jax.random.key(2), trajectories=700, years=9)
    assert abs(np.corrcoef(other.price.ravel(), many.price.ravel())[0, 1]) < 0.03


def recruits(tables):
    fishery = jaxfish.read_fishery(tables)
    draws = jaxfish.draw(fishery, KEY, trajectories=60_000, years=5)
    return np.asarray(jaxfish.project(fishery, None, draws).numbers_thousands[:, 1:, :, 0])


def correlated(value):
    return pd.DataFrame({"stock": ["stock0"], "other_stock": ["stock1"], "correlation": [value]})


@pytest.mark.parametrize(("rho", "between"), [((0.7, -0.2), 0), ((0.7, 0.2), 0.6), ((0.5, 0.5), 1)])
def test_lognormal_noise_is_as_asked_in_every_year(rho, between):
    tables = random_tables(0, ages=(3, 2), fleets=1, blim=0)
    tables["stocks"] = tables["stocks"].assign(recruitment_autocorrelation=rho)
    if between:
        tables["recruitment_correlation"] = correlated(between)
    found, stocks = recruits(tables), tables["stocks"]
    for year in range(3):
        now, later = found[:, year], found[:, year + 1]
        np.testing.assert_allclose(now.mean(axis=0), stocks["recruits_thousands"], rtol=0.01)
        np.testing.assert_allclose(stats.variation(now), stocks["recruitment_cv"], rtol=0.02)
        correlation = np.corrcoef(np.log(np.hstack([now, later])).T)
        np.testing.assert_allclose(np.diag(correlation, 2), rho, atol=0.015)
        assert correlation[0, 1] == pytest.approx(between, abs=0.015)


def test_history_is_resampled_evenly():
    tables = random_tables(0, ages=(3, 2), fleets=1, blim=0)
    tables["stocks"] = tables["stocks"].drop(columns=["recruitment_cv", "recruits_thousands"])
    history = {"stock": ["stock0"] * 3 + ["stock1"], "year": [1990, 1995, 1991, 1990]}
    tables["recruitment"] = pd.DataFrame({**history, "recruits_thousands": [900, 0, 300, 50]})
    found = recruits(tables)
    values, counts = np.unique(found[..., 0].round(9), return_counts=True)
    assert values.tolist() == [0, 300, 900]
    np.testing.assert_allclose(counts / counts.sum(), 1 / 3, atol=0.005)
    np.testing.assert_allclose(found[..., 1], 50)
