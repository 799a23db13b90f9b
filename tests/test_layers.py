"""Imports point down only, and no modules import one another in a circle."""

import ast
import graphlib
import sys
from pathlib import Path

import pytest

import jaxfish

PACKAGE = Path(jaxfish.__file__).parent
# From the bottom up. A module belongs to the longest of these names that starts its own, and may
# import from its own part and from earlier rows.
LAYERS = [
    ["errors", "words", "model.arrays"],
    ["limits", "examples", "model.tables"],
    ["model", "plots"],
    ["model.projection", "model.length"],
    ["analysis.common"],
    ["analysis.equilibrium", "analysis.selectivity", "analysis.discards", "analysis.recruitment"],
    ["analysis.reference_points", "analysis.bargaining", "analysis.msy"],
    ["analysis.advice", "analysis.cohort_analysis", "analysis.mesh"],
    ["analysis.viability", "analysis.sectors"],
    ["analysis.strategies"],
    ["learn"],
    ["io"],
    ["report"],
    ["cli"],
    ["__main__"],
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path not in (PACKAGE / "__init__.py", PACKAGE / "analysis" / "__init__.py")
}


def imports(module):
    """Every name that a module imports, also inside functions and for type checking."""
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def longest_start(name, known):
    return max((start for start in known if f"{name}.".startswith(f"{start}.")), key=len)


def own_imports(module):
    """The package's modules that a module imports."""
    inside = (name.partition(".")[2] for name in imports(module) if name.startswith("jaxfish."))
    return {longest_start(name, MODULES) for name in inside if name != "__version__"}


def test_imports_point_down():
    for module in MODULES:
        part = longest_start(module, HEIGHT)
        assert part == "cli" or "jaxfish" not in imports(module), f"{module} imports the package"
        for imported in own_imports(module):
            other = longest_start(imported, HEIGHT)
            assert other == part or HEIGHT[other] < HEIGHT[part], f"{module} imports {imported}"


def test_there_are_no_circles():
    graph = {module: own_imports(module) - {module} for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES) > 150
    graph["model.arrays"] = {"model.step"}
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_the_model_needs_only_jax():
    allowed = {"jaxfish", "jax", "equinox", "jaxtyping", "numpy", *sys.stdlib_module_names}
    for module in filter(lambda name: name.startswith("model"), MODULES):
        assert {name.partition(".")[0] for name in imports(module)} <= allowed, module
