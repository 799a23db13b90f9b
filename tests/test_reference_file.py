"""A table of reference points gives the same values however it is laid out."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxfish import InputError, InputWarning
from jaxfish.io.importing.reference_file import read_reference_points

COLUMNS = [
    "blim_t",
    "bpa_t",
    "btrigger_t",
    "fmsy",
    "fmsy_lower",
    "fmsy_upper",
    "flim",
    "fpa",
    "recruits_thousands",
]
TWO_STOCKS = {"cod": {"blim_t": 4200, "fmsy": 0.29}, "Sole 7e": {"fmsy": 0.25}}


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "points.csv").write_text(text, encoding="utf-8")
        notes = []
        table = read_reference_points(tmp_path / "points.csv", notes)
        assert list(table) == COLUMNS
        assert (table.dtypes == np.float64).all()
        return {stock: row.dropna().to_dict() for stock, row in table.iterrows()}, " ".join(notes)

    return read_text


@pytest.mark.parametrize(
    "header",
    [
        "stock,Blim,Bpa,MSYBtrigger,FMSY,Fmsy_lower,FMSYupper,Flim,Fpa,Recruitment",
        "StockKeyLabel,B_lim,B pa,MSY Btrigger,F_MSY,FMSY lower,Fmsy (upper),FLim,F.pa,recruits",
        "FishStock,Blim (t),Bpa [tonnes],Btrigger,Fmsy (ages 2-4),Flower,Fupper,Flim,Fpa,Rec",
        ",".join(["stock", *COLUMNS]),
    ],
)
def test_spellings(read, header):
    values = [100, 140, 150, 0.3, 0.2, 0.4, 0.9, 0.6, 5000]
    points, notes = read(f"{header}\ncod,{','.join(map(str, values))}\n")
    assert points == {"cod": dict(zip(COLUMNS, values, strict=True))}
    assert not notes


@pytest.mark.parametrize(
    "text",
    [
        "stock,Blim,Fmsy\ncod,4200,0.29\nSole 7e,NA,0.25\n",
        "Reference points\n\nstock;Blim;Fmsy\ncod;4 200;0,29\nSole 7e;Not defined;0,25\n",
        '"","stock","Blim","Fmsy"\n"1","cod",4200,0.29\n"2","Sole 7e",NA,0.25\n',
        '"","Blim","Fmsy"\n"cod",4200,0.29\n"Sole 7e",NA,0.25\n',
        "stock,reference point,value\ncod,Blim,4200\nCOD,Fmsy,0.29\nSole 7e,Fmsy,0.25\n",
        "stock,point,value,unit\ncod,Blim,4.2,kt\ncod,Fmsy,0.29,\nSole 7e,Fmsy,25,%\n",
        "stock,point,value (kt)\ncod,Blim,4.2\ncod,Fmsy,0.29\nSole 7e,Fmsy,0.25\n",
        "stock\tcod\tSole 7e\nBlim\t4200\t\nFmsy\t0.29\t0.25\n",
        ",cod,Sole 7e,basis\nF0.1,0.1,0.1,YPR\nBlim (kt),4.2,-,Bloss\nFmsy,0.29,0.25,EqSim\n",
        "stock,Blim ('000 t),Fmsy (%)\ncod,4.2,29\nSole 7e,,25\n",
        "stock,Blim_kg,Fmsy\ncod,4200000,0.29\nSole 7e,,0.25\n",
        "Biomass in thousand tonnes\nstock,Blim,Fmsy\ncod,4.2,0.29\nSole 7e,,0.25\n",
        "stock,Blim,Fmsy,StockSizeUnits\ncod,4.2,0.29,kt\nSole 7e,,0.25,ratio\n",
    ],
)
def test_layouts_and_units(read, text):
    points, _ = read(text)
    assert points == {stock: pytest.approx(values) for stock, values in TWO_STOCKS.items()}


@pytest.mark.parametrize(
    "text",
    [
        "Blim,Fmsy\n4200,0.29\n",
        "Framework,Reference point,Value,Basis\nMSY,FMSY,0.29,EqSim\nPA,Blim,4200,Bloss\n",
    ],
)
def test_one_stock_without_a_name(read, text):
    assert read(text)[0] == {"": TWO_STOCKS["cod"]}


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Stock", "Blim", "Recruitment (millions)"], ["cod", 1.234, 2.5]):
        book.active.append(row)
    book.save(tmp_path / "points.xlsx")
    table = read_reference_points(tmp_path / "points.xlsx", [])
    assert table.loc["cod"].dropna().to_dict() == {"blim_t": 1.234, "recruits_thousands": 2500}


def test_what_is_not_used_is_named(read):
    _, notes = read("stock,Blim,Blim basis,Fmgt,RecruitmentAge\ncod,4200,Bloss,0.3,1\n")
    assert "not used: Blim basis, Fmgt, RecruitmentAge." in notes
    _, notes = read("stock,point,value\ncod,Blim,4200\ncod,Bmgt,see the plan\n")
    assert "not used: Bmgt." in notes


def test_the_latest_assessment_is_used(read):
    text = "stock,AssessmentYear,Blim,Bpa\ncod,2021,5,\ncod,2019,4,9\nsole,2018,2,3\n"
    points, notes = read(text)
    assert points == {"cod": {"blim_t": 5}, "sole": {"blim_t": 2, "bpa_t": 3}}
    assert "the latest is used: cod 2021." in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stock,Blim\ncod,1\nCod,2\n", "row 3, column stock: 'Cod' is given twice.* row 2"),
        ("stock,year,Blim\ncod,2020,1\ncod,2020,2\n", "row 3, column stock: 'cod' is given twice"),
        ("stock,point,value\ncod,Blim,1\ncod,B_lim,2\n", "row 3, .*given twice"),
        ("Blim,Bpa\n1,2\n3,4\n", "row 3, column Blim: .*Add a column stock"),
        ("stock,Blim\ncod,-1\n", "row 2, column Blim: '-1' is not valid. Give a number"),
        ("stock,Fmsy\ncod,0.2-0.4\n", "row 2, column Fmsy: '0.2-0.4' is not valid"),
        ("stock,Blim\n,1\n", "row 2, column stock: the cell is blank"),
        ("stock,Btrigger,MSY Btrigger\ncod,1,2\n", "column MSY Btrigger: it and 'Btrigger'"),
        ("stock,Btrigger (millions)\nnep,540\n", "'millions' cannot be converted to tonnes"),
        ("stock,Blim (boxes)\ncod,540\n", r"column Blim \(boxes\): 'boxes' cannot be converted"),
        ("stock,Fmsy (t)\ncod,540\n", "'t' cannot be converted to a rate per year"),
        ("stock,Blim,units\ncod,0.3,ratio\n", "row 2, column units: 'ratio' cannot be converted"),
        ("stock,Blim (t),unit\ncod,3,kt\n", "given as 't' and as 'kt'"),
        ("stock,price\ncod,3\n", "holds no reference points"),
        ("stock,Blim\n", "holds no reference points"),
        ("Blim,4200\nBpa,5800\n", "has no header"),
    ],
)
def test_refusals(read, text, words):
    with pytest.raises(InputError, match=f"points.csv.*{words}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stock,Blim,Bpa\ncod,5,4\n", "row 2, column Bpa: Bpa is below Blim for 'cod'"),
        ("stock,Fmsy,Flim\ncod,0.5,0.4\n", "Fmsy is above Flim"),
        ("stock,Fmsy,Fmsy_upper\ncod,0.5,0.4\n", "Fmsy is above its range"),
        ("stock,Fmsy,Fmsy_lower\ncod,0.3,0.4\n", "Fmsy is below its range"),
        ("In thousands\nstock,Blim,Bpa\ncod,4,5\n", "biomass is read as tonnes"),
    ],
)
def test_doubts(read, text, words):
    with pytest.warns(InputWarning, match=words):
        points, notes = read(text)
    assert len(points["cod"]) == 2
    assert words in notes


@pytest.mark.filterwarnings("ignore::jaxfish.errors.InputWarning")
@pytest.mark.parametrize(
    "name", ["mixfish-celtic-2020/tables/BRPs.csv", "ices-78-stocks/derived_stocks.csv"]
)
def test_ices_tables(public, name):
    table = read_reference_points(public / name, [])
    written = pd.read_csv(public / name, index_col="stock").rename(columns=str.lower)
    assert list(table.index) == list(written.index)
    for column, header in {"blim_t": "blim", "btrigger_t": "msybtrigger", "fmsy": "fmsy"}.items():
        np.testing.assert_allclose(table[column], written[header])
