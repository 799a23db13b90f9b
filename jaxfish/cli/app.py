"""The `jaxfish` command and its exit codes."""

import importlib
import pkgutil
import warnings
from typing import Annotated, Any

import typer

import jaxfish
from jaxfish.cli import commands
from jaxfish.cli.terminal import say
from jaxfish.errors import InputError, InputWarning

BAD_INPUT = 2

app = typer.Typer(
    help="Which effort, mesh and sorting keep every stock safe and every fleet solvent?\n\n"
    "Try: jaxfish viability bay-of-biscay",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _module in pkgutil.iter_modules(commands.__path__):
    importlib.import_module(f"{commands.__name__}.{_module.name}").register(app)


def _version(asked: bool) -> None:
    if asked:
        print(f"jaxfish {jaxfish.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exits 0 when done, 2 on bad input, 3 if not converged, 130 on Ctrl-C."""

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show_warning
        try:
            app(arguments, prog_name="jaxfish")
        except InputError as error:
            say(f"Error: {error}")
            raise SystemExit(BAD_INPUT) from None
