"""Write the gulf-of-maine example from Tables 2 and 3 of Ruttan et al. (2000)."""

import math
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parent.parent
ABOUT = [
    ("format_version", 1),
    ("title", "Gulf of Maine and Georges Bank, 1989-98: small and large scale"),
    ("currency", "USD"),
    (
        "note",
        "Landings, prices, growth and recruits are from Ruttan, Gayanilo, Sumaila & Pauly (2000), "
        "Fisheries Centre Research Reports 8(2), transcribed by a model.",
    ),
    (
        "note",
        "Illustrative: the paper gives neither landings by gear nor lengths at capture, so both "
        "are assumed. The results are not the paper's, and are no basis for advice.",
    ),
]
INVERTEBRATES = [
    "american_lobster",
    "sea_scallop",
    "sea_urchin",
    "northern_shrimp",
    "longfin_squid",
]
SMALL_ONLY = ["american_lobster", "sea_urchin"]
# With all lobster and urchin, this gives the small sector the paper's half of the landed value.
SMALL_SHARE = 0.1635
# L75 / L50 and D50 / Linf of the paper's selective and unselective gears.
GEARS = {"small": (1.10, 0.90), "large": (1.25, 0.95)}
LEGAL_LOBSTER_MM = 127


def tables(source):
    growth, landed = (pd.read_csv(source / f"inputs_{n}.csv") for n in ("growth", "landings"))
    data = growth.merge(landed, on="species")
    linf, name = 10 * data["l_inf_cm"], data["species"]
    # Bluefin's recruits are printed as 0.0, so they come from Beverton & Holt's yield per recruit.
    printed = data["recruits_millions"] > 0
    stocks = {
        "stock": name,
        "price_per_kg": data["price_usd_per_kg"],
        "linf_mm": linf,
        "k_per_year": data["k_per_yr"],
        "t0_years": data["t0_yr"],
        "natural_mortality": data["m_per_yr"],
        # The printed coefficients disagree with Winf, lobster's by a factor of 250.
        "weight_coefficient_kg": data["w_inf_g"] / 1000 / linf ** data["b"],
        "weight_exponent": data["b"],
        "recruitment_length_mm": 10 * data["lr_cm"],
        "recruits_at_length_thousands": 1000 * data["recruits_millions"].where(printed),
        "first_capture_mm": 10 * data["lc_cm"].mask(printed),
        "assumed_f": data["f_per_yr"].mask(printed),
    }
    gear, landings, l50 = [], [], 5 * data["lc_cm"]
    small = pd.Series(SMALL_SHARE, data.index).mask(name.isin(SMALL_ONLY), 1)
    for fleet, (l75, d50) in GEARS.items():
        keys = pd.DataFrame({"stock": name, "fleet": fleet})
        spread = pd.Series(l75 - 1, data.index).mask(name.isin(INVERTEBRATES), 0.01)
        gear.append(
            keys.assign(
                availability_l50_mm=l50,
                availability_slope_per_mm=math.log(3) / (spread * l50),
                departure_l50_mm=(d50 * linf).mask(name == "american_lobster", LEGAL_LOBSTER_MM),
                departure_slope_per_mm=math.log(3),
            )
        )
        share = small if fleet == "small" else 1 - small
        landings.append(keys.assign(landings_t=share * data["landings_t"]))
    return {
        "about": pd.DataFrame(ABOUT, columns=["key", "value"]),
        "stocks": pd.DataFrame(stocks),
        "fleets": pd.DataFrame({"fleet": list(GEARS), "sector": list(GEARS)}),
        "gear": pd.concat(gear),
        "landings": pd.concat(landings),
    }


if __name__ == "__main__":
    source = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "../shared/tables/gulf_of_maine"
    folder = ROOT / "jaxfish/examples/gulf_of_maine"
    folder.mkdir(exist_ok=True)
    for name, frame in tables(source).items():
        frame.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n", float_format="%.8g")
