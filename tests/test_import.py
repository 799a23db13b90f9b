"""Assessment files become the fishery that plain NumPy says they should."""

import bz2
import lzma

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxfish
from tests.assessments import (
    AGES,
    YEARS,
    fl_slots,
    fl_stock,
    r_list,
    r_numbers,
    random_series,
    vpa_text,
    write_r,
    write_set,
)
from tests.test_writer import assert_same

SERIES = random_series(0)


@pytest.fixture
def cod(tmp_path):
    return write_set(tmp_path / "cod", SERIES)


def total_f(fishery, stock=0):
    return fishery.fishing_at_age.fishing_mortality[stock].sum(axis=0)


def next_numbers():
    """The last year's survivors, behind the geometric mean of the recruits."""
    alive = SERIES["n"][-1] * np.exp(-SERIES["f"][-1] - SERIES["natmor"][-1])
    return np.array([np.exp(np.log(SERIES["n"][:, 0]).mean()), *alive[:-2], alive[-2:].sum()])


def assert_means(fishery, years=slice(-3, None), start=None):
    columns = {"weight_kg": "west", "natural_mortality": "natmor", "maturity": "matprop"}
    for column, name in (columns | {"landings_weight_kg": "weca"}).items():
        assert_allclose(getattr(fishery.biology, column)[0], SERIES[name][years].mean(axis=0))
    assert_allclose(total_f(fishery), SERIES["f"][years].mean(axis=0))
    expected = next_numbers() if start is None else SERIES["n"][start]
    assert_allclose(fishery.biology.numbers_thousands[0], expected)


def test_lowestoft_set_by_folder_index_or_files(cod):
    for paths in (cod, cod / "index.txt", [cod / f"{name}.txt" for name in SERIES]):
        fishery = jaxfish.import_fishery(paths)
        assert_means(fishery)
        assert (fishery.stocks.names, fishery.fleets.names) == (("cod",), ("all",))
        assert (fishery.biology.ages, fishery.recruitment.years) == ((AGES,), (tuple(YEARS),))
        assert_allclose(fishery.recruitment.recruits_thousands[0], SERIES["n"][:, 0])


def test_options_choose_the_years(cod):
    options = {"mean_years": 2, "last_year": 2004, "numbers_year": 2005, "recruitment_from": 2003}
    fishery = jaxfish.import_fishery(cod, **options, fbar=(2, 3), names="Torsk")
    assert_means(fishery, slice(2, 4), start=4)
    assert (fishery.recruitment.years, fishery.stocks.names) == (((2003, 2004),), ("Torsk",))
    assert (fishery.stocks.fbar_min_age[0], fishery.stocks.fbar_max_age[0]) == (2, 3)
    assert_allclose(total_f(jaxfish.import_fishery(cod, f_years=1)), SERIES["f"][-1])


def test_layouts_spans_comments_and_missing_values(cod):
    (cod / "natmor.txt").write_text(vpa_text(5, [[0.1], [0.2], [0.3], [0.7]], 5, range(2000, 2004)))
    (cod / "matprop.txt").write_text(vpa_text(6, [0, 0.5, 1, 1], 2).replace("0.5", "\n.5") + "\x1a")
    (cod / "pf.dat").write_text(vpa_text(7, 0.25, 3).replace("\n3\n", "\n3 layout\n# note\n"))
    weights = SERIES["west"].copy()
    weights[-1, :2] = -1, np.nan
    (cod / "west.txt").write_text(
        vpa_text(4, weights).replace("nan", "NA").replace("\n", " # c\r\n")
    )
    fishery = jaxfish.import_fishery(cod)
    assert_allclose(fishery.biology.natural_mortality[0], [0.4] * 4)
    assert_allclose(fishery.biology.maturity[0], [0, 0.5, 1, 1])
    assert_allclose(fishery.biology.f_before_spawning[0], [0.25] * 4)
    assert_allclose(fishery.biology.weight_kg[0, :2], SERIES["west"][-3:-1, :2].mean(axis=0))
    notes = " ".join(fishery.about.notes)
    assert "its mean is of 2001-2003" in notes
    assert "stock weights are missing at age 1-2" in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (vpa_text(4, SERIES["west"][1:]), "west.txt has too few rows: 5"),
        (vpa_text(4, np.ones((7, 4))), "west.txt has too many rows: 7"),
        (vpa_text(4, np.ones((2, 4)), 2), "west.txt has too many rows: 2"),
        (vpa_text(4, np.ones((6, 5))), "west.txt, line 6: 5 values, where ages 1-4 need 4"),
        (vpa_text(4, np.ones((6, 3))), "west.txt, line 6: 3 values"),
        (vpa_text(4, 1, 4), "west.txt, line 5: layout code 4"),
        (vpa_text(4, "1.o", 3), "west.txt, line 6: '1.o' is not a number"),
        (vpa_text(4, 1, 3, years=[1, 10**8]), "over the limit of 1,000"),
        (vpa_text(4, 1, 3, ages=[2, 4]), "west.txt has no stock weights at age 1"),
    ],
)
def test_bad_lowestoft_file_is_named(cod, text, words):
    (cod / "west.txt").write_text(text)
    with pytest.raises(jaxfish.InputError, match=words):
        jaxfish.import_fishery(cod)


def test_weights_in_grams_are_pointed_out(cli, tmp_path, cod):
    (cod / "west.txt").write_text(vpa_text(4, 1000 * SERIES["west"]))
    run = cli("import", cod, "--out", tmp_path / "out")
    assert "column weight_kg: heavier than nearly any fish" in run.err


def test_xsa_output_in_panels(tmp_path, cod):
    lines = []
    for title, values in (
        ("8  Fishing mortality (F) at age", SERIES["f"]),
        ("10  Stock number at age  Numbers*10**-4", SERIES["n"] / 10),
    ):
        for panel in (slice(0, 4), slice(4, 6)):
            lines += [
                f"  Table {title}",
                f"  YEAR, {', '.join(map(str, YEARS[panel]))}, MEAN",
                " AGE",
            ]
            rows = zip((1, 2, 3, "+gp"), values[panel].T.tolist(), strict=True)
            lines += [f"  {age}, {', '.join(map(str, row))}, 9," for age, row in rows]
            lines += ["0  FBAR  2- 3, .5, .5,"]
    (tmp_path / "run.csv").write_text("\n".join(lines))
    for name in ("f.txt", "n.txt"):
        (cod / name).unlink()
    fishery = jaxfish.import_fishery([cod, tmp_path / "run.csv"])
    assert_means(fishery)
    assert (fishery.stocks.fbar_min_age[0], fishery.stocks.fbar_max_age[0]) == (2, 3)


def test_extra_rows_are_later_years_when_asked(cod):
    (cod / "n.txt").write_text(vpa_text(13, [*SERIES["n"], [0, 5, 6, 7]]))
    numbers = jaxfish.import_fishery(
        cod, extra_rows=True, numbers_year=2007
    ).biology.numbers_thousands
    assert_allclose(numbers[0], [SERIES["n"][:, 0].prod() ** (1 / 6), 5, 6, 7])


@pytest.mark.parametrize("layout", ["r", "r table", "ages down", "long", "workbook"])
def test_sam_names_with_n_and_f_from_tables(tmp_path, layout):
    folder = tmp_path / "cod" / "data"
    folder.mkdir(parents=True)
    names = {"cn": "canum", "cw": "weca", "sw": "west", "nm": "natmor", "mo": "matprop"}
    for name, own in names.items():
        (folder / f"{name}.dat").write_text(vpa_text(2, SERIES[own]))
    (folder / "lf.dat").write_text(vpa_text(2, [0.25, 0.5, 1, 1], 2))
    (folder / "model.cfg").write_text("$fbarRange\n# lowest and highest\n 2 4\n")
    frames = {name: pd.DataFrame(SERIES[name], YEARS, AGES) for name in "nf"}
    with pytest.raises(jaxfish.InputError, match=r"no stock numbers \(N\), no fishing mortality"):
        jaxfish.import_fishery(folder)
    paths = [tmp_path / f"cod_{name}.{'xlsx' if layout == 'workbook' else 'csv'}" for name in "NF"]
    for path, frame in zip(paths, frames.values(), strict=True):
        if layout == "r":
            frame.to_csv(path)
        elif layout == "r table":
            frame.to_csv(path, sep=" ", index_label=False)
        elif layout == "ages down":
            frame.T.to_csv(path, sep=";", decimal=",", index_label="age")
        elif layout == "workbook":
            frame.to_excel(path)
    if layout == "long":
        paths = [tmp_path / "fit.csv"]
        long = pd.DataFrame({name.upper(): frame.stack() for name, frame in frames.items()})
        long.to_csv(paths[0], index_label=["year", "age"])
    fishery = jaxfish.import_fishery([folder, *paths])
    assert_means(fishery)
    assert_allclose(fishery.fishing_at_age.discard_fraction[0, 0], [0.75, 0.5, 0, 0])
    assert (fishery.stocks.names, fishery.stocks.fbar_min_age[0]) == (("cod",), 2)


def test_older_ages_fold_into_the_plus_group(cod):
    (cod / "f.txt").write_text(vpa_text(12, SERIES["f"][:, :3], ages=AGES[:3]))
    biology = jaxfish.import_fishery(cod, mean_years=1, numbers_year=2006).biology
    assert biology.ages == (range(1, 4),)
    biomass = biology.numbers_thousands[0] @ biology.weight_kg[0]
    assert_allclose(biomass, SERIES["n"][-1] @ SERIES["west"][-1])


@pytest.mark.parametrize(
    ("name", "compress"), [("a.rds", bytes), ("a.RData", bz2.compress), ("a.rda", lzma.compress)]
)
def test_flstock_with_its_units(tmp_path, name, compress):
    slots = fl_slots(SERIES)
    slots |= {"stock.n": slots["stock.n"] / 1000, "stock.wt": slots["stock.wt"] * 1000}
    slots |= {"discards.n": slots["landings.n"] * 1000}
    units = {"stock.n": "10^6", "stock.wt": "g", "discards.n": "1", "landings.n": "thousands"}
    path = write_r(tmp_path / name, fl_stock(slots, units), compress)
    fishery = jaxfish.import_fishery(path, f_mean="plain")
    assert_means(fishery)
    assert_allclose(fishery.fishing_at_age.discard_fraction[0, 0], 0.5)
    assert (fishery.stocks.fbar_min_age[0], fishery.stocks.fbar_max_age[0]) == (2, 3)
    fbar = SERIES["f"][-3:, 1:3].mean(axis=1, keepdims=True)
    scaled = (SERIES["f"][-3:] / fbar).mean(axis=0) * fbar.mean()
    assert_allclose(total_f(jaxfish.import_fishery(path)), scaled)


def test_sexes_merge_keeping_biomass_and_survivors_or_stay_apart(tmp_path):
    both = [fl_slots(SERIES), fl_slots(random_series(1))]
    slots = {slot: np.stack([sex[slot] for sex in both], axis=-1) for slot in both[0]}
    path = write_r(tmp_path / "a.rds", fl_stock(slots, unit=["F", "M"]))
    fishery = jaxfish.import_fishery(path, mean_years=1, numbers_year=2006)
    last, own = {slot: values[:, -1] for slot, values in slots.items()}, fishery.biology
    assert_allclose(
        (own.numbers_thousands * own.weight_kg * own.maturity)[0],
        (last["stock.n"] * last["stock.wt"] * last["mat"]).sum(axis=1),
    )
    assert_allclose(
        own.numbers_thousands[0] * np.exp(-own.natural_mortality[0] - total_f(fishery)),
        (last["stock.n"] * np.exp(-last["m"] - last["harvest"])).sum(axis=1),
    )
    apart = jaxfish.import_fishery(path, split_sexes=True, f_mean="plain")
    assert apart.stocks.names == ("cod F", "cod M")
    assert_means(apart)


def test_seasons_add_up_and_iterations_give_their_median(tmp_path):
    slots = {slot: values[..., None, None, None, None] for slot, values in fl_slots(SERIES).items()}
    slots |= {"m": slots["m"] / 2, "harvest": slots["harvest"] / 2 * np.array([0.5, 1, 4])}
    slots["mat"] = slots["mat"] * np.array([0, 1])[:, None, None]
    path = write_r(tmp_path / "a.rds", fl_stock(slots, season=[1, 2], iter=[1, 2, 3]))
    fishery = jaxfish.import_fishery(path, f_mean="plain")
    assert_means(fishery)
    # Each iteration's survivors follow its own F.
    drawn = fishery.numbers_draws.numbers_thousands[0, :, 1]
    deaths = SERIES["natmor"][-1, 0] + SERIES["f"][-1, 0] * np.array([0.5, 1, 4])
    assert_allclose(drawn, SERIES["n"][-1, 0] * np.exp(-deaths))
    assert_allclose(fishery.biology.m_before_spawning, 0.5)


def test_one_age_with_a_harvest_rate_keeps_its_catch_and_abundance(tmp_path):
    slots = {"stock.n": 900.0, "harvest": 0.12, "catch.wt": 25.0}
    stock = fl_stock(slots, {"stock.n": "millions", "harvest": "hr", "catch.wt": "g"}, ages=[1])
    fishery = jaxfish.import_fishery(write_r(tmp_path / "a.rds", stock))
    assert fishery.stocks.assessed_by == ("survey",)
    assert np.isnan(
        [fishery.biology.natural_mortality[0, 0], fishery.stocks.recruits_thousands[0]]
    ).all()
    assert_allclose(jaxfish.project(fishery, years=3).landings_t.ravel(), 9e5 * 0.12 * 0.025)


@pytest.fixture
def two_stocks(tmp_path):
    slots = fl_slots(SERIES)
    discarding = fl_stock(slots | {"discards.n": slots["landings.n"] / 3})
    return write_r(tmp_path / "a.rda", r_list({"cod": discarding, "hake": fl_stock(slots)}))


def test_catches_split_f_between_fleets(tmp_path, two_stocks):
    (tmp_path / "c.csv").write_text(
        "stock,fleet,year,landings,discards\nCOD,trawl,2006,30,9\ncod,nets,2006,10,0\n"
        "cod,nets,1990,999,0\nhake,nets,2005,5,0\nhake,Nets,2006,5,0\nhake,lines,2006,30,0\n"
    )
    fishery = jaxfish.import_fishery(two_stocks, catches=tmp_path / "c.csv", f_mean="plain")
    assert (fishery.stocks.names, fishery.fleets.names) == (
        ("cod", "hake"),
        ("trawl", "nets", "lines"),
    )
    shares = np.array([[0.75 * 0.75 + 0.25, 0.75 * 0.25, 0], [0, 0.25, 0.75]])
    expected = shares[..., None] * SERIES["f"][-3:].mean(axis=0)
    assert_allclose(fishery.fishing_at_age.fishing_mortality, expected)
    assert_allclose(fishery.fishing_at_age.discard_fraction[0, :, 0], [0.25 / shares[0, 0], 0, 0])
    with pytest.raises(jaxfish.InputError, match=r"for stock 'hakes'\. Did you mean 'hake'"):
        jaxfish.import_fishery([two_stocks, tmp_path / "c.csv"], names={"hake": "hakes"})


def test_catches_by_age_and_a_stock_without_any(tmp_path, two_stocks):
    (tmp_path / "c.csv").write_text("stock,fleet,age,catch\nhake,a,1,3\nhake,b,1,1\nhake,b,9,4\n")
    with pytest.warns(jaxfish.InputWarning, match="no catches of cod"):
        fishery = jaxfish.import_fishery(two_stocks, catches=tmp_path / "c.csv")
    assert (fishery.fleets.names, fishery.fleets.managed) == (
        ("a", "b", "unlisted"),
        (True, True, False),
    )
    first = fishery.fishing_at_age.fishing_mortality[1, 0] / total_f(fishery, 1)
    assert_allclose(first, [0.75, 3 / 8, 3 / 8, 0])


def test_intercatch_overview_as_catches(cli, tmp_path, cod):
    (tmp_path / "StockOverview.txt").write_text(
        "Season\tSeason type\tYear\tStock\tFleets\tCatch. kg\tCatch Cat.\n"
        "1\tQuarter\t2006\t=cod\tOTB\t30.00\tLandings\n2\tQuarter\t2006\t=cod\tGNS\t10.00\tLandings"
    )
    run = cli(
        "import", cod, tmp_path / "StockOverview.txt", "--name", "=cod", "--out", tmp_path / "o"
    )
    assert run.code == 0, run.err
    fishery = jaxfish.read_fishery(tmp_path / "o")
    assert (fishery.stocks.names, fishery.fleets.names) == (("=cod",), ("OTB", "GNS"))
    assert_allclose(fishery.fishing_at_age.fishing_mortality[0, 0] / total_f(fishery), 0.75)


def test_choosing_and_leaving_out_stocks(tmp_path, two_stocks):
    assert jaxfish.import_fishery(two_stocks, stocks="HAKE").stocks.names == ("hake",)
    empty = write_r(tmp_path / "e.rds", fl_stock({}, name="ling"))
    with pytest.warns(
        jaxfish.InputWarning, match="'ling' is left out. .*e.rds has no stock numbers"
    ):
        assert jaxfish.import_fishery([two_stocks, empty]).stocks.names == ("cod", "hake")
    with pytest.raises(jaxfish.InputError, match="holds no FLStock, only x"):
        jaxfish.import_fishery(write_r(tmp_path / "x.rda", r_numbers([1.0])))


@pytest.mark.parametrize(
    "files",
    [
        {
            "a.csv": "Length (cm);Sex;Landings;Discards\n"
            "2;Male;1;5\n2,5;Male;2;0\n2;Female;3;6\n2,5;Female;4;0"
        },
        {"a.csv": "sex,category,20,25\nMale,L,1,2\nMale,D,5,\nFemale,landings,3,4\nFemale,D,6,0"},
        {
            "lan.csv": "size,Male,Female\n20-25,1,3\n25-30,2,4",
            "dis.csv": "size,male,female\n20-25,5,6",
        },
        {
            "a.txt": "midLength sex landed discarded\n"
            "22.5 Male 1 5\n27.5 Male 2 0\n22.5 Female 3 6\n27.5 Female 4 0"
        },
        {
            "x_LAN.txt": "Number at Lngt\n\n\tSex\tMale\tFemale\n"
            "\tLngt\tNumber\tNumber\n\t20\t1\t3\n\t25\t2\t4",
            "x_DIS.txt": "Number at Lngt\n\n\tSex\tMale\tFemale\n"
            "\tLngt\tNumber\tNumber\n\t20\t5\t6",
        },
        {
            "NumbersAtAgeLength.txt": "Numbers\n\nCountry\tCatch Cat.\tMaleLngt20\tMaleLngt25\t"
            "FemaleLngt20\tFemaleLngt25\t\nA\tL\t1\t1\t0\t4\t\nB\tL\t0\t1\t3\t0\t\nA\tD\t5\t0\t6\t0\t"
        },
    ],
)
def test_length_frequencies(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (samples,) = jaxfish.import_fishery([tmp_path / name for name in files]).lengths
    assert (samples.keys, samples.groups) == (("sex",), (("Female",), ("Male",)))
    assert samples.edges_mm.tolist() == [20, 25, 30]
    assert samples.landings.tolist() == [[3, 4], [1, 2]]
    assert samples.discards.tolist() == [[6, 0], [5, 0]]


def test_lengths_by_year_join_an_assessment(tmp_path, cod):
    (tmp_path / "lfd.csv").write_text("length,2005,2006\n21,1,2\n23+,3,4\n")
    fishery = jaxfish.import_fishery([cod, tmp_path / "lfd.csv"], length_unit="cm", midpoints=True)
    (samples,) = fishery.lengths
    assert (samples.stock, samples.groups, samples.plus_group) == ("cod", ((2005,), (2006,)), True)
    assert samples.edges_mm.tolist() == [200, 220, 240]
    assert np.isnan(samples.discards).all()
    (tmp_path / "copy.csv").write_text((tmp_path / "lfd.csv").read_text())
    with pytest.raises(jaxfish.InputError, match="both give the landings of all, 2005"):
        jaxfish.import_fishery([tmp_path / "lfd.csv", tmp_path / "copy.csv"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mean-years 0", "a whole number from 1"),
        ("--last-year 1990", "has F for 2001-2006, not for 1990"),
        ("--numbers-year 2010", "has N for 2001-2006, not for 2010"),
        ("--recruitment-from 2010", "no recruits from 2010"),
        ("--fbar 2-9", "does not fit ages 1-4"),
        ("--fbar two", "not a range of ages"),
        ("--fbar cot=1-2", "no stock 'cot'"),
        ("--f-mean median", "Choose from 'plain', 'scaled'"),
        ("--stock hake", "no stock 'hake'"),
        ("--midpoints", "applies to length samples"),
        ("--split-sexes", "applies to an FLStock"),
        ("--extra-rows", "applies to a Lowestoft file with too many"),
        ("--catches nowhere.csv", "nowhere.csv is not a file"),
    ],
)
def test_bad_or_idle_option(cli, tmp_path, cod, flags, words):
    run = cli("import", cod, "--out", tmp_path / "out", *flags.split())
    assert (run.code, words in run.err, (tmp_path / "out").exists()) == (2, True, False), run.err


def test_command_reports_and_never_overwrites_unasked(cli, tmp_path, cod):
    out = tmp_path / "out"
    run = cli("import", cod, "--out", out)
    assert f"{(SERIES['n'] * SERIES['west'] * SERIES['matprop'])[-1].sum():.1f}" in run.out
    assert all(words in run.out for words in ("means of 2004-2006", "bpa_t", "price_per_kg"))
    assert_same(jaxfish.read_fishery(out), jaxfish.import_fishery(cod))
    assert {"viability (biological risk)", "reference-points"} <= set(
        jaxfish.check_fishery(out).supported
    )
    assert "--force" in cli("import", cod, "--out", out).err
    assert (
        cli("import", cod, "--out", out, "--force", "--json").json["stocks"]["cod"]["last_year"]
        == 2006
    )
    assert "is an input" in cli("import", cod, "--out", cod, "--force").err
    (out / "lengths.csv").write_text("length,n\n1,2\n2,3\n")
    assert "is an input" in cli("import", out / "lengths.csv", "--out", out, "--force").err
