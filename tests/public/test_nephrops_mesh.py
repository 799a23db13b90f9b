"""A fit to real lengths: male Nephrops on the Fladen Ground, from ICES WGNEPH 2003."""

import numpy as np
import pandas as pd
import pytest

import jaxfish


def fladen(public):
    """Growth, M, discard survival and the peak F are those of the working group's cohort analysis.

    A selection factor of 1 makes the mesh an L50 in carapace length.
    """
    path = public / "wgneph2003-lca" / "FU-07" / "Males LCA" / "FLMAL.TXT"
    lengths = pd.DataFrame(
        np.loadtxt(path, skiprows=6), columns=["length_mm", "landings", "discards"]
    )
    stock = {"linf_mm": 66, "k_per_year": 0.16, "natural_mortality": 0.3}
    gear = {"selection_factor": 1, "selection_range_ratio": 0.3, "max_fishing_mortality": 0.44}
    return {
        "stocks": pd.DataFrame([{"stock": "males", **stock}]),
        "gear": pd.DataFrame(
            [{"stock": "males", "fleet": "trawl", **gear, "discard_survival": 0.25}]
        ),
        "lengths": lengths,
    }


def test_fladen_males(public):
    fit = jaxfish.fit_mesh(
        jaxfish.read_fishery(fladen(public)), free=["mesh", "selection_range_ratio"]
    )
    estimates = fit.to_frame().set_index("parameter")["estimate"]
    assert fit.converged
    # The working group's F is 0.229 in the class from 29 mm: just over half of its peak, 0.443.
    assert estimates["mesh_mm"] == pytest.approx(30, abs=1)
    classes = fit.to_frame("classes")
    discards = classes[classes["kind"] == "discards"]
    assert discards["expected"].sum() == pytest.approx(discards["observed"].sum(), rel=0.1)
    misplaced = (classes["observed"] - classes["expected"]).clip(0).sum()
    assert misplaced < 0.1 * classes["observed"].sum()
    assert any("Residuals run in stretches" in remark for remark in fit.remarks)
