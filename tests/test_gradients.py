"""Derivatives against finite differences, and finite in the edge cases."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxfish
from tests.fisheries import random_tables

TERMS = {"trajectories": 30, "years": 6}


def npv(inputs):
    return jaxfish.expected_npv(*inputs, jax.random.key(0), **TERMS)


def worst_years(inputs):
    outcomes = jaxfish.simulate(*inputs, jax.random.key(0), **TERMS)
    return (
        jnp.log(1 + outcomes.lowest_ssb_t).mean() + outcomes.lowest_profit_per_vessel.mean() / 1e5
    )


GRADIENTS = {function: jax.jit(jax.value_and_grad(function)) for function in (npv, worst_years)}


def inputs_of(tables, effort=(0.9, 1.2), mesh=(90, 75)):
    fishery = jaxfish.read_fishery(tables)
    gear = fishery.gear
    sorting = gear.sorting_l50_mm[:, :2] * 1.1, gear.sorting_slope_per_mm[:, :2] * 0.9
    return fishery, jaxfish.Controls(np.array(effort, float), np.array(mesh, float), *sorting)


@pytest.mark.parametrize("function", GRADIENTS)
@pytest.mark.parametrize("blim", [0.3, 1.5])
def test_every_input_against_finite_differences(function, blim):
    inputs, both = inputs_of(random_tables(3, extras=True, blim=blim)), GRADIENTS[function]
    (value, gradient), rng = both(inputs), np.random.default_rng(0)
    (leaves, tree), matters = jax.tree.flatten(inputs), set()
    for index, (path, slope) in enumerate(jax.tree.leaves_with_path(gradient)):
        change = 1e-6 * np.nan_to_num(leaves[index]) * rng.uniform(0.5, 1, slope.shape)
        up, down = (
            both(tree.unflatten([*leaves[:index], leaves[index] + move, *leaves[index + 1 :]]))[0]
            for move in (change, -change)
        )
        predicted = float(np.vdot(slope, change))
        assert (up - down) / 2 == pytest.approx(
            predicted, rel=1e-5, abs=1e-13 * abs(float(value))
        ), path
        matters |= {path[-1].name} if abs(predicted) > 1e-11 * abs(value) else set()
    assert matters >= {"effort", "mesh_mm", "sorting_l50_mm", "natural_mortality", "linf_mm"}
    assert matters >= ({"ricker_b_per_t", "correlation"} if function is npv else {"maturity"})


def edge_cases():
    tables = random_tables(3, extras=True)
    yield inputs_of(tables, effort=(0, 0))
    yield inputs_of(tables, mesh=(400, 5))
    steep = tables["gear"].assign(selection_range_ratio=0.005)
    yield inputs_of({**tables, "gear": steep}, mesh=(20, 300))
    still = {
        "stock_at_age": tables["stock_at_age"].assign(natural_mortality=0.0),
        "fishing_at_age": tables["fishing_at_age"].assign(fishing_mortality=0.0),
        "stocks": tables["stocks"].assign(recruitment_cv=0.0, blim_t=0.0, t0_years=3.0),
    }
    yield inputs_of({**tables, **still})
    yield inputs_of({**tables, "stock_at_age": tables["stock_at_age"].assign(numbers_thousands=0)})


@pytest.mark.parametrize("function", GRADIENTS)
@pytest.mark.parametrize("double", [True, False])
def test_finite_in_edge_cases(function, double):
    with jax.enable_x64(double):
        for case, inputs in enumerate(edge_cases()):
            # JAX reuses one conversion of a NumPy array across modes.
            inputs = jax.tree.map(jnp.asarray, inputs)
            for path, leaf in jax.tree.leaves_with_path(GRADIENTS[function](inputs)):
                assert leaf.dtype == (np.float64 if double else np.float32)
                assert np.isfinite(leaf).all(), (case, path)


def test_float32_is_close_to_float64():
    inputs = inputs_of(random_tables(3, extras=True, blim=0.3))
    value, (_, slopes) = GRADIENTS[npv](inputs)
    with jax.enable_x64(False):
        rough, (_, rough_slopes) = GRADIENTS[npv](jax.tree.map(jnp.asarray, inputs))
    assert float(rough) == pytest.approx(float(value), rel=1e-5)
    assert eqx.tree_equal(
        jax.tree.map(lambda x: jnp.asarray(x, float), rough_slopes), slopes, rtol=2e-3
    )


def test_forward_mode_and_second_derivatives():
    fishery = jaxfish.read_fishery(random_tables(3, ages=(3, 2), blim=1.5))
    effort, change = np.array([0.9, 1.2]), np.array([1e-5, 0])

    def of_effort(effort):
        return npv((fishery, jaxfish.Controls(effort)))

    gradient = jax.jit(jax.grad(of_effort))
    np.testing.assert_allclose(jax.jacfwd(of_effort)(effort), gradient(effort), rtol=1e-10)
    differences = (gradient(effort + change) - gradient(effort - change)) / 2e-5
    np.testing.assert_allclose(jax.hessian(of_effort)(effort)[0], differences, rtol=1e-6)
