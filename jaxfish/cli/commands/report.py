"""`jaxfish report`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import jaxfish
from jaxfish.cli import options
from jaxfish.cli.machines import is_distributed
from jaxfish.cli.run import analysing
from jaxfish.cli.terminal import paragraph, progress_bar, say
from jaxfish.errors import InputError


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command(rich_help_panel=options.ANALYSES)(report)


def report(
    source: options.FisheryName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write report.html here.")],
    confidence: Annotated[
        float, typer.Option(metavar="P", help="The chance of staying viable that is safe enough.")
    ] = 0.9,
    years: options.Years = 20,
    trajectories: options.Trajectories = 20_000,
    seed: options.Seed = 0,
    fuel: options.Fuel = None,
    discount: options.Discount = 0.04,
    safe_from: options.SafeFrom = 1,
    block_size: options.BlockSize = None,
    as_json: options.Json = False,
) -> None:
    """One HTML page for a manager, with every analysis that the data support."""
    if is_distributed():
        raise InputError("A report runs on one machine. Drop --coordinator.")
    with analysing(source, out) as fishery, progress_bar("Analysing") as progress:
        import matplotlib

        matplotlib.use("agg")
        summary = jaxfish.write_report(
            fishery,
            out / "report.html",
            confidence=confidence,
            years=years,
            trajectories=trajectories,
            seed=seed,
            fuel=fuel,
            discount=discount,
            safe_from=safe_from,
            block_size=block_size,
            progress=progress,
        )
    say(f"Wrote {out / 'report.html'}")
    if as_json:
        print(json.dumps(summary, indent=2))
    for sentence in () if as_json else summary["answer"]:
        paragraph(sentence)
