"""A fishery from the input tables that ICES's MFYPR and MFDP programs print."""

import csv
import io

import pandas as pd


def first_table(text, header):
    """The first block of rows under a header line that starts with `header`."""
    lines = text[text.index(header) :].splitlines()
    end = next(row for row, line in enumerate(lines) if not line.strip('" '))
    return pd.read_csv(io.StringIO("\n".join(lines[:end])))


def fishery_tables(text):
    biology = first_table(text, '"Age","N"' if '"Age","N"' in text else '"Age","M"')
    catch = first_table(text, '"Age","Sel"')
    ages = next(row[0] for row in csv.reader(io.StringIO(text)) if "Fbar age range" in row[0])
    low, high = ages.rpartition(":")[2].split("-")
    columns = {"Age": "age", "M": "natural_mortality", "Mat": "maturity", "SWt": "weight_kg"}
    columns |= {"PF": "f_before_spawning", "PM": "m_before_spawning", "N": "numbers_thousands"}
    at_age = biology.rename(columns=columns).assign(
        stock="nephrops", landings_weight_kg=catch["CWt"], discards_weight_kg=catch["DCWt"]
    )
    total = catch["Sel"] + catch["DSel"]
    fishing = {"stock": "nephrops", "fleet": "all", "age": catch["Age"], "fishing_mortality": total}
    stock = {"stock": ["nephrops"], "fbar_min_age": low, "fbar_max_age": high}
    return {
        "stocks": pd.DataFrame(stock),
        "stock_at_age": at_age,
        "fishing_at_age": pd.DataFrame({**fishing, "discard_fraction": catch["DSel"] / total}),
    }
