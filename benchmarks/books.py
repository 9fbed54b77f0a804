"""This module writes the books that the benchmarks time, in which no two rows are alike.

Each function writes a policy file and a run file into a folder, and returns the run file. `extra` is added to that.
"""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import thiele

RUN = """
valuation_date = 2026-09-30
policies = "policies.csv"
simulation = {{ paths = {paths}, seed = 1, steps_per_year = 12 }}
mortality.makeham = {{ a = 0.00022, b = 2.7e-6, c = 1.124 }}
rates.flat = 0.03
expenses = {{ per_policy = 60, inflation = 0.02 }}
market = {market}
lapse.rate = 0.04
"""
STOCKS = '{ model = "stocks", assets = [{ name = "equity", excess_return = 0.04, volatility = 0.18 }] }'
MINIMAL = '{ model = "minimal", volatility = 0.18, activity = 0.05, net_return = 0.02 }'
DYNAMIC_LAPSE = "lapse.dynamic = { slope = 1.25, threshold = 1.1, lowest = 0.5, highest = 1.0 }\n"
HEDGING = 'hedging.strategies = ["none", "units", "static", "dynamic"]\n'
SOLVENCY = "solvency.other_assets = 1e9\n"
GREEKS = "greeks.key_rates = [1, 2, 3, 5, 7, 10, 15, 30]\n"

_VOLATILITIES = {"large": 0.16, "small": 0.2, "foreign": 0.18, "bonds": 0.05, "cash": 0.01}
_ASSETS = ", ".join(f'{{ name = "{n}", excess_return = {v / 5}, volatility = {v} }}' for n, v in _VOLATILITIES.items())
FIVE_ASSETS = f'{{ model = "stocks", assets = [{_ASSETS}], correlation = {(0.3 + 0.7 * np.eye(5)).tolist()} }}'


def write(
    folder: Path, rows: int, paths: int, *, riders: bool, lives: int = 1, market: str = STOCKS, extra: str = ""
) -> Path:
    """Write endowments for 5 to 25 years. With `riders`, all have a ratchet, withdrawals and dynamic lapses."""
    return _written(folder, _endowments(rows, riders) | {"count": lives}, paths, market, DYNAMIC_LAPSE * riders + extra)


def in_many(folder: Path, rows: int, paths: int, column: str, count: int, extra: str = "") -> Path:
    """Write endowments with riders, in so many products, funds or lines, as `column` says."""
    settings = {
        "product": "".join(
            f'products.n{n} = {{ kind = "endowment", lapse.rate = {0.02 + n / 1e5} }}\n' for n in range(count)
        ),
        "fund": "".join(f"funds.n{n}.weights.equity = {1 - n / count / 2}\n" for n in range(count)),
        "line": "",
    }
    book = _endowments(rows, riders=True) | {column: [f"n{row % count}" for row in range(rows)]}
    return _written(folder, book, paths, STOCKS, DYNAMIC_LAPSE + settings[column] + extra)


def incomes(folder: Path, rows: int, paths: int, funds: int = 1, extra: str = "") -> Path:
    """Write lifetime withdrawals for 30 years, as a user's own contract, in one fund or spread over several."""
    random = np.random.default_rng(1)
    book = _lives(rows, random) | {"product": "income", "age": random.uniform(55, 75, rows).round(3), "term": 30}
    book["benefit_base"] = (book["fund_value"] * random.uniform(0.8, 1.3, rows)).round(2)
    settings = DYNAMIC_LAPSE + 'products.income.kind = "income.py:LifetimeIncome"\n' + extra
    if funds > 1:
        settings += _spread(book, funds, random)
    file = _written(folder, book, paths, FIVE_ASSETS if funds > 1 else STOCKS, settings)
    shutil.copy(Path(__file__).with_name("income.py"), folder)
    return file


def mixed(folder: Path, rows: int, paths: int, extra: str = "") -> Path:
    """Write equal numbers of eight shipped contracts, with terms of 5 to 25 years."""
    random = np.random.default_rng(1)
    book = _lives(rows, random)
    level = (book["fund_value"] * random.uniform(0.7, 1.1, rows)).round(2)
    terms = {
        "pension": {"guarantee": level, "premium": (level / 20).round(2)},
        "glwb": {"benefit_base": level},
        "gmib": {"benefit_base": level},
        "gmab": {"guarantee": level},
        "index_linked": {"cap_rate": random.uniform(0.08, 0.14, rows).round(4)},
        "dynamic_hybrid": {"guarantee": level},
        "volatility_target": {"guarantee": level},
        "with_profits": {"guarantee": level},
    }
    book["product"] = product = np.resize(list(terms), rows)
    for kind, own in terms.items():
        for name, column in own.items():
            book[name] = np.where(product == kind, column, book.get(name, np.nan))
    book["fee"] = np.where(product == "index_linked", np.nan, random.uniform(0.005, 0.02, rows).round(5))
    products = "".join(f'products.{kind}.kind = "{kind}"\n' for kind in terms)
    return _written(folder, book, paths, STOCKS, DYNAMIC_LAPSE + products + extra)


def annuities(folder: Path, rows: int, paths: int, extra: str = "") -> Path:
    """Write a book like Gan and Valdez's: their 19 products in ten funds of five assets, with no lapses."""
    random, example = np.random.default_rng(1), Path(thiele.__file__).parent / "_examples" / "variable-annuities"
    products = [line for line in (example / "run.toml").read_text().splitlines() if "contracts.py:" in line]
    book = _lives(rows, random) | {"age": random.uniform(35, 65, rows).round(3), "term": random.uniform(1, 28, rows)}
    book["product"] = np.resize([line.split()[0] for line in products], rows)
    book["benefit_base"] = (book["fund_value"] * random.uniform(0.8, 1.5, rows)).round(2)
    settings = "".join(f"products.{line}\n" for line in products) + _spread(book, 10, random) + extra
    file = _written(folder, book, paths, FIVE_ASSETS, settings)
    file.write_text(file.read_text().replace("lapse.rate = 0.04\n", ""))
    shutil.copy(example / "contracts.py", folder)
    return file


def _lives(rows: int, random: np.random.Generator) -> dict[str, Any]:
    """Return the columns that every contract has."""
    return {
        "policy_id": np.arange(rows),
        "fund_value": random.uniform(2e4, 2e5, rows).round(2),
        "age": random.uniform(35, 70, rows).round(3),
        "term": random.uniform(5, 25, rows).round(3),
        "duration": random.uniform(0, 10, rows).round(3),
    }


def _endowments(rows: int, riders: bool) -> dict[str, Any]:
    random = np.random.default_rng(1)
    book = _lives(rows, random) | {"product": "endowment", "surrender_charge": 0.02}
    book["guarantee"] = (book["fund_value"] * random.uniform(0.7, 1.2, rows)).round(2)
    book["fee"] = random.uniform(0.005, 0.02, rows).round(5)
    if riders:
        book |= {"ratchet": True, "withdrawal": (book["fund_value"] * random.uniform(0.02, 0.05, rows)).round(2)}
    return book


def _spread(book: dict[str, Any], funds: int, random: np.random.Generator) -> str:
    """Share out each account among funds of the five assets, and return the settings for that."""
    accounts, names = book.pop("fund_value"), [f"fund{number}" for number in range(funds)]
    settings = "".join(f'columns.{column} = "{column}"\n' for column in book)
    for name, shares in zip(names, random.dirichlet(np.ones(funds), len(accounts)).T, strict=True):
        book[name] = (accounts * shares).round(2)
        weights = zip(_VOLATILITIES, np.floor(100 * random.dirichlet(np.full(5, 0.5))) / 100, strict=True)
        settings += "".join(f"funds.{name}.weights.{asset} = {weight}\n" for asset, weight in weights)
        settings += f'funds.{name}.fee = 0.004\ncolumns.fund_value.{name} = "{name}"\n'
    return settings


def _written(folder: Path, book: dict[str, Any], paths: int, market: str, settings: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(book).to_csv(folder / "policies.csv", index=False)
    (folder / "run.toml").write_text(RUN.format(paths=paths, market=market) + settings)
    return folder / "run.toml"
