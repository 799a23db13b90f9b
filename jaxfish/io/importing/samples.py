"""Length samples from several files, merged into the `lengths` table."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io import units
from jaxfish.io.importing.measures import to_one_unit
from jaxfish.io.importing.notes import listed, remark
from jaxfish.io.importing.tables import one_spelling
from jaxfish.io.lengths import uneven_classes
from jaxfish.io.units import Unit
from jaxfish.model.tables.lengths import GROUP_KEYS

MILLIMETRES = {"mm": 1.0, "cm": 10.0}
_COUNTS = ["landings", "discards"]


@dataclasses.dataclass
class Samples:
    """The counts by length in one file.

    Attributes:
        rows: `length`, `landings`, `discards`, and any of `stock`, `plus_group` and the group keys.
        unit: Of `length`, if the file says.
        count_unit: Of `landings` and `discards`, if the file says.
        midpoints: Whether `length` is the middle of a class, if the file says.
    """

    place: str
    rows: pd.DataFrame
    unit: Unit | None = None
    count_unit: Unit | None = None
    midpoints: bool | None = None
    notes: list[str] = dataclasses.field(default_factory=list)


def lengths_table(
    files: Sequence[Samples], unit: str | None, midpoints: bool, notes: list[str]
) -> pd.DataFrame:
    """One row for each stock, group and class. Every file's rows must name their stock."""
    keys = ["stock", *(key for key in GROUP_KEYS if all(key in file.rows for file in files))]
    for key in GROUP_KEYS:
        lacking = [file.place for file in files if key not in file.rows]
        if 0 < len(lacking) < len(files):
            if key == "year":
                raise InputError(
                    f"{lacking[0]} gives no year, but other files do. Add a year column."
                )
            notes.append(
                f"Length samples are added up over {key}, which {lacking[0]} does not give."
            )
    frames = [_on_edges(file, unit, midpoints, notes) for file in files]
    _check_widths(files, frames)
    factors, count_unit = to_one_unit({file.place: file.count_unit for file in files}, notes)
    for file, frame in zip(files, frames, strict=True):
        frame[_COUNTS] *= factors[file.place]
    if count_unit:
        notes.append(f"The counts by length are in {count_unit.text!r}.")
    rows = pd.concat(frames, keys=range(len(frames)), names=["file", None]).reset_index("file")
    rows = rows.reset_index(drop=True)
    rows = rows.assign(
        **{key: one_spelling(rows[key]) for key in ("stock", "fleet", "sex") if key in keys}
    )
    for count in _COUNTS:
        sources = rows[rows[count].notna()].groupby(keys)["file"].agg(["min", "max"])
        if len(twice := sources[sources["min"] != sources["max"]]):
            one, other = (files[index].place for index in twice.iloc[0])
            group = ", ".join(map(str, np.atleast_1d(np.array(twice.index[0], object))))
            raise InputError(f"{one} and {other} both give the {count} of {group}. Leave one out.")

    classes = rows.groupby([*keys, "length_mm"], sort=False)
    table = classes[_COUNTS].sum(min_count=1).join(classes["plus_group"].any()).reset_index()
    sampled = table[_COUNTS].notna().groupby([table[key] for key in keys]).transform("any")
    if not sampled["landings"].any():
        raise InputError(f"{files[0].place} has no landings. Give the file of landings too.")
    if count_unit and count_unit.kind == units.PERCENT and sampled["discards"].any():
        raise InputError(
            f"{files[0].place} gives percentages, which do not say how the discards compare with "
            "the landings. Give numbers of fish."
        )
    if (~sampled["landings"] & sampled["discards"]).any():
        notes.append("Groups that have discards but no landings are given landings of 0.")
    if sampled["discards"].any() and not sampled["discards"].all():
        notes.append("Groups without discards are taken as not sampled, rather than as 0.")
    table["landings"] = table["landings"].fillna(0)
    table["discards"] = table["discards"].fillna(0).where(sampled["discards"])
    if not sampled.any(axis=1).all():
        notes.append("Groups whose counts are all blank are left out.")
    table = table[sampled.any(axis=1)]
    _note_gaps(table, listed(file.place for file in files), notes)
    return table if table["plus_group"].any() else table.drop(columns="plus_group")


def _on_edges(file: Samples, unit: str | None, midpoints: bool, notes: list[str]) -> pd.DataFrame:
    if unit and file.unit:
        if MILLIMETRES[unit] != file.unit.size:
            raise InputError(
                f"{file.place} gives its lengths in {file.unit.text!r}. Leave out --length-unit."
            )
        notes.append(f"--length-unit is not needed for {file.place}, which gives the same unit.")
    if file.unit and file.unit.size != 1:
        notes.append(f"Lengths in {file.unit.text!r} are converted to mm.")
    if not (unit or file.unit):
        notes.append("Lengths without a unit are taken as mm; --length-unit cm changes that.")
    size = file.unit.size if file.unit else MILLIMETRES[unit or "mm"]
    rows = file.rows.assign(length_mm=file.rows["length"] * size)
    if midpoints and file.midpoints:
        notes.append(f"--midpoints is not needed for {file.place}, whose header says so.")
    if file.midpoints or (midpoints and file.midpoints is None):
        rows["length_mm"] -= rows.groupby("stock")["length_mm"].transform(_width) / 2
        notes.append(
            "Lengths are taken as the middles of their classes, and moved to the lower edges."
        )
    elif file.midpoints is None:
        notes.append(
            "Lengths are taken as the lower edges of their classes; --midpoints changes that."
        )
    elif midpoints:
        raise InputError(f"{file.place} gives the edges of its classes. Leave out --midpoints.")
    rows["length_mm"] = rows["length_mm"].round(8)
    return rows if "plus_group" in rows else rows.assign(plus_group=False)


def _note_gaps(table: pd.DataFrame, place: str, notes: list[str]) -> None:
    """The fishery lists the empty classes, so only a note can recall that the file did not."""
    for stock, rows in table.groupby("stock"):
        lengths = rows["length_mm"]
        if problem := uneven_classes(rows):
            remark(f"{place}: for {stock!r}, {problem}", notes)
        elif np.ptp(lengths) > (lengths.nunique() - 0.5) * _width(lengths):
            notes.append("Length classes that are not listed are taken as empty.")


def _width(lengths: pd.Series) -> float:
    steps = np.diff(np.unique(lengths))
    return float(steps.min()) if len(steps) else 0.0


def _check_widths(files: Sequence[Samples], frames: Sequence[pd.DataFrame]) -> None:
    """Wide classes among narrow ones would pass for narrow classes with empty ones between."""
    seen: dict[str, tuple[float, str]] = {}
    for file, rows in zip(files, frames, strict=True):
        for stock, lengths in rows.groupby("stock")["length_mm"]:
            if lengths.nunique() > 4:
                width, place = seen.setdefault(stock, (_width(lengths), file.place))
                if not np.isclose(width, _width(lengths)):
                    raise InputError(
                        f"{place} has classes of {width:g} mm, and {file.place} of "
                        f"{_width(lengths):g} mm. Pool them to one width, or import them apart."
                    )
