"""`jaxfish example`."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from jaxfish.cli import options
from jaxfish.cli.terminal import printable
from jaxfish.errors import InputError, choices
from jaxfish.examples import example_folders
from jaxfish.io.output import check_destination, staged


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command(rich_help_panel=options.FILES)(example)


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A new or empty folder; by default NAME.")
    ] = None,
) -> None:
    """Copy a bundled fishery into a folder, to edit."""
    examples = example_folders()
    if name is None:
        print("\n".join(examples))
        return
    if name not in examples:
        raise InputError(f"There is no example {name!r}. {choices(name, examples)}")
    folder = folder or Path(name)
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Give a new folder, so that nothing is replaced.")
    check_destination(folder, [])
    with staged(folder) as scratch:
        for path in examples[name].glob("*.csv"):
            shutil.copyfile(path, scratch / path.name)
    print(printable(f"Copied {name} to {shlex.quote(str(folder))}. Use that folder as FISHERY."))
