"""SAM's names for its files, which may carry a stock's name too, and its landed fraction."""

import collections
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from jaxfish.errors import InputError

SAM_NAMES = {
    "cn": "catch",
    "ln": "landings",
    "dn": "discards",
    "cw": "catch_weight",
    "lw": "landings_weight",
    "dw": "discards_weight",
    "lf": "landed_fraction",
    "sw": "stock_weight",
    "mo": "maturity",
    "nm": "natural",
    "pf": "f_before",
    "pm": "m_before",
}
# Two letters turn up in a name by chance, but not in this many names that are otherwise alike.
_FEWEST_ALIKE = 3
# How far rounding may put the landings above the catch.
_ROUNDING = 0.02

# What stands before and after SAM's name, in lower case: ("cod_", "") for COD_cn.dat.
Affix = tuple[str, str]


def named_sets(files: Iterable[Path]) -> dict[Affix, dict[Path, str]]:
    """The groups of files whose names differ only in SAM's two letters, and each file's letters."""
    groups: dict[Affix, dict[Path, str]] = collections.defaultdict(dict)
    for path in files:
        stem = path.stem.lower()
        for start in range(len(stem) - 1):
            if (name := stem[start : start + 2]) in SAM_NAMES:
                groups[stem[:start], stem[start + 2 :]][path] = name
    return {
        affix: names for affix, names in groups.items() if len(set(names.values())) >= _FEWEST_ALIKE
    }


def set_of(path: Path, affixes: Iterable[Affix]) -> Affix | None:
    """The set whose name a file shares, as COD_N.csv does that of COD_cn.dat."""
    stem = path.stem.lower()
    shared = [affix for affix in affixes if stem.startswith(affix[0]) and stem.endswith(affix[1])]
    return max(shared, key=lambda affix: len("".join(affix)), default=None)


def spelt(path: Path, affix: Affix) -> Affix:
    """The affix in the case that one of its files has."""
    return path.stem[: len(affix[0])], path.stem[len(affix[0]) + 2 :]


def holds_numbers(landed: pd.DataFrame) -> bool:
    """Whether an lf.dat holds numbers landed, which a script then divides by the catch.

    A slip or two above 1 are not that, and nor are percentages.
    """
    most = (landed > 1).sum(axis=None) > (landed > 0).sum(axis=None) / 2
    return bool(most and landed.max(axis=None) != 100)


def landed_fraction(landed: pd.DataFrame, catch: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Numbers landed as a fraction of those caught, which is missing where none were."""
    catch = catch.reindex_like(landed)
    if (over := landed > catch * (1 + _ROUNDING) + 1).any(axis=None):
        year, age = over.stack().idxmax()
        raise InputError(
            f"{path}, year {year}, age {age}: {landed.loc[year, age]:g} is neither a fraction nor "
            f"a part of the catch of {catch.loc[year, age]:g}. Give fractions from 0 to 1."
        )
    return (landed / catch.where(catch > 0)).clip(upper=1)
