"""Plots of a mesh fit and of a forecast."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxfish.plots import style

_COLOURS = {"landings": style.BLUE, "discards": style.ORANGE}


def _by_pair(frame: pd.DataFrame, title: str) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    pairs = list(frame.groupby(["stock", "fleet"], sort=False))
    if len(pairs) > style.MOST_PANELS:
        title += f" (the first {style.MOST_PANELS} of {len(pairs)})"
    pairs, several = pairs[: style.MOST_PANELS], frame["stock"].nunique() > 1
    figure, axes = style.panels(len(pairs), title, (3.6, 2.7), 2 if len(pairs) <= 4 else 4)
    for panel, ((stock, fleet), _) in zip(axes, pairs, strict=True):
        panel.set_title(style.plain(f"{stock}, {fleet}" if several else fleet), fontsize=10)
    return figure, [(panel, rows) for panel, (_, rows) in zip(axes, pairs, strict=True)]


def _series(
    panel: Axes, rows: pd.DataFrame, mesh: Mapping[str, float]
) -> Iterator[tuple[str, pd.DataFrame, np.ndarray, float]]:
    """Label a panel, and give each kind's rows with their classes' middles and width."""
    first = rows.iloc[0]
    by_age, width = first["by"] == "age", first["to"] - first["from"]
    plus = " (the last is a plus group)" if np.isinf(rows["to"]).any() else ""
    panel.set_xlabel(("Age" if by_age else "Length, mm") + plus)
    if first["fleet"] in mesh:
        panel.set_title(f"{panel.get_title()}: {mesh[first['fleet']]:.1f} mm", fontsize=10)
    for kind, own in rows.groupby("kind", sort=False):
        yield kind, own, own["from"].to_numpy() + (0 if by_age else width / 2), width


def fit(cells: pd.DataFrame, mesh: Mapping[str, float]) -> Figure:
    """Observed and fitted compositions."""
    figure, pairs = _by_pair(cells, "Observed and fitted catch")
    handles: dict[str, object] = {}
    for panel, rows in pairs:
        percent = 100 / rows["observed"].sum()
        panel.set_ylabel("% of the fleet's sample")
        for kind, own, middle, width in _series(panel, rows, mesh):
            colour, observed = _COLOURS[kind], percent * own["observed"]
            bars = panel.bar(middle, observed, 0.9 * width, color=colour, alpha=0.35)
            (line,) = panel.plot(middle, percent * own["expected"], color=colour)
            handles |= {f"Observed {kind}": bars, f"Fitted {kind}": line}
    style.legend(figure, handles, columns=2)
    return figure


def residuals(cells: pd.DataFrame, mesh: Mapping[str, float]) -> Figure:
    """Standardised residuals. Those of nearly empty classes are hollow, and held in the frame."""
    title = "Observed minus fitted, in standard deviations\nHollow: under 1% of the fitted mode"
    figure, pairs = _by_pair(cells, title)
    handles = {}
    reach = np.fmax(3, cells.loc[cells["core"], "residual"].abs().max())
    for panel, rows in pairs:
        panel.axhspan(-2, 2, color=style.GREY, alpha=0.12, linewidth=0)
        panel.axhline(0, color=style.GREY, linewidth=0.8)
        panel.set_ylim(-1.1 * reach, 1.1 * reach)
        for kind, own, middle, _ in _series(panel, rows, mesh):
            shown, core = own["residual"].clip(-reach, reach), own["core"].to_numpy()
            look: dict[str, Any] = {"color": _COLOURS[kind], "markersize": 4}
            (handles[kind.capitalize()],) = panel.plot(middle[core], shown[core], "o-", **look)
            panel.plot(middle[~core], shown[~core], "o", fillstyle="none", **look)
    style.legend(figure, handles)
    return figure


def transient(years: pd.DataFrame, quantity: str) -> Figure:
    """Each fleet's catch by year, and each stock's total, against the level before the change."""
    totals = years.groupby(["stock", "year"], sort=False, as_index=False)[quantity].sum()
    if years["fleet"].nunique() > 1:
        years = pd.concat([totals.assign(fleet="(all fleets)"), years])
    kind = quantity.removesuffix("_t")
    figure, pairs = _by_pair(years, f"{kind.capitalize()} after the change; dashed: before it")
    for panel, rows in pairs:
        divisor, unit = style.scaled(rows[quantity], "tonnes")
        panel.plot(rows["year"], rows[quantity] / divisor, "o-", markersize=3, color=_COLOURS[kind])
        panel.axhline(rows[quantity].iloc[0] / divisor, color=style.GREY, linestyle="--")
        panel.set(xlabel="Year", ylabel=unit, ylim=(0, 1.1 * rows[quantity].max() / divisor or 1))
        style.whole_years(panel)
    return figure
