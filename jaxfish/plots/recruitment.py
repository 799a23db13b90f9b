"""Stock-recruit curves on their data, and their residuals."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jaxfish.plots import style

_CURVES = {
    "segmented": ("segmented", style.BLUE),
    "ricker": ("Ricker", style.ORANGE),
    "beverton_holt": ("Beverton-Holt", style.GREEN),
}
_RECENT_YEARS = 5


def curves_plot(
    pairs: pd.DataFrame, lines: pd.DataFrame, curves: pd.DataFrame, blim_t: Mapping[str, Any]
) -> Figure:
    """Each stock's pairs, its fitted curves, and the spread of the bootstrap's."""
    figure, parts = style.panel_each(pairs, "stock", "Recruits against their parents' SSB")
    handles: dict[str, Any] = {}
    for panel, name, seen in parts:
        line = lines[lines["stock"] == name]
        across, ssb_unit = style.scaled(seen["ssb_t"], "t")
        up, recruit_unit = style.scaled(1000 * seen["recruits_thousands"], "fish")
        up /= 1000
        ssb = line["ssb_t"] / across
        if "p5" in line:
            band = (line["p5"] / up, line["p95"] / up)
            handles["90% of the drawn curves"] = panel.fill_between(ssb, *band, color="0.88")
        weights = []
        for fit in curves[curves["stock"] == name].itertuples():
            label, colour = _CURVES[fit.curve]
            handles[label] = panel.plot(ssb, line[fit.curve] / up, color=colour)[0]
            weights.append(f"{label} {fit.weight:.0%}")
        groups = {
            "earlier years": (seen[:-_RECENT_YEARS], style.GREY),
            f"last {_RECENT_YEARS} years": (seen[-_RECENT_YEARS:], style.RED),
        }
        for label, (points, colour) in groups.items():
            at = (points["ssb_t"] / across, points["recruits_thousands"] / up)
            handles[label] = panel.plot(*at, "o", color=colour, markersize=3)[0]
        if blim_t[name] > 0:
            handles["Blim"] = panel.axvline(blim_t[name] / across, color=style.RED, linestyle=":")
        panel.set_title(f"{style.plain(name)}\n{', '.join(weights)}", fontsize=8)
        panel.set(xlabel=f"SSB ({ssb_unit})", ylabel=f"Recruits ({recruit_unit})")
        panel.set(xlim=(0, None), ylim=(0, 1.1 * seen["recruits_thousands"].max() / up))
    style.legend(figure, handles, columns=4)
    return figure


def residuals_plot(pairs: pd.DataFrame, curves: pd.DataFrame) -> Figure:
    """The residuals of each stock's likeliest curve, by year. A run of one sign is a regime."""
    figure, parts = style.panel_each(pairs, "stock", "Residuals of the likeliest curve")
    best = curves[curves["best"]].set_index("stock")
    for panel, name, seen in parts:
        fit = best.loc[name]
        label, colour = _CURVES[fit["curve"]]
        panel.bar(seen["year"], seen[f"residual_{fit['curve']}"], color=colour)
        panel.axhline(0, color=style.BLACK, linewidth=0.8)
        figures = f"sigma {fit['sigma']:.2f}, autocorrelation {fit['autocorrelation']:z.2f}"
        panel.set_title(f"{style.plain(name)}\n{label}, {figures}", fontsize=8)
        panel.set(xlabel="Year of recruitment", ylabel="ln(recruits / curve)")
        style.whole_years(panel)
    return figure
