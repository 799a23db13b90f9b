"""Imports point down only."""

import ast
import sys
from pathlib import Path

import jaxfish

PACKAGE = Path(jaxfish.__file__).parent
LAYERS = {
    "errors": 0,
    "limits": 0,
    "words": 0,
    "examples": 0,
    "model": 1,
    "plots": 1,
    "analysis": 2,
}
LAYERS |= {"learn": 3, "io": 4, "report": 5, "cli": 6}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for package, *rest in imports(path) if own in LAYERS else ():
            if package == "jaxfish" and own != "cli":
                assert rest, f"{path} imports the whole package"
                used = LAYERS[rest[0]]
                assert rest[0] == own or used < LAYERS[own] or used == 0, (path, rest)
            elif own == "model" and package not in sys.stdlib_module_names:
                assert package in ("jax", "equinox", "jaxtyping"), (path, package)
