import json

import numpy as np
import pytest
import xarray as xr

import thiele
from flows import points, sweep
from flows.publishing import carry_out
from flows.session import Options, Watcher
from storage import grid, store
from storage.readers.sweep_file import read_sweep
from support import write_run
from support.books import varied

RUN = {"hedging": {"transaction_cost": 0.001}, "simulation": {"paths": 256, "steps_per_year": 2}}
GRID = '"rates.flat" = [0.03, 0, 0.01]\nhedging.lives = ["random", "expected"]'


def write_sweep(folder, lines=GRID, policies=None, **sections):
    write_run(folder, policies or varied(4), **RUN | sections)
    (folder / "sweep.toml").write_text(f'run = "run.toml"\n[grid]\n{lines}\n')
    return folder / "sweep.toml"


def assert_holds(swept, folder, point, labels=None):
    alone = thiele.run(thiele.read_run(folder / "run.toml", point))
    found = swept.sel(labels or point).sel({name: alone[name].values for name in alone.indexes})
    for name, variable in alone.data_vars.items():
        assert found[name].dims == variable.dims
        np.testing.assert_array_equal(found[name].values, variable.values, err_msg=name)
    return alone


@pytest.mark.parametrize("by_blocks", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_point_is_bit_identical_to_the_same_run_alone(tmp_path, cli, monkeypatch, by_blocks):
    if by_blocks:
        monkeypatch.setattr(sweep, "_SMALL_WORK", 0)
        monkeypatch.setattr(grid, "_CELLS_IN_MEMORY", 1)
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
    assert (tmp_path / "out" / "report.html").read_text().count("<svg") == 2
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
    ],
)
def test_every_point_is_checked_before_any_runs(tmp_path, cli, lines, complaint):
    ran = cli("sweep", write_sweep(tmp_path, lines), "--out", tmp_path / "out")
    assert (ran.status, ran.err.count(complaint), (tmp_path / "out").exists()) == (2, 1, False)


def test_a_stopped_sweep_goes_on_and_its_store_is_held_to_its_checksums(tmp_path, cli, monkeypatch):
    path, out = write_sweep(tmp_path, '"rates.flat" = [0.01, 0.02, 0.03]', hedging=None), tmp_path / "out"

    def failing(job, run=points.PointJob.run):
        if job.number == 2:
            raise thiele.RunError("the lights went out")
        return run(job)

    with monkeypatch.context() as patch:
        patch.setattr(points.PointJob, "run", failing)
        assert cli("sweep", path, "--out", out, "--no-track").status == 1
    assert cli("sweep", path, "--out", out, "--no-track", "--set", "lapse.rate=0.1").status == 2
    assert "with 2 of 3 points done" in cli("sweep", path, "--out", out, "--no-track").err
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


@pytest.mark.slow
def test_a_sweep_is_the_same_on_two_workers_and_with_riders(tmp_path, cli):
    path = write_sweep(tmp_path, '"simulation.seed" = [1, 2, 3]', varied(30, ratchet=True), hedging=None)
    assert cli("sweep", path, "--out", tmp_path / "out", "--no-track", "--workers", 2).status == 0
    assert_holds(thiele.open_results(tmp_path / "out"), tmp_path, {"simulation.seed": 3})
