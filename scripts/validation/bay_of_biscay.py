"""Rebuild Table 2 of Gourguet et al. (2013), Fisheries Research 140, 46-62.

Usage: python scripts/validation/bay_of_biscay.py [DIR], where DIR receives Figures 4 to 6.
"""

import sys
from pathlib import Path

import pandas as pd

import jaxfish

# Percent biological, economic and co-viable, and NPV in million EUR.
PUBLISHED = {
    ("SQ", "base"): ("98.5", "31.1", "30.5", "685.1"),
    ("SQ", "rising"): ("98.5", "0", "0", "525.8"),
    ("NPV", "base"): ("100", "0", "0", "1016.6"),
    ("NPV", "rising"): ("100", "0", "0", "934.3"),
    ("CVA", "base"): ("100", "95-96.3", "95-96.3", "654.4-748.6"),
    ("CVA", "rising"): ("100", "94.4", "94.4", "396.3-429.6"),
    ("SOL", "base"): ("100", "31.5-31.7", "31.5-31.7", "709.4-711.2"),
    ("SOL", "rising"): ("100", "0", "0", "569.2-571.4"),
    ("NEP", "base"): ("98.4-98.7", "28.8-33.8", "28.3-33.3", "658.2-713.7"),
    ("NEP", "rising"): ("98.7", "0", "0", "555.3-562.3"),
}


def comparison():
    biscay = jaxfish.read_fishery("bay-of-biscay")

    def one_stock(stock):
        own = [fleet for fleet in biscay.managed_names if fleet.startswith(stock)]
        free = jaxfish.Free(only=own)
        return {"objective": "coviability", "stocks": [stock], "fleets": own, "effort": free}

    aims = {"NPV": {"objective": "npv"}, "CVA": {"objective": "coviability"}}
    aims |= {"SOL": one_stock("sole"), "NEP": one_stock("nephrops")}
    strategies = {"SQ": None}
    for name, aim in aims.items():
        found = {fuel: jaxfish.optimise(biscay, fuel=fuel, **aim) for fuel in ("base", "rising")}
        for fuel, own in found.items():
            if not own.converged:
                print(f"{name}, {fuel}: {own.message}", file=sys.stderr)
        strategies[name] = {fuel: own.controls for fuel, own in found.items()}
    return jaxfish.compare(biscay, strategies, trajectories=200_000)


def tables(result=None):
    rows = []
    for row in (result or comparison()).to_frame().itertuples():
        obtained = [
            100 * row.p_biological,
            100 * row.p_economic,
            100 * row.p_coviable,
            row.npv / 1e6,
        ]
        pairs = zip(PUBLISHED[row.strategy, row.fuel], obtained, strict=True)
        rows.append([row.strategy, row.fuel, *(f"{paper} / {ours:.1f}" for paper, ours in pairs)])
    columns = [
        "Strategy",
        "Fuel",
        "Biological, %",
        "Economic, %",
        "Co-viable, %",
        "NPV, million EUR",
    ]
    return {"Table 2, published / obtained": pd.DataFrame(rows, columns=columns)}


if __name__ == "__main__":
    result = comparison()
    for title, table in tables(result).items():
        print(title, table.to_string(index=False), sep="\n")
    for folder in map(Path, sys.argv[1:2]):
        folder.mkdir(parents=True, exist_ok=True)
        for name in result.plots:
            result.plot(name).savefig(folder / f"{name}.png", dpi=120)
