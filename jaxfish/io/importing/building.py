"""Put what an import found together as a fishery, with what was assumed on the way."""

import dataclasses
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.errors import InputError, InputWarning, choices
from jaxfish.io.importing.assessment import Assessment, IncompleteError
from jaxfish.io.importing.averaging import Periods, Stock, average
from jaxfish.io.importing.catches import read_catches, split_fishing, unlisted_stocks
from jaxfish.io.importing.finding import Found
from jaxfish.io.importing.notes import listed, remark
from jaxfish.io.importing.samples import lengths_table
from jaxfish.io.names import folded
from jaxfish.io.reader import read_fishery
from jaxfish.io.sheets import warn
from jaxfish.model.fishery import About, Fishery

# The key of a name or an Fbar range that is meant for every stock.
EVERY = "*"
_ONE_FLEET = "all"
_OTHER_FLEET = "unlisted"


@dataclasses.dataclass(frozen=True)
class Imported:
    """A fishery, its assessed stocks as they were averaged, and the files that were read."""

    fishery: Fishery
    stocks: list[Stock]
    files: list[Path]


def choose(found: Found, names: Mapping[str, str], only: Sequence[str] | None) -> None:
    """Name the stocks of `found`, and keep those that are asked for by their new names."""
    named = [samples.rows["stock"] for samples in found.samples if "stock" in samples.rows]
    known = [stock.name for stock in found.assessments]
    known = list(dict.fromkeys([*known, *(name for column in named for name in column.unique())]))
    for old in names:
        if old != EVERY and old not in known:
            raise InputError(f"There is no stock {old!r} to rename. {choices(old, known)}")
    if only:
        renamed = [names.get(name, name) for name in known]
        for name in only:
            if folded(name) not in map(folded, [*known, *renamed]):
                raise InputError(f"There is no stock {name!r}. {choices(name, known)}")
        asked = set(map(folded, only))
        chosen = [name for name in known if {folded(name), folded(names.get(name, name))} & asked]
        if left_out := [name for name in known if name not in chosen]:
            found.notes.append(f"Stocks left out by --stock: {listed(left_out)}.")
        for name in (name for name in left_out if name in names):
            remark(f"--name has no effect on {name!r}, which --stock leaves out.", found.notes)
        known = chosen
        found.assessments = [stock for stock in found.assessments if stock.name in known]
    if EVERY in names:
        _check_single_name(found, [name for name in known if name not in names])
    for stock in found.assessments:
        stock.name = names.get(stock.name, names.get(EVERY, stock.name))
    for samples in found.samples:
        if "stock" in samples.rows:
            rows = samples.rows[samples.rows["stock"].isin(known)]
            samples.rows = rows.assign(
                stock=[names.get(n, names.get(EVERY, n)) for n in rows["stock"]]
            )
        elif len(known) > 1 and EVERY not in names:
            raise InputError(
                f"{samples.place} does not say which stock it is of. Add a stock column."
            )
        else:
            single = names.get(known[0], known[0]) if known else "all"
            samples.rows = samples.rows.assign(stock=names.get(EVERY, single))
    found.samples = [samples for samples in found.samples if len(samples.rows)]
    _tell_apart(found.assessments)


def _check_single_name(found: Found, unnamed: Sequence[str]) -> None:
    """A bare new name may join one assessment and one stock's samples, but never merge stocks."""
    affected = [stock.name for stock in found.assessments if stock.name in unnamed]
    for samples in found.samples:
        sampled = set(samples.rows.get("stock", [])) & set(unnamed)
        affected = max(affected, sorted(sampled), key=len)
    if len(affected) > 1:
        raise InputError(
            f"There are several stocks, so write --name OLD=NEW. {choices('', unnamed)}"
        )
    if not unnamed and all("stock" in samples.rows for samples in found.samples):
        remark("A bare --name has no effect, since each stock has its own.", found.notes)


def _tell_apart(stocks: Sequence[Assessment]) -> None:
    """Add its file's or folder's name to a name that two stocks have."""
    if len(stocks) > limits.STOCKS:
        raise InputError(f"{len(stocks)} stocks are over the limit of {limits.STOCKS}. Give fewer.")
    names = [folded(stock.name) for stock in stocks]
    for stock in stocks:
        if names.count(folded(stock.name)) > 1:
            parts = reversed(Path(stock.place).resolve().with_suffix("").parts)
            origin = next((p for p in parts if p != stock.name and "ind" not in p.lower()), "")
            stock.name = f"{stock.name} ({origin})"
    seen: dict[str, str] = {}
    for stock in stocks:
        if folded(stock.name) in seen:
            raise InputError(
                f"{seen[folded(stock.name)]} and {stock.place} give one stock twice. Leave one out."
            )
        seen[folded(stock.name)] = stock.place


def set_fbar(stocks: Sequence[Assessment], ranges: Mapping[str, tuple[int, int]]) -> None:
    """Give stocks the Fbar ranges that were asked for."""
    known = [stock.name for stock in stocks]
    for name in ranges:
        if name != EVERY and name not in known:
            raise InputError(
                f"There is no stock {name!r} for an Fbar range. {choices(name, known)}"
            )
    if EVERY in ranges and set(known) <= set(ranges):
        warn("A bare --fbar has no effect, since each stock has its own.")
    for stock in stocks:
        stock.fbar = ranges.get(stock.name, ranges.get(EVERY, stock.fbar))


def build(found: Found, periods: Periods, length_unit: str | None, midpoints: bool) -> Imported:
    """The fishery, checked by the ordinary reader."""
    notes = list(found.notes)
    stocks = _averaged(found, periods, notes)
    tables = _age_tables(stocks, found.catches, notes) if stocks else {}
    if found.samples:
        notes += [note for samples in found.samples for note in samples.notes]
        lengths = tables["lengths"] = lengths_table(found.samples, length_unit, midpoints, notes)
        assessed = {folded(stock.name) for stock in stocks}
        if stocks and (
            others := [n for n in lengths["stock"].unique() if folded(n) not in assessed]
        ):
            raise InputError(
                f"The length samples are of {others[0]!r}, which has no assessment here. "
                f"{choices(others[0], [stock.name for stock in stocks])} "
                "Rename one with --name OLD=NEW, or import the lengths apart."
            )
    try:
        with warnings.catch_warnings():
            # What was doubtful in the lengths has been said already, with the file's own name.
            warnings.filterwarnings("ignore", "DataFrame 'lengths'", InputWarning)
            fishery = read_fishery(tables)
    except InputError as error:
        problem = re.sub(r"^DataFrame '(\w+)'(, row \d+)?", r"table \1", str(error))
        raise InputError(f"{found.files[0]} does not make a valid fishery: {problem}") from None
    about = About(notes=tuple(dict.fromkeys([*_grouped(stocks), *notes])))
    return Imported(dataclasses.replace(fishery, about=about), stocks, found.files)


def _averaged(found: Found, periods: Periods, notes: list[str]) -> list[Stock]:
    stocks, lacking = [], {}
    for assessment in found.assessments:
        try:
            with np.errstate(all="ignore"):
                stocks.append(average(assessment, periods))
        except IncompleteError as error:
            lacking[assessment.name] = str(error)
    if lacking and not stocks:
        raise InputError(next(iter(lacking.values())))
    for name, reason in lacking.items():
        notes.append(f"Stock {name!r} is left out, because its files are incomplete.")
        warn(f"Stock {name!r} is left out. {reason}")
    if len({stock.years[-1] for stock in stocks}) > 1:
        notes.append("The stocks' last data years differ; --last-year gives them the same one.")
    return stocks


def _age_tables(
    stocks: Sequence[Stock], catches: Sequence[Path], notes: list[str]
) -> dict[str, pd.DataFrame]:
    def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        named = [
            frame.assign(stock=stock.name) for stock, frame in zip(stocks, frames, strict=True)
        ]
        return pd.concat(named, ignore_index=True)

    if len(catches) > 1:
        raise InputError(
            f"{catches[0]} and {catches[1]} both hold catches. Join them in one table."
        )
    if catches:
        table = read_catches(catches[0])
        absent = unlisted_stocks(stocks, table)
        fishing = [
            _whole(stock, _OTHER_FLEET) if stock.name in absent else split_fishing(stock, table)
            for stock in stocks
        ]
        if absent:
            warn(f"{table.place} has no catches of {', '.join(absent)}.")
            notes.append(
                f"The F of {', '.join(absent)} goes to the unmanaged fleet {_OTHER_FLEET!r}."
            )
        notes += table.notes
        imported = {folded(stock.name) for stock in stocks}
        if others := [
            n for n in dict.fromkeys(table.rows.get("stock", [])) if folded(n) not in imported
        ]:
            notes.append(f"The catches of {listed(others)} are not used.")
    else:
        fishing = [_whole(stock, _ONE_FLEET) for stock in stocks]
        notes.append(f"Without catches by fleet (--catches), there is one fleet, {_ONE_FLEET!r}.")
    histories = [
        s.history.rename_axis("year").reset_index(name="recruits_thousands") for s in stocks
    ]
    tables = {
        "stocks": pd.DataFrame([{"stock": stock.name, **stock.row} for stock in stocks]),
        "stock_at_age": stacked([stock.biology.reset_index(names="age") for stock in stocks]),
        "fishing_at_age": stacked(fishing),
        "recruitment": stacked(histories),
    }
    fleets = sorted(tables["fishing_at_age"]["fleet"].unique(), key=_OTHER_FLEET.__eq__)
    tables["fleets"] = pd.DataFrame(
        {"fleet": fleets, "managed": [fleet != _OTHER_FLEET for fleet in fleets]}
    )
    return {name: frame for name, frame in tables.items() if len(frame)}


def _whole(stock: Stock, fleet: str) -> pd.DataFrame:
    return stock.fishing.reset_index(names="age").assign(fleet=fleet)


def _grouped(stocks: Sequence[Stock]) -> list[str]:
    """Each note once, after the names of its stocks unless it is about them all."""
    whose: dict[str, list[str]] = {}
    for stock in stocks:
        for note in dict.fromkeys(stock.notes):
            whose.setdefault(note, []).append(stock.name)
    return [
        note if len(names) == len(stocks) else f"{', '.join(names)}: {note}"
        for note, names in whose.items()
    ]


def to_fill(fishery: Fishery) -> list[tuple[str, tuple[str, ...], str]]:
    """The table, columns and purpose of what an import cannot know."""
    if fishery.stock_at_age is None:
        return [
            (
                "stocks",
                ("linf_mm", "k_per_year", "natural_mortality"),
                "growth and M, for the length-based methods",
            ),
            ("stocks", ("price_per_kg",), "prices, for value"),
            ("fleets", ("mesh_mm",), "today's mesh, for mesh changes"),
        ]
    biology = fishery.biology
    real = np.arange(biology.maturity.shape[1]) < np.array([[len(ages)] for ages in biology.ages])
    blank = tuple(
        c
        for c in ("maturity", "numbers_thousands")
        if np.isnan(np.asarray(getattr(biology, c))[real]).any()
    )
    years = fishery.recruitment.years if fishery.recruitment else [()] * len(biology.ages)
    unknown = np.isnan(fishery.stocks.recruits_thousands) & [not history for history in years]
    costs = ("vessels", "days_per_vessel", "variable_cost_per_day", "fixed_cost_per_vessel")
    wanted = [
        ("stock_at_age", blank, "not in the files; a projection needs them"),
        (
            "stocks",
            ("recruits_thousands",) * bool(unknown.any()),
            "mean recruitment, for a projection",
        ),
        ("stocks", ("blim_t", "bpa_t"), "thresholds: until then any SSB counts as safe"),
        ("stocks", ("price_per_kg",), "prices, for revenue and profit"),
        ("fleets", costs, "costs, for profit"),
    ]
    return [row for row in wanted if row[1]]
