"""A harvest rule tuned by gradient, against the best cell of a 20 x 20 grid.

Usage: python benchmarks/tuning.py

It uses ICES's stocks: JAXFISH_PUBLIC_DATA names the folder that holds ices-78-stocks.
"""

import warnings

from harness import describe_machine, race, verdict
from msy import ICES, ices

import jaxfish

STOCKS = ("pok.27.3a46", "sol.27.4", "had.27.1-2")
ERRORS = {"assessment_cv": 0.2, "advice_cycle": True, "advice_cv": 0.212}
UNSEEN = {"trajectories": 20_000, "seed": 1000}


def compare(name):
    fishery = ices(name)
    rule = jaxfish.Feedback(jaxfish.harvest_rule(fishery), **ERRORS)

    def tune():
        # Years 11-20 count, for risk as for catch.
        return jaxfish.optimise(fishery, rule, objective="catch", safe_from=11)

    print(name)
    best = tune()
    # The grid is jaxfish's own, in one compiled batch on every core and on the search's draws.
    times = race({"gradient": tune, "grid": best.surface}, rounds=3)
    cell = best.surface().to_frame().query("prob3 <= 0.05").nlargest(1, "catch_t").iloc[0]
    found = best.to_frame("search").set_index("control")["value"]
    catches = {}
    for label, terms in (("gradient", found), ("grid", cell)):
        terms = {key: terms[key] for key in ("target_f", "btrigger_t")}
        policy = jaxfish.Feedback(jaxfish.harvest_rule(fishery, **terms), **ERRORS)
        unseen = jaxfish.viability(fishery, policy, safe_from=11, **UNSEEN)
        paths = unseen.paths()
        catches[label] = (paths.landings_t + paths.discards_t)[:, 10:].mean()
        print(
            f"  {label}: F {terms['target_f']:.3f}, Btrigger {terms['btrigger_t']:,.0f} t; on "
            f"unseen draws {catches[label]:,.0f} t at a Prob3 of {unseen.max_yearly_risk:.2%}"
        )
    print(f"Catch against the best cell's: {catches['gradient'] / catches['grid'] - 1:+.3%}")
    verdict("Share of the grid's time", times["gradient"] / times["grid"], at_most=0.2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", jaxfish.InputWarning)
    describe_machine()
    if not ICES.is_dir():
        print(f"Skipped, because {ICES} is absent.")
    for stock in STOCKS if ICES.is_dir() else ():
        compare(stock)
