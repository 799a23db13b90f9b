"""Saving a fishery and reading it back changes nothing."""

import csv
import dataclasses

import jax
import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxfish
from jaxfish.examples import example_folders
from jaxfish.io.schema import COLUMNS, TABLES
from jaxfish.model.tables.columns import Range, Rows
from tests.fisheries import random_tables

AWKWARD = ["=1+1", "+cod", "-x", "@sum", "'=q", "NA", "007", "1,234", 'a "b"; c', "Ærø 鱈", "8+"]


def assert_same(one, other):
    assert jax.tree.structure(one) == jax.tree.structure(other)
    for left, right in zip(jax.tree.leaves(one), jax.tree.leaves(other), strict=True):
        np.testing.assert_array_equal(left, right)


def renamed(tables, names):
    keys = ("stock", "other_stock", "fleet", "scenario", "sex")
    return {
        name: frame.assign(**{key: frame[key].replace(names) for key in keys if key in frame})
        for name, frame in tables.items()
    }


def random_fishery(seed):
    rng = np.random.default_rng(seed)
    ages = tuple(rng.integers(1, 8, rng.integers(3, 5)))
    tables = random_tables(seed, ages, int(rng.integers(1, 4)), extras=seed % 2 == 1)
    lengths = {"stock": "stock1", "year": [2001, 2001, 2000], "sex": ["f", "f", "m"]}
    lengths |= {"length_mm": [20.1, 20.7, 20.3], "landings": rng.uniform(0, 1e7, 3)}
    lengths |= {"discards": [2, 0, None], "plus_group": [None, seed % 3 == 0, None]}
    tables["lengths"] = pd.DataFrame(lengths)
    tables["about"] = pd.DataFrame({"key": ["title", "note"], "value": ["=t", "one,\ntwo"]})
    old = ["stock0", "stock1", "fleet0", "dear", "f"]
    return jaxfish.read_fishery(
        renamed(tables, dict(zip(old, rng.permutation(AWKWARD).tolist(), strict=False)))
    )


@pytest.mark.parametrize("seed", range(8))
def test_round_trip(tmp_path, seed):
    fishery = random_fishery(seed)
    jaxfish.save_fishery(fishery, tmp_path)
    assert_same(jaxfish.read_fishery(tmp_path), fishery)
    for path in tmp_path.iterdir():
        cells = [
            cell for row in csv.reader(path.read_text("utf-8-sig").splitlines()) for cell in row
        ]
        assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} <= {"-0.1"}


@pytest.mark.parametrize("name", example_folders())
def test_examples_round_trip(tmp_path, name):
    fishery = jaxfish.read_fishery(name)
    jaxfish.save_fishery(fishery, tmp_path)
    assert_same(jaxfish.read_fishery(tmp_path), fishery)


@pytest.mark.parametrize("name", [name for name in TABLES if issubclass(TABLES[name], Rows)])
def test_row_tables_round_trip(tmp_path, name):
    def values(column):
        if isinstance(column.valid, Range):
            return [value for value in (1, 2, 0.5, 0.25) if column.valid.holds(value)][:2]
        return {str: ["a", "b"], bool: [True, False]}.get(column.valid) or column.valid[:2]

    frame = pd.DataFrame({key: values(column) for key, column in COLUMNS[name].items()})
    fishery = jaxfish.read_fishery({name: frame})
    jaxfish.save_fishery(fishery, tmp_path)
    assert_same(jaxfish.read_fishery(tmp_path), fishery)


def test_force_replaces_the_whole_fishery_and_nothing_else(tmp_path, biscay):
    jaxfish.save_fishery(random_fishery(1), tmp_path)
    (tmp_path / "notes.md").write_text("mine")
    with pytest.raises(jaxfish.InputError, match="--force"):
        jaxfish.save_fishery(biscay, tmp_path)
    jaxfish.save_fishery(biscay, tmp_path, force=True)
    assert_same(jaxfish.read_fishery(tmp_path), biscay)
    assert (tmp_path / "notes.md").read_text() == "mine"


def test_what_would_not_read_back_is_refused(tmp_path, biscay):
    def changed(table, **fields):
        return dataclasses.replace(
            biscay, **{table: dataclasses.replace(biscay.table(table), **fields)}
        )

    scenarios = biscay.fuel.scenarios
    for fishery, words in [
        (changed("stocks", names=(" cod", "hake", "sole")), "no spaces around it"),
        (changed("stocks", names=("cod", "cod", "sole")), "repeats the stock"),
        (changed("stocks", blim_t=np.array([-1.0, 0, 0])), "stocks.csv, row 2, column blim_t"),
        (changed("stocks", blim_t=np.array([np.nan, 0, 0])), "column blim_t, nan would change"),
        (changed("fuel", years=(0, *biscay.fuel.years[1:])), "fuel scenario needs"),
        (changed("fuel", scenarios=("", *scenarios[1:])), "column scenario"),
    ]:
        with pytest.raises(jaxfish.InputError, match=words):
            jaxfish.save_fishery(fishery, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("seed", range(3))
def test_workbook_round_trip_has_no_formulas(tmp_path, seed):
    fishery, path = random_fishery(seed), tmp_path / "fishery.xlsx"
    jaxfish.save_fishery(fishery, path)
    assert_same(jaxfish.read_fishery(path), fishery)
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert "=t" in [cell.value for cell in cells]
    with pytest.raises(jaxfish.InputError, match="--force"):
        jaxfish.save_fishery(fishery, path)


def test_every_awkward_name_survives(tmp_path):
    fishery = jaxfish.read_fishery({"stocks": pd.DataFrame({"stock": [*AWKWARD, 'x" ,y', "'t"]})})
    for target in (tmp_path / "folder", tmp_path / "book.xlsx"):
        jaxfish.save_fishery(fishery, target)
        assert jaxfish.read_fishery(target).stocks.names == (*AWKWARD, 'x" ,y', "'t")
