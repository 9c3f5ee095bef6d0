"""The lengths that a candle may have, in milliseconds. All boundaries are UTC."""

from datetime import date, timedelta
from typing import Final

MINUTE: Final = 60_000
HOUR: Final = 60 * MINUTE
DAY: Final = 24 * HOUR
WEEK: Final = 7 * DAY
"""Starts on Monday."""
MONTH: Final = 30 * DAY
"""Stands for the calendar month."""

BASES: Final = (DAY, HOUR, MINUTE)
"""The periods that are stored. Every other is put together from one of them."""

_EPOCH = date(1970, 1, 1)
_FIRST_MONDAY = 4 * DAY


def check_period(period: int) -> None:
    """Raise ValueError, with a message fit for a user, unless candles can have this length."""
    if not 0 < period <= MONTH or period % (MINUTE if period <= DAY else DAY):
        raise ValueError("a candle's period must be whole minutes up to a day, or whole days up to a month")


def base_of(period: int) -> int:
    return next(base for base in BASES if period % base == 0)


def period_start(time: int, period: int, shift: int = 0) -> int:
    """When the period that holds `time` starts, or the one `shift` periods later."""
    if period == MONTH:
        day = _EPOCH + timedelta(days=time // DAY)
        year, month = divmod(max(0, (day.year - _EPOCH.year) * 12 + day.month - 1 + shift), 12)
        return (date(_EPOCH.year + year, month + 1, 1) - _EPOCH).days * DAY
    origin = _FIRST_MONDAY if period == WEEK else 0
    return time - (time - origin) % period + shift * period


def period_end(time: int, period: int) -> int:
    return period_start(time, period, 1)
