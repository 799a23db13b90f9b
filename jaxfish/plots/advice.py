"""The two standard plots of mixed-fisheries advice, and a forecast's catch options."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxfish.plots import style

_MOST_BARS = 20
_RATES = {"ages": "Fbar", "survey": "Harvest rate", "catches": "Multiple of today's effort"}


def _in(year: int | None) -> str:
    return "" if year is None else f" in {year}"


def effort_by_stock_plot(by_stock: pd.DataFrame, chokes: pd.DataFrame, year: int | None) -> Figure:
    """For each fleet, the effort that would use up its share of each stock."""
    fleets = chokes[chokes["status"] != "no quota"]
    cut = f" (the first {style.MOST_PANELS} of {len(fleets)} fleets)" * (
        len(fleets) > style.MOST_PANELS
    )
    fleets, tallest = fleets.head(style.MOST_PANELS), min(by_stock["stock"].nunique(), _MOST_BARS)
    title = f"Effort that uses up each quota{_in(year)}{cut}"
    figure, axes = style.panels(max(len(fleets), 1), title, (3.8, 0.9 + 0.22 * tallest))
    handles: dict[str, Any] = {}
    for panel, fleet in zip(axes, fleets.itertuples(), strict=False):
        own = (
            by_stock[by_stock["fleet"] == fleet.fleet].nsmallest(_MOST_BARS, "effort").sort_index()
        )
        rows, first = (
            style.name_rows(panel, list(own["stock"])),
            own["stock"].isin(fleet.choke.split(" = ")),
        )
        last = (own["stock"] == fleet.least_limiting) & ~first
        for label, shown, colour in (
            ("choke", first, style.RED),
            ("least limiting", last, style.GREEN),
            ("other", ~first & ~last, "0.7"),
        ):
            if shown.any():
                handles[label] = panel.barh(rows[shown], own["effort"][shown], color=colour)
        # A choke at zero effort has no bar, so its name carries the colour too.
        for tick in np.array(panel.get_yticklabels())[first]:
            tick.set_color(style.RED)
        handles["status quo"] = panel.axvline(
            fleet.status_quo_effort, color=style.BLACK, linestyle="--"
        )
        panel.set_title(style.plain(fleet.fleet), fontsize=10)
        panel.set_xlabel("Effort")
    style.legend(figure, handles)
    return figure


def overshoot_plot(stocks: pd.DataFrame, year: int | None) -> Figure:
    """For each stock, catch by scenario against its advice; F where there is no catch."""
    value, aim, unit = "catch_t", "advised_catch_t", "Catch (t)"
    if value not in stocks:
        value, aim, unit = "landings_f", "target_landings_f", "Landings Fbar"
    groups = list(stocks.groupby("stock", sort=False))
    cut = f" (the first {style.MOST_PANELS} of {len(groups)} stocks)" * (
        len(groups) > style.MOST_PANELS
    )
    groups, tallest = groups[: style.MOST_PANELS], min(stocks["scenario"].nunique(), _MOST_BARS)
    title = f"Each scenario against the single-stock advice{_in(year)}{cut}"
    longest = min(stocks["scenario"].str.len().max(), 42)
    size = (3.3 + 0.06 * longest, 0.9 + (0.24 if longest < 42 else 0.34) * tallest)
    figure, axes = style.panels(len(groups), title, size, columns=3)
    handles: dict[str, Any] = {}
    for panel, (name, own) in zip(axes, groups, strict=True):
        own = own.head(_MOST_BARS)
        rows, within = style.name_rows(panel, list(own["scenario"])), np.fmin(own[value], own[aim])
        if own[aim].isna().any():
            handles["no target"] = panel.barh(rows, within, color=style.GREY)
        else:
            handles["within the advice"] = panel.barh(rows, within, color=style.BLUE)
            handles["overshoot"] = panel.barh(
                rows, own[value] - within, left=within, color=style.RED
            )
            handles["undershoot"] = panel.barh(rows, own[aim] - within, left=within, color="0.85")
            handles["advice"] = panel.axvline(own[aim].iloc[0], color=style.BLACK, linestyle="--")
        panel.set_title(style.plain(name), fontsize=10)
        panel.set_xlabel(unit)
        panel.use_sticky_edges = False
        panel.set_xlim(0, None)
        panel.locator_params(axis="x", nbins=4)
    style.legend(figure, handles)
    return figure


def options_plot(
    options: pd.DataFrame,
    advice: pd.DataFrame,
    bpa_t: Any,
    assessed_by: Sequence[str],
    year: int | None,
) -> Figure:
    """Catch in the advice year, and the SSB after it, against F."""
    figure, parts = style.panel_each(options, "stock", f"Catch options{_in(year)}")
    after = "SSB a year later" if year is None else f"SSB in {year + 1}"
    handles: dict[str, Any] = {}
    for (panel, name, rows), bpa, kind in zip(parts, bpa_t, assessed_by, strict=False):
        handles["catch"] = panel.plot(rows["fbar"], rows["catch_t"])[0]
        if rows["next_ssb_t"].notna().any():
            handles[after] = panel.plot(rows["fbar"], rows["next_ssb_t"], "--", color=style.GREY)[0]
        if len(chosen := advice[advice["stock"] == name]):
            point = (chosen["fbar"], chosen["catch_t"])
            handles["advice"] = panel.plot(*point, "o", color=style.RED, clip_on=False)[0]
        if bpa > 0:
            handles["Bpa"] = panel.axhline(bpa, color=style.ORANGE, linestyle=":")
        label = f"{_RATES[kind]} in {'the advice year' if year is None else year}"
        panel.set(xlabel=label, ylabel="Tonnes", ylim=(0, None))
    style.legend(figure, handles)
    return figure
