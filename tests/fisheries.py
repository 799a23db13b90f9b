"""Fisheries for tests, as DataFrames by table name."""

import numpy as np
import pandas as pd

import jaxfish
from jaxfish.examples import example_folders
from tests import reference


def example_tables(name):
    return {path.stem: pd.read_csv(path) for path in example_folders()[name].glob("*.csv")}


def write_tables(tables, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return folder


def random_tables(seed, ages=(6, 4, 1), fleets=3, extras=False, blim=0.6):
    """A plausible fishery. Seeds change numbers but not shapes, so they share compiled code.

    The last of several fleets is unmanaged, and the first never meets the last of several stocks.
    `blim` is a fraction of the first year's SSB. `extras` turns on every optional feature.
    """
    rng = np.random.default_rng(seed)
    between = rng.uniform
    names = [f"fleet{index}" for index in range(fleets)]
    stocks, biology, fishing, gear, income = [], [], [], [], np.zeros(fleets)
    for index, count in enumerate(ages):
        stock, age = f"stock{index}", np.arange(count) + index % 3
        linf, k, price = between(400, 900), between(0.2, 0.4), between(1, 6)
        length = linf * (1 - np.exp(-k * (age + 0.5)))
        recruits, natural = between(5e3, 5e4), between(0.15, 0.35, count)
        own = pd.DataFrame({"stock": stock, "age": age, "natural_mortality": natural})
        own["weight_kg"] = 1e-8 * length**3
        own["maturity"] = np.linspace(1, 0.1, count)[::-1]
        own["numbers_thousands"] = recruits * np.exp(-0.6 * np.arange(count))
        own["numbers_thousands"] *= between(0.8, 1.2, count)
        own["price_coefficient"] = between(0.7, 1.3, count)
        ssb = (own.numbers_thousands * own.weight_kg * own.maturity).sum()
        row = {"stock": stock, "recruits_thousands": recruits, "recruitment_cv": between(0.2, 0.5)}
        row |= {"blim_t": blim * ssb, "bpa_t": 1.1 * blim * ssb, "linf_mm": linf, "k_per_year": k}
        row |= {"price_per_kg": price, "price_sd_per_kg": 0.08 * price}
        if extras:
            row |= {"t0_years": -0.1, "recruitment_autocorrelation": between(0.2, 0.5)}
            row |= {"price_flexibility": between(0, 0.4)}
            own["landings_weight_kg"] = own.weight_kg * 1.1
            own["discards_weight_kg"] = own.weight_kg * 0.7
            own["f_before_spawning"], own["m_before_spawning"] = 0.1, 0.2
        if extras and index % 3 == 1:
            row |= {"recruitment_rule": "beverton_holt", "beverton_holt_half_ssb_t": 0.3 * ssb}
            row |= {"beverton_holt_max_thousands": 1.3 * recruits}
        if extras and index % 3 == 2:
            row |= {"recruitment_rule": "ricker", "ricker_b_per_t": 0.5 / ssb}
            row |= {"ricker_a_thousands_per_t": 1.6 * recruits / ssb}
        if extras and index == 0:
            row["recruitment_cv"] = 0
            past = recruits * rng.lognormal(0, 0.3, 7)
        stocks.append(row)
        biology.append(own)
        for position, fleet in enumerate(names):
            if position == 0 and 0 < index == len(ages) - 1:
                continue
            sorts = position == 0
            rates = between(0.2, 0.8) / fleets * np.linspace(1, 0.3, count)[::-1]
            fraction = 0.0 if sorts else between(0, 0.5, count) * (age < 3)
            pair = {"stock": stock, "fleet": fleet}
            fishing.append(
                pd.DataFrame(
                    {**pair, "age": age, "fishing_mortality": rates, "discard_fraction": fraction}
                )
            )
            income[position] += 700 * price * (rates * own.numbers_thousands * own.weight_kg).sum()
            pair |= {"selection_factor": between(0.3, 0.4) * linf / 80}
            pair |= {
                "selection_range_ratio": between(0.3, 0.5),
                "discard_survival": between(0, 0.4),
            }
            if sorts:
                pair |= {"sorting_l50_mm": 0.3 * linf, "sorting_slope_per_mm": 20 / linf}
            if extras and position == 1:
                pair |= {"deselection_factor": linf / 90, "deselection_range_ratio": 0.2}
            gear.append(pair)
    vessels = rng.integers(5, 50, fleets)
    daily = income / vessels / 150
    accounts = {"fleet": names, "managed": [True] * (fleets - 1) + [fleets == 1], "mesh_mm": 80}
    accounts |= {"vessels": vessels, "days_per_vessel": 150, "other_income_per_day": 0.2 * daily}
    accounts |= {"landing_cost_fraction": 0.05, "fuel_l_per_day": 0.3 * daily}
    accounts |= {"variable_cost_per_day": 0.1 * daily, "crew_share": 0.2 * extras}
    accounts |= {"fixed_cost_per_vessel": between(0.25, 0.45, fleets) * 150 * daily}
    tables = {
        "stocks": pd.DataFrame(stocks),
        "stock_at_age": pd.concat(biology, ignore_index=True),
        "fleets": pd.DataFrame(accounts),
        "fishing_at_age": pd.concat(fishing, ignore_index=True),
        "gear": pd.DataFrame(gear),
        "fuel": pd.DataFrame(
            {
                "scenario": ["flat", "dear", "dear", "dear"],
                "year": [1, 1, 2, 3],
                "price_per_l": [0.5, 0.5, 0.6, 0.8],
            }
        ),
    }
    if extras:
        history = {"stock": "stock0", "year": range(2000, 2007), "recruits_thousands": past}
        tables["recruitment"] = pd.DataFrame(history)
        pair = {"stock": ["stock0"], "other_stock": ["stock1"], "correlation": [0.5]}
        tables["recruitment_correlation"] = pd.DataFrame(pair)
    return tables


def risky_tables(seed, risk=0.5):
    """A fishery in which stocks and fleets both fail today, with Blim just under Bpa.

    Each stock falls below Bpa, and each fleet makes a loss, in about `risk` / 2 and `risk` / 6 of
    the trajectories. Stocks start well above where fishing takes them.
    """
    tables = random_tables(seed, ages=(5, 3), fleets=4, blim=0)
    tables["stock_at_age"]["numbers_thousands"] *= 1.5
    draws = jaxfish.Draws(*np.random.default_rng(seed).normal(size=(2, 400, 8, 2)))
    paths = reference.project(tables, draws)
    bpa = np.quantile(paths["ssb"].min(axis=1), risk / 2, axis=0)
    tables["stocks"] = tables["stocks"].assign(bpa_t=bpa, blim_t=0.98 * bpa)
    spare = np.append(np.quantile(paths["profit"].min(axis=1), risk / 6, axis=0), 0)
    tables["fleets"]["fixed_cost_per_vessel"] += spare / tables["fleets"]["vessels"]
    return tables


def full_tables(seed):
    """`random_tables` with every table and column that an analysis by age can read.

    The metier tables describe one year at today's F, and leave out the unmanaged fleet.
    """
    rng = np.random.default_rng(seed)
    tables = random_tables(seed, extras=True, blim=0.1)
    stocks = tables["stocks"]
    tables["stocks"] = stocks.assign(
        fbar_min_age=[1, 1, 2], fbar_max_age=[4, 3, 2], resident=[True, False, True]
    )
    tables["stocks"].loc[0, "reference_landings_t"] = 3000.0
    tables["stock_at_age"].loc[0, "length_mm"] = 150.0
    pairs = tables["fishing_at_age"][["stock", "fleet"]].drop_duplicates()
    tables["quota_shares"] = pairs.assign(share=rng.uniform(0.2, 0.3, len(pairs)))
    metiers = pd.DataFrame({"metier": ["east", "west"], "year": 2020})
    catches = pairs[pairs["fleet"] != "fleet2"].merge(metiers, how="cross")
    efforts = catches[["fleet", "metier", "year"]].drop_duplicates()
    tables["metiers"] = efforts.assign(effort=rng.uniform(50, 500, len(efforts)))
    tables["metier_catches"] = catches.assign(
        landings_t=rng.uniform(10, 900, len(catches)), discards_t=rng.uniform(1, 300, len(catches))
    )
    tables["past_f"] = pd.DataFrame({"stock": stocks["stock"], "year": 2020, "fbar": 0.4})
    targets = {
        "target_f": [0.3, None, None],
        "target_landings_f": [None, 0.2, None],
        "target_catch_t": [None, None, 500.0],
        "btrigger_t": [15 * stocks["blim_t"][0], None, None],
        "min_target_f": [0.25, None, None],
        "max_target_f": [0.33, None, None],
        "last_tac_t": [None, 900.0, None],
        "intermediate_f": [0.25, None, None],
        "intermediate_catch_t": [None, 400.0, None],
        "recruits_thousands": [None, None, 9000.0],
        "fpa": [0.5, None, None],
        "flim": [0.7, None, None],
    }
    tables["targets"] = pd.DataFrame({"stock": stocks["stock"], **targets})
    return tables


def realistic_tables(seed, resampled=False):
    """A fishery with all that format 2 adds, whose stocks are listed in the order of their draws.

    The three stocks with ages have lags of 0, 1 and 3. The last two stocks have no ages.
    """
    rng = np.random.default_rng(seed)
    tables = random_tables(seed, ages=(6, 4, 5), extras=True, blim=0.3)
    stocks = tables["stocks"]
    first_ssb = stocks["blim_t"] / 0.3
    stocks["recruitment_lag_years"] = [0, 1, 3]
    stocks["recruitment_centre"] = ["median", "mean", "median"]
    stocks["first_recruits_assumed"] = [True, False, False]
    stocks.loc[0, ["recruitment_rule", "breakpoint_t"]] = "segmented", 1.5 * first_ssb[0]
    tables["about"] = pd.DataFrame({"key": ["first_year"], "value": ["2021"]})

    # The lag of 3 reaches back to 2019 and 2020, and only the second has its SSB on record.
    history = stocks[["stock"]].merge(pd.DataFrame({"year": range(2009, 2021)}), how="cross")
    spread = rng.lognormal(0, 0.3, (2, len(history)))
    history["ssb_t"] = first_ssb.repeat(12).to_numpy() * spread[0]
    history["recruits_thousands"] = stocks["recruits_thousands"].repeat(12).to_numpy() * spread[1]
    history["ssb_t"] = history["ssb_t"].mask(history["year"] == 2019)
    tables["history"] = history.assign(fbar=0.4, catch_t=0.3 * history["ssb_t"])

    biology = tables["stock_at_age"]
    cells = biology[(biology["stock"] == "stock2") | (biology.index == 0)]
    numbers = cells[["stock", "age", "numbers_thousands"]].merge(
        pd.Series(range(1, 6), name="draw"), how="cross"
    )
    numbers = numbers[(numbers["stock"] == "stock2") | (numbers["draw"] <= 3)].copy()
    numbers["numbers_thousands"] *= rng.lognormal(0, 0.3, len(numbers))
    tables["numbers_draws"] = numbers
    slope = stocks["recruits_thousands"][2] / first_ssb[2]
    tables["recruitment_draws"] = pd.DataFrame(
        {
            "stock": "stock2",
            "draw": [1, 2, 3],
            "a_thousands_per_t": slope * np.array([1.0, 1.7, 2.0]),
            "breakpoint_t": [0.9 * first_ssb[2], None, None],
            "ricker_b_per_t": [None, 0.5 / first_ssb[2], None],
            "beverton_holt_b_per_t": [None, None, 1 / first_ssb[2]],
            "log_sd": rng.uniform(0.2, 0.6, 3),
            "autocorrelation": rng.uniform(-0.3, 0.6, 3),
        }
    )
    if resampled:
        stocks["biology_years"] = [3, 0, 4]
        stocks["selection_years"] = [2, 3, 4]
        columns = ["natural_mortality", "weight_kg", "maturity"]
        columns += ["landings_weight_kg", "discards_weight_kg"]
        recent = biology[["stock", "age", *columns]].assign(
            fishing_mortality=0.4, discard_fraction=0.4
        )
        recent = recent.merge(pd.DataFrame({"year": range(2016, 2021)}), how="cross")
        varied = [*columns, "fishing_mortality", "discard_fraction"]
        recent[varied] *= rng.uniform(0.6, 1, recent[varied].shape)
        tables["history_at_age"] = recent

    ageless = ["prawn", "squid"]
    more = {
        "stocks": {
            "assessed_by": ["survey", "catches"],
            "catch_t": [None, 800],
            "price_per_kg": 5.0,
        },
        "stock_at_age": {"age": 9, "weight_kg": [0.03, None], "numbers_thousands": [1e6, None]},
        "fishing_at_age": {
            "age": 9,
            "fleet": "fleet0",
            "fishing_mortality": [0.05, 1.0],
            "discard_fraction": 0.2,
        },
    }
    for name, cells in more.items():
        added = pd.DataFrame({"stock": ageless, **cells})
        tables[name] = pd.concat([tables[name], added], ignore_index=True)
    return tables
