"""Sobol's points cut the variance of simulated values, and the reported errors still hold the truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from models.checks.precision import CONFIDENCE, errors_to_either_side
from models.methods import simulation
from models.projection.schedule import Schedule
from support import IMMORTAL, POLICY, reference, stocks

RIDERS = {"guarantee": 100, "ratchet": True, "withdrawal": 4, "fee": 0.015}
BOOK = [RIDERS | {"term": term, "age": age} for term, age in ((24, 40), (16, 65), (11, 50), (6, 60))]
DYNAMIC = {"slope": 1.25, "threshold": 1.1, "lowest": 0.5, "highest": 1.0}
LAPSE = {"rate": 0.04, "dynamic": DYNAMIC}
YEARLY = {"steps_per_year": 1}
THREE_ASSETS = {
    "market": {
        "model": "stocks",
        "assets": [{"name": name, "excess_return": 0.04, "volatility": 0.22} for name in "abc"],
        "correlation": [[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]],
    },
    "funds": {"mixed": {"weights": {"a": 0.3, "b": 0.3, "c": 0.4}}},
}


def by_seed(run, paths, seeds):
    """The tallies of the run's rows."""
    for seed in range(seeds):
        assumptions = replace(run.assumptions, simulation=run.assumptions.simulation.changed(seed=seed))
        yield simulation.value(Schedule(run.book, assumptions), range(paths)).tallies


def assert_covered(tallies, truths, truths_errors=0.0):
    """Each bound is one that intervals of exactly the stated confidence would pass 999 times in 1,000."""
    gaps, errors = np.array([(tally.mean - truths, tally.error) for tally in tallies]).swapaxes(0, 1)
    misses, seeds = np.abs(gaps) / np.hypot(errors, truths_errors), len(gaps)
    covered = (misses <= errors_to_either_side(tallies[0].paths)).sum(axis=0)
    least, most = binom.interval(0.999, seeds, CONFIDENCE)
    assert least <= covered.min() <= covered.max() <= most
    assert (misses > 4).sum(axis=0).max() <= 2
    assert (np.abs(gaps.mean(axis=0)) < 4 * np.hypot(gaps.std(axis=0) / np.sqrt(seeds), truths_errors)).all()


@pytest.mark.parametrize(
    "sections",
    [
        {"market": stocks(0.18)},
        {"market": stocks(0.18), "rates": {"flat": 0.03, "hull_white": {"speed": 0.08, "volatility": 0.01}}},
        {"market": {"model": "minimal", "volatility": 0.18, "activity": 0.05}},
        THREE_ASSETS,
    ],
    ids=["one asset", "random rates", "minimal", "three assets"],
)
def test_a_rider_books_value_has_under_a_tenth_of_the_variance_of_independent_paths(read, sections):
    run = read(BOOK, lapse=LAPSE, simulation=YEARLY, **sections)
    totals = np.array([tallies["value"].by_path for tallies in by_seed(run, 4096, 40)])
    assert totals.var() / 4096 > 10 * totals.mean(axis=1).var(ddof=1)


@pytest.mark.parametrize(
    ("paths", "seeds"), [(1000, 200), pytest.param(4096, 400, marks=pytest.mark.slow)], ids=["uneven", "even"]
)
def test_errors_cover_blacks_formula_at_the_stated_rate(read, paths, seeds):
    terms = [30, 10, 3]
    rows = [{"term": term, "guarantee": 120} for term in terms]
    found = list(by_seed(read(rows, mortality=IMMORTAL, simulation=YEARLY), paths, seeds))
    puts = np.array([reference.put(100, 120 / 1.03**term, 0.04 * term) for term in terms])
    assert_covered([tallies["guarantee_cost"] for tallies in found], puts)
    assert_covered([tallies["value"] for tallies in found], 100 + puts)


@pytest.mark.slow
def test_errors_cover_a_plain_simulation_of_riders_at_the_stated_rate(read):
    policy, years, paths = POLICY | RIDERS | {"term": 5}, 5, 200_000
    growth = 1.03 * np.exp(np.random.default_rng(1).normal(-0.02, 0.2, (paths, years)))
    deflators = (1.03 ** -np.arange(years + 1)).tolist()
    plain = [reference.project(policy, path, deflators, 1, (LAPSE["rate"],), DYNAMIC) for path in growth.tolist()]
    # Deflated prices have a mean of 1, so as controls they make the truth much surer than what it judges.
    controls = np.column_stack([np.ones(paths), (growth / 1.03).cumprod(axis=1) - 1])
    found = list(by_seed(read([policy], lapse=LAPSE, simulation=YEARLY), 512, 400))
    for name in ("value", "guarantee_cost"):
        fitted, squares, *_ = np.linalg.lstsq(controls, [path[name] for path in plain])
        assert_covered([tallies[name] for tallies in found], fitted[0], np.sqrt(squares) / paths)
