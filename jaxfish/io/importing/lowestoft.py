"""A set of Lowestoft files, found through an index or by name, as one assessment."""

import functools
import itertools
import re
from collections.abc import Callable
from pathlib import Path

from jaxfish.errors import InputError
from jaxfish.io.importing import sam_names
from jaxfish.io.importing.assessment import QUANTITIES, Assessment
from jaxfish.io.importing.estimates import add_estimates, named_estimate
from jaxfish.io.importing.padded import padded_lines
from jaxfish.io.importing.vpa_contents import BY_CODE, BY_NAME, add_files
from jaxfish.io.importing.vpa_file import type_code, words_by_line

_NEEDED = ("numbers", "fishing", "natural", "stock_weight", "maturity", "f_before", "m_before")
_SUFFIXES = (".dat", ".txt", ".idx", ".ind", ".low", ".vpa", ".prn", "")
_REMEDY = (
    "N and F come from a fitted assessment: put them in the same folder as n.txt and f.txt "
    "(Lowestoft) or N.csv and F.csv (years by ages), or give such files, or XSA's output, "
    "as further paths."
)


def index_entries(path: Path) -> list[str]:
    """The files that `path` lists, or none if it is not an index."""
    try:
        if path.stat().st_size > 100_000:
            return []
        head = [words for _, words in itertools.islice(words_by_line(path), 2)]
        lines = [line.partition("#")[0].strip().strip('",;') for line in padded_lines(path)][1:]
    except (InputError, OSError):
        return []
    if len(head) < 2 or not head[0][0].isdigit() or any(map(str.isdigit, head[0][1:2])):
        return []
    names = [re.split(r"[\\/]", line)[-1] for line in lines if re.search(r"[^\d\s.]", line)]
    beside = {file.name.lower() for file in path.parent.iterdir()}
    files = sum(
        name.lower() in beside or bool(re.search(r"\.[a-zA-Z]\w+$", name)) for name in names
    )
    return names if 2 * files > len(names) else []


def folder_sets(folder: Path, used: list[Path]) -> dict[Path, Callable[[], Assessment]]:
    """A reader of each set in `folder`, by its place: one for each index, or else by name."""
    files = _candidates(folder)
    if indexes := [path for path in files if index_entries(path)]:
        alone = len(indexes) == 1
        return {path: functools.partial(indexed_set, path, used, alone=alone) for path in indexes}
    loose = [path for path in files if is_vpa(path)]
    return loose_sets(loose, used, whole_folder=True) if loose else {}


def is_vpa(path: Path) -> bool:
    """Whether a file is one of a set, by its name or its first lines."""
    named = path.stem.lower() in BY_NAME and path.suffix.lower() == ".dat"
    return named or type_code(path) is not None


def loose_sets(
    files: list[Path], used: list[Path], *, whole_folder: bool
) -> dict[Path, Callable[[], Assessment]]:
    """A reader of each set that `files`, of one folder and without an index, make up."""
    folder = files[0].parent
    sets = sam_names.named_sets(files)
    beside = _files_in(folder) if whole_folder else []

    def read(name: str, place: Path, files: list[Path], neighbours: list[Path]) -> Assessment:
        stock = Assessment(name, str(place), remedy=_REMEDY)
        add_files(stock, files, used)
        _add_neighbours(stock, neighbours, used)
        if whole_folder and len(sets) < 2:
            _add_fbar(stock, folder)
        return stock

    if len(sets) < 2:
        return {folder: functools.partial(read, folder_name(folder), folder, files, beside)}
    readers: dict[Path, Callable[[], Assessment]] = {}
    for affix, names in sets.items():
        first = next(iter(names))
        parts = (part.strip("_-. ") for part in sam_names.spelt(first, affix))
        name = "_".join(filter(None, parts)) or folder_name(folder)
        place = folder / "*".join(sam_names.spelt(first, affix))
        members = [path for path in files if sam_names.set_of(path, sets) == affix]
        neighbours = [path for path in beside if sam_names.set_of(path, sets) == affix]
        readers[place] = functools.partial(read, name, place, members, neighbours)
    used += [path for path in files if sam_names.set_of(path, sets) is None]
    return readers


def set_beside(path: Path, stocks: list[Assessment]) -> Assessment | None:
    """Which of the stocks from `loose_sets` a file of N or F in their folder belongs to."""
    by_affix = {}
    for stock in stocks:
        place = Path(stock.place)
        if place == path.parent:
            return stock
        before, star, after = place.name.lower().partition("*")
        if star and place.parent == path.parent:
            by_affix[before, after] = stock
    if affix := sam_names.set_of(path, by_affix):
        return by_affix[affix]
    if by_affix:
        raise InputError(
            f"{path} lies beside several sets. Name it as its stock's files are named."
        )
    return None


def indexed_set(index: Path, used: list[Path], *, alone: bool | None = None) -> Assessment:
    """The assessment that an index lists. If `alone` in its folder, more may lie beside it."""
    folder = index.parent
    if alone is None:
        alone = not any(index_entries(path) for path in _candidates(folder) if path != index)
    stock = Assessment(folder_name(folder) if alone else index.stem, str(index), remedy=_REMEDY)
    beside = {path.name.lower(): path for path in sorted(folder.iterdir())}
    listed = []
    for name in dict.fromkeys(index_entries(index)):
        path = folder / name if (folder / name).is_file() else beside.get(name.lower())
        if path is None:
            stock.notes.append(f"{index.name} lists {name}, which is not there.")
            stock.remedy += f" {index.name} lists {name}, which is not there."
        elif _is_tuning(path):
            used.append(path)
        else:
            listed.append(path)
    used.append(index)
    stock.settings.append(index)
    add_files(stock, listed, used)
    if alone:
        _add_neighbours(stock, _files_in(folder), used)
        _add_fbar(stock, folder)
    return stock


def _is_tuning(path: Path) -> bool:
    """Survey series and a program's settings are listed too, and hold nothing that is needed."""
    first = next(words_by_line(path), (0, [""]))[1]
    survey = first[0].isdigit() and len(first[0]) == 3
    return survey or (
        type_code(path) is None and bool(re.search("contr|ctrl|tun", path.stem.lower()))
    )


def _add_neighbours(stock: Assessment, files: list[Path], used: list[Path]) -> None:
    """What is needed and among `files`, though no index lists it."""
    others = [path for path in files if path not in used]
    held = {path: _seems_to_hold(path) for path in others}
    for quantity in _NEEDED:
        found = [path for path in others if held[path] == quantity]
        rates = quantity == "fishing" and "harvest_rate" in stock.series
        if quantity in stock.series or rates or not found:
            continue
        if len(found) > 1:
            raise InputError(
                f"{found[0]} and {found[1]} both look like {QUANTITIES[quantity]}. Move one away."
            )
        if not is_vpa(found[0]):
            used.append(found[0])
            add_estimates(stock, found[0])
        else:
            add_files(stock, found, used)


def _add_fbar(stock: Assessment, folder: Path) -> None:
    """The Fbar range of a SAM configuration."""
    for path in (folder / "model.cfg", folder.absolute().parent / "conf" / "model.cfg"):
        if path.is_file():
            text = " ".join(line.partition("#")[0] for line in padded_lines(path))
            match = re.search(r"\$fbarRange\s+(\d{1,3})\s+(\d{1,3})", text)
            if match and stock.fbar is None:
                stock.fbar = (int(match[1]), int(match[2]))
                stock.settings.append(path)


def _seems_to_hold(path: Path) -> str | None:
    if path.suffix.lower() not in _SUFFIXES or (code := type_code(path)) is None:
        return named_estimate(path)
    return BY_NAME.get(path.stem.lower()) or named_estimate(path) or BY_CODE.get(code)


def _candidates(folder: Path) -> list[Path]:
    return [path for path in _files_in(folder) if path.suffix.lower() in _SUFFIXES]


def _files_in(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.glob("[!.~]*")) if path.is_file()]


def folder_name(folder: Path) -> str:
    """The nearest folder whose name says more than that it holds data."""
    names = reversed(folder.resolve().parts[1:])
    generic = ("data", "input", "inputs", "boot", "bootstrap", "initial")
    return next((name.strip() for name in names if name.lower() not in generic), "stock")
