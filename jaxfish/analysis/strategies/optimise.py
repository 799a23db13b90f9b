"""The strategy with the highest NPV, co-viability or catch, or the least change."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxfish import limits
from jaxfish.analysis.advice.targets import harvest_rule
from jaxfish.analysis.common import management
from jaxfish.analysis.common.batches import check_members
from jaxfish.analysis.common.checks import check_argument, counted_year, require_prices, whole
from jaxfish.analysis.common.controls import checked
from jaxfish.analysis.common.outcome import SolverOutcome, first_failure
from jaxfish.analysis.common.precision import in_float64
from jaxfish.analysis.common.sampling import SEED
from jaxfish.analysis.common.scores import Measure
from jaxfish.analysis.common.search_space import Free, Space, control_space, ending_at
from jaxfish.analysis.common.solver import SLACK, Smooth
from jaxfish.analysis.common.specification import Specification
from jaxfish.analysis.equilibrium.destination import long_term_optimum
from jaxfish.analysis.strategies.search import Candidate, Search
from jaxfish.analysis.strategies.strategy import Strategy, keeping_fleets, limiting_risks
from jaxfish.analysis.strategies.tradeoffs import fresh
from jaxfish.analysis.strategies.tuning import tune
from jaxfish.analysis.viability.periods import PRECAUTIONARY_RISK
from jaxfish.analysis.viability.result import Viability
from jaxfish.errors import InputError, choices
from jaxfish.model.controls import Controls
from jaxfish.model.fishery import Fishery
from jaxfish.model.projection.simulation import Management
from jaxfish.model.tables.columns import FRACTION

OBJECTIVES = ("npv", "coviability", "least-change", "least-waste", "catch")
_ON_SAFETY = ("coviability", "least-change")
_ANY_EFFORT = Free()


def _to_minimise(search: Search, objective: str | Measure) -> Smooth:
    if isinstance(objective, str):
        return search.scaled(search.npv, -1) if objective == "npv" else search.scaled(search.waste)

    def own(x: np.ndarray) -> tuple[float, np.ndarray]:
        values, jacobian = search.measure(objective, x)
        if len(values) != 1:
            raise InputError(f"The objective returned {len(values)} numbers. Return one.")
        return values[0], jacobian[0]

    return search.scaled(own, -1)


def _find(
    search: Search, objective: str | Measure, confidence: float | None, tolerance: float
) -> tuple[Candidate, bool]:
    """The best strategy, and whether it reaches the confidence."""
    if objective not in _ON_SAFETY and confidence is None:
        return search.unconstrained(_to_minimise(search, objective)), True
    safest = search.safest
    if safest.probability < (confidence or 0) or (safest.probability == 0 and confidence != 0):
        return safest, False
    if objective == "coviability":
        if not tolerance:
            return safest, True
        good = max(safest.probability - tolerance, safest.probability / 2, confidence or 0)
        return dataclasses.replace(search.nearest(good), starts=safest.starts), True
    aim = search.aim(confidence or 0)
    starts = list(search.starts[:-1])
    if objective == "least-change":
        return search.nearest(aim, starts), True
    return search.constrained(_to_minimise(search, objective), aim, safest, starts), True


def _out_of_reach(result: Viability, risk: float) -> str:
    spec = result._spec
    about = spec.fishery.about
    yearly = result.to_frame("yearly_risk").query(f"year >= {about.year(spec.safe_from)}")
    yearly = yearly[yearly["stock"].isin(np.array(spec.fishery.stocks.names)[spec.stocks])]
    worst = yearly.loc[yearly["risk"].idxmax()]
    return (
        f"A yearly risk of {risk:.3g} cannot be reached within the bounds. "
        f"The lowest found is {result.max_yearly_risk:.3f}, "
        f"for {worst['stock']} in {'year ' * (about.first_year is None)}{worst['year']}."
    )


def _verdict_on_tuning(
    found: Candidate, result: Viability, risk: float
) -> tuple[SolverOutcome, str]:
    outcome = found.solution.outcome
    if result.max_yearly_risk > risk and outcome is not SolverOutcome.NOT_FINITE:
        remedy = " Widen the bounds, or allow time to recover with safe_from (--safe-from YEAR)."
        if found.solution.violation > SLACK:
            return SolverOutcome.INFEASIBLE, _out_of_reach(result, risk) + remedy
        return SolverOutcome.INFEASIBLE, (
            f"Fresh draws do not confirm the rule: their Prob3 is {result.max_yearly_risk:.3f}. "
            "Use more check_trajectories (--check-trajectories)."
        )
    if found.solution.violation > SLACK:
        return SolverOutcome.INFEASIBLE, (
            "No rule was found that meets every constraint on the search's own draws, though this "
            "one's risk is low enough on fresh draws. Widen the bounds."
        )
    confirmed = "The search converged, and fresh draws confirm the risk."
    return outcome, confirmed if outcome.converged else outcome.message


def _verdict(
    found: Candidate, reached: bool, result: Viability, confidence: Any, yearly: bool
) -> tuple[SolverOutcome, str]:
    if found.solution.outcome is SolverOutcome.NOT_FINITE:
        return SolverOutcome.NOT_FINITE, SolverOutcome.NOT_FINITE.message
    if found.solution.violation > SLACK:
        return (
            SolverOutcome.INFEASIBLE,
            "No strategy was found that meets the constraints. Loosen them.",
        )
    if not reached:
        asked = f"A confidence of {confidence:g}" if confidence else "Viability"
        if yearly:
            return SolverOutcome.INFEASIBLE, _out_of_reach(result, 1 - confidence)
        limiting = ", ".join(
            f"{row['name']} (risk {row['risk']:.1%})" for row in limiting_risks(result)
        )
        message = (
            f"{asked} cannot be reached within the bounds. The highest probability found is "
            f"{result.p_viable:.3f}" + (f", limited by {limiting}." if limiting else ".")
        )
        return SolverOutcome.INFEASIBLE, message + _first_year_advice(result)
    outcome = found.solution.outcome
    return outcome, "The search converged." if outcome.converged else outcome.message


def _first_year_advice(result: Viability) -> str:
    return f" {result._first_year_advice()}".rstrip()


def solve(
    search: Search, objective: str | Measure, confidence: float | None, tolerance: float
) -> Strategy:
    """`optimise`, given its search."""
    if objective == "catch":
        risk = round(1 - (confidence or 0), 12)
        found, result = tune(search, risk)
        outcome, message = _verdict_on_tuning(found, result, risk)
    else:
        found, reached = _find(search, objective, confidence, tolerance)
        result = fresh(search, found.solution.x)
        outcome, message = _verdict(found, reached, result, confidence, search.yearly)
    quotas = first_failure([result.outcome, search.quotas_outcome(found.solution.x)])
    if not quotas.converged:
        outcome = quotas
        message = quotas.message
    return Strategy(
        controls=result.controls,
        viability=result,
        outcome=outcome,
        message=message,
        distance=math.sqrt(search.space.squared_distance(found.solution.x)[0]),
        objective=objective if isinstance(objective, str) else "custom",
        confidence=confidence,
        _search=search,
        _found=found,
    )


@in_float64
def optimise(
    fishery: Fishery,
    controls: Management = None,
    *,
    objective: str | Measure = "npv",
    confidence: float | None = None,
    risk: float | None = None,
    effort: Free | None = _ANY_EFFORT,
    mesh_mm: Free | None = None,
    sorting_l50_mm: Free | None = None,
    reach: Controls | str | None = None,
    reach_by: int | None = None,
    target_f: Free | None = None,
    btrigger_t: Free | None = None,
    constraints: Sequence[Measure] = (),
    years: int = 20,
    trajectories: int = 1000,
    seed: int = 0,
    fuel: str | None = None,
    discount: float = 0.04,
    stocks: Iterable[str] | None = None,
    fleets: Iterable[str] | None = None,
    safe_from: int = 1,
    block_size: int | None = None,
    starts: int = 4,
    tolerance: float | None = None,
    check_trajectories: int | None = None,
) -> Strategy:
    """Search for a strategy by gradient. Arguments not listed here are those of `viability`.

    Args:
        controls: The values of whatever is not free, and the first start; today's if left out.
            Or a `harvest_rule`, whose parameters are then searched instead of effort.
        objective: "npv"; "coviability", the highest probability and then the least change;
            "least-change"; "least-waste" of quota; or a JAX function `(paths, controls)` to
            maximise, where `paths` is as from `project`. Or "catch", the mean of the last half of
            the years: it tunes a harvest rule, by default the fishery's own, at a `risk` of 0.05.
        confidence: The probability of staying viable that the strategy has to reach.
        risk: Instead of that, the most that any year's chance of SSB below Blim may be.
        effort: What the search may do with it, or `None` to fix it. The default bounds are 0 to
            2, or 0.05 to 2 if viability counts.
        mesh_mm: Likewise; by default from today's to twice that.
        sorting_l50_mm: Likewise; by default from half of today's to twice it.
        reach: Controls that every path has to end on, such as those of an `equilibrium`; or
            "yield", "gross" or "net" for that long-term optimum, within the bounds and above Bpa.
        reach_by: The year from which they hold; by default the last.
        target_f: For a harvest rule; free if nothing else is, and for "catch" so is Btrigger then.
            By default within the ranges of the `targets` table, or from half of the target to 1.5
            times it. `only` lists stocks.
        btrigger_t: For a harvest rule; by default from half of it to twice it.
        constraints: Functions like a custom objective, all of whose values must be 0 or more.
        trajectories: The fixed draws that gradients are taken on.
        starts: How many points to search from. For "catch" they are screened by value first.
        tolerance: For "coviability", the difference in probability that counts as equally good;
            by default 0.002.
        check_trajectories: The draws that settle the confidence, and as many again, from
            `seed + 1`, on which the result is reported. By default 50,000, or 5,000 for a rule.

    >>> import jaxfish
    >>> best = optimise(jaxfish.read_fishery("bay-of-biscay"), objective="npv")
    >>> best.converged, best.npv > 1.09e9
    (True, True)
    """
    if not callable(objective) and objective not in OBJECTIVES:
        raise InputError(f"There is no objective {objective!r}. {choices(objective, OBJECTIVES)}")
    if objective == "catch":
        if confidence is not None:
            raise InputError("The objective catch is held back by a risk. Drop confidence.")
        risk = PRECAUTIONARY_RISK if risk is None else risk
        if controls is None:
            controls = harvest_rule(fishery)
        if target_f is None and btrigger_t is None:
            target_f, btrigger_t = Free(), Free()
    if risk is not None:
        check_argument("risk", risk, FRACTION)
        if confidence is not None or objective == "coviability":
            raise InputError("risk replaces the test of co-viability. Give one of the two.")
        confidence = 1 - risk
    if objective == "least-change" and confidence is None:
        raise InputError("least-change needs a confidence to reach, such as 0.9.")
    if confidence is not None:
        check_argument("confidence", confidence, FRACTION)
    if tolerance is not None and objective != "coviability":
        raise InputError("tolerance applies to the objective coviability alone. Drop it.")
    tolerance = 0.002 if tolerance is None else tolerance
    check_argument("tolerance", tolerance, FRACTION)
    check_argument("seed", seed, SEED)
    check_argument("starts", starts, whole(1, 1000))
    check_argument("trajectories", trajectories, whole(1, 10_000_000))
    spec = Specification.of(fishery, years, fuel, discount, stocks, fleets, safe_from, block_size)
    if objective == "npv":
        check_members(spec.whole, require_prices)

    cautious = confidence is not None or objective in _ON_SAFETY
    freedoms = {"effort": effort, "mesh_mm": mesh_mm, "sorting_l50_mm": sorting_l50_mm}
    bounds = {"effort": (0.05 * cautious, 2), "mesh_mm": (1, 2), "sorting_l50_mm": (0.5, 2)}
    controls = management.checked(spec.whole, controls)
    if isinstance(controls, Controls):
        if target_f or btrigger_t or objective in ("least-waste", "catch"):
            raise InputError(
                "Target Fs, Btrigger and wasted quota belong to a harvest rule. "
                "Give one from harvest_rule (--harvest-rule)."
            )
        space = control_space(spec.whole, controls, freedoms, bounds, spec.years)
    elif effort not in (None, _ANY_EFFORT) or mesh_mm or sorting_l50_mm:
        raise InputError("Under a harvest rule, only target_f and btrigger_t can be free.")
    else:
        space = management.rule_space(
            spec.fishery, controls, target_f, btrigger_t, objective == "catch"
        )
    if reach is not None:
        if not isinstance(controls, Controls):
            raise InputError("A harvest rule follows no path of controls. Drop reach.")
        if isinstance(reach, str):
            reach = long_term_optimum(fishery, controls, reach, freedoms, bounds, fuel)
        reach_by = spec.years if reach_by is None else reach_by
        reach_by = counted_year("reach_by", reach_by, spec.fishery, spec.years)
        space = ending_at(space, spec.whole, checked(spec.whole, reach), int(reach_by))
    elif reach_by is not None:
        raise InputError("reach_by needs controls to reach. Give them too.")
    if check_trajectories is None:
        check_trajectories = 50_000 if isinstance(controls, Controls) else 5000
    check_argument("check_trajectories", check_trajectories, whole(1, limits.TRAJECTORIES))
    measures = (constraints,) if callable(constraints) else tuple(constraints)
    spec.check_memory(space.base, int(trajectories))
    _check_memory(spec, space, trajectories * bool(measures or callable(objective)))
    if objective == "catch":
        slopes = trajectories * (len(space.variables) + 1)
        limits.check_memory(
            8 * max(slopes, 3 * check_trajectories) * spec.years * len(spec.stocks),
            "Tuning this rule",
            "Use fewer trajectories or years, or tune fewer stocks.",
        )
    search = Search(
        spec,
        space,
        seed=int(seed),
        trajectories=spec.evenly(int(trajectories)),
        check_trajectories=spec.evenly(int(check_trajectories)),
        start_count=int(starts),
        constraints=measures,
        yearly=risk is not None,
    )
    return solve(keeping_fleets(search) if cautious else search, objective, confidence, tolerance)


def _check_memory(spec: Specification, space: Space, full_paths: int) -> None:
    stocks, ages = spec.fishery.biology.weight_kg.shape
    pulses = min(spec.years, 100) ** 2 * stocks * (ages + stocks + len(spec.fleets))
    paths = full_paths * spec.years * stocks * (ages + len(spec.fishery.fleets.names))
    limits.check_memory(
        20 * (len(space.variables) ** 2 + pulses + paths),
        "This search",
        "Free fewer values, or use fewer years or trajectories.",
    )
