"""Each stock's target, from the arguments, the `targets` table or its reference points."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxfish.analysis.choose import EVERY, by_name, by_stock, checked
from jaxfish.analysis.needs import batch_size, fbar_ages, require_fishing
from jaxfish.analysis.precision import in_float64, to_host
from jaxfish.analysis.targets.reference import reference_points
from jaxfish.errors import InputError, InputWarning, MissingInputError
from jaxfish.model.controls import Controls
from jaxfish.model.fishery import Fishery
from jaxfish.model.harvest import HarvestRule
from jaxfish.model.mortality import capture, fbar

ByStock = float | Mapping[str, Any] | None


@jax.jit
def current_f(fishery: Fishery) -> tuple[Any, Any]:
    """Today's Fbar of deaths by stock, and that of landings by stock and fleet."""
    caught = capture(fishery, Controls())
    return fbar(fishery, caught.rate * caught.lethal).sum(axis=1), fbar(
        fishery, caught.rate * caught.kept
    )


@dataclasses.dataclass(frozen=True)
class Aims:
    """By stock: at most one of a target F, landings F and catch; NaN for the others."""

    f: np.ndarray
    landings_f: np.ndarray
    catch_t: np.ndarray
    btrigger_t: np.ndarray
    source: np.ndarray


def column(fishery: Fishery, name: str) -> np.ndarray:
    """A column of `targets` by stock, NaN where blank."""
    return np.array(fishery.on_axes(f"targets.{name}"))


def one_of(
    fishery: Fishery, columns: tuple[str, ...], arguments: Mapping[str, ByStock]
) -> list[np.ndarray]:
    """Columns of `targets` that exclude one another.

    An argument replaces a stock's row, and a stock's own value replaces one for all stocks.
    """
    blank = np.full(len(fishery.stocks.names), np.nan)
    listed = np.array([column(fishery, name) for name in columns])
    given = np.array([by_stock(fishery, name, arguments.get(name), blank) for name in columns])
    named = np.array([_named(fishery, name, arguments.get(name)) for name in columns])
    given = np.where(named.any(axis=0) & ~named, np.nan, given)
    values = np.where(np.isfinite(given).any(axis=0), given, listed)
    if (twice := np.isfinite(values).sum(axis=0) > 1).any():
        stock, own = fishery.stocks.names[twice.argmax()], values[:, twice.argmax()]
        both = " and ".join(np.array(columns)[np.isfinite(own)])
        raise InputError(f"{stock!r} has more than one target: {both}. Give one.")
    return list(values)


def _named(fishery: Fishery, name: str, choice: ByStock) -> np.ndarray:
    own = {key: value for key, value in by_name(choice) if key != EVERY}
    return np.isfinite(by_stock(fishery, name, own, np.full(len(fishery.stocks.names), np.nan)))


def require_target_f(fishery: Fishery, aims: Aims, name: str, choice: ByStock) -> None:
    """Refuse a term of the advice rule for stocks that have no target F for it to act on."""
    ruled, named = np.isfinite(aims.f) | np.isfinite(aims.landings_f), _named(fishery, name, choice)
    if (named & ~ruled).any() or (choice is not None and not ruled.any()):
        whom = (
            f"{fishery.stocks.names[(named & ~ruled).argmax()]!r} has none"
            if named.any()
            else "no stock has one"
        )
        raise InputError(f"{name} acts on a target F, and {whom}. Drop it, or give a target F.")


def aims_of(
    fishery: Fishery,
    target_f: ByStock,
    target_catch_t: ByStock,
    btrigger_t: ByStock,
    below_blim: str,
) -> Aims:
    """With no target at all, each stock aims at its Fmsy, or failing that its F0.1."""
    columns = ("target_f", "target_landings_f", "target_catch_t")
    f, landings_f, catch = one_of(
        fishery, columns, {"target_f": target_f, "target_catch_t": target_catch_t}
    )
    trigger = np.nan_to_num(column(fishery, "btrigger_t"))
    source = np.select(
        [np.isfinite(own) for own in (f, landings_f, catch)], ["F", "landings F", "catch"], "none"
    )
    if fishery.stock_at_age is not None:
        require_fishing(fishery)
        fbar_ages(fishery)
    if (source == "none").all():
        if fishery.stock_at_age is None:
            raise MissingInputError(
                "targets", None, {}, "Give each stock's target_landings_f there."
            )
        points = (
            reference_points(fishery)
            .to_frame()
            .pivot(index="stock", columns="point", values="fbar")
        )
        fmsy, f01 = points.loc[list(fishery.stocks.names), ["fmsy", "f01"]].to_numpy().T
        f = np.where(np.isfinite(fmsy), fmsy, f01)
        source = np.select([np.isfinite(fmsy), np.isfinite(f01)], ["Fmsy", "F0.1"], "none")
        trigger = np.asarray(fishery.stocks.bpa_t)
        warnings.warn(
            "No targets are given, so each stock aims at the Fmsy that its inputs imply "
            "(F0.1 if it has none), with Bpa as Btrigger. Give agreed values in the targets table.",
            InputWarning,
            stacklevel=4,
        )
    aims = Aims(f, landings_f, catch, by_stock(fishery, "btrigger_t", btrigger_t, trigger), source)
    require_target_f(fishery, aims, "btrigger_t", btrigger_t)
    require_target_f(fishery, aims, "below_blim", 0 if below_blim == "zero" else None)
    return aims


def total_f(fishery: Fishery, aims: Aims) -> np.ndarray:
    """The target Fbar of deaths, also where the target is one of landings."""
    deaths, landings = to_host(current_f(fishery))
    landed = landings.sum(axis=1)
    return np.where(
        np.isnan(aims.landings_f),
        aims.f,
        aims.landings_f * deaths / np.where(landed > 0, landed, np.inf),
    )


@in_float64
def harvest_rule(
    fishery: Fishery,
    controls: Controls | None = None,
    *,
    target_f: ByStock = None,
    btrigger_t: ByStock = None,
    tac_t: ByStock = None,
    max_tac_change: ByStock = None,
    below_blim: str = "slope",
    over_quota: str = "stop",
) -> HarvestRule:
    """ICES's advice rule as a policy: F = target x min(1, SSB / Btrigger), enforced as a TAC.

    Pass it to `viability` or `optimise`, in a `Feedback` to add errors and a lag. Arguments by
    stock are a number or a dictionary, and take the place of the `targets` table's values.

    Args:
        fishery: From `read_fishery`.
        controls: Meshes and sorting. Their effort is the cap, by default twice today's.
        target_f: Fbar at or above Btrigger. A stock without a target has no catch limit.
        btrigger_t: In tonnes, or "bpa".
        tac_t: A fixed TAC instead of the rule.
        max_tac_change: The most that a TAC may change in a year above Btrigger, as a fraction.
        below_blim: "slope" keeps to the same line; "zero" closes the fishery.
        over_quota: "stop" at the first quota, or go on to the last and "discard" the excess.
    """
    fishery = to_host(
        jax.tree.map(lambda values: values[0], fishery) if batch_size(fishery) else fishery
    )
    require_fishing(fishery)
    aims = aims_of(fishery, target_f, tac_t, btrigger_t, below_blim)
    require_target_f(fishery, aims, "max_tac_change", max_tac_change)
    change = by_stock(fishery, "max_tac_change", max_tac_change, np.full(len(aims.f), np.nan))
    if (change > 1).any():
        raise InputError(f"max_tac_change is {np.nanmax(change):g}. Give a fraction: 20% is 0.2.")
    arrays: Any = total_f(fishery, aims), aims.btrigger_t, aims.catch_t, change
    labels = fishery.stocks.names, fishery.managed_names
    terms: Any = {"below_blim": below_blim, "over_quota": over_quota, "labels": labels}
    return HarvestRule(*arrays, controls=checked(fishery, controls), **terms)  # type: ignore[misc]
