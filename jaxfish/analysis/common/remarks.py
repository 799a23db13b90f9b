"""Assumptions that every analysis by age has to state beside its figures."""

import numpy as np

from jaxfish.model.fishery import Fishery
from jaxfish.words import listed

_WITHOUT_AGES = {
    "survey": "The catch of {} is a harvest rate times the surveyed abundance, which is taken to "
    "stay as it is however hard the fishing.",
    "catches": "Only the catch of {} is known, and it is taken to follow effort in proportion.",
}


def on_stocks_without_ages(fishery: Fishery) -> list[str]:
    """What is assumed of the stocks that have no dynamics."""
    names = np.array(fishery.stocks.names)
    whose = {
        text: names[fishery.stocks.are_assessed_by(kind)] for kind, text in _WITHOUT_AGES.items()
    }
    return [text.format(listed(stocks)) for text, stocks in whose.items() if len(stocks)]
