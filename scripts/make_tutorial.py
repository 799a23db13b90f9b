"""Build the synthetic `tutorial` example, whose true meshes and sorting curves are known.

The length samples come from the true values. The saved fishery holds what a scientist would start
with instead: the legal mesh, and fractions discarded at age but no sorting curves.
"""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxfish
from jaxfish.io.tidy import tidy_tables

jax.config.update("jax_enable_x64", True)
FLEETS, LEGAL_MESH, TRUE_MESH = ["otter", "seine"], 100, [82, 96]
TRUE_SORTING = {"cod": 350, "haddock": 300}
MEASURED, EDGES = 20_000, np.arange(100, 1001, 20.0)
NOTE = (
    "Synthetic. The true meshes are 82 mm (otter) and 96 mm (seine), against the legal 100 mm. "
    "Crews keep half of the cod at 350 mm, and half of the haddock at 300 mm."
)


def truth():
    stocks = {"stock": list(TRUE_SORTING), "linf_mm": [1100, 750], "k_per_year": [0.2, 0.24]}
    stocks |= {"natural_mortality": [0.25, 0.3], "recruits_thousands": [12_000, 45_000]}
    stocks |= {
        "weight_coefficient_kg": 1e-8,
        "maturity_l50_mm": [550, 350],
        "maturity_slope_per_mm": 0.02,
    }
    gear = pd.DataFrame({"stock": np.repeat(list(TRUE_SORTING), 2), "fleet": FLEETS * 2})
    gear = gear.assign(selection_factor=[3.3, 3.3, 3.1, 3.1], selection_range_ratio=0.3)
    gear = gear.assign(max_fishing_mortality=[0.45, 0.15, 0.25, 0.3], sorting_slope_per_mm=0.04)
    tables = {
        "stocks": pd.DataFrame(stocks),
        "fleets": pd.DataFrame({"fleet": FLEETS, "mesh_mm": TRUE_MESH}),
        "gear": gear.assign(sorting_l50_mm=gear["stock"].map(TRUE_SORTING)),
    }
    return jaxfish.read_fishery(tables)


def length_samples(true, rng):
    frames = []
    for stock in TRUE_SORTING:
        catch = jaxfish.catch_at_length(true, stock=stock, edges_mm=np.append(EDGES, np.inf))
        shares = np.array([catch.landings, catch.discards])
        counts = rng.multinomial(MEASURED, shares.ravel() / shares.sum()).reshape(2, -1)
        keys = {
            "stock": stock,
            "fleet": np.repeat(FLEETS, len(EDGES)),
            "length_mm": np.tile(EDGES, 2),
        }
        frames.append(pd.DataFrame({**keys, "landings": counts[0], "discards": counts[1]}))
    lengths = pd.concat(frames).query("landings + discards > 0")
    return lengths.assign(plus_group=lengths["length_mm"] == EDGES[-1])


def build():
    true = truth()
    aged = jaxfish.to_ages(true, plus_group=10)
    year = jaxfish.step(aged, jaxfish.initial_state(aged))[1]
    prices, vessels, days = np.array([2.6, 1.6]), np.array([30, 20]), 180
    daily = 1000 * prices @ np.asarray(year.landings_t) / vessels / days
    kept = jaxfish.ogive(aged.length_at_age(), np.array([[350], [300]]), 0.04)
    blank = np.full((2, 2), np.nan)
    columns = {
        "fishing_at_age.discard_fraction": np.repeat(1 - np.asarray(kept)[:, None], 2, 1).round(3),
        "gear.sorting_l50_mm": blank,
        "gear.sorting_slope_per_mm": blank,
        "stocks.recruitment_cv": np.array([0.45, 0.55]),
        "stocks.bpa_t": (np.asarray(year.ssb_t) * [0.9, 0.7]).round(-2),
        "stocks.blim_t": (np.asarray(year.ssb_t) * [0.6, 0.45]).round(-2),
        "stocks.price_per_kg": prices,
        "stocks.price_sd_per_kg": 0.06 * prices,
        "fleets.mesh_mm": np.full(2, float(LEGAL_MESH)),
        "fleets.vessels": vessels * 1.0,
        "fleets.days_per_vessel": np.full(2, float(days)),
        "fleets.variable_cost_per_day": (0.45 * daily).round(-1),
        "fleets.fixed_cost_per_vessel": (0.25 * daily * days).round(-3),
    }
    tables = tidy_tables(aged.replace(columns))
    tables["lengths"] = length_samples(true, np.random.default_rng(0))
    fishery = jaxfish.read_fishery(tables)
    about = type(fishery.about)("Tutorial: cod and haddock", "EUR", (NOTE,))
    return dataclasses.replace(fishery, about=about)


if __name__ == "__main__":
    folder = Path(__file__).resolve().parent.parent / "jaxfish" / "examples" / "tutorial"
    jaxfish.save_fishery(build(), folder, force=True)
