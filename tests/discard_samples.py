"""Length samples whose discards are known: simulated, or from the Fladen Ground."""

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import norm

EDGES = np.arange(10.0, 76.0)
L50, SLOPE = 27.0, 0.5


def simulate(year_class, seed=0, *, measured=3000, l50=L50, slope=SLOPE, recruitment_sd=0.25):
    """A lengths table with a year for each `year_class`, and each year's true discards.

    The catch is a mixture of six age groups behind a trawl's ogive, which is not the shape that
    any method assumes. `year_class` multiplies the youngest group that the trawl holds.
    """
    random, length, age = np.random.default_rng(seed), EDGES + 0.5, np.arange(2, 8)
    mean = 68 * (1 - np.exp(-0.17 * (age + 0.5)))
    rows, truth = [], []
    each_l50 = np.broadcast_to(l50, len(year_class))
    for year, (strength, own_l50) in enumerate(zip(year_class, each_l50, strict=True), 2000):
        numbers = np.exp(-0.6 * age + recruitment_sd * random.standard_normal(len(age)))
        numbers[0] *= strength
        catch = 1e6 * norm.pdf(length[:, None], mean, 0.11 * mean) @ numbers
        catch *= expit(0.4 * (length - 24))
        kept = expit(slope * (length - own_l50))
        parts = {"landings": catch * kept, "discards": catch * (1 - kept)}
        truth.append(parts["discards"].sum())
        raised = {
            name: random.multinomial(measured, part / part.sum()) * part.sum() / measured
            for name, part in parts.items()
        }
        rows.append(pd.DataFrame({"year": year, "length_mm": EDGES, **raised}))
    return pd.concat(rows, ignore_index=True), np.array(truth)


def unsampled(lengths, *years):
    return lengths.assign(discards=lengths["discards"].mask(lengths["year"].isin(years)))


def fladen(public, first=2000, last=2010):
    """ICES WGNSSK's Nephrops samples by year, quarter and sex, whose lengths are class middles."""
    raw = pd.read_csv(public / "lfd-nephrops-fladen" / "nephup.fl.2023.csv")
    names = {"season": "quarter", "landings.n": "landings", "discards.n": "discards"}
    table = raw[raw["year"].between(first, last)].rename(columns=names)
    return table.assign(length_mm=table["length"] - 1)[
        ["year", "sex", "length_mm", *names.values()]
    ]
