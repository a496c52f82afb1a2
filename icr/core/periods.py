"""Periods at every grain, as consecutive integers."""

import datetime
import re
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from icr.core.arrays import Dates, Ints
from icr.core.errors import InputError, unknown

Grain = Literal["day", "month", "quarter", "half_year", "year"]
DateLike = str | int | datetime.date | np.datetime64

MONTHS: dict[str, int] = {"day": 0, "month": 1, "quarter": 3, "half_year": 6, "year": 12}
DAYS_IN_YEAR = 365.25


@dataclass(frozen=True)
class Calendar:
    """Numbers the periods of one grain.

    Periods are cut so that one ends in month ``year_end``, on day ``end_day`` (31 means the
    month's last day). A financial year takes the name of the year in which it ends.

    >>> years = Calendar("year", year_end=6)
    >>> years.labels(years.index(["2019-06-30", "2019-07-01"]))
    ['2019', '2020']
    """

    grain: Grain = "year"
    year_end: int = 12
    end_day: int = 31

    def __post_init__(self) -> None:
        if self.grain not in MONTHS:
            raise unknown("grain", self.grain, get_args(Grain))
        if not 1 <= self.year_end <= 12:
            raise InputError(f"year_end is a month from 1 to 12, not {self.year_end}.")

    @classmethod
    def ending_on(cls, grain: Grain, date: np.datetime64) -> "Calendar":
        """The calendar that has a period ending on ``date``."""
        day = date.astype("datetime64[D]").item()
        return cls(grain, day.month, 31 if date == month_end(date) else day.day)

    @property
    def months(self) -> int:
        """Months in one period; 0 at daily grain."""
        return MONTHS[self.grain]

    @property
    def years(self) -> float:
        """The length of one period in years."""
        return self.months / 12 if self.months else 1 / DAYS_IN_YEAR

    def index(self, dates: ArrayLike) -> Ints:
        """The number of the period that holds each date."""
        days = np.asarray(dates, dtype="datetime64[D]").view(np.int64)
        if not self.months:
            return days
        if days.size > 10_000 and (span := int(days.max()) - int(days.min())) < days.size:
            # Calendar arithmetic is slow, and a long column repeats few days: look them up.
            low = days.min()
            return self._index_of_days(low + np.arange(span + 1))[days - low]
        return self._index_of_days(days)

    def _index_of_days(self, days: Ints) -> Ints:
        dates = days.view("datetime64[D]")
        month = dates.astype("datetime64[M]")
        past_the_cut = (dates - month).astype(np.int64) >= self.end_day
        return np.asarray((month.astype(np.int64) + past_the_cut - self.year_end % 12) // self.months)

    def end(self, periods: ArrayLike) -> Dates:
        """The last day of each period."""
        index = np.asarray(periods, dtype=np.int64)
        if not self.months:
            return index.astype("datetime64[D]")
        month = np.asarray((index + 1) * self.months + self.year_end % 12 - 1).astype("datetime64[M]")
        last = (month + 1).astype("datetime64[D]") - 1
        return np.asarray(np.minimum(month.astype("datetime64[D]") + (self.end_day - 1), last))

    def start(self, periods: ArrayLike) -> Dates:
        """The first day of each period."""
        return np.asarray(self.end(np.asarray(periods, dtype=np.int64) - 1) + 1)

    def labels(self, periods: ArrayLike) -> list[str]:
        """Names such as 2021, 2021-H1, 2021Q3 or 2021-10.

        A period that is no calendar month, quarter or half-year is named by its last day.
        """
        ends = np.atleast_1d(self.end(periods)).tolist()
        off_calendar = self.grain != "year" and self.months and self.year_end % self.months
        if not self.months or self.end_day != 31 or off_calendar:
            return [end.isoformat() for end in ends]
        form = {"year": "{}", "half_year": "{}-H{}", "quarter": "{}Q{}", "month": "{}-{:02d}"}
        return [form[self.grain].format(end.year, end.month // self.months) for end in ends]


def month_end(date: np.datetime64) -> np.datetime64:
    """The last day of the date's month."""
    return np.datetime64((date.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1, "D")


def near_month_end(last: np.datetime64) -> np.datetime64:
    """The end of the month if an extract's last entry is under a week before it, else that entry's date."""
    return month_end(last) if (month_end(last) - last).astype(int) < 7 else last


_PERIODS: tuple[tuple[Grain, re.Pattern[str]], ...] = (
    ("year", re.compile(r"(?:FY|AY|CY|UY)?[ -]?(?P<year>\d{4})")),
    ("quarter", re.compile(r"(?P<year>\d{4})[ /_.-]?Q(?P<part>[1-4])")),
    ("quarter", re.compile(r"Q(?P<part>[1-4])[ /_.-]?(?P<year>\d{4})")),
    ("half_year", re.compile(r"(?P<year>\d{4})[ /_.-]?[HS](?P<part>[12])")),
    ("half_year", re.compile(r"[HS](?P<part>[12])[ /_.-]?(?P<year>\d{4})")),
    ("month", re.compile(r"(?P<year>\d{4})[/-]?M?(?P<part>0[1-9]|1[0-2])")),
    ("month", re.compile(r"(?P<year>\d{4})[/M-](?P<part>[1-9])")),
    ("month", re.compile(r"(?P<part>0?[1-9]|1[0-2])[/-](?P<year>\d{4})")),
)


def parse_period(label: str, year_end: int = 12) -> tuple[Grain, np.datetime64, np.datetime64] | None:
    """The grain, first day and last day of a period label; None if it is not one.

    A bare year is the financial year that ends in it. Quarters and halves are the calendar's.
    """
    text = label.strip().upper()
    for grain, pattern in _PERIODS:
        if match := pattern.fullmatch(text):
            month = year_end if grain == "year" else int(match["part"]) * MONTHS[grain]
            last = np.datetime64(f"{match['year']}-{month:02d}", "M")
            return grain, (last - (MONTHS[grain] - 1)).astype("datetime64[D]"), month_end(last)
    return None


def last_day(value: DateLike, year_end: int = 12) -> np.datetime64:
    """A date as it is, and a bare period as its last day.

    >>> str(last_day("2021Q3")), str(last_day(2008))
    ('2021-09-30', '2008-12-31')
    """
    return _bounds(value, year_end)[1]


def first_day(value: DateLike, year_end: int = 12) -> np.datetime64:
    """A date as it is, and a bare period as its first day."""
    return _bounds(value, year_end)[0]


def _bounds(value: DateLike, year_end: int) -> tuple[np.datetime64, np.datetime64]:
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]"), value.astype("datetime64[D]")
    if period := parse_period(str(value), year_end):
        return period[1], period[2]
    try:
        day = np.datetime64(datetime.datetime.fromisoformat(str(value).strip()).date(), "D")
    except ValueError:
        raise InputError(
            f"'{value}' is not a date or a period. Write it as 2019-12-31, 2019, 201912, 2019Q4 or 2019-H2."
        ) from None
    return day, day
