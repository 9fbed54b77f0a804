"""What the figures rest on: assumptions, methods and inputs."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from kernels.moments import BATCHES
from storage.reports.document import Cell, Part, Points, Section, Table
from storage.reports.formats import Money, counted, labels, listed, percent

_MOST_ASSETS = 12
_HEDGING_METHODS = {
    "grid": "positions are interpolated on a grid of fund levels, on which Thiele's equation is solved backwards.",
    "regression": "positions and values are fitted by regression on separate paths, and so are approximate."
    " They are those that leave least variance over a step.",
}


def section(results: xr.Dataset, money: Money) -> Section:
    parts: list[Part] = [
        assumptions(results),
        *_market(results),
        Points("Methods", list(_methods(results))),
        inputs(results),
    ]
    return Section("Basis", parts)


def settings_of(results: xr.Dataset) -> dict[str, Any]:
    settings: dict[str, Any] = json.loads(results.attrs["run"])
    return settings


def assumptions(results: xr.Dataset) -> Table:
    run = settings_of(results)
    simulation = run["simulation"]
    rows: list[list[Cell]] = [
        ["Mortality", _mortality(run["mortality"])],
        ["Interest", interest(run["rates"], results)],
        ["Lapses", _lapses(run["lapse"])],
        ["Expenses", _expenses(run["expenses"])],
    ]
    for name, product in run["products"].items():
        own = [
            f"{key}: {say(product[key])}"
            for key, say in (("lapse", _lapses), ("expenses", _expenses))
            if key in product
        ]
        if own:
            rows.append([f"Product {name}", "; ".join(own)])
    if market := _market_model(run):
        rows.append(["Market", market])
    if shock := run["market"].get("shock"):
        moves = [
            f"{name} {move:+.1%}" for name, move in (shock.items() if isinstance(shock, dict) else [("all", shock)])
        ]
        rows.append(["Shock", f"prices move today: {', '.join(moves)}"])
    steps = counted(simulation["steps_per_year"], "step")
    rows.append(["Simulation", f"{simulation['paths']:,} paths, {steps} a year, seed {simulation['seed']}"])
    if hedging := run.get("hedging"):
        trades = counted(hedging.get("rebalances_per_year", simulation["steps_per_year"]), "trade")
        rows.append(
            [
                "Hedging",
                f"{hedging['lives']} lives, {trades} a year, each costing {_rate(hedging['transaction_cost'])} of its"
                " value",
            ]
        )
    if capital := run.get("capital"):
        rows.append(["Working capital", _capital(capital)])
    return Table("Assumptions", ["Of", "As understood"], rows)


def _rate(rate: float) -> str:
    return f"{100 * rate:.4g}%"


def _files(given: dict[str, Any]) -> str:
    return str(given.get("table") or f"{given['male']} (male) and {given['female']} (female)")


def _mortality(given: dict[str, Any]) -> str:
    law = given.get("makeham")
    words = f"Makeham's law, a force of {law['a']:g} + {law['b']:g} × {law['c']:g}^age" if law else _files(given)
    words += f", for {given['year']}" if "year" in given else ""
    if scale := given.get("improvement"):
        words += f", improved from {scale['base_year']:g} by {_files(scale)}"
    return words + (f", times {given['multiplier']:g}" if given["multiplier"] != 1 else "")


def interest(given: dict[str, Any], results: xr.Dataset) -> str:
    shift = f", shifted by {_rate(given['shift'])}" if given["shift"] else ""
    if model := given.get("hull_white"):
        shift += f", with Hull-White rates of speed {model['speed']:g} and volatility {_rate(model['volatility'])}"
    if model := given.get("cir"):
        return (
            f"Cox-Ingersoll-Ross from {_rate(model['start'])} towards {_rate(model['mean'])}, of speed"
            f" {model['speed']:g} and volatility {model['volatility']:g}{shift}"
        )
    if "flat" in given:
        return f"flat at {_rate(given['flat'])} a year{shift}"
    adjustment = "with" if given["volatility_adjustment"] else "without"
    which = f" ({given['country']}, {adjustment} the volatility adjustment)" if "country" in given else ""
    maturities, spots = results["maturity"].values, results["spot_rate"].values
    shown = dict.fromkeys(np.abs(maturities - years).argmin() for years in (1, 10, 30))
    return f"{given['curve']}{which}{shift}: " + ", ".join(
        f"{spots[i]:.2%} at {counted(maturities[i], 'year')}" for i in shown
    )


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
        return f"each step draws a row of {given['returns']} at random, with replacement{stressed}"
    return ""


def _capital(given: dict[str, Any]) -> str:
    words = f"{given['initial']:,.10g} at first"
    if "critical" not in given:
        return f"{words}, with no refinancing"
    levels = "; ".join(f"{level:,.10g}" for level in given["critical"])
    by_year = " by year, the last repeating" if len(given["critical"]) > 1 else ""
    return f"{words}, topped up to {given['refinancing_ratio']:g} times the critical level ({levels}{by_year})"


def _market(results: xr.Dataset) -> Iterator[Table]:
    weights = results["fund_weight"]
    assets = {asset["name"]: asset for asset in settings_of(results)["market"].get("assets", [])}
    funds = labels(results, "fund")[:_MOST_ASSETS]
    largest = np.sort(np.argsort(-abs(weights).max("fund").values, kind="stable")[:_MOST_ASSETS])
    terms = {"excess_return": "Excess return", "volatility": "Volatility", "implied_volatility": "Implied volatility"}
    terms = {key: header for key, header in terms.items() if any(key in asset for asset in assets.values())}
    rows: list[list[Cell]] = [
        [
            name,
            *(percent(assets[name].get(key, np.nan)) for key in terms),
            *map(percent, weights.sel(asset=name, fund=funds).values),
        ]
        for name in map(str, results["asset"].values[largest])
    ]
    rows.append(["savings", *[""] * len(terms), *map(percent, 1 - weights.sel(fund=funds).sum("asset").values)])
    cut = max(weights.shape) > _MOST_ASSETS
    note = f"At most {_MOST_ASSETS} assets and funds are shown; summary.json has them all." if cut else ""
    yield Table("Assets, and each fund's weights today", ["Asset", *terms.values(), *funds], rows, note)


def _methods(results: xr.Dataset) -> Iterator[str]:
    used = Counter(results["valuation_method"].values.tolist())
    yield "Valued: " + listed([f"{counted(rows, 'row')} by {method}" for method, rows in used.items()]) + "."
    yield "A figure after ± is a Monte Carlo standard error. It measures sampling alone, not the assumptions."
    if set(used) != {"closed form"}:
        yield (
            f"A simulated value's error comes from the spread between {BATCHES} independent batches of paths. Unless"
            " they come from a file, each batch's paths are spread evenly, as scrambled Sobol points."
        )
    yield "Values use expected numbers of lives. Expenses and premiums fall at a step's start, and benefits at its end."
    if "hedging_method" in results:
        for method, rows in Counter(results["hedging_method"].values.tolist()).items():
            yield f"Hedged, {counted(rows, 'row')}: {_HEDGING_METHODS[method]} Payments along each path are exact."
    yield from results.attrs["notes"]
    if excluded := json.loads(results.attrs["excluded"]):
        products = listed([f"{counted(rows, 'row')} of {name}" for name, rows in excluded.items()])
        yield f"Excluded from every figure: {products}."


def inputs(results: xr.Dataset) -> Table:
    versions = ", ".join(f"{name} {version}" for name, version in json.loads(results.attrs["versions"]).items())
    return Table(
        "Input files",
        ["File", "SHA-256 begins"],
        [[name, checksum[:16]] for name, checksum in json.loads(results.attrs["inputs"]).items()],
        f"Computed with {versions}. The store's attributes hold the whole run file and checksums.",
    )
