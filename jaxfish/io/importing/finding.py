"""Tell what each path of an import holds, and read it."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path

from jaxfish.errors import InputError
from jaxfish.io.importing import lowestoft, rfile
from jaxfish.io.importing.assessment import QUANTITIES, Assessment, StockRecruit
from jaxfish.io.importing.catches import holds_catches
from jaxfish.io.importing.estimates import add_estimates, holds_estimates, named_estimate
from jaxfish.io.importing.flr import read_flr
from jaxfish.io.importing.frequencies import holds_lengths, read_samples
from jaxfish.io.importing.notes import listed
from jaxfish.io.importing.samples import Samples
from jaxfish.io.importing.vpa_file import type_code

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_KINDS = (
    "a Lowestoft index or folder, an FLStock in .RData, .rda or .rds, N or F by year and age, "
    "a table with a length column, or a table of catches by fleet"
)


@dataclasses.dataclass
class Found:
    """What the paths hold, `files`, every file that was read, and the `r_files` among them."""

    split_sexes: bool
    assessments: list[Assessment] = dataclasses.field(default_factory=list)
    samples: list[Samples] = dataclasses.field(default_factory=list)
    stock_recruits: list[StockRecruit] = dataclasses.field(default_factory=list)
    catches: list[Path] = dataclasses.field(default_factory=list)
    files: list[Path] = dataclasses.field(default_factory=list)
    r_files: list[Path] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)


def find(paths: Sequence[Path], *, split_sexes: bool) -> Found:
    """Read `paths`. A file of N or F belongs to the stock before it, or else to the first."""
    found = Found(split_sexes)
    loose: dict[Path, list[Path]] = {}
    estimates: list[tuple[int, Path]] = []
    for path in dict.fromkeys(paths):
        try:
            if not path.exists():
                raise InputError(f"{path} does not exist. Check the path.")
            if path.is_dir():
                _add_folder(found, path)
            elif path.suffix.lower() in rfile.SUFFIXES:
                _add_r_file(found, path)
            elif lowestoft.index_entries(path):
                found.assessments.append(lowestoft.indexed_set(path, found.files))
            elif lowestoft.is_vpa(path) and not named_estimate(path):
                loose.setdefault(path.parent, []).append(path)
            elif type_code(path) is not None or not _add_table(found, path):
                estimates.append((len(found.assessments), path))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    for files in loose.values():
        if unread := [path for path in files if path not in found.files]:
            found.assessments.append(lowestoft.loose_set(unread, found.files, whole_folder=False))
    for before, path in estimates:
        _add_estimates(found, path, max(before - 1, 0), loose=path.parent in loose)
    return found


def account_for_files(found: Found, paths: Sequence[Path]) -> None:
    """Note what each file is read as, and which of those given or beside them are left out."""
    used = {*found.catches, *found.r_files}
    for stock in found.assessments:
        held: dict[Path, list[str]] = {}
        for quantity, origin in stock.origins.items():
            if Path(origin) in found.files:
                held.setdefault(Path(origin), []).append(QUANTITIES[quantity])
        for path in stock.settings:
            held[path] = ["the Fbar range" if path.suffix == ".cfg" else "the index"]
        if held:
            roles = (f"{path.name} as {', '.join(words)}" for path, words in held.items())
            stock.notes.insert(0, f"Files read: {'; '.join(roles)}.")
        used |= set(held)
    places = [samples.place for samples in found.samples]
    lengths = [
        path
        for path in found.files
        if any(place == str(path) or place.startswith(f"{path}, ") for place in places)
    ]
    for files, meaning in (
        ([path for path in found.r_files if path not in lengths], "FLStocks"),
        (lengths, "length frequencies"),
        (found.catches, "catches by fleet"),
    ):
        if files:
            found.notes.append(f"Read as {meaning}: {listed(path.name for path in files)}.")
    offered = list(found.files)
    folders = [path for path in paths if path.is_dir()]
    for folder in folders:
        offered += sorted(folder.glob("[!.~]*"))
    taken = {path.resolve() for path in (*used, *lengths, *folders)}
    if left_out := [path for path in offered if path.resolve() not in taken]:
        names = (path.name + "/" * path.is_dir() for path in left_out)
        found.notes.append(f"Files left out: {listed(names)}.")


def _add_estimates(found: Found, path: Path, position: int, loose: bool) -> None:
    if not found.assessments:
        raise InputError(
            f"{path} holds N or F, but no path holds the stock. Add its folder or index."
        )
    beside = [stock for stock in found.assessments if loose and stock.place == str(path.parent)]
    stock = beside[0] if beside else found.assessments[position]
    before = dict(stock.origins)
    if type_code(path) is None:
        found.files.append(path)
        add_estimates(stock, path)
    else:
        lowestoft.add_files(stock, [path], found.files)
    replaced = {Path(old).name for name, old in before.items() if stock.origins.get(name) != old}
    if len(found.assessments) > 1 or replaced:
        instead = f", instead of {' and '.join(sorted(replaced))}" if replaced else ""
        stock.notes.append(f"{path} is used{instead}.")


def _add_r_file(found: Found, path: Path) -> None:
    found.files.append(path)
    found.r_files.append(path)
    for stock in read_flr(path, found.notes, split_sexes=found.split_sexes):
        if isinstance(stock, Samples):
            found.samples.append(stock)
        elif isinstance(stock, StockRecruit):
            found.stock_recruits.append(stock)
        else:
            found.assessments.append(stock)


def _add_table(found: Found, path: Path) -> bool:
    """Add lengths or catches. Returns false for N or F, which need their stock first."""
    if named_estimate(path) and not _has_length_column(path):
        return False
    if holds_lengths(path):
        found.samples.append(read_samples(path))
    elif holds_estimates(path):
        return False
    elif holds_catches(path):
        found.catches.append(path)
    else:
        raise InputError(f"{path} is not a kind of file that can be imported. Give {_KINDS}.")
    found.files.append(path)
    return True


def _has_length_column(path: Path) -> bool:
    return holds_lengths(path, across=False)


def _add_folder(found: Found, folder: Path) -> None:
    if sets := lowestoft.folder_sets(folder, found.files):
        found.assessments += sets
        return
    files = [path for path in sorted(folder.glob("[!.~]*")) if path.is_file()]
    r_files = [path for path in files if path.suffix.lower() in rfile.SUFFIXES]
    tables = [path for path in files if path.suffix.lower() in _TABLES]
    if xsa := [path for path in tables if found.assessments and _quietly(holds_estimates, path)]:
        for path in xsa:
            _add_estimates(found, path, len(found.assessments) - 1, loose=False)
        return
    lengths = [] if r_files else [path for path in tables if _quietly(_has_length_column, path)]
    if not r_files and not lengths:
        inner = [path.name for path in sorted(folder.glob("[!.]*")) if path.is_dir()]
        advice = f"Give one of its folders ({', '.join(inner[:8])})" if inner else f"Give {_KINDS}"
        raise InputError(f"{folder} holds nothing that can be imported. {advice}.")
    for path in r_files:
        _add_r_file(found, path)
    for path in lengths:
        _add_table(found, path)


def _quietly(test: Callable[[Path], bool], path: Path) -> bool:
    """A folder may hold anything, so a file that cannot be read is only not of this kind."""
    with contextlib.suppress(InputError):
        return test(path)
    return False
