"""Whatever is done to a text file, its reader gives a result or an `InputError` that names it."""

import io
import os
import random
import re
import shutil
import tracemalloc
import warnings
import zipfile
from pathlib import Path

import pytest

import jaxfish
from jaxfish.io.importing.catches import read_catches
from jaxfish.io.importing.finding import find
from jaxfish.io.importing.reference_file import read_reference_points
from tests.assessments import random_series, write_set
from tests.synthesis_reports import Run

# A longer search, as before a release: JAXFISH_FUZZ_TRIALS=5000 pytest tests/test_fuzz.py
TRIALS = int(os.environ.get("JAXFISH_FUZZ_TRIALS", 30))
DATA = Path(__file__).parent / "faults" / "data"
VERSION_1 = Path(__file__).parent / "compatibility" / "version_1"
FISHERY = {
    "stocks.csv": "stock,blim_t,price_per_kg,fbar_min_age,fbar_max_age\ncod,100,2.5,1,2\n",
    "stock_at_age.csv": "Biology\nstock;quantity;1;2+\ncod;weight_kg;0,5;1\n"
    "cod;natural_mortality;0,2;0,2\ncod;maturity;20%;100%\n",
    "fishing_at_age.csv": "stock,fleet,age,fishing_mortality\ncod,a,1,0.1\ncod,a,2,0.3\n",
    "fleets.csv": "fleet\tvessels\tmanaged\na\t12\tyes\n",
    "recruitment.csv": "stock,year,recruits_thousands\ncod,2020,500\ncod,2021,700\n",
}

NUMBERS = [b"0", b"-1", b"1", b"0.5", b"199", b"999", b"9999", b"999999999", b"9" * 400]
NUMBERS += [b"1e-320", b"1e29", b"1e308", b"1e999", b"-0", b"1,234", "²".encode(), "٣".encode()]
WORDS = [b"", b"NA", b"nan", b"inf", b"null", b"true", b"[]", b"{}", b"+gp", b"Total", b"(kg)"]
MARKS = [bytes([mark]) for mark in b"\0\xff\x1a\r\n\t ,;\"'#%()[]{}+-.:"]
WORD = re.compile(rb"[^\s,;:\"<>\[\]{}]+")
NUMBER = re.compile(rb"[0-9]+(?:\.[0-9]+)?")


def cut_short(data, rng):
    return data[: rng.randrange(len(data))]


def change_bytes(data, rng):
    at = rng.randrange(len(data))
    return data[:at] + rng.choice([*MARKS, rng.randbytes(1), b""]) + data[at + rng.randrange(3) :]


def change_word(data, rng):
    """One word becomes another of the file's, or an awkward one."""
    words = list(WORD.finditer(data))
    if not words:
        return data
    old = rng.choice(words)
    new = rng.choice([rng.choice(words)[0], rng.choice(WORDS + NUMBERS)])
    return data[: old.start()] + new + data[old.end() :]


def change_throughout(data, rng):
    old = rng.choice(WORD.findall(data) or [b""])
    new = rng.choice(WORDS + NUMBERS)
    return WORD.sub(lambda word: new if word[0] == old else word[0], data)


def change_early_number(data, rng):
    """Ranges of years and ages, and other sizes, are declared near the top."""
    numbers = list(NUMBER.finditer(data[:1500]))[:60]
    if not numbers:
        return data
    old = rng.choice(numbers[: rng.choice([8, 60])])
    return data[: old.start()] + rng.choice(NUMBERS) + data[old.end() :]


def change_lines(data, rng):
    lines = data.splitlines(keepends=True)
    at = rng.randrange(len(lines))
    lines[at : at + rng.randrange(3)] = rng.choices(lines, k=rng.randrange(3))
    return b"".join(lines)


MUTATIONS = (
    cut_short,
    change_bytes,
    change_word,
    change_throughout,
    change_early_number,
    change_lines,
)


def mutated(data, rng):
    for mutation in rng.choices(MUTATIONS, k=rng.choice([1, 1, 2, 4])):
        data = mutation(data, rng) if data else data
    return data


def written(folder, texts):
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in texts]


def copied(source, folder):
    shutil.copytree(source, folder, dirs_exist_ok=True)
    return sorted(path for path in folder.rglob("*") if path.is_file())


def found(*paths):
    return find(paths, split_sexes=False)


# Each case writes sound files, and returns them with a function that reads one of them.


def lowestoft_set(folder):
    write_set(folder, random_series(0))
    parts = "2001 2002\n1 4\n2\n"
    split = f"Catch\n1 2\n2\nLandings\n{parts}1 2 3 4\nDiscards\n{parts}4 3 2 1\n"
    written(folder, {"canum.txt": split, "model.cfg": "$fbarRange\n2 3\n"})
    return sorted(folder.iterdir()), lambda _: found(folder)


def sam_set(folder):
    return copied(DATA / "sam-landed-numbers", folder), lambda _: found(folder)


def estimates(folder):
    stock = folder / "fish"
    stock.mkdir()
    shutil.copy(DATA / "xsa-output/fish/nm.dat", stock)
    panel = "YEAR, 2022, 2023,\nAGE\n1, 0.1, 0.2,\n2, 0.3, 0.4,\n+gp, 0.3, 0.4,\n"
    texts = {
        "xsa.csv": f"1\nTable 8 Fishing mortality (F) at age\0\0\n{panel}FBAR 1- 2, 0.2, 0.3,\n"
        f"Table 10 Stock number at age Numbers*10**-4\n{panel}",
        "N.csv": "Numbers (millions)\nage,2022,2023\n1,5,6\n2,3,4\n3+,1,2\n",
        "F.txt": '"1" "2" "+gp"\n"2022" 0.1 0.2 0.2\n"2023" 0.1 0.3 0.3\n',
        "fit.csv": "year,age,N,F,unit\n2022,1,5,0.1,millions\n2022,2,3,0.2,millions\n"
        "2023,1,4,0.1,millions\n",
    }
    return written(folder, texts), lambda path: found(stock, path)


def catches(folder):
    texts = {
        "wide.csv": "stock,fleet,year,age,catch (t),discards (kg)\ncod,a,2006,1,3,100\n"
        "cod,b,2006,1,4,0\ncod,Total,2006,1,7,100\ncod,a,2006,2,5,\n",
        "long.csv": "fleet;category;catch;unit\na;L;1,5;t\na;D;200;kg\nb;Catch;3;t\nb;L;2;t\n",
    }
    overview = Path(shutil.copy(DATA / "intercatch/StockOverview_logbook.txt", folder))
    return [*written(folder, texts), overview], read_catches


def length_frequencies(folder):
    texts = {
        "lan.txt": "Number at Lngt\n\n\tSeason\tQ1\t\n\tSex\tM\tF\n"
        "\tLngt\tNumber\tNumber\n\t20\t1\t3\n\t25\t2\t4",
        "long.csv": "stock,year,quarter,sex,length (cm),category,count\n"
        "a,2020,1,M,20,L,1\na,2020,1,M,21,L,5\na,2020,1,M,22+,L,2\na,2020,1,M,20,D,3.5\n",
        "across.csv": "fleet,category,20,22,24\na,landings,1,2,3\na,discards,3,1,0\n",
        "years_landings.csv": "Numbers ('000)\nlength,2020,2021\n20-22,1,2\n22-24,3,4\n24-26,1,0\n",
    }
    return written(folder, texts), jaxfish.import_fishery


def stock_synthesis(folder):
    return [Run(discarding=True, spawn_month=4).write(folder)], found


def reference_points(folder):
    texts = {
        "wide.csv": "stock,AssessmentYear,Blim (kt),Bpa,Fmsy,units\n"
        "cod,2020,4,5,0.3,kt\ncod,2021,4,6,NA,kt\nsole,2021,,1,0.2,t\n",
        "long.csv": "Points\nstock;point;value;unit\ncod;Blim;4,5;kt\ncod;Fmsy;30;%\n",
        "down.csv": ",cod,sole\nBlim,4000,NA\nFmsy,0.3,0.2\nF0.1,0.1,0.1\n",
    }
    return written(folder, texts), lambda path: read_reference_points(path, [])


def fishery_tables(folder):
    return written(folder, FISHERY), lambda _: jaxfish.read_fishery(folder)


def workbook(folder):
    written(folder, FISHERY)
    jaxfish.save_fishery(jaxfish.read_fishery(folder), folder / "fishery.xlsx")
    return [folder / "fishery.xlsx"], jaxfish.read_fishery


def policies(folder):
    paths = [Path(shutil.copy(path, folder)) for path in sorted(VERSION_1.glob("*.json"))]
    return [path for path in paths if path.stem != "decisions"], jaxfish.load_policy


CASES = (
    lowestoft_set,
    sam_set,
    estimates,
    catches,
    length_frequencies,
    stock_synthesis,
    reference_points,
    fishery_tables,
    workbook,
    policies,
)


def damaged_copy(path, data, seed):
    rng = random.Random(seed)
    if path.suffix != ".xlsx":
        return mutated(data, rng)
    # A change to the archive itself would seldom get past its checksums.
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        chosen = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, mutated(old.read(name), rng) if name == chosen else old.read(name))
    return packed.getvalue()


@pytest.mark.parametrize("case", CASES)
def test_damage_gives_a_result_or_a_clear_error(tmp_path, case):
    paths, read = case(tmp_path)
    refused = 0
    with warnings.catch_warnings(action="ignore", category=jaxfish.InputWarning):
        for path in paths:
            read(path)
        for seed in range(TRIALS):
            path = paths[seed % len(paths)]
            sound = path.read_bytes()
            path.write_bytes(damaged_copy(path, sound, seed))
            try:
                read(path)
            except jaxfish.InputError as error:
                assert str(tmp_path) in str(error), f"seed {seed}"
                refused += 1
            except Exception as error:
                error.add_note(f"Seed {seed} left the damaged file at {path}.")
                raise
            path.write_bytes(sound)
    assert refused


# Each declares gigabytes in well under a megabyte.
OVERSIZED = {
    "cn.dat": "Catch\n1 2\n2\n" + "Landings\n1001 2000\n1 200\n3\n0.5\n" * 5000,
    "sw.dat": "Weights\n1 4\n1 999999999\n1 999999999\n3\n0.5\n",
    "xsa.csv": "Table 8 Fishing mortality (F) at age\n"
    + "".join(f"YEAR {year}\n" + "+gp 0.1\n" * 3 for year in range(1000, 9999)),
    "N.csv": "year,age,N\n1,1,5\n999999999,999999999,5\n",
    "Report.sso": Run().text().replace("Max_age: 5", "Max_age: 999999999"),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_huge_ranges_are_refused_before_they_take_memory(tmp_path, name):
    (path,) = written(tmp_path, {name: OVERSIZED[name]})
    stock = [DATA / "xsa-output/fish"] if path.suffix == ".csv" else []
    tracemalloc.start()
    try:
        with pytest.raises(jaxfish.InputError, match=f"{name}.*over the limit"):
            found(*stock, path)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 100e6


def test_an_amount_that_would_overflow(tmp_path):
    (path,) = written(tmp_path, {"catches.csv": "fleet,catch\na,1e308\nb,1\nc,2\n"})
    with pytest.raises(jaxfish.InputError, match="row 2, column catch: the number is too large"):
        read_catches(path)
