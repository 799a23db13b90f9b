"""What programs can rely on. `python -m tests.compatibility.surface` adds today's to released.json.

It only ever adds: a line that is in the file stays true in every later release.
"""

import contextlib
import dataclasses
import inspect
import io
import json
from pathlib import Path

import typer

import jaxfish
from jaxfish.cli.app import app, main

HERE = Path(__file__).parent
RELEASED = HERE / "released.json"
COMMANDS = [
    "viability bay-of-biscay",
    "optimise bay-of-biscay",
    "equilibrium celtic-sea",
    "reference-points celtic-sea",
    "forecast bay-of-biscay --target-f 0.3",
    "advice bay-of-biscay --target-f 0.3",
    "mesh fit mesh-trial",
    "mesh forecast mesh-trial --mesh 200",
    "sectors gulf-of-maine",
    "bargain celtic-sea",
    "cohort mesh-trial --terminal-f 0.5",
    "train bay-of-biscay --kind constant --steps 2 --check-trajectories 100",
    "discards nephrops-celtic --method logit",
    "check bay-of-biscay",
]


def arguments(name, function):
    for position, own in enumerate(inspect.signature(function).parameters.values()):
        if not own.name.startswith("_") and own.name != "self":
            place = "keyword" if own.kind is own.KEYWORD_ONLY else position
            simple = isinstance(own.default, bool | int | float | str)
            yield f"{name}({own.name}) {place}" + f" = {own.default!r}" * simple
            if own.default is not own.empty:
                yield f"{name}({own.name}) optional"


def python_api():
    from jaxfish.analysis.common.result import Result

    for name in jaxfish.__all__:
        yield name
        own = getattr(jaxfish, name)
        if not inspect.isclass(own):
            yield from arguments(name, own)
        elif dataclasses.is_dataclass(own):
            if not issubclass(own, Result) and name not in (
                "Fishery",
                "Year",
                "Outcomes",
                "Observation",
            ):
                yield from arguments(name, own.__init__)
            for member in {*dir(own), *(field.name for field in dataclasses.fields(own))}:
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isroutine(method := getattr(own, member, None)):
                        yield from arguments(f"{name}.{member}", method)


def flags(command=None, path="jaxfish"):
    command = command or typer.main.get_command(app)
    for parameter in command.params:
        names = [*parameter.opts, *parameter.secondary_opts]
        yield from (f"{path} {name}" for name in names if name.startswith("--"))
    for name, child in getattr(command, "commands", {}).items():
        yield f"{path} {name}"
        yield from flags(child, f"{path} {name}")


def json_keys(command):
    """Paths of keys. Of entries that are alike, such as stocks, the first stands for all."""

    def paths(value, prefix):
        if isinstance(value, list) and value:
            yield from paths(value[0], f"{prefix}[]")
        elif isinstance(value, dict):
            labelled = len(value) > 1 and prefix.rpartition(".")[2] in BY_NAME
            for key in list(value)[: 1 if labelled else None]:
                yield f"{prefix}.{key}"
                yield from paths(value[key], f"{prefix}.{key}")

    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([*command.split(), "--json"])
    return paths(json.loads(out.getvalue()), "")


BY_NAME = ("stocks", "fleets", "effort", "mesh", "mesh_se", "scenarios", "unsupported")

if __name__ == "__main__":
    known = json.loads(RELEASED.read_text()) if RELEASED.exists() else {}
    today = {"python": python_api(), "flags": flags(), **{own: json_keys(own) for own in COMMANDS}}
    merged = {name: sorted({*known.get(name, ()), *lines}) for name, lines in today.items()}
    RELEASED.write_text(json.dumps(merged, indent=0) + "\n")
