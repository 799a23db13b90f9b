"""Real assessment files load with their known answers, or say what they lack."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxfish

pytestmark = pytest.mark.filterwarnings("ignore:Recent recruitment")

BISCAY = "wgneph2003-vpa/FUs-23-24/Combined_"


def test_cod_ssb(cli, public, tmp_path):
    flags = ("--mean-years", 1, "--numbers-year", 2014, "--json")
    run = cli("import", public / "sam-nscod", "--out", tmp_path, *flags)
    cod, own = run.json["stocks"]["sam-nscod"], jaxfish.read_fishery(tmp_path).biology
    assert (cod["last_year"], round(cod["ssb_t"], 1)) == (2014, 123421.9)
    assert round((own.numbers_thousands * own.weight_kg * own.maturity).sum(), 1) == 123421.9


def test_plaice_reference_points(cli, public, tmp_path):
    assert cli("import", public / "flr-objects/ple4_2017.RData", "--out", tmp_path).code == 0
    (plaice,) = cli("reference-points", tmp_path, "--json").json["stocks"].values()
    assert (round(plaice["f01"], 4), round(plaice["fmax"], 3)) == (0.0876, 0.135)


def test_every_flstock_loads(public):
    folders = ("flr-objects", "mixfish-celtic-2020/stocks", "lfd-nephrops-fladen")
    files = [path for folder in folders for path in (public / folder).iterdir()]
    paths = [path for path in files if path.suffix.lower() in (".rdata", ".rda")]
    assert len(paths) >= 20
    for path in paths:
        fishery = jaxfish.import_fishery(path)
        assert fishery.lengths or (fishery.at_age("numbers_thousands")[:, 0] > 0).all()


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        ("sam-bluewhiting", r"has no stock numbers \(N\), no fishing mortality \(F\)\."),
        ("vpa-her-northsea", r"has no stock numbers \(N\), no fishing mortality \(F\)\."),
        (f"{BISCAY}XSA Input", r"has no stock numbers \(N\), no fishing mortality \(F\)\."),
        ("vpa-her-celtic", "N.txt has too many rows: 62, .* needs 61.*--extra-rows"),
        ("vpa-her-irlw", "natmor.txt has too many rows: 56, .* needs 55.*--extra-rows"),
    ],
)
def test_sets_say_what_is_wrong(public, folder, words):
    with pytest.raises(jaxfish.InputError, match=words):
        jaxfish.import_fishery(public / folder)


@pytest.mark.parametrize(("folder", "year"), [("vpa-her-celtic", 2018), ("vpa-her-irlw", 2011)])
def test_herring_with_their_extra_row(public, folder, year):
    fishery = jaxfish.import_fishery(public / folder, extra_rows=True, numbers_year=year)
    (path,) = (public / folder).glob("[nN].txt")
    assert_allclose(
        fishery.biology.numbers_thousands[0],
        np.loadtxt(path, skiprows=5)[year - fishery.recruitment.years[0][0]],
    )


def test_nephrops_means_are_those_of_the_working_group(public):
    fishery = jaxfish.import_fishery(public / f"{BISCAY}MFYPR input")
    lines = next((public / f"{BISCAY}MFYPR output").glob("*.yrd")).read_text().splitlines()
    start = next(index for index, line in enumerate(lines) if '"DSel"' in line)
    theirs = pd.read_csv(io.StringIO("\n".join(lines[start : start + 10])))
    fishing = fishery.fishing_at_age.fishing_mortality[0, 0]
    discarded = fishing * fishery.fishing_at_age.discard_fraction[0, 0]
    assert_allclose(discarded, theirs.DSel, atol=1e-5)
    assert_allclose(fishing - discarded, theirs.Sel, atol=1e-5)
    # At age 1 their mean includes the 0 that stands for a year without landings.
    assert_allclose(fishery.biology.landings_weight_kg[0], [0.005, *theirs.CWt[1:]])


@pytest.mark.parametrize(
    "run", [BISCAY, *(f"wgneph2003-vpa/FU-06/{s}_" for s in ("Males", "Females"))]
)
def test_xsa_output_gives_the_f_that_the_forecast_used(public, run):
    fitted = jaxfish.import_fishery([public / f"{run}XSA Input", public / f"{run}XSA Output"])
    used = jaxfish.import_fishery(public / f"{run}MFYPR input")
    assert_allclose(fitted.fishing_at_age.fishing_mortality, used.fishing_at_age.fishing_mortality)
    assert_allclose(fitted.biology.numbers_thousands[0, 2:], used.biology.numbers_thousands[0, 2:])


def test_celtic_sea_fleets_share_each_stocks_f(public):
    folder = public / "mixfish-celtic-2020"
    paths = [
        folder / f"stocks/{name}.RData" for name in ("cod.27.7e-k", "meg.27.7b-k8abd", "nep.fu.22")
    ]
    split = jaxfish.import_fishery(paths, catches=folder / "fcube/derived_in_catch.csv")
    whole = jaxfish.import_fishery(paths).fishing_at_age
    own = split.fishing_at_age
    assert len(split.fleets.names) > 15
    assert_allclose(own.fishing_mortality.sum(axis=1), whole.fishing_mortality[:, 0])
    assert_allclose(
        (own.fishing_mortality * own.discard_fraction).sum(axis=1),
        (whole.fishing_mortality * whole.discard_fraction)[:, 0],
    )


def test_fladen_lengths(public):
    folder = public / "lfd-nephrops-fladen"
    (from_r,) = jaxfish.import_fishery(folder / "nephup.fl.2023.rdata").lengths
    (from_csv,) = jaxfish.import_fishery(folder / "nephup.fl.2023.csv").lengths
    assert from_r.groups == from_csv.groups
    assert_allclose(from_r.landings, from_csv.landings)
    assert_allclose(from_r.discards, from_csv.discards)

    paths = sorted(folder.glob("Fladen_*.txt"))
    (exported,) = jaxfish.import_fishery(paths).lengths
    for path, counts in zip(paths, (exported.discards, exported.landings), strict=True):
        columns = np.loadtxt(path, skiprows=5)[:, 1:].sum(axis=0)
        order = [
            exported.groups.index((2024, q, s)) for q in range(1, 5) for s in ("Male", "Female")
        ]
        assert_allclose(counts.sum(axis=1)[order], columns)
