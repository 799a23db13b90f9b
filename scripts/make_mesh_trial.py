"""Write the mesh-trial example from the tables of Hoydal, Rørvik & Sparre (1980), Appendix A."""

import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parent.parent
ABOUT = [
    ("format_version", 1),
    ("title", "Mesh trial: a synthetic stock and four fleets"),
    (
        "note",
        "Synthetic: Appendix A of Hoydal, Rørvik & Sparre (1980), ICES C.M. 1980/G:28, transcribed "
        "by a model. The landings are computed from the true meshes, without noise.",
    ),
    (
        "note",
        "Class limits, weights, maturity and recruitment are assumed: the paper gives none.",
    ),
]


def tables(source):
    stock = pd.read_csv(source / "input_stock.csv").iloc[0]
    fleets = pd.read_csv(source / "input_fleets.csv")
    landings = pd.read_csv(source / "computed_true_landings.csv")
    names = "fleet" + fleets["fleet"].astype(str)
    biology = {
        "stock": "trial",
        "linf_mm": 10 * stock["linf_cm"],
        "k_per_year": stock["k_per_year"],
        "t0_years": stock["t0_years"],
        "natural_mortality": stock["m_per_year"],
        "weight_coefficient_kg": 1e-8,
        "maturity_l50_mm": 600,
        "maturity_slope_per_mm": 0.02,
        "recruits_thousands": 1000,
    }
    gear = {
        "stock": "trial",
        "fleet": names,
        "selection_factor": fleets["selection_factor"],
        "selection_range_ratio": (2 * (fleets["l75_over_l50"] - 1)).round(12),
        "max_fishing_mortality": fleets["ef_per_year"],
    }
    lengths = {
        "fleet": "fleet" + landings["fleet"].astype(str),
        "length_mm": 10 * landings["length_lower_cm"],
        "landings": landings["landings_per_1000_at_10cm"],
    }
    return {
        "about": pd.DataFrame(ABOUT, columns=["key", "value"]),
        "stocks": pd.DataFrame([biology]),
        "fleets": pd.DataFrame({"fleet": names, "mesh_mm": 10 * fleets["true_mesh_cm"]}),
        "gear": pd.DataFrame(gear),
        "lengths": pd.DataFrame(lengths),
    }


if __name__ == "__main__":
    source = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "../shared/tables/mesh_trial"
    folder = ROOT / "jaxfish/examples/mesh_trial"
    folder.mkdir(exist_ok=True)
    for name, frame in tables(source).items():
        frame.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
