"""Split a stock's F between fleets by their shares of its landings and discards."""

import dataclasses
import difflib
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxfish.errors import InputError, choices
from jaxfish.io.grid import HEAD_ROWS
from jaxfish.io.importing.assessment import span
from jaxfish.io.importing.averaging import Stock
from jaxfish.io.importing.tables import amounts, grid_of, one_spelling, role, roles, whole_numbers
from jaxfish.io.layout import headed
from jaxfish.io.names import folded

_UNITS = ("", "t", "kg", "n", "tonnes", "thousands")
_ALIASES = {
    "stock": ("stock",),
    "fleet": ("fleet", "fleets"),
    "year": ("year",),
    "age": ("age",),
    "category": ("category", "catchcat", "catchcategory"),
    **{name: tuple(name + unit for unit in _UNITS) for name in ("catch", "landings", "discards")},
}


@dataclasses.dataclass(frozen=True)
class Catches:
    """A table of catches. `rows` has `fleet` and any other of the roles in `_ALIASES`."""

    place: str
    rows: pd.DataFrame
    notes: list[str]


def holds_catches(path: Path) -> bool:
    """Whether a table has a column of fleets and one of catches."""
    head = itertools.islice(grid_of(path, _is_header).rows, HEAD_ROWS)
    found = ({role(cell, _ALIASES) for cell in cells} for _, cells in head)
    return any("fleet" in own and own & {"catch", "landings"} for own in found)


def read_catches(path: Path) -> Catches:
    """Read and check a table of catches by fleet."""
    sheet = headed(grid_of(path, _is_header), _is_header)
    own = roles(sheet, _ALIASES)
    if "fleet" not in own or not {"catch", "landings"} & set(own) or sheet.cells.empty:
        sheet.fail(None, None, "give rows with the columns stock, fleet, and catch or landings.")
    rows = pd.DataFrame(index=sheet.cells.index)
    for key in (key for key in ("stock", "fleet") if key in own):
        text = sheet.cells[own[key]].map(str)
        sheet.flag(text == "", own[key], "the cell is blank. Fill it in, or remove the row.")
        rows[key] = one_spelling(text)
    rows = rows.assign(
        **{key: whole_numbers(sheet, own[key]) for key in ("year", "age") if key in own}
    )
    counts = {own[name]: name for name in ("catch", "landings", "discards") if name in own}
    rows = rows.join(amounts(sheet, list(counts)).rename(columns=counts))
    notes = [f"The fleets in {path.name} are taken to make the whole of each stock's catch."]
    if rows[list(counts.values())].isna().any(axis=None):
        notes.append(f"Blank catches in {path.name} are taken as 0.")
    if unused := [name for name in sheet.cells if name not in own.values()]:
        notes.append(f"Columns of {path.name} that are not used: {', '.join(unused[:12])}.")
    if "category" in own and list(counts.values()) == ["catch"]:
        # InterCatch's StockOverview.txt: landings and discards on rows of their own.
        kind = sheet.cells[own["category"]].map(lambda cell: cell[:1].lower())
        rows["landings"] = rows["catch"].where(kind.isin(["l", "b"]), 0)
        rows["discards"] = rows.pop("catch").where(kind == "d", 0)
    elif "catch" in rows and len(counts) == 2:
        (part,) = set(counts.values()) - {"catch"}
        over = rows[part] > rows["catch"] * (1 + 1e-6)
        sheet.flag(over, own[part], "it is more than the catch. Correct one of the two.")
        sheet.problems.raise_first()
        rest = "landings" if part == "discards" else "discards"
        rows[rest] = (rows["catch"] - rows[part].fillna(0)).clip(lower=0)
    if "landings" in rows:
        rows = rows.drop(columns="catch", errors="ignore")
    return Catches(sheet.place, rows, notes)


def unlisted_stocks(stocks: Sequence[Stock], catches: Catches) -> list[str]:
    """The stocks that have no catches. It is an error if that looks like a slip in a name."""
    if "stock" not in catches.rows:
        if len(stocks) > 1:
            raise InputError(
                f"{catches.place} needs a stock column, since there are several stocks."
            )
        return []
    listed = {folded(name): name for name in catches.rows["stock"].unique()}
    absent = [stock.name for stock in stocks if listed.pop(folded(stock.name), None) is None]
    for name in absent:
        if len(absent) == len(stocks) or difflib.get_close_matches(folded(name), listed, 1, 0.8):
            raise InputError(
                f"{catches.place} has no rows for stock {name!r}. {choices(name, listed.values())} "
                "Add its rows, or rename the stock with --name OLD=NEW."
            )
    return absent


def split_fishing(stock: Stock, catches: Catches) -> pd.DataFrame:
    """The stock's rows of `fishing_at_age`, whose F adds up to its own at every age."""
    rows = _own_rows(stock, catches)
    counts = [name for name in ("catch", "landings", "discards") if name in rows]
    totals = rows.groupby("fleet", sort=False)[counts].sum()
    totals = totals[totals.sum(axis=1) > 0]
    if totals.empty:
        raise InputError(
            f"{catches.place} has no catch of {stock.name!r}. Add its fleets' catches."
        )
    fishing, ages = stock.fishing["fishing_mortality"], stock.fishing.index
    discarded = fishing * stock.fishing["discard_fraction"]

    def shares(columns: list[str], otherwise: pd.DataFrame | None = None) -> pd.DataFrame:
        """Ages by fleets. An age without catches takes the shares over all ages."""
        overall = totals[columns].sum(axis=1)
        flat = pd.DataFrame([overall / (overall.sum() or np.nan)] * len(ages), index=ages)
        flat = flat if otherwise is None else flat.fillna(otherwise)
        if "age" not in rows:
            return flat
        age = rows["age"].clip(upper=ages[-1])
        by_age = rows[columns].sum(axis=1).groupby([age, rows["fleet"]]).sum().unstack(fill_value=0)
        by_age = by_age.reindex(index=ages, columns=totals.index, fill_value=0)
        return by_age.div(by_age.sum(axis=1).replace(0, np.nan), axis=0).fillna(flat)

    whole = shares(counts)
    if "discards" in rows and (discarded > 0).any():
        thrown = shares(["discards"], whole).mul(discarded, axis=0)
        total = shares(["landings"], whole).mul(fishing - discarded, axis=0) + thrown
        stock.notes.append("Landed F is split by shares of landings, and discarded F by discards.")
    else:
        total, thrown = whole.mul(fishing, axis=0), whole.mul(discarded, axis=0)
        stock.notes.append(f"F is split by each fleet's share of the {' and '.join(counts)}.")
        if "discards" in rows and totals["discards"].any():
            stock.notes.append("The assessment has no discards, so all of F is taken as landed.")
    table = {"fishing_mortality": total, "discard_fraction": (thrown / total).fillna(0).clip(0, 1)}
    long = pd.DataFrame({name: own.unstack() for name, own in table.items()})
    return long.rename_axis(["fleet", "age"]).reset_index()


def _is_header(cell: str) -> bool:
    return bool(role(cell, _ALIASES))


def _own_rows(stock: Stock, catches: Catches) -> pd.DataFrame:
    rows = catches.rows
    if "stock" in rows:
        names = rows["stock"].unique()
        rows = rows[
            rows["stock"].isin([name for name in names if folded(name) == folded(stock.name)])
        ]
    if "year" in rows:
        years = sorted(set(rows["year"]))
        shared = [year for year in years if year in stock.years]
        if shared != list(stock.years):
            shared = shared or years[-len(stock.years) :]
            stock.notes.append(f"Fleets' shares are those of {span(shared)}.")
        rows = rows[rows["year"].isin(shared)]
    return rows
