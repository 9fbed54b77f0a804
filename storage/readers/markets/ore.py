"""Quotes in a market data file of the Open Source Risk Engine (ORE), whose lines are a date, a key and a value."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from models.errors import Findings, suggest
from models.markets.quotes import QuoteChoices
from storage.readers.files import File
from storage.readers.tables.table import Column, Table

_START = re.compile(rb"\b[A-Z_]{2,30}/(RATE|PRICE|RATE_NVOL|RATE_LNVOL)/")
_DATE = re.compile(r"\d{4}-?\d\d-?\d\d")
_STRIKES_FOR_PARITY = 10


class _Line(NamedTuple):
    """One quote of the file."""

    row: int
    date: str
    key: list[str]
    value: str


def is_market_data(file: File) -> bool:
    """Return whether the file starts with ORE's lines."""
    return bool(_START.search(file.content[:4096]))


def swaptions(file: File, choices: QuoteChoices) -> Table:
    """Return the at-the-money normal volatilities, whose keys are SWAPTION/RATE_NVOL/currency/.../expiry/tenor/ATM."""
    lines = [line for line in _lines(file, "SWAPTION/RATE_NVOL/") if line.key[-1] == "ATM" and len(line.key) > 5]
    lines = _of_one_market(file, lines, 2, choices, "at-the-money SWAPTION/RATE_NVOL")
    rows = {line.row: (*line.key[-3:-1], line.value) for line in lines}
    return _table(file, ("expiry", "tenor", "normal_volatility"), rows)


def options(file: File, choices: QuoteChoices, findings: Findings) -> Table:
    """Return the volatilities of the options that are out of the money, with forward prices from put-call parity.

    Their keys are EQUITY_OPTION/RATE_LNVOL/name/currency/expiry/strike/C or P, and their prices' have PRICE.
    """
    lines = [line for line in _lines(file, "EQUITY_OPTION/") if len(line.key) > 5]
    lines = _of_one_market(file, lines, 3, choices, "EQUITY_OPTION")
    if len(names := sorted({line.key[2] for line in lines})) > 1:
        raise file.fault(f"has options on {', '.join(names[:8])}; keep the lines of one asset")
    listed = [line for line in lines if line.key[6:] in (["C"], ["P"]) and _DATE.fullmatch(line.key[4])]
    forwards = _forwards(file, [line for line in listed if line.key[1] == "PRICE"])
    usable = [line for line in listed if line.key[1] == "RATE_LNVOL" and line.key[4] in forwards]
    if not usable:
        raise file.fault("has no RATE_LNVOL at an expiry whose calls and puts have a PRICE, to give the forward price")
    if left_out := sum(line.key[1] == "RATE_LNVOL" for line in lines) - len(usable):
        findings.warn(f"{file.name}: {left_out:,} volatilities are left out, since no prices give their forward price.")
    rows = {}
    for line in usable:
        expiry, strike, side = line.key[4:]
        if (side == "P") == (_number(file, line, strike) < forwards[expiry]):
            days = (_day(file, line, expiry) - _day(file, line, line.date)).days
            rows[line.row] = (str(days), strike, f"{forwards[expiry]:.6f}", line.value)
    return _table(file, ("days", "strike", "forward", "implied_volatility"), rows)


def _lines(file: File, prefix: str) -> Iterator[_Line]:
    """Yield the lines whose keys start with `prefix`."""
    for row, text in enumerate(file.utf8().decode().splitlines(), 1):
        if prefix in text and not text.lstrip().startswith("#"):
            cells = re.findall(r'[^,;\s"]+', text)
            if len(cells) != 3:
                raise file.fault(f"row {row} is not a date, a key and a value with a decimal point; correct it")
            yield _Line(row, cells[0], cells[1].split("/"), cells[2])


def _of_one_market(file: File, lines: list[_Line], place: int, choices: QuoteChoices, what: str) -> list[_Line]:
    """Return the lines in the chosen currency, which is at `place` in a key. They must all be of one date."""
    currencies = sorted({line.key[place] for line in lines})
    if not currencies:
        raise file.fault(f"is a market data file with no {what} quotes")
    if choices.currency is None and len(currencies) > 1:
        raise file.fault(f"has quotes in {' and '.join(currencies)}; choose with --currency, or repricing.currency")
    if (currency := (choices.currency or currencies[0]).upper()) not in currencies:
        raise file.fault(f"has no {what} quotes in {currency!r}; {suggest(currency, currencies)}")
    lines = [line for line in lines if line.key[place] == currency]
    if len(dates := sorted({line.date for line in lines})) > 1:
        raise file.fault(f"has quotes of {len(dates)} dates, from {dates[0]} to {dates[-1]}; keep one day's")
    return lines


def _forwards(file: File, prices: list[_Line]) -> dict[str, float]:
    """Return each expiry's forward price: the strike at which a call and a put cost the same, on a fitted line."""
    quoted: dict[str, dict[float, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for line in prices:
        expiry, strike, side = line.key[4:]
        quoted[expiry][_number(file, line, strike)][side] = _number(file, line, line.value)
    forwards = {}
    for expiry, by_strike in quoted.items():
        gaps = {strike: both["C"] - both["P"] for strike, both in by_strike.items() if len(both) == 2}
        nearest = sorted(gaps, key=lambda strike: abs(gaps[strike]))[:_STRIKES_FOR_PARITY]
        if len(nearest) > 1:
            slope, intercept = np.polyfit(nearest, [gaps[strike] for strike in nearest], 1)
            if slope < 0:
                forwards[expiry] = float(-intercept / slope)
    return forwards


def _number(file: File, line: _Line, text: str) -> float:
    """Return a strike or a price. Raise `InputError` if the text is neither."""
    if not re.fullmatch(r"\d+\.?\d*([eE][+-]?\d\d?)?", text):
        raise file.fault(f"row {line.row}: {text!r} is not a strike or a price; correct it, or remove the row")
    return float(text)


def _day(file: File, line: _Line, text: str) -> datetime.date:
    """Return the date that the text gives. Raise `InputError` if it gives none."""
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise file.fault(f"row {line.row}: {text!r} is not a date; write it as 2025-02-10") from None


def _table(file: File, headers: Sequence[str], rows: Mapping[int, Sequence[str]]) -> Table:
    """Return the cells as a table, so that they are checked as those of any other file are."""
    columns = (
        Column(header, pa.array([cells[place] for cells in rows.values()], pa.string()))
        for place, header in enumerate(headers)
    )
    return Table(file.name, tuple(columns), np.array(list(rows), np.int64))
