"""Equilibria, isopleths and reference points."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jaxfish.plots import style
from jaxfish.plots.strategies import UNITS

_DASHES = ("-", "--", ":", "-.")
_MOST_LINES = len(style.COLOURS) * len(_DASHES)


def _lines(panel: Any, frame: pd.DataFrame, by: str, x: str, y: str) -> None:
    """One labelled line for each group, with a legend under the panel."""
    groups, lines = list(frame.groupby(by, sort=False)), []
    for index, (_, own) in enumerate(groups[:_MOST_LINES]):
        dashes, colour = divmod(index, len(style.COLOURS))
        lines += panel.plot(own[x], own[y], _DASHES[dashes], color=style.COLOURS[colour])
    names = [style.plain(name, 22) for name, _ in groups[:_MOST_LINES]]
    cut = f"the first {_MOST_LINES} of {len(groups)}" if len(groups) > _MOST_LINES else None
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 2}
    panel.legend(lines, names, title=cut, fontsize=8, frameon=False, **place)


def landings_plot(stocks: pd.DataFrame) -> Figure:
    """Long-term landings against those under today's controls."""
    shown = stocks.nlargest(60, "landings_today_t").sort_index()
    cut = f" (the 60 largest of {len(stocks)})" * (len(stocks) > 60)
    figure, (panel,) = style.panels(1, f"Long-term landings{cut}", (7.5, 0.45 * len(shown) + 0.7))
    rows = style.name_rows(panel, list(shown["stock"]))
    divisor, unit = style.scaled(shown[["landings_t", "landings_today_t"]], "t")
    handles = {
        "today's controls": panel.barh(
            rows - 0.2, shown["landings_today_t"] / divisor, 0.4, color="0.7"
        ),
        "these controls": panel.barh(rows + 0.2, shown["landings_t"] / divisor, 0.4),
    }
    panel.set_xlabel(f"Landings ({unit} a year)")
    style.legend(figure, handles)
    return figure


def isopleth_plot(surface: pd.DataFrame, eumetric: pd.DataFrame, today_mm: float) -> Figure:
    """Contours of each stock's landings, with its two eumetric curves."""
    figure, parts = style.panel_each(
        surface, "stock", "Long-term landings of all fleets, in tonnes"
    )
    for panel, name, own in parts:
        grid = own.pivot(index="mesh_mm", columns="effort", values="landings_t")
        figure.colorbar(panel.contourf(grid.columns, grid.index, grid, 10, cmap="Blues"), ax=panel)
        peaks = eumetric[eumetric["stock"] == name]
        handles = {"today": panel.plot(1, today_mm, "o", color=style.BLACK)[0]}
        for best, given, label, colour in (
            ("mesh_mm", "effort", "best mesh for an effort", style.ORANGE),
            ("effort", "mesh_mm", "best effort for a mesh", style.PINK),
        ):
            curve = peaks[peaks["best"] == best].sort_values(given)
            curve = curve.where(~curve["at_edge"])
            handles[label] = panel.plot(curve["effort"], curve["mesh_mm"], color=colour)[0]
        panel.set(xlabel=UNITS["effort"], ylabel=UNITS["mesh_mm"])
    style.legend(figure, handles)
    return figure


def eumetric_plot(eumetric: pd.DataFrame) -> Figure:
    """All stocks' eumetric curves together. They stop where the best lies off the grid."""
    figure, axes = style.panels(
        2, "Eumetric curves: what gives each stock its highest yield", (5.5, 5)
    )
    for panel, (best, given) in zip(
        axes, (("effort", "mesh_mm"), ("mesh_mm", "effort")), strict=True
    ):
        own = eumetric[eumetric["best"] == best].sort_values(["stock", given])
        _lines(panel, own.assign(**{best: own[best].where(~own["at_edge"])}), "stock", given, best)
        panel.set(xlabel=UNITS[given], ylabel=f"Best {UNITS[best].lower()}")
    return figure


def sweep_plot(
    totals: pd.DataFrame, effort: pd.DataFrame, landings: pd.DataFrame, currency: str
) -> Figure:
    """Best efforts, and the landings and revenue that they give, against a fixed mesh."""
    priced = "net_revenue" in totals
    figure, axes = style.panels(2 + priced, "The optimum at each fixed mesh", (4.6, 4.6))
    _lines(axes[0], effort[effort["control"] == "effort"], "fleet", "mesh_mm", "value")
    axes[0].set_ylabel(f"Best {UNITS['effort'].lower()}")
    _lines(axes[1], landings, "stock", "mesh_mm", "change")
    axes[1].set_ylabel("Change in long-term landings")
    axes[1].yaxis.set_major_formatter(PercentFormatter(1))
    if priced:
        money = totals.melt("mesh_mm", ["gross_revenue", "net_revenue"], "kind")
        divisor, unit = style.scaled(money["value"], currency)
        money = money.assign(
            value=money["value"] / divisor, kind=money["kind"].str.replace("_", " ")
        )
        _lines(axes[2], money, "kind", "mesh_mm", "value")
        axes[2].set_ylabel(f"{unit} a year")
    for panel in axes:
        panel.set_xlabel(UNITS["mesh_mm"])
        panel.axhline(0, color=style.GREY, linewidth=0.8)
    return figure


def reference_plot(
    curves: pd.DataFrame, points: pd.DataFrame, spr: float, per_recruit: bool
) -> Figure:
    """Yield against Fbar with the reference points on it, and SSB on a second axis."""
    if per_recruit:
        title, unit = "Yield and spawning biomass per recruit", "kg a recruit"
        landings, ssb = "landings_per_recruit_kg", "ssb_per_recruit_kg"
        marks = {"fmax": "Fmax", "f01": "F0.1", "fspr": f"F at {spr:.0%} SPR"}
    else:
        title, unit, landings, ssb = (
            "Long-term yield and spawning biomass",
            "t",
            "landings_t",
            "ssb_t",
        )
        marks = {"fmsy": "Fmsy", "fmey": "Fmey", "fcrash": "Fcrash"}
    figure, parts = style.panel_each(curves.dropna(subset=landings), "stock", title)
    handles, colours = {}, (style.BLACK, style.RED, style.GREEN, style.PINK)
    for panel, name, own in parts:
        handles["landings"] = panel.plot(own["fbar"], own[landings])[0]
        if own[ssb].notna().any():
            right = panel.twinx()
            handles["SSB (right)"] = right.plot(own["fbar"], own[ssb], "--", color=style.GREY)[0]
            right.set(ylim=(0, None), ylabel=f"SSB ({unit})")
            right.spines["top"].set_visible(False)
        found = points[points["stock"] == name].set_index("point").dropna(subset="fbar")
        for (point, label), colour, marker in zip(
            {"current": "current", **marks}.items(), colours, "os^x", strict=True
        ):
            if point in found.index:
                at = found.loc[point, ["fbar", landings]]
                handles[label] = panel.plot(*at, marker, color=colour, clip_on=False)[0]
        panel.set(xlabel="Fbar (per year)", ylabel=f"Landings ({unit})", ylim=(0, None))
    style.legend(figure, handles)
    return figure
