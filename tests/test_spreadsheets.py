"""Tables as people save them give the same fishery as clean ones, or a clear message."""

import csv
import io
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxfish
from tests.fisheries import random_tables, write_tables
from tests.test_writer import assert_same, renamed


@pytest.fixture(scope="module")
def tables():
    names = {"stock0": "NA", "stock1": "007", "stock2": "Églefin", "fleet0": "Chalut, côtier"}
    return {
        name: frame.round(7)
        for name, frame in renamed(random_tables(0, extras=True), names).items()
    }


@pytest.fixture(scope="module")
def clean(tables):
    return jaxfish.read_fishery(tables)


def as_saved(frame, rng, separator, decimal, thousands):
    def cell(name, value, row):
        if pd.isna(value):
            return ""
        if isinstance(value, bool):
            return rng.choice(["TRUE", "yes", "1"] if value else ["FALSE", "No", "0"])
        if name == "age" and frame.age[frame.stock == row.stock].max() == value:
            return f"{value}+"
        if isinstance(value, float):
            return f"{value:_.7f}".replace(".", decimal).replace("_", thousands)
        keeps_spelling = (
            name == frame.columns[0] and "age" not in frame and "other_stock" not in frame
        )
        return f" {value} " if keeps_spelling or rng.random() < 0.5 else str(value).upper()

    rows = [["", *(cell(n, getattr(row, n), row) for n in frame), ""] for row in frame.itertuples()]
    header = [
        "",
        *(rng.choice([n.upper(), f" {n.title()} ", n.replace("_", " ")]) for n in frame),
        "",
    ]
    rows.insert(rng.integers(len(rows)), [""] * len(header))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=rng.choice(["\n", "\r\n", "\r"]))
    writer.writerows([["Table 1, as of May"], [], header, *rows, []])
    return text.getvalue()


@pytest.mark.parametrize(
    ("encoding", "separator", "decimal", "thousands"),
    [
        ("utf-8", ",", ".", ""),
        ("utf-8-sig", ",", ".", ","),
        ("utf-8", ",", ",", ""),
        ("cp1252", ";", ",", "."),
        ("cp1252", ";", ",", "\u00a0"),
        ("utf-8", ";", ".", "'"),
        ("utf-16", "\t", ",", " "),
        ("utf-16-be", "\t", ".", ""),
    ],
)
def test_saved_any_way(tmp_path, tables, clean, encoding, separator, decimal, thousands):
    rng = np.random.default_rng(0)
    for name, frame in tables.items():
        text = as_saved(frame, rng, separator, decimal, thousands)
        (tmp_path / f"{name.replace('_', ' ').title()} .CSV").write_bytes(text.encode(encoding))
    assert_same(jaxfish.read_fishery(tmp_path), clean)


def test_workbook(tmp_path, tables, clean):
    with pd.ExcelWriter(tmp_path / "fishery.xlsx") as book:
        for name, frame in tables.items():
            frame.to_excel(book, sheet_name=name.upper(), index=False, startrow=2, startcol=1)
            book.sheets[name.upper()]["A1"] = "A title"
        cell = book.sheets["STOCKS"]["B5"]
        cell.value, cell.number_format = 7, "000"
        book.book.create_sheet("Sheet9")
    assert_same(jaxfish.read_fishery(tmp_path / "fishery.xlsx"), clean)
    assert_same(jaxfish.read_fishery(tmp_path), clean)


def test_formula_without_a_value_is_not_a_blank(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "stocks"
    book.active.append(["stock", "bpa_t"])
    book.active.append(["cod", "=1.4*100"])
    book.save(tmp_path / "f.xlsx")
    with pytest.raises(jaxfish.InputError, match="sheet stocks, cell B2: the formula has no"):
        jaxfish.read_fishery(tmp_path / "f.xlsx")


def test_files_from_r_and_pandas_with_row_names(tmp_path, tables, clean):
    for name, frame in tables.items():
        blank = "" if name == "about" else "NA"
        frame.to_csv(tmp_path / f"{name}.csv", na_rep=blank, quoting=csv.QUOTE_NONNUMERIC)
    assert_same(jaxfish.read_fishery(tmp_path), clean)


def test_ages_across_the_columns(tmp_path, tables, clean):
    def across(name, keys):
        long = tables[name].melt([*keys, "age"], var_name="quantity")
        return long.pivot(index=[*keys, "quantity"], columns="age", values="value").reset_index()

    wide = {"stock_at_age": across("stock_at_age", ["stock"]).rename(columns={5: "5+"})}
    wide["fishing_at_age"] = across("fishing_at_age", ["stock", "fleet"]).add_prefix("X")
    wide["fishing_at_age"].columns = [re.sub(r"^X(\D)", r"\1", n) for n in wide["fishing_at_age"]]
    assert_same(jaxfish.read_fishery(write_tables(tables | wide, tmp_path)), clean)

    by_header = tables["stock_at_age"].pivot(index="stock", columns="age")
    assert_same(jaxfish.read_fishery(tables | {"stock_at_age": by_header}), clean)

    wide["stock_at_age"].loc[wide["stock_at_age"].quantity == "maturity", 3] = 50
    with pytest.raises(jaxfish.InputError, match=r"row \d+, column 3 \(maturity\): '50'"):
        jaxfish.read_fishery(tables | wide)
    unnamed = wide["stock_at_age"].drop(columns="quantity")
    with pytest.raises(jaxfish.InputError, match="Add a column called quantity"):
        jaxfish.read_fishery(tables | {"stock_at_age": unnamed})


def test_lengths_across_the_columns(tmp_path):
    (tmp_path / "lengths.csv").write_text("year;20,5;21;21,5+\n2001;1;;3,5\n2002;4;5;6\n")
    (samples,) = jaxfish.read_fishery(tmp_path).lengths
    np.testing.assert_equal(samples.edges_mm, [20.5, 21, 21.5, 22])
    np.testing.assert_equal(samples.landings, [[1, 0, 3.5], [4, 5, 6]])
    assert samples.plus_group


def read_stocks(folder, text, encoding="utf-8"):
    (folder / "stocks.csv").write_bytes(text.encode(encoding))
    return jaxfish.read_fishery(folder).stocks


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("stock,bpa_t\na,1.234\n", [1.234]),
        ("stock;bpa_t\na;1,234\nb;0,5\n", [1.234, 0.5]),
        ("stock;bpa_t;t0_years\na;1,234;-0,5\n", [1.234]),
        ('stock,bpa_t\na,"1,234"\nb,"1,234,567"\n', [1234, 1234567]),
        ("stock;bpa_t\na;1.234\nb;2.000,5\n", [1234, 2000.5]),
        ("stock;bpa_t\na;1 234\n", [1234]),
    ],
)
def test_other_cells_settle_the_decimal_mark(tmp_path, text, values):
    assert read_stocks(tmp_path, text).bpa_t.tolist() == values


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('stock,bpa_t\na,"1,234"\n', "row 2, column bpa_t: '1,234' is ambiguous"),
        ("stock;bpa_t\na;1,234\nb;20\n", "'1,234' is ambiguous"),
        ("stock;bpa_t\na;1.234\n", "'1.234' is ambiguous"),
        ('stock,bpa_t\na,"1,234"\nb,5000.5\n', "'1,234' is ambiguous"),
        ("stock;bpa_t\na;0,5\nb;0.5\nc;0.7\n", "row 2, column bpa_t: '0,5' has another decimal"),
        ("stock;bpa_t\na;12,34,5\n", "is not valid"),
        ("stock,bpa_t\na,1,234\n", "row 2: 3 cells under a header of 2"),
        ("stock,bpa_t,\na,1,234\n", "numbers but no header"),
        ("stock,bpa_kg\na,1\n", "looks like 'bpa_t'"),
        ("stcok,bpa_t\na,1\n", "looks like 'stock'"),
        ("stock,bpa_t,BPA T\na,1,2\n", "is the same column"),
        ("stock\ncod\nCOD\n", "repeats the stock of row 2"),
    ],
)
def test_doubt_is_said_and_not_guessed(tmp_path, text, words):
    with pytest.raises(jaxfish.InputError, match=words):
        read_stocks(tmp_path, text)


def test_weak_evidence_is_pointed_out(tmp_path):
    with pytest.warns(jaxfish.InputWarning, match="'1,234' is ambiguous, and was read as 1234"):
        read_stocks(tmp_path, 'stock,bpa_t,t0_years\na,"1,234",0.5\n')
    with pytest.warns(jaxfish.InputWarning, match="is not UTF-8, and was read in the encoding"):
        read_stocks(tmp_path, "stock\nТреска атлантическая\n", "cp1251")  # noqa: RUF001
    with pytest.warns(jaxfish.InputWarning, match="'Total' is read as a stock"):
        read_stocks(tmp_path, "stock\ncod\nTotal\n")


def test_percent_and_misplaced_plus(tmp_path):
    text = "stock,age,natural_mortality,weight_kg,maturity\na,1,0.2,1,25%\na,2+,0.2,1,1\n"
    (tmp_path / "stock_at_age.csv").write_text(text)
    assert jaxfish.read_fishery(tmp_path).stock_at_age.maturity.tolist() == [[0.25, 1]]
    (tmp_path / "stock_at_age.csv").write_text(text.replace("a,1,", "a,1+,"))
    with pytest.raises(jaxfish.InputError, match="row 2, column age: only a stock's last"):
        jaxfish.read_fishery(tmp_path)


def test_newer_version_is_refused_before_anything_else(tmp_path):
    (tmp_path / "about.csv").write_text("key,value\nnew_key,x\nformat_version,3\n")
    (tmp_path / "stocks.csv").write_text("stock,bpa_tt\ncod,x\n")
    with warnings.catch_warnings(action="ignore"):
        (problem,) = jaxfish.check_fishery(tmp_path).problems
    assert "format versions up to 2, not '3'. It is from a newer jaxfish" in problem
