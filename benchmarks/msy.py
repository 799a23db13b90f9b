"""Speed of `jaxfish msy` against the same procedure in NumPy.

Usage: python benchmarks/msy.py [one] [all]

`one` uses the invented stock in examples/assessment, and ICES's stocks if they are at hand. `all`
needs those: JAXFISH_PUBLIC_DATA names the folder that holds ices-78-stocks.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import msy_numpy
import numpy as np
from harness import describe_machine, race, verdict

import jaxfish

ROOT = Path(__file__).resolve().parent.parent
ICES = Path(os.environ.get("JAXFISH_PUBLIC_DATA", ROOT.parent / "shared" / "public"))
ICES /= "ices-78-stocks"
# NumPy is told where its grid should end. jaxfish has to find that out.
TOP_F = {"cod.27.7e-k": 1.4, "pok.27.3a46": 1.8, "sol.27.4": 1.0}


def ices(stocks=None):
    return jaxfish.import_fishery(
        ICES / "ices.stks.n78.Rdata", stocks=stocks, reference_points=ICES / "derived_stocks.csv"
    )


def one():
    """One stock's points, once compiled."""
    example = ROOT / "examples" / "assessment"
    cod = jaxfish.import_fishery(example / "cod", reference_points=example / "points.csv")
    fisheries = {"invented cod": (cod, 1.6)}
    if ICES.is_dir():
        fisheries |= {name: (ices(name), top_f) for name, top_f in TOP_F.items()}
    for name, (fishery, top_f) in fisheries.items():
        stock = msy_numpy.from_fishery(fishery, btrigger=fishery.targets.btrigger_t[0])
        contenders = {
            "jaxfish": lambda fishery=fishery: jaxfish.msy(fishery).to_dict(),
            "NumPy": lambda stock=stock, top_f=top_f: msy_numpy.reference_points(stock, top_f),
        }
        print(name)
        times = race(contenders)
        (ours,) = contenders["jaxfish"]()["stocks"].values()
        for point, value in contenders["NumPy"]()._asdict().items():
            np.testing.assert_allclose(ours[point], value, rtol=0.07, err_msg=point)
        verdict("Times faster than NumPy", times["NumPy"] / times["jaxfish"], at_least=10)


def every():
    """The whole command on all of ICES's stocks, with nothing compiled beforehand."""
    if not ICES.is_dir():
        print(f"All stocks: skipped, because {ICES} is absent.")
        return
    fishery = ices()
    with tempfile.TemporaryDirectory() as folder:
        jaxfish.save_fishery(fishery, Path(folder) / "stocks")
        # A child inherits its parent's peak, so a small Python in between does the measuring.
        measure = (
            "import resource, subprocess, sys; "
            "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        command = [sys.executable, "-m", "jaxfish", "msy", f"{folder}/stocks", "--json"]
        cold = os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{folder}/cache"}
        start = time.perf_counter()
        peak = int(subprocess.check_output([sys.executable, "-c", measure, *command], env=cold))
        ours = time.perf_counter() - start
    start = time.perf_counter()
    with np.errstate(all="ignore"):
        for stock in range(len(fishery.stocks.names)):
            msy_numpy.reference_points(msy_numpy.from_fishery(fishery, stock), 1.5)
    theirs = time.perf_counter() - start
    print(f"{len(fishery.stocks.names)} stocks: jaxfish {ours:.1f} s, NumPy {theirs:.1f} s")
    verdict("Share of NumPy's time", ours / theirs, at_most=0.25)
    verdict("Peak GiB", peak * (1 if sys.platform == "darwin" else 1024) / 2**30, at_most=2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", jaxfish.InputWarning)
    describe_machine()
    parts = {"one": one, "all": every}
    for name in sys.argv[1:] or parts:
        parts[name]()
