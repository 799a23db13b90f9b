"""A unit is used or refused wherever a file states it: header, column, title or slot."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxfish import InputError, InputWarning, import_fishery, read_fishery
from tests.assessments import AGES, CODES, YEARS, fl_slots, fl_stock, vpa_text, write_r, write_set
from tests.test_import import SERIES, assert_means, total_f


@pytest.fixture
def cod(tmp_path):
    return write_set(tmp_path / "cod", SERIES)


@pytest.fixture
def table(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "first_mm"),
    [
        ("Length [inches],n\n2,1\n3,1", 50.8),
        ("length_in,n\n2,1\n3,1", 50.8),
        ("Length in cm,n\n2,1\n3,1", 20),
        ("TLcm,n\n2,1\n3,1", 20),
        ("Size (m),n\n2,1\n3,1", 2000),
        ('"Length (TL, cm)",n\n2,1\n3,1', 20),
        ("Lngt (cm),n\n2,1\n3,1", 20),
        ("Lengths in cm\nlength,n\n2,1\n3,1", 20),
        ("Cod (cm)\nyear,2,3\n2001,1,1", 20),
        ("length,length_unit,n\n2,cm,1\n30,mm,1", 20),
        ("LngtCode,LngtClass,n\ncm,2,1\ncm,3,1", 20),
        ("Mesh 80 cm in Division 7.g\nlength,n\n2,1\n3,1", 2),
    ],
)
def test_unit_of_length(table, text, first_mm):
    (samples,) = import_fishery(table(text)).lengths
    assert_allclose(samples.edges_mm, first_mm * np.array([1, 1.5, 2]))


@pytest.mark.parametrize(
    ("landings", "times"),
    [
        ("Landings ('000)", 1e3),
        ("Landings (000s)", 1e3),
        ("Landings (x 1 000)", 1e3),
        ("Landings [10³]", 1e3),
        ("Landings (1e6)", 1e6),
        ("landings_millions", 1e6),
        ("landings_n (thousands)", 1e3),
        ("Landings (thousands of fish)", 1e3),
        ("Landings (no.)", 1),
    ],
)
def test_multiple_of_counts(table, landings, times):
    (samples,) = import_fishery(table(f"length,{landings},Discards (n)\n1,2,3\n2,4,6")).lengths
    assert_allclose(samples.landings / samples.discards, times * 2 / 3)


def test_counts_in_two_files_or_by_row_share_a_unit(table):
    landings = table("length,Number (millions)\n1,2\n2,4", "landings.csv")
    discards = table("length,Number (thousands)\n1,20\n2,40", "discards.csv")
    by_row = table("length,fate,number,unit\n1,L,2,millions\n2,L,4e3,thousands\n1,D,20,thousands")
    for paths in ([landings, discards], by_row):
        (samples,) = import_fishery(paths).lengths
        assert_allclose(samples.landings / samples.discards[0, 0], [[100, 200]])


def test_weights_beside_counts_are_named_as_left_out(table):
    fishery = import_fishery(table("length,landings_kg,landings_n,catch_t\n1,9,2,7\n2,9,4,7"))
    assert fishery.lengths[0].landings.tolist() == [[2, 4]]
    assert "Columns of table.csv that are not used: landings_kg, catch_t." in fishery.about.notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("length,landings_t\n1,2\n2,4", "'t' makes this a weight"),
        ("length,Catch (kg live weight)\n1,2\n2,4", "makes this a weight"),
        ("length,Landings (EUR)\n1,2\n2,4", "makes this a value"),
        ("length,number,units\n1,2,kg\n2,4,kg", "row 2, column units: 'kg' makes this a weight"),
        ("Landings in tonnes\nyear,1,2\n2001,2,4", "the title says 'in tonnes'"),
        ("length,Landings (n),Discards (%)\n1,2,3\n2,4,5", "is a number, and .* a percentage"),
        ("length,Landings (%),Discards (%)\n1,2,3\n2,4,5", "how the discards compare"),
        ("Size (g),n\n1,2\n2,4", "makes this a weight, but a length is needed"),
        ("length_mm (cm),n\n1,2\n2,4", "gives two units"),
        ("year,2cm,30mm\n2001,2,4", "in two units"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not understood")
def test_unit_that_cannot_be_used_is_refused(table, text, words):
    with pytest.raises(InputError, match=words):
        import_fishery(table(text))


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("length,Landings (boxes),discards", "'boxes' is not understood"),
        ("Length (half cm),landings,discards", "'half cm' is not understood"),
        ("length,Landings (thousands),discards", "discards: no unit is given"),
    ],
)
def test_text_in_brackets_is_never_dropped(table, header, words):
    with pytest.warns(InputWarning, match=words):
        fishery = import_fishery(table(f"{header}\n1,2,3\n2,4,5"))
    assert words in " ".join(fishery.about.notes)


@pytest.mark.parametrize(
    "text",
    [
        "fleet,Landings (t),Discards (kg)\na,3,1000\nb,4,0",
        "fleet,landings_kt,discards_tonnes\na,0.003,1\nb,0.004,0",
        "fleet,catch,unit\na,2,t\nb,2000,kg",
    ],
)
def test_catches_in_different_units(cod, table, text):
    fishery = import_fishery(cod, catches=table(text))
    assert_allclose(fishery.fishing_at_age.fishing_mortality[0, 0] / total_f(fishery), 0.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fleet,Landings (t),Discards (%)\na,3,10", "makes this a percentage"),
        ("fleet,Landings (t),Discards (n)\na,3,10", "is a weight, and .* a number"),
        ("fleet,Landings (€)\na,3", "makes this a value"),
        ("fleet,Age (months),catch\na,3,1", "'months' is not read. Give years"),
    ],
)
def test_catches_in_units_that_do_not_fit(cod, table, text, words):
    with pytest.raises(InputError, match=words):
        import_fishery(cod, catches=table(text))


def retitle(folder, name, title, values):
    (folder / f"{name}.txt").write_text(vpa_text(CODES[name], values).replace("A title", title))


@pytest.mark.parametrize(
    ("name", "title", "times"),
    [
        ("n", "STOCK NUMBERS MILLIONS", 1e-3),
        ("n", "Stock in numbers (individuals) (18/Mar/2020)", 1e3),
        ("n", "Numbers*10**-4", 0.1),
        ("n", "cod - stock.n (units : 1e+06 )", 1e-3),
        ("n", "Stock in numbers (1) (2000), Division 7.g", 1),
        ("west", "Stock weights (g)", 1e3),
        ("west", "Mean weight in grams", 1e3),
        ("west", "cod - stock.wt (units : t )", 1e-3),
        ("matprop", "Mature (%)", 100),
    ],
)
def test_lowestoft_title(cod, name, title, times):
    retitle(cod, name, title, SERIES[name] * times)
    assert_means(import_fishery(cod))


def test_lowestoft_title_that_cannot_be_used(cod):
    retitle(cod, "n", "cod - stock.n (units : boxes )", SERIES["n"])
    with pytest.warns(InputWarning, match="n.txt: the unit 'boxes' is not known"):
        import_fishery(cod)
    retitle(cod, "n", "cod - stock.n (units : t )", SERIES["n"])
    with pytest.raises(InputError, match=r"n\.txt: the title says 't', but numbers of fish"):
        import_fishery(cod)
    retitle(cod, "n", "No unit", SERIES["n"] * 1000)
    with pytest.warns(InputWarning, match="canum.txt: .* times what N and F imply"):
        import_fishery(cod)


def test_harvest_rate_in_a_lowestoft_file_or_a_table(cod, table):
    total = SERIES["f"] + SERIES["natmor"]
    rate = SERIES["f"] / total * (1 - np.exp(-total))
    retitle(cod, "f", "cod - harvest (units : hr )", rate)
    assert_means(import_fishery(cod))
    long = pd.DataFrame(rate, YEARS, AGES).stack().rename("Harvest (hr)")
    assert_means(import_fishery([cod, table(long.to_csv(index_label=["year", "age"]))]))


def test_unit_of_n_in_a_table(cod, table):
    millions = pd.DataFrame(SERIES["n"] / 1000, YEARS, AGES)
    long = millions.stack().rename_axis(["year", "age"])
    for text in (
        long.rename("N (millions)").to_csv(),
        long.rename("n_millions").to_csv(),
        long.to_frame("data").assign(unit="unique", units="10^6").to_csv(),
        millions.to_csv(index_label="Year (millions)"),
        "Stock numbers in millions\n" + millions.to_csv(index_label="year"),
    ):
        assert_means(import_fishery([cod, table(text, "N.csv")]))
    with pytest.raises(InputError, match="'log' makes this a logarithm"):
        import_fishery([cod, table(long.rename("N (log)").to_csv())])


def test_flstock_with_percent_mature_and_weights_that_grow_by_season(tmp_path):
    slots = {slot: values[..., None, None] for slot, values in fl_slots(SERIES).items()}
    slots["m"] = slots["m"] / 2
    slots["harvest"] = slots["harvest"] / 2
    slots["mat"] = slots["mat"] * [0, 100]
    slots["stock.wt"] = slots["stock.wt"] * [0.5, 1]
    path = write_r(tmp_path / "a.rds", fl_stock(slots, {"mat": "%"}, season=[1, 2]))
    assert_means(import_fishery(path, f_mean="plain"))


def read_biology(folder, header, first, second, title=""):
    text = f"{title}\nstock,age,natural_mortality,weight_kg,{header}\n"
    (folder / "stock_at_age.csv").write_text(f"{text}a,1,0.2,1,{first}\na,2,0.2,1,{second}\n")
    return read_fishery(folder).stock_at_age


def test_signs_in_the_headers_of_a_fishery(tmp_path):
    assert read_biology(tmp_path, "Maturity (%)", 0.5, 100).maturity.tolist() == [[0.005, 1]]
    assert read_biology(tmp_path, "Maturity (%)", "1%", "50%").maturity.tolist() == [[0.01, 0.5]]
    with pytest.warns(InputWarning, match="no value is above 1, so they are read as fractions"):
        assert read_biology(tmp_path, "Maturity (%)", 0.5, 1).maturity.tolist() == [[0.5, 1]]
    with pytest.raises(InputError, match="this column is not read in %"):
        read_biology(tmp_path, "Price coefficient (%)", 80, 100)
    with pytest.warns(InputWarning, match="weight_kg: it is read in kg, though the title says"):
        read_biology(tmp_path, "maturity", 0, 1, title="Weights in grams")
    wide = "stock,quantity,1,2\na,weight_kg,1,2\na,natural_mortality,1,1\na,Maturity (%),1,80\n"
    (tmp_path / "stock_at_age.csv").write_text(wide)
    assert read_fishery(tmp_path).stock_at_age.maturity.tolist() == [[0.01, 0.8]]
