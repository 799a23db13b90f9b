"""Units as people write them: in a header, in a title or in an FLQuant."""

import dataclasses
import re
import unicodedata

NUMBER = "number"
WEIGHT = "weight"
LENGTH = "length"
TIME = "time"
PERCENT = "percentage"
MONEY = "value"
LOGARITHM = "logarithm"


@dataclasses.dataclass(frozen=True)
class Unit:
    """A kind of quantity, the unit's size in fish, kg, mm or years, and how it was written."""

    kind: str
    size: float
    text: str = dataclasses.field(default="", compare=False)


THOUSANDS = Unit(NUMBER, 1000, "thousands")
KILOGRAMS = Unit(WEIGHT, 1, "kg")
TONNES = Unit(WEIGHT, 1000, "tonnes")

_SPELLINGS = {
    Unit(NUMBER, 1): "n no nr nb num number individual ind fish count one unit",
    Unit(WEIGHT, 1e-6): "mg",
    Unit(WEIGHT, 1e-3): "g gr gram gramme",
    Unit(WEIGHT, 0.028349523125): "oz ounce",
    Unit(WEIGHT, 0.45359237): "lb pound",
    KILOGRAMS: "kg kilo kilogram kilogramme",
    TONNES: "t mt ton tonne",
    Unit(WEIGHT, 1e6): "kt kiloton kilotonne",
    Unit(LENGTH, 1): "mm millimetre millimeter",
    Unit(LENGTH, 10): "cm centimetre centimeter",
    Unit(LENGTH, 25.4): "in inch inche",
    Unit(LENGTH, 100): "dm",
    Unit(LENGTH, 304.8): "ft foot feet",
    Unit(LENGTH, 1000): "m metre meter",
    Unit(TIME, 1): "y yr year wr",
    Unit(TIME, 1 / 4): "quarter",
    Unit(TIME, 1 / 12): "month",
    Unit(TIME, 7 / 365): "week",
    Unit(TIME, 1 / 365): "day",
    Unit(PERCENT, 0.01): "% percent percentage pct",
    Unit(PERCENT, 0.001): "‰",
    Unit(MONEY, 1): "€ $ £ eur euro usd gbp dkk nok sek keur k€",
    Unit(LOGARITHM, 1): "log ln log10",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_MULTIPLES = {"hundred": 1e2, "k": 1e3, "thousand": 1e3, "million": 1e6, "billion": 1e9}
_MULTIPLES |= {"thou": 1e3, "mill": 1e6, "mln": 1e6, "mio": 1e6}
_FILLERS = ("in", "of", "x", "unit", "units")
_WORD = re.compile(r"10\^-?\d\d?|1e\+?\d\d?|log10|\d+(?:\.\d+)?s?|k€|[^\W\d_]+|[%‰€$£/]")
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]?")
# Outside brackets, only words that can hardly be anything but a unit are taken as one.
_IN_PROSE = re.compile(
    r"\b(?:(?:hundred|ten)s? of )?(?:thousand|million|billion)s?\b"
    r"(?: (?:of )?(?:t|tons|tonnes|kg)\b)?"
    r"|10\^-?\d\b|\b1e\+?\d\d?\b|'000|\b1?000'?s\b|\b[x*] ?10{3,9}\b"
    r"|\b(?:kilo)?gram(?:me)?s\b|\bkgs?\b|\blbs\b"
    r"|\bin (?:[mc]m|g|inches|(?:milli|centi)met(?:re|er)s|individuals|tonnes|pounds|percent)\b"
)


def read_unit(text: str) -> Unit | None:
    """The unit that all of `text` spells, such as `kg`, `'000` or `thousands of tonnes`."""
    unit, other_words = unit_among(text)
    return None if other_words else unit


def unit_among(text: str) -> tuple[Unit | None, list[str]]:
    """The unit in a short phrase such as `raised, thousands`, and the words that are no unit."""
    words = _WORD.findall(_plain(text))
    if len(words) > 1:
        # A last `in` is inches, and any other is a preposition.
        words = [word for word in words[:-1] if word not in _FILLERS] + words[-1:]
    multiples = {word: size for word in words if (size := _multiple(word))}
    named = {word: unit for word in words if (unit := _named(word))}
    other_words = [word for word in words if word not in multiples and word not in named]
    if other_words:
        # Among other words, a lone letter is more likely a part of a name, as in Division 7.g.
        initials = [word for word in named if len(word) == 1 and word.isalpha()]
        named = {word: unit for word, unit in named.items() if word not in initials}
        other_words += initials
    # `%` or `kg` says more than the `fish` or `numbers` beside it.
    units = {unit for unit in named.values() if unit.kind != NUMBER} or set(named.values())
    if len(units) > 1 or not (units or multiples):
        return None, words
    unit = units.pop() if units else Unit(NUMBER, 1)
    size = unit.size
    if unit.kind in (NUMBER, WEIGHT):
        for multiple in multiples.values():
            size *= multiple
    else:
        other_words += multiples
    return Unit(unit.kind, size, text.strip()), other_words


def split_brackets(header: str) -> tuple[str, list[str]]:
    """A header without its brackets, and the text in each pair of them."""
    inside = [text.strip() for text in _BRACKETS.findall(header)]
    return _BRACKETS.sub(" ", header).strip(), list(filter(None, inside))


def unit_signs(header: str) -> str:
    """The signs of percent and of currencies, which a comparison of letters would overlook."""
    return "".join(sign for sign in header if sign in "%‰" or unicodedata.category(sign) == "Sc")


def declared_unit(title: str) -> str | None:
    """The text after `units :`, which FLR writes in the title of a Lowestoft file."""
    match = re.search(r"\bunits? *[:=]([^)\];]*)", title, re.IGNORECASE)
    return match[1].strip() if match else None


def units_in_title(title: str) -> list[Unit]:
    """The distinct units that a line of prose states."""
    if unit := read_unit(declared_unit(title) or ""):
        return [unit]
    prose, brackets = split_brackets(title)
    found = []
    for text in brackets:
        unit = read_unit(text)
        # `Catch (numbers)` says what is counted, not in what multiple, and `(1)` is a footnote.
        if unit == Unit(NUMBER, 1) and not text.lower().startswith(("ind", "fish")):
            continue
        if unit:
            found.append(unit)
        else:
            prose += f"; {text}"
    found += filter(None, map(read_unit, _IN_PROSE.findall(_plain(prose))))
    return list(dict.fromkeys(found))


def _plain(text: str) -> str:
    """Lower case, with one spelling for powers of ten."""
    text = text.lower().replace("**", "^").replace("\u2019", "'").replace("\u00d7", "x")
    text = text.translate({ord("³"): "^3", ord("⁶"): "^6", ord("⁹"): "^9"})
    text = re.sub(r'^ *["\u2033] *$', "inches", text)
    text = re.sub(r"(?<=0)'s\b", "s", text)
    return re.sub(r"(?<=\d)[ ,'](?=000)", "", text)


def _named(word: str) -> Unit | None:
    return _UNITS.get(word) or (_UNITS.get(word.removesuffix("s")) if len(word) > 2 else None)


def _multiple(word: str) -> float | None:
    word = word.removesuffix("s")
    # XSA heads thousands `Numbers*10**-3`, so the sign of a power makes no difference.
    if power := re.fullmatch(r"(?:10\^-?|1e\+?)(\d+)", word):
        return 10.0 ** int(power[1])
    if re.fullmatch(r"10{0,12}|(000){1,4}", word):
        return 10.0 ** word.count("0")
    return 10.0 if word == "ten" else _MULTIPLES.get(word)
