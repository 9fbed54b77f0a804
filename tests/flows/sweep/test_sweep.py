import json

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import thiele
from flows.execution.shared_inputs import Bundle
from flows.progress import Watcher
from flows.publishing import carry_out
from flows.session import Options
from flows.sweep import flow as sweep
from flows.sweep import points
from flows.sweep.point_jobs import PointJob
from storage.output import store, sweep_store
from storage.output.checkpoints import Checkpoints
from storage.output.filesystems import directory_at
from storage.readers.bases import curves
from storage.readers.config import bases, run_file
from storage.readers.config.sweep_file import read_sweep
from storage.readers.markets import reader as markets
from support.books import varied
from support.lognormal_scenarios import write_scenarios
from support.sweeps import assert_holds, leak_above, write_sweep


@pytest.mark.parametrize("by_blocks", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_point_is_bit_identical_to_the_same_run_alone(tmp_path, cli, monkeypatch, by_blocks):
    if by_blocks:
        monkeypatch.setattr(points, "_SMALL_WORK", 0)
        monkeypatch.setattr(sweep_store, "_CELLS_IN_MEMORY", 1)
    ran = cli("sweep", write_sweep(tmp_path), "--out", tmp_path / "out", "--no-track", "--workers", 1)
    assert ran.status == 0, ran.err
    swept = thiele.open_results(tmp_path / "out")
    assert swept["cost"].dims == ("rates.flat", "hedging.lives", "strategy", "line", "path")
    assert swept.attrs["format_version"] == 1
    assert_holds(swept, tmp_path, {"rates.flat": 0.03, "hedging.lives": "expected"})
    alone = assert_holds(swept, tmp_path, {"rates.flat": 0.01, "hedging.lives": "random"})

    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["grid"] == {"rates.flat": [0.03, 0, 0.01], "hedging.lives": ["random", "expected"]}
    assert summary["value"]["total"][2][0] == alone["total_value"]
    assert (tmp_path / "out" / "report.html").read_text().count("<figure>\n    <h3>Against") == 2
    plain = xr.open_zarr(tmp_path / "out" / "results.zarr", consolidated=False)
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in plain.variables.values())
    np.testing.assert_array_equal(plain["value"], swept["value"])


@pytest.mark.slow
def test_points_may_differ_in_their_labels(tmp_path, cli):
    lines = '"simulation.paths" = [300, 200]\n"hedging.strategies" = [["none"], ["dynamic", "none"]]'
    assert cli("sweep", write_sweep(tmp_path, lines), "--out", tmp_path / "out", "--no-track").status == 0
    swept = thiele.open_results(tmp_path / "out")
    point = {"simulation.paths": 200, "hedging.strategies": ["dynamic", "none"]}
    assert_holds(swept, tmp_path, point, point | {"hedging.strategies": '["dynamic", "none"]'})
    assert swept["cost"].isel(line=0).count("path").values.tolist() == [[[300, 0], [300, 300]], [[200, 0], [200, 200]]]


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ('"lapse.rate" = [0.01, 5]', "for 5% write 0.05 (at lapse.rate = 5)"),
        ('"rates.flta" = [0.01, 0.02]', "did you mean 'flat'"),
        ('"rates.flat" = 0.01', "expected a list"),
        ('"rates.flat" = [0, 0.0]', "same value twice"),
        ('"rates.flat" = [0]\nrates = [{flat = 0.01}]', "both cannot be set"),
        ("", "is empty"),
        ('"simulation.paths" = [256, 100_000_000]\n"capital.initial" = [1]', "(at simulation.paths = 100000000, "),
    ],
)
def test_every_point_is_checked_before_any_runs(tmp_path, cli, lines, complaint):
    ran = cli("sweep", write_sweep(tmp_path, lines), "--out", tmp_path / "out")
    assert (ran.status, ran.err.count(complaint), (tmp_path / "out").exists()) == (2, 1, False)


def test_a_stopped_sweep_goes_on_and_its_store_is_held_to_its_checksums(tmp_path, cli, monkeypatch):
    path, out = write_sweep(tmp_path, '"rates.flat" = [0.01, 0.02, 0.03]', hedging=None), tmp_path / "out"

    def failing(job, run=PointJob.run):
        if job.number == 2:
            raise thiele.RunError("the lights went out")
        return run(job)

    with monkeypatch.context() as patch:
        patch.setattr(PointJob, "run", failing)
        assert cli("sweep", path, "--out", out, "--no-track").status == 1
    assert cli("sweep", path, "--out", out, "--no-track", "--set", "lapse.rate=0.1").status == 2
    next(out.glob(".unfinished/*/blocks/points/1")).write_bytes(b"cut short")
    said = cli("sweep", path, "--out", out, "--no-track").err
    assert ("with 2 of 3 points done" in said, "Computing again 1 of the points" in said) == (True, True)
    assert_holds(thiele.open_results(out), tmp_path, {"rates.flat": 0.02})
    assert "already holds" in cli("sweep", path, "--out", out, "--no-track").err
    (out / "results.zarr/value/c/0/0").unlink()
    with pytest.raises(thiele.InputError, match="damaged"):
        store.read(out / "results.zarr", load=False)


@pytest.mark.slow
def test_inputs_that_change_once_the_points_are_checked_do_not_reach_them(tmp_path):
    path = write_sweep(tmp_path, '"rates.flat" = [0.01]', hedging=None)
    with sweep.sweep(read_sweep(path, {"grid.rates.flat": [0.02, 0.04]}), Watcher()) as checked:
        (tmp_path / "policies.csv").unlink()
        swept = carry_out(checked, tmp_path / "out", Options(1), Watcher())
    write_sweep(tmp_path, hedging=None)
    assert_holds(swept, tmp_path, {"rates.flat": 0.04})


def counting(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(1) or original(*arguments))
    return calls


def test_a_file_is_parsed_again_only_if_a_key_changes_how_it_is_read(tmp_path, monkeypatch):
    (tmp_path / "curve.csv").write_text("maturity,spot\n1,0.03\n30,0.03\n")
    (tmp_path / "deaths.csv").write_text("age,qx\n" + "".join(f"{age},{age / 5000}\n" for age in range(121)))
    lines = "rates.shift = [0, 0.01]\nmortality.multiplier = [1, 1.2]\nproducts.endowment.fee = [0.01, 0.02]"
    sections = {"rates": {"curve": "curve.csv"}, "mortality": {"table": "deaths.csv"}, "hedging": None}
    market = write_scenarios(tmp_path / "paths.csv", 20)
    file = read_sweep(write_sweep(tmp_path, lines, varied(4, cap=0), market=market, **sections), {})
    parsed = [counting(monkeypatch, run_file, "read_policies"), counting(monkeypatch, bases, "read_mortality")]
    parsed += [counting(monkeypatch, curves, "_read_curve"), counting(monkeypatch, markets, "read_long")]
    *_, last = file.runs(lambda _: None)
    assert list(map(len, parsed)) == [2, 1, 1, 1]

    point = {"rates.shift": 0.01, "mortality.multiplier": 1.2, "products.endowment.fee": 0.02}
    alone = thiele.read_run(tmp_path / "run.toml", point)
    assert (last.warnings, last.checksums) == (alone.warnings, alone.checksums)
    assert any("the cap is 0" in warning for warning in last.warnings)
    assert (last.book.terms["fee"][0], last.assumptions.mortality.multiplier) == (0.02, 1.2)
    np.testing.assert_array_equal(last.assumptions.curve.spots, alone.assumptions.curve.spots)


def test_a_faulty_file_is_parsed_once_too(tmp_path, cli, monkeypatch):
    parsed = counting(monkeypatch, run_file, "read_policies")
    ran = cli("sweep", write_sweep(tmp_path, policies=[{"age": "old"}]), "--out", tmp_path / "out")
    assert (ran.status, ran.err.count("column age"), len(parsed)) == (2, 1, 1)


@pytest.mark.slow
def test_shared_inputs_are_sent_once_and_local_workers_write_the_results(tmp_path, cli, monkeypatch):
    market = write_scenarios(tmp_path / "paths.csv", 20)
    lines = "lapse.rate = [0.01, 0.02, 0.03]\nproducts.endowment.fee = [0.01, 0.02]"
    path = write_sweep(tmp_path, lines, varied(30, ratchet=True), market=market, hedging=None)
    sent, submit = [], Client.submit
    monkeypatch.setattr(Client, "submit", lambda *given, **named: sent.append(given[1:]) or submit(*given, **named))
    by_the_client = [counting(monkeypatch, sweep_store.SweepStore, name) for name in ("keep", "survey", "fill", "seal")]
    assert cli("sweep", path, "--out", tmp_path / "out", "--no-track", "--workers", 2).status == 0
    assert [len(given[1]) for given in sent if given[0] is list] == [3], "two books and the scenarios"
    assert not any(by_the_client)
    assert_holds(thiele.open_results(tmp_path / "out"), tmp_path, {"lapse.rate": 0.03, "products.endowment.fee": 0.01})


@pytest.mark.slow
def test_a_chunk_that_is_lost_before_its_checksum_is_taken_is_noticed(tmp_path, cli, monkeypatch):
    def forgetful(self, layout, region, fill=sweep_store.SweepStore.fill):
        fill(self, layout, region)
        next(tmp_path.glob("out/.unfinished/*/blocks/store/value/c/0/0")).unlink()

    monkeypatch.setattr(sweep_store.SweepStore, "fill", forgetful)
    ran = cli("sweep", write_sweep(tmp_path, "rates.flat = [0]", hedging=None), "--out", tmp_path / "out", "--no-track")
    assert (ran.status, "a part of value was lost" in ran.err) == (1, True), ran.err
    assert not (tmp_path / "out/summary.json").exists()


def test_a_worker_writes_nothing_once_another_client_has_the_folder(tmp_path):
    earlier, later = (
        sweep_store.SweepStore(Checkpoints(directory_at(tmp_path), "blocks"), {"key": 2}) for _ in range(2)
    )
    assert earlier.if_reachable(lambda found: found.keep(0, {})) is None
    assert later.if_reachable(lambda found: found.keep(1, {}))
    assert later.kept() == {"1"}


@pytest.mark.slow
def test_a_failed_proof_names_its_points_in_the_terminal_and_on_the_first_screen(tmp_path, cli, monkeypatch):
    leak_above(0.15, monkeypatch)
    path = write_sweep(tmp_path, '"market.assets.0.volatility" = [0.1, 0.2]', hedging=None)
    ran = cli("sweep", path, "--out", tmp_path / "out", "--no-track", "--workers", 1)
    assert "MARTINGALE TEST FAILED at 1 point: market.assets.0.volatility = 0.2." in " ".join(ran.err.split())
    assert "test failed at 1 of 2 points" in (tmp_path / "out/report.html").read_text("utf-8").split("<main>")[0]
    assert json.loads((tmp_path / "out/summary.json").read_text())["checks"]["martingale"]["passed"] == [True, False]


@pytest.mark.slow
def test_books_that_do_not_fit_in_one_bundle_go_in_several(tmp_path, cli, monkeypatch):
    path = write_sweep(tmp_path, "products.endowment.fee = [0.01, 0.02, 0.03]", varied(100), hedging=None)
    monkeypatch.setattr(points, "_SMALL_BYTES", 60_000)
    bundles = counting(monkeypatch, Bundle, "contents")
    assert cli("sweep", path, "--out", tmp_path / "out", "--no-track").status == 0
    assert len(bundles) == 2
    assert_holds(thiele.open_results(tmp_path / "out"), tmp_path, {"products.endowment.fee": 0.03})


@pytest.mark.parametrize("key", ['"products.UL.2019.fee"', 'products."UL.2019".fee', "'products.\"UL.2019\".fee'"])
def test_a_product_with_a_dot_in_its_name_can_be_swept(tmp_path, key):
    products = {"UL": {"kind": "endowment"}, "UL.2019": {"kind": "endowment"}}
    policies = [{"product": "UL.2019"}, {"product": "UL"}]
    file = read_sweep(write_sweep(tmp_path, f"{key} = [0.01, 0.02]", policies, products=products, hedging=None), {})
    assert list(file.labels) == ["products.UL.2019.fee"]
    assert [run.book.terms["fee"].tolist() for run in file.runs(lambda _: None)] == [[0.01, 0], [0.02, 0]]
