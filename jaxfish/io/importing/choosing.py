"""Which of the stocks found are imported, and under what names."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from jaxfish import limits
from jaxfish.errors import InputError, choices
from jaxfish.io.importing.assessment import Assessment, StockRecruit
from jaxfish.io.importing.finding import Found
from jaxfish.io.importing.notes import listed, remark
from jaxfish.io.names import folded
from jaxfish.io.sheets import warn

# The key of a name or an Fbar range that is meant for every stock.
EVERY = "*"


def choose(found: Found, names: Mapping[str, str], only: Sequence[str] | None) -> None:
    """Name the stocks of `found`, and keep those that are asked for by their new names."""
    named = [samples.rows["stock"] for samples in found.samples if "stock" in samples.rows]
    # Beside assessments, a stock-recruit series is no stock of its own.
    stocks: list[Assessment] | list[StockRecruit] = found.assessments or found.stock_recruits
    known = [stock.name for stock in stocks]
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
        stocks[:] = [stock for stock in stocks if stock.name in known]  # type: ignore[misc]
    if EVERY in names:
        _check_single_name(found, [name for name in known if name not in names])
    for stock in stocks:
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
    _tell_apart(stocks)


def _check_single_name(found: Found, unnamed: Sequence[str]) -> None:
    """A bare new name may join one assessment and one stock's samples, but never merge stocks."""
    affected = [s.name for s in found.assessments or found.stock_recruits if s.name in unnamed]
    for samples in found.samples:
        sampled = set(samples.rows.get("stock", [])) & set(unnamed)
        affected = max(affected, sorted(sampled), key=len)
    if len(affected) > 1:
        raise InputError(
            f"There are several stocks, so write --name OLD=NEW. {choices('', unnamed)}"
        )
    if not unnamed and all("stock" in samples.rows for samples in found.samples):
        remark("A bare --name has no effect, since each stock has its own.", found.notes)


def _tell_apart(stocks: Sequence[Assessment | StockRecruit]) -> None:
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
