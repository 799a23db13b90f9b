"""The vector of free values: bounds, ties, paths and distance."""

import numpy as np
import pytest

import jaxfish
from jaxfish import Free
from jaxfish.analysis.common.search_space import control_space, ending_at
from tests.fisheries import random_tables

BOUNDS = {"effort": (0, 2), "mesh_mm": (1, 2), "sorting_l50_mm": (0.5, 2)}


@pytest.fixture(scope="module")
def fishery():
    tables = random_tables(0, fleets=4)
    tables["fleets"]["mesh_mm"] = [70, 80, 100, 80]
    return jaxfish.read_fishery(tables)


def space_of(fishery, controls=None, **freedoms):
    return control_space(fishery, controls, freedoms, BOUNDS, years=3)


def test_ties_share_a_value_and_the_tightest_bounds(fishery):
    space = space_of(
        fishery,
        jaxfish.make_controls(fishery, effort={"fleet2": 0.3}),
        effort=Free(high={"*": 3, "fleet1": 1.5}, only=["fleet0", "fleet1"], tied=True),
        mesh_mm=Free(tied=[["fleet0", "fleet2"]]),
    )
    highest, lowest = space.build(space["high"]), space.build(space["low"])
    np.testing.assert_allclose(highest.effort, [1.5, 1.5, 0.3])
    np.testing.assert_allclose([lowest.mesh_mm, highest.mesh_mm], [[100, 80, 100], [140, 160, 140]])


def test_distance_and_its_gradient_count_every_fleet_and_year(fishery):
    free = {"effort": Free(by_year=True), "mesh_mm": Free(tied=True), "sorting_l50_mm": Free()}
    space = space_of(fishery, **free)
    x = np.random.default_rng(0).uniform(space["low"], space["high"])
    controls, sorting = space.build(x), fishery.gear.sorting_l50_mm[:, :3]
    changes = [
        controls.effort - 1,
        controls.mesh_mm / [70, 80, 100] - 1,
        controls.sorting_l50_mm / sorting - 1,
    ]
    value, gradient = space.squared_distance(x)
    assert value == pytest.approx(
        sum(np.nansum(c**2) / n for c, n in zip(changes, (3, 1, 1), strict=True))
    )
    by_control = [2 * changes[0] / 3, 2 * changes[1] / [70, 80, 100], 2 * changes[2] / sorting]
    np.testing.assert_allclose(space.pull(jaxfish.Controls(*by_control)), gradient)


def test_starts_respect_bounds_and_yearly_change(fishery):
    space = space_of(fishery, effort=Free(0.5, 2, max_change=0.2))
    for start in space.starts(20, seed=0):
        effort = np.vstack([np.ones(3), space.build(start).effort])
        assert effort.min() >= 0.5
        assert np.abs(np.diff(effort, axis=0)).max() <= 0.2 + 1e-12


@pytest.mark.parametrize(
    ("freedoms", "message"),
    [
        ({"effort": Free(2, 1)}, "above its upper bound"),
        ({"effort": Free(-1)}, "lower bound of effort is -1"),
        ({"effort": Free(only=["fleet3"])}, "not managed"),
        ({"effort": Free(only=["fleet0"], tied=[["fleet0", "fleet1"]])}, "is tied, but"),
        ({"effort": Free(high=0.5, max_change=0.1)}, "Raise max_change"),
        ({"effort": Free(only=[])}, "No control is free"),
        ({"effort": 0.8}, "fixed values through"),
        ({"sorting_l50_mm": Free(only=["fleet1"])}, "sorting_l50_mm: no value"),
    ],
)
def test_impossible_freedoms_are_refused(fishery, freedoms, message):
    with pytest.raises(jaxfish.InputError, match=message):
        space_of(fishery, **freedoms)


def test_a_path_ends_on_its_target(fishery):
    space = space_of(fishery, effort=Free(0, 2, max_change=0.3))
    target = jaxfish.make_controls(fishery, effort={"fleet0": 0.5})
    pinned = ending_at(space, fishery, target, year=2)
    for start in pinned.starts(10, seed=0):
        effort = np.vstack([np.ones(3), pinned.build(start).effort])
        np.testing.assert_allclose(effort[2:], [[0.5, 1, 1]] * 2)
        assert np.abs(np.diff(effort, axis=0)).max() <= 0.3 + 1e-12
    with pytest.raises(jaxfish.InputError, match=r"cannot reach 0\.5 by year 1"):
        ending_at(space, fishery, target, year=1)
    with pytest.raises(jaxfish.InputError, match="mesh_mm needs other fleets to be free"):
        ending_at(space, fishery, jaxfish.make_controls(fishery, mesh_mm=120), year=3)
