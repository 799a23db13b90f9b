"""Find the stocks, fits and stock-recruit series among an R file's objects."""

import dataclasses
from collections.abc import Mapping

from jaxfish.io.importing.fldraws import are_draws
from jaxfish.io.importing.rvalue import RValue

FLSTOCK = "FLStock"
SAM_FIT = "SAM fit"
FLSR = "FLSR"
# How far down lists of lists a stock is looked for.
_DEPTH = 3
_LONGEST_NAME = 200
# A list with so many stocks would be over the limit on R objects.
_LONGEST_LIST = 100_000


@dataclasses.dataclass(frozen=True)
class Candidate:
    """An object that can be imported.

    Attributes:
        kind: `FLSTOCK`, `SAM_FIT` or `FLSR`.
        title: Its name in its list, or else the name that it gives itself, if any.
        label: What its object is called, or its position in a list.
        values: The object, or the FLStocks that are draws of one.
    """

    kind: str
    title: str
    label: str
    values: list[RValue]


@dataclasses.dataclass
class Contents:
    """What a file holds.

    Attributes:
        found: What can be imported.
        skipped: The labels of the rest.
        classes: Those of the objects that were looked at.
    """

    found: list[Candidate] = dataclasses.field(default_factory=list)
    skipped: list[str] = dataclasses.field(default_factory=list)
    classes: set[str] = dataclasses.field(default_factory=set)


def search(objects: Mapping[str, RValue]) -> Contents:
    """Look through a workspace's objects, and through its lists."""
    contents = Contents()
    for name, value in objects.items():
        _look(contents, value, tidy(name), "", 0)
    return contents


def tidy(name: str) -> str:
    """A name from the file, fit for a message."""
    return " ".join(name[:_LONGEST_NAME].split())


def _kind(value: RValue) -> str | None:
    """FLR's objects are known by their slots, so that their subclasses count too."""
    slots = value.attributes.keys()
    # A fitted model may have N, F and catches too, but not the biology.
    is_stock = value.class_name.startswith("FLStock") or slots >= {"m", "mat", "stock.wt"}
    if is_stock and slots >= {"harvest", "landings.n", "range"}:
        return FLSTOCK
    # FLBEIA's FLSRsim holds a simulation's settings, and no fit.
    if slots >= {"rec", "ssb", "model", "params"} and value.class_name != "FLSRsim":
        return FLSR
    return SAM_FIT if "sam" in value.classes else None


def _look(contents: Contents, value: RValue, label: str, name_in_list: str, depth: int) -> None:
    if value.kind != "list" and not value.attributes:
        contents.skipped.append(label)
        return
    if kind := _kind(value):
        title = tidy(" ".join(value.labels("name")))
        title = name_in_list or ("" if title == "NA" else title)
        contents.found.append(Candidate(kind, title, label, [value]))
        return
    contents.classes.add(value.class_name)
    # A samset holds the retrospective or leave-one-out runs of a fit, which are no other stocks.
    if value.kind != "list" or depth == _DEPTH or "samset" in value.classes:
        contents.skipped.append(label)
        return
    items = value.items
    if len(items) > _LONGEST_LIST:
        contents.skipped.append(f"{label} (a list of over {_LONGEST_LIST:,}, not searched)")
        return
    names = list(map(tidy, value.names))
    if items and all(_kind(item) == FLSTOCK for item in items) and are_draws(items, names):
        contents.found.append(
            Candidate(FLSTOCK, name_in_list or _shared_title(items), label, items)
        )
        return
    found = len(contents.found)
    skipped = len(contents.skipped)
    for position, (name, item) in enumerate(zip(names, items, strict=True), 1):
        _look(contents, item, name or f"{label} {position}", name, depth + 1)
    if len(contents.found) == found:
        contents.skipped[skipped:] = [label]


def _shared_title(draws: list[RValue]) -> str:
    """The words that all draws' names start with, as in `cod 1` and `cod 2`."""
    titles = [tidy(" ".join(draw.labels("name"))).split() for draw in draws]
    shared = []
    for words in zip(*titles, strict=False):
        if len(set(words)) > 1:
            break
        shared.append(words[0])
    return "" if shared == ["NA"] else " ".join(shared)
