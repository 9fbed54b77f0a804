import gzip
import hashlib
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import thiele
from flows.stages.valuation import value_jobs
from models.errors import InputError
from models.montecarlo.randomness import Draws
from models.time import Timeline
from storage.output import scenario_file
from storage.readers.markets.long_scenarios import read_long
from storage.readers.tables import blocks
from support import IMMORTAL, SHARED, faults, needs_shared, stocks, write_run
from support.carbon import GREEN, two_stocks

RIDER = [{"guarantee": 100, "ratchet": True, "premium": 5, "term": 5}]
PLAIN = [{"product": "pure_endowment", "guarantee": 100, "term": 2}]
FLAT = {"flat": 0.03}
RANDOM = FLAT | {"hull_white": {"speed": 0.1, "volatility": 0.015}}
CIR = {"cir": {"start": 0.02, "mean": 0.04, "speed": 0.3, "volatility": 0.08}}
FROM_FILE = {"model": "scenarios", "file": "paths.csv"}
HEDGED = {"market": stocks(), "hedging": {"scenarios": "paths.csv"}}
TWO = {
    "model": "stocks",
    "correlation": [[1, 0.3], [0.3, 1]],
    "assets": [*stocks()["assets"], {"name": "bonds", "excess_return": 0.01, "volatility": 0.05}],
}
TABLE = """scenario,time,deflator,equity
a,0,1,50
a,1,0.9,40
a,2,0.8,37.5
b,0,1,50
b,1,0.9,70
b,2,0.8,87.5
"""
SMALL = {"mortality": IMMORTAL, "rates": {"flat": 0.8**-0.5 - 1}, "simulation": {"steps_per_year": 1}}


@pytest.fixture
def export(cli, tmp_path):
    def write(*flags, name="paths.csv", policies=RIDER, **sections):
        ran = cli("scenarios", write_run(tmp_path, policies, **sections), "--out", tmp_path / name, *flags)
        assert ran.status == 0, ran.err
        return tmp_path / name

    return write


@pytest.fixture
def small(tmp_path):
    def write(table=TABLE, policies=PLAIN, **sections):
        (tmp_path / "paths.csv").write_text(table.replace("0.9,", f"{0.8**0.5},"))
        return write_run(tmp_path, policies, **SMALL | {"market": FROM_FILE} | sections)

    return write


def value(path):
    return float(thiele.run(path, workers=1)["total_value"])


def test_the_value_is_the_mean_deflated_payment(small):
    assert value(small()) == approx(0.8 * (100 + 175) / 2)


def test_a_fund_is_rebalanced_at_each_step(small):
    savings = 0.8**-0.5
    accounts = [100 * (first + savings) / 2 * (second + savings) / 2 for first, second in [(0.8, 0.9375), (1.4, 1.25)]]
    assert value(small(funds={"half": {"weights": {"equity": 0.5}}})) == approx(0.8 * np.maximum(accounts, 100).mean())


def test_a_shift_rescales_deflators_and_indices(small):
    discount = (0.8**-0.5 - 0.05) ** -2
    results = thiele.run(small(rates=SMALL["rates"] | {"shift": -0.05}), workers=1)
    assert results["total_value"] == approx((100 * discount + 0.8 * 175) / 2)
    assert "rescales" in " ".join(results.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "rates", "curve"),
    [("paths.csv", FLAT, FLAT), ("paths.parquet", RANDOM, FLAT), ("paths.parquet", CIR, CIR)],
    ids=["fixed", "hull_white", "cir"],
)
def test_exported_paths_give_the_same_value_and_stresses(export, run, name, rates, curve):
    sections = {"solvency": {"other_assets": 100}, "simulation": {"paths": 5000, "steps_per_year": 2}}
    export(name=name, rates=rates, market=stocks(**{"class": "property"}), simulation=sections["simulation"])
    own = run(RIDER, rates=rates, market=stocks(**{"class": "property"}), **sections)
    market = {"model": "scenarios", "file": name, "assets": [{"name": "equity", "class": "property"}]}
    again = run(RIDER, rates=curve, market=market, **sections)
    for figure in ("total_value", "total_guarantee_cost", "scr"):
        assert again[figure].values == approx(own[figure].values, rel=1e-9)
    assert any("only today's curve" in warning for warning in again.attrs["warnings"]) == (rates is CIR)


def test_a_carbon_fund_is_exported_and_read_back(export, run):
    sections = {"market": two_stocks(), "funds": {"green": GREEN}}
    assert list(pd.read_csv(export(**sections)))[3:] == ["coal", "wind", "green"]
    own, again = run(RIDER, **sections), run(RIDER, market=FROM_FILE, funds={"green": {"weights": {"green": 1}}})
    for figure in ("total_value", "total_guarantee_cost"):
        assert again[figure] == approx(float(own[figure]), rel=1e-12)


def test_a_mixed_fund_is_exported_beside_its_assets(export, run):
    funds = {"mixed": {"weights": {"equity": 0.5, "bonds": 0.3}}}
    path = export(market=TWO, funds=funds)
    assert list(pd.read_csv(path)) == ["scenario", "time", "deflator", "equity", "bonds", "mixed"]
    own = run(RIDER, market=TWO, funds=funds)
    exact = run(RIDER, market=FROM_FILE, funds={"mixed": {"weights": {"mixed": 1}}})
    assert exact["total_value"] == approx(float(own["total_value"]), rel=1e-12)
    stepped = run(RIDER, market=FROM_FILE, funds=funds)
    assert abs(stepped["total_value"] - own["total_value"]) < own["total_value_error"]


@pytest.mark.parametrize("rates", [FLAT, *(pytest.param(each, marks=pytest.mark.slow) for each in (RANDOM, CIR))])
def test_exported_real_world_paths_give_the_same_costs(export, run, rates):
    export("--real-world", policies=PLAIN, rates=rates)
    own, again = (run(PLAIN, rates=rates, hedging=hedging) for hedging in ({}, {"scenarios": "paths.csv"}))
    np.testing.assert_allclose(again["cost"], own["cost"], rtol=0, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("scenarios", [300, 5000])
def test_a_real_world_file_leaves_values_and_prices_on_the_runs_own_paths(export, run, scenarios):
    export("--real-world", simulation={"paths": scenarios, "steps_per_year": 4})
    sections = {
        "capital": {"initial": 3, "critical": 1, "refinancing_ratio": 2},
        "sensitivities": {"longer lives": {"mortality.multiplier": 0.9}},
    }
    own, again = (run(RIDER, hedging=hedging, **sections) for hedging in ({}, {"scenarios": "paths.csv"}))
    assert (own.sizes["path"], again.sizes["path"]) == (2048, scenarios)
    for figure in ("value", "value_error", "refinancing_price"):
        np.testing.assert_array_equal(again[figure], own[figure])
    assert any("worst 1.5 paths" in warning for warning in again.attrs["warnings"]) == (scenarios == 300)


def test_the_hedging_grid_reaches_paths_far_wilder_than_the_market(export, run):
    """The same paths and prices, once from a market that knows the real volatility and once from the file."""
    policies, sections = (
        [PLAIN[0] | {"guarantee": 130, "term": 10}],
        {"simulation": {"paths": 256, "steps_per_year": 4}},
    )
    export("--real-world", policies=policies, **sections)
    own = run(policies, market=stocks(0.2, implied_volatility=0.03), hedging={}, **sections)
    again = run(policies, market=stocks(0.03, 0), hedging={"scenarios": "paths.csv"}, **sections)
    np.testing.assert_allclose(again["cost"], own["cost"], rtol=0, atol=1e-4)


def test_real_world_paths_cannot_value(export, cli, tmp_path):
    export("--real-world")
    ran = cli("check", write_run(tmp_path, RIDER, market=FROM_FILE))
    assert ran.status == 2
    assert "fails the martingale test" in ran.err
    assert "Real-world" in ran.err


@pytest.mark.parametrize(
    ("table", "sections", "cause"),
    [
        (TABLE.replace("deflator", "cash"), {}, "has no deflator"),
        (TABLE, {"policies": [{"term": 3}]}, "ends too early, at 2 years, for a book that runs for 3"),
        (TABLE, {"simulation": {"steps_per_year": 2}}, "too coarse for 2 steps a year, having nothing at time 0.5"),
        (TABLE.replace("b,2,0.8,87.5\n", ""), {}, "unequal length: scenario b has 2 rows, but scenario a has 3"),
        (TABLE.replace("b,2,", "b,3,"), {}, "4 different times"),
        (TABLE.replace("b,2,", "b,1,"), {}, "row 7: scenario b has time 1 in row 6 too"),
        (TABLE.replace(",0,1,", ",0.5,1,"), {}, "starts at time 0.5"),
        (TABLE.replace("a,0,1,", "a,0,100,"), {}, "row 2, column deflator: must be 1"),
        (TABLE.replace(",40", ",-0.2"), {}, "row 3, column equity: must be above 0"),
        (TABLE.replace(",40", ","), {}, "row 3, column equity: is empty"),
        (TABLE.replace("\n", ",euro\n"), {}, "there are no numbers under euro; remove"),
        (TABLE, {"funds": {"f": {"weights": {"equity": 0.5, "Equity": 0.5}}}}, "both name the column equity"),
        (TABLE, {"rates": FLAT}, "do not fit the run's curve"),
        (TABLE, {"rates": RANDOM}, "hold their own rates"),
        (TABLE, {"hedging": {}}, "cannot hedge"),
        (TABLE, {"funds": {"f": {"weights": {"equty": 1}}}}, "did you mean 'equity'"),
        (TABLE, {"funds": {"f": {"weights": {"equity": 5}}}}, "would lose everything by time 1"),
        (TABLE, HEDGED | {"funds": {"f": {"weights": {"equity": 5}}}}, "would lose everything by time 1"),
        (TABLE, HEDGED | {"policies": [{"term": 3}]}, "ends too early"),
        (TABLE, HEDGED | {"market": two_stocks(), "funds": {"green": GREEN}}, "depends on more than its assets"),
        (TABLE, {"funds": {"f": {"growth_optimal": "all"}}}, "needs weights"),
        (TABLE, {"market": FROM_FILE | {"file": "absent.csv"}}, "no such file"),
    ],
    ids=lambda given: given[:25] if isinstance(given, str) and "\n" not in given else "",
)
def test_an_unfit_file_is_refused_with_the_cause(small, cli, table, sections, cause):
    ran = cli("check", small(table, **sections))
    assert (ran.status, cause in ran.err) == (2, True), ran.err


def test_the_file_sets_the_paths_and_has_a_checksum(small, tmp_path):
    run = thiele.read_run(small(simulation={"paths": 1000, "steps_per_year": 1}))
    assert run.settings.simulation.paths == run.assumptions.simulation.paths == 2
    assert run.warnings == ("simulation.paths is 1,000, but the run takes the 2 of paths.csv.",)
    assert run.checksums["paths.csv"] == hashlib.sha256((tmp_path / "paths.csv").read_bytes()).hexdigest()


def test_sensitivities_share_one_reading_of_the_file_until_it_changes(small):
    def scenarios(assumptions):
        return assumptions.market.funds[0].mix.scenarios

    run = thiele.read_run(small(sensitivities={"dearer": {"expenses.per_policy": 1}}))
    assert scenarios(run.sensitivities["dearer"].assumptions) is scenarios(run.assumptions)
    edited = thiele.read_run(small(TABLE.replace("37.5", "37.6")))
    assert scenarios(edited.assumptions).columns["equity"][:1].tolist() == [[50, 40, 37.6]]


def test_a_run_on_a_file_can_be_sent_whole_as_a_sweep_sends_it(small):
    sent = pickle.loads(pickle.dumps(thiele.read_run(small())))
    assert value(sent) == approx(0.8 * (100 + 175) / 2)


def test_a_job_carries_only_its_own_paths(export, read):
    simulation = {"paths": 12_288, "steps_per_year": 1}
    export(market=TWO, simulation=simulation, policies=[RIDER[0] | {"fund": "bonds"}])
    run = read([PLAIN[0] | {"fund": "bonds"}], market=FROM_FILE, simulation=simulation)
    job = value_jobs(run.book, run.assumptions)[-1]
    sent = pickle.dumps(job.packed())
    assert len(sent) < 4096 * 3 * 2 * 8 + 20_000  # paths × dates × columns
    assert (pickle.loads(sent).run().tallies["value"].by_path == job.run().tallies["value"].by_path).all()


@pytest.mark.parametrize("form", ["csv", "csv.gz", "parquet"])
def test_shuffled_rows_are_read_by_block(tmp_path, monkeypatch, form):
    levels = np.random.default_rng(1).uniform(1, 2, (50, 9))
    table = pd.DataFrame({"scenario": np.arange(450) // 9, "time": np.arange(450) % 9, "x": levels.ravel()})
    table, path = table.sample(frac=1, random_state=1), tmp_path / f"paths.{form}"
    table.to_parquet(path, index=False) if form == "parquet" else table.to_csv(path, index=False)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2000)
    assert len(list(blocks.read_blocks(path, "paths", ["time"]))) > 4
    assert (read_long(path, "paths", None).columns["x"][:] == levels[table["scenario"].unique()]).all()


PEAKS = """
import re, sys
from pathlib import Path
import thiele
from models.markets import scenario_set
from storage.readers.tables import blocks
from storage.readers.markets import long_scenarios

blocks.BLOCK_BYTES, long_scenarios._RECORDS_AT_ONCE, scenario_set._CELLS_AT_ONCE = 2**19, 20_000, 20_000
for run_file in sys.argv[1:]:
    paths = thiele.read_run(run_file).assumptions.simulation.paths
    print(paths, re.search(r"VmHWM:\\s*(\\d+) kB", Path("/proc/self/status").read_text())[1])
"""


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="only Linux tells a process's own peak memory")
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_peak_memory_does_not_grow_with_the_file(export, tmp_path, form):
    """Holding the larger file's four columns just once would add 90 MB."""
    sizes, policies, run_files = (1024, 9216), [RIDER[0] | {"term": 30}], []
    for paths in sizes:
        file = export(name=f"{paths}.{form}", policies=policies, simulation={"paths": paths})
        market = FROM_FILE | {"file": str(file)}
        run_files.append(write_run(tmp_path / str(paths), policies, market=market, simulation=None))
    ran = subprocess.run([sys.executable, "-c", PEAKS, *run_files], capture_output=True, text=True, check=True)
    read, (smaller, larger) = np.loadtxt(ran.stdout.splitlines()).T
    assert tuple(read) == sizes
    assert larger - smaller < 20_000  # kB


@pytest.mark.parametrize(
    ("last", "cause"), [("9,x,1", "row 403, column time"), ("9,1", "row 403: ends before the column x")]
)
def test_a_fault_in_a_late_block_names_its_row(tmp_path, monkeypatch, last, cause):
    lines = ["Made today", "scenario,time,x", *(f"{n // 4},{n % 4},1" for n in range(400)), last]
    (path := tmp_path / "paths").write_bytes(gzip.compress("\r\n".join(lines).encode()))
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1000)
    with pytest.raises(InputError, match=cause):
        read_long(path, "paths", None)


def wide(tmp_path, equity, bonds="1" + ",1" * 24 + "\n"):
    (tmp_path / "equity.csv").write_text(equity)
    (tmp_path / "bonds.csv").write_text(bonds * 2)
    hedging = {"scenarios": {"equity": "equity.csv", "bonds": "bonds.csv"}}
    return write_run(tmp_path, [PLAIN[0] | {"fund": "equity"}], market=TWO, hedging=hedging)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,.9,1.1\n1,.9\n", "row 2: the scenarios are of unequal length"),
        ("1,.9,1.1\n1,.9,1\n", "equity.csv has 2 of 2 months, bonds.csv has 2 of 24"),
        ("1,1,.9\n2,1,1.1\n", "row 2, column 1: starts at 2"),
        ("1,,1\n", "row 1, column 2: '' is not a number"),
        ("", "holds no scenario"),
    ],
)
def test_an_unfit_wide_file_is_refused(tmp_path, text, cause):
    assert cause in faults(wide(tmp_path, text))


def test_wide_files_set_the_real_world_and_never_the_prices(tmp_path):
    months = 1.01 ** np.arange(25), 0.99 ** np.arange(25)
    text = "".join(";".join(map(str, row)).replace(".", ",") + "\r\n" for row in months)
    fund = thiele.read_run(wide(tmp_path, text)).assumptions.market.funds[0]
    years, draws = Timeline(2, 1), Draws(1, "real world", range(2))
    assert fund.real_paths(years, draws).fund[2] == approx(np.array([1.01, 0.99]) ** 24 / 1.03**2)
    model = thiele.read_run(write_run(tmp_path)).assumptions.market.funds[0]
    priced = (one.without_risk_premium().real_paths(years, draws).fund for one in (fund, model))
    assert next(priced) == approx(next(priced))


@needs_shared
def test_the_academys_files_load_as_they_are(run):
    files = {
        name: SHARED / f"data/scenarios/airg_201312_{code}.csv"
        for name, code in [("equity", "US"), ("bonds", "INTGOV")]
    }
    hedging = {"scenarios": {name: str(path) for name, path in files.items()}, "lives": "expected"}
    funds = {"mixed": {"weights": {"equity": 0.6, "bonds": 0.4}}}
    results = run([PLAIN[0] | {"term": 30}], market=TWO, funds=funds, mortality=IMMORTAL, hedging=hedging)
    equity, bonds = (np.loadtxt(path, delimiter=",")[:, ::3] for path in files.values())
    account = 100 * (0.6 * equity[:, 1:] / equity[:, :-1] + 0.4 * bonds[:, 1:] / bonds[:, :-1]).prod(axis=1)
    unhedged = np.maximum(account, 100) / 1.03**30 - float(results["total_value"])
    assert results["cost"].sel(strategy="none").values.ravel() == approx(unhedged)


def test_a_failed_export_leaves_the_earlier_file(tmp_path):
    def interrupted():
        yield {"time": np.zeros(3)}
        raise KeyboardInterrupt

    (path := tmp_path / "paths.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        scenario_file.write(interrupted(), path, overwrite=True)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")


@pytest.mark.parametrize(
    ("out", "market", "cause"),
    [
        ("policies.csv", stocks(), "exists already"),
        ("paths.txt", stocks(), "must end in .csv or .parquet"),
        ("paths.csv", {"model": "minimal", "volatility": 0.2, "activity": 0.05, "net_return": 0.0}, "not martingales"),
    ],
)
def test_an_export_is_refused_with_the_reason(cli, tmp_path, out, market, cause):
    ran = cli("scenarios", write_run(tmp_path, market=market), "--out", tmp_path / out)
    assert (ran.status, cause in ran.err) == (2, True), ran.err
