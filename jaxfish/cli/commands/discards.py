"""`jaxfish discards`."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxfish
from jaxfish.cli import options
from jaxfish.cli.remarks import show_remarks
from jaxfish.cli.run import analysing, deliver
from jaxfish.cli.terminal import paragraph, progress_bar, say, table
from jaxfish.errors import InputError
from jaxfish.words import percent

if TYPE_CHECKING:
    import pandas as pd

    from jaxfish.model.fishery import Fishery

_MOST_ROWS = 60
_ANNEX, _OTHER = "The stock annex's methods", "Other questions"
_REMEDY = "Here, that means fewer groups and periods, or another method."
_KEYS = ("stock", "fleet", "year", "from_year", "quarter", "sex")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command(rich_help_panel=options.SAMPLES)(discards)


def _flag(panel: str | None, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def discards(
    source: options.FisheryName,
    method: Annotated[
        str | None,
        _flag(None, "joint (the default), ratio, logit or least-squares.", metavar="NAME"),
    ] = None,
    variance: Annotated[
        str | None, _flag(None, "delta (the default), independent or bootstrap.", metavar="KIND")
    ] = None,
    replicates: Annotated[int | None, _flag(None, "Of the bootstrap; 200 by default.")] = None,
    seed: Annotated[int | None, _flag(None, "Of the bootstrap; 0 by default.")] = None,
    pool: Annotated[
        list[str] | None, options.repeatable("KEY", "Add up fleet, quarter or sex.")
    ] = None,
    period: Annotated[
        list[int] | None, options.repeatable("YEAR", "Sorting changed from this year on.")
    ] = None,
    fleet: Annotated[list[str] | None, options.repeatable("NAME", "Use only this fleet.")] = None,
    threshold: Annotated[
        float | None, _flag(_ANNEX, "Drop this fraction of a year's landings; 0.01 by default.")
    ] = None,
    ratio_filter: Annotated[
        bool, _flag(_ANNEX, "Drop classes above the sampled discard ratio.", "--ratio-filter")
    ] = False,
    skewed: Annotated[bool, _flag(_ANNEX, "Fit a skewed curve.", "--skewed")] = False,
    lm_cv: Annotated[float | None, _flag(_ANNEX, "Sets the bounds on Lm; 0.1 by default.")] = None,
    link: Annotated[
        float | None,
        _flag(_ANNEX, "Tie mean sizes of discards and landings, as in 0.01.", metavar="SD"),
    ] = None,
    compare: Annotated[
        bool, _flag(_OTHER, "Compare the methods, leaving out each sampled year.", "--compare")
    ] = False,
    fit_sorting: Annotated[bool, _flag(_OTHER, "Fit sorting curves.", "--fit-sorting")] = False,
    save: Annotated[
        Path | None,
        _flag(_OTHER, "Fit them, and write a fishery with them in its gear table.", metavar="DIR"),
    ] = None,
    ages: Annotated[
        bool, _flag(_OTHER, "Slice landings and discards into ages.", "--ages")
    ] = False,
    plus_age: Annotated[int | None, _flag(_OTHER, "The last age of --ages.")] = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Reconstruct discards at length for the periods that were not sampled."""
    where: dict[str, Any] = {"periods": period or (), "fleets": fleet}
    how: dict[str, Any] = {
        "pool": pool,
        "threshold": threshold,
        "ratio_filter": ratio_filter,
        "skewed": skewed,
    }
    how |= {"lm_cv": lm_cv, "link": link}
    errors = {"variance": variance, "replicates": replicates, "seed": seed}
    if plus_age is not None and not ages:
        raise InputError("--plus-age acts only on --ages. Add that, or leave it out.")
    if fit_sorting or save:
        idle = {"method": method, "compare": compare, "ages": ages, **how, **errors}
        _refuse("--fit-sorting" if fit_sorting else "--save", idle)
    elif compare:
        _refuse("--compare", {"ages": ages, **errors})
    elif ages:
        _refuse("--ages", errors)
    if save and out and save.resolve() == out.resolve():
        raise InputError("--save and --out name one folder. Give each its own.")

    with analysing(source, out) as fishery:
        result: Any
        show: Callable[[Any], None]
        with progress_bar("Fitting") as progress:
            if fit_sorting or save:
                result, show = _fit_and_save(fishery, where, save), _show_sorting
            elif compare:
                result = jaxfish.compare_discard_methods(
                    fishery, methods=method, progress=progress, **where, **how
                )
                show = _show_comparison
            else:
                chosen = _given({"method": method, **errors})
                result = jaxfish.discards(fishery, progress=progress, **chosen, **where, **how)
                show = _show_discards
        # The comparison has no outcome, and ages have that of the discards that they slice.
        fitted = result
        converged = getattr(fitted, "converged", True)
        if ages:
            result, show = jaxfish.slice_ages(fishery, result, plus_age=plus_age), _show_ages

        def show_all() -> None:
            show(result)
            show_remarks(result.to_dict() | {"remarks": getattr(fitted, "remarks", ())})
            if not converged:
                paragraph(f"{fitted.outcome.message} {_REMEDY}", "bold")

        if ages and as_json and not converged:
            say(f"{fitted.outcome.message} {_REMEDY}")
        deliver(fishery, result, show_all, as_json=as_json, out=out, converged=converged)


def _given(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: value for name, value in flags.items() if value is not None and value is not False
    }


def _refuse(mode: str, flags: Mapping[str, Any]) -> None:
    for name in _given(flags):
        raise InputError(f"--{name.replace('_', '-')} has no effect with {mode}. Leave one out.")


def _fit_and_save(fishery: "Fishery", where: dict[str, Any], save: Path | None) -> Any:
    fit = jaxfish.fit_sorting(fishery, **where)
    if save:
        jaxfish.save_fishery(fit.fishery, save)
        say(f"Wrote the fishery, with the curves marked in_gear, to {save}")
    return fit


def _number(value: float) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 100 <= value < 1e15 or value == 0 else f"{value:.3g}"


def _percent(value: float) -> str:
    return percent(value) if math.isfinite(value) else "-"


def _listing(frame: "pd.DataFrame", columns: Mapping[str, Callable[[Any], str]]) -> None:
    """Print the keys that tell rows apart, then one cell for each of `columns`."""
    keys = [key for key in _KEYS if key in frame and frame[key].nunique(dropna=False) > 1]
    shown = frame.head(_MOST_ROWS)
    labels = shown[keys].astype(object).fillna({"quarter": "all", "from_year": "start"})
    rows = [
        (*label, *(cell(row) for cell in columns.values()))
        for label, row in zip(labels.to_numpy(), shown.itertuples(), strict=True)
    ]
    table([*(key.replace("_", " ").capitalize() for key in keys), *columns], rows, len(keys))
    if len(frame) > len(shown):
        paragraph(f"And {len(frame) - len(shown):,} more rows: see --out or --json.")


def _show_discards(result: "jaxfish.Discards") -> None:
    groups = result.to_frame()
    paragraph(
        f"Method {result.method}, variance {result.variance}. "
        f"Discards were sampled in {groups['sampled'].sum()} of {len(groups)} groups."
    )
    if groups["sampled"].all():
        paragraph("To have a group reconstructed, leave its discards blank, not 0.")
    columns: dict[str, Callable[[Any], str]] = {
        "Landings": lambda row: _number(row.landings),
        "Discards": lambda row: _number(row.discards),
        "SE": lambda row: _number(row.discards_se),
        "95% interval": lambda row: f"{_number(row.discards_low)} to {_number(row.discards_high)}",
        "Rate": lambda row: _percent(row.discard_rate),
    }
    if len(groups) > _MOST_ROWS:
        paragraph("These are sums by year; --out and --json hold every group.")
        _listing(result.to_frame("years"), columns)
    elif groups["sampled"].any():
        _listing(groups, columns | {"": lambda row: "sampled" if row.sampled else ""})
    else:
        _listing(groups, columns)
    for status, own in groups[groups["status"] != "ok"].groupby("status"):
        names = ["/".join(map(str, key)) for key in own.filter(_KEYS).head(5).to_numpy()]
        more = f" and {len(own) - 5} more" if len(own) > 5 else ""
        paragraph(f"{status.capitalize()}: {', '.join(names)}{more}.")
    if (groups["discards"].notna() & groups["discards_se"].isna()).any():
        paragraph("Where the SE is missing, too few years or classes were sampled to tell it.")
    parameters = result.to_frame("parameters")
    if "lm_at_bound" in parameters and (bound := parameters["lm_at_bound"].sum()):
        paragraph(f"Lm is at a bound in {bound} of {len(parameters)} groups: see --lm-cv.")
    if "l50_se_mm" in parameters and (parameters["l50_se_mm"] == 0).any():
        paragraph("Sorting curves given without l50_se_mm are taken as exact.")
    if len(tests := result.to_frame("validation")):
        failed = (tests[["p_total", "p_slope", "p_ks"]] < 0.05).sum()
        paragraph(
            f"Of {len(tests)} groups tested, {failed['p_total']} differ from their prediction in "
            f"total, {failed['p_slope']} in slope and {failed['p_ks']} in length distribution "
            "(p < 0.05). --compare tests every method."
        )


def _show_comparison(result: "jaxfish.DiscardComparison") -> None:
    paragraph("Each sampled year's total discards, predicted from the other years.")
    rows = [
        (
            *(row.method, row.years, row.failed),
            *map(_percent, (row.median_error, row.mean_error, row.bias, row.coverage)),
            f"x{_number(row.interval_factor)}",
        )
        for row in result.to_frame().itertuples()
    ]
    header = ["Method", "Years", "Failed", "Median error", "Mean error", "Median bias"]
    table([*header, "In 95% interval", "Interval"], rows)
    paragraph(f"Best here: {result.best}. With few years, small differences are chance.")


def _show_sorting(result: "jaxfish.SortingFit") -> None:
    columns: dict[str, Callable[[Any], str]] = {
        "L50 (mm)": lambda row: _number(row.sorting_l50_mm),
        "SE": lambda row: _number(row.l50_se_mm),
        "Slope (per mm)": lambda row: _number(row.sorting_slope_per_mm),
        "Its SE": lambda row: _number(row.slope_se_per_mm),
        "Years": lambda row: str(row.years),
        "": lambda row: "in_gear" if row.in_gear else "" if row.status == "ok" else row.status,
    }
    _listing(result.to_frame(), columns)


def _show_ages(result: "jaxfish.AgeSlices") -> None:
    at_age = result.to_frame()
    keys = [key for key in ("stock", "fleet", "sex", "age", "plus_group") if key in at_age]
    sums = at_age.groupby(keys, sort=False)[["landings", "discards"]].sum().reset_index()
    paragraph("Sums over years and quarters; --out and --json hold every group.")
    columns: dict[str, Callable[[Any], str]] = {
        "Age": lambda row: f"{row.age}{'+' * row.plus_group}",
        "Landings": lambda row: _number(row.landings),
        "Discards": lambda row: _number(row.discards),
    }
    _listing(sums, columns)
    if blank := at_age.loc[at_age["plus_group"], "discards"].isna().sum():
        paragraph(f"These discards leave out {blank} groups that could not be estimated.")
