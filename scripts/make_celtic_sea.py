"""Build the celtic-sea example from Table 2 of Marchal & Horwood (1996).

Usage: python scripts/make_celtic_sea.py [FOLDER with inputs_species.csv and inputs_metiers.csv]

The paper prints no weights, ages, F at age or outside F. They are reconstructed as
docs/equilibrium.md describes, and nothing is fitted to a result of the paper's optimisations.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxfish

ROOT = Path(__file__).resolve().parent.parent
AGES = np.arange(1, 26)
LOCAL_SHARE = 0.08  # the middle of the paper's "3-13%"
ASSUMED_CONDITION = {"hake": 0.007, "megrim": 0.007}  # g / cm^3; 0.015 for the monkfishes
NOTES = [
    "Data: Marchal & Horwood (1996), Aquatic Living Resources 9, 81-94, Table 2, "
    "transcribed by a model.",
    "Reconstructed, because the paper does not print them: ages, weights, F at age, numbers, and "
    "the F of outside fleets. The paper gives no maturity, so there is no SSB.",
]


def tables_of(species, metiers, condition):
    stocks, biology, fishing, gear = [], [], [], []
    for row in species.itertuples():
        stock = {"stock": row.species, "resident": row.group == "resident"}
        stock |= {"recruits_thousands": 1000 * row.recruits_millions}
        stock |= {"price_per_kg": row.price_meur_per_kt, "linf_mm": row.l_inf_mm}
        stock |= {"k_per_year": row.k_per_yr, "t0_years": row.t0_yr}
        stocks.append(
            stock | {"fbar_min_age": row.fbar_age_min_yr, "fbar_max_age": row.fbar_age_max_yr}
        )
        length = row.l_inf_mm * -np.expm1(-row.k_per_yr * np.maximum(AGES + 0.5 - row.t0_yr, 0))
        at_age = {"stock": row.species, "age": AGES}
        weight = condition[row.species] * (length / 10) ** 3 / 1000
        biology.append(
            pd.DataFrame({**at_age, "natural_mortality": row.m_per_yr, "weight_kg": weight})
        )
        means = {}
        for metier in metiers.itertuples():
            means[metier.name] = getattr(row, f"f_metier{metier.metier}_per_yr")
            pair = {
                "stock": row.species,
                "fleet": metier.name,
                "selection_factor": row.selection_factor,
            }
            gear.append(pair | {"selection_range_ratio": row.selection_range_ratio})
        if not stock["resident"]:
            means["outside"] = sum(means.values()) * (1 - LOCAL_SHARE) / LOCAL_SHARE
        l50 = row.selection_factor * metiers["reference_mesh_mm"].iloc[0]
        selected = 1 / (1 + 9 ** ((1 - length / l50) / row.selection_range_ratio))
        pattern = selected / selected[row.fbar_age_min_yr - 1 : row.fbar_age_max_yr].mean()
        fishing += [
            pd.DataFrame({**at_age, "fleet": fleet, "fishing_mortality": mean * pattern})
            for fleet, mean in means.items()
            if mean
        ]
    fleets = {"fleet": [*metiers["name"], "outside"], "managed": [True] * len(metiers) + [False]}
    fleets["mesh_mm"] = [*metiers["reference_mesh_mm"], None]
    fleets["fixed_cost_per_vessel"] = [*(1e6 * metiers["cost_meur_per_yr"]), None]
    about = [
        ("format_version", 1),
        ("title", "Celtic Sea groundfish fishery, 1991"),
        ("currency", "EUR"),
    ]
    return {
        "about": pd.DataFrame(
            [*about, *(("note", note) for note in NOTES)], columns=["key", "value"]
        ),
        "stocks": pd.DataFrame(stocks),
        "stock_at_age": pd.concat(biology, ignore_index=True),
        "fleets": pd.DataFrame(fleets),
        "fishing_at_age": pd.concat(fishing)[["stock", "fleet", "age", "fishing_mortality"]],
        "gear": pd.DataFrame(gear),
    }


def build(source):
    species = pd.read_csv(source / "inputs_species.csv")
    metiers = pd.read_csv(source / "inputs_metiers.csv").query("controlled")
    condition = {name: ASSUMED_CONDITION.get(name, 0.015) for name in species["species"]}
    # Yield is proportional to weight, so one pass scales each resident to its printed maximum.
    draft = jaxfish.equilibrium(jaxfish.read_fishery(tables_of(species, metiers, condition)))
    grid = draft.isopleths([0.25, 0.5, 1, 2, 5, 10, 20], np.arange(40, 501))
    for row, largest in zip(species.itertuples(), grid.landings_t.max(axis=(0, 1)), strict=True):
        if row.group == "resident":
            condition[row.species] *= 1000 * row.max_eumetric_catch_kt / largest
    print({name: round(float(value), 4) for name, value in condition.items()})
    tables = tables_of(species, metiers, condition)
    tables["stock_at_age"]["numbers_thousands"] = draft.to_frame("numbers")["numbers_thousands"]
    return tables


if __name__ == "__main__":
    default = ROOT.parent / "shared" / "tables" / "celtic_sea"
    folder = ROOT / "jaxfish" / "examples" / "celtic_sea"
    folder.mkdir(exist_ok=True)
    for name, frame in build(Path(sys.argv[1]) if sys.argv[1:] else default).items():
        frame.to_csv(folder / f"{name}.csv", index=False, float_format="%.9g")
