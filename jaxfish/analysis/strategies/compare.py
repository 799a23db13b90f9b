"""Strategies side by side under each fuel scenario, on the same draws."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxfish.analysis.common.outcome import SolverOutcome, first_failure
from jaxfish.analysis.common.result import Plots, Result, Tables, records
from jaxfish.analysis.viability.evaluate import viability
from jaxfish.errors import InputError
from jaxfish.model.controls import Controls
from jaxfish.model.fishery import Fishery
from jaxfish.model.projection.simulation import Management

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Result):
    """The answer of `compare`. Tables "comparison" and "controls"; plots "scores" and "effort"."""

    outcome: SolverOutcome
    remarks: tuple[str, ...]
    _figures: pd.DataFrame
    _controls: pd.DataFrame
    _currency: str

    def to_dict(self) -> dict[str, Any]:
        return {
            "strategies": records(self._figures),
            **self.outcome.to_dict(),
            "remarks": list(self.remarks),
        }

    def _tables(self) -> Tables:
        return {"comparison": self._figures.copy, "controls": self._controls.copy}

    def _plots(self) -> Plots:
        return {"scores": self._plot_scores, "effort": self._plot_effort}

    def _plot_scores(self) -> "Figure":
        from jaxfish.plots.strategies import scores_plot

        return scores_plot(self._figures, self._currency)

    def _plot_effort(self) -> "Figure":
        from jaxfish.plots.strategies import effort_plot

        return effort_plot(self._controls)


def compare(
    fishery: Fishery,
    strategies: Mapping[str, Management | Mapping[str, Management]],
    *,
    years: int = 20,
    trajectories: int = 50_000,
    seed: int = 1,
    discount: float = 0.04,
    stocks: Iterable[str] | None = None,
    fleets: Iterable[str] | None = None,
    safe_from: int = 1,
    block_size: int | None = None,
) -> Comparison:
    """Evaluate named strategies under every fuel scenario. Options are those of `viability`.

    A strategy is its controls or policy, `None` for today's, or a dictionary of those by fuel
    scenario. The default seed is the one that `optimise` keeps fresh.
    """
    if not strategies:
        raise InputError("There are no strategies to compare. Give at least one.")
    scenarios = (None,) if fishery.fuel is None else fishery.fuel.scenarios
    # They are read once for each strategy, which would exhaust an iterator.
    stocks, fleets = (
        list(names) if isinstance(names, Iterator) else names for names in (stocks, fleets)
    )
    terms: dict[str, Any] = {"years": years, "trajectories": trajectories, "seed": seed}
    terms |= {"discount": discount, "stocks": stocks, "fleets": fleets, "safe_from": safe_from}
    terms["block_size"] = block_size
    figures = []
    controls = []
    results = []
    for name, strategy in strategies.items():
        by_fuel: Any = (
            strategy if isinstance(strategy, Mapping) else dict.fromkeys(scenarios, strategy)
        )
        for fuel, own in by_fuel.items():
            result = viability(fishery, own, fuel=fuel, **terms)
            results.append(result)
            labels = {"strategy": name, "fuel": fuel or ""}
            figures.append(labels | result.figures())
            fixed = isinstance(result.controls, Controls)
            table = (
                result.to_frame("controls")
                if fixed
                else pd.DataFrame(columns=["control", "fleet", "value"])
            )
            controls.append(table.assign(**labels))
    return Comparison(
        first_failure(result.outcome for result in results),
        tuple(dict.fromkeys(remark for result in results for remark in result.remarks)),
        pd.DataFrame(figures),
        pd.concat(controls, ignore_index=True),
        fishery.about.currency,
    )
