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


def catch_per_fish(tables, stock, at_age, effort, mesh, sorting, factors=None):
    """Deaths by fishing, M, and kg landed and discarded by fleet, for one fish of one age.

    `factors` are a past year's, by trajectory. The last two results then have that axis too.
    """
    factor = lambda name: (factors or {}).get(name, np.ones(1))  # noqa: E731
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
        landed.append(rate * kept * factor("landed"))
        discarded.append(rate * (1 - kept) * factor("discarded"))
        dead += landed[-1] + discarded[-1] * (1 - cell(gear, "discard_survival", 0))
    natural = cell(at_age, "natural_mortality", 0) * factor("natural_mortality")
    total = dead + natural
    baranov = np.where(total > 0, 1 - np.exp(-total), 1) / np.where(total > 0, total, 1)
    if not has_ages(stock):
        baranov = 1

    def kg(column):
        if cell(at_age, column) is None:
            return cell(at_age, "weight_kg", 1) * factor("weight_kg")
        return at_age[column] * factor(column)

    return (
        dead,
        natural,
        np.array(landed) * baranov * kg("landings_weight_kg"),
        np.array(discarded) * baranov * kg("discards_weight_kg"),
    )


def has_ages(stock):
    return cell(stock, "assessed_by", "ages") == "ages"


def past_factors(tables, stock, age, biology_draw, selection_draw):
    """The factors of the past years that the draws pick, the last year being the first choice."""
    if "history_at_age" not in tables:
        return {}
    past = tables["history_at_age"].query("stock == @stock['stock']")
    past = past.sort_values("year", ascending=False)
    fbar_ages = past["age"].between(cell(stock, "fbar_min_age", 0), cell(stock, "fbar_max_age", 99))
    fbar = past[fbar_ages].groupby("year")["fishing_mortality"].mean()
    past = past[past["age"] == age]
    selection = past["fishing_mortality"] / past["year"].map(fbar)
    past = past.assign(
        landed=selection * (1 - past["discard_fraction"]),
        discarded=selection * past["discard_fraction"],
    )
    biology = ["natural_mortality", "weight_kg", "maturity"]
    biology += ["landings_weight_kg", "discards_weight_kg"]
    factors = {}
    for kind, draw, names in (
        ("biology_years", biology_draw, biology),
        ("selection_years", selection_draw, ["landed", "discarded"]),
    ):
        count = int(cell(stock, kind, 0))
        for name in names if count else ():
            values = past[name].to_numpy()[:count]
            factors[name] = (values / values.mean())[(ndtr(draw) * count).astype(int)]
    return factors


def drawn(tables, name, stock, count):
    """Each trajectory's rows of a table of draws, or `None`."""
    found = rows(tables, name, stock=stock["stock"])
    draws = max((row["draw"] for row in found), default=0)
    if not draws:
        return None
    return [[row for row in found if row["draw"] == 1 + index % draws] for index in range(count)]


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
    each = np.tile(rho.astype(float), (len(draws), 1))
    for s, stock in enumerate(stocks):
        if curves := drawn(tables, "recruitment_draws", stock, len(draws)):
            each[:, s] = [cell(curve, "autocorrelation", 0) for (curve,) in curves]
    for year in range(1, draws.shape[1]):
        innovation = draws[:, year] @ later.T * np.sqrt((1 - each**2) / (1 - rho**2))
        series.append(each * series[-1] + innovation)
    return np.stack(series, axis=1)


def on_curve(curve, ssb):
    if cell(curve, "breakpoint_t"):
        return curve["a_thousands_per_t"] * min(ssb, curve["breakpoint_t"])
    if cell(curve, "ricker_b_per_t"):
        return curve["a_thousands_per_t"] * ssb * np.exp(-curve["ricker_b_per_t"] * ssb)
    return curve["a_thousands_per_t"] * ssb / (1 + curve["beverton_holt_b_per_t"] * ssb)


def recruits(tables, stock, ssb, deviation):
    by_mean = cell(stock, "recruitment_centre", "mean") == "mean"
    if curves := drawn(tables, "recruitment_draws", stock, len(ssb)):
        sd = np.array([curve["log_sd"] for (curve,) in curves])
        centre = [on_curve(curve, parents) for (curve,), parents in zip(curves, ssb, strict=True)]
        return centre * np.exp(sd * deviation - by_mean * sd**2 / 2)
    past = np.sort(
        [r["recruits_thousands"] for r in rows(tables, "recruitment", stock=stock["stock"])]
    )
    if len(past):
        centre = past.mean() if by_mean else np.median(past)
        usual = cell(stock, "recruits_thousands", centre)
        noisy = usual * past[(ndtr(deviation) * len(past)).astype(int)] / centre
    else:
        variance, usual = (
            np.log(1 + cell(stock, "recruitment_cv", 0) ** 2),
            stock["recruits_thousands"],
        )
        noisy = usual * np.exp(np.sqrt(variance) * deviation - by_mean * variance / 2)
    rule, blim = cell(stock, "recruitment_rule"), cell(stock, "blim_t", 0)
    if rule == "beverton_holt":
        curve = stock["beverton_holt_max_thousands"] / (1 + stock["beverton_holt_half_ssb_t"] / ssb)
        return curve * noisy / usual
    if rule == "ricker":
        curve = stock["ricker_a_thousands_per_t"] * ssb * np.exp(-stock["ricker_b_per_t"] * ssb)
        return curve * noisy / usual
    if rule == "segmented":
        return noisy * np.minimum(1, ssb / cell(stock, "breakpoint_t", blim))
    return np.where(
        ssb >= blim, noisy, cell(stock, "recruits_thousands", usual) * ssb / (blim or 1)
    )


def spawning_kg(row, dead, natural, factors):
    early = cell(row, "f_before_spawning", 0) * dead + cell(row, "m_before_spawning", 0) * natural
    mature_kg = cell(row, "maturity", 0) * cell(row, "weight_kg", 0)
    return mature_kg * factors.get("maturity", 1) * factors.get("weight_kg", 1) * np.exp(-early)


def past_ssb(tables, stock, years_on):
    """The SSB on record so many years after the first, which is a negative number; or `None`."""
    for about in rows(tables, "about", key="first_year"):
        for row in rows(
            tables, "history", stock=stock["stock"], year=int(about["value"]) + years_on
        ):
            return cell(row, "ssb_t")
    return None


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
        start = [cell(row, "numbers_thousands", cell(stock, "catch_t")) for row in ages]
        today = [catch_per_fish(tables, stock, row, {}, {}, {}) for row in ages]
        usual = sum(alive * fish[2].sum() for alive, fish in zip(start, today, strict=True))
        first_ssb = sum(
            n * spawning_kg(r, *f[:2], {}) for n, r, f in zip(start, ages, today, strict=True)
        )
        numbers = np.array([start] * count, float)
        for index, draw in enumerate(drawn(tables, "numbers_draws", stock, count) or ()):
            for row in draw:
                numbers[index, row["age"] - ages[0]["age"]] = row["numbers_thousands"]
        lag = int(cell(stock, "recruitment_lag_years", 1))
        known = {}
        for t in range(years):
            controls = [now(control, t) for control in (effort, mesh, sorting)]
            factors = [{}] * len(ages)
            if getattr(draws, "biology", None) is not None:
                picks = (np.asarray(draws.biology)[:, t, s], np.asarray(draws.selection)[:, t, s])
                factors = [past_factors(tables, stock, row["age"], *picks) for row in ages]
            if str(controls) not in known or any(factors):
                pairs = zip(ages, factors, strict=True)
                known[str(controls)] = [
                    catch_per_fish(tables, stock, r, *controls, f) for r, f in pairs
                ]
            following, per_fish, sales = np.zeros_like(numbers), np.zeros_like(numbers), 0
            for a, (row, (dead, natural, landed, discarded)) in enumerate(
                zip(ages, known[str(controls)], strict=True)
            ):
                alive = numbers[:, a]
                per_fish[:, a] = spawning_kg(row, dead, natural, factors[a])
                landings[:, t, s] += (alive * landed).T
                discards[:, t, s] += (alive * discarded).T
                sales += (alive * landed).T * 1000 * cell(row, "price_coefficient", 1)
                following[:, min(a + 1, len(ages) - 1)] += alive * np.exp(-natural - dead)
            ssb[:, t, s] = (numbers * per_fish).sum(axis=1)
            if lag == 0:
                parents = (following * per_fish).sum(axis=1)
            elif t + 1 >= lag:
                parents = ssb[:, t + 1 - lag, s]
            else:
                parents = np.full(count, past_ssb(tables, stock, t + 1 - lag) or first_ssb)
            if has_ages(stock):
                following[:, 0] += recruits(tables, stock, parents, deviation[:, t, s])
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
