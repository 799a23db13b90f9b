"""Ordinary files in a less usual form are read, and one bad stock does not stop the others."""

import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from jaxfish import InputError, InputWarning, import_fishery

DATA = Path(__file__).parent / "data"
XSA = DATA / "xsa-output"
# Ages 2 and 3 are mature: 600 thousand of 1 kg, and 900 thousand of 2 kg.
SAM_SSB_T = 2400
XSA_SSB_T = 2496


@pytest.fixture
def ssb_t(cli, tmp_path):
    def of_each_stock(*paths):
        run = cli("import", *paths, "--out", tmp_path / "out", "--force", "--json")
        assert run.code == 0, run.err
        return {name: stock["ssb_t"] for name, stock in run.json["stocks"].items()}

    return of_each_stock


def sam_set(folder, pattern="{}"):
    """A copy of the set whose lf.dat holds numbers, with its files named by `pattern`."""
    folder.mkdir(exist_ok=True)
    for path in (DATA / "sam-landed-numbers").iterdir():
        shutil.copy(path, folder / (pattern.format(path.stem) + path.suffix))
    return folder


def edit(path, old, new):
    data = path.read_bytes()
    assert old in data
    path.write_bytes(data.replace(old, new))


def discard_fractions(fishery):
    return fishery.fishing_at_age.discard_fraction.ravel()


def test_sam_files_with_a_prefix(ssb_t):
    assert ssb_t(DATA / "sam-prefix") == {"sam-prefix": pytest.approx(SAM_SSB_T)}
    notes = " ".join(import_fishery(DATA / "sam-prefix").about.notes)
    assert "FISH_lf.dat as landed fraction" in notes
    assert "FISH_dw.dat as discards weights" in notes


def test_landed_numbers_in_place_of_the_fraction(ssb_t):
    assert ssb_t(DATA / "sam-landed-numbers") == {"sam-landed-numbers": pytest.approx(SAM_SSB_T)}
    fishery = import_fishery(DATA / "sam-landed-numbers")
    assert_allclose(discard_fractions(fishery), [0.75, 0.25, 0], atol=1e-12)
    assert "read as the numbers landed" in " ".join(fishery.about.notes)


@pytest.mark.parametrize("pattern", ["cod-{}", "COD4{}", "{}_2023", "sw.cod.{}.v2"])
def test_any_name_around_sams(tmp_path, pattern):
    folder = sam_set(tmp_path / "cod", pattern)
    for name in "NF":
        (folder / f"{pattern.format(name)}.csv").rename(folder / f"{name}.csv")
    assert_allclose(discard_fractions(import_fishery(folder)), [0.75, 0.25, 0], atol=1e-12)


def test_two_sam_sets_in_one_folder(ssb_t, tmp_path):
    sam_set(tmp_path / "both", "Cod_{}")
    folder = sam_set(tmp_path / "both", "Cod_north_{}")
    edit(folder / "Cod_north_N.csv", b"900", b"400")
    assert ssb_t(folder) == pytest.approx({"Cod": SAM_SSB_T, "Cod_north": 1400})
    assert ssb_t(*sorted(folder.iterdir())) == ssb_t(folder)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("cn.dat", b"Invented stock", b"Catch (millions)"),
        ("lf.dat", b"Invented stock", b"Landed (thousands)"),
    ],
)
def test_landed_numbers_beside_a_unit(tmp_path, name, old, new):
    folder = sam_set(tmp_path / "cod")
    edit(folder / name, old, new)
    (folder / "N.csv").write_text(",1,2,3\n2021,9e4,9e4,9e4\n2022,9e4,9e4,9e4\n2023,9e4,9e4,9e4\n")
    edit(folder / "F.csv", b"0.", b"0.0")
    assert_allclose(discard_fractions(import_fishery(folder)), [0.75, 0.25, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (b"0.25 7.5 1", "age 2: 7.5 is too large"),
        (b"25 75 100", "age 1: 25 is too large"),
        (b"20 500 210", "age 2: 500 is neither a fraction nor a part of the catch of 140"),
    ],
)
def test_neither_fractions_nor_numbers(tmp_path, row, words):
    folder = sam_set(tmp_path / "cod")
    edit(folder / "lf.dat", b"20 105 210", row)
    with pytest.raises(InputError, match=f"lf.dat, year 2021, {words}"):
        import_fishery(folder)


@pytest.mark.parametrize("output", ["nul-padded.csv", "printed/from-table-8.csv", "printed"])
def test_printed_xsa_output(ssb_t, output):
    assert ssb_t(XSA / "fish", XSA / output) == {"fish": pytest.approx(XSA_SSB_T)}


def test_nul_bytes_pad_titles_but_not_numbers(ssb_t, tmp_path):
    folder = sam_set(tmp_path / "cod")
    edit(folder / "sw.dat", b"Invented stock", b"Invented\0\0 stock" + b"\0" * 60)
    assert ssb_t(folder) == {"cod": pytest.approx(SAM_SSB_T)}
    shutil.copy(XSA / "nul-padded.csv", tmp_path / "xsa.csv")
    edit(tmp_path / "xsa.csv", b"0.3,", b"0\x003,")
    with pytest.raises(InputError, match=r"xsa.csv, line 43: expected 10 numbers"):
        import_fishery([XSA / "fish", tmp_path / "xsa.csv"])


def test_rs_matrix_with_a_named_plus_group(ssb_t, tmp_path):
    folder = sam_set(tmp_path / "cod")
    (folder / "N.csv").unlink()
    (folder / "N.txt").write_text('"1" "2" "+gp"\n"2023" 600 600 900\n')
    assert ssb_t(folder) == {"cod": pytest.approx(SAM_SSB_T)}


@pytest.fixture
def bad_set(tmp_path):
    folder = sam_set(tmp_path / "bad")
    edit(folder / "nm.dat", b"0.2 0.2 0.2", b"0.2 oops 0.2")
    return folder


def test_a_bad_set_is_left_out(tmp_path, bad_set):
    good = sam_set(tmp_path / "good")
    with pytest.warns(InputWarning, match="bad is left out.*nm.dat, line 6: 'oops'"):
        fishery = import_fishery([bad_set, good])
    assert fishery.stocks.names == ("good",)
    assert "'oops' is not a number" in " ".join(fishery.about.notes)


@pytest.mark.parametrize("name", ["cod.RData", "Report.sso"])
def test_a_bad_file_is_left_out(tmp_path, name):
    (tmp_path / name).write_text("Not what it seems\n")
    with pytest.warns(InputWarning, match=f"{name} is left out"):
        fishery = import_fishery([tmp_path / name, sam_set(tmp_path / "good")])
    assert fishery.stocks.names == ("good",)


def test_a_bad_set_among_the_indexes_of_a_folder(tmp_path):
    for name in ("cod", "sole"):
        folder = sam_set(tmp_path / "both", name + "_{}")
        listed = sorted(path.name for path in folder.glob(f"{name}_*"))
        (folder / f"{name}.ind").write_text("\n".join(["Index", "1", *listed]))
    edit(folder / "cod_sw.dat", b"2021 2023", b"2021")
    with pytest.warns(InputWarning, match="cod.ind is left out.*cod_sw.dat, line 3"):
        assert import_fishery(folder).stocks.names == ("sole",)


def test_the_numbers_of_a_bad_stock_go_to_no_other(tmp_path, bad_set):
    good = sam_set(tmp_path / "good")
    edit(bad_set / "N.csv", b"900", b"5")
    with pytest.warns(InputWarning, match="bad is left out"):
        fishery = import_fishery([good, bad_set, bad_set / "N.csv"])
    assert (
        fishery.biology.numbers_thousands == import_fishery(good).biology.numbers_thousands
    ).all()


def test_bad_numbers_leave_out_their_stock(tmp_path):
    (tmp_path / "N.csv").write_text(",1,2,3\n2021,1,oops,3\n")
    paths = [sam_set(tmp_path / "cod"), tmp_path / "N.csv", sam_set(tmp_path / "sole")]
    with pytest.warns(InputWarning, match="cod is left out.*N.csv, row 2"):
        assert import_fishery(paths).stocks.names == ("sole",)


def test_what_stays_an_error(tmp_path, bad_set):
    (tmp_path / "cod.rds").write_text("Not what it seems\n")
    with pytest.raises(
        InputError, match=r"'oops' is not a number.*Nor can these be read: .*cod.rds"
    ):
        import_fishery([bad_set, tmp_path / "cod.rds"])
    with pytest.raises(InputError, match="absent does not exist"):
        import_fishery([sam_set(tmp_path / "good"), tmp_path / "absent"])
