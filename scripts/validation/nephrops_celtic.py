"""The ICES (2009) stock annex for Nephrops in FU 20-22: published beside obtained."""

from pathlib import Path

import pandas as pd

import jaxfish

DATA = Path(__file__).resolve().parents[2] / "tests" / "published" / "data" / "nephrops_fu2022"
KEYS = ["year", "quarter"]
# Table 7's columns, with ours and the factor between their units.
COLUMNS = {
    "discards_thousands": ("discards", 1),
    "lm_mm": ("lm_mm", 1),
    "alpha_thousands": ("alpha", 1),
    "beta_per_mm": ("beta_per_mm", 1),
    "cv_lm_percent": ("lm_cv", 100),
    "cv_alpha_percent": ("alpha_cv", 100),
    "cv_beta_percent": ("beta_cv", 100),
    "r_squared": ("r_squared", 1),
}


def irish(method):
    result = jaxfish.discards(jaxfish.read_fishery("nephrops-celtic"), method=method)
    both = result.to_frame().merge(result.to_frame("parameters"))
    return both.query("fleet == 'ireland'").set_index(KEYS)


def tables():
    printed = pd.read_csv(DATA / "printed_table7_irish_discards.csv", index_col=KEYS)
    logit, joint = irish("logit"), irish("joint")
    rows = [
        (quarter, name, printed[name][2002, quarter], factor * logit[ours][2002, quarter])
        for quarter in range(1, 5)
        for name, (ours, factor) in COLUMNS.items()
    ]
    totals = pd.DataFrame({"published": printed["discards_thousands"], "logit": logit["discards"]})
    share = pd.read_csv(DATA / "printed_table9_validation.csv", index_col=KEYS)
    sampled = 100 * totals["published"] / share["simulated_over_sampled_percent"]
    against = totals.assign(sampled=sampled).join(joint.filter(regex="^discards(_low|_high)?$"))
    return {
        "Table 7, Irish quarters of 2002, by method logit": pd.DataFrame(
            rows, columns=["quarter", "figure", "published", "obtained"]
        ).round(3),
        "Table 7, later quarters, which do not reproduce (thousands)": totals.dropna()
        .query("year > 2002")
        .round()
        .reset_index(),
        "Sampled discards, from Tables 7 and 9, beside method joint (thousands)": against.dropna()
        .rename(columns=lambda name: name.replace("discards", "joint"))
        .round()
        .reset_index(),
    }


if __name__ == "__main__":
    for title, table in tables().items():
        print(f"\n{title}\n{table.to_string(index=False)}")
