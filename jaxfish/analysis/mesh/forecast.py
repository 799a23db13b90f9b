"""Catches year by year after a change of gear or effort: STEP 2 of Hoydal, Rørvik & Sparre."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.analysis.choose import checked, controls_dict, controls_frame
from jaxfish.analysis.mesh.ages import last_age, mid_year, require_weights, steady, year_by_year
from jaxfish.analysis.mesh.description import described, require_meshes
from jaxfish.analysis.mesh.samples import listed
from jaxfish.analysis.needs import check_argument, position, whole
from jaxfish.analysis.precision import in_float64, to_host
from jaxfish.analysis.result import Plots, Result, Tables
from jaxfish.errors import InputError
from jaxfish.model.cohort import cohort_of
from jaxfish.model.controls import Controls
from jaxfish.model.fishery import Fishery

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRANSIENTS = ("exact", "paper")
WEIGHINGS = ("mid-year", "capture")
QUANTITIES = ("landings_t", "discards_t", "landings_thousands", "discards_thousands")
_SAME = 1e-9


class Regime(NamedTuple):
    """A year under constant controls, for a fish of each age. `catch` is by `QUANTITIES`."""

    survival: np.ndarray
    catch: np.ndarray
    capture: np.ndarray


class MeshForecast(Result):
    """The answer of `forecast_mesh`.

    Tables: "summary" (by stock and fleet; a blank fleet is all of them), "years" (0 is before
    the change), "f_at_age" and "controls". Plots: "landings", and "discards" if any.

    Attributes:
        controls: The change.
        remarks: What was assumed.
    """

    controls: Controls
    remarks: tuple[str, ...]
    _fishery: Fishery
    _settings: dict[str, Any]
    # By stock, with the axes (year, quantity, fleet). The last year is the new steady state.
    _paths: dict[str, np.ndarray]
    _at_age: pd.DataFrame

    def _series(self) -> Iterable[tuple[str, str | None, np.ndarray]]:
        for stock, path in self._paths.items():
            for index, fleet in enumerate(self._fishery.fleets.names):
                if path[..., index].any():
                    yield stock, fleet, path[..., index]
            yield stock, None, path.sum(axis=-1)

    def to_dict(self) -> dict[str, Any]:
        stocks: dict[str, Any] = {stock: {"fleets": {}} for stock in self._paths}
        for stock, fleet, path in self._series():
            shown = path[1 : self._settings["years"] + 1].T.tolist()
            entry = _outcome(path) | dict(zip(QUANTITIES, shown, strict=True))
            if fleet is None:
                stocks[stock]["total"] = entry
            else:
                stocks[stock]["fleets"][fleet] = entry
        described = controls_dict(self._fishery, self.controls)
        return {"stocks": stocks, **described, **self._settings, "remarks": self.remarks}

    def _tables(self) -> Tables:
        return {
            "summary": self._summary,
            "years": self._years,
            "f_at_age": self._at_age.copy,
            "controls": lambda: controls_frame(self._fishery, self.controls),
        }

    def _plots(self) -> Plots:
        plots = {"landings": lambda: self._plot("landings_t")}
        if any(path[:, 1].any() for path in self._paths.values()):
            plots["discards"] = lambda: self._plot("discards_t")
        return plots

    def _plot(self, quantity: str) -> "Figure":
        from jaxfish.plots.mesh import transient

        return transient(self._years(), quantity)

    def _summary(self) -> pd.DataFrame:
        rows = [{"stock": s, "fleet": f, **_outcome(path)} for s, f, path in self._series()]
        return pd.DataFrame(rows).astype({"break_even_year": "Int64", "payback_year": "Int64"})

    def _years(self) -> pd.DataFrame:
        count = self._settings["years"] + 1
        frames = [
            pd.DataFrame(
                {"stock": stock, "fleet": fleet, "year": range(count)}
                | dict(zip(QUANTITIES, path[:count].T, strict=True))
            )
            for stock, fleet, path in self._series()
            if fleet is not None
        ]
        return pd.concat(frames, ignore_index=True)


def _outcome(path: np.ndarray) -> dict[str, Any]:
    landings, discards = path[:, 0], path[:, 1]
    before, gain = landings[0], landings[1:] - landings[0]
    gain = np.where(np.abs(gain) <= _SAME * before, 0.0, gain)

    def last_recovery(balance: np.ndarray) -> int | None:
        return None if balance[-1] < 0 else int(np.flatnonzero(balance < 0).max(initial=-1)) + 2

    owed = np.cumsum(gain)
    payback = None if gain[-1] < 0 else last_recovery(owed)
    if owed[-1] < 0 < gain[-1]:
        payback = len(owed) + int(np.ceil(-owed[-1] / gain[-1]))
    return {
        "landings_before_t": before,
        "landings_first_year_t": landings[1],
        "landings_long_term_t": landings[-1],
        "first_year_change": gain[0] / before if before else np.nan,
        "worst_change": gain.min() / before if before else np.nan,
        "long_term_change": gain[-1] / before if before else np.nan,
        "break_even_year": last_recovery(gain),
        "payback_year": payback,
        "discards_before_t": discards[0],
        "discards_long_term_t": discards[-1],
    }


@in_float64
def forecast_mesh(
    fishery: Fishery,
    controls: Controls,
    *,
    years: int = 20,
    stocks: Iterable[str] | None = None,
    transient: str = "exact",
    weigh_at: str = "mid-year",
) -> MeshForecast:
    """Landings and discards after a change, from a steady state with constant recruitment.

    Args:
        fishery: With a length-based description, such as `MeshFit.fishery`.
        controls: From `make_controls`. An effort of 0 removes a fleet.
        years: How many years to list. Break-even and the long term look beyond them.
        stocks: By default, every stock that has a growth curve.
        transient: "exact" follows each cohort; "paper" is the 1980 approximation.
        weigh_at: Weigh fish at their "mid-year" length, as the paper does, or at "capture".

    >>> import jaxfish
    >>> trial = jaxfish.read_fishery("mesh-trial")
    >>> wider = jaxfish.make_controls(trial, mesh_mm={"fleet1": 150})
    >>> forecast_mesh(trial, wider).to_frame()["break_even_year"].tolist()
    [<NA>, 1, 1, 1, 3]
    """
    check_argument("years", years, whole(1, limits.YEARS))
    position(transient, TRANSIENTS, "transient")
    position(weigh_at, WEIGHINGS, "time of weighing")
    controls, names = checked(fishery, controls), fishery.stocks.names
    if transient == "paper" and controls.paths():
        raise InputError("The paper's transient is for one change. Use the exact one for a path.")
    if stocks is None:
        chosen = np.flatnonzero(np.isfinite(fishery.stocks.linf_mm)).tolist() or [0]
    else:
        chosen = sorted({position(name, names, "stock") for name in listed(stocks, "stocks")})
    fishery, remarks = described(fishery, chosen)
    require_meshes(fishery, chosen)
    if stocks is None and (left := [name for i, name in enumerate(names) if i not in chosen]):
        remarks.append(f"Left out for want of linf_mm and k_per_year: {', '.join(left)}.")
    changes = max((len(path) for path in controls.paths().values()), default=1)
    steps = [Controls(), *(to_host(controls.in_year(year)) for year in range(changes))]

    paths, at_age, changed = {}, [], False
    for stock in chosen:
        ages, regimes = _regimes(fishery, steps, stock, weigh_at, remarks)
        old, *new = regimes
        changed |= any(not np.allclose(one.catch, old.catch, rtol=1e-12, atol=0) for one in new)
        horizon = max(int(years), changes + len(ages))
        path = _path(regimes, horizon, transient == "exact", names[stock])
        paths[names[stock]] = path * _recruits(fishery, stock, remarks)
        keys = [[names[stock]], fishery.fleets.names, ages]
        index = pd.MultiIndex.from_product(keys, names=["stock", "fleet", "age"])
        both = {"before": old.capture.ravel(), "after": new[-1].capture.ravel()}
        at_age.append(pd.DataFrame(both, index).reset_index())
    if not any(path.any() for path in paths.values()):
        raise InputError("No fleet catches these stocks. Give max_fishing_mortality in gear.")
    if not changed:
        remarks.append("The controls change nothing for these stocks, so this is the steady state.")
    settings = {"years": int(years), "transient": transient, "weigh_at": weigh_at}
    frame = pd.concat(at_age, ignore_index=True)
    return MeshForecast(controls, tuple(remarks), fishery, settings, paths, frame)


def _recruits(fishery: Fishery, stock: int, remarks: list[str]) -> float:
    recruits, history = float(fishery.stocks.recruits_thousands[stock]), fishery.recruitment
    if np.isnan(recruits) and history is not None and history.years[stock]:
        return float(np.mean(history.recruits_thousands[stock, : len(history.years[stock])]))
    if np.isnan(recruits):
        name = fishery.stocks.names[stock]
        remarks.append(f"{name} has no recruits_thousands, so catches are per million recruits.")
    return 1000.0 if np.isnan(recruits) else recruits


def _regimes(
    fishery: Fishery, steps: list[Controls], stock: int, weigh_at: str, remarks: list[str]
) -> tuple[range, list[Regime]]:
    cohorts = [cohort_of(fishery, controls, stock) for controls in steps]
    name, table = fishery.stocks.names[stock], fishery.stock_at_age
    listed_ages = range(1) if table is None else table.ages[stock]
    ages = range(listed_ages.start, max(listed_ages.stop, last_age(cohorts[0], 1e-9)) + 1)
    weight = mid_year(cohorts[0], ages)[1]
    if table is None or weigh_at == "capture":
        require_weights(fishery, np.array(fishery.stocks.names) == name)
    elif not weight.any():
        weight = np.interp(ages, listed_ages, table.weight_kg[stock, : len(listed_ages)])
        remarks.append(f"Weights of {name} are from stock_at_age.")
    regimes = []
    for cohort in cohorts:
        own = year_by_year(cohort, ages)
        numbers = np.array([own.landings, own.discards])
        kg = np.array([own.landings_kg, own.discards_kg])
        catch = np.concatenate([kg if weigh_at == "capture" else numbers * weight, numbers])
        regimes.append(Regime(np.exp(-own.total), catch, np.asarray(own.capture)))
    return ages, regimes


def _path(regimes: list[Regime], horizon: int, exact: bool, stock: str) -> np.ndarray:
    """Catch per recruit before the change, in each of `horizon` years, and in the long term."""
    before, after = (steady(regimes[end].survival, stock) for end in (0, -1))
    numbers, path = before, [regimes[0].catch @ before]
    for year in range(1, horizon + 1):
        regime = regimes[min(year, len(regimes) - 1)]
        if not exact:
            # The paper leaves each age at its old numbers until a new year class reaches it.
            numbers = np.where(np.arange(len(before)) >= year, before, after)
        path.append(regime.catch @ numbers)
        survivors = numbers * regime.survival
        numbers = np.append(1.0, survivors[:-1])
        numbers[-1] += survivors[-1]
    return np.array([*path, regimes[-1].catch @ after])
