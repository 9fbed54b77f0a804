"""Tables of option and swaption volatilities, with a row for each quote."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kernels.arrays import Flags, Floats, Integers
from models.errors import Findings
from models.markets.quotes import OptionQuotes, QuoteChoices, SwaptionQuotes
from storage.readers.files import File
from storage.readers.markets import ore
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import read_numbers
from storage.readers.tables.table import Column, Table

MOST_QUOTES = 20_000
_LONGEST = 100  # years
_DAYS_A_YEAR = 365
_PERIODS_A_YEAR = {"d": _DAYS_A_YEAR, "w": _DAYS_A_YEAR / 7, "m": 12, "y": 1}
_TERM = ("term", "expiry", "maturity")
_BLACK = ("implied_volatility", "implied_vol", "volatility", "vol")
_NORMAL = ("normal_volatility", "normal_vol")
_RATE, _DIVIDEND = ("zero_rate", "rate"), ("dividend", "dividend_yield")
_OPTION_HEADERS = (*_TERM, "days", "moneyness", "strike", "forward", "spot", *_RATE, *_DIVIDEND, *_BLACK)


def read_options(file: File, choices: QuoteChoices, findings: Findings) -> OptionQuotes:
    """Read the chosen Black volatilities. Warnings go to `findings`, and faults raise `InputError`."""
    table = ore.options(file, choices, findings) if ore.is_market_data(file) else read_table(file, _OPTION_HEADERS)
    _require_few(table, findings)
    quoted, timed = table.require(*_BLACK), table.require(*_TERM, "days")
    placing = _columns_for_moneyness(table, findings)
    term, volatility, *numbers = _numbers(table, [timed], [quoted, *placing.values()])
    given, faults = dict(zip(placing, numbers, strict=True)), RowByRow()
    if timed is table.find("days"):
        term = term / _DAYS_A_YEAR
    _check_years(table, timed, term, faults)
    table.refuse(faults, quoted, volatility <= 0, "is not a volatility above 0; correct it, or remove the row")
    table.refuse(faults, quoted, volatility > 5, "is more than 500%; write 20% as 0.2 or 20%")
    for name, column in placing.items():
        if name in ("zero_rate", "dividend"):
            table.refuse(faults, column, np.abs(given[name]) > 0.5, "is more than 50% a year; write 3% as 0.03 or 3%")
        else:
            table.refuse(faults, column, given[name] <= 0, "must be above 0")
    faults.stop_if_faulty()

    if "moneyness" in given:
        moneyness = given["moneyness"]
    elif "forward" in given:
        moneyness = given["strike"] / given["forward"]
    else:
        moneyness = (
            given["strike"] / given["spot"] * np.exp((given.get("dividend", 0) - given.get("zero_rate", 0)) * term)
        )
    advice = "puts the strike beyond 20 times the forward price, or below a thousandth of it; write 90% as 0.9 or 90%"
    table.refuse(faults, next(iter(placing.values())), (moneyness > 20) | (moneyness < 1e-3), advice)
    faults.stop_if_faulty()
    used = _chosen(table, _within(term, choices.terms) & _within(moneyness, choices.moneyness), term, moneyness)
    quotes = OptionQuotes(table.name, table.rows[used], term[used], volatility[used], moneyness[used])
    for warning in quotes.arbitrage_warnings():
        findings.warn(warning)
    return quotes


def read_swaptions(file: File, choices: QuoteChoices, findings: Findings) -> SwaptionQuotes:
    """Read the chosen normal volatilities. Warnings go to `findings`, and faults raise `InputError`."""
    headers = ("expiry", "tenor", *_NORMAL)
    table = ore.swaptions(file, choices) if ore.is_market_data(file) else read_table(file, headers)
    _require_few(table, findings)
    if not table.find("tenor") and sum(column.header[:1].isdigit() for column in table.columns) > 1:
        raise table.fault(
            "has a column for each tenor; give a row for each quote, under expiry, tenor, normal_volatility"
        )
    expiries, tenors, quoted = table.require("expiry"), table.require("tenor"), table.require(*_NORMAL)
    expiry, tenor, volatility = _numbers(table, [expiries, tenors], [quoted])
    faults = RowByRow()
    _check_years(table, expiries, expiry, faults)
    _check_years(table, tenors, tenor, faults)
    advice = "is not a whole number of years, which yearly fixed payments need; remove the row"
    table.refuse(faults, tenors, np.abs(tenor - tenor.round()) > 1e-9 * tenor, advice)
    table.refuse(faults, quoted, volatility <= 0, "is not a volatility above 0; correct it, or remove the row")
    advice = "is too high for a normal volatility; write 70 basis points as 0.007 or 0.7%, and give no Black volatility"
    table.refuse(faults, quoted, volatility > 0.1, advice)
    faults.stop_if_faulty()
    used = _chosen(table, _within(expiry, choices.terms), expiry, tenor)
    return SwaptionQuotes(table.name, table.rows[used], expiry[used], volatility[used], tenor[used].round())


def _require_few(table: Table, findings: Findings) -> None:
    """Raise `InputError` if the table has too many quotes, and pass on its warning of what was not read."""
    if len(table) > MOST_QUOTES:
        raise table.fault(f"has {len(table):,} quotes, and at most {MOST_QUOTES:,} can be used; keep one day's")
    if table.unread:
        findings.warn(table.unread)


def _columns_for_moneyness(table: Table, findings: Findings) -> dict[str, Column]:
    """Return the columns that give the strike over the forward price, by our names for them."""
    if moneyness := table.find("moneyness"):
        return {"moneyness": moneyness}
    if not (strike := table.find("strike")):
        return {"moneyness": table.require("moneyness", "strike")}
    if forward := table.find("forward"):
        return {"strike": strike, "forward": forward}
    carry = {"zero_rate": table.find(*_RATE), "dividend": table.find(*_DIVIDEND)}
    known = [table.find(header) for header in _OPTION_HEADERS]
    others = [column.header for column in table.columns if not any(column is one for one in known)]
    if others and (absent := [name for name, column in carry.items() if column is None]):
        findings.warn(f"{table.name}: {' and '.join(absent)} taken as 0; not read: {', '.join(others)}")
    return {"strike": strike, "spot": table.require("spot")} | {name: c for name, c in carry.items() if c}


def _numbers(table: Table, periods: list[Column], others: list[Column]) -> list[Floats]:
    """Read columns of numbers. Those of `periods` may also hold such as 6M and 10Y, which are returned in years."""
    bare, divisors = [], []
    for column in periods:
        divisor = np.ones(len(table))
        if column is not table.find("days"):
            for letter, in_a_year in _PERIODS_A_YEAR.items():
                divisor[has_unit := column.matches(rf"(?i)\d\s*{letter}$")] = in_a_year
                if has_unit.any():
                    stripped = pc.replace_substring_regex(column.text, rf"(?i)\s*{letter}$", "")
                    column = replace(column, cells=pc.if_else(pa.array(has_unit), stripped, column.text))
        bare.append(column)
        divisors.append(divisor)
    numbers = read_numbers(table, *bare, *others)
    return [*(count / divisor for count, divisor in zip(numbers, divisors, strict=False)), *numbers[len(periods) :]]


def _check_years(table: Table, column: Column, years: Floats, faults: Findings) -> None:
    """Record a fault for each period that is not above 0, or is too long to be one."""
    table.refuse(faults, column, years <= 0, "is not a time from today; remove the row")
    table.refuse(faults, column, years > _LONGEST, f"is more than {_LONGEST} years; give years, or such as 90D or 6M")


def _within(values: Floats, bounds: list[float] | None) -> Flags:
    """Return which values lie in the range, if there is one."""
    low, high = bounds or (0, np.inf)
    return (values >= low - 1e-9) & (values <= high + 1e-9)


def _chosen(table: Table, wanted: Flags, term: Floats, second: Floats) -> Integers:
    """Return the places of the wanted rows, by term and then by `second`. Raise `InputError` if there are none."""
    if not wanted.any():
        raise table.fault(
            f"has no quote in the chosen ranges; its terms run from {term.min():.3g} to {term.max():.3g} years"
        )
    order = np.lexsort((second, term))
    return order[wanted[order]]
