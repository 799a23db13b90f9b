"""Nephrops on the Fladen Ground, 2000-2010, from ICES WGNSSK."""

import pytest

import jaxfish
from tests.discard_samples import fladen


def test_leaving_one_year_out(public):
    fishery = jaxfish.read_fishery({"lengths": fladen(public)})
    methods = ["joint", "ratio", "logit"]
    result = jaxfish.compare_discard_methods(fishery, methods=methods, pool=["quarter", "sex"])
    scores = result.to_frame().set_index("method")
    assert (scores["years"] == 11).all()
    assert scores["median_error"]["joint"] <= 0.15
    assert scores["coverage"]["joint"] >= 10 / 11
    assert scores["median_error"][1:].tolist() == pytest.approx([0.17, 0.60], abs=0.005)
    assert result.best == "joint"
