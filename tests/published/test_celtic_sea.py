"""Marchal & Horwood (1996), against an independent SciPy run of the same reconstruction."""

import numpy as np
import pytest

import jaxfish


@pytest.fixture(scope="module")
def celtic():
    return jaxfish.read_fishery("celtic-sea")


def test_status_quo(celtic):
    today = jaxfish.equilibrium(celtic)
    assert today.gross_revenue / 1e6 == pytest.approx(75.8, abs=0.05)
    assert today.net_revenue / 1e6 == pytest.approx(99.6 - 106.1, abs=0.05)
    assert today.to_dict()["stocks"]["cod"]["ssb_t"] is None
    np.testing.assert_allclose(today.to_frame()["fbar"][:3], [0.99, 1.3, 0.5], rtol=1e-7)


def test_optima_under_a_common_mesh(celtic):
    net = jaxfish.equilibrium(celtic, maximise="net", policy="P3")
    assert net.net_revenue / 1e6 == pytest.approx(55.76, abs=0.01)
    assert [bound["control"] for bound in net.to_dict()["active_bounds"]] == ["mesh_mm"]
    gross = jaxfish.equilibrium(celtic, maximise="gross", policy="P3")
    assert gross.gross_revenue / 1e6 == pytest.approx(84.13, abs=0.01)


def test_local_optima_under_p1(cli):
    run = cli("equilibrium", "celtic-sea", "--maximize", "gross", "--policy", "P1", "--json")
    optima = [optimum["objective"] / 1e6 for optimum in run.json["optima"]]
    assert optima[:2] == pytest.approx([85.34, 85.00], abs=0.01)
    assert run.json["gross_revenue"] / 1e6 == pytest.approx(optima[0])
    assert any("Reconstructed" in note for note in run.json["notes"])


def test_eumetric_meshes(celtic):
    curves = jaxfish.equilibrium(celtic).isopleths([1, 10], range(40, 501)).to_frame()
    best = curves.query("best == 'mesh_mm'").groupby("stock")["mesh_mm"].agg(list)
    assert [best[name] for name in ("cod", "whiting", "sole")] == [
        [275, 342],
        [126, 157],
        [109, 132],
    ]
