"""Each year's recruits beside the SSB that they came from."""

import numpy as np
import pandas as pd

from jaxfish.model.fishery import Fishery

# Fewer pairs than this say next to nothing of a curve's two parameters and its noise.
FEWEST_PAIRS = 5


def history_of(fishery: Fishery, stock: int) -> pd.DataFrame:
    """A stock's rows of the `history` table, by year. Without any, it is empty."""
    history = fishery.table("history")
    years = history.spans[stock]
    columns = {
        name: np.asarray(getattr(history, name))[stock, : len(years)] for name in history.columns()
    }
    return pd.DataFrame(columns, pd.Index(years, name="year"))


def paired(ssb_t: pd.Series, recruits_thousands: pd.Series, lag: int) -> pd.DataFrame:
    """By the year of recruitment, for the years in which both are known."""
    parents = ssb_t.set_axis(ssb_t.index + lag)
    pairs = pd.DataFrame({"ssb_t": parents, "recruits_thousands": recruits_thousands})
    return pairs.dropna().sort_index().rename_axis("year")


def can_be_fitted(pairs: pd.DataFrame, fewest: int = FEWEST_PAIRS) -> bool:
    """Whether there are enough pairs, at more than a couple of SSBs."""
    return len(pairs) >= fewest and pairs["ssb_t"].nunique() > 2
