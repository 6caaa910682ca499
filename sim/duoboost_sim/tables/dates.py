"""Dates and times in the spellings that loggers and spreadsheets use."""

import datetime
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from duoboost_sim.files.errors import UserError
from duoboost_sim.tables.numerals import bare, is_missing

ORDERS = ("dmy", "mdy", "ymd")
DAY = 86_400

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569  # the serial number of 1970-01-01
# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
MONTHS = (
    "jan ene gen|feb fev|mar mrz mrt maa|apr avr abr|may mai mag mei|jun juin giu|jul juil lug"
    "|aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_WEEKDAY = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|\b(de|at|of)\b"
)
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])(?:\.?\s?m)?\b\.?)?\s*(?P<utc>z|utc|gmt)?"
    r"\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?!\d))?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[:t _]?(\d\d)(\d\d)?(\d\d)?(z|[-+]\d{4})?)?")
_INTERVAL = re.compile(
    r"(?P<start>.{0,40}?\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?(?:z|[-+]\d\d:?\d\d)?"
    r"|\d{4}-\d\d-\d\d(?=/))"
    r" ?(?:/|--?|–|to|bis) ?(?P<end>.{0,40}\d:\d\d.{0,20}|\d{4}-\d\d-\d\d|p\w{2,12})",
    re.IGNORECASE,
)
_DOTTED_CLOCK = re.compile(r"(?<=\d )(\d\d?)\.(\d\d)(?:\.(\d\d))?$")


@dataclass(frozen=True)
class Stamps:
    """Seconds since 1970 as the clock showed them (NaN where blank), and its hours ahead of UTC."""

    seconds: np.ndarray
    utc_offsets: np.ndarray | None = None
    are_starts: bool = False  # the file gave intervals, and these are their starts


def _interval_starts(texts: list[str]) -> list[str] | None:
    """The starts, if the times are intervals such as '07:00/PT1H' or '07:00 - 08:00'."""
    sample = [_INTERVAL.fullmatch(bare(text)) for text in texts[:50] if text]
    ends = {found["end"] for found in sample if found}
    if len(ends) < 3 and all(re.fullmatch(r"\d\d?:\d\d\D*", end) for end in ends):
        return None  # '07:00-08:00' on every row is an offset from UTC
    matches = (_INTERVAL.fullmatch(bare(text)) for text in texts)
    return [found["start"] if found else text for found, text in zip(matches, texts, strict=True)]


def _respell(text: str) -> str:
    text = bare(text).lower()
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups("")
        return f"{year}-{month}-{day} {hour or 0}:{minute or '00'}:{second or '00'}{zone}"
    if ":" in text:
        return text
    return _DOTTED_CLOCK.sub(lambda found: ":".join(filter(None, found.groups())), text)


def _clock(found: re.Match[str]) -> tuple[float, float]:
    """Seconds after midnight (NaN if no clock shows this), and the offset from UTC in hours."""
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    offset = 0.0 if found["utc"] else np.nan
    if found["sign"]:
        offset = int(found["sign"] + "1") * (int(found["hours"]) + int(found["minutes"] or 0) / 60)
    valid = hour <= 24 and minute < 60 and second < 61
    return (hour * 3600 + minute * 60 + second if valid else np.nan), offset


def _day(text: str, order: str) -> int | None:
    """Days since 1970, or None if the text is no date in this order."""
    ascii_text = unicodedata.normalize("NFKD", text).encode("ascii", "replace").decode()
    ascii_text = re.sub(r"(?<=[a-z])\?", "", ascii_text)
    words = re.findall(r"[a-z]{2,}|\d+", _WEEKDAY.sub(" ", ascii_text))
    numbers = [word for word in words if word.isdigit()]
    months = [
        number
        for word in words
        for number, starts in enumerate(MONTHS.split("|"), 1)
        if word.startswith(tuple(starts.split()))
    ]
    if len(numbers) == 2 and months:
        year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) < 4)
        (year, day), month = numbers if year_first else numbers[::-1], months[-1]
    elif len(numbers) == len(words) == 3:
        order = "ymd" if len(numbers[0]) == 4 else order
        year, month, day = (numbers[order.index(part)] for part in "ymd")
    else:
        return None
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 60 else 1900)
    try:
        return datetime.date(full_year, int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def _days(dates: dict[str, int], order: str | None, where: Callable[[int], str]) -> dict[str, int]:
    """Read each date (mapped to its first row) in the one order that makes a series of them."""
    readings = {
        name: [_day(text, name) for text in dates] for name in ([order] if order else ORDERS)
    }
    valid = {name: np.array(days) for name, days in readings.items() if None not in days}
    if not valid:
        text = list(dates)[min(readings.values(), key=lambda days: days.count(None)).index(None)]
        raise UserError(
            f"{where(dates[text])}: '{text[:40]}' is not a date like the others. "
            "Write it as 2024-04-30, or check --date-order."
        )
    sample = next(iter(dates))
    if len(valid) > 1 and re.search(r"[/.a-z]", sample):
        valid.pop("ymd", None)  # with a two-digit year, only dashes put the year first
    if "dmy" in valid and re.fullmatch(r"\d+\.\d+\.\d+", sample):
        valid.pop("mdy", None)
    runs = {name: int(np.sum(np.abs(np.diff(days)) == 1)) for name, days in valid.items()}
    best = [days for name, days in valid.items() if runs[name] == max(runs.values())]
    if any(not np.array_equal(days, best[0]) for days in best):
        raise UserError(
            f"{where(dates[sample])}: '{sample}' may give the day or the month first. "
            f"Say which with --date-order {' or '.join(valid)}."
        )
    return dict(zip(dates, best[0].tolist(), strict=True))


def _counted(texts: list[str]) -> Stamps | None:
    """Unix time in seconds or milliseconds, or a spreadsheet's serial days."""
    try:
        values = np.array([text.replace(",", ".") or "nan" for text in texts], dtype=float)
    except ValueError:
        return None
    known = values[np.isfinite(values)]
    if known.size and known.min() > 15_000 and known.max() < 80_000:
        return Stamps(np.round((values - _SPREADSHEET_EPOCH) * DAY))
    for per_second in (1, 1000):
        if known.size and known.min() > 3e8 * per_second and known.max() < 1.9e9 * per_second:
            return Stamps(values / per_second, np.zeros(len(values)))
    return None


def parse_stamps(texts: list[str], order: str | None, where: Callable[[int], str]) -> Stamps:
    """`order` settles dates such as 01/04/2024, and `where` names a row in a message."""
    if counted := _counted(texts):
        return counted
    starts = _interval_starts(texts)
    texts = starts or texts
    seconds, offsets = np.zeros(len(texts)), np.full(len(texts), np.nan)
    clocks: dict[str, tuple[float, float]] = {}
    first_rows: dict[str, int] = {}
    dates = []
    for row, text in enumerate(texts):
        date = text = "" if len(text) < 8 and is_missing(text) else _respell(text)
        if found := _CLOCK.search(text):
            if found[0] not in clocks:
                clocks[found[0]] = _clock(found)
            seconds[row], offsets[row] = clocks[found[0]]
            date = f"{text[: found.start()]} {text[found.end() :]}".strip(" ,t_") or "no date"
        dates.append(date)
        first_rows.setdefault(date, row)
    if np.isnan(seconds).any():
        row = int(np.argmax(np.isnan(seconds)))
        raise UserError(f"{where(row)}: '{texts[row][:40]}' is not a time of day. Correct it.")
    first_rows.pop("", None)
    if not first_rows or "no date" in first_rows:
        row = first_rows.get("no date", 0)
        raise UserError(f"{where(row)} has no date. Write each time as 2024-04-30 13:00.")
    days = _days(first_rows, order, where)
    seconds += np.array([days.get(date, np.nan) for date in dates]) * DAY
    stated = ~np.isnan(offsets)
    offsets = np.where(stated, offsets, offsets[stated][0]) if stated.any() else None
    return Stamps(seconds, offsets, are_starts=starts is not None)
