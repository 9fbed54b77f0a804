"""This module writes a calibrated market as TOML to paste into a run file, with its basis in comments."""

import json
import textwrap
from collections.abc import Iterator, Mapping

import numpy as np

from kernels.arrays import Floats
from models.studies.calibration import MinimalFit, StocksFit
from models.studies.price_history import PriceHistory
from storage.readers.markets.intensities import Intensity
from storage.reports.formats import one_line


def preamble(history: PriceHistory, warnings: list[str]) -> Iterator[str]:
    """Yield comment lines that say which history was fitted, on what assumptions, and with what warnings."""
    paragraphs = [
        f"Fitted to {history.source}: {history.periods:,} periods from {history.dates[0]} to {history.dates[-1]}.",
        *history.assumptions,
        "Standard errors take the periods to be independent, so calm and stormy spells make them too small.",
        *(f"Warning: {warning}" for warning in warnings),
    ]
    yield from comments(paragraphs)


def comments(paragraphs: list[str]) -> Iterator[str]:
    """Yield the paragraphs as wrapped lines of TOML comments."""
    for paragraph in paragraphs:
        lines = textwrap.wrap(one_line(paragraph), 116, subsequent_indent="  ", break_on_hyphens=False)
        yield from (f"# {line}" for line in lines)


def minimal(fit: MinimalFit) -> Iterator[str]:
    """Yield the lines of the `[market]` table for a fitted minimal market model."""
    yield "[market]"
    yield 'model = "minimal"'
    yield _estimate_line("volatility", fit.volatility, fit.volatility_error) + "; at the last date"
    yield _estimate_line("activity", fit.activity, fit.activity_error)
    yield "# net_return is not fitted. It moves no price, and is 0 unless you set it."


def stocks(names: tuple[str, ...], fit: StocksFit, intensities: Mapping[str, Intensity] | None) -> Iterator[str]:
    """Yield the lines of the `[market]` table for fitted lognormal stocks, with any carbon intensities."""
    yield "[market]"
    yield 'model = "stocks"'
    if len(names) > 1:
        yield f"correlation = [  # standard errors up to {fit.correlation_error:.4f}"
        decimals = _decimals_needed(fit.correlation)
        for name, row in zip(names, fit.correlation, strict=True):
            yield f"  [{', '.join(f'{entry:z.{decimals}f}' for entry in row)}],  # {one_line(name)}"
        yield "]"
    for number, name in enumerate(names):
        yield ""
        yield "[[market.assets]]"
        yield f"name = {_quoted(name)}"
        yield _estimate_line("excess_return", fit.excess_return[number], fit.excess_return_error[number])
        yield _estimate_line("volatility", fit.volatility[number], fit.volatility_error[number])
        if intensities is not None and name in intensities:
            yield f"carbon = {intensities[name].value!r}  # {one_line(intensities[name].origin)}"
        elif intensities is not None:
            yield "# carbon: none in the table"


def _estimate_line(key: str, value: float, error: float) -> str:
    """Return a TOML line that sets a key to an estimate, with its standard error in a comment."""
    return f"{key} = {value:z.6f}  # standard error {error:.4f}"


def _decimals_needed(correlation: Floats) -> int:
    """Return the decimals to print so that the rounded correlation matrix stays positive semidefinite."""
    return next((decimals for decimals in (4, 8) if np.linalg.eigvalsh(correlation.round(decimals))[0] >= 0), 13)


def _quoted(text: str) -> str:
    """Return text as a TOML string, escaping every unprintable character."""
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(character if character.isprintable() else f"\\U{ord(character):08x}" for character in escaped)
