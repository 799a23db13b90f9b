"""The tables and columns of the fishery format."""

from jaxfish.model.columns import COUNT, NON_NEGATIVE, WHOLE, Column, Table
from jaxfish.model.gear import Gear
from jaxfish.model.lengths import GROUP_KEYS
from jaxfish.model.tables import (
    FishingAtAge,
    Fleets,
    Fuel,
    RecruitmentCorrelation,
    RecruitmentHistory,
    StockAtAge,
    Stocks,
)

FORMAT_VERSION = 1

TABLES: dict[str, type[Table]] = {
    "stocks": Stocks,
    "fleets": Fleets,
    "stock_at_age": StockAtAge,
    "fishing_at_age": FishingAtAge,
    "gear": Gear,
    "recruitment": RecruitmentHistory,
    "recruitment_correlation": RecruitmentCorrelation,
    "fuel": Fuel,
}

_NAME = Column(str, required=True)
_NUMBERED_KEYS = {"age": Column(COUNT, required=True), "year": Column(WHOLE, required=True)}

KEYS: dict[str, tuple[str, ...]] = {
    **{name: table.keys for name, table in TABLES.items()},
    "lengths": ("stock", *GROUP_KEYS, "length_mm"),
    "about": (),
}

COLUMNS: dict[str, dict[str, Column]] = {
    **{
        name: {key: _NUMBERED_KEYS.get(key, _NAME) for key in table.keys} | table.columns()
        for name, table in TABLES.items()
    },
    "lengths": {
        "stock": Column(str),
        "fleet": Column(str),
        "year": Column(WHOLE),
        "quarter": Column(COUNT),
        "sex": Column(str),
        "length_mm": Column(NON_NEGATIVE, required=True),
        "plus_group": Column(bool),
        "landings": Column(NON_NEGATIVE, required=True),
        "discards": Column(NON_NEGATIVE),
    },
    "about": {
        "key": Column(("format_version", "title", "currency", "note"), required=True),
        "value": Column(str),
    },
}
