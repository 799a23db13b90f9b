"""Recognise the names of tables, columns, stocks and fleets however they were typed."""

import difflib
import re
import unicodedata
from collections.abc import Collection

from jaxfish.errors import InputError
from jaxfish.io.sheets import warn

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff"))


def folded(name: str) -> str:
    """What all spellings of one stock's or fleet's name share: not case, spaces or a full stop."""
    plain = unicodedata.normalize("NFKC", name).translate(_INVISIBLE)
    return " ".join(plain.casefold().split()).removesuffix(".") or name


def squeezed(header: str) -> str:
    """A header's letters and digits: `Weight (kg)`, `weightKg` and `weight_kg` are one."""
    return re.sub(r"[\W_]+", "", header.casefold())


def known_as(name: str, known: Collection[str]) -> str | None:
    """The one of `known` that `name` spells."""
    own = squeezed(name)
    return next((full for full in known if squeezed(full) == own), None)


def recognise(name: str, known: Collection[str], place: str, kind: str) -> str | None:
    """As `known_as`, but a near miss is an error, and anything else is left with a word."""
    if found := known_as(name, known):
        return found
    words = re.sub(r"[\W_]+", "_", name[:100].casefold()).strip("_")
    close = difflib.get_close_matches(words, known, n=1, cutoff=0.8) or [
        full for full in known if full.startswith(f"{words}_") or _slip(words, full)
    ]
    if close:
        raise InputError(
            f"{place}: {name!r} is not a known {kind}, but looks like {close[0]!r}. "
            "Correct it, or give it a clearly different name to have it left out."
        )
    warn(f"{place}: {name[:100]!r} is not a known {kind} and is not used.")
    return None


def _slip(words: str, full: str) -> bool:
    """Whether `words` is `full` with its letters out of order, or in another unit."""
    stem, _, unit = full.rpartition("_")
    other_unit = unit in ("t", "kg", "mm", "thousands") and words.rpartition("_")[0] == stem
    units = ("t", "tonnes", "tons", "kt", "kg", "g", "mm", "cm", "m", "millions", "thousands")
    return sorted(words) == sorted(full) or (other_unit and words.rpartition("_")[2] in units)
