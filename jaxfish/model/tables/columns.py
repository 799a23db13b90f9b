"""How a table of the fishery format is declared, so that one line defines a column.

The reader takes defaults and valid ranges from these declarations.
"""

import dataclasses
import math
from typing import Any, ClassVar

import equinox as eqx


@dataclasses.dataclass(frozen=True)
class Range:
    """The valid values of a number, and the words for them in an error message."""

    words: str
    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False
    whole: bool = False

    def holds(self, value: Any) -> Any:
        """Whether `value`, a number or an array, is in the range."""
        above = value > self.low if self.open_low else value >= self.low
        below = value < self.high if self.open_high else value <= self.high
        return above & below & (value % 1 == 0 if self.whole else True)


ANY = Range("a number")
WHOLE = Range("a whole number", -1e9, 1e9, whole=True)
COUNT = Range("a whole number of 0 or more", 0, 1e9, whole=True)
NON_NEGATIVE = Range("a number of 0 or more", 0)
POSITIVE = Range("a number above 0", 0, open_low=True)
FRACTION = Range("a fraction from 0 to 1 (25% is 0.25)", 0, 1)
CORRELATION = Range("a number from -1 to 1", -1, 1)
STATIONARY = Range("a number between -1 and 1, both excluded", -1, 1, True, True)


@dataclasses.dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        valid: A range for numbers, `bool` for flags, `str` for any text, or the allowed words.
        default: The value of a blank cell. NaN keeps a number blank.
        required: A row that is present must fill this cell.
        switch: The field is `None` when no cell is filled, which compiles its feature away.
        static: The field is a tuple of labels, not an array.
        needs: Another column of the row, without which a value above 0 means nothing.
    """

    valid: Range | type | tuple[str, ...]
    default: Any = math.nan
    required: bool = False
    switch: bool = False
    static: bool = False
    needs: str | None = None


def number(
    valid: Range = NON_NEGATIVE,
    default: float = math.nan,
    *,
    required: bool = False,
    switch: bool = False,
    needs: str | None = None,
) -> Any:
    """A numeric column: a leaf of the pytree, with one axis for each key of its table."""
    return eqx.field(metadata={"column": Column(valid, default, required, switch, needs=needs)})


def label(valid: Range | type | tuple[str, ...], default: Any) -> Any:
    """A column of flags, words or indices: a static tuple, in a table with one key."""
    return eqx.field(static=True, metadata={"column": Column(valid, default, static=True)})


class Table(eqx.Module):
    """A table of the fishery format. Its fields are named as the columns of its file."""

    keys: ClassVar[tuple[str, ...]]

    @classmethod
    def columns(cls) -> dict[str, Column]:
        """The columns that hold values, by name."""
        return {
            field.name: field.metadata["column"]
            for field in dataclasses.fields(cls)
            if "column" in field.metadata
        }


class Rows(Table):
    """A table held row by row, for data too ragged for one axis a key.

    Each column is one entry a row. `labels` holds each row's values of `keys`, with `None`
    where one of the `optional` keys is blank or absent.
    """

    optional: ClassVar[tuple[str, ...]] = ()
    labels: tuple[tuple[Any, ...], ...] = eqx.field(static=True)

    def key(self, name: str) -> tuple[Any, ...]:
        """Every row's value of one key."""
        position = self.keys.index(name)
        return tuple(row[position] for row in self.labels)
