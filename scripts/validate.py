"""Rebuild docs/validation.md: published beside obtained, for all five sources."""

import runpy
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OPENING = """# Validation

Published beside obtained. No input is tuned to match a result. `python scripts/validate.py` rebuilds
this page. The tests also hold the projection to a separate NumPy version on the same draws (1e-10),
a 300-year projection to the equilibrium (1e-8), and gradients to finite differences.
"""
SOURCES = {
    "bay_of_biscay": """## Bay of Biscay

Gourguet et al. (2013), *Fisheries Research* 140, 46-62; ours from 200,000 trajectories. SQ is the status
quo. NPV and CVA maximise value (effort 0 to 2) and co-viability (0.05 to 2). SOL and NEP do the latter
for one stock and its own fleets.

The cost of the rising fuel price, 159.3 million, matches. The economic probabilities do not follow from
the printed tables: they hang on the two largest fish-netter fleets, whose margins are about one
deviation of the hake price wide, and whose own landed weights are not printed. Nor are the paper's
bounds, or its recruitment series. Resampling ICES's series, scaled to the printed means, gives a
biological probability of 98.7% with only sole failing, as in the paper. The 2011 hake series is far
more variable than the 2009 one used here, and would lower it a great deal.""",
    "celtic_sea": """## Celtic Sea

Marchal & Horwood (1996), *Aquatic Living Resources* 9, 81-94. No optimum can be reproduced exactly,
because weights, ages, F at age and outside F are [reconstructed](equilibrium.md#the-celtic-sea-example).
The pattern can: gross revenue wants larger meshes, and net revenue wants far less effort. The optima
are flat, so their values say more than their places. The best mesh for yield has no asymptote.""",
    "mesh_trial": """## Effective mesh size

Hoydal, Rørvik & Sparre (1980), ICES C.M. 1980/G:28, Appendix A. Starts taken from the data rescue the
two guesses on which its optimiser failed. Its ratio of CVs rests on 50 draws and unstated class limits;
a separate NumPy and SciPy computation finds 0.13, as we do. Its catches are shown only as a figure, and
the inputs of its Table 1 are in another report.""",
    "gulf_of_maine": """## Gulf of Maine

Ruttan et al. (2000). Only the bargaining solution is an exact check. The paper omits catch by gear and
selection lengths, so the example is [illustrative](sectors.md#validation), and its near agreement in payoff
is chance.""",
    "nephrops_celtic": """## Nephrops discards

ICES (2009), stock annex for *Nephrops* in FU 20-22. [Discards](discards.md#validation) has the tests of
our own method.""",
}
CLOSING = """## Other people's runs

`tests/public/` holds these, and reads files that are not distributed with jaxfish.

| Run | Compared | Tolerance |
|---|---|---|
| ICES WGNEPH 2003, three yield-per-recruit runs | Landings, discards and SSB per recruit; multipliers of Fmax, F0.1 and F35% | 1e-9; 1e-3 |
| FLR's North Sea plaice, with a Ricker curve | Fmsy, Fmax, F0.1, F30%, Fmey and Fcrash; yield and SSB at each | 1e-6; 1e-5 |
| ICES WGNEPH 2003, Biscay *Nephrops* forecast | SSB, landings and discards of all 21 options | The printed tonne |
| ICES WGMIXFISH, Celtic Sea 2020 | Effort of 24 fleets by stock, and under min, max, status quo, haddock, whiting and value | 1e-9 |

In the value scenario one fleet differs, `UKN_Otter_10<24m`. Its prices are negative placeholders, which
that run used as weights and jaxfish refuses. Without prices the fleet gets its mean past effort; with
those weights, our efforts by stock give ICES's figure. The pages on [files](files.md#validation),
[mesh](mesh.md#validation) and [sectors](sectors.md#validation) list more.
"""


def cell(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:.1e}" if 0 < abs(value) < 1e-4 else f"{round(value, 3):g}"


def markdown(frame):
    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.itertuples(index=False)]
    return "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in rows)


if __name__ == "__main__":
    parts = [OPENING.strip()]
    for name, words in SOURCES.items():
        parts.append(words)
        tables = runpy.run_path(str(ROOT / "scripts" / "validation" / f"{name}.py"))["tables"]()
        parts += [f"**{title}**\n\n{markdown(frame)}" for title, frame in tables.items()]
    (ROOT / "docs" / "validation.md").write_text("\n\n".join([*parts, CLOSING]), encoding="utf-8")
