"""How far the fixed inputs can move a fit: the paper's Table 1, and its largest possible mesh."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxfish.analysis.common.precision import to_host
from jaxfish.analysis.mesh.parameters import FREE, chosen
from jaxfish.analysis.mesh.problem import input_slopes
from jaxfish.analysis.mesh.samples import StockSample
from jaxfish.analysis.mesh.solve import MeshSolution, Objective, solve
from jaxfish.model.fishery import Fishery

_NOT_LISTED = ("effort", "pattern", "weight_coefficient_kg", "weight_exponent")
MEAN_MESH = "mean_mesh_mm"


def sensitivities(fishery: Fishery, solution: MeshSolution) -> pd.DataFrame:
    """The percent by which each estimate moves when an input rises by 1%.

    A row with no `input_fleet` is for the input of every fleet, or at every length, together.
    """
    problem = solution.problem
    rows: list[tuple] = []
    targets = [(one.column, *one.owners(fishery)) for one in problem.parameters]
    meshes = solution.values * [one.column == "mesh_mm" for one in problem.parameters]
    slopes = to_host(input_slopes(problem, solution.unknowns))
    for cohort, layout, own in zip(problem.cohorts, problem.layouts, slopes, strict=True):
        stock = fishery.stocks.names[layout.stock]
        for name in (name for name in cohort.inputs if name not in _NOT_LISTED):
            cells = np.atleast_1d(np.array(cohort.inputs[name]))
            for one in problem.parameters:
                if one.column == name and one.stock in (None, layout.stock) and not one.shares:
                    cells[one.fleet or 0] = np.nan
            # A blank or a zero has no percentage.
            if not len(fixed := np.flatnonzero(np.abs(cells) > 0)):
                continue
            each = (np.reshape(own[name], (len(targets), -1)) * cells[None])[:, fixed]
            found: dict[str | None, np.ndarray] = {None: each.sum(axis=1)}
            if name not in fishery.stocks.columns():
                found |= {fishery.fleets.names[at]: each[:, i] for i, at in enumerate(fixed)}
            for fleet, effects in found.items():
                if meshes.any():
                    mean = effects @ meshes / meshes.sum()
                    rows.append((name, stock, fleet, MEAN_MESH, None, None, mean))
                rows += [(name, stock, fleet, *t, e) for t, e in zip(targets, effects, strict=True)]
    columns = ["input", "input_stock", "input_fleet", "parameter", "stock", "fleet", "elasticity"]
    return pd.DataFrame(rows, columns=columns)


def largest_meshes(
    fishery: Fishery, samples: Sequence[StockSample], objective: Objective
) -> pd.DataFrame:
    """Meshes fitted to the landings as if every fish were available and none discarded."""
    curves = (*FREE["availability"], *FREE["departure"], *FREE["sorting"])
    blank = np.full(fishery.gear.discard_survival.shape, np.nan)
    bare = fishery.replace({f"gear.{column}": blank for column in curves})
    landed = []
    for sample in samples:
        numbers = np.full_like(sample.numbers, np.nan)
        lands = sample.numbers[0].sum(axis=1) > 0
        numbers[0, lands] = sample.numbers[0, lands]
        landed += [dataclasses.replace(sample, numbers=numbers)] if lands.any() else []
    columns = ["fleet", "mesh_mm", "largest_mesh_mm", "status"]
    if not landed:
        return pd.DataFrame(columns=columns)
    parameters = chosen(bare, landed, ["mesh"], [])
    found = solve(bare, landed, parameters, objective)
    rows = [
        (one.owners(fishery)[1], fishery.fleets.mesh_mm[one.cell], value, status)
        for one, value, status in zip(parameters, found.values, found.status, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=columns)
    return frame if found.search.converged else frame.assign(status="not converged")
