"""One written date taken apart, with no decision yet on the order of its fields."""

import re
import unicodedata
from typing import NamedTuple

# English, German, French, Italian, Spanish, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar janner janvier gennaio enero janeiro januari",
    "february februar fevrier febbraio febrero fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril aprile abril",
    "may mai maggio mayo maio mei",
    "june juni juin giugno junio junho",
    "july juli juillet luglio julio julho",
    "august aout agosto augustus",
    "september septembre settembre septiembre setembro",
    "october oktober octobre ottobre octubre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre dicembre diciembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_CLOCK = (
    r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?"
)
_ONLY_CLOCK = re.compile(_CLOCK)
_ENDS_IN_CLOCK = re.compile(rf"(.*?)(?:t|[\s,_]+){_CLOCK}")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)?(\d\d)?z?)?")
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[-/.,\s年月日년월일]")


class Clock(NamedTuple):
    """Seconds since midnight as written, and the seconds that it is ahead of UTC."""

    seconds: int = 0
    offset: int = 0


class Spelling(NamedTuple):
    """The three fields of a date, and the orders that they may be in, such as "dmy"."""

    fields: tuple[int, int, int]
    orders: tuple[str, ...]
    clock: Clock
    short_year: bool = False


def month_number(word: str) -> int | None:
    return _MONTHS.get(_fold(word).rstrip("."))


def read_clock(word: str) -> Clock | None:
    match = _ONLY_CLOCK.fullmatch(word.lower())
    return _clock(*match.groups()) if match else None


def read_spelling(word: str) -> Spelling | None:
    """The parts of a date, or None if the word is not written like one."""
    if len(word) > 60:
        return None
    word = _fold(word)
    clock: Clock | None = Clock()
    if match := _ENDS_IN_CLOCK.fullmatch(word):
        word, clock = match[1], _clock(*match.groups()[1:])
    if compact := _COMPACT.fullmatch(word):
        parts = list(compact.group(1, 2, 3))
        if compact[4]:
            clock = _clock(*compact.group(4, 5, 6))
    else:
        parts = re.findall(r"\d+|[^\d ]+", _FILLER.sub(" ", _WEEKDAY.sub("", word)))
    if clock is None:
        return None
    if re.fullmatch(r"\d{4}[-/]\d\d|[a-z]+[-. ]+\d{4}", word):
        parts = [*sorted(parts, key=lambda part: not (part.isdecimal() and len(part) == 4)), "1"]
    if len(parts) != 3:
        return None
    shape = "".join(_kind(part) for part in parts)
    orders = {
        "Ynn": ("ymd",),
        "YMn": ("ymd",),
        "nnY": ("dmy", "mdy"),
        "nMY": ("dmy",),
        "MnY": ("mdy",),
        "nMn": ("dmy", "ymd"),
        "Mnn": ("mdy",),
        "nnn": ("dmy", "mdy", "ymd"),
    }.get(shape)
    if orders is None:
        return None
    first, second, third = (_MONTHS.get(part) or int(part) for part in parts)
    return Spelling((first, second, third), orders, clock, "Y" not in shape)


def _kind(part: str) -> str:
    if part.isdecimal():
        return "n" if len(part) <= 2 else "Y" if len(part) == 4 else "?"
    return "M" if part in _MONTHS else "?"


def _fold(word: str) -> str:
    if word.isascii():
        return word.lower()
    bare = (c for c in unicodedata.normalize("NFKD", word) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", "".join(bare)).lower()


def _clock(
    hours: str,
    minutes: str | None,
    seconds: str | None,
    half: str | None = None,
    sign: str | None = None,
    zone_hours: str | None = None,
    zone_minutes: str | None = None,
) -> Clock | None:
    hour, minute, second = int(hours), int(minutes or 0), int(seconds or 0)
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half == "p")
    total = 3600 * hour + 60 * minute + second
    if max(minute, second) > 59 or total > 86400:
        return None
    offset = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    return Clock(total, -offset if sign == "-" else offset)
