"""Gourguet et al. (2013), against an independent NumPy run of the printed tables."""

import pytest

import jaxfish


def test_status_quo(biscay):
    base = jaxfish.viability(biscay, trajectories=200_000)
    rising = jaxfish.viability(biscay, trajectories=200_000, fuel="rising")
    assert base.npv / 1e6 == pytest.approx(698.7, abs=0.4)
    assert rising.npv / 1e6 == pytest.approx(539.3, abs=0.4)
    assert base.p_biological == pytest.approx(0.994, abs=0.001)
    assert base.p_economic == pytest.approx(0.137, abs=0.004)
    assert rising.p_economic < 0.0005
    # The one figure of the paper's Table 2 that depends on nothing unprinted: 685.1 - 525.8.
    assert (base.npv - rising.npv) / 1e6 == pytest.approx(159.3, abs=0.1)


@pytest.mark.parametrize(("fuel", "least"), [("base", 1090e6), ("rising", 986e6)])
def test_highest_npv(biscay, fuel, least):
    best = jaxfish.optimise(biscay, fuel=fuel)
    assert best.converged
    assert best.npv >= least


def test_highest_coviability(biscay):
    best = jaxfish.optimise(biscay, objective="coviability")
    assert best.converged
    assert best.p_coviable >= 0.69


def test_least_change(biscay):
    best = jaxfish.optimise(biscay, objective="least-change", confidence=0.5)
    assert best.converged
    assert best.distance <= 1.42
    assert best.p_coviable >= 0.485
