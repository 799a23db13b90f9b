"""`jaxfish viability`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxfish
from jaxfish.cli import feedback, options
from jaxfish.cli.run import analysing, deliver
from jaxfish.cli.terminal import paragraph, progress_bar, table
from jaxfish.errors import InputError
from jaxfish.words import figure, money, percent

if TYPE_CHECKING:
    from jaxfish.analysis.viability import Viability

_MOST_ROWS = 20


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command(rich_help_panel=options.ANALYSES)(viability)


def viability(
    source: options.FisheryName,
    effort: options.Effort = None,
    mesh: options.Mesh = None,
    sorting: options.Sorting = None,
    years: options.Years = 20,
    trajectories: options.Trajectories = 1000,
    seed: options.Seed = 0,
    fuel: options.Fuel = None,
    discount: options.Discount = 0.04,
    stock: options.Stock = None,
    fleet: options.Fleet = None,
    safe_from: options.SafeFrom = 1,
    harvest_rule: feedback.Rule = False,
    target_f: feedback.TargetF = None,
    tac: feedback.Tac = None,
    btrigger: feedback.Btrigger = None,
    below_blim: feedback.BelowBlim = None,
    max_tac_change: feedback.TacChange = None,
    over_quota: feedback.OverQuota = None,
    assessment_cv: feedback.AssessmentCv = None,
    implementation_cv: feedback.ImplementationCv = None,
    lag: feedback.Lag = None,
    policy: feedback.PolicyFile = None,
    paths: Annotated[
        int | None, typer.Option(metavar="N", help="With --out, write N trajectories in full.")
    ] = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """The chance that every stock stays safe and every fleet profitable."""
    _check_paths(paths, trajectories, out)
    rule = feedback.by_stock(
        target_f=target_f, tac_t=tac, btrigger_t=btrigger, max_tac_change=max_tac_change
    )
    rule |= feedback.given(below_blim=below_blim, over_quota=over_quota)
    errors = feedback.given(
        assessment_cv=assessment_cv, implementation_cv=implementation_cv, lag=lag
    )
    with analysing(source, out) as fishery:
        controls = options.controls(fishery, effort, mesh, sorting)
        with progress_bar("Sampling") as progress:
            result = jaxfish.viability(
                fishery,
                feedback.management(fishery, controls, harvest_rule, rule, errors, policy),
                years=years,
                trajectories=trajectories,
                seed=seed,
                fuel=fuel,
                discount=discount,
                stocks=stock,
                fleets=fleet,
                safe_from=safe_from,
                progress=progress,
            )
        deliver(
            fishery,
            result,
            lambda: show_viability(result, fishery.about.currency),
            as_json=as_json,
            converged=not result.to_dict().get("years_unsolved"),
            out=out,
            more_tables={"paths": result.paths_frame(paths)} if paths else None,
        )


def _check_paths(paths: int | None, trajectories: int, out: Path | None) -> None:
    if paths is not None and out is None:
        raise InputError("--paths writes a file. Add --out DIR.")
    if paths is not None and not 0 < paths <= trajectories:
        raise InputError(f"--paths is {paths}. Give 1 to {trajectories:,}, the --trajectories.")


def show_viability(result: "Viability", currency: str) -> None:
    """Print the probabilities, NPV and who is at risk."""
    figures, risk = result.to_dict(), result.to_frame("risk")
    paragraph(
        f"{figures['trajectories']:,} trajectories of {figures['years']} years, "
        f"seed {figures['seed']}"
        + (f", fuel scenario {figures['fuel']}" if figures["fuel"] else "")
    )
    everyone = risk.loc[risk["test"] != "below_blim", "counted"].all()
    each = "Every" if everyone else "Every chosen"
    labels = {
        "p_biological": f"{each} stock stays at or above Bpa"
        + (f" from year {figures['safe_from']}" if figures["safe_from"] > 1 else ""),
        "p_economic": f"{each} fleet profits every year",
        "p_coviable": "Both (co-viable)",
        "npv": f"Net present value at {100 * figures['discount']:g}%",
    }
    rows = []
    for name, value, low, high in result.to_frame().itertuples(index=False):
        if name != "npv":
            rows.append((labels[name], percent(value), f"{percent(low)} to {percent(high)}"))
        elif figures["npv_interval"]:
            interval = (
                f"{money(low, like=value).removesuffix(' million')} to {money(high, like=value)}"
            )
            rows.append((labels[name], money(value, currency), interval))
        else:
            rows.append((labels[name], money(value, currency), ""))
    table(["", "Estimate", "95% interval"], rows)

    stocks = risk[risk["test"] == "below_bpa"].assign(
        blim=risk.loc[risk["test"] == "below_blim", "risk"].to_numpy()
    )
    worst = stocks.nlargest(_MOST_ROWS, "risk")
    table(
        ["Stock", "Bpa (t)", "Ever below Bpa", "Ever below Blim", "Below Blim, worst year"],
        [
            (
                row.name,
                f"{row.threshold:,.0f}",
                percent(row.risk),
                percent(row.blim),
                percent(
                    max(figures["stocks"][row.name]["yearly_risk"][figures["safe_from"] - 1 :])
                ),
            )
            for row in worst.itertuples()
        ],
    )
    _say_rest(stocks.drop(worst.index)["risk"], "stock")
    if (stocks["threshold"] == 0).any():
        paragraph("A stock with a Bpa of 0 cannot fail. Give bpa_t in the stocks table.")
    if advice := result._first_year_advice():
        paragraph(advice)
    if "quotas" in figures:
        _show_quotas(result, figures)
    if result.npv is None:
        paragraph("Profit is not assessed: the stocks table has no price_per_kg.")
        return
    fleets = risk[risk["test"] == "unprofitable"]
    worst = fleets[fleets["risk"] > 0].nlargest(_MOST_ROWS, "risk")
    if len(worst):
        rows = [
            (row.name, percent(row.risk), f"{percent(row.low)} to {percent(row.high)}")
            for row in worst.itertuples()
        ]
        table(["Fleet", "Ever without profit", "95% interval"], rows)
    _say_rest(fleets.drop(worst.index)["risk"], "other fleet" if len(worst) else "fleet")


def _show_quotas(result: "Viability", figures: dict[str, Any]) -> None:
    chokes = result.to_frame("chokes").groupby("stock")["frequency"].max()
    rows = [
        (
            row.stock,
            *map(figure, (row.quota_t, row.uncaught_t, row.over_quota_t, row.all_fleets_catch_t)),
            percent(chokes.get(row.stock, 0)),
        )
        for row in result.to_frame("quotas").dropna().itertuples()
    ]
    tonnes = ["Quota (t)", "Uncaught (t)", "Over quota (t)", "All fleets' catch (t)"]
    table(["Yearly mean", *tonnes, "Chokes a fleet in up to"], rows)
    fishery = result._trial.fishery
    if len(fishery.managed) < len(fishery.fleets.names):
        paragraph(
            "Quotas are the managed fleets' shares. Unmanaged fleets keep their effort, so all "
            "fleets' catch can pass the TAC."
        )
    if figures["years_unsolved"]:
        paragraph(
            f"The efforts did not settle in {percent(figures['years_unsolved'])} of the years."
        )


def _say_rest(risks: "list[float]", kind: str) -> None:
    if len(risks):
        fate = f"up to {percent(max(risks))} risk" if max(risks) else "no failure in any trajectory"
        paragraph(f"{len(risks)} {kind}{'s' * (len(risks) > 1)}: {fate}.")
