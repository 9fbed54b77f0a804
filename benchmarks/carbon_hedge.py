"""Time the carbon fund's hedge on one core, beside a compiled nested simulation with 40 inner paths at each date.

The work is that of Colaneri et al.: a pure endowment at 60 for 20 years, hedged weekly along 10,000 paths.
"""

import argparse
import math
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
from threadpoolctl import threadpool_limits
from timing import print_table

import thiele
from flows.run import planned
from models.hedging.ledger import Detail
from models.methods.grid import sweep as grid
from models.methods.plain import PlainContracts
from models.montecarlo.randomness import Draws
from models.projection.schedule import Schedule
from thiele import _examples

INNER_PATHS = 40
POLICY = "policy_id,product,age,term,fund_value,guarantee,cap\none,pure_endowment,60,20,1,1,1\n"


@numba.njit(fastmath=True, error_model="numpy", forceinline=True, _nrt=False)
def variance_rate(carbon, investor, system, weights):
    """Return the optimal portfolio's variance π'Ωπ, by Gaussian elimination in the scratch `system` and `weights`."""
    covariance, returns, risk_aversion, carbon_aversion = investor
    size = len(carbon)
    rate = 0.0
    for i in range(size):
        for j in range(i, size):
            system[i, j] = risk_aversion * covariance[i, j]
        system[i, i] += carbon_aversion[i] * carbon[i] * covariance[i, i]
        weights[i] = returns[i]
    for i in range(size):
        system[i, i] = 1 / system[i, i]
        for j in range(i + 1, size):
            ratio = system[i, j] * system[i, i]
            weights[j] -= ratio * weights[i]
            for k in range(j, size):
                system[j, k] -= ratio * system[i, k]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            weights[i] -= system[i, j] * weights[j]
        weights[i] *= system[i, i]
    for i in range(size):
        for j in range(size):
            rate += weights[i] * covariance[i, j] * weights[j]
    return rate


@numba.njit
def call_delta(level, strike, variance):
    """Return the delta of a call by Black's formula, for a total variance up to its expiry."""
    return math.erfc(-(math.log(level / strike) + variance / 2) / math.sqrt(2 * variance)) / 2


@numba.njit(fastmath=True, error_model="numpy")
def nested_positions(outer, investor, scheme, step_length, strikes, random):
    """Return a survivor's delta at each date of one outer path. Inner paths are of carbon alone, as in the paper."""
    (levels, outer_carbon) = outer
    (decay, inflow, noise) = scheme
    steps = len(levels) - 1
    size = outer_carbon.shape[1]
    positions = np.zeros(steps)
    system = np.empty((size, size))
    weights = np.empty(size)
    for date in range(steps):
        for _ in range(INNER_PATHS):
            carbon = outer_carbon[date].copy()
            variance = 0.0
            rate = variance_rate(carbon, investor, system, weights)
            for _ in range(date, steps):
                for i in range(size):
                    root = math.sqrt(decay[i] * carbon[i] + inflow[i]) + noise[i] * random.standard_normal()
                    carbon[i] = decay[i] * root * root + inflow[i]
                earlier = rate
                rate = variance_rate(carbon, investor, system, weights)
                variance += step_length * (earlier + rate) / 2
            floor, cap = strikes
            positions[date] += call_delta(levels[date], floor, variance) - call_delta(levels[date], cap, variance)
    return positions / INNER_PATHS


def nested(run: thiele.Run, paths: int) -> tuple[np.ndarray, float]:
    """Return the nested simulation's deltas on the run's first paths, as [date, path], and its seconds for each path.

    The time to simulate the outer paths is not counted.
    """
    schedule = Schedule(run.book, run.assumptions)
    fund = schedule.fund
    timeline = schedule.timeline
    step_length = schedule.timeline.step_length
    draws = Draws(run.assumptions.simulation.seed, "real world", range(paths))
    levels = fund.real_paths(timeline, draws).fund.T.copy()
    carbon = np.array([carbon for carbon, _ in fund.investor.walk(timeline, draws)]).transpose(2, 0, 1).copy()
    own = fund.investor
    investor = own.covariance, own.excess_returns, own.risk_aversion, own.aversions(0)
    speed, mean, volatility = np.array([(c.speed, c.mean[0][1], c.volatility) for c in own.intensities]).T
    decay = np.exp(-speed * step_length / 2)
    scheme = decay, (speed * mean - volatility**2 / 4) * (1 - decay) / speed, volatility * math.sqrt(step_length) / 2
    contract = PlainContracts(schedule)
    strikes = contract.maturity_floor[0, -1], contract.cap[0, -1]
    rest = investor, scheme, step_length, strikes, np.random.default_rng(1)

    nested_positions((levels[0, :2], carbon[0, :2]), *rest)
    start = time.process_time()
    positions = np.array([nested_positions(outer, *rest) for outer in zip(levels, carbon, strict=True)])
    return positions.T * np.prod(1 - schedule.death_chance), (time.process_time() - start) / paths


def on_the_grid(run: thiele.Run, paths: int) -> tuple[np.ndarray, float]:
    """Return Thiele's deltas on the first paths, and the seconds for the whole hedging stage, with paths and costs."""
    ledger = grid.hedge(run.book, run.assumptions, run.settings.hedging, range(paths), Detail())
    start = time.process_time()
    for job in planned(run)["hedge"]:
        job.packed().run()
    return ledger.holdings[0].delta, time.process_time() - start


def main() -> None:
    """Time both methods, and print how closely they agree and how their speeds compare."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=10_000)
    parser.add_argument("--nested-paths", type=int, default=8, help="outer paths on which the baseline is run")
    arguments = parser.parse_args()
    paths = arguments.paths
    nested_paths = arguments.nested_paths
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        _examples.copy("green-fund", Path(scratch))
        Path(scratch, "policies.csv").write_text(POLICY)
        size = {"simulation.paths": paths, "simulation.steps_per_year": 52, "hedging.lives": "expected"}
        run = thiele.read_run(Path(scratch, "run.toml"), size)
        (ours, seconds) = on_the_grid(run, nested_paths)
        (theirs, seconds_per_path) = nested(run, nested_paths)
    gap = ours - theirs
    print(
        f"Positions per unit insured average {theirs.mean():.3f}; the two differ by {abs(gap).mean():.5f} on average.\n"
    )
    rows = [
        [f"nested: run on {nested_paths} outer paths and scaled", f"{seconds_per_path * paths:,.0f}", "1"],
        ["Thiele: run on all", f"{seconds:,.1f}", f"{seconds_per_path * paths / seconds:,.0f}"],
    ]
    print_table([f"{paths:,} paths × 1,040 dates", "CPU seconds on one core", "× nested"], rows)


if __name__ == "__main__":
    main()
