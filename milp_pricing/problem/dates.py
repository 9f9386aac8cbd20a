"""Dates for periods and phases."""

import calendar
import datetime
from contextlib import suppress
from dataclasses import dataclass

from milp_pricing.core.errors import InputError, shown, unknown

PERIODS = ("day", "week", "month")
_DAYS = {"day": 1, "week": 7}


@dataclass(frozen=True)
class Dates:
    """Period 0 begins on `start`, and each lasts a day, a week or a month. History is negative."""

    start: datetime.date
    period: str

    def of(self, index: int) -> datetime.date:
        """The first day of a period. A month that lacks the start's day gives its last one."""
        if self.period in _DAYS:
            return self.start + datetime.timedelta(index * _DAYS[self.period])
        year, month = divmod(12 * self.start.year + self.start.month - 1 + index, 12)
        _, days = calendar.monthrange(year, month + 1)
        return datetime.date(year, month + 1, min(self.start.day, days))

    def holding(self, day: datetime.date) -> int:
        """The period in which a day lies."""
        if self.period in _DAYS:
            return (day - self.start).days // _DAYS[self.period]
        months = 12 * (day.year - self.start.year) + day.month - self.start.month
        return months - (day < self.of(months))


def date(value: object, key: str) -> datetime.date:
    """Check a date, given as an object or as ISO text. A time of day is dropped."""
    # Going through text takes in NumPy's and pandas' dates too, and refuses their "NaT".
    text = str(value).strip()
    if text[4:5] == "-":
        with suppress(ValueError):
            return datetime.datetime.fromisoformat(text).date()
    raise InputError(f"{key} is {shown(value)}, but must be a date, such as 2027-03-01")


def looks_like_date(value: object) -> bool:
    """Whether something that may be a number or a date is meant as a date."""
    text = str(value).strip()
    return not isinstance(value, int | float) and any(text.count(mark) > 1 for mark in "-/.")


def period_name(value: object) -> str:
    """Check the length of a period."""
    if not isinstance(value, str) or value.strip().lower() not in PERIODS:
        raise unknown("period", value, PERIODS)
    return value.strip().lower()
