"""Save a fishery, having checked that it reads back the same."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from jaxfish.errors import InputError, InputWarning
from jaxfish.io.output import as_text, staged
from jaxfish.io.reader import read_fishery
from jaxfish.io.schema import COLUMNS
from jaxfish.io.tidy import tidy_tables
from jaxfish.model.columns import Column
from jaxfish.model.fishery import Fishery


def save_fishery(fishery: Fishery, folder: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a fishery as CSV files from which `read_fishery` gives it back exactly.

    Args:
        fishery: What to save. Columns that hold only their default are left out.
        folder: Where to. It is made if need be.
        force: Replace a fishery that is already there. Other files are left alone.

    Raises:
        InputError: If the folder holds a fishery, or this one would not read back the same.
    """
    if not isinstance(fishery, Fishery):
        raise InputError(f"A {type(fishery).__name__} cannot be saved. Give a Fishery.")
    folder = Path(folder)
    old = replaced_files(folder, force=force)
    tables = tidy_tables(fishery)
    with tempfile.TemporaryDirectory() as trial:
        for name, frame in tables.items():
            _write_table(frame, Path(trial, f"{name}.csv"))
        _check_reads_back(fishery, tables, Path(trial))
        with staged(folder) as scratch:
            for path in Path(trial).iterdir():
                shutil.copyfile(path, scratch / path.name)
    new = [folder / f"{name}.csv" for name in tables]
    for path in old:
        if not any(map(path.samefile, new)):
            path.unlink()


def replaced_files(folder: Path, *, force: bool) -> list[Path]:
    """The tables that saving into `folder` would replace. Without `force`, any is an error."""
    if blocking := [path for path in (folder, *folder.parents) if path.is_file()]:
        raise InputError(f"{blocking[0]} is a file. Give a folder to write into.")
    old = [path for path in sorted(folder.glob("*.csv")) if path.stem in COLUMNS]
    if old and not force:
        raise InputError(
            f"{folder} already holds {old[0].name}. Choose another folder, "
            "or replace its tables with --force (force=True in Python)."
        )
    return old


def _cell(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return as_text(value)


def _write_table(frame: pd.DataFrame, path: Path) -> None:
    cells = pd.DataFrame(
        {name: [_cell(cell) for cell in frame[name].tolist()] for name in frame}, dtype=object
    )
    cells.to_csv(path, index=False, lineterminator="\n")


def _check_reads_back(fishery: Fishery, tables: Mapping[str, pd.DataFrame], trial: Path) -> None:
    refusal = "This fishery cannot be saved, because it would not read back the same"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            again = read_fishery(trial)
    except InputError as error:
        raise InputError(f"{refusal}: {str(error).replace(f'{trial}{os.sep}', '')}") from None
    others = tidy_tables(again)
    for name, frame in tables.items():
        if difference := _difference(frame, others.get(name, frame[:0]), COLUMNS[name]):
            raise InputError(f"{refusal}: in table {name}, {difference}")
    for own, other in zip(fishery.lengths or (), again.lengths or (), strict=True):
        if not np.allclose(own.edges_mm, other.edges_mm):
            raise InputError(f"{refusal}: {own.stock!r} needs length classes of one width.")
    if fishery.fuel is not None and fishery.fuel.scenarios != again.table("fuel").scenarios:
        raise InputError(f"{refusal}: each fuel scenario needs a name of its own and a price.")


def _difference(
    frame: pd.DataFrame, other: pd.DataFrame, columns: Mapping[str, Column]
) -> str | None:
    if len(frame) != len(other):
        return f"{len(frame)} rows come back as {len(other)}. Give each row a key of its own."
    for name in frame:
        own = frame[name].to_numpy(object)
        back = np.asarray(other.get(name, [columns[name].default] * len(own)), object)
        if (wrong := (own != back) & ~(pd.isna(own) & pd.isna(back))).any():
            row = wrong.argmax()
            remedy = (
                "Use plain text with no spaces around it."
                if isinstance(own[row], str)
                else "Give a valid value: a blank cell takes the column's default."
            )
            return f"row {row + 2}, column {name}, {own[row]!r} would change. {remedy}"
    return None
