"""A fishery that fills every column that a length-based analysis could read."""

import numpy as np
import pandas as pd
from scipy.special import expit

STOCKS = ["cod", "crab", "hake"]
FLEETS = ["trawl", "net", "foreign"]
AGES = np.arange(1, 6)
EDGES = np.arange(100.0, 700.0, 25.0)


def _rows(**keys):
    return pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)


def _stocks():
    """Each stock has its own recruitment rule, and its own source of recruits in `sectors`."""
    blank = np.nan
    return pd.DataFrame({"stock": STOCKS}).assign(
        blim_t=[50, 0, 0],
        bpa_t=70,
        fbar_min_age=2,
        fbar_max_age=4,
        resident=[True, False, True],
        recruitment_rule=["hockey_stick", "beverton_holt", "ricker"],
        recruits_thousands=[3000, blank, blank],
        recruitment_cv=[0, 0.3, 0.3],
        recruitment_autocorrelation=0.2,
        beverton_holt_max_thousands=[blank, 4000, blank],
        beverton_holt_half_ssb_t=[blank, 300, blank],
        ricker_a_thousands_per_t=[blank, blank, 5],
        ricker_b_per_t=[blank, blank, 4e-4],
        price_per_kg=[2, 5, 3],
        price_sd_per_kg=0.1,
        price_flexibility=0.1,
        reference_landings_t=800,
        linf_mm=900,
        k_per_year=0.2,
        t0_years=-0.2,
        natural_mortality=[0.25, 0.35, 0.3],
        weight_coefficient_kg=1e-8,
        weight_exponent=3,
        maturity_l50_mm=400,
        maturity_slope_per_mm=0.02,
        temperature_c=11,
        recruitment_length_mm=[100, 80, blank],
        recruits_at_length_thousands=[4000, blank, blank],
        first_capture_mm=[blank, 300, blank],
        assumed_f=[blank, 0.3, blank],
        terminal_f=[blank, blank, 0.3],
        plus_group_mm=[blank, blank, 600],
    )


def _fleets():
    return pd.DataFrame({"fleet": FLEETS}).assign(
        managed=[True, True, False],
        mesh_mm=[90, 110, 80],
        vessels=[8, 40, 3],
        days_per_vessel=150,
        other_income_per_day=50,
        landing_cost_fraction=0.05,
        crew_share=0.2,
        fuel_l_per_day=[600, 60, 100],
        variable_cost_per_day=80,
        fixed_cost_per_vessel=9000,
        catch_per_vessel_t=[150, 20, 30],
    )


def _gear():
    gear = _rows(stock=STOCKS, fleet=FLEETS)
    netted = np.where(gear["fleet"] == "net", 1, np.nan)
    trawled = np.where(gear["fleet"] == "trawl", 1, np.nan)
    return gear.assign(
        selection_factor=3.2,
        selection_range_ratio=0.35,
        deselection_factor=5.5 * netted,
        deselection_range_ratio=0.3 * netted,
        max_fishing_mortality=np.tile([0.4, 0.3, 0.05], 3),
        availability_l50_mm=180 * trawled,
        availability_slope_per_mm=0.03 * trawled,
        departure_l50_mm=700 * trawled,
        departure_slope_per_mm=0.01 * trawled,
        sorting_l50_mm=330 * trawled,
        sorting_slope_per_mm=0.03 * trawled,
        discard_survival=0.3,
    )


def _lengths():
    """Noisy samples of four years, of which the last has no discards."""
    keys = {"year": range(2001, 2005), "quarter": [1, 3], "sex": ["female", "male"]}
    rows = _rows(stock=["hake"], fleet=FLEETS[:2], **keys, length_mm=EDGES)
    random = np.random.default_rng(0)
    length = rows["length_mm"] + 12.5
    mode = 340 + 60 * (rows["fleet"] == "net") + 6 * (rows["year"] % 3)
    catch = 3000 * np.exp(-(np.log(length / mode) ** 2) / 0.14)
    kept = expit(0.03 * (length - 330))
    return rows.assign(
        landings=random.poisson(catch * kept),
        discards=np.where(rows["year"] < 2004, random.poisson(catch * (1 - kept)), np.nan),
    )


def everything():
    """The tables, by name."""
    biology = _rows(stock=STOCKS, age=AGES)
    length = 880 * -np.expm1(-0.2 * (biology["age"] + 0.7))
    weight = 1.1e-8 * length**3
    fishing = _rows(stock=STOCKS, fleet=FLEETS, age=AGES)
    retained = expit((np.arange(10) - 4.2) / 1.3)
    landed = [("cod", "trawl", 350), ("cod", "net", 200), ("crab", "net", 300)]
    landed += [("hake", "trawl", 500), ("hake", "net", 350)]
    return {
        "stocks": _stocks(),
        "fleets": _fleets(),
        "gear": _gear(),
        "lengths": _lengths(),
        "stock_at_age": biology.assign(
            natural_mortality=0.2 + 0.2 / biology["age"],
            weight_kg=weight,
            maturity=expit(biology["age"] - 3),
            numbers_thousands=3000 * np.exp(-0.6 * biology["age"]),
            price_coefficient=0.7 + 0.1 * biology["age"],
            length_mm=length,
            landings_weight_kg=1.1 * weight,
            discards_weight_kg=0.8 * weight,
            f_before_spawning=0.2,
            m_before_spawning=0.3,
        ),
        "fishing_at_age": fishing.assign(
            fishing_mortality=0.2 * expit(fishing["age"] - 2),
            discard_fraction=0.6 / fishing["age"] ** 2 * (fishing["fleet"] != "trawl"),
        ),
        "recruitment": _rows(stock=["cod"], year=[2001, 2002, 2003]).assign(
            recruits_thousands=[2000, 2600, 3500]
        ),
        "recruitment_correlation": _rows(stock=["crab"], other_stock=["hake"]).assign(
            correlation=0.3
        ),
        "fuel": _rows(scenario=["cheap", "dear"], year=[1]).assign(price_per_l=[0.5, 0.9]),
        "catch_at_age": _rows(stock=["hake"], fleet=["trawl"], age=AGES).assign(
            landings=[50, 400, 300, 120, 60], discards=[300, 150, 10, 0, 0]
        ),
        "mortality_at_length": _rows(stock=["hake"], length_mm=[150, 500]).assign(
            natural_mortality=[0.5, 0.2]
        ),
        "landings": pd.DataFrame(landed, columns=["stock", "fleet", "landings_t"]).assign(
            price_per_kg=[2.5, *[np.nan] * 4]
        ),
        "codend": _rows(stock=["hake"], fleet=["trawl"], length_mm=EDGES[4:14]).assign(
            codend=np.round(70 * retained),
            cover=np.round(40 * (1 - retained)),
            codend_fraction=0.7,
            cover_fraction=0.4,
            mesh_mm=95,
        ),
        "sorting": _rows(fleet=["trawl"]).assign(
            sorting_l50_mm=325,
            sorting_slope_per_mm=0.028,
            l50_se_mm=4,
            slope_se_per_mm=0.002,
            correlation=0.2,
        ),
        "growth": _rows(stock=["hake"]).assign(
            linf_mm=950,
            k_per_year=0.22,
            t0_years=-0.1,
            maturity_length_mm=400,
            mature_linf_mm=850,
            mature_k_per_year=0.15,
        ),
    }
