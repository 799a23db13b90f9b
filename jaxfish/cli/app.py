"""The `jaxfish` command and its exit codes."""

import importlib
import pkgutil
import warnings
from typing import Annotated, Any

import typer

import jaxfish
from jaxfish.cli import commands, interrupts, machines
from jaxfish.cli.run import NOT_CONVERGED
from jaxfish.cli.terminal import say
from jaxfish.errors import InputError, InputWarning, NumericalError
from jaxfish.io.output import reason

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


def _machines(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Several machines")


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
    coordinator: Annotated[str | None, _machines("HOST:PORT", "Address of process 0.")] = None,
    processes: Annotated[int | None, _machines("N", "How many run this same command.")] = None,
    process_id: Annotated[int | None, _machines("I", "Which this is, from 0.")] = None,
    bind_address: Annotated[
        str | None, _machines("HOST:PORT", "Where process 0 listens; by default --coordinator.")
    ] = None,
) -> None:
    machines.join(coordinator, processes, process_id, bind_address)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exits 0 when done, 2 on bad input, 3 if not converged, 130 on Ctrl-C."""

    said = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        # A command may run the same check several times, as a search does.
        if str(message) not in said:
            said.add(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show_warning
        try:
            app(arguments, prog_name="jaxfish")
        except InputError as error:
            say(f"Error: {error}")
            code = NOT_CONVERGED if isinstance(error, NumericalError) else BAD_INPUT
            raise SystemExit(code) from None
        except KeyboardInterrupt:
            say(interrupts.MESSAGE)
            raise SystemExit(interrupts.INTERRUPTED) from None
        except SystemExit as stop:
            # Typer turns a KeyboardInterrupt inside a command into this exit, without a word.
            if stop.code == interrupts.INTERRUPTED:
                say(interrupts.MESSAGE)
            raise
        except Exception as error:
            if machines.is_distributed():
                machines.abandon(error)
            if isinstance(error, OSError) and error.filename is not None:
                say(f"Error: Cannot use {error.filename}: {reason(error)}. Give another path.")
                raise SystemExit(BAD_INPUT) from None
            raise
