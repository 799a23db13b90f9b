"""Write files whole or not at all, and never over an input."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from jaxfish.errors import InputError
from jaxfish.io.cancelling import leave_if_cancelled, uninterrupted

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


def reason(error: OSError) -> str:
    """What the system said, without its error number and file names."""
    return os.strerror(error.errno) if error.errno else str(error)


@contextlib.contextmanager
def writing(place: object, remedy: str) -> Iterator[None]:
    """A block that writes files, and may clear up before Ctrl-C ends the command."""
    with uninterrupted():
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                remedy = f"Free some space, or {remedy[0].lower()}{remedy[1:]}"
            raise InputError(f"Cannot write into {place}: {reason(error)}. {remedy}") from None


@contextlib.contextmanager
def staged(folder: Path, *, remove: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch folder, whose files all move into `folder`, or else none of them does.

    The files of `folder` that are in `remove` go in the same step.
    """
    with writing(folder, "Choose another folder."):
        # Not mkdtemp: on Windows, files made in its folder stay private to their owner when moved.
        scratch = folder / f".writing-{os.urandom(8).hex()}"
        new = scratch / "new"
        old = scratch / "old"
        try:
            new.mkdir(parents=True)
            old.mkdir()
            yield new
            leave_if_cancelled()
            _move_all(_moves(folder, new, old, remove), folder, old)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            shutil.rmtree(new, ignore_errors=True)
            # These are empty, unless an earlier file could not be put back. Then they must stay.
            for emptied in (old, scratch):
                with contextlib.suppress(OSError):
                    emptied.rmdir()


def _moves(folder: Path, new: Path, old: Path, remove: Iterable[Path]) -> list[tuple[Path, Path]]:
    """Each source and destination, in order: the earlier files step aside, and the new come in."""
    arrivals = [(path, folder / path.name) for path in sorted(new.iterdir())]
    replaced = [target for _, target in arrivals]
    leaving = list(dict.fromkeys([*remove, *replaced]))
    for path in leaving:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Move it, or write somewhere else.")
    if len(leaving) == len(arrivals) == 1:
        # One file replaces another in a single step, which leaves nothing to undo.
        return arrivals
    return [(path, old / path.name) for path in leaving] + arrivals


def _move_all(moves: list[tuple[Path, Path]], folder: Path, old: Path) -> None:
    """Make every move, or undo those that were made."""
    begun = []
    try:
        for source, destination in moves:
            if os.path.lexists(source):
                begun.append((source, destination))
                source.replace(destination)
    except BaseException as error:
        if len(moves) > 1 and not _undo(begun):
            raise InputError(
                f"Cannot write into {folder}, nor put it back as it was, so it may mix earlier "
                f"and new files. Restore the earlier ones from {old}."
            ) from None
        if isinstance(error, PermissionError):
            raise InputError(
                f"Cannot replace {folder / source.name}: {reason(error)}. Nothing was changed. "
                "Close the file if a program has it open, or write somewhere else."
            ) from None
        raise


def _undo(moves: list[tuple[Path, Path]]) -> bool:
    """Take back as many moves as possible, and say whether that was all."""
    complete = True
    for source, destination in reversed(moves):
        try:
            if os.path.lexists(destination):
                destination.replace(source)
        except OSError:
            complete = False
    return complete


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
