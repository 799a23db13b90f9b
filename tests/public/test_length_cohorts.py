"""TropFishR's hake and bream, and the length cohort analyses of ICES WGNEPH (2003)."""

import json
import re

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxfish
from jaxfish.model.length.thompson_bell import harvest_of


@pytest.fixture(scope="module")
def known(public):
    return json.loads((public / "tropfishr" / "known_answers.json").read_text())


@pytest.fixture(scope="module")
def hake(public):
    return pd.read_csv(public / "tropfishr" / "hake.csv")


def test_hake_cohort_analysis(hake, known):
    stock = {"stock": "hake", "linf_mm": 1300, "k_per_year": 0.1, "natural_mortality": 0.28}
    lengths = {"length_mm": 10 * hake["midLengths"] - 30, "landings": hake["catch"]}
    fishery = jaxfish.read_fishery(
        {"stocks": pd.DataFrame([stock]), "lengths": pd.DataFrame(lengths)}
    )
    found = jaxfish.cohort_analysis(fishery, terminal_f=0.28, method="jones").to_frame("lengths")
    assert_allclose(found["fishing_mortality"], known["jones_lca_hake"]["F"], atol=5e-5)
    assert found["numbers_thousands"][0] == pytest.approx(98919.3, abs=0.05)


def test_hake_thompson_and_bell(hake, known):
    """TropFishR steps forward by Pope's approximation, and we by the exponential."""
    answer, f = known["thompson_bell_length_hake"], hake["FM"].to_numpy()
    ages = np.asarray(jaxfish.age_at_length(np.append(hake["midLengths"] - 3, 130), 130.0, 0.1))
    weight = 1e-5 * np.append(hake["midLengths"][:-1], (84 + 130) / 2) ** 3
    price, total = hake["meanValue"].to_numpy(), f + 0.28
    printed = [answer[name] for name in ("catch", "yield", "value", "mean_biomass")]

    def totals(ages, natural, fishing):
        stock = jax.jit(harvest_of)(ages, np.array(98919.3), natural, fishing[None], fishing[None])
        # Stretched time stretches the years lived, which `fishing` over `f` undoes.
        mean = np.asarray(stock.abundance(np.ones(1))) * fishing / f
        return [mean @ own for own in (f, f * weight, f * weight * price, weight)]

    assert_allclose(
        totals(ages, total - f, f) / np.array(printed), [0.998, 1.031, 1.042, 1.043], atol=1e-3
    )
    # With the survival of Pope's approximation in each class, every printed digit agrees.
    half = np.exp(0.14 * np.diff(ages[:-1]))
    survival = (1 / half - f[:-1] / total[:-1]) / (half - f[:-1] / total[:-1])
    assert_allclose(98919.3 * np.cumprod(survival), answer["N"][1:], atol=1e-4)
    stretch = np.append(-np.log(survival) / np.diff(ages[:-1]) / total[:-1], 1)
    assert_allclose(totals(ages, 0.28 * stretch, f * stretch), printed, atol=0.005)


def test_bream_selection(public, known):
    bream = pd.read_csv(public / "tropfishr" / "bream.csv")
    counts = {"codend": bream["mesh_4"], "cover": bream["mesh_0"]}
    codend = pd.DataFrame({"length_mm": 10 * bream["midLengths"] - 5, **counts})
    fishery, answer = jaxfish.read_fishery({"codend": codend}), known["trawl_ogive_bream"]
    curve = jaxfish.fit_selection(fishery, method="regression").to_frame().iloc[0]
    assert curve["l50_mm"] / 10 == pytest.approx(answer["L50"], abs=1e-6)
    assert curve["l75_mm"] / 10 == pytest.approx(answer["L75"], abs=1e-6)
    curve = jaxfish.fit_selection(fishery).to_frame().iloc[0]
    assert abs(curve["l50_mm"] - 10 * answer["L50"]) < curve["l50_se_mm"]


def printed_rows(text, start, end, width):
    lines = re.split(end, re.split(start, text, maxsplit=1)[1], maxsplit=1)[0].splitlines()
    rows = [line.split() for line in lines if re.fullmatch(r"[-\d.\s]+", line)]
    return np.array([row for row in rows if len(row) == width], float)


@pytest.mark.parametrize(
    ("unit", "catch", "report", "linf", "a", "b", "terminal", "plus", "halved"),
    [
        ("FU-11", "11Lbamc.txt", "SUM.TAB", 70, 2.8e-7, 3.24, 0.2, 63, [-0.219, 0.476]),
        ("FU-07", "FLMAL.TXT", "SUMm.TAB", 66, 3e-7, 3.25, 0.1, 53, [-0.213, 0.574]),
    ],
)
def test_nephrops_males(public, unit, catch, report, linf, a, b, terminal, plus, halved):
    folder = public / "wgneph2003-lca" / unit / "Males LCA"
    data = np.loadtxt(folder / catch, skiprows=6, comments="\x1a")
    text = (folder / report).read_text("latin-1")
    stock = {"stock": "males", "linf_mm": linf, "k_per_year": 0.16, "natural_mortality": 0.3}
    tables = {
        "stocks": pd.DataFrame([stock | {"weight_coefficient_kg": a, "weight_exponent": b}]),
        "gear": pd.DataFrame([{"stock": "males", "fleet": "trawl", "discard_survival": 0.25}]),
        "lengths": pd.DataFrame(data, columns=["length_mm", "landings", "discards"]),
    }
    result = jaxfish.cohort_analysis(
        jaxfish.read_fishery(tables), terminal_f=terminal, plus_group_mm=plus
    )
    found, theirs = result.to_frame("lengths")[:-1], printed_rows(text, "POPE", "TOTAL", 10)
    assert_allclose(found["fishing_mortality"], theirs[:, 5], atol=5.1e-5)
    # The working group's program computed in single precision.
    assert_allclose(found["numbers_thousands"], theirs[:, 7], atol=0.051, rtol=1e-6)
    ours = result.to_frame("prediction").set_index("effort")
    assert_allclose(ours.loc[0.5, ["landings_change", "biomass_change"]], halved, atol=1e-3)

    # Their prediction unpools the plus group. Each of its classes gets the terminal F for its own
    # duration, and the mean numbers of the class below the group. The last copies its neighbour.
    above = data[len(found) :, 0]
    duration = np.diff(jaxfish.age_at_length(above, linf, 0.16))
    fished = found["fishing_mortality"] * found["duration_years"]
    fished = np.concatenate([fished, terminal * duration, terminal * duration[-1:]])
    weight = a * (data[:, 0] + 1) ** b
    biomass = np.pad(found["mean_numbers_thousands"], (0, len(above)), "edge") * weight
    biomass[-1], landed = biomass[-2], data[:, 1] * weight
    effort = ours.index.to_numpy()
    gain = np.exp(np.outer(1 - effort, np.cumsum(fished) - fished / 2))
    changes = [effort * (gain @ landed) / landed.sum(), gain @ biomass / biomass.sum()]
    theirs = printed_rows(text, r"LONG\s+TERM\s+PREDICTION", r"MEAN\s+CL", 3)
    assert_allclose(100 * np.transpose(changes) - 100, theirs[:, 1:], atol=0.051)
