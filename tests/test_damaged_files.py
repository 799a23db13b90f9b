"""Damaged input gives a clear error or a valid fishery, and oversized input is refused."""

import gzip
import io
import os
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import jaxfish
from tests.assessments import (
    fl_slots,
    fl_stock,
    r_numbers,
    r_pairs,
    random_series,
    words,
    write_r,
    write_set,
)
from tests.test_writer import random_fishery

# More trials, as before a release: JAXFISH_DAMAGE_TRIALS=1000 pytest tests/test_damaged_files.py
TRIALS = int(os.environ.get("JAXFISH_DAMAGE_TRIALS", 25))
INSERTS = [
    b",",
    b";",
    b'"',
    b"\n",
    b"\0",
    b"\xff",
    b"-",
    b"+",
    b"1e999",
    b"9" * 30,
    b"NA",
    b" ",
    b"0",
]


def damaged(data, rng):
    at, kind = rng.integers(len(data)), rng.integers(6)
    if kind == 0:
        return data[:at]
    if kind == 1:
        return data[:at] + rng.bytes(1) + data[at + 1 :]
    if kind == 2:
        return data[:at] + data[at + rng.integers(1, 30) :]
    if kind == 3:
        lines = data.splitlines(keepends=True)
        return b"".join(
            lines[index] for index in np.sort(rng.integers(len(lines), size=len(lines)))
        )
    return data[:at] + INSERTS[rng.integers(len(INSERTS))] + data[at + kind - 4 :]


def survives(paths, read, damage=damaged):
    rng, refused = np.random.default_rng(0), 0
    for trial in range(TRIALS):
        path = paths[trial % len(paths)]
        whole = path.read_bytes()
        path.write_bytes(damage(whole, rng))
        try:
            with warnings.catch_warnings(action="ignore", category=jaxfish.InputWarning):
                read()
        except jaxfish.InputError as error:
            assert str(path.parent) in str(error)
            refused += 1
        path.write_bytes(whole)
    assert refused


def test_damaged_tables(tmp_path):
    jaxfish.save_fishery(random_fishery(1), tmp_path)
    survives(sorted(tmp_path.iterdir()), lambda: jaxfish.read_fishery(tmp_path))


def test_damaged_wide_table(tmp_path):
    path = tmp_path / "stock_at_age.csv"
    path.write_text("Title\nstock;quantity;1;2+\na;weight_kg;0,5;1\na;natural_mortality;0,2;0,2\n")

    def check():
        if problems := jaxfish.check_fishery(tmp_path).problems:
            raise jaxfish.InputError(problems[0])

    survives([path], check)


def test_damaged_workbook(tmp_path):
    def inside(data, rng):
        if rng.random() < 0.2:
            return damaged(data, rng)
        with (
            zipfile.ZipFile(io.BytesIO(data)) as old,
            zipfile.ZipFile(out := io.BytesIO(), "w") as new,
        ):
            chosen = rng.choice([name for name in old.namelist() if name.startswith("xl/w")])
            for name in old.namelist():
                new.writestr(
                    name, damaged(old.read(name), rng) if name == chosen else old.read(name)
                )
        return out.getvalue()

    path = tmp_path / "f.xlsx"
    jaxfish.save_fishery(
        jaxfish.read_fishery({"stocks": pd.DataFrame({"stock": ["a"], "bpa_t": 1})}), path
    )
    survives([path], lambda: jaxfish.read_fishery(path), inside)


def test_damaged_lowestoft_set(tmp_path):
    series = random_series(0)
    pd.DataFrame(series.pop("n"), range(2001, 2007), range(1, 5)).to_csv(tmp_path / "N.csv")
    write_set(tmp_path, series)
    survives(sorted(tmp_path.iterdir()), lambda: jaxfish.import_fishery(tmp_path))


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_damaged_r_file(tmp_path, compress):
    path = write_r(tmp_path / "a.RData", fl_stock(fl_slots(random_series(0))), compress)
    survives([path], lambda: jaxfish.import_fishery(path))


def test_damaged_lengths_and_catches(tmp_path):
    texts = {
        "lan.txt": "Number at Lngt\n\n\tSeason\tQ1\t\n\tSex\tM\tF\n"
        "\tLngt\tNumber\tNumber\n\t20\t1\t3\n\t25\t2\t4",
        "dis.csv": "quarter,sex,length,discards\n1,M,20,1\n1,M,25,0\n1,F,20,3.5\n",
        "catches.csv": "stock,fleet,year,age,landings,discards\n"
        "cod,a,2006,1,3,1\ncod,b,2006,2,4,0\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    paths, cod = [tmp_path / name for name in texts], write_set(tmp_path / "cod", random_series(0))
    survives(paths, lambda: jaxfish.import_fishery([cod, *paths]))


def oversized(folder):
    """Small files that unpack past a limit, and tables past one, with the limit's words."""
    for name, part, megabytes in (("big", "worksheets/sheet1", 201), ("text", "sharedStrings", 21)):
        with (
            zipfile.ZipFile(
                folder / f"{name}.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
            ) as book,
            book.open(f"xl/{part}.xml", "w") as stream,
        ):
            for _ in range(megabytes):
                stream.write(bytes(10**6))
        yield folder / f"{name}.xlsx", f"limit of {megabytes - 1} MB"
    (folder / "big.rda").write_bytes(gzip.compress(bytes(10**7)) * 1000)
    yield folder / "big.rda", "limit of 268 MB"
    symbol = words(1, 9, 14) + b"compact_intseq"
    sequence = words(238, 2) + symbol + r_pairs({}) + r_numbers([2e9, 1, 1]) + words(254)
    slots = dict.fromkeys(["harvest", "landings.n", "range", "m", "mat", "stock.wt"], sequence)
    stock = words(25 | 1 << 9) + r_pairs(slots)
    yield write_r(folder / "sequence.rds", stock), "R objects"
    yield write_r(folder / "list.rds", words(19, 10**7) + words(254) * 10**7), "R objects"
    for name, text, limit in (
        ("stocks", "stock\n" + "".join(map("s{}\n".format, range(10**6))), "limit of 200 stocks"),
        ("fleets", "fleet\n" + "a\n" * 10**7, "half the memory"),
        ("lengths", "length_mm,landings\n" + "".join(map("{},1\n".format, range(10**5))), "2,000"),
    ):
        (folder / name).mkdir()
        (folder / name / f"{name}.csv").write_text(text)
        yield folder / name, limit


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import jaxfish
for path in sys.argv[1:]:
    try:
        (jaxfish.import_fishery if ".rd" in path[-4:] else jaxfish.read_fishery)(path)
    except jaxfish.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="The memory cap is Linux's.")
def test_oversized_input_is_refused_in_2_gib(tmp_path):
    limits = dict(oversized(tmp_path))
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *limits], capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    for line, (path, limit) in zip(run.stdout.splitlines(), limits.items(), strict=True):
        assert str(path) in line
        assert limit in line
