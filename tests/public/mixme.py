"""MixME's mixed example as a fishery, from the first projection year of its own objects."""

import numpy as np
import pandas as pd

from jaxfish.io.importing.rfile import read_objects

FIRST_YEAR = 2020


def by_age_and_year(quant):
    ages, years = (item.texts for item in quant.slot("dimnames").items[:2])
    return pd.DataFrame(quant.array.reshape(len(ages), -1), ages, np.array(years, int))


def now(quant):
    return by_age_and_year(quant)[FIRST_YEAR].to_numpy()


def named(objects):
    return zip(objects.names, objects.items, strict=True)


def tables(folder):
    (saved,) = read_objects(folder / "mixedfishery_MixME_input.rda").values()
    model = saved.element("om")
    stocks, biology, fishing, shares, history = [], [], [], [], []
    for name, stock in named(model.element("stks")):
        numbers, weight = (by_age_and_year(stock.slot(slot)) for slot in ("n", "wt"))
        maturity = by_age_and_year(stock.slot("mat").items[0])
        ages = numbers.index.astype(int)
        a, b = stock.slot("rec").slot("params").numbers
        stocks.append({"stock": name, "recruitment_rule": "segmented", "breakpoint_t": b})
        stocks[-1] |= {"recruits_thousands": a * b, "recruitment_lag_years": ages[0]}
        ssb = (numbers * weight * maturity).sum()
        history.append({"stock": name, "year": FIRST_YEAR - 1, "ssb_t": ssb[FIRST_YEAR - 1]})
        start = numbers[FIRST_YEAR].to_numpy().copy()
        start[0] = a * min(ssb[FIRST_YEAR - ages[0]], b)
        cells = {"stock": name, "age": ages, "numbers_thousands": start}
        cells |= {"natural_mortality": now(stock.slot("m")), "weight_kg": now(stock.slot("wt"))}
        cells["maturity"] = maturity[FIRST_YEAR].to_numpy()
        for fleet, catches in named(model.element("flts")):
            catch = catches.element(name)
            landed, discarded = now(catch.slot("landings.n")), now(catch.slot("discards.n"))
            catchability = by_age_and_year(catch.slot("catch.q"))[FIRST_YEAR].iloc[0]
            pair = {"stock": name, "fleet": fleet}
            rates = {"fishing_mortality": catchability * now(catch.slot("catch.sel"))}
            rates["discard_fraction"] = discarded / (landed + discarded)
            fishing.append(pd.DataFrame({**pair, "age": ages, **rates}))
            shares.append(pair | {"share": now(catch.slot("quotashare"))[0]})
            cells["landings_weight_kg"] = now(catch.slot("landings.wt"))
            cells["discards_weight_kg"] = now(catch.slot("discards.wt"))
        biology.append(pd.DataFrame(cells))
    return {
        "about": pd.DataFrame({"key": ["first_year"], "value": [str(FIRST_YEAR)]}),
        "stocks": pd.DataFrame(stocks),
        "stock_at_age": pd.concat(biology),
        "fishing_at_age": pd.concat(fishing),
        "quota_shares": pd.DataFrame(shares),
        "history": pd.DataFrame(history),
    }
