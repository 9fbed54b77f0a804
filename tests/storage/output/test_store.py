import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
from filelock import FileLock

import thiele
from storage.output import store
from storage.output.folder import open_results
from storage.output.summary import summarise
from storage.reports import page
from storage.reports.run import report
from support import write_run

FROZEN = Path(__file__).parents[2] / "frozen"


@pytest.fixture
def finished(tmp_path):
    path = write_run(tmp_path, [{"policy_id": "007"}, {"policy_id": "Zoë"}], hedging={})
    return path, tmp_path / "out", thiele.run(path, tmp_path / "out")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_store_opens_with_plain_xarray_and_says_what_made_it(finished):
    _, out, returned = finished
    plain = xr.open_zarr(out / "results.zarr", consolidated=False)
    assert plain["policy"].values.tolist() == ["007", "Zoë"]
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in plain.variables.values())
    assert (plain.attrs["format_version"], plain.attrs["seed"]) == (1, 1)
    assert json.loads(plain.attrs["run"])["hedging"]["lives"] == "random"
    assert len(json.loads(plain.attrs["inputs"])["policies.csv"]) == 64
    assert "numba" in json.loads(plain.attrs["versions"])
    xr.testing.assert_identical(thiele.open_results(out), returned)


@pytest.mark.parametrize("damage", [Path.unlink, lambda chunk: chunk.write_bytes(chunk.read_bytes()[:-9] + b"0" * 9)])
@pytest.mark.parametrize("chunk", ["value/c/0", "cost/c/0/0/0", "value/zarr.json"])
def test_a_missing_or_damaged_chunk_is_refused(finished, damage, chunk):
    _, out, _ = finished
    damage(out / "results.zarr" / chunk)
    with pytest.raises(thiele.InputError, match="damaged"):
        thiele.open_results(out)


def test_a_folder_without_its_summary_is_unfinished_and_the_same_run_finishes_it(finished):
    path, out, returned = finished
    (out / "summary.json").unlink()
    with pytest.raises(thiele.InputError, match="no finished results"):
        thiele.open_results(out)
    thiele.run(path, out)
    xr.testing.assert_equal(thiele.open_results(out), returned)


def test_blocks_that_outlast_their_finished_run_are_removed_by_the_same_command(finished):
    path, out, returned = finished
    (out / ".unfinished" / returned.attrs["fingerprint"][:12] / "blocks").mkdir(parents=True)
    thiele.run(path, out)
    assert not (out / ".unfinished").exists()


def test_another_run_needs_overwrite_which_spares_the_users_files(finished):
    path, out, _ = finished
    (out / "notes.txt").write_text("mine")
    before, other = contents(out), thiele.read_run(path, {"simulation.seed": 2})
    with pytest.raises(thiele.InputError, match="overwrite=True"):
        thiele.run(other, out)
    assert contents(out) == before
    assert thiele.run(other, out, overwrite=True).attrs["seed"] == thiele.open_results(out).attrs["seed"] == 2
    assert (out / "notes.txt").read_text() == "mine"


def test_a_full_disk_leaves_the_earlier_result(finished, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    path, out, _ = finished
    before = contents(out)
    monkeypatch.setattr(page, "write", full)
    with pytest.raises(thiele.RunError, match="free some space"):
        thiele.run(thiele.read_run(path, {"simulation.seed": 2}), out, overwrite=True)
    assert {file: content for file, content in contents(out).items() if "blocks" not in file.parts} == before
    assert contents(out / ".unfinished")


def test_two_runs_cannot_share_a_folder(finished):
    path, out, _ = finished
    with FileLock(out / ".lock"), pytest.raises(thiele.InputError, match="another run"):
        thiele.run(path, out, overwrite=True)


@pytest.mark.parametrize("version", range(1, store.FORMAT_VERSION + 1))
def test_every_released_format_still_opens_whole(version, tmp_path):
    shutil.unpack_archive(FROZEN / f"format-{version}.zip", tmp_path)
    results = open_results(tmp_path)
    assert summarise(results) == json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert report(results).headlines
