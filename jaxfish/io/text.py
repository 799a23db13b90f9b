"""A file's bytes, within the size limit, and the encoding that they are text in."""

import codecs
import re
import warnings
from pathlib import Path

from jaxfish import limits
from jaxfish.errors import InputError, InputWarning

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_RESAVE = "Save it again as CSV UTF-8."
_SAMPLE_BYTES = 2**20
# Bytes that mean the same in Windows-1252, 1250 and 1257, or whose other meanings are not in use.
_UNMISTAKABLE = "ÄÉÓÔÖÜßäéóôöü\u00a0§©«®°±µ·»".encode("cp1252")
# Windows has punctuation from 0x80 to 0x9f, where Mac Roman has its accented letters.
_PUNCTUATION = "€…\u2018\u2019“”•\u2013—".encode("cp1252")
_DOUBTFUL = re.compile(
    rb"[^\x00-\x7f%b%b]|[A-Za-z][%b]|[%b][A-Za-z]" % (_UNMISTAKABLE, *[_PUNCTUATION] * 3)
)


def read_bytes(path: Path) -> bytes:
    """The content of a regular file."""
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file. Check the path.")
        limits.check_size(path.stat().st_size, str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def encoding_of(data: bytes, place: str) -> str:
    """An encoding in which all of `data` is valid text."""
    marked = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)]
    if marked := marked[:1] or _unmarked_utf16(data):
        if not _decodes(data, marked[0]):
            raise InputError(f"{place} is damaged or cut short: not valid {marked[0]}. {_RESAVE}")
        return marked[0]
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(f"{place}, row {line}: a NUL byte, so this is not plain text. {_RESAVE}")
    return "utf-8" if _decodes(data, "utf-8") else _code_page(data, place)


def _unmarked_utf16(data: bytes) -> list[str]:
    head = data[:200]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 20:
        return []
    return ["utf-16-be" if even > odd else "utf-16-le"]


def _decodes(data: bytes, encoding: str) -> bool:
    # Piece by piece, because the whole text could take four times the file's size.
    pieces = (data[start : start + _SAMPLE_BYTES] for start in range(0, len(data), _SAMPLE_BYTES))
    try:
        return not any("\0" in text for text in codecs.iterdecode(pieces, encoding))
    except UnicodeError:
        return False


def _code_page(data: bytes, place: str) -> str:
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    sample = data[start : start + _SAMPLE_BYTES]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    # Western text has its accents one or two at a time; other scripts fill whole words.
    if max(map(len, runs), default=0) < 3 and _decodes(data, "cp1252"):
        if any(len(run) == 2 and run[0] in b"\xc2\xc3\xc5" and run[1] < 0xC0 for run in runs):
            line = next(
                n for n, row in enumerate(data.splitlines(), 1) if not _decodes(row, "utf-8")
            )
            raise InputError(f"{place}, row {line}: not UTF-8, though other rows are. {_RESAVE}")
        # Nothing in a file tells one Latin code page from another, so show how it was read.
        if doubtful := _DOUBTFUL.search(data):
            before = data[max(doubtful.start() - 30, 0) : doubtful.start() + 1].splitlines()[-1]
            after = re.split(rb"[\r\n]", data[doubtful.start() + 1 : doubtful.start() + 30])[0]
            _show_reading(place, "cp1252", before + after)
        return "cp1252"

    import charset_normalizer

    lines = [line for line in sample.splitlines() if not line.isascii()][:200]
    best = charset_normalizer.from_bytes(b"\n".join(lines)).best()
    for encoding in [*([best.encoding] if best else []), "cp1252"]:
        if not encoding.startswith("utf") and _decodes(data, encoding):
            _show_reading(place, encoding, lines[0])
            return encoding
    raise InputError(f"{place} is not text in any known encoding. {_RESAVE}")


def _show_reading(place: str, encoding: str, line: bytes) -> None:
    warnings.warn(
        f"{place} is not UTF-8, and was read in the encoding {encoding}, as in "
        f"{line.decode(encoding, 'replace')[:60]!r}. If that is wrong: {_RESAVE}",
        InputWarning,
        stacklevel=2,
    )
