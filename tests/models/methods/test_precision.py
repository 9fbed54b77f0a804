"""Single precision, against the same kernel in double precision on the same paths."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from kernels.moments import BATCHES
from models.methods import simulation
from models.methods.simulation import precision
from models.montecarlo.estimates import FIGURES, error_of_mean
from models.projection.schedule import Schedule
from support import stocks
from support.contracts import contract_text, read_own, schedule_of, with_every_figure

PATHS = range(4096)
DYNAMIC_LAPSE = {"rate": 0.06, "dynamic": {"slope": 1.25, "threshold": 1.1, "lowest": 0.5, "highest": 1.5}}
WORLDS = {
    "stocks": {},
    "hull-white": {"rates": {"flat": 0.03, "hull_white": {"speed": 0.1, "volatility": 0.01}}},
    "minimal": {"market": {"model": "minimal", "volatility": 0.2, "activity": 0.05}},
}


def riders(rows, longest):
    random = np.random.default_rng(1)
    return [
        {
            "age": 30,
            "term": random.uniform(1, longest),
            "fund_value": (account := 10 ** random.uniform(0, 7)),
            "guarantee": account * random.uniform(0.5, 1.5),
            "guarantee_growth": random.choice([0, 0.02]),
            "fee": random.uniform(0, 0.03),
            "premium": account * random.choice([0, 0.1]),
            "withdrawal": account * random.choice([0, 0.05]),
            "ratchet": random.random() < 0.5,
        }
        for _ in range(rows)
    ]


@pytest.fixture
def both(read, monkeypatch):
    def value(policies, **sections):
        monthly = {"paths": len(PATHS), "steps_per_year": 12}
        run = read(policies, lapse=DYNAMIC_LAPSE, expenses={"per_policy": 0.1}, simulation=monthly, **sections)
        schedule = with_every_figure(run)
        with monkeypatch.context() as patch:
            single = simulation.value(schedule, PATHS)
            patch.setattr(precision, "suits", lambda *_: False)
            return single, simulation.value(schedule, PATHS)

    return value


@pytest.mark.parametrize("world", WORLDS)
def test_rounding_is_far_below_the_sampling_error(both, world):
    single, double = both(riders(100, 59), **WORLDS[world])
    assert (single.tallies["value"].mean != double.tallies["value"].mean).mean() > 0.5
    for name in double.tallies:
        rounded, exact = single.tallies[name], double.tallies[name]
        assert (abs(rounded.mean - exact.mean) <= exact.error / 20).all()
        assert abs(rounded.mean.sum() - exact.mean.sum()) <= np.linalg.norm(exact.deviations.sum(axis=0)) / 200
    assert single.flows.sum(axis=1) == approx(double.flows.sum(axis=1), rel=1e-5)
    assert single.flows.sum() == approx(single.tallies["value"].mean.sum(), rel=1e-12)


def test_a_small_block_takes_single_precision_only_in_a_large_book(read):
    run = read(riders(3, 30), simulation={"paths": len(PATHS), "steps_per_year": 12})
    in_books = [Schedule(run.book, replace(run.assumptions, rows_in_book=rows)) for rows in (3, 20_000)]
    assert [precision.suits(schedule, PATHS) for schedule in in_books] == [False, True]


def test_batches_give_the_errors_that_the_paths_do(both):
    single, double = (found.tallies["value"] for found in both(riders(100, 59)))
    assert single.error == approx(double.error, rel=0.05)
    assert error_of_mean(single.by_path) == approx(error_of_mean(double.by_path), rel=1e-3)


def test_whoever_reads_each_paths_value_gets_double_precision(read):
    run = read(riders(100, 59), simulation={"paths": len(PATHS), "steps_per_year": 12})
    schedules = [Schedule(run.book, replace(run.assumptions, path_by_path=wanted)) for wanted in (False, True)]
    distinct = [len(set(simulation.value(one, PATHS).tallies["value"].by_path)) for one in schedules]
    assert distinct == [BATCHES, len(PATHS)]


def test_a_row_with_little_sampling_error_keeps_double_precision(both):
    single, double = both([{"fund_value": 0, "withdrawal": 3, "guarantee": 50}, *riders(100, 59)])
    for name in FIGURES:
        assert single.tallies[name].mean[0] == double.tallies[name].mean[0]


def test_a_book_with_no_risk_keeps_it_throughout(both):
    single, double = both(riders(100, 59), market=stocks(0))
    assert (single.tallies["value"].mean == double.tallies["value"].mean).all()
    assert single.flows == approx(double.flows, rel=1e-12)


def test_a_guarantee_that_withdrawals_use_up_is_gone_in_either_precision(both):
    policy = {"term": 30, "fund_value": 10, "guarantee": 10, "withdrawal_balance": 10, "fee": 0.01}
    exactly, nearly = (
        [policy | {"withdrawal": w, "guarantee": g} for w in np.linspace(0.4, 1, 80)] for g in (10, 9.9999)
    )
    (single, double), (_, clearly_gone) = both(exactly), both(nearly)
    for found in (single, double):
        assert found.tallies["value"].mean == approx(clearly_gone.tallies["value"].mean, rel=1e-5)


@pytest.mark.parametrize("paths", [256, 1024])
@pytest.mark.parametrize("benefit", ["maximum(policy.account, units) * (1 + whole / 10)", "units * whole * 0.8"])
def test_a_threshold_that_single_precision_blurs_takes_every_row_to_double(tmp_path, monkeypatch, paths, benefit):
    step = f"""
    policy.grow()
    units = policy.units
    whole = policy.account >= units * now.unit_price - 0.005
    policy.die(policy.account)
    policy.mature(maximum(policy.account, {benefit}))
    """
    rows = [{"fund_value": size} for size in np.geomspace(2e4, 2e5, 200)]
    text = contract_text(step, start="policy.units = policy.account")
    run = read_own(tmp_path, text, rows, simulation={"paths": paths, "steps_per_year": 12})
    monkeypatch.setattr(precision, "_LEAST_WORK", np.inf)
    double = simulation.value(schedule_of(run), range(paths)).tallies["value"]
    monkeypatch.setattr(precision, "_LEAST_WORK", 0)
    assert simulation.value(schedule_of(run), range(paths)).tallies["value"].mean == approx(double.mean, rel=1e-12)


@pytest.mark.slow
def test_stresses_and_greeks_are_as_little_moved(run, monkeypatch):
    policies = [{"term": 20 + row / 12, "guarantee": 100, "withdrawal": 3, "ratchet": True} for row in range(120)]
    sections = {"simulation": {"paths": 4096}, "solvency": {"hedge": "dynamic"}, "sensitivities": {}}
    single = run(policies, lapse=DYNAMIC_LAPSE, **sections)
    monkeypatch.setattr(precision, "suits", lambda *_: False)
    double = run(policies, lapse=DYNAMIC_LAPSE, **sections)
    assert (single["value"] != double["value"]).any()
    for name in ("scr", "stress_hedge_gain", "delta", "rho", "vega"):
        assert (abs(single[name] - double[name]) <= double[f"{name}_error"] / 10).all()
