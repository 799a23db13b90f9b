"""A set of Lowestoft files, found through an index or by name, as one assessment."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io.grid import text_lines
from jaxfish.io.importing.assessment import QUANTITIES, Assessment
from jaxfish.io.importing.estimates import add_estimates, named_estimate
from jaxfish.io.importing.notes import remark
from jaxfish.io.importing.scales import add_titled
from jaxfish.io.importing.vpa_file import VpaFile, read_vpa, type_code, words_by_line

# SAM goes by a file's name and writes any type code, so these names come before the code.
_BY_NAME = {
    "cn": "catch",
    "ln": "landings",
    "dn": "discards",
    "cw": "catch_weight",
    "lw": "landings_weight",
    "dw": "discards_weight",
    "lf": "landed_fraction",
    "sw": "stock_weight",
    "mo": "maturity",
    "nm": "natural",
    "pf": "f_before",
    "pm": "m_before",
    "west": "stock_weight",
    "matprop": "maturity",
    "natmor": "natural",
    "fprop": "f_before",
    "mprop": "m_before",
    "n": "numbers",
    "f": "fishing",
}
# Codes from 21 are FLR's. Codes 2 and 3 are the whole catch unless discards come apart.
_BY_CODE = {
    2: "landings",
    3: "landings_weight",
    4: "stock_weight",
    5: "natural",
    6: "maturity",
    7: "f_before",
    8: "m_before",
    13: "numbers",
    22: "discards",
    23: "discards_weight",
    25: "catch",
    26: "catch_weight",
    27: "fishing",
    28: "numbers",
}
# Total weights, and the F that a VPA starts from.
_STARTING_F = (9, 10)
_NOT_NEEDED = (1, *_STARTING_F, 21, 24)
_SAM_CODE = 2
_NEEDED = ("numbers", "fishing", "natural", "stock_weight", "maturity", "f_before", "m_before")
_PARTS = {"total": "catch", "catch": "catch", "landings": "landings", "discards": "discards"}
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
        lines = [line.partition("#")[0].strip().strip('",;') for line in text_lines(path)][1:]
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


def folder_sets(folder: Path, used: list[Path]) -> list[Assessment]:
    """One assessment for each index in `folder`, or else one from its files' names and codes."""
    files = _candidates(folder)
    if indexes := [path for path in files if index_entries(path)]:
        return [indexed_set(index, used, alone=len(indexes) == 1) for index in indexes]
    loose = [path for path in files if is_vpa(path)]
    return [loose_set(loose, used, whole_folder=True)] if loose else []


def is_vpa(path: Path) -> bool:
    """Whether a file is one of a set, by its name or its first lines."""
    named = path.stem.lower() in _BY_NAME and path.suffix.lower() == ".dat"
    return named or type_code(path) is not None


def loose_set(files: list[Path], used: list[Path], *, whole_folder: bool) -> Assessment:
    """The assessment that `files`, of one folder and without an index, make up."""
    folder = files[0].parent
    stock = Assessment(_folder_name(folder), str(folder), remedy=_REMEDY)
    add_files(stock, files, used)
    if whole_folder:
        _add_neighbours(stock, folder, used)
    return stock


def indexed_set(index: Path, used: list[Path], *, alone: bool | None = None) -> Assessment:
    """The assessment that an index lists. If `alone` in its folder, more may lie beside it."""
    folder = index.parent
    if alone is None:
        alone = not any(index_entries(path) for path in _candidates(folder) if path != index)
    stock = Assessment(_folder_name(folder) if alone else index.stem, str(index), remedy=_REMEDY)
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
        _add_neighbours(stock, folder, used)
    return stock


def add_files(stock: Assessment, files: Iterable[Path], used: list[Path]) -> None:
    """Add what each file holds. Two files for one quantity are an error."""
    read = []
    for path in files:
        used.append(path)
        if path.suffix.lower() == ".csv" and type_code(path) is None:
            add_estimates(stock, path)
        else:
            read.append(read_vpa(path))
    by_sam = any(file.code == _SAM_CODE and file.path.stem.lower() in _BY_NAME for file in read)
    whole = [file for file in read if "" in file.blocks]
    split = [file for file in read if "" not in file.blocks]
    # A file that splits the catch says more than a whole one, so it comes last and replaces it.
    for group in (whole, split):
        given: dict[str, Path] = {}
        for file in group:
            for quantity, values in _series(file, by_sam, stock.notes).items():
                if quantity in given:
                    raise InputError(
                        f"{given[quantity]} and {file.path} both hold {QUANTITIES[quantity]}. "
                        "Correct the type code on line 2, or list only one of them in an index."
                    )
                given[quantity] = file.path
                if file.surplus:
                    stock.surplus[file.path.name] = file.surplus[0]
                add_titled(stock, quantity, values, str(file.path), next(text_lines(file.path)))


def _series(file: VpaFile, by_sam: bool, notes: list[str]) -> dict[str, pd.DataFrame]:
    """What a file holds, by quantity."""
    if "" in file.blocks:
        quantity = _quantity(file, by_sam, notes)
        return {quantity: file.blocks[""]} if quantity else {}
    if file.code not in (2, 3) or not set(file.blocks) <= set(_PARTS):
        remark(f"{file.path} is not used: its parts are not Total, Landings and Discards.", notes)
        return {}
    suffix = "_weight" if file.code == 3 else ""
    return {_PARTS[label] + suffix: values for label, values in file.blocks.items()}


def _quantity(file: VpaFile, by_sam: bool, notes: list[str]) -> str | None:
    name = file.path.stem.lower()
    if name == "f" and file.code in _STARTING_F:
        return None
    if name in _BY_NAME:
        return _BY_NAME[name]
    if by_sam and file.code == _SAM_CODE:
        if estimate := named_estimate(file.path):
            return estimate
        remark(
            f"{file.path} is not used. SAM writes type code 2 on every file, so only a name "
            "such as cn.dat, ln.dat or dn.dat says what one holds.",
            notes,
        )
        return None
    if file.code in (11, 12):
        # Some programs write F and N as 11 and 12, and others as 12 and 13.
        by_size = "numbers" if file.blocks[""].max(axis=None) > 20 else "fishing"
        return named_estimate(file.path) or by_size
    if file.code not in (*_BY_CODE, *_NOT_NEEDED):
        remark(f"{file.path}: type code {file.code} is not known, so the file is not used.", notes)
    return _BY_CODE.get(file.code)


def _is_tuning(path: Path) -> bool:
    """Survey series and a program's settings are listed too, and hold nothing that is needed."""
    first = next(words_by_line(path), (0, [""]))[1]
    survey = first[0].isdigit() and len(first[0]) == 3
    return survey or (
        type_code(path) is None and bool(re.search("contr|ctrl|tun", path.stem.lower()))
    )


def _add_neighbours(stock: Assessment, folder: Path, used: list[Path]) -> None:
    """What is needed but no index lists, and the Fbar range of a SAM configuration."""
    others = [path for path in sorted(folder.glob("[!.~]*")) if path.is_file() and path not in used]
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
    for path in (folder / "model.cfg", folder.absolute().parent / "conf" / "model.cfg"):
        if path.is_file():
            text = " ".join(line.partition("#")[0] for line in text_lines(path))
            match = re.search(r"\$fbarRange\s+(\d{1,3})\s+(\d{1,3})", text)
            if match and stock.fbar is None:
                stock.fbar = (int(match[1]), int(match[2]))
                stock.settings.append(path)


def _seems_to_hold(path: Path) -> str | None:
    if path.suffix.lower() not in _SUFFIXES or (code := type_code(path)) is None:
        return named_estimate(path)
    return _BY_NAME.get(path.stem.lower()) or named_estimate(path) or _BY_CODE.get(code)


def _candidates(folder: Path) -> list[Path]:
    files = (path for path in sorted(folder.glob("[!.~]*")) if path.is_file())
    return [path for path in files if path.suffix.lower() in _SUFFIXES]


def _folder_name(folder: Path) -> str:
    """The nearest folder whose name says more than that it holds data."""
    names = reversed(folder.resolve().parts[1:])
    generic = ("data", "input", "inputs", "boot", "bootstrap", "initial")
    return next((name.strip() for name in names if name.lower() not in generic), "stock")
