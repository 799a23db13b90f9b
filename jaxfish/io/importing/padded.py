"""The lines of a file from a Fortran program, which may pad its titles with NUL bytes."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

from jaxfish import limits
from jaxfish.io.grid import text_lines
from jaxfish.io.text import read_bytes

# UTF-16 has NUL bytes too, but never this many others in a row.
_ONE_BYTE_TEXT = re.compile(rb"[ -~\t\r\n]{8}")
_LINE_CHARACTERS = 1_000_000


def padded_lines(path: Path) -> Iterator[str]:
    """As `text_lines`, with spaces for the NUL bytes that are only padding."""
    data = read_bytes(path)
    if b"\0" not in data or not _ONE_BYTE_TEXT.search(data[:1000]):
        return text_lines(path)
    limits.check_cells(max(data.count(b"\n"), data.count(b"\r")), str(path))
    stream = io.TextIOWrapper(io.BytesIO(data), "latin-1")
    return map(_unpadded, iter(lambda: stream.readline(_LINE_CHARACTERS), ""))


def _unpadded(line: str) -> str:
    line = line.rstrip("\0\x1a \n")
    # Among numbers a NUL is damage, so it stays for their reader to refuse.
    return line.replace("\0", " ") if re.search(r"[A-Za-z]{3}", line) else line
