"""What Fcube needs to know of each fleet: from the metier tables, or one metier a fleet."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxfish.analysis.advice.forecast import require_forecast
from jaxfish.analysis.advice.targets import current_f
from jaxfish.analysis.management import check_shares, remark_on_shares
from jaxfish.analysis.precision import to_host
from jaxfish.errors import MissingInputError
from jaxfish.model.columns import Rows
from jaxfish.model.controls import Controls
from jaxfish.model.fishery import Fishery
from jaxfish.model.mortality import per_fish

_METIER = ["fleet", "metier"]


@dataclasses.dataclass(frozen=True)
class FleetData:
    """Arrays by (stock, fleet), and efforts by fleet in the unit of the `metiers` table.

    Attributes:
        catchability: Landings Fbar per unit of the fleet's effort.
        shares: The fleet's share of the stock.
        revenue: Past revenue, the weights of the value scenario.
        last_effort: In the last data year.
        mean_effort: Over the data years.
    """

    catchability: np.ndarray
    shares: np.ndarray
    revenue: np.ndarray
    last_effort: np.ndarray
    mean_effort: np.ndarray


def require_advice(fishery: Fishery) -> None:
    """What `advice` needs at the least."""
    if fishery.metiers is None and fishery.metier_catches is None:
        require_forecast(fishery)
    else:
        fishery.table("metiers")
        fishery.table("metier_catches")


def fleet_data(fishery: Fishery, by_metier: bool) -> FleetData:
    """Shares are those of past landings, unless the `quota_shares` table has the stock."""
    check_shares(fishery)
    data = _from_metiers(fishery) if by_metier else _from_ages(fishery)
    if fishery.quota_shares is None:
        return data
    if fishery.fishing_at_age is None:
        remark_on_shares(fishery, data.catchability > 0)
    listed = np.asarray(fishery.on_axes("quota_shares.share"))
    has_rows = np.isfinite(listed).any(axis=1, keepdims=True)
    return dataclasses.replace(data, shares=np.where(has_rows, np.nan_to_num(listed), data.shares))


def _shares(landings: np.ndarray) -> np.ndarray:
    total = landings.sum(axis=1, keepdims=True)
    return landings / np.where(total > 0, total, 1)


def _from_ages(fishery: Fishery) -> FleetData:
    fish, numbers = per_fish(fishery, Controls()), fishery.at_age("numbers_thousands")
    landings = np.asarray(fish.landings(numbers))
    price = np.nan_to_num(
        0.0 if fishery.stocks.price_per_kg is None else fishery.stocks.price_per_kg
    )
    revenue = np.asarray(fish.landings(numbers * fishery.biology.price_coefficient)) * np.reshape(
        price, (-1, 1)
    )
    effort = np.ones(landings.shape[1])
    return FleetData(to_host(current_f(fishery))[1], _shares(landings), revenue, effort, effort)


def _frame(table: Rows) -> pd.DataFrame:
    keys = {key: table.key(key) for key in table.keys}
    values = {name: np.asarray(getattr(table, name)) for name in table.columns()}
    return pd.DataFrame(keys | values).astype({"year": float})


def _refuse(rows: pd.DataFrame, table: str, column: str, keys: list[str], remedy: str) -> None:
    if len(rows):
        cell = {key: value for key, value in rows.iloc[0][keys].items() if pd.notna(value)}
        cell = {key: int(value) if key == "year" else value for key, value in cell.items()}
        raise MissingInputError(table, column, cell, remedy)


def _from_metiers(fishery: Fishery) -> FleetData:
    efforts, catches = _frame(fishery.table("metiers")), _frame(fishery.table("metier_catches"))
    past_effort, past = efforts.dropna(subset="year"), catches.dropna(subset="year")
    keys = [*_METIER, "stock", "year"]
    _refuse(
        past[past["landings_t"].isna()], "metier_catches", "landings_t", keys, "Write 0 for none."
    )
    past = _with_zero_catches(past, past_effort).merge(
        past_effort, how="left", on=[*_METIER, "year"]
    )
    _refuse(
        past[past["effort"].isna()],
        "metiers",
        "effort",
        [*_METIER, "year"],
        "It has catches: add the row.",
    )
    fleets = list(fishery.fleets.names)
    by_year = past_effort.groupby(["fleet", "year"])["effort"].sum().unstack().reindex(fleets)
    idle = by_year[~(by_year.sum(axis=1) > 0)].reset_index()
    _refuse(idle, "metiers", "effort", ["fleet"], "Give every fleet effort in some past year.")

    def by_pair(frame: pd.DataFrame, values: Any) -> np.ndarray:
        sums = values.groupby([frame["stock"], frame["fleet"]]).sum().unstack()
        return sums.reindex(index=list(fishery.stocks.names), columns=fleets).fillna(0).to_numpy()

    rates = _rates(fishery, past, catches[catches["year"].isna()])
    rates = rates.merge(_effort_shares(efforts), how="left", on=_METIER).fillna({"share": 0})
    listed = fishery.stocks.price_per_kg
    prices = dict(zip(fishery.stocks.names, () if listed is None else listed, strict=False))
    price = past["price_per_kg"].fillna(past["stock"].map(prices).astype(float)).fillna(0)
    return FleetData(
        by_pair(rates, rates["share"] * rates["catchability"] * rates["landed_fraction"]),
        _shares(by_pair(past, past["landings_t"])),
        by_pair(past, past["landings_t"] * price),
        by_year.iloc[:, -1].fillna(0).to_numpy(),
        by_year.mean(axis=1).to_numpy(),
    )


def _with_zero_catches(past: pd.DataFrame, efforts: pd.DataFrame) -> pd.DataFrame:
    """A metier with effort, but no row in a year in which the stock has rows, caught none of it."""
    keys = [*_METIER, "stock"]
    stated = past.groupby(keys)["catchability"].count()
    expected = stated[stated == 0].reset_index()[keys].merge(efforts[[*_METIER, "year"]])
    expected = expected.merge(past[["stock", "year"]].drop_duplicates())
    return past.merge(expected, how="outer").fillna({"landings_t": 0.0, "discards_t": 0.0})


def _effort_shares(efforts: pd.DataFrame) -> pd.DataFrame:
    """Each metier's share of its fleet's effort: as assumed, or else the mean of past years'."""
    assumed = efforts["year"].isna()
    used = efforts[assumed | ~efforts["fleet"].isin(efforts.loc[assumed, "fleet"])].fillna(
        {"year": 0}
    )
    share = used["effort"] / used.groupby(["fleet", "year"])["effort"].transform("sum")
    summed = share.groupby([used["fleet"], used["metier"]]).sum()
    return (summed / summed.groupby("fleet").transform("sum")).rename("share").reset_index()


def _rates(fishery: Fishery, past: pd.DataFrame, assumed: pd.DataFrame) -> pd.DataFrame:
    """Catchability and landed fraction by metier and stock: as assumed, or else past means."""
    keys, columns = [*_METIER, "stock"], ["catchability", "landed_fraction"]
    catch = past["landings_t"] + past["discards_t"]
    level = pd.Series(np.nan, past.index)
    if fishery.past_f is not None:
        level = past[["stock", "year"]].merge(_frame(fishery.past_f), how="left")["fbar"]
    if fishery.fishing_at_age is not None:
        today = dict(zip(fishery.stocks.names, np.asarray(current_f(fishery)[0]), strict=True))
        level = level.fillna(past["stock"].map(today))
    share = (catch / catch.groupby([past["stock"], past["year"]]).transform("sum")).fillna(0)
    derived = (level * share / past["effort"]).where(past["effort"] > 0)
    yearly = past[keys].assign(
        catchability=past["catchability"].fillna(
            derived.where(catch > 0, 0.0).where(past["effort"] > 0)
        ),
        landed_fraction=past["landed_fraction"].fillna(past["landings_t"] / catch),
    )
    rates = assumed.set_index(keys)[columns].combine_first(yearly.groupby(keys)[columns].mean())
    caught = past[(catch > 0) & (past["effort"] > 0) & yearly["catchability"].isna()]
    given = assumed.dropna(subset="catchability").set_index(keys).index
    unknown = caught[~caught.set_index(keys).index.isin(given)]
    remedy = "Catchability needs the stock's F in that year. Add it, or give the catchability."
    _refuse(unknown, "past_f", "fbar", ["stock", "year"], remedy)
    return rates.fillna({"catchability": 0, "landed_fraction": 1}).reset_index()
