"""An R object as it was saved: its kind, its contents and its attributes."""

import types
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

NUMERIC = ("logical", "integer", "numeric")
_CONTAINERS = ("list", "pairlist", "call", "expression", "environment")
_NA_INTEGER = -(2**31)
_NO_ATTRIBUTES: Mapping[str, "RValue"] = types.MappingProxyType({})


class RValue:
    """One object. Asking it for what its kind does not have gives an empty answer, not an error.

    Attributes:
        kind: What R's `class` says of it without its attributes, such as "numeric", "character",
            "list", "environment", "function", "call", "name" or "S4".
        attributes: By name. Those of an S4 object are its slots.
    """

    __slots__ = ("_contents", "_tags", "attributes", "kind")

    def __init__(self, kind: str, contents: Any = (), tags: Sequence[str] = ()) -> None:
        """`contents` is an array, strings or objects, or a function that makes them when asked."""
        self.kind = kind
        self.attributes = _NO_ATTRIBUTES
        self._contents = contents
        self._tags = tags

    def fill(self, items: Sequence["RValue"], names: Sequence[str]) -> None:
        """Give an environment its variables, which may refer back to it."""
        self._contents = items
        self._tags = names

    def with_attributes(self, attributes: Mapping[str, "RValue"]) -> "RValue":
        """The same contents under other attributes."""
        copy = RValue(self.kind, self._contents, self._tags)
        copy.attributes = attributes
        return copy

    def _made(self) -> Any:
        if callable(self._contents):
            self._contents = self._contents()
        return self._contents

    @property
    def classes(self) -> list[str]:
        """Its class and those that it says it inherits from."""
        return self.labels("class") or [self.kind]

    @property
    def class_name(self) -> str:
        """Its class, such as "FLStock" or "function"."""
        return self.classes[0]

    @property
    def items(self) -> list["RValue"]:
        """The elements of a list or call, or an environment's variables, which may lead back."""
        return list(self._made()) if self.kind in _CONTAINERS else []

    @property
    def names(self) -> list[str]:
        """The name of each of its `items`, with "" where there is none."""
        count = len(self.items)
        names = list(self._tags) or self.labels("names")
        return names[:count] + [""] * (count - len(names))

    def element(self, *path: str) -> "RValue":
        """What R's `x$first$second` gives, without partial matching. `NULL` if there is none."""
        found = self
        for name in path:
            # An object of a reference class keeps its fields in an environment.
            found = found.attributes.get(".xData", found)
            names = found.names
            # There, a field with a declared class is a function, and `.->name` holds its value.
            key = f".->{name}" if f".->{name}" in names else name
            found = found.items[names.index(key)] if key in names else NULL
        return found

    def slot(self, name: str) -> "RValue":
        """An attribute, as R's `x@name` gives it. `NULL` if there is none."""
        return self.attributes.get(name, NULL)

    @property
    def numbers(self) -> np.ndarray:
        """Its values as a new, flat array of float64, with NaN for NA."""
        if self.kind not in NUMERIC:
            return np.empty(0)
        stored = self._made()
        # R's NA is a signalling NaN, on which NumPy would warn at every step.
        with np.errstate(invalid="ignore"):
            values = stored.astype(float)
            values[np.isnan(values) if self.kind == "numeric" else stored == _NA_INTEGER] = np.nan
        return values

    @property
    def array(self) -> np.ndarray:
        """Its `numbers` in the shape of its `dim`. They stay flat if it has none that fits."""
        values = self.numbers
        dim = self.slot("dim").numbers
        whole = 0 < len(dim) <= 8 and all(0 < size < 2**31 and size % 1 == 0 for size in dim)
        if not whole or dim.prod() != values.size:
            return values
        return values.reshape(dim.astype(int), order="F")

    @property
    def texts(self) -> list[str]:
        """Its strings, with "" for NA. A symbol has one, and numbers are written out."""
        if self.kind in ("character", "name"):
            return list(self._made())
        return ["" if np.isnan(number) else f"{number:.15g}" for number in self.numbers[:10_000]]

    def labels(self, attribute: str) -> list[str]:
        """The strings of an attribute, or none if it is absent."""
        return self.slot(attribute).texts


NULL = RValue("NULL")
