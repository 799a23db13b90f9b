"""The numbers and strings of R's serialisation, in its binary and text forms, within limits."""

import abc
import io
import itertools
import re
import struct

import numpy as np

from jaxfish.errors import InputError

SAVE_ALONE = "In R, save the stock alone with saveRDS(stock, 'stock.rds')."
# An FLStock has about 700 objects, 38 fleets half a million, and FLBEIA's examples a million.
MOST_OBJECTS = 3_000_000
# So many numbers that are not simply stored, but written as text or as 1:n, cost as one object.
NUMBERS_PER_OBJECT = 10
STRING = 9
_NA_INTEGER = -(2**31)
_LATIN1 = 1 << 14
_UTF8 = 1 << 15
_CODE_PAGE = re.compile(r"(cp|windows-|iso-?8859-|latin)\d+|euc-?\w\w|gb\w+|big5|koi8-\w|s\w*jis")
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)")
_ESCAPED = dict(zip(b"ntvbrfa", b"\n\t\v\b\r\f\a", strict=True))


class DamageError(Exception):
    """The bytes are not what R writes. The text says how they differ."""


class Stream(abc.ABC):
    """What both forms share: the count of objects, and the decoding of strings."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.native_encoding = ""
        self._objects_left = float(MOST_OBJECTS)

    @abc.abstractmethod
    def integer(self) -> int:
        """The next integer."""

    @abc.abstractmethod
    def characters(self, count: int) -> bytes:
        """The next string, undecoded."""

    @abc.abstractmethod
    def array(self, dtype: str, count: int) -> np.ndarray:
        """The next values, of type "u1", "i4" or "f8"."""

    @abc.abstractmethod
    def bytes_left(self) -> int:
        """How much has not been read."""

    def spend(self, objects: float) -> None:
        """Count objects before they are made. One takes 4 bytes in a file and 300 in memory."""
        self._objects_left -= objects
        if self._objects_left < 0:
            raise InputError(
                f"{self.place} unpacks to over the limit of {MOST_OBJECTS:,} R objects. "
                f"{SAVE_ALONE}"
            )

    def length(self) -> int:
        """The next vector's length. Every element takes at least a byte."""
        count = self.integer()
        if count == -1:
            high = self.integer()
            count = (high << 32) + self.integer() % 2**32
        if not 0 <= count <= self.bytes_left():
            raise DamageError(f"it ends inside a vector of {count:,} elements")
        return count

    def string(self, flags: int) -> str:
        """The string that `flags` begins, with "" for NA."""
        if flags & 0xFF != STRING:
            raise DamageError("a string is expected")
        count = self.integer()
        if count == -1:
            return ""
        text = self.characters(count)
        if text.isascii():
            return text.decode()
        for encoding in self._encodings(flags):
            try:
                return text.decode(encoding)
            except (UnicodeError, LookupError):
                continue
        return text.decode("cp1252", "replace")

    def _encodings(self, flags: int) -> list[str]:
        """Those to try before Windows-1252, which is also what R means by latin1."""
        if flags & _LATIN1:
            return []
        if flags & _UTF8 or not _CODE_PAGE.fullmatch(self.native_encoding):
            return ["utf-8"]
        return [self.native_encoding]

    def strings(self, count: int) -> tuple[str, ...]:
        """The elements of a character vector."""
        self.spend(count)
        return tuple([self.string(self.integer()) for _ in range(count)])


class BinaryStream(Stream):
    """XDR, whose byte `order` is ">", or the order of the machine that saved the file."""

    def __init__(self, place: str, data: bytes, start: int, order: str) -> None:
        super().__init__(place)
        self._data = data
        self._at = start
        self._order = order
        self._unpack = struct.Struct(f"{order}i").unpack_from
        self._seen: dict[bytes, tuple[bytes, tuple[str, ...]]] = {}

    def integer(self) -> int:
        try:
            (value,) = self._unpack(self._data, self._at)
        except struct.error:
            raise DamageError("it ends too soon") from None
        self._at += 4
        return value

    def _advance(self, size: int) -> int:
        start = self._at
        if not 0 <= size <= len(self._data) - start:
            raise DamageError("it ends too soon")
        self._at += size
        return start

    def characters(self, count: int) -> bytes:
        start = self._advance(count)
        return self._data[start : self._at]

    def array(self, dtype: str, count: int) -> np.ndarray:
        start = self._advance(count * int(dtype[1]))
        return np.ndarray((count,), self._order + dtype, self._data, start)

    def bytes_left(self) -> int:
        return len(self._data) - self._at

    def strings(self, count: int) -> tuple[str, ...]:
        # Every FLQuant repeats its years and ages, so a vector with the bytes of an earlier one
        # is not read again. The key is its length and its start: a string takes 8 bytes or more.
        start = self._at
        key = self._data[start - 4 : start + min(8 * count + 4, 64)]
        earlier = self._seen.get(key)
        if earlier and self._data.startswith(earlier[0], start):
            self._at += len(earlier[0])
            return earlier[1]
        texts = super().strings(count)
        if len(self._seen) < 10_000 and self._at - start < 10_000:
            self._seen[key] = (self._data[start : self._at], texts)
        return texts


class TextStream(Stream):
    """What `ascii = TRUE` writes: one number or string a line."""

    def __init__(self, place: str, data: bytes, start: int) -> None:
        super().__init__(place)
        self._size = len(data)
        self._lines = io.BytesIO(data)
        self._lines.seek(start)

    def _line(self) -> bytes:
        line = self._lines.readline()
        if not line:
            raise DamageError("it ends too soon")
        return line.rstrip(b"\r\n")

    def integer(self) -> int:
        try:
            value = _text_integer(self._line())
        except ValueError:
            raise DamageError("a whole number is expected") from None
        if not -(2**31) <= value < 2**31:
            raise DamageError("a whole number is out of range")
        return value

    def characters(self, count: int) -> bytes:
        line = self._line()
        self.spend(line.count(b"\\") / 2)
        text = _ESCAPE.sub(_unescaped, line)
        if len(text) != count:
            raise DamageError("a string has not the length that it declares")
        return text

    def array(self, dtype: str, count: int) -> np.ndarray:
        self.spend(count / NUMBERS_PER_OBJECT)
        read = {"u1": _text_byte, "i4": _text_integer, "f8": _text_number}[dtype]
        try:
            return np.fromiter(map(read, itertools.islice(self._lines, count)), dtype, count)
        except (ValueError, OverflowError):
            raise DamageError(f"{count:,} numbers are expected") from None

    def bytes_left(self) -> int:
        return self._size - self._lines.tell()


def _text_byte(line: bytes) -> int:
    return int(line, 16)


def _text_integer(line: bytes) -> int:
    return _NA_INTEGER if line.startswith(b"NA") else int(line)


def _text_number(line: bytes) -> float:
    if line.startswith(b"NA"):
        return np.nan
    # `ascii = NA` writes hexadecimal fractions, which lose no digits.
    return float.fromhex(line.decode()) if b"x" in line else float(line)


def _unescaped(match: re.Match[bytes]) -> bytes:
    code = match[1]
    return bytes([int(code, 8) if len(code) == 3 else _ESCAPED.get(code[0], code[0])])
