"""The public functions that fit a market to a history or to quotes."""

import datetime
import tomllib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import pandas as pd
import xarray as xr

from models.bases.short_rates import HullWhite
from models.errors import InputError, suggest
from models.markets.quotes import QuoteChoices
from models.studies.backtest import BacktestSettings, HistoryChoices
from storage.readers.config import toml
from storage.readers.config.source import Source
from thiele._api.arguments import Location, Settings, TableLike, in_python_terms, path_of, python_errors, table_of
from thiele._api.execution import options_of, results_of

Period: TypeAlias = datetime.date | str | int | None

_FOR_HISTORIES = {"since", "until", "savings_rate", "columns", "returns", "date_format"}
_FOR_QUOTES = {"terms", "currency", "out", "overwrite"}
_ARGUMENTS = {
    "stocks": _FOR_HISTORIES | {"carbon"},
    "minimal": _FOR_HISTORIES,
    "heston": _FOR_QUOTES | {"moneyness", "rates"},
    "hull-white": _FOR_QUOTES | {"curve", "country"},
}


@python_errors()
def calibrate(
    table: TableLike,
    model: Literal["stocks", "minimal", "heston", "hull-white"],
    *,
    since: Period = None,
    until: Period = None,
    savings_rate: float | None = None,
    columns: Sequence[str] | None = None,
    returns: bool = False,
    date_format: str | None = None,
    carbon: "TableLike | None" = None,
    terms: tuple[float, float] | None = None,
    moneyness: tuple[float, float] | None = None,
    currency: str | None = None,
    rates: Settings | None = None,
    curve: "TableLike | None" = None,
    country: str | None = None,
    out: Location | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Fit a model to a history of prices or to option quotes, and return the result as changes for `Run.changed`.

    The result has the one key `market`, or `rates.hull_white`. Doubts about the fit are raised as warnings.
    The arguments are the options of `thiele calibrate`: `since` to `carbon` are for the histories that `stocks` and
    `minimal` are fitted to, and the rest are for quotes. `rates` may be what a fit of `hull-white` returned.

    >>> import numpy as np
    >>> months = pd.date_range("1980-01-31", periods=480, freq="ME")
    >>> moves = np.random.default_rng(1).normal(0.004, 0.15 / 12**0.5, len(months))
    >>> prices = pd.DataFrame({"equity": np.exp(moves.cumsum())}, index=months)
    >>> fitted = thiele.calibrate(prices, "stocks", savings_rate=0.0)
    >>> round(fitted["market"]["assets"][0]["volatility"], 2)
    0.14
    >>> thiele.read_run(settings).changed(fitted)
    <Run 'run' at 2026-09-30: 2 rows>
    """
    given = {name: value for name, value in locals().items() if value is not None and value is not False}
    if model not in _ARGUMENTS:
        raise InputError(f"model: {model!r} is not one of the choices; {suggest(str(model), _ARGUMENTS)}")
    if unused := [name for name in given if name not in {"table", "model", *_ARGUMENTS[model]}]:
        raise InputError(*(f"{name}: has no meaning for the model {model!r}; leave it out" for name in unused))
    if model in ("stocks", "minimal"):
        from flows.studies.calibration import calibrated

        choices = toml.validated(HistoryChoices, _history_choices(given), "calibrate")
        intensities = None if carbon is None else table_of(carbon, "carbon")
        lines, doubts = calibrated(table_of(table, "table"), model, choices, intensities)
    else:
        lines, doubts = _fitted_to_quotes(given)
    for doubt in doubts:
        warnings.warn(in_python_terms(doubt), stacklevel=3)
    block = tomllib.loads("\n".join(lines))
    return {"rates.hull_white": block["rates"]["hull_white"]} if model == "hull-white" else block


def _fitted_to_quotes(given: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """Return the lines of TOML that a fit to quotes gives, and its warnings."""
    from flows.studies.option_calibration import heston_calibration, hull_white_calibration
    from storage.reports.option_fit import block

    chosen = Source.of({name: given[name] for name in ("terms", "moneyness", "currency") if name in given}).document
    quotes, choices = table_of(given["table"], "table"), toml.validated(QuoteChoices, chosen, "calibrate")
    if given["model"] == "heston":
        job = heston_calibration(quotes, choices, _hull_white(given["rates"]) if "rates" in given else None)
    elif "curve" in given:
        job = hull_white_calibration(quotes, choices, table_of(given["curve"], "curve"), given.get("country"))
    else:
        raise InputError("curve: is missing; swaptions are priced on a curve, so give a DataFrame or a file of it")
    results = results_of(job, given.get("out"), options_of(overwrite="overwrite" in given))
    return list(block(results)), results.attrs["warnings"]


def _hull_white(rates: Settings) -> Any:
    """Return the model in a mapping of a run's keys or of the model's own, or else the path of a file that holds it."""
    if not isinstance(rates, Mapping):
        return path_of(rates, "rates")
    keys = Source.of(rates).document
    for table in ("rates", "hull_white"):
        keys = keys.get(table, keys)
    return toml.validated(HullWhite, keys, "rates")


@python_errors()
def backtest(
    history: TableLike,
    out: Location | None = None,
    *,
    since: Period = None,
    until: Period = None,
    term: float | None = None,
    savings_rate: float | None = None,
    columns: Sequence[str] | None = None,
    returns: bool = False,
    date_format: str | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Fit the minimal market to a history up to `until`, and hedge a savings unit due in `term` years through the rest.

    By default the fit ends halfway, and the unit is due at the history's end. The other arguments are as for
    `calibrate` and `run`.

    >>> tested = thiele.backtest(prices, until=1999, savings_rate=0.0)
    >>> tested.sizes["date"]
    241
    """
    choices = _history_choices(locals()) | {
        "term": None if term is None else Source.of({"term": term}).document["term"]
    }
    settings = toml.validated(BacktestSettings, choices, "backtest")

    from flows.studies.calibration import backtest_calculation

    job = backtest_calculation(table_of(history, "history"), settings)
    return results_of(job, out, options_of(overwrite=overwrite))


def _history_choices(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that say how to read a history, as the fields of `HistoryChoices`."""
    choices = Source.of({name: given[name] for name in _FOR_HISTORIES if given.get(name) is not None}).document
    columns = choices.get("columns", ())
    for name in {"since", "until"} & choices.keys():
        try:
            period = pd.Period(str(choices[name]))
            choices[name] = (period.start_time if name == "since" else period.end_time).date()
        except (ValueError, AttributeError):
            raise InputError(f"{name}: {choices[name]!r} is not a date; give a year, '1975-12' or a date") from None
    return choices | {"columns": tuple(columns) if isinstance(columns, list | tuple) else (columns,)}
