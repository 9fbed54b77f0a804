"""Read a history of prices: Kenneth French's factors, Robert Shiller's series, or any table with a column of dates."""

import re
from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Floats
from models.errors import InputError
from models.markets.history import SAVINGS
from models.studies.backtest import HistoryChoices
from models.studies.price_history import FEWEST_PERIODS, Dates, PriceHistory, holes
from storage.readers.files import File
from storage.readers.markets import yfinance
from storage.readers.tables.dates import DateFormat, DateReader
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import NumberReader, read_numbers
from storage.readers.tables.table import Column, Table, simplified

_DATE = ("date", "month", "day", "year", "observation_date")
_FRENCH = ("Mkt-RF", "RF")
_SHILLER = ("SP500", "Dividend", "Long Interest Rate")
_RATE = "savings_rate"
_NO_PRICE = r"^(?i:|na|n/a|#n/a|nan|null|\.|--?)$"
_WHOLE_PERIODS = {r"^\d{6}$": "%Y%m", r"^\d{4}-\d\d$": "%Y-%m", r"^\d{4}$": "%Y"}
_AVERAGES = "understate variance by about a third, and so volatility by about a fifth"


@dataclass(frozen=True)
class _Series:
    """A history that is still in money, with the file's own savings account if it has one."""

    history: PriceHistory
    savings: Floats | None = None
    savings_are: str = ""


def read_history(file: File, choices: HistoryChoices) -> PriceHistory:
    """Return the chosen series of a file, in units of the savings account."""
    table = read_table(_without_annual_block(file.unpacked()), (*_DATE, *_FRENCH, *yfinance.HEADERS, *choices.columns))
    table, columns = yfinance.with_one_header(table, choices.columns)
    choices = choices.changed(columns=columns)
    table, dates, others = _in_date_order(table, choices.date_format)
    published = [read for headers, read in ((_FRENCH, _french), (_SHILLER, _shiller)) if all(map(table.find, headers))]
    if published and (choices.columns or choices.returns):
        raise table.fault("is French's or Shiller's file, whose layout is known; leave out --column and --returns")
    series = published[0](table, dates) if published else _plain(table, dates, others, choices)
    history = _in_savings_units(series, choices.savings_rate)
    return replace(history, warnings=(*history.warnings, *table.warnings), is_published=bool(published))


def _in_savings_units(series: _Series, rate: float | None) -> PriceHistory:
    """Return the history divided by a savings account: at the constant `rate`, or else the file's own."""
    history, savings, savings_are = series.history, series.savings, series.savings_are
    if rate is not None:
        if not -0.1 < rate < 0.5:
            raise InputError(f"--savings-rate: {rate:g} is not a likely rate; write 3% a year as 0.03")
        savings_are = f"a constant {100 * rate:g}% a year" + (f", in place of {savings_are}" if savings_are else "")
        savings = (1 + rate) ** history.years
    if savings is None:
        warning = (
            "There is no savings rate, so savings were taken to earn nothing, and excess returns are too high by"
            f" whatever they did earn. Give --savings-rate, or a column headed {_RATE}."
        )
        return replace(history, warnings=(*history.warnings, warning))
    assumptions = (*history.assumptions, f"Returns are measured over savings that earn {savings_are}.")
    return replace(history, levels=history.levels / savings[:, None], assumptions=assumptions)


def _without_annual_block(file: File) -> File:
    """Return one of French's files without the yearly returns and the copyright line at its end."""
    if b"Mkt-RF" not in file.content[:2000]:
        return file
    return replace(file, content=re.split(rb'[\r\n][ "]*(?:Annual Factors|Copyright)', file.content)[0])


def _in_date_order(table: Table, pattern: str | None) -> tuple[Table, Dates, list[str]]:
    """Return the table sorted by date, its dates and its other headers. A month or year means its last day."""
    column, findings = table.find(*_DATE) or table.columns[0], RowByRow()
    others = [other.header for other in table.columns if other is not column]
    column = replace(column, header=column.header or "1")
    pattern = pattern or next((p for form, p in _WHOLE_PERIODS.items() if column.matches(form).mean() > 0.5), None)
    days = DateReader(table, [column], findings, DateFormat(pattern, "--date-format")).read(column)
    table.report(findings, column.empty, column.header, lambda _: "has no date; fill it in or remove the row")
    findings.stop_if_faulty()
    dates = np.datetime64("0000-12-31") + days.astype("timedelta64[D]")
    if pattern and not re.search("%[dj]", pattern):
        dates = _period_end(dates, "M" if re.search("%[mbB]", pattern) else "Y")
    order = np.argsort(dates, kind="stable")
    table, dates = table.take(order), dates[order]
    repeated = np.append(False, dates[1:] == dates[:-1])
    advice = "keep one row for each date, with a column for each series"
    table.report(findings, repeated, column.header, lambda i: f"{dates[i]} is in row {table.rows[i - 1]} too; {advice}")
    findings.stop_if_faulty()
    if len(dates) < FEWEST_PERIODS:
        raise table.fault(f"has {len(dates)} dates, and a fit needs at least {FEWEST_PERIODS + 1}")
    return table, dates, others


def _period_end(dates: Dates, unit: str) -> Dates:
    """Return the last day of each date's month ("M") or year ("Y")."""
    return np.asarray((dates.astype(f"datetime64[{unit}]") + 1).astype("datetime64[D]") - 1)


def _require_every_row(table: Table, dates: Dates) -> None:
    """Raise `InputError` if a period is missing, since returns cannot be compounded across it."""
    if len(dates) > 1 and (missing := np.flatnonzero(holes(dates))).size:
        row = missing[0]
        raise table.fault(
            f"the returns between {dates[row]} (row {table.rows[row]}) and {dates[row + 1]} are missing; add them, or"
            " remove the rows on one side of the gap"
        )


def _with_opening_date(table: Table, dates: Dates) -> Dates:
    """Return the dates with one before them, at which the first return is taken to start."""
    _require_every_row(table, dates)
    if (dates[:3] == _period_end(dates[:3], "M")).all():
        first, second = dates[:2].astype("datetime64[M]")
        return np.append(_period_end(np.array([first - (second - first)]), "M"), dates)
    return np.append(dates[0] - np.diff(dates[:5]).min(), dates)


def _compounded(returns: Floats) -> Floats:
    """Return the index, from 1, that these simple returns give."""
    return np.cumprod(np.insert(1 + returns, 0, 1, axis=0), axis=0, dtype=np.float64)


def _accrued(history: PriceHistory, rates: Floats) -> Floats:
    """Return a savings account that earns the yearly rate at the start of each period."""
    return _compounded((1 + rates) ** np.diff(history.years) - 1)


def _french(table: Table, dates: Dates) -> _Series:
    """Read the market's total return and the return on bills from French's factors, which are in percent."""
    columns, findings = [table.require(header) for header in _FRENCH], RowByRow()
    excess, bills = (percent / 100 for percent in read_numbers(table, *columns))
    for column, values in zip(columns, (excess, bills), strict=True):
        table.refuse(findings, column, values < -0.99, "marks a missing return; remove the rows up to it")
    findings.stop_if_faulty()
    levels = _compounded(excess + bills)[:, None]
    assumption = "Read as Kenneth French's factors: the market's total return is Mkt-RF plus RF, in percent."
    history = PriceHistory(table.name, ("market",), _with_opening_date(table, dates), levels, (assumption,))
    return _Series(history, _compounded(bills), "RF, the return on one-month Treasury bills")


def _shiller(table: Table, dates: Dates) -> _Series:
    """Read a total-return index from Shiller's prices and dividends, in which 0 stands for a missing figure."""
    columns, findings = [table.require(header) for header in _SHILLER], RowByRow()
    figures = np.array(read_numbers(table, *columns))
    known = len(dates) - int(np.argmax(figures.min(axis=0)[::-1] > 0))
    for column, values in zip(columns, figures, strict=True):
        table.refuse(findings, column, (values <= 0) & (np.arange(len(dates)) < known), "is missing; fill it in")
    findings.stop_if_faulty()
    warnings = [f"Shiller's prices are monthly averages, which {_AVERAGES}."]
    if known < len(dates):
        warnings.append(
            f"The {len(dates) - known} months from {dates[known]} to {dates[-1]} lack a dividend or an interest rate,"
            " and were left out."
        )
    (price, dividend, rate), dates = figures[:, :known], dates[:known]
    _require_every_row(table, dates)
    levels = _compounded((price[1:] + dividend[1:] / 12) / price[:-1] - 1)[:, None]
    assumption = "Read as Robert Shiller's series: a twelfth of the yearly dividend is reinvested each month."
    history = PriceHistory(table.name, ("SP500",), dates, levels, (assumption,), tuple(warnings))
    savings_are = "the ten-year rate (the file has no short rate, which is usually lower)"
    return _Series(history, _accrued(history, rate[:-1] / 100), savings_are)


def _plain(table: Table, dates: Dates, others: list[str], choices: HistoryChoices) -> _Series:
    """Read the chosen columns of an ordinary table of prices or returns, with any column for savings."""
    columns = _chosen(table, others, choices)
    returns = choices.returns or all(simplified(column.header) in ("return", "returns") for column in columns)
    account, rate = table.find(SAVINGS), table.find(_RATE)
    if account and rate:
        raise table.fault(f"has both {SAVINGS} and {_RATE}; remove one")
    levels = _levels(table, [*columns, account] if account else columns, returns)
    warnings = []
    if not all(re.search("total|adj", column.header, re.IGNORECASE) for column in columns):
        warnings.append("No dividends were added. Unless the figures include them, returns are too low by their yield.")
    if 27 < np.median(np.diff(dates).astype(float)) < 32:
        warnings.append(f"The figures are taken to be month ends. Monthly averages would {_AVERAGES}.")
    history = PriceHistory(
        table.name,
        tuple(column.header for column in columns),
        _with_opening_date(table, dates) if returns else dates,
        levels[:, : len(columns)],
        (f"Read as a table of {'returns, each for the period that ends at its date' if returns else 'prices'}.",),
        tuple(warnings),
    )
    if rate:
        (rates,), findings = read_numbers(table, rate), RowByRow()
        table.refuse(findings, rate, (rates <= -0.1) | (rates >= 0.5), "is not a likely rate; write 3% as 0.03 or 3%")
        findings.stop_if_faulty()
        return _Series(history, _accrued(history, rates[: history.periods]), f"the yearly rates in column {_RATE}")
    return _Series(history, levels[:, -1], f"what column {SAVINGS} does") if account else _Series(history)


def _chosen(table: Table, others: list[str], choices: HistoryChoices) -> list[Column]:
    """Return the columns that `--column` names, or else every column of prices."""
    headers = choices.columns or [header for header in others if simplified(header) not in (SAVINGS, _RATE)]
    if not headers or "" in headers:
        raise table.fault("needs a column of dates, and a headed column for each series")
    if not choices.columns and table.find("high") and table.find("low") and table.find("open"):
        raise table.fault(f"holds several quotes of one series ({', '.join(headers)}); choose one with --column")
    columns = list({id(column): column for column in map(table.require, headers)}.values())
    if words := [column.header for column in columns if not column.has_numbers]:
        raise table.fault(f"there are no numbers under {', '.join(words)}; name the series to use with --column")
    return columns


def _levels(table: Table, columns: list[Column], returns: bool) -> Floats:
    """Return the columns as [date, series], compounded if they hold returns, with NaN for a missing price."""
    findings = RowByRow()
    reader = NumberReader(table, columns, findings)
    figures = [reader.read(column, used=~column.matches(_NO_PRICE)) for column in columns]
    for column, values in zip(columns, figures, strict=True):
        if returns or simplified(column.header) == SAVINGS:
            table.refuse(findings, column, column.matches(_NO_PRICE), "is missing; fill it in")
        if not returns:
            advice = "is not a price; leave a missing one empty, and for a table of returns give --returns"
            table.refuse(findings, column, values <= 0, advice)
        elif values.min() > 0.5:
            findings.add(f"{table.name}, column {column.header}: holds prices or growth factors, and not returns")
        else:
            table.refuse(findings, column, values <= -1, "would lose everything; write -5% as -0.05 or -5%")
            table.refuse(findings, column, values > 100, "is not a likely return; write 5% as 0.05 or 5%")
    findings.stop_if_faulty()
    return _compounded(np.column_stack(figures)) if returns else np.column_stack(figures)
