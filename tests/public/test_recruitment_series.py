"""Biscay with ICES's recruitment series resampled, as the paper does."""

import pandas as pd
import pytest

import jaxfish
from tests.fisheries import example_tables

SERIES = {"nephrops": ("nep-8ab", 2005), "hake": ("hke-nrtn", 2009), "sole": ("sol-bisc", 2009)}


def test_only_sole_fails(public):
    series = pd.read_csv(public / "recruitment" / "series.csv").groupby(["FishStock", "AssYear"])
    tables, history = example_tables("bay-of-biscay"), []
    for stock, mean in tables["stocks"].set_index("stock")["recruits_thousands"].items():
        own = series.get_group(SERIES[stock])
        scaled = own["Recruitment"] * mean / own["Recruitment"].mean()
        history.append(
            pd.DataFrame({"stock": stock, "year": own["Year"], "recruits_thousands": scaled})
        )
    tables["recruitment"] = pd.concat(history)
    del tables["stocks"]["recruitment_cv"]
    result = jaxfish.viability(jaxfish.read_fishery(tables), trajectories=200_000)
    risks = result.to_dict()["stocks"]
    assert result.p_biological == pytest.approx(0.987, abs=0.0015)
    assert risks["hake"]["p_below_bpa"] + risks["nephrops"]["p_below_bpa"] < 0.0005
