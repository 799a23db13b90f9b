"""Invented SAM fits, FLSRs and pieces of R's serialisation, beside those of `assessments`."""

import numpy as np

from tests.assessments import AGES, YEARS, r_list, r_numbers, r_pairs, r_text, words

NULL = words(254)
_HAS_ATTRIBUTES = 1 << 9


def symbol(name):
    return words(1, 9, len(name)) + name.encode()


def code(term):
    """A call from nested tuples, such as `("*", "a", "ssb")`."""
    if isinstance(term, str):
        return symbol(term)
    return words(6) + words(2).join(map(code, term)) + NULL


def s4(class_name, **slots):
    return words(25 | _HAS_ATTRIBUTES) + r_pairs(slots | {"class": r_text([class_name])})


def unnamed_list(items):
    return words(19, len(items)) + b"".join(items)


def r_array(values, **attributes):
    return r_numbers(values, dim=r_numbers(np.shape(values)), **attributes)


def workspace(**objects):
    return b"RDX2\nX\n" + words(2, 0x40300, 0x20300) + r_pairs(objects)


def yearly(values, units="NA", years=YEARS, age="all", unit=("unique",)):
    """An FLQuant with one age."""
    labels = {"age": [age], "year": years, "unit": unit, "season": ["all"]}
    labels |= {"area": ["unique"], "iter": ["1"]}
    dimnames = r_list({axis: r_text(names) for axis, names in labels.items()})
    shape = [len(names) for names in labels.values()]
    return r_array(np.reshape(values, shape), dimnames=dimnames, units=r_text([units]))


def with_slots(stock, **slots):
    """An S4 object with more slots."""
    return stock.removesuffix(NULL) + r_pairs(slots)


RICKER = ("*", ("*", "a", "ssb"), ("exp", ("*", ("-", "b"), "ssb")))
BEVHOLT = ("/", ("*", "a", "ssb"), ("(", ("+", "b", "ssb")))
SEGREG = (
    "FLQuant",
    ("ifelse", ("<=", ("c", "ssb"), "b"), ("*", "a", ("c", "ssb")), ("*", "a", "b")),
    ("dimnames", "ssb"),
)


def fl_sr(ssb, recruits, model=RICKER, lag=2, units=("t", "1000"), name="cod", **parameters):
    dimnames = r_list({"params": r_text(parameters), "iter": r_text(["1"])})
    return s4(
        "FLSR",
        ssb=yearly(ssb, units[0]),
        rec=yearly(recruits, units[1], [year + lag for year in YEARS], age=lag),
        model=code(("~", "rec", model)),
        params=r_array(np.reshape(list(parameters.values()), (-1, 1)), dimnames=dimnames),
        name=r_text([name]),
    )


def sam_parts(series):
    """A catch fleet and a survey. The last two ages share an F, and the last year has no catch."""
    log_n = np.log(series["n"]).T
    log_f = np.log(series["f"][:, :3]).T
    keys = [(year, fleet, age) for year in YEARS for fleet in (1, 2) for age in AGES]
    keys = [key for key in keys if key[:2] != (YEARS[-1], 1)]
    counts = [
        series["canum"][year - YEARS[0], age - 1] if fleet == 1 else 7 for year, fleet, age in keys
    ]
    spread = np.random.default_rng(0).normal(0, 0.1, (7, 7))
    data = {"years": list(YEARS), "fleetTypes": [0, 2], "aux": keys, "logobs": np.log(counts)}
    data |= {"natMor": series["natmor"], "propMat": series["matprop"]}
    data |= {"stockMeanWeight": series["west"], "catchMeanWeight": series["weca"][:-1]}
    data |= {"propF": np.full((6, 4), 0.25), "propM": np.full((6, 4), 0.5)}
    data |= {"landFrac": np.full((5, 4), 0.8)}
    conf = {"minAge": [1], "maxAge": [4], "fbarRange": [2, 3]}
    conf |= {"keyLogFsta": [[0, 1, 2, 2], [-1] * 4]}
    return {
        "data": data,
        "conf": conf,
        "pl": {"logN": log_n, "logF": log_f},
        "sdrep": {"estY": np.append(log_n[:, -1], log_f[:, -1]), "covY": spread @ spread.T},
        "opt": {"convergence": [0]},
    }


def sam_fit(parts):
    """`parts` hold arrays, or objects that are serialised already."""
    groups = [
        r_list({key: v if isinstance(v, bytes) else r_array(v) for key, v in group.items()})
        for group in parts.values()
    ]
    attributes = r_pairs({"names": r_text(parts), "class": r_text(["sam"])})
    return words(19 | _HAS_ATTRIBUTES, len(groups)) + b"".join(groups) + attributes
