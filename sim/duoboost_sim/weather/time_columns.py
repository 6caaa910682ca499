"""The time of each row, from one column or from several."""

import re

import numpy as np

from duoboost_sim.files.errors import UserError
from duoboost_sim.tables import Table
from duoboost_sim.tables.dates import DAY, MONTHS, Stamps, parse_stamps
from duoboost_sim.tables.table import plain_name
from duoboost_sim.weather.headings import words
from duoboost_sim.weather.options import WeatherOptions

_ZONES = {"utc": 0, "gmt": 0, "est": -5, "cst": -6, "mst": -7, "pst": -8, "hst": -10, "cet": 1}
_ZONES |= {"akst": -9, "edt": -4, "cdt": -5, "mdt": -6, "pdt": -7, "cest": 2, "jst": 9, "aest": 10}
_PARTS = {
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|dd|tag",
    "day_of_year": r"doy|day of year|julian day",
    "hour": r"(hour|hr|hh|stunde)( \w{3})?",
    "minute": r"minute|min|mn",
    "second": r"second|sec|ss",
    "clock": r"hhmm|" + "|".join(_ZONES),
}
_NO_DAY = ("1899", "1900")  # the years that spreadsheets give to a bare time
_TIME_WORD = r"\b(date|time|datetime|timestamp|stamp|period|datum|zeit|fecha|hora|heure|epoch|unix)"
_MONTH = f"(?:{MONTHS.replace(' ', '|')}|mär|fév|déc|aoû)"
_DATE = re.compile(
    rf"\d[-/.年]\d+[-/.月]\d|^\d{{8}}[:t]\d|\d ?[-/. ]?{_MONTH}\D+\d\d"
    rf"|\b{_MONTH}\D+\d+\D+\d\d",
    re.IGNORECASE,
)
_CLOCK_ONLY = re.compile(
    r"\W{0,2}((1899|1900)-\S+ )?\d\d?[:h.]\d\d(:\d\d\S*|\.\d\d)?(\s?[ap](\.?m\.?)?)?"
    r"( ?(-|–|to) ?\d\d?:\d\d\S*( [ap]m)?)?\W?",
    re.I,
)


def stated_zone(heading: str) -> float | None:
    """Hours ahead of UTC from a heading such as 'Time (UTC)' or 'Date Time, GMT+05:30'."""
    text = heading.lower().replace("−", "-")
    if found := re.search(r"(?:utc|gmt) ?([-+]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?", text):
        hours = int(found[2]) + int(found[3] or 0) / 60 + float(found[4] or 0)
        return hours if found[1] == "+" else -hours
    return next((float(_ZONES[word]) for word in words(heading).split() if word in _ZONES), None)


def _stated_order(table: Table, index: int) -> str | None:
    """The order that a heading such as 'Date (DD/MM/YYYY)' gives."""
    found = re.search(
        r"\b(dd\W?mm|mm\W?dd)\W?yy", f"{table.names[index]} {table.unit(index)}".lower()
    )
    return {"d": "dmy", "m": "mdy"}[found[1][0]] if found else None


def _dates(table: Table, index: int, order: str | None) -> Stamps:
    """A heading's order only settles a doubt: a spreadsheet respells dates and keeps headings."""
    try:
        return parse_stamps(table.texts(index), order, table.where)
    except UserError:
        if order or not (stated := _stated_order(table, index)):
            raise
        return parse_stamps(table.texts(index), stated, table.where)


def _first_cell(table: Table, index: int) -> str:
    return next((text for text in table.sample(index) if text), "")


def _from_parts(table: Table, at: dict[str, int]) -> Stamps:
    part = {name: table.numbers(index) for name, index in at.items() if name != "clock"}
    if "year" not in part:  # a typical year
        leap = ((part["month"] == 2) & (part["day"] == 29)).any()
        part["year"] = np.full(len(table), 2020 if leap else 2021)
    year = np.where(
        part["year"] < 100, part["year"] + np.where(part["year"] < 60, 2000, 1900), part["year"]
    )
    month = part.get("month", np.ones(len(table))) if "day" in part else np.ones(len(table))
    day = part["day"] if "day" in part else part["day_of_year"]
    blank = np.isnan(year + month + day)
    months = np.clip(np.nan_to_num((year - 1970) * 12 + month - 1), -2000, 4000).astype(int)
    first, following = (
        (months + ahead).astype("datetime64[M]").astype("datetime64[D]").astype(float)
        for ahead in (0, 1 if "day" in part else 12)
    )
    hour, minute = part.get("hour", 0 * day), part.get("minute", 0 * day)
    if "clock" in at and ":" in _first_cell(table, at["clock"]):
        texts = [f"1970-01-01 {_clock_part(text)}" for text in table.texts(at["clock"])]
        hour = parse_stamps(texts, None, table.where).seconds / 3600
    elif "clock" in at or ("minute" not in at and np.nanmax(hour, initial=0) >= 100):
        hour, minute = np.divmod(table.numbers(at["clock"]) if "clock" in at else hour, 100)
    wrong = (month < 1) | (month > 12) | (day < 1) | (first + day > following)
    wrong |= (year < 1900) | (year > 2200) | (hour < 0) | (hour > 24) | (minute < 0) | (minute > 60)
    if (wrong & ~blank).any():
        where = table.where(int(np.argmax(wrong & ~blank)))
        raise UserError(f"{where} has a date or time that does not exist. Correct it.")
    seconds = (first + day - 1) * DAY + hour * 3600 + minute * 60 + part.get("second", 0)
    return Stamps(np.where(blank, np.nan, seconds))


def _clock_part(text: str) -> str:
    """A spreadsheet keeps 24:00 as midnight of its day one."""
    return (
        "24:00" if text.startswith("1900-01-01 00:00") else re.sub(r"^(1899|1900)-\S+ ", "", text)
    )


def _joined(table: Table, date: int, clock: int, order: str | None) -> Stamps:
    days = _dates(table, date, order).seconds // DAY * DAY
    if _CLOCK_ONLY.fullmatch(_first_cell(table, clock)) and not _first_cell(
        table, clock
    ).startswith("0."):
        texts = [f"1970-01-01 {_clock_part(text)}" if text else "" for text in table.texts(clock)]
        clocks = parse_stamps(texts, None, table.where)
        return Stamps(days + clocks.seconds, clocks.utc_offsets, clocks.are_starts)
    values = table.numbers(clock)
    top = np.nanmax(values, initial=0)
    if top > 24:
        return Stamps(days + values // 100 * 3600 + values % 100 * 60)
    return Stamps(days + np.round(values * (DAY if top <= 1 else 3600)))


def _stamp_columns(table: Table, parts: dict[str, int]) -> list[int]:
    """A column of dates and, where it lacks them, one of times."""
    firsts = [_first_cell(table, index) for index in range(len(table.names))]
    named = [i for i, name in enumerate(table.names) if re.search(_TIME_WORD, words(name))]
    clocks = [
        i
        for i, text in enumerate(firsts)
        if _CLOCK_ONLY.fullmatch(text) and (":" in text or i in named)
    ]
    dates = [i for i, text in enumerate(firsts) if _DATE.search(text) and text[:4] not in _NO_DAY]
    dates = [i for i in dates if i not in clocks] or [i for i in dates if "." in firsts[i]][:1]
    clocks = [i for i in clocks if i not in dates]
    dates = dates or [i for i in named if re.fullmatch(r"\d{5,14}([.,]\d+)?", firsts[i])]
    dates.sort(key=lambda index: (index not in named, stated_zone(table.names[index]) is None))
    # SolarAnywhere gives both clocks, and the zone of its local one.
    dates.sort(key=lambda index: plain_name(table.names[index]) != "observationtimelst")
    if not dates:
        return []
    sample = table.sample(dates[0])
    if any(re.search(r"[1-9]\d?:\d\d|:[1-9]|:\d[1-9]", text) for text in sample):
        return dates[:1]
    clocks = clocks or [parts[name] for name in ("clock", "hour") if name in parts]
    clocks = clocks or [i for i in named if i not in dates and re.fullmatch(r"[\d.,]+", firsts[i])]
    return dates[:1] + clocks[:1]


def find_stamps(table: Table, options: WeatherOptions) -> tuple[Stamps, str]:
    """The stamps, and the headings that they came from."""
    parts = {
        part: index
        for index, name in reversed(list(enumerate(table.short_names)))
        for part, pattern in _PARTS.items()
        if re.fullmatch(pattern, words(name))
    }
    if options.time_column is None:
        columns = _stamp_columns(table, parts)
    else:
        whole = options.time_column in table.names
        names = [options.time_column] if whole else options.time_column.split("+", 1)
        columns = [table.find(name.strip()) for name in names]
    order = options.date_order
    if len(columns) == 2:
        stamps = _joined(table, columns[0], columns[1], order)
        if columns[1] == parts.get("hour") and "minute" in parts:
            stamps = Stamps(stamps.seconds + table.numbers(parts["minute"]) * 60)
    elif columns:
        stamps = _dates(table, columns[0], order)
    elif {"month", "day"} <= set(parts) or {"year", "day_of_year"} <= set(parts):
        if "hour" not in parts and "time" in map(words, table.names):
            parts.setdefault("clock", list(map(words, table.names)).index("time"))
        stamps, columns = _from_parts(table, parts), list(parts.values())
    else:
        raise UserError(f"{table.path} has no column of dates. Name it with --time-column.")
    return stamps, " ".join(table.names[index] for index in columns)
