"""The objects of an .RData, .rda or .rds file, within bounds on what it may unpack to.

The reader is our own, and evaluates nothing. People save stocks beside functions and fitted models,
and one object that a reader cannot step over loses the whole file. rdata 1.1 stops at raw vectors,
namespaces and promises, pyreadr 0.5 gives no S4 objects, and rds2py 0.10 refuses most FLStocks.
"""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxfish import limits
from jaxfish.errors import InputError
from jaxfish.io.importing.rparser import Parser
from jaxfish.io.importing.rstream import SAVE_ALONE, BinaryStream, DamageError, Stream, TextStream
from jaxfish.io.importing.rvalue import NULL, RValue
from jaxfish.io.text import read_bytes

__all__ = ["SUFFIXES", "RValue", "read_objects"]

SUFFIXES = (".rdata", ".rda", ".rds")
# An FLStock of 20 ages and 60 years with 1,000 iterations in every slot unpacks to about 130 MB.
MOST_BYTES = 1000 * 1000**2
_CHUNK_BYTES = 2**20
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZSTD = b"\x28\xb5\x2f\xfd"
_START = re.compile(rb"(?P<workspace>RD[ABX][23]\r?\n)?(?P<form>A\r?\n|[BX]\n)")


def read_objects(path: Path) -> dict[str, RValue]:
    """A workspace's objects by name, or an .rds file's one object under the file's name."""
    try:
        data = _unpacked(read_bytes(path), path)
        start = _START.match(data)
        if not start:
            raise _not_readable(data, path)
        root = Parser(_after_header(data, start, path)).read()
        if not start["workspace"]:
            return {path.stem: root}
        if root is not NULL and root.kind != "pairlist":
            raise DamageError("its objects have no names")
        return dict(zip(root.names, root.items, strict=True))
    except DamageError as error:
        raise InputError(
            f"{path} is damaged or cut short: {error}. Copy it again, or save it again in R."
        ) from None
    except MemoryError:
        raise InputError(f"{path} does not fit in memory once unpacked. {SAVE_ALONE}") from None


def _unpacked(data: bytes, path: Path) -> bytes:
    opener = next((opener for magic, opener in _OPENERS.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    # The objects take memory too, and so does what is made of them.
    limit = int(min(MOST_BYTES, limits.memory_bytes() / 8))
    unpacked = io.BytesIO()
    try:
        with opener(io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                unpacked.write(chunk)
                if unpacked.tell() > limit:
                    raise InputError(
                        f"{path} unpacks to over the limit of {limit // 1000**2:,} MB. {SAVE_ALONE}"
                    )
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise DamageError("it cannot be unpacked") from None
    return unpacked.getvalue()


def _not_readable(data: bytes, path: Path) -> InputError:
    if data.startswith(_ZSTD):
        return InputError(f"{path} is packed with zstd. In R, save it with compress = 'gzip'.")
    if re.match(rb"RD[ABX]1", data):
        return InputError(f"{path} is in R's format 1. In R, load it and save it with version = 3.")
    return InputError(f"{path} is not a file that R's save or saveRDS wrote. {SAVE_ALONE}")


def _after_header(data: bytes, start: re.Match[bytes], path: Path) -> Stream:
    stream: Stream
    if start["form"].startswith(b"A"):
        stream = TextStream(str(path), data, start.end())
    else:
        # The version comes first and is small, so its first byte tells the byte order.
        order = ">" if data.startswith(b"\0", start.end()) else "<"
        stream = BinaryStream(str(path), data, start.end(), order)
    version = stream.integer()
    if version not in (2, 3):
        raise InputError(
            f"{path} says that it is in R's format {version}, and only 2 and 3 are known. "
            "In R, save it with version = 3."
        )
    stream.integer()  # The version of R that wrote it.
    stream.integer()  # The oldest that can read it.
    if version == 3:
        stream.native_encoding = stream.characters(stream.integer()).decode("latin1").lower()
    return stream
