"""Length-based fisheries for tests, and their catch by an adaptive ODE solver."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.special import expit

EDGES = np.arange(100.0, 901.0, 50.0)
MESH = [90.0, 130.0]


def length_tables(seed=None, range_ratio=0.25, mortality=1.0):
    """A trawl that sorts its catch and a gillnet, with every curve. A seed scatters the numbers."""
    rng = np.random.default_rng(seed)

    def near(*values):
        return np.array(values) * (1 if seed is None else rng.uniform(0.75, 1.3, len(values)))

    blank, names = np.nan, {"stock": "cod", "fleet": ["trawl", "net"]}
    gear = {
        "selection_factor": near(3.2, 3.5),
        "selection_range_ratio": near(range_ratio, range_ratio),
        "deselection_factor": near(blank, 5.5),
        "deselection_range_ratio": near(blank, range_ratio),
        "max_fishing_mortality": mortality * near(0.5, 0.4),
        "availability_l50_mm": near(180, blank),
        "availability_slope_per_mm": near(0.03, blank),
        "departure_l50_mm": near(700, blank),
        "departure_slope_per_mm": near(0.01, blank),
        "sorting_l50_mm": near(330, blank),
        "sorting_slope_per_mm": near(0.01 / range_ratio, blank),
        "discard_survival": near(0.3, 0),
    }
    stock = {"linf_mm": near(1000), "k_per_year": near(0.2), "t0_years": near(0.1)}
    natural = {"length_mm": [400, 120, 650], "natural_mortality": near(0.25, 0.6, 0.2)}
    return {
        "stocks": pd.DataFrame({"stock": "cod", **stock, "weight_coefficient_kg": 1e-8}),
        "fleets": pd.DataFrame({"fleet": names["fleet"], "mesh_mm": MESH}),
        "gear": pd.DataFrame(names | gear),
        "mortality_at_length": pd.DataFrame({"stock": "cod", **natural}),
    }


def ages_at(tables, lengths):
    stock = tables["stocks"].iloc[0]
    with np.errstate(divide="ignore"):
        return (
            stock.t0_years - np.log(np.maximum(1 - lengths / stock.linf_mm, 0)) / stock.k_per_year
        )


def solved(tables, ages):
    """Landings, discards and landed kg as (fleet, class), and survivors at each age."""
    stock, mesh = tables["stocks"].iloc[0], tables["fleets"]["mesh_mm"].to_numpy()
    gear = {name: column.to_numpy() for name, column in tables["gear"].items()}
    natural = tables["mortality_at_length"].sort_values("length_mm")
    knots, natural = natural["length_mm"].to_numpy(), natural["natural_mortality"].to_numpy()
    linf, k, t0 = stock.linf_mm, stock.k_per_year, stock.t0_years

    def change(age, state):
        length = linf * (1 - np.exp(-k * max(age - t0, 0)))

        def limb(name, sign):
            if "selection" in name:
                l50 = mesh * gear[f"{name}_factor"]
                slope = 2 * np.log(3) / (l50 * gear[f"{name}_range_ratio"])
            else:
                l50, slope = gear[f"{name}_l50_mm"], gear[f"{name}_slope_per_mm"]
            return np.where(np.isnan(l50), 1, expit(sign * slope * (length - l50)))

        caught = gear["max_fishing_mortality"] * limb("selection", 1) * limb("deselection", -1)
        caught = caught * limb("availability", 1) * limb("departure", -1) * state[0]
        landed = caught * limb("sorting", 1)
        deaths = (caught - (caught - landed) * gear["discard_survival"]).sum()
        deaths += np.interp(length, knots, natural) * state[0]
        return np.concatenate([[-deaths], landed, caught - landed, landed * 1e-8 * length**3])

    states = [np.eye(7)[0]]
    for span in zip(np.minimum(ages[:-1], 250), np.minimum(ages[1:], 250), strict=True):
        path = solve_ivp(change, span, states[-1], "DOP853", rtol=1e-12, atol=1e-14)
        states.append(path.y[:, -1])
    states = np.transpose(states)
    return *np.diff(states[1:]).reshape(3, 2, -1), states[0]


def sampled(tables, edges=EDGES, by_age=False):
    """`tables` with the exact catch as their samples. Only the trawl's discards are sampled."""
    landings, discards, *_ = solved(tables, edges if by_age else ages_at(tables, edges))
    discards[1] = np.nan
    rows = {
        "fleet": np.repeat(["trawl", "net"], len(edges) - 1),
        "age" if by_age else "length_mm": np.tile(edges[:-1], 2),
        "landings": 1e4 * landings.ravel().clip(0),
        "discards": 1e4 * discards.ravel().clip(0),
        "plus_group": np.tile(np.isinf(edges[1:]), 2),
    }
    return tables | {"catch_at_age" if by_age else "lengths": pd.DataFrame(rows)}
