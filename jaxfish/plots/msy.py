"""Long-run yield, SSB and risk against the target F, with the reference points."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jaxfish.plots import style

_MARKS = {
    "fmsy": ("Fmsy", style.GREEN, "-"),
    "fmsy_lower": ("Fmsy range", style.GREEN, ":"),
    "fmsy_upper": ("Fmsy range", style.GREEN, ":"),
    "f05": ("F05", style.PINK, "--"),
    "fp05": ("Fp.05", style.PINK, "-"),
    "flim": ("Flim", style.BLACK, "--"),
}


def _mark(panel: Axes, points: pd.Series, names: list[str]) -> dict[str, Any]:
    handles = {}
    for name in names:
        if pd.notna(points.get(name)):
            label, colour, dashes = _MARKS[name]
            handles[label] = panel.axvline(
                points[name], color=colour, linestyle=dashes, linewidth=1.2
            )
    panel.set_xlabel("Target Fbar")
    panel.set_xlim(left=0)
    panel.locator_params(axis="x", nbins=6)
    return handles


def _fan(panel: Axes, rows: pd.DataFrame, quantity: str, top_t: float) -> tuple[dict, float]:
    """The median and two bands, on an axis up to `top_t`. Returns the handles, and the divisor."""
    divisor, unit = style.scaled([top_t], "t")
    shares = rows.filter(like=f"{quantity}_").rename(columns=lambda name: name.rpartition("_")[2])
    shares = shares / divisor
    handles: dict[str, Any] = {}
    for label, low, high, alpha in (("90%", "p5", "p95", 0.15), ("50%", "p25", "p75", 0.3)):
        handles[label] = panel.fill_between(
            rows["f"], shares[low], shares[high], color=style.BLUE, alpha=alpha, linewidth=0
        )
    handles["median"] = panel.plot(rows["f"], shares["median"], color=style.BLUE)[0]
    panel.set(ylabel=unit, ylim=(0, top_t / divisor or None))
    return handles, divisor


def yield_plot(by_f: pd.DataFrame, points: pd.DataFrame, name: str) -> Figure:
    """Yield without a trigger, which sets Fmsy and its range."""
    runs = by_f[by_f["run"] == "no_trigger"]
    figure, parts = style.panel_each(runs, "stock", f"Long-run {name}, with no trigger")
    handles: dict[str, Any] = {}
    for panel, stock, rows in parts:
        top_t = 1.05 * min(rows["yield_t_p95"].max(), 3 * rows["yield_t_median"].max())
        handles |= _fan(panel, rows, "yield_t", top_t)[0]
        handles |= _mark(panel, points.loc[stock], ["fmsy", "fmsy_lower", "fmsy_upper", "fp05"])
    style.legend(figure, handles)
    return figure


def ssb_plot(by_f: pd.DataFrame, points: pd.DataFrame, highest_t: Mapping[str, float]) -> Figure:
    """SSB without a trigger, against its thresholds and the highest that was assessed."""
    runs = by_f[by_f["run"] == "no_trigger"]
    figure, parts = style.panel_each(runs, "stock", "Long-run SSB, with no trigger")
    handles: dict[str, Any] = {}
    for panel, stock, rows in parts:
        found = points.loc[stock]
        levels = {
            "Btrigger": (found.get("btrigger_t"), style.ORANGE, "-"),
            "Blim": (found.get("blim_t"), style.RED, "--"),
            "highest seen": (highest_t.get(stock), style.GREY, ":"),
        }
        levels = {label: line for label, line in levels.items() if pd.notna(line[0])}
        # The unfished stock would flatten all that matters, so the lowest Fs may run off the top.
        of_interest = rows[~(rows["f"] < found["fmsy_lower"])]["ssb_t_p75"].max()
        fan, divisor = _fan(
            panel, rows, "ssb_t", 1.1 * max([of_interest, *(x[0] for x in levels.values())])
        )
        handles |= fan
        for label, (level, colour, dashes) in levels.items():
            handles[label] = panel.axhline(level / divisor, color=colour, linestyle=dashes)
        handles |= _mark(panel, found, ["fmsy", "f05"])
    style.legend(figure, handles, columns=4)
    return figure


def risk_plot(by_f: pd.DataFrame, points: pd.DataFrame, risk: float) -> Figure:
    """The share of years at or below Blim in each run, and where it sets a point."""
    runs = by_f.dropna(subset="risk_blim")
    figure, parts = style.panel_each(runs, "stock", "Long-run share of years with SSB below Blim")
    lines = {
        "no_trigger": ("no trigger", style.BLUE),
        "trigger": ("with the trigger", style.ORANGE),
        "blim": ("broken at Blim, no error", style.GREY),
    }
    handles: dict[str, Any] = {}
    for panel, stock, rows in parts:
        for run, curve in rows.groupby("run", sort=False):
            label, colour = lines[run]
            handles[label] = panel.plot(curve["f"], curve["risk_blim"], color=colour)[0]
        handles[f"{100 * risk:g}%"] = panel.axhline(risk, color=style.RED, linestyle=":")
        handles |= _mark(panel, points.loc[stock], ["fmsy", "f05", "fp05", "flim"])
        panel.set_ylim(0, 1)
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, handles, columns=4)
    return figure
