"""The projection in plain NumPy, from the equations and the raw tables. It shares no code."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr


def cell(row, column, default=None):
    value = row.get(column)
    return default if value is None or pd.isna(value) else value


def rows(tables, name, **keys):
    frame = tables.get(name)
    if frame is None:
        return []
    return [row for row in frame.to_dict("records") if all(row[k] == v for k, v in keys.items())]


def retention(gear, mesh, length):
    kept = 1.0
    for limb, sign in (("selection", 1), ("deselection", -1)):
        if cell(gear, f"{limb}_factor"):
            l50 = gear[f"{limb}_factor"] * mesh
            kept *= expit(sign * np.log(9) / gear[f"{limb}_range_ratio"] * (length / l50 - 1))
    return kept


def catch_per_fish(tables, stock, at_age, effort, mesh, sorting):
    """Total F, and kg landed and discarded by fleet, for one fish of one age."""
    length = cell(at_age, "length_mm")
    if length is None and cell(stock, "linf_mm"):
        age = at_age["age"] + 0.5 - cell(stock, "t0_years", 0)
        length = stock["linf_mm"] * (1 - np.exp(-stock["k_per_year"] * age))
    landed, discarded, dead = [], [], 0
    for fleet in rows(tables, "fleets"):
        pair = {"stock": stock["stock"], "fleet": fleet["fleet"]}
        fishing = (rows(tables, "fishing_at_age", **pair, age=at_age["age"]) or [{}])[0]
        gear = (rows(tables, "gear", **pair) or [{}])[0]
        rate = cell(fishing, "fishing_mortality", 0) * effort.get(fleet["fleet"], 1)
        if fleet["fleet"] in mesh:
            rate *= retention(gear, mesh[fleet["fleet"]], length)
            rate /= retention(gear, fleet["mesh_mm"], length)
        kept = 1 - cell(fishing, "discard_fraction", 0)
        if cell(gear, "sorting_l50_mm"):
            l50 = sorting.get(tuple(pair.values()), gear["sorting_l50_mm"])
            kept = expit(gear["sorting_slope_per_mm"] * (length - l50))
        landed.append(rate * kept)
        discarded.append(rate * (1 - kept))
        dead += landed[-1] + discarded[-1] * (1 - cell(gear, "discard_survival", 0))
    total = dead + at_age["natural_mortality"]
    baranov = (1 - np.exp(-total)) / total if total else 1
    return (
        dead,
        np.array(landed) * baranov * cell(at_age, "landings_weight_kg", at_age["weight_kg"]),
        np.array(discarded) * baranov * cell(at_age, "discards_weight_kg", at_age["weight_kg"]),
    )


def deviations(tables, draws):
    """Recruitment deviations (trajectory, year, stock), for stocks listed in stream order."""
    stocks = rows(tables, "stocks")
    names = [stock["stock"] for stock in stocks]
    rho = np.array([cell(stock, "recruitment_autocorrelation", 0) for stock in stocks])
    correlation = np.eye(len(names))
    for row in rows(tables, "recruitment_correlation"):
        one, other = names.index(row["stock"]), names.index(row["other_stock"])
        correlation[one, other] = correlation[other, one] = row["correlation"]
    later = np.linalg.cholesky(correlation - np.diag(rho) @ correlation @ np.diag(rho))
    series = [draws[:, 0] @ np.linalg.cholesky(correlation).T]
    for year in range(1, draws.shape[1]):
        series.append(rho * series[-1] + draws[:, year] @ later.T)
    return np.stack(series, axis=1)


def recruits(tables, stock, ssb, deviation):
    past = np.sort(
        [r["recruits_thousands"] for r in rows(tables, "recruitment", stock=stock["stock"])]
    )
    if len(past):
        usual = cell(stock, "recruits_thousands", past.mean())
        drawn = usual * past[(ndtr(deviation) * len(past)).astype(int)] / past.mean()
    else:
        variance, usual = (
            np.log(1 + cell(stock, "recruitment_cv", 0) ** 2),
            stock["recruits_thousands"],
        )
        drawn = usual * np.exp(np.sqrt(variance) * deviation - variance / 2)
    rule, blim = cell(stock, "recruitment_rule"), cell(stock, "blim_t", 0)
    if rule == "beverton_holt":
        curve = stock["beverton_holt_max_thousands"] / (1 + stock["beverton_holt_half_ssb_t"] / ssb)
        return curve * drawn / usual
    if rule == "ricker":
        curve = stock["ricker_a_thousands_per_t"] * ssb * np.exp(-stock["ricker_b_per_t"] * ssb)
        return curve * drawn / usual
    return np.where(
        ssb >= blim, drawn, cell(stock, "recruits_thousands", usual) * ssb / (blim or 1)
    )


def project(tables, draws, effort=None, mesh=None, sorting=None, fuel=None, discount=0.04):
    """SSB, landings, discards and profit by (trajectory, year, ...), and NPV by trajectory.

    Controls are dictionaries by fleet, or by (stock, fleet), of numbers or lists by year.
    """
    price_draws = np.asarray(draws.price, float)
    deviation = deviations(tables, np.asarray(draws.recruitment, float))
    (count, years, stocks), fleets = price_draws.shape, rows(tables, "fleets")
    ssb, income = np.zeros((count, years, stocks)), np.zeros((count, years, len(fleets)))
    landings, discards = np.zeros((2, count, years, stocks, len(fleets)))

    def now(control, year):
        paths = {key: np.atleast_1d(path) for key, path in (control or {}).items()}
        return {key: path[min(year, len(path) - 1)] for key, path in paths.items()}

    for s, stock in enumerate(rows(tables, "stocks")):
        ages = sorted(rows(tables, "stock_at_age", stock=stock["stock"]), key=lambda r: r["age"])
        numbers = np.array([[row["numbers_thousands"] for row in ages]] * count, float)
        usual = sum(
            row["numbers_thousands"] * catch_per_fish(tables, stock, row, {}, {}, {})[1].sum()
            for row in ages
        )
        known = {}
        for t in range(years):
            controls = [now(control, t) for control in (effort, mesh, sorting)]
            if str(controls) not in known:
                known[str(controls)] = [catch_per_fish(tables, stock, r, *controls) for r in ages]
            following, sales = np.zeros_like(numbers), 0
            for a, (row, (dead, landed, discarded)) in enumerate(
                zip(ages, known[str(controls)], strict=True)
            ):
                alive, natural = numbers[:, a], row["natural_mortality"]
                early = cell(row, "f_before_spawning", 0) * dead
                early += cell(row, "m_before_spawning", 0) * natural
                ssb[:, t, s] += alive * np.exp(-early) * row["maturity"] * row["weight_kg"]
                landings[:, t, s] += np.outer(alive, landed)
                discards[:, t, s] += np.outer(alive, discarded)
                sales += np.outer(alive, landed) * 1000 * cell(row, "price_coefficient", 1)
                following[:, min(a + 1, len(ages) - 1)] += alive * np.exp(-natural - dead)
            following[:, 0] += recruits(tables, stock, ssb[:, t, s], deviation[:, t, s])
            numbers = following
            price = stock["price_per_kg"] + cell(stock, "price_sd_per_kg", 0) * price_draws[:, t, s]
            if flexibility := cell(stock, "price_flexibility"):
                price *= np.maximum(landings[:, t, s].sum(axis=1) / usual, 0.01) ** -flexibility
            income[:, t] += price[:, None] * sales

    prices = rows(tables, "fuel", scenario=fuel or tables["fuel"]["scenario"][0])
    profit = np.zeros_like(income)
    for t in range(years):
        per_litre = prices[min(t, len(prices) - 1)]["price_per_l"]
        for f, fleet in enumerate(fleets):
            vessels = now(effort, t).get(fleet["fleet"], 1) * fleet["vessels"]
            days = vessels * fleet["days_per_vessel"]
            gross = income[:, t, f] + days * fleet["other_income_per_day"]
            profit[:, t, f] = (
                gross * (1 - fleet["landing_cost_fraction"]) * (1 - cell(fleet, "crew_share", 0))
                - days * (fleet["fuel_l_per_day"] * per_litre + fleet["variable_cost_per_day"])
                - vessels * fleet["fixed_cost_per_vessel"]
            )
    profit = profit[:, :, [fleet["managed"] for fleet in fleets]]
    npv = profit.sum(axis=2) @ (1 + discount) ** -np.arange(1.0, years + 1)
    return {"ssb": ssb, "landings": landings, "discards": discards, "profit": profit, "npv": npv}
