"""ICES's EqSim and official Fmsy, beside ours. The files are in $JAXFISH_PUBLIC_DATA."""

import warnings

import numpy as np
import pandas as pd

import jaxfish

POINTS = {
    "fmsy": "Fmsy",
    "fmsy_lower": "Lower",
    "fmsy_upper": "Upper",
    "msy_t": "MSY, t",
    "f05": "F05",
    "fp05": "Fp.05",
    "flim": "Flim",
}
# The example of ICES's msy package: its settings, and what it prints.
SAITHE_SETTINGS = {
    "curves": ["ricker", "segmented"],
    "biology_years": 10,
    "selection_years": 10,
    "advice_cv": 0.24,
    "advice_autocorrelation": 0.42,
    "blim_t": 106_000,
}
SAITHE = {"fmsy": 0.3075, "fmsy_lower": 0.193, "fmsy_upper": 0.41, "msy_t": 129_109, "f05": 0.3746}


def _imported(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxfish.InputWarning)
        return jaxfish.import_fishery(path, **options)


def ices_stocks(public):
    """The 78 stocks, with ICES's own reference points."""
    folder = public / "ices-78-stocks"
    return _imported(folder / "ices.stks.n78.Rdata", reference_points=folder / "derived_stocks.csv")


def eqsim_points(public):
    return pd.read_csv(public / "ices-78-stocks" / "derived_eqsim.csv", index_col="stock")


def saithe(public):
    fishery = _imported(public / "eqsim-saithe" / "icesStocks.rda", stocks="saiNS")
    return jaxfish.msy(fishery, **SAITHE_SETTINGS).to_dict()["stocks"]["saiNS"]


def _side_by_side(stock, theirs, ours):
    row = {"Stock": stock}
    for name, label in POINTS.items():
        digits = ",.0f" if name == "msy_t" else ".3f"
        row[label] = f"{theirs[name]:{digits}} / {ours[name]:{digits}}" if name in theirs else "-"
    return row


def _official(public, found):
    path = public / "ices-78-stocks" / "derived_stocks.csv"
    official = pd.read_csv(path, index_col="stock")["Fmsy"].dropna()
    ours = pd.DataFrame(found).T.loc[official.index]
    summary = []
    for name, label in (("fmsy", "Fmsy"), ("advice_f", "F to advise")):
        ratio = (ours[name].astype(float) / official).dropna()
        summary.append(
            {
                "Ours": label,
                "Stocks": len(ratio),
                "Median ratio": f"{ratio.median():.2f}",
                "Quartiles": "{:.2f} to {:.2f}".format(*ratio.quantile([0.25, 0.75])),
                "Within 25%": int((abs(ratio - 1) <= 0.25).sum()),
            }
        )
    cells = [
        (
            stock + " †" * one.extrapolated,
            f"{official[stock]:g}",
            f"{one.fmsy:.3f} / {one.advice_f:.3f}",
        )
        for stock, one in ours.iterrows()
    ]
    # Two stocks a row keep the table short.
    half = -(-len(cells) // 2)
    halves = np.array([*cells, ("", "", "")][: 2 * half]).reshape(2, half, 3)
    by_stock = pd.DataFrame(np.hstack(halves), columns=["Stock", "ICES", "Ours"] * 2)
    return pd.DataFrame(summary), by_stock


def tables(public):
    found = jaxfish.msy(ices_stocks(public)).to_dict()["stocks"]
    rows = [_side_by_side(name, row, found[name]) for name, row in eqsim_points(public).iterrows()]
    rows.append(_side_by_side("North Sea saithe, published", SAITHE, saithe(public)))
    summary, by_stock = _official(public, found)
    return {
        "EqSim / obtained": pd.DataFrame(rows),
        "Ours over ICES's official Fmsy, whose settings differ": summary,
        "ICES's official Fmsy, and our Fmsy / F to advise; † rests on extrapolation": by_stock,
    }
