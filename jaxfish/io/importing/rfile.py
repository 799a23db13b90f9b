"""The objects of an .RData, .rda or .rds file, within bounds on what it may unpack to.

rdata parses the stream. Its conversion to xarray is not used, because that loses an FLQuant's
units and fails on a `dim` that has names.
"""

import bz2
import dataclasses
import gzip
import io
import lzma
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jaxfish import limits
from jaxfish.errors import InputError
from jaxfish.io.text import read_bytes

SUFFIXES = (".rdata", ".rda", ".rds")
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# An FLStock has about 2,000 objects, each of which may take a few bytes in the file.
_MOST_OBJECTS = 500_000
# Files saved with ascii = TRUE are parsed number by number.
_TEXT_BYTES = 10 * 1000**2


@dataclasses.dataclass(frozen=True)
class RValue:
    """A view of one parsed object."""

    node: Any

    @property
    def attributes(self) -> dict[str, "RValue"]:
        """Its attributes, which for an S4 object are its slots."""
        return _pairs(self.node.attributes)

    @property
    def items(self) -> list["RValue"]:
        """Its elements, if it is a list."""
        return list(map(_view, self.node.value)) if self.node.info.type.name == "VEC" else []

    @property
    def numbers(self) -> np.ndarray:
        """Its values, with NaN for NA."""
        if self.node.info.type.name not in ("REAL", "INT", "LGL"):
            return np.empty(0)
        # R's NA is a signalling NaN, on which NumPy would warn at every step.
        values = np.ma.filled(np.ma.asarray(self.node.value).astype(float), np.nan)
        return np.where(np.isnan(values), np.nan, values)

    @property
    def texts(self) -> list[str]:
        """Its strings, with "" for NA."""
        if self.node.info.type.name != "STR":
            return [f"{number:g}" for number in self.numbers[:10_000]]
        return [_decode(item.value or b"") for item in self.node.value]

    def labels(self, attribute: str) -> list[str]:
        """The strings of an attribute, or none if it is absent."""
        found = self.attributes.get(attribute)
        return found.texts if found else []


def read_objects(path: Path) -> dict[str, RValue]:
    """A workspace's objects by name, or an .rds file's one object under the file's name."""
    data = read_bytes(path)
    try:
        data = _unpacked(data, path)
        workspace = data.startswith(b"RD")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = _parse(memoryview(data)[data.index(b"\n") + 1 if workspace else 0 :], path)
        return _pairs(root) if workspace else {path.stem: _view(root)}
    except InputError:
        raise
    # A damaged stream surfaces as almost any exception, assertions included.
    except Exception as error:
        raise InputError(
            f"{path} is damaged, or is not an R data file that can be read "
            f"({str(error)[:80] or type(error).__name__}). "
            "In R, save the stock alone with saveRDS(stock, 'stock.rds')."
        ) from None


def _unpacked(data: bytes, path: Path) -> bytes:
    for magic, opener in _OPENERS.items():
        if data.startswith(magic):
            with opener(io.BytesIO(data)) as stream:
                data = stream.read(limits.FILE_BYTES + 1)
            limits.check_size(len(data), f"{path}, unpacked,")
            break
    limits.check_memory(len(data), f"Reading {path}", "In R, save the stock alone.")
    return data


def _parse(stream: memoryview, path: Path) -> Any:
    from rdata import parser

    # The public entry point offers no way to stop a parse that has grown too large.
    from rdata.parser._ascii import ParserASCII
    from rdata.parser._binary import ParserBinary
    from rdata.parser._xdr import ParserXDR

    kinds = {b"X\n": ParserXDR, b"B\n": ParserBinary, b"A\n": ParserASCII, b"A\r": ParserASCII}
    if (kind := kinds.get(bytes(stream[:2]))) is None:
        raise ValueError("unknown format")
    if kind is ParserASCII:
        limits.check_size(len(stream), f"{path}, saved as text,", _TEXT_BYTES)
    left = float(_MOST_OBJECTS)

    def spend(objects: float) -> None:
        nonlocal left
        if not (left := left - objects) >= 0:
            raise InputError(
                f"{path} unpacks to over the limit of {_MOST_OBJECTS:,} R objects. "
                "In R, save the stock alone with saveRDS(stock, 'stock.rds')."
            )

    class Bounded(kind):  # type: ignore[misc, valid-type]
        def parse_R_object(self, *arguments: Any, **options: Any) -> Any:
            spend(1)
            return super().parse_R_object(*arguments, **options)

        def _parse_vector_value(self, *lists: Any) -> list[Any]:
            length = self.parse_int()
            if length > left:
                spend(length)
            return [self.parse_R_object(*lists) for _ in range(length)]

        def expand_altrep_to_object(self, info: Any, state: Any) -> Any:
            # R stores 1:1e9 as three numbers, and numbers to be made strings as the numbers.
            if isinstance(state.value, np.ndarray):
                spend(abs(state.value[0]) / 20)
            elif _symbol(info.value[0]) == "deferred_string":
                spend(len(state.value[0].value))
            return super().expand_altrep_to_object(info, state)

    start = 3 if bytes(stream[:3]) == b"A\r\n" else 2
    reader = Bounded(
        stream[start:], expand_altrep=True, altrep_constructor_dict=parser.DEFAULT_ALTREP_MAP
    )
    return reader.parse_all().object


def _view(node: Any) -> RValue:
    return RValue(node.referenced_object or node)


def _symbol(node: Any) -> str:
    return _decode(_view(node).node.value.value)


def _pairs(node: Any) -> dict[str, RValue]:
    found = {}
    while node is not None and node.info.type.name == "LIST":
        found[_symbol(node.tag)], node = _view(node.value[0]), node.value[1]
    return found


def _decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
