"""Bad input gets one message with the file, row, column and remedy."""

import numpy as np
import pandas as pd
import pytest

import jaxfish
from tests.fisheries import example_tables, random_tables, write_tables


def with_cell(table, row, column, value):
    """The test fishery with one cell changed. `row` counts as in a spreadsheet."""
    tables = random_tables(0, extras=True)
    frame = tables[table] = tables[table].astype(object)
    if column not in frame:
        frame[column] = None
    frame.loc[row - 2, column] = value
    return tables


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "remedy"),
    [
        ("stocks", 3, "stock", "stock0", "repeats the stock of row 2"),
        ("stocks", 2, "stock", "", "blank"),
        ("stocks", 2, "blim_t", -1, "0 or more"),
        ("stocks", 2, "bpa_t", "inf", "Give a number"),
        ("stocks", 2, "bpa_t", "1e999", "Give a number"),
        ("stocks", 2, "bpa_t", "lots", "Give a number"),
        ("stocks", 2, "k_per_year", "", "linf_mm needs a value"),
        ("stocks", 2, "recruitment_rule", "riker", "Did you mean 'ricker'"),
        ("stocks", 4, "ricker_b_per_t", "", "ricker rule needs"),
        ("stocks", 2, "recruitment_autocorrelation", 1, "both excluded"),
        ("stock_at_age", 4, "maturity", 75, "fraction from 0 to 1"),
        ("stock_at_age", 4, "weight_kg", "", "blank"),
        ("stock_at_age", 7, "age", 7, "no row for age 6"),
        ("stock_at_age", 4, "age", 1.5, "whole number"),
        ("stock_at_age", 4, "stock", "stok0", "Did you mean 'stock0'"),
        ("fleets", 2, "managed", "maybe", "true or false"),
        ("fleets", 2, "vessels", 0, "above 0"),
        ("fishing_at_age", 5, "fleet", "ghost", "not in the fleets table"),
        ("fishing_at_age", 5, "age", 9, "has ages 0 to 5"),
        ("fishing_at_age", 5, "discard_fraction", 1.01, "fraction"),
        ("gear", 2, "sorting_slope_per_mm", "", "Give both"),
        ("fuel", 2, "year", 2024, "Number its years 1, 2, 3"),
        ("fuel", 5, "year", 5, "no row for year 4"),
    ],
)
def test_bad_cell(tmp_path, table, row, column, value, remedy):
    write_tables(with_cell(table, row, column, value), tmp_path)
    with pytest.raises(jaxfish.InputError) as error:
        jaxfish.read_fishery(tmp_path)
    assert f"{table}.csv, row {row}, column {column}: " in str(error.value)
    assert remedy in str(error.value)


def test_misspelt_and_unknown_names():
    with pytest.raises(jaxfish.InputError, match="looks like 'bpa_t'"):
        jaxfish.read_fishery(with_cell("stocks", 2, "bpa", 1))
    with pytest.warns(jaxfish.InputWarning, match="'source' is not a known column"):
        jaxfish.read_fishery(with_cell("stocks", 2, "source", "ICES"))
    tables = random_tables(0)
    tables["gears"] = tables.pop("gear")
    with pytest.raises(jaxfish.InputError, match="looks like 'gear'"):
        jaxfish.read_fishery(tables)


def test_inputs_without_effect_are_pointed_out():
    with pytest.warns(jaxfish.InputWarning, match="row 2, column recruitment_cv: not used"):
        jaxfish.read_fishery(with_cell("stocks", 2, "recruitment_cv", 0.3))
    with pytest.warns(jaxfish.InputWarning, match="replaces the pair's discard_fraction"):
        jaxfish.read_fishery(with_cell("fishing_at_age", 2, "discard_fraction", 0.3))


def test_impossible_correlations():
    tables = random_tables(0)
    pairs = {"stock": ["stock0", "stock1"], "other_stock": ["stock1", "stock2"], "correlation": 0.9}
    with pytest.raises(jaxfish.InputError, match="cannot all hold"):
        jaxfish.read_fishery({**tables, "recruitment_correlation": pd.DataFrame(pairs)})


def test_size_limits():
    with pytest.raises(jaxfish.InputError, match="row 202, column stock: over the limit of 200"):
        jaxfish.read_fishery({"stocks": pd.DataFrame({"stock": range(201)})})
    with pytest.raises(jaxfish.InputError, match="limit of 1,000 fleets"):
        jaxfish.read_fishery({"fleets": pd.DataFrame({"fleet": range(1001)})})
    ages = {"stock": "cod", "age": range(201), "natural_mortality": 0.2, "weight_kg": 1}
    with pytest.raises(jaxfish.InputError, match="limit of 200 ages"):
        jaxfish.read_fishery({"stock_at_age": pd.DataFrame(ages)})


def test_size_limit_across_the_columns():
    frame = pd.DataFrame({"stock": ["cod"], "fleet": "a", **dict.fromkeys(range(201), 0.1)})
    with pytest.raises(jaxfish.InputError, match="limit of 200 ages"):
        jaxfish.read_fishery({"fishing_at_age": frame})


def test_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "stocks.csv").open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(jaxfish.InputError, match="limit of 200 MB"):
        jaxfish.read_fishery(tmp_path)


def test_values_land_in_their_cells(biscay):
    fishing = example_tables("bay-of-biscay")["fishing_at_age"]
    for stock, fleet, age, rate, _ in fishing.itertuples(index=False):
        s, f = biscay.stocks.names.index(stock), biscay.fleets.names.index(fleet)
        a = biscay.stock_at_age.ages[s].index(age)
        assert biscay.fishing_at_age.fishing_mortality[s, f, a] == rate
    assert biscay.stock_at_age.ages == (range(1, 10), range(9), range(2, 9))


def test_lengths_fill_absent_classes_and_mark_unsampled_discards():
    rows = {"year": [2001, 2001, 2000], "length_mm": [20, 26, 22], "landings": [5, 7, 1]}
    frame = pd.DataFrame({**rows, "discards": [2, 0, None]})
    (samples,) = jaxfish.read_fishery({"lengths": frame}).lengths
    assert (samples.keys, samples.groups) == (("year",), ((2000,), (2001,)))
    np.testing.assert_equal(samples.edges_mm, [20, 22, 24, 26, 28])
    np.testing.assert_equal(samples.landings, [[0, 1, 0, 0], [5, 0, 0, 7]])
    np.testing.assert_equal(samples.discards, [[np.nan] * 4, [2, 0, 0, 0]])
