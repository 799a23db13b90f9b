"""What each file of a Lowestoft set holds, by its name or else its type code."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from jaxfish.errors import InputError
from jaxfish.io import units
from jaxfish.io.importing import sam_names
from jaxfish.io.importing.assessment import QUANTITIES, Assessment
from jaxfish.io.importing.estimates import add_estimates, named_estimate
from jaxfish.io.importing.notes import remark
from jaxfish.io.importing.padded import padded_lines
from jaxfish.io.importing.scales import add_titled
from jaxfish.io.importing.vpa_file import VpaFile, read_vpa, type_code

# SAM goes by a file's name and writes any type code, so these names come before the code.
BY_NAME = {
    **sam_names.SAM_NAMES,
    "west": "stock_weight",
    "matprop": "maturity",
    "natmor": "natural",
    "fprop": "f_before",
    "mprop": "m_before",
    "n": "numbers",
    "f": "fishing",
}
# Codes from 21 are FLR's. Codes 2 and 3 are the whole catch unless discards come apart.
BY_CODE = {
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
_PARTS = {"total": "catch", "catch": "catch", "landings": "landings", "discards": "discards"}


def add_files(stock: Assessment, files: Iterable[Path], used: list[Path]) -> None:
    """Add what each file holds. Two files for one quantity are an error."""
    read = []
    for path in files:
        used.append(path)
        if path.suffix.lower() == ".csv" and type_code(path) is None:
            add_estimates(stock, path)
        else:
            read.append(read_vpa(path))
    names = _names(read)
    by_sam = any(file.code == _SAM_CODE and names[file.path] in BY_NAME for file in read)
    whole = [file for file in read if "" in file.blocks]
    split = [file for file in read if "" not in file.blocks]
    # A file that splits the catch says more than a whole one, so it comes last and replaces it.
    for group in (whole, split):
        given: dict[str, Path] = {}
        for file in group:
            for quantity, values in _series(file, names[file.path], by_sam, stock.notes).items():
                title = next(padded_lines(file.path))
                if quantity == "landed_fraction":
                    catches = [other for other in whole if names[other.path] == "cn"]
                    quantity, values = _landed(file, title, catches, stock.notes)
                if quantity in given:
                    raise InputError(
                        f"{given[quantity]} and {file.path} both hold {QUANTITIES[quantity]}. "
                        "Correct the type code on line 2, or list only one of them in an index."
                    )
                given[quantity] = file.path
                if file.surplus:
                    stock.surplus[file.path.name] = file.surplus[0]
                add_titled(stock, quantity, values, str(file.path), title)


def _names(files: list[VpaFile]) -> dict[Path, str]:
    """Each file's name in lower case, which is `cn` for COD_cn.dat in a set for SAM."""
    names = {file.path: file.path.stem.lower() for file in files}
    codes = {file.path: file.code for file in files}
    for named in sam_names.named_sets(names).values():
        # Sets for XSA have such names too, but there the type codes tell the files apart.
        if "lf" in named.values() or len({codes[path] for path in named}) < len(named):
            names |= named
    return names


def _landed(
    file: VpaFile, title: str, catches: list[VpaFile], notes: list[str]
) -> tuple[str, pd.DataFrame]:
    """What an lf.dat holds: the landed fraction, or in older sets the numbers landed."""
    values = file.blocks[""]
    kinds = {unit.kind for unit in units.units_in_title(title)}
    if units.PERCENT in kinds or not catches or not sam_names.holds_numbers(values):
        return "landed_fraction", values
    notes.append(f"Most of {file.path.name} is above 1, so it is read as the numbers landed.")
    if units.NUMBER in kinds:
        return "landings", values
    # Without a unit of their own, they are in that of the catch.
    return "landed_fraction", sam_names.landed_fraction(values, catches[0].blocks[""], file.path)


def _series(file: VpaFile, name: str, by_sam: bool, notes: list[str]) -> dict[str, pd.DataFrame]:
    """What a file holds, by quantity."""
    if "" in file.blocks:
        quantity = _quantity(file, name, by_sam, notes)
        return {quantity: file.blocks[""]} if quantity else {}
    if file.code not in (2, 3) or not set(file.blocks) <= set(_PARTS):
        remark(f"{file.path} is not used: its parts are not Total, Landings and Discards.", notes)
        return {}
    suffix = "_weight" if file.code == 3 else ""
    return {_PARTS[label] + suffix: values for label, values in file.blocks.items()}


def _quantity(file: VpaFile, name: str, by_sam: bool, notes: list[str]) -> str | None:
    if name == "f" and file.code in _STARTING_F:
        return None
    if name in BY_NAME:
        return BY_NAME[name]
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
    if file.code not in (*BY_CODE, *_NOT_NEEDED):
        remark(f"{file.path}: type code {file.code} is not known, so the file is not used.", notes)
    return BY_CODE.get(file.code)
