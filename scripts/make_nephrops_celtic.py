"""Write the nephrops-celtic example from the stock annex's tables.

python scripts/make_nephrops_celtic.py [FOLDER OF SOURCE TABLES]
"""

import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
NOTES = (
    "Data: ICES (2009), stock annex for Nephrops in FU 20-22, Tables 1 and 4 and its landings "
    "at length, recovered from damaged text by a model. Numbers are thousands, lengths are of "
    "the carapace, and French landings include tails.",
    "Missing: 2004, 2008, 2010, the last quarter of 2006, landings by sex, and all sampled "
    "discards. Ages are therefore sliced with the males' growth.",
    "The French sorting curves date from 1997, before a change of mesh and the rise of tailing. "
    "The annex does not print its later ones, so French discards are very uncertain.",
)


def tables(source):
    landed = pd.read_csv(source / "input_landings_at_length.csv").query("variant != 'no_tails'")
    keys = ["fleet", "year", "quarter"]
    lengths = landed.rename(columns={"landings_thousands": "landings"})
    lengths = lengths[[*keys, "length_mm", "landings"]]
    # The annex sums, and counts degrees of freedom, over the classes from 10 to 75 mm.
    ends = lengths[keys].head(1).merge(pd.DataFrame({"length_mm": [10, 75]}), how="cross")
    lengths = pd.concat([lengths, ends.assign(landings=0)]).drop_duplicates([*keys, "length_mm"])

    sorting = pd.read_csv(source / "input_table4_hand_sorting.csv")
    # The curves of 1997 stand for 1991 onwards, and the Irish ones for every year.
    sorting["year"] = sorting["first_year"].map({1987: 1987, 1997: 1991}).astype("Int64")
    sorting = sorting.rename(
        columns={"l50_mm": "sorting_l50_mm", "slope_per_mm": "sorting_slope_per_mm"}
    )

    young, mature = pd.read_csv(source / "input_table1_growth.csv").to_dict("records")
    curve = {"linf_mm": young["linf_mm"], "k_per_year": young["k_per_year"]}
    change = {
        "maturity_length_mm": 31,
        "mature_linf_mm": mature["linf_mm"],
        "mature_k_per_year": mature["k_per_year"],
    }
    about = [("format_version", 1), ("title", "Celtic Sea Nephrops (FU 20-22), 2002-2009")]
    return {
        "about": pd.DataFrame(about + [("note", own) for own in NOTES], columns=["key", "value"]),
        "stocks": pd.DataFrame([{"stock": "nephrops", **curve}]),
        "lengths": lengths.sort_values([*keys, "length_mm"]),
        "sorting": sorting[[*keys, "sorting_l50_mm", "sorting_slope_per_mm"]],
        "growth": pd.DataFrame([{"sex": "male", **curve}, {"sex": "female", **curve, **change}]),
    }


if __name__ == "__main__":
    default = ROOT.parent / "shared" / "tables" / "nephrops_fu2022"
    folder = ROOT / "jaxfish" / "examples" / "nephrops_celtic"
    folder.mkdir(exist_ok=True)
    for name, table in tables(Path(sys.argv[1]) if len(sys.argv) > 1 else default).items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
