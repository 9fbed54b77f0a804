"""Reduce the three header rows that yfinance writes (Price, Ticker and Date) to one."""

from collections.abc import Sequence
from dataclasses import replace

from storage.readers.tables.table import Table, simplified

HEADERS = ("price", "close", "adj_close")
_CLOSES = ("adj_close", "close")


def with_one_header(table: Table, chosen: Sequence[str]) -> tuple[Table, tuple[str, ...]]:
    """Return the table with a single header row, and the headers of the series that the user has `chosen`.

    With one ticker, the columns are headed Close, Open and so on. With several, they are headed with the tickers, and
    hold the quote that is chosen, or else the adjusted close. Any other table is returned as it is.
    """
    first, *columns = table.columns
    if simplified(first.header) == "price" and simplified(first.cell(0)) == "ticker":
        tickers = [column.cell(0) for column in columns]
    elif simplified(first.header) == "price" and first.captions == ("Ticker",):
        tickers = [column.captions[-1] for column in columns]
    else:
        return table, tuple(chosen)
    quotes = [simplified(column.header) for column in columns]
    chosen_quotes = [name for name in map(simplified, chosen) if name in quotes]
    if len(set(tickers)) > 1 or len(chosen_quotes) < len(chosen):
        quote = next((name for name in (*chosen_quotes, *_CLOSES) if name in quotes), quotes[0])
        own = (replace(column, header=ticker) for column, ticker in zip(columns, tickers, strict=True))
        columns = [column for column, name in zip(own, quotes, strict=True) if name == quote]
        chosen = [name for name in chosen if simplified(name) != quote]
    return replace(table, columns=(replace(first, header="Date"), *columns)).without_subheaders(), tuple(chosen)
