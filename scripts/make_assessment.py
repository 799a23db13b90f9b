"""Write examples/assessment: an invented cod stock of 1990-2024, in SAM's files."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).resolve().parent.parent / "examples" / "assessment" / "cod"
YEARS = np.arange(1990, 2025)
AGES = np.arange(1, 8)
NATURAL = np.array([0.5, 0.35, 0.25, 0.2, 0.2, 0.2, 0.2])
MATURITY = np.array([0, 0.3, 0.8, 1, 1, 1, 1])
WEIGHT_KG = 14 * (1 - np.exp(-0.28 * (AGES + 0.2))) ** 3
SELECTION = np.array([0.25, 0.8, 1.1, 1.1, 1, 0.9, 0.9])
LANDED = np.array([0.2, 0.8, 1, 1, 1, 1, 1])


def write(name, title, values):
    header = f"{title} (invented)\n1 2\n{YEARS[0]} {YEARS[-1]}\n{AGES[0]} {AGES[-1]}\n1"
    by_year = np.broadcast_to(values, (len(YEARS), len(AGES)))
    np.savetxt(FOLDER / name, by_year, "%.4g", header=header, comments="")


if __name__ == "__main__":
    rng = np.random.default_rng(4)
    shape = (len(YEARS), len(AGES))
    weight = WEIGHT_KG * rng.lognormal(0, 0.05, shape)
    fbar = np.interp(YEARS, [1990, 2003, 2010, 2024], [0.2, 0.95, 0.9, 0.42])
    fishing = fbar[:, None] * SELECTION * rng.lognormal(0, 0.08, shape)
    numbers = np.zeros(shape)
    numbers[0] = 9000 * np.exp(-0.5 * (AGES - 1)) * np.array([1, 1, 1, 1, 1, 1, 3])
    for year in range(len(YEARS) - 1):
        ssb_t = numbers[year] @ (weight[year] * MATURITY)
        alive = numbers[year] * np.exp(-NATURAL - fishing[year])
        recruits = 11_000 * ssb_t / (6000 + ssb_t) * rng.lognormal(0, 0.45)
        numbers[year + 1] = [recruits, *alive[:-2], alive[-2:].sum()]
    total = NATURAL + fishing

    write("cn.dat", "Catch numbers", numbers * fishing / total * (1 - np.exp(-total)))
    write("sw.dat", "Stock weights", weight)
    write("cw.dat", "Catch weights", 1.15 * weight)
    write("mo.dat", "Maturity", MATURITY)
    write("nm.dat", "Natural mortality", NATURAL)
    write("lf.dat", "Landed fraction", LANDED)
    for name, values in (("N.csv", numbers), ("F.csv", fishing)):
        pd.DataFrame(values, YEARS, AGES).to_csv(FOLDER / name, float_format="%.4g")
    (FOLDER / "model.cfg").write_text("$fbarRange\n2 5\n")
    (FOLDER.parent / "points.csv").write_text("stock,Blim,Bpa,Fmsy\ncod,6000,8400,0.3\n")
