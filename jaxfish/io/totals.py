"""Notice rows that are the sum of other rows, whatever they are called."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

_SUM_WORDS = {"total", "totals", "tot", "sum", "subtotal", "totale", "totaal", "totalt", "gesamt"}
_WHOLE_WORDS = {"all", "both", "combined", "overall", "annual"}
_NOUNS = {"grand", "the", "of", "fleet", "fleets", "gear", "gears", "metiers", "sex", "sexes"}
_NOUNS |= {"areas", "countries", "quarters", "seasons", "year", "stocks", "species", "catch"}
# Comparing labels takes an array of labels by cells, and subtotals a pass over it for each.
_MOST_VALUES = 2_000_000
_MOST_WITH_SUBTOTALS = 100


@dataclasses.dataclass(frozen=True)
class Total:
    """A label that seems to be a total.

    Attributes:
        label: The fleet, sex or other name.
        rows: Its rows that have other labels' rows beside them.
        adds_up: Whether its values are the sum of others. If not, only its name suggests it.
        certain: Whether chance is ruled out, by its name or by how closely the values agree.
    """

    label: object
    rows: pd.Index
    adds_up: bool
    certain: bool


def find_totals(
    labels: pd.Series, keys: pd.DataFrame, values: pd.DataFrame, *, subtotals: bool = False
) -> Iterator[Total]:
    """The totals among `labels`, within each stock. All three arguments share an index.

    Rows are compared where they have the same `keys`. With `subtotals`, a label may also be the
    sum of those just above or just below it.
    """
    if labels.nunique() < 2:
        return
    stocks = keys["stock"] if "stock" in keys else np.zeros(len(keys))
    for _, rows in keys.groupby(stocks, sort=False):
        yield from _in_stock(labels[rows.index], rows, values.loc[rows.index], subtotals)


def _in_stock(
    labels: pd.Series, keys: pd.DataFrame, values: pd.DataFrame, subtotals: bool
) -> Iterator[Total]:
    label_of_row, names = pd.factorize(labels, use_na_sentinel=False)
    cell_of_row = _numbered(keys)
    # A total may list ages or lengths that its parts leave out, so a group ignores those.
    group_of_row = _numbered(keys.drop(columns=["age", "length", "length_mm"], errors="ignore"))
    shape = (len(names), cell_of_row.max() + 1, values.shape[1])
    if len(names) < 2 or np.prod(shape) > _MOST_VALUES:
        return
    amounts = np.zeros(shape)
    np.add.at(amounts, (label_of_row, cell_of_row), values.astype(float).fillna(0).to_numpy())
    step = _last_digit(amounts)
    subtotals = subtotals and len(names) <= _MOST_WITH_SUBTOTALS
    remaining = list(range(len(names)))
    # Subtotals go first, since a grand total is not the sum of the rest while they are among it.
    for of_all in [False] * subtotals + [True]:
        whole = amounts[remaining].sum(axis=0)
        for index in list(remaining):
            words = set(re.findall(r"[^\W_]+", str(names[index]).casefold()))
            named = bool(words & (_SUM_WORDS | _WHOLE_WORDS))
            named_whole = named and words <= _SUM_WORDS | _WHOLE_WORDS | _NOUNS
            if of_all and not named and not _may_be_half(amounts[index], whole, step, len(names)):
                continue
            others = [other for other in remaining if other != index]
            of_label = label_of_row == index
            beside = of_label & np.isin(group_of_row, group_of_row[np.isin(label_of_row, others)])
            cells = np.unique(cell_of_row[beside])
            total = amounts[index, cells].ravel()
            if not total.any():
                continue
            parts = amounts[np.ix_(np.array(others, int), cells)].reshape(len(others), -1)
            if not of_all:
                runs = _runs_that_add_up(total, parts, remaining.index(index), step)
                if any(words & _SUM_WORDS or _beyond_chance(total, run, step) for run in runs):
                    remaining.remove(index)
                    yield Total(names[index], labels.index[beside], adds_up=True, certain=True)
                continue
            parts = parts[parts.any(axis=1)]
            if _adds_up(total, parts, step) and (named_whole or len(parts) > 1):
                last = index == len(names) - 1
                certain = named or _varied(total, parts, step) or (last and _uneven(total, parts))
                yield Total(names[index], labels.index[beside], adds_up=True, certain=certain)
                break
            if named_whole and len(parts):
                certain = bool(words & _SUM_WORDS)
                yield Total(names[index], labels.index[beside], adds_up=False, certain=certain)


def _numbered(keys: pd.DataFrame) -> np.ndarray:
    if keys.columns.empty:
        return np.zeros(len(keys), int)
    return keys.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()


def _last_digit(amounts: np.ndarray) -> float:
    """The place to which the values were rounded: 1, 0.1 and so on."""
    exact = (
        places
        for places in range(8)
        if np.allclose(amounts, amounts.round(places), rtol=1e-12, atol=0)
    )
    return 10.0 ** -next(exact, 8)


def _rounding(total: np.ndarray, step: float, count: int | np.ndarray) -> np.ndarray:
    """How far `count` rounded parts can be from their rounded total."""
    return step * (count + 1) / 2 + 1e-6 * total


def _may_be_half(total: np.ndarray, whole: np.ndarray, step: float, count: int) -> bool:
    """A quick test that spares most labels the full one."""
    shared = (total > 0) & (whole > total)
    return bool((np.abs(whole - 2 * total) <= _rounding(total, step, count))[shared].all())


def _adds_up(total: np.ndarray, parts: np.ndarray, step: float) -> bool:
    gap = np.abs(parts.sum(axis=0) - total)
    # Rounding would excuse any gap between small whole numbers.
    close = gap.sum() <= 0.01 * total.sum()
    return bool(close and (gap <= _rounding(total, step, len(parts))).all())


def _runs_that_add_up(
    total: np.ndarray, parts: np.ndarray, position: int, step: float
) -> Iterator[np.ndarray]:
    """The runs of parts, just above or just below `position`, whose sum is `total`."""
    for side in (parts[:position][::-1], parts[position:]):
        running = side.sum(axis=1).cumsum()
        for last in np.flatnonzero(np.isclose(running, total.sum(), rtol=0.01, atol=0)):
            run = side[: last + 1]
            if len(run) < len(parts) and _adds_up(total, run, step):
                yield run[run.any(axis=1)]


def _beyond_chance(total: np.ndarray, parts: np.ndarray, step: float) -> bool:
    """Many runs are tried for a subtotal, so it takes more evidence than a total does."""
    digits = np.log10(np.maximum(total / _rounding(total, step, len(parts)), 1)).sum()
    return bool(digits > 4) and _varied(total, parts, step)


def _varied(total: np.ndarray, parts: np.ndarray, step: float) -> bool:
    """Whether the sum holds for different shares, unlike fleets that take 50, 30 and 20%."""
    large = total > 20 * step
    shares = parts[:, large] / total[large]
    return bool(large.any() and np.ptp(shares, axis=1).max() > 0.05)


def _uneven(total: np.ndarray, parts: np.ndarray) -> bool:
    """Whether the shares are no simple fractions, as those of round numbers would be."""
    shares = parts.sum(axis=1) / total.sum()
    multiples = np.outer(np.arange(1, 101), shares)
    return not np.isclose(multiples, multiples.round(), rtol=0, atol=1e-4).all(axis=1).any()
