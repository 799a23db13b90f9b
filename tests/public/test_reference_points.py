"""ICES WGNEPH 2003's yield-per-recruit runs, and FLR's reference points for North Sea plaice."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxfish
from tests.public.mfdp import first_table, fishery_tables


@pytest.mark.parametrize("run", ["FU-06/Males", "FU-06/Females", "FUs-23-24/Combined"])
def test_ices_yield_per_recruit(public, run):
    folder = public / "wgneph2003-vpa" / f"{run}_MFYPR output"
    inputs, printed = (next(folder.glob(f"*.{kind}")).read_text() for kind in ("yrd", "yrl"))
    result = jaxfish.reference_points(jaxfish.read_fishery(fishery_tables(inputs)))
    expected = first_table(printed, '"FMult","Fbar"')
    curves = result.curves(expected["FMult"].tolist())
    for ours, theirs in (("landings", "Yield"), ("discards", "DYield"), ("ssb", "SSBSpwn")):
        np.testing.assert_allclose(curves[f"{ours}_per_recruit_kg"], expected[theirs], rtol=1e-9)
    np.testing.assert_allclose(curves["fbar"], expected["Fbar"] + expected["DFbar"], rtol=1e-9)
    multipliers = result.to_frame().set_index("point")["multiplier"]
    found = re.findall(r'"F.*\(FMultiplier\)",(.*)', printed)
    np.testing.assert_allclose(multipliers[["fmax", "f01", "fspr"]], np.float64(found), atol=1e-3)


def test_flr_plaice(public):
    folder = public / "flr-objects"
    slots = dict(list(pd.read_csv(folder / "ple4brp.csv").groupby("slot")["value"]))
    slots = {name: values.to_numpy() for name, values in slots.items()}
    a, b = pd.read_csv(folder / "ple4brp_params.csv")["value"]
    columns = {"natural_mortality": "m", "maturity": "mat", "weight_kg": "stock.wt"}
    columns |= {"landings_weight_kg": "landings.wt", "discards_weight_kg": "discards.wt"}
    columns |= {"price_coefficient": "price"}
    at_age, total = (
        {"stock": "plaice", "age": range(1, 11)},
        slots["landings.sel"] + slots["discards.sel"],
    )
    stock = {"stock": ["plaice"], "fbar_min_age": 2, "fbar_max_age": 6, "price_per_kg": 1e-3}
    stock |= {"recruitment_rule": "ricker", "ricker_a_thousands_per_t": a, "ricker_b_per_t": b}
    fishing = {"fleet": "all", "fishing_mortality": 0.3 * total / total[1:6].mean()}
    tables = {
        "stocks": stock,
        "stock_at_age": at_age | {ours: slots[theirs] for ours, theirs in columns.items()},
        "fishing_at_age": at_age | fishing | {"discard_fraction": slots["discards.sel"] / total},
        "fleets": {"fleet": ["all"], "fixed_cost_per_vessel": 0.3 * slots["vcost"]},
    }
    fishery = jaxfish.read_fishery({name: pd.DataFrame(own) for name, own in tables.items()})
    ours = jaxfish.reference_points(fishery, spr=0.3).to_frame().set_index("point")
    ours = ours.loc[["fmsy", "fmax", "f01", "fspr", "fmey", "fcrash"]]
    theirs = pd.read_csv(folder / "ple4brp_refpts.csv", index_col=0)
    theirs = theirs.loc[["msy", "fmax", "f0.1", "spr.30", "mey", "crash"]]
    np.testing.assert_allclose(ours["fbar"], theirs["harvest"], atol=1e-6)
    np.testing.assert_allclose(ours[["landings_t", "ssb_t"]], theirs[["yield", "ssb"]], 1e-5, 0.01)
