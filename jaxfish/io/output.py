"""Write files whole or not at all, and never over an input."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from jaxfish.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# Spreadsheets run a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_destination(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, a folder that cannot take results."""
    if blocking := [path for path in (folder, *folder.parents) if path.is_file()]:
        raise InputError(f"{blocking[0]} is a file. Give a folder to write into.")
    if folder.exists() and any(folder.samefile(path) for path in inputs):
        raise InputError(f"{folder} holds the input. Write into another folder.")
    if any((folder / name).exists() for name in ("stock_at_age.csv", "fishing_at_age.csv")):
        raise InputError(f"{folder} holds a fishery. Write into another folder.")


@contextlib.contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder, whose files move into `folder` only if all were written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            yield scratch
            for path in sorted(scratch.iterdir()):
                path.replace(folder / path.name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write into {folder}: {reason}. Choose another folder.") from None


def as_text(cell: object) -> object:
    """Guard text that a spreadsheet would run, with the apostrophe that it reads as "text"."""
    risky = isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell[:1] == "'" and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    """Write a tidy table, in which names stay text."""
    text = {name: frame[name].map(as_text) for name in frame if frame[name].dtype.kind == "O"}
    frame.assign(**text).rename(columns=as_text).to_csv(path, index=False, lineterminator="\n")
