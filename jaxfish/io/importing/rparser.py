"""The grammar of R's serialisation, versions 2 and 3: see "R Internals", section 1.8.

Each object starts with an integer whose low byte is its type, and whose flags say whether
attributes and a tag come with it. Code is stepped over, and nothing is ever evaluated.

An object with parts is read by a generator, which yields the start of each part and is sent the
part once it is complete. `Parser.read` keeps those generators on a list, so a file's nesting
never becomes Python's recursion.
"""

import functools
from collections.abc import Callable, Generator, Mapping
from typing import Any

import numpy as np

from jaxfish.errors import InputError
from jaxfish.io.importing.rstream import NUMBERS_PER_OBJECT, SAVE_ALONE, DamageError, Stream
from jaxfish.io.importing.rvalue import NULL, NUMERIC, RValue

# R's own stack ends sooner.
MOST_DEPTH = 100_000

_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_REFERENCE = 255
_BYTECODE = 21
_CELLS = {2: "pairlist", 6: "call", 17: "pairlist"}
_ARRAYS = {10: ("logical", "i4"), 13: ("integer", "i4"), 14: ("numeric", "f8"), 24: ("raw", "u1")}
_LISTS = {19: "list", 20: "expression"}
# The empty, base and global environments and base's namespace are saved without their variables.
_CONSTANTS = dict.fromkeys((241, 242, 250, 253), RValue("environment"))
_UNBOUND = RValue("unbound")
_CONSTANTS |= {251: RValue("name", ("",)), 252: _UNBOUND, 254: NULL}
# Among the constants of byte code, a call has codes of its own, and may be shared.
_SHARED_CELL = 244
_EARLIER_CELL = 243
_CELLS_WITH_ATTRIBUTES = (239, 240)
_CODE_CELLS = (2, 6, _SHARED_CELL, _EARLIER_CELL, *_CELLS_WITH_ATTRIBUTES)

Reading = Generator[Any, RValue, RValue]
Started = RValue | Reading


class Parser:
    """Reads the one object of a stream whose header has been read."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        # Symbols, environments and pointers are written once, and afterwards by their number.
        self._references: list[RValue] = []
        self._readers: dict[int, Callable[[int], Started]] = {
            1: self._symbol,
            3: self._function,
            4: self._environment,
            5: self._promise,
            9: self._lone_string,
            15: self._complex,
            16: self._strings,
            _BYTECODE: self._bytecode,
            22: self._pointer,
            23: self._weak_reference,
            25: self._s4,
            238: self._alternative,
            _REFERENCE: self._reference,
        }
        self._readers |= dict.fromkeys(_CELLS, self._cells)
        self._readers |= dict.fromkeys(_ARRAYS, self._array)
        self._readers |= dict.fromkeys(_LISTS, self._list)
        self._readers |= dict.fromkeys(_CONSTANTS, lambda flags: _CONSTANTS[flags & 0xFF])
        self._readers |= dict.fromkeys((7, 8), self._primitive)
        self._readers |= dict.fromkeys((247, 248, 249), self._named_environment)

    def read(self) -> RValue:
        """The object, with all its parts."""
        unfinished: list[Reading] = []
        part: Any = self._next()
        while True:
            if type(part) is not RValue:
                unfinished.append(part)
                part = None
                if len(unfinished) > MOST_DEPTH:
                    raise InputError(
                        f"{self._stream.place} nests objects over the limit of {MOST_DEPTH:,} "
                        f"deep. {SAVE_ALONE}"
                    )
            elif not unfinished:
                return part
            try:
                part = unfinished[-1].send(part)
            except StopIteration as finished:
                unfinished.pop()
                part = finished.value

    def _next(self) -> Started:
        return self._start(self._stream.integer())

    def _start(self, flags: int) -> Started:
        self._stream.spend(1)
        reader = self._readers.get(flags & 0xFF)
        if reader is None:
            raise DamageError(f"R has no type {flags & 0xFF}")
        return reader(flags)

    def _finish(self, value: RValue, flags: int) -> Started:
        """Most objects are followed by their attributes."""
        return self._with_attributes(value) if flags & _HAS_ATTRIBUTES else value

    def _with_attributes(self, value: RValue) -> Reading:
        value.attributes = _by_name((yield self._next()))
        return value

    def _remember(self, value: RValue) -> RValue:
        self._references.append(value)
        return value

    def _reference(self, flags: int) -> RValue:
        number = flags >> 8 or self._stream.integer()
        if not 0 < number <= len(self._references):
            raise DamageError("it refers to an object that it does not hold")
        return self._references[number - 1]

    def _symbol(self, flags: int) -> RValue:
        return self._remember(RValue("name", (self._stream.string(self._stream.integer()),)))

    def _lone_string(self, flags: int) -> RValue:
        return RValue("character", (self._stream.string(flags),))

    def _strings(self, flags: int) -> Started:
        texts = self._stream.strings(self._stream.length())
        return self._finish(RValue("character", texts), flags)

    def _array(self, flags: int) -> Started:
        kind, dtype = _ARRAYS[flags & 0xFF]
        values = self._stream.array(dtype, self._stream.length())
        return self._finish(RValue(kind, values), flags)

    def _complex(self, flags: int) -> Started:
        self._stream.array("f8", 2 * self._stream.length())
        return self._finish(RValue("complex"), flags)

    def _s4(self, flags: int) -> Started:
        return self._finish(RValue("S4"), flags)

    def _list(self, flags: int) -> Reading:
        count = self._stream.length()
        # Refuse a list that is too long before reading it. Each element then counts for itself.
        self._stream.spend(count)
        self._stream.spend(-count)
        items = []
        for _ in range(count):
            items.append((yield self._next()))
        return (yield self._finish(RValue(_LISTS[flags & 0xFF], items), flags))

    def _cells(self, flags: int) -> Reading:
        """A chain of cells, each with attributes, a tag and a value, is read as one list."""
        items: list[RValue] = []
        tags: list[str] = []
        chain = RValue(_CELLS[flags & 0xFF], items, tags)
        while flags & 0xFF in _CELLS:
            if flags & _HAS_ATTRIBUTES:
                attributes = _by_name((yield self._next()))
                if not items:
                    chain.attributes = attributes
            tag = (yield self._next()) if flags & _HAS_TAG else NULL
            tags.append(tag.texts[0] if tag.kind == "name" else "")
            items.append((yield self._next()))
            flags = self._stream.integer()
        if (last := (yield self._start(flags))) is not NULL:
            tags.append("")
            items.append(last)
        return chain

    def _closure(self, kind: str, flags: int) -> Generator[Any, RValue, tuple[RValue, RValue]]:
        """Attributes, an environment, a function's arguments or a promise's value, and code."""
        closure = RValue(kind)
        yield self._finish(closure, flags)
        if flags & _HAS_TAG:
            yield self._next()
        value = yield self._next()
        yield self._next()
        return closure, value

    def _function(self, flags: int) -> Reading:
        function, _ = yield from self._closure("function", flags)
        return function

    def _promise(self, flags: int) -> Reading:
        """Its value, if R had worked that out before saving."""
        promise, value = yield from self._closure("promise", flags)
        return promise if value is _UNBOUND else value

    def _primitive(self, flags: int) -> Started:
        self._stream.characters(self._stream.integer())
        return self._finish(RValue("function"), flags)

    def _environment(self, flags: int) -> Reading:
        self._stream.integer()  # Whether it is locked.
        environment = self._remember(RValue("environment"))
        yield self._next()  # The enclosing environment.
        frame = yield self._next()
        hash_table = yield self._next()
        buckets = hash_table.items if hash_table.kind == "list" else []
        variables: dict[str, RValue] = {}
        for chain in (frame, *buckets):
            variables.update(_by_name(chain))
        environment.fill(list(variables.values()), list(variables))
        return (yield self._with_attributes(environment))

    def _named_environment(self, flags: int) -> RValue:
        """A package or namespace, of which only the name is saved."""
        self._stream.integer()  # Always 0.
        self._stream.strings(self._stream.length())
        return self._remember(RValue("environment"))

    def _pointer(self, flags: int) -> Reading:
        pointer = self._remember(RValue("externalptr"))
        yield self._next()  # What it protects.
        yield self._next()  # Its tag.
        return (yield self._finish(pointer, flags))

    def _weak_reference(self, flags: int) -> Started:
        return self._finish(self._remember(RValue("weakref")), flags)

    def _bytecode(self, flags: int) -> Reading:
        self._stream.integer()  # How many of its calls are shared.
        yield self._code()
        return (yield self._finish(RValue("bytecode"), flags))

    def _code(self) -> Reading:
        """Step over instructions and their constants, each of which is preceded by its type."""
        yield self._next()
        for _ in range(self._stream.length()):
            code = self._stream.integer()
            yield self._code() if code == _BYTECODE else self._code_constant(code)
        return NULL

    def _code_constant(self, code: int) -> Reading:
        while code in _CODE_CELLS:
            self._stream.spend(1)
            if code == _EARLIER_CELL:
                self._stream.integer()
                return NULL
            if code == _SHARED_CELL:
                self._stream.integer()  # Its number.
                code = self._stream.integer()
            if code in _CELLS_WITH_ATTRIBUTES:
                yield self._next()
            yield self._next()  # The tag.
            yield self._code_constant(self._stream.integer())
            code = self._stream.integer()
        return (yield self._next())

    def _alternative(self, flags: int) -> Reading:
        """A vector in a compact form (ALTREP): the form's name, its state, and attributes."""
        description = yield self._next()
        state = yield self._next()
        attributes = _by_name((yield self._next()))
        if description.kind != "pairlist" or description.items[0].kind != "name":
            raise DamageError("a compact vector does not name its form")
        form = description.items[0].texts[0]
        inner = state.items[0] if state.kind in ("pairlist", "list") and state.items else NULL
        if form in ("compact_intseq", "compact_realseq"):
            value = self._sequence("integer" if "int" in form else "numeric", state)
        elif form == "deferred_string" and inner.kind in NUMERIC:
            value = RValue("character", functools.partial(_written, inner, self._stream))
        elif form.startswith("wrap_") and inner.kind != "environment":
            value = inner
        else:
            # Only the package that defines the form knows what its state means.
            value = RValue(f"{form} vector")
        return value.with_attributes(attributes)

    def _sequence(self, kind: str, state: RValue) -> RValue:
        """R stores 1:1e9 as three numbers, so it is written out only for whoever asks."""
        numbers = state.numbers
        if len(numbers) != 3 or not (np.abs(numbers) < 2**53).all() or numbers[0] < 0:
            raise DamageError("a sequence lacks its length, start or step")
        return RValue(kind, functools.partial(_counted, self._stream, *numbers))


def _counted(stream: Stream, count: float, start: float, step: float) -> np.ndarray:
    stream.spend(count / NUMBERS_PER_OBJECT)
    return start + step * np.arange(int(count))


def _written(source: RValue, stream: Stream) -> tuple[str, ...]:
    numbers = source.numbers
    stream.spend(len(numbers))
    return tuple("" if np.isnan(number) else f"{number:.15g}" for number in numbers)


def _by_name(chain: RValue) -> Mapping[str, RValue]:
    """Attributes or variables."""
    if chain is not NULL and chain.kind != "pairlist":
        raise DamageError("a list of named values is expected")
    return dict(zip(chain.names, chain.items, strict=True))
