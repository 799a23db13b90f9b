"""What jaxfish raises and warns when an input cannot be used as it stands."""

import difflib
from collections.abc import Iterable, Mapping


class InputError(ValueError):
    """A file, table or argument is wrong. The message says where, and how to mend it."""


class NumericalError(InputError):
    """The inputs are valid, but the calculation failed. The message says what to try.

    It is a kind of `InputError` so that one `except` catches all that jaxfish refuses.
    """


class InputWarning(UserWarning):
    """An input was accepted, but may not do what its author meant."""


class MissingInputError(InputError):
    """An analysis needs a table or cell that the fishery leaves blank.

    A `Fishery` does not remember its files, so the cell is named by table, key and column.
    Whoever holds the files can pass the file and row to `located`.
    """

    def __init__(
        self, table: str, column: str | None, key: Mapping[str, object], remedy: str
    ) -> None:
        self.table, self.column, self.key, self.remedy = table, column, dict(key), remedy
        super().__init__(self.located(f"table {table}"))

    def located(self, place: str) -> str:
        """The message, starting with `place`."""
        if self.column is None:
            return f"{place} is missing. {self.remedy}"
        owner = ", ".join(f"{name} {value!r}" for name, value in self.key.items())
        return (
            f"{place}, column {self.column}: no value{f' for {owner}' if owner else ''}. "
            f"{self.remedy}"
        )


def choices(wrong: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or the first few."""
    names = list(known)
    if close := difflib.get_close_matches(str(wrong), names, n=1, cutoff=0.75):
        return f"Did you mean {close[0]!r}?"
    if not names:
        return "There are none to choose from."
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return f"Choose from {', '.join(map(repr, names[:8]))}{more}."
