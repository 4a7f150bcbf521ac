"""Dates and times in the usual spellings, with or without an offset."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from sunsweep.errors import InputError
from sunsweep.files.options import DateOrder, ReadOptions, zone_named
from sunsweep.files.string_names import place_of
from sunsweep.files.vocabulary.words import plain, roles

_TAKEN_AS_UTC = "the times have no offset and are taken as UTC; --timezone names theirs"
_NUMERIC_DATE = re.compile(r"(\d{1,4})([./-])\s?(\d{1,2})\2\s?(\d{2,4})(?!\d)[,T]?(.*)")
_NAMED_OFFSET = re.compile(r"\(?(?:GMT|UTC)\s?([+-])(\d{1,2}):?(\d\d)?\)?")
_HOURS_EAST = {
    "UTC": 0,
    "GMT": 0,
    "Z": 0,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EST": -5,
    "EDT": -4,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}
_CLOCK = re.compile(r"\d\d?:\d\d")
_TIME_OF_DAY = re.compile(r"(?<![\d:+-])(\d\d?):(\d\d)(?::(\d\d))?(?![\d:])")
_HALF_DAY = re.compile(r"(?i)[ap]\.?\s?m\b|:\d\d\s?[ap]\b")
_LINKS = ("uhr", "de", "del", "um", "a", "las", "as", "alle", "ore")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_FIRST_YEAR, _LAST_YEAR = 1971, 2100


class TimeReader:
    """Reads one file's times in file order, which tells the two 02:30 of a clock change apart."""

    def __init__(self, options: ReadOptions, warn: Callable[[str], None]) -> None:
        self._zone, self._order, self._warn = options.timezone, options.date_order, warn
        self._site_zones, self._stated = options.site_zones, False
        self._previous: dict[str, datetime] = {}
        self._dates_needed, self.unclear = options.dates_needed, False

    def learn_order(self, texts: Sequence[str], order: DateOrder | None = None) -> None:
        """Find out whether the day or the month comes first; `order` is the file's usual one."""
        try:
            self._order = self._order or _date_order(texts, order)
        except InputError as error:
            if self._dates_needed:
                raise
            if not self.unclear:
                self._warn(f"{error}. Until then its curves have no time")
            self.unclear = True

    def as_written(self, time: float, offset: float) -> str:
        """Return a time that was read from an `unclear` date, with its numbers in their order."""
        day = "%m/%d/%Y" if self._order == "mdy" else "%d/%m/%Y"
        return datetime.fromtimestamp(time + offset, UTC).strftime(day + " %H:%M:%S")

    def read(
        self, texts: Sequence[str], strings: Sequence[str], zone: tzinfo | None = None
    ) -> list[tuple[float, float]]:
        """Return Unix time and offset in seconds of each text; NaN for one that is no time."""
        distinct = dict.fromkeys(texts)
        self._zone, self._stated = zone or self._zone, self._stated or zone is not None
        self.learn_order(list(distinct))
        parsed = {text: parse_time(text, self._order) for text in distinct}
        return [
            self._placed(parsed[text], string) for text, string in zip(texts, strings, strict=True)
        ]

    def _placed(self, moment: datetime | None, string: str) -> tuple[float, float]:
        if moment is None:
            return math.nan, 0.0
        if moment.tzinfo is None:
            by_site = self._site_zones and not self._stated
            zone = self._site_zones.get(place_of(string).site) if by_site else None
            if zone is None and self._zone is None:
                self._zone = UTC
                if not self.unclear:
                    self._warn(_TAKEN_AS_UTC)
            previous, local = self._previous.get(string), moment.replace(tzinfo=zone or self._zone)
            if previous and local.utcoffset() != local.replace(fold=1).utcoffset():
                went_back = timedelta(0) < previous - local <= timedelta(hours=1)
                stays_back = previous.fold and abs(previous - local) <= timedelta(hours=1)
                local = local.replace(fold=int(went_back or stays_back))
            moment = self._previous[string] = local
        return moment.timestamp(), (moment.utcoffset() or timedelta()).total_seconds()


def looks_like_time(text: str) -> bool:
    """Return whether the text is a date, a time of day or both.

    A bare number counts only if it has a year's worth of digits.
    """
    text = text.strip()
    if len(text) > 64 or sum(map(str.isdigit, text)) < 3:
        return False
    dated = f"2001-01-01 {text}" if _CLOCK.match(text) else text
    return bool(parse_time(dated) or parse_time(text) or parse_time(text, "mdy"))


def stated_zone(text: str) -> tzinfo | None:
    """Return the zone that a text such as `-5`, `UTC+01:00`, `CET` or `Europe/Rome` states."""
    text = text.strip()
    if hours := re.fullmatch(r"(?:GMT|UTC)?\s?([+-]?)(\d\d?(?:\.\d+)?)(?::([0-5]\d))?", text):
        east = timedelta(hours=float(hours[2]), minutes=int(hours[3] or 0))
        return timezone(-east if hours[1] == "-" else east) if float(hours[2]) <= 14 else None
    with suppress(InputError):
        return zone_named(text[:64])
    return None


def parse_time(text: str, order: DateOrder | None = None) -> datetime | None:
    """Return the time in the text, or None unless it holds a whole date."""
    try:
        moment = _parse(text.strip(), order)
    except (ValueError, ArithmeticError, OSError, Warning):
        return None
    return moment if moment and _FIRST_YEAR <= moment.year <= _LAST_YEAR else None


def _parse(text: str, order: DateOrder | None) -> datetime | None:
    if len(text) > 64 or not text:
        return None
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return _from_number(text)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    offset = None
    if named := _NAMED_OFFSET.search(text):  # dateutil would read GMT+1 the POSIX way, as west
        east = timedelta(hours=int(named[2]), minutes=int(named[3] or 0))
        offset = timezone(east if named[1] == "+" else -east)
        text = text.replace(named[0], "").strip()
    if numeric := _NUMERIC_DATE.fullmatch(text):
        a, b, c = (int(numeric[k]) for k in (1, 3, 4))
        year, month, day = (
            (a, b, c) if a > 31 or order == "ymd" else (c, a, b) if order == "mdy" else (c, b, a)
        )
        year += 2000 if year < 70 else 1900 if year < 100 else 0
        text = f"{year}-{month:02}-{day:02} {numeric[5].strip()}"
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = _from_words(text)
    return moment.replace(tzinfo=offset) if offset else moment


def _from_number(text: str) -> datetime | None:
    number = float(text.replace(",", "."))
    if len(text) in (8, 14) and text.isdigit() and text[:2] in ("19", "20"):
        return datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S")
    if 30_000 < number < 70_000:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400))
    if number > 5e8:
        return datetime.fromtimestamp(number / 1000 if number > 1e11 else number, UTC)
    return None


def _in_english(word: str) -> str:
    months = [role[7:] for role in roles(plain(word)) if role.startswith("months.")]
    return months[0] if months else "" if plain(word) in _LINKS else word


def _from_words(text: str) -> datetime:
    """dateutil is slow, so it reads each day once where a plain time of day can be set apart."""
    clock = _TIME_OF_DAY.search(text)
    if not clock or _HALF_DAY.search(text):
        return _by_dateutil(text)
    day = _by_dateutil(f"{text[: clock.start()]}00:00:00{text[clock.end() :]}")
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    return day.replace(hour=hour, minute=minute, second=second)


@lru_cache(maxsize=1 << 14)
def _by_dateutil(text: str) -> datetime:
    from dateutil import parser

    english = re.sub(r"[^\W\d_]+", lambda word: _in_english(word[0]), text)
    zones = {name: 3600 * hours for name, hours in _HOURS_EAST.items()}
    with warnings.catch_warnings(action="error"):  # an unknown zone must not be dropped quietly
        first, second = (
            parser.parse(english, default=datetime(*default), tzinfos=zones)
            for default in ((2001, 1, 1), (2002, 3, 3))
        )
    first.utcoffset()  # raises for one of a day or more
    if first != second:
        raise ValueError("part of the date is missing")
    return first


def _date_order(texts: Sequence[str], usual: DateOrder | None) -> DateOrder | None:
    """Return whether dates have the day or the month first.

    Dots mean day first. Slashes and dashes need a day above 12 somewhere.
    """
    dates = [m for text in texts if (m := _NUMERIC_DATE.match(text.strip())) and len(m[1]) < 3]
    day_first = next((m[0] for m in dates if int(m[1]) > 12 or m[2] == "."), None)
    month_first = next((m[0] for m in dates if int(m[3]) > 12), None)
    unclear = next((m[0] for m in dates if int(m[1]) != int(m[3])), None)
    if bool(day_first) != bool(month_first):
        return "dmy" if day_first else "mdy"
    if unclear and not usual:
        raise InputError(
            f"{month_first or unclear!r} may have the day or the month first; say which with "
            "--date-order dmy or --date-order mdy"
        )
    return usual
