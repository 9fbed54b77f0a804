"""Measure how far Sobol points cut the variance of a rider book's value, and how often its intervals hold."""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import books
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import print_table

import thiele
from flows.stages.valuation import value_jobs, whole_blocks
from models.checks.precision import errors_to_either_side
from models.valuation.totals import Figure, Valuation
from thiele import _examples

FIGURES = ("value", "guarantee_cost")
_ROWS = 6
_HULL_WHITE = "rates.hull_white = { speed = 0.08, volatility = 0.01 }\n"
_CIR = {"rates": {"cir": {"start": 0.03, "mean": 0.035, "speed": 0.2, "volatility": 0.06}}}
_CARBON = ', carbon = { model = "cir", start = 4000, mean = 2000, speed = 0.05, volatility = 3 }'


class Measured(NamedTuple):
    """`Measured` holds the variance reduction of one figure, and the coverage of its standard errors."""

    gain: float  # the variance that independent paths would give, over the variance between seeds
    covered: float  # the share of 95% intervals that hold the mean of all seeds
    far_misses: float  # the share of seeds more than 4 errors from it


def gains(paths: int = 4096, seeds: int = 32, steps_per_year: int = 2) -> dict[str, dict[str, Measured]]:
    """Return the measurements for each kind of book and each of `FIGURES`.

    A gain estimated from 32 seeds is accurate to about a quarter.
    """
    simulation = {"simulation.paths": paths, "simulation.steps_per_year": steps_per_year}
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        return {
            name: measure(thiele.read_run(file, simulation | keys), seeds) for name, file, keys in cases(Path(scratch))
        }


def measure(run: thiele.Run, seeds: int) -> dict[str, Measured]:
    """Value a run under so many seeds, and return the measurements for each of `FIGURES`."""
    valuations = [_value_with_seed(run, seed) for seed in range(seeds)]
    return {name: _gain_and_coverage([valuation.figures[name] for valuation in valuations]) for name in FIGURES}


def cases(folder: Path) -> Iterator[tuple[str, Path, dict[str, object]]]:
    """Yield each kind of book as a name, a run file that lasts until the next is yielded, and the keys to set."""

    def book(market: str = books.STOCKS, extra: str = "") -> Path:
        """Write a small book with riders in this market, and return its run file."""
        return books.write(folder, _ROWS, 2, riders=True, market=market, extra=extra)

    def edited(file: Path, **columns: object) -> Path:
        """Set these columns of the policy file, and return the run file."""
        pd.read_csv(folder / "policies.csv").assign(**columns).to_csv(folder / "policies.csv", index=False)
        return file

    yield "one asset", book(), {}
    yield "Hull-White rates", book(extra=_HULL_WHITE), {}
    yield "CIR rates", book(), _CIR
    yield "a fund of 4 assets", book(_stocks(4, 0.5), _even_fund(4)), {}
    yield "a fund of 12 assets", book(_stocks(12, 0.2), _even_fund(12)), {}
    yield "3 funds", edited(book(_stocks(3, 0.5)), fund=[f"a{row % 3}" for row in range(_ROWS)]), {}
    file = book(_stocks(3, 0.5))
    thirds = {f"a{asset}": "fund_value / 3" for asset in range(3)}
    columns = {header: header for header in pd.read_csv(folder / "policies.csv")} | {"fund_value": thirds}
    yield "accounts spread over 3 funds", file, {"columns": columns}
    yield "a carbon fund", book(_stocks(3, 0.4, _CARBON), "funds.f = { risk_aversion = 1, carbon_aversion = 1e-4 }"), {}
    yield "the minimal market", book(books.MINIMAL), {}
    _examples.copy("discrete-market", folder / "history")
    history = '{ model = "history", returns = "history/returns.csv" }'
    yield "the history market", book(history, "funds.f.weights = { equity = 0.6, bonds = 0.4 }"), {}
    yield "40 years at 30% volatility", edited(book(), term=40, age=30), {"market.assets.0.volatility": 0.3}
    _examples.copy("variable-annuities", folder / "example")
    yield "the variable-annuities example", folder / "example" / "run.toml", {"hedging.rebalances_per_year": 1}


def _stocks(assets: int, correlation: float, more: str = "") -> str:
    """Return the TOML for a market of equally correlated stocks, with `more` added to each asset."""
    listed = (
        f'{{ name = "a{n}", excess_return = 0.04, volatility = {volatility}{more} }}'
        for n, volatility in enumerate(np.linspace(0.15, 0.3, assets))
    )
    matrix = np.where(np.eye(assets), 1, correlation).tolist()
    return f'{{ model = "stocks", correlation = {matrix}, assets = [{", ".join(listed)}] }}'


def _even_fund(assets: int) -> str:
    """Return the TOML for a fund with equal weights in so many assets."""
    return "".join(f"funds.even.weights.a{n} = {1 / assets}\n" for n in range(assets))


def _value_with_seed(run: thiele.Run, seed: int) -> Valuation:
    """Value the run's book in this process, with another seed."""
    assumptions = replace(run.assumptions, simulation=run.assumptions.simulation.changed(seed=seed), path_by_path=True)
    valuation = Valuation(run.book, assumptions)
    jobs = value_jobs(run.book, assumptions)
    for block, result in whole_blocks(jobs, (job.packed().run() for job in jobs)):
        valuation.add(block.rows, result)
    return valuation


def _gain_and_coverage(by_seed: list[Figure]) -> Measured:
    """Return the variance reduction and coverage of one figure, from its estimates under many seeds.

    Each path has the distribution of an independent one, so their spread gives the variance of plain Monte Carlo.
    """
    samples = np.array([figure.by_path for figure in by_seed])
    means = samples.mean(axis=1)
    paths = samples.shape[1]
    misses = np.abs(means - means.mean()) / [figure.total_error for figure in by_seed]
    covered = np.mean(misses <= errors_to_either_side(paths))
    return Measured(samples.var() / paths / means.var(ddof=1), covered, np.mean(misses > 4))


def main() -> None:
    """Measure every kind of book, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=4096)
    parser.add_argument("--seeds", type=int, default=32)
    parser.add_argument("--steps-per-year", type=int, default=2)
    rows = [
        [name, *(cell for m in found.values() for cell in (f"{m.gain:.1f}", f"{m.covered:.1%}", f"{m.far_misses:.1%}"))]
        for name, found in gains(**vars(parser.parse_args())).items()
    ]
    print_table(["Book", *(h for name in FIGURES for h in (f"{name}: gain", "covered", "beyond 4 errors"))], rows)


if __name__ == "__main__":
    main()
