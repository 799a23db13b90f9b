"""Small assessment files for tests: Lowestoft sets, and FLStocks in R's own serialisation."""

import gzip
import struct

import numpy as np

YEARS, AGES = range(2001, 2007), range(1, 5)
CODES = {"canum": 2, "weca": 3, "west": 4, "natmor": 5, "matprop": 6, "f": 12, "n": 13}


def random_series(seed):
    """Years by ages, under Lowestoft's usual file names, rounded to survive printing."""
    rng, shape = np.random.default_rng(seed), (len(YEARS), len(AGES))
    ranges = {"canum": (10, 900), "weca": (0.2, 3), "west": (0.1, 3), "natmor": (0.1, 0.4)}
    ranges |= {"matprop": (0, 1), "f": (0.1, 0.9), "n": (1e3, 9e4)}
    return {name: rng.uniform(*bounds, shape).round(4) for name, bounds in ranges.items()}


def vpa_text(code, values, layout=1, years=YEARS, ages=AGES):
    rows = "\n".join(" ".join(map(str, row)) for row in np.atleast_2d(values).tolist())
    return f"A title\n1 {code}\n{years[0]} {years[-1]}\n{ages[0]} {ages[-1]}\n{layout}\n{rows}\n"


def write_set(folder, series, index=True, years=YEARS):
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in series.items():
        (folder / f"{name}.txt").write_text(vpa_text(CODES[name], values, years=years))
    if index:
        (folder / "index.txt").write_text(
            "Cod\n1\n" + "".join(f"{n.upper()}.TXT\n" for n in series)
        )
    return folder


def words(*values):
    return struct.pack(f">{len(values)}i", *values)


def r_pairs(pairs):
    cells = (words(2 | 1 << 10, 1) + _chars(name) + value for name, value in pairs.items())
    return b"".join(cells) + words(254)


def _chars(text):
    return words(9 | 8 << 12, len(text.encode())) + text.encode()


def _node(kind, body, attributes):
    return words(kind | bool(attributes) << 9) + body + (r_pairs(attributes) if attributes else b"")


def r_text(texts):
    return _node(16, words(len(texts)) + b"".join(_chars(str(text)) for text in texts), {})


def r_numbers(values, **attributes):
    flat = np.asarray(values, ">f8").ravel("F")
    return _node(14, words(flat.size) + flat.tobytes(), attributes)


def r_list(items):
    return _node(19, words(len(items)) + b"".join(items.values()), {"names": r_text(items)})


def fl_stock(slots, units=None, name="cod", ages=AGES, quant="age", **axes):
    """`slots` have the axes (age, year, unit, season, area, iter), or only the first of them."""
    labels = {quant: ages, "year": YEARS, "unit": ["unique"], "season": ["all"]}
    labels |= {"area": ["unique"], "iter": ["1"]} | axes
    shape = [len(own) for own in labels.values()]
    dimnames = r_list({axis: r_text(own) for axis, own in labels.items()})
    # A `dim` with names is what the rdata package's own conversion fails on.
    dim = _node(13, words(6, *shape), {"names": r_text(labels)})
    made = {}
    for slot, values in ({"harvest": np.nan, "landings.n": np.nan} | slots).items():
        values = np.reshape(values, np.shape(values) + (1,) * (6 - np.ndim(values)))
        unit = r_text([({"harvest": "f"} | (units or {})).get(slot, "NA")])
        made[slot] = r_numbers(
            np.broadcast_to(values, shape), dim=dim, dimnames=dimnames, units=unit
        )
    bounds = {
        "plusgroup": ages[-1],
        "minfbar": ages[len(ages) // 3],
        "maxfbar": ages[len(ages) // 2],
    }
    made["range"] = r_numbers(list(bounds.values()), names=r_text(bounds))
    return _node(25, b"", {**made, "name": r_text([name]), "class": r_text(["FLStock"])})


def fl_slots(series):
    names = {"stock.n": "n", "harvest": "f", "m": "natmor", "mat": "matprop", "stock.wt": "west"}
    names |= {"landings.n": "canum", "landings.wt": "weca"}
    return {slot: series[name].T for slot, name in names.items()}


def write_r(path, value, compress=gzip.compress):
    stream = b"X\n" + words(2, 0x40300, 0x20300)
    rds = path.suffix == ".rds"
    path.write_bytes(
        compress(stream + value if rds else b"RDX2\n" + stream + r_pairs({"x": value}))
    )
    return path
