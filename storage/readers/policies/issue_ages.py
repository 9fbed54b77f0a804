"""Work out ages at issue by the calendar, since years of 365.25 days can leave a life a day short of its birthday."""

import numpy as np

from kernels.arrays import Floats

_ORDINAL_OF_1970 = 719_163


def issue_age_correction(age: Floats, duration: Floats, born: Floats, issued: Floats, today: int) -> Floats:
    """Return the exact age at issue by the calendar, less `age - duration`. Dates are ordinal days or NaN."""
    correction = np.zeros(len(age))
    rows = np.flatnonzero(~(np.isnan(born) & np.isnan(issued)))
    age, duration, born, issued = age[rows], duration[rows], born[rows], issued[rows]
    now, by_years = np.full(len(rows), float(today)), age - duration
    # An age that was itself worked out from the issue date, as entry age + duration is, needs no correction.
    exact = np.abs(2 * by_years - np.round(2 * by_years)) < 1e-6
    by_calendar = np.select(
        [~np.isnan(born + issued), ~np.isnan(born), exact],
        [calendar_years(born, issued), calendar_years(born, now) - duration, by_years],
        age - calendar_years(issued, now),
    )
    correction[rows] = np.nan_to_num(by_calendar - by_years)
    return correction


def calendar_years(start: Floats, end: Floats) -> Floats:
    """Return the years between ordinal days, which are whole on each anniversary and half six months after it."""
    return (_months(end) - _months(start)) / 12


def _months(days: Floats) -> Floats:
    """Return each date as a number of months, in which every day counts for a thirty-first."""
    dates = (np.nan_to_num(days).astype(np.int64) - _ORDINAL_OF_1970).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return np.where(np.isnan(days), np.nan, months.astype(np.int64) + (dates - months).astype(np.int64) / 31)
