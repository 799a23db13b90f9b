"""One stock's part of the procedure: its three runs, and the points that they give."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

from jaxfish.analysis.msy import elasticities
from jaxfish.analysis.msy.curves import Curves
from jaxfish.analysis.msy.runs import BATCH, Pooled, Program, Run, quantiles
from jaxfish.analysis.msy.search import Point, Reading, at_peak, at_risk, find
from jaxfish.analysis.msy.settings import Settings
from jaxfish.model.projection.long_run import SingleStock

POINTS = ("fmsy", "fmsy_lower", "fmsy_upper", "msy_t", "f05", "fp05", "flim")
ADVICE = ("advice_f", "advice_f_lower", "advice_f_upper")
# The points that each run gives.
RUNS = {"no_trigger": POINTS[:5], "trigger": ("fp05",), "blim": ("flim",)}
SHARES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_FS_PLOTTED = 4 * BATCH
# A stock has died out if it is left with this share of today's SSB.
_REMNANT = 0.01
_DIES_OUT = f"SSB falls below {_REMNANT:.0%} of today's even where the yield is highest"
_NO_BLIM = "there is no Blim"
_NO_RELATION = "recruitment does not depend on SSB: give a history to fit, a curve, or Blim"


@dataclasses.dataclass(frozen=True)
class Thresholds:
    """In tonnes, and 0 for none."""

    blim_t: float
    bpa_t: float
    btrigger_t: float


@dataclasses.dataclass
class StockPoints:
    """A stock with what is known of it, and then with its `points`.

    Attributes:
        stock: `None` if it cannot be run, and `lacking` then says why.
        pooled: The run without a trigger, at the Fs that were tried.
    """

    name: str
    ages: range
    thresholds: Thresholds
    settings: Settings
    stock: SingleStock | None = None
    curves: Curves | None = None
    program: Program | None = None
    lacking: str = ""
    points: dict[str, Point] = dataclasses.field(default_factory=dict)
    pooled: Pooled | None = None

    def why_not(self, kind: str) -> str:
        """Why one of `RUNS` cannot be made; empty if it can."""
        if self.curves is None:
            return self.lacking
        if not self.curves.has_draws:
            return _NO_RELATION
        if kind != "no_trigger" and not self.thresholds.blim_t:
            return _NO_BLIM
        if kind == "blim" and not self.curves.has_draws_at_blim:
            return "a curve broken at Blim needs a history of SSB and recruits"
        return ""

    def run(self, kind: str) -> Run:
        """One of `RUNS`."""
        assert self.stock is not None and self.curves is not None and self.program is not None
        return Run(
            self.name,
            self.stock,
            draws=self.curves.at_blim() if kind == "blim" else self.curves.draws(),
            blim_t=self.thresholds.blim_t,
            btrigger_t=self.thresholds.btrigger_t * (kind == "trigger"),
            has_error=kind != "blim",
            settings=self.settings,
            program=self.program,
        )

    def search(self, kind: str) -> None:
        """Add the points of one of `RUNS`."""
        if reason := self.why_not(kind):
            self.points |= dict.fromkeys(RUNS[kind], Point(reason=reason))
            return
        points, pooled = find(
            self.run(kind), functools.partial(self._read, kind), kind == "no_trigger"
        )
        if kind == "no_trigger":
            self.pooled = pooled
            points.setdefault("f05", Point(reason=_NO_BLIM))
            if self._dies_out(points["fmsy"].value):
                points |= dict.fromkeys(POINTS[:4], Point(reason=_DIES_OUT))
        self.points |= points

    def _dies_out(self, f: float) -> bool:
        """A dying stock's yield has a peak too, but only because the run ends before it does."""
        assert self.stock is not None
        today_t = self.stock.numbers_thousands @ self.stock.mature_kg[:, 0]
        return bool(self.median_ssb_t(f) < _REMNANT * today_t)

    def _read(self, kind: str, pooled: Pooled) -> dict[str, Reading]:
        settings = self.settings
        readings = at_peak(pooled, settings) if kind == "no_trigger" else {}
        if self.thresholds.blim_t:
            level = 0.5 if kind == "blim" else settings.risk
            readings[RUNS[kind][-1]] = at_risk(pooled, level, settings)
        return readings

    def with_advice(self) -> dict[str, Point]:
        """The points, and then Fmsy and its range as capped by Fp.05."""
        points = {name: self.points[name] for name in POINTS}
        cap = points["fp05"]

        def capped(point: Point) -> Point:
            # A point beyond the highest F searched is above any that was found.
            for other in (point, cap):
                if other.reason and "max_f" not in other.reason:
                    return other
            if point.reason and cap.reason:
                return Point(reason="neither Fmsy nor Fp.05 is within the Fs searched; raise max_f")
            return min((one for one in (point, cap) if not one.reason), key=lambda one: one.value)

        ends = {name: capped(points[name.replace("advice_f", "fmsy")]) for name in ADVICE}
        if points["fmsy"].reason and not ends["advice_f"].reason:
            ends["advice_f_lower"] = Point(reason="there is no Fmsy, so no range")
        return points | ends

    def median_ssb_t(self, f: float) -> float:
        """In the long run at this F, without a trigger."""
        if self.pooled is None or not self.pooled.f[0] <= f <= self.pooled.f[-1]:
            return np.nan
        return float(np.interp(f, self.pooled.f, self.pooled.median_ssb_t))

    def by_f(self) -> pd.DataFrame:
        """Quantiles of yield and SSB, and the risks, at even steps of F for each run."""
        found = [point.value for name, point in self.points.items() if name != "msy_t"]
        highest = 1.25 * np.nanmax([*found, 0]) or self.settings.max_f
        f = np.linspace(0, min(highest, self.settings.max_f), _FS_PLOTTED)
        frames = []
        for kind in (kind for kind in RUNS if not self.why_not(kind)):
            run = self.run(kind)
            for batch in f.reshape(-1, BATCH):
                ssb_t, yield_t = run.values(batch)
                columns: dict[str, Any] = {"run": kind, "f": batch}
                for label, values in (("yield_t", yield_t), ("ssb_t", ssb_t)):
                    names = (f"{label}_{share}" for share in SHARES)
                    columns |= dict(
                        zip(names, quantiles(values, list(SHARES.values())), strict=True)
                    )
                for label in ("blim", "bpa"):
                    level = getattr(self.thresholds, f"{label}_t")
                    columns[f"risk_{label}"] = (
                        (ssb_t <= level).mean(axis=(1, 2)) if level else np.nan
                    )
                frames.append(pd.DataFrame(columns))
        return (
            pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["run", "f"])
        )

    def elasticities(self) -> pd.DataFrame:
        """Of Fmsy and Fp.05, by input and age."""
        columns = {}
        if not self.points["fmsy"].reason and self.pooled is not None:
            columns["fmsy"] = elasticities.of_fmsy(self.run("no_trigger"), self.pooled, self.ages)
        if not (fp05 := self.points["fp05"]).reason:
            columns["fp05"] = elasticities.of_fp05(self.run("trigger"), fp05.value, self.ages)
        if not columns:
            return pd.DataFrame(columns=["input", "age", "fmsy", "fp05"])
        return pd.DataFrame(columns).reindex(columns=["fmsy", "fp05"]).reset_index()
