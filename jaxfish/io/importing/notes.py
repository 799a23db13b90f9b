"""What an import says of the things that it assumed or left out."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator

from jaxfish.errors import InputWarning
from jaxfish.io.sheets import warn

_MOST_LISTED = 40


def remark(message: str, notes: list[str]) -> None:
    """Warn of something that may make the result wrong, and keep it among the notes."""
    if message not in notes:
        warn(message)
        notes.append(message)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """A file is opened several times to tell what it holds, which would repeat its warnings."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            yield
    finally:
        for warning in {str(each.message): each.message for each in caught}.values():
            warnings.warn(warning, stacklevel=3)


def listed(names: Iterable[object]) -> str:
    """Names in a row. Those past a readable number are counted."""
    distinct = list(dict.fromkeys(map(str, names)))
    more = len(distinct) - _MOST_LISTED
    return ", ".join(distinct[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")
