"""The run file's assumptions, in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from storage.reports.document import Table
from storage.reports.formats import counted
from storage.reports.stored import settings_of


def table(results: xr.Dataset) -> Table:
    return Table("Assumptions", ["Of", "As understood"], list(_rows(results)))


def _rows(results: xr.Dataset) -> Iterator[tuple[str, str]]:
    run = settings_of(results)
    if "currency" in run:
        yield "Currency", run["currency"]
    yield "Mortality", _mortality(run["mortality"])
    yield "Interest", interest(run["rates"], results)
    yield "Lapses", _lapses(run["lapse"])
    yield "Expenses", _expenses(run["expenses"])
    sayings = {"mortality": _mortality, "lapse": _lapses, "expenses": _expenses}
    for name, product in run["products"].items():
        if own := [f"{key}: {say(product[key])}" for key, say in sayings.items() if key in product]:
            yield f"Product {name}", "; ".join(own)
    if market := _market_model(run):
        yield "Market", market
    if shock := run["market"].get("shock"):
        yield "Shock", _shock(shock if isinstance(shock, dict) else {"all": shock})
    yield "Simulation", simulation(run["simulation"])
    if hedging := run.get("hedging"):
        yield "Hedging", _hedging(hedging, run["simulation"]["steps_per_year"])
    if capital := run.get("capital"):
        yield "Working capital", _capital(capital)


def _rate(rate: float) -> str:
    return f"{100 * rate:.4g}%"


def _file(given: str | dict[str, Any]) -> str:
    """Return a file's name, with the sheet and the columns that the run picks from it."""
    if isinstance(given, str):
        return given
    picked = [f"sheet {given['sheet']}"] if "sheet" in given else []
    picked += [f"{ours} from column {theirs}" for ours, theirs in given["columns"].items()]
    return str(given["file"]) + (f" [{', '.join(picked)}]" if picked else "")


def _files(given: dict[str, Any]) -> str:
    if "table" in given:
        return _file(given["table"])
    return f"{_file(given['male'])} (male) and {_file(given['female'])} (female)"


def _mortality(given: dict[str, Any]) -> str:
    law = given.get("makeham")
    words = f"Makeham's law, a force of {law['a']:g} + {law['b']:g} × {law['c']:g}^age" if law else _files(given)
    words += f", for {given['year']}" if "year" in given else ""
    if scale := given.get("improvement"):
        words += f", improved from {scale['base_year']:g} by {_files(scale)}"
    return words + (f", times {given['multiplier']:g}" if given["multiplier"] != 1 else "")


def interest(given: dict[str, Any], results: xr.Dataset) -> str:
    shift = f", shifted by {_rate(given['shift'])}" if given["shift"] else ""
    if rule := given.get("extrapolation"):
        shift = f", extrapolated from {rule['first_smoothing_point']:g} years to {_rate(rule['ultimate_rate'])}{shift}"
    if model := given.get("hull_white"):
        shift += f", with Hull-White rates of speed {model['speed']:g} and volatility {_rate(model['volatility'])}"
    if model := given.get("cir"):
        return (
            f"Cox-Ingersoll-Ross from {_rate(model['start'])} towards {_rate(model['mean'])}, of speed"
            f" {model['speed']:g} and volatility {model['volatility']:g}{shift}"
        )
    if "flat" in given:
        return f"flat at {_rate(given['flat'])} a year{shift}"
    adjustment = "with" if given["volatility_adjustment"] or "with_va" in _file(given["curve"]).lower() else "without"
    which = f" ({given['country']}, {adjustment} the volatility adjustment)" if "country" in given else ""
    maturities, spots = results["maturity"].values, results["spot_rate"].values
    shown = dict.fromkeys(np.abs(maturities - years).argmin() for years in (1, 10, 30))
    rates = ", ".join(f"{spots[place]:.2%} at {counted(maturities[place], 'year')}" for place in shown)
    return f"{_file(given['curve'])}{which}{shift}: {rates}"


def _lapses(given: dict[str, Any]) -> str:
    rates = ", ".join(map(_rate, given["rate"]))
    words = f"{rates} a year" if len(given["rate"]) == 1 else f"{rates} by policy year, the last repeating"
    if rule := given.get("dynamic"):
        words += (
            f", times 1 − {rule['slope']:g} × (guarantee / account − {rule['threshold']:g}),"
            f" kept between {rule['lowest']:g} and {rule['highest']:g}"
        )
    return words


def _expenses(given: dict[str, Any]) -> str:
    return f"{given['per_policy']:,.10g} a policy a year, rising by {_rate(given['inflation'])}"


def _market_model(run: dict[str, Any]) -> str:
    given = run["market"]
    stressed = "; solvency stresses treat every asset as type 1 equity" if "solvency" in run else ""
    if given["model"] == "minimal":
        return (
            f"the minimal market, with a volatility of {_rate(given['volatility'])} today, an activity of"
            f" {_rate(given['activity'])} and a real-world net return of {_rate(given['net_return'])}{stressed}"
        )
    if given["model"] == "history":
        return f"each step draws a row of {_file(given['returns'])} at random, with replacement{stressed}"
    return ""


def _shock(moves: dict[str, float]) -> str:
    return "prices move today: " + ", ".join(f"{name} {move:+.1%}" for name, move in moves.items())


def simulation(given: dict[str, Any]) -> str:
    return f"{given['paths']:,} paths, {counted(given['steps_per_year'], 'step')} a year, seed {given['seed']}"


def _hedging(given: dict[str, Any], steps_per_year: int) -> str:
    trades = counted(given.get("rebalances_per_year", steps_per_year), "trade")
    return f"{given['lives']} lives, {trades} a year, each costing {_rate(given['transaction_cost'])} of its value"


def _capital(given: dict[str, Any]) -> str:
    words = f"{given['initial']:,.10g} at first"
    if "critical" not in given:
        return f"{words}, with no refinancing"
    levels = "; ".join(f"{level:,.10g}" for level in given["critical"])
    by_year = " by year, the last repeating" if len(given["critical"]) > 1 else ""
    ratios = given["refinancing_ratio"]
    times = ", then ".join(f"{ratio:g}" for ratio in (ratios if isinstance(ratios, list) else [ratios]))
    return f"{words}, topped up to {times} times the critical level ({levels}{by_year})"
