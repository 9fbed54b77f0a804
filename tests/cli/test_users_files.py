"""No command changes a file or a link that it did not write."""

import os
import random
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import thiele
from storage.output.published_files import published_names
from support import THIELE, write_run
from support.files import needs_links, publish, snapshot
from support.sweeps import write_sweep
from thiele import _examples

pytestmark = [pytest.mark.slow, needs_links]
OUR_NAMES = [*published_names(), ".manifest.json", ".lock", ".unfinished", "results.zarr/value"]
OTHER_NAMES = ["notes.txt", "Results.xlsx.bak", "old/summary.json", ".unfinished/drafts", f".unfinished/{'f' * 12}"]
TRIALS = 12


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_sweep(folder, "rates.flat = [0.01]", hedging=None, simulation={"paths": 64, "steps_per_year": 1})
    for name, rate in (("old", 0.02), ("new", 0.03)):
        thiele.run(thiele.read_run(folder / "run.toml", {"rates.flat": rate}), folder / name)
    for name in ("self-hedging", "management-costs", "green-fund"):
        _examples.copy(name, folder / name)
    prices = np.exp(np.random.default_rng(1).normal(0.005, 0.04, 240).cumsum())
    pd.Series(prices, pd.date_range("2000-01-31", periods=240, freq="ME", name="date"), name="index").to_csv(
        folder / "history.csv"
    )
    return folder


def litter(folder, elsewhere, chance, names):
    """Put a user's file, folder or link under each name, unless something on the way to it is not a folder."""
    (elsewhere / ("e" * 12) / "blocks").mkdir(parents=True)
    (target := elsewhere / ("e" * 12) / "blocks" / "theirs.txt").write_bytes(chance.randbytes(20))
    made = []
    for path in (folder / name for name in names):
        if any(os.path.lexists(above) and (above.is_symlink() or not above.is_dir()) for above in path.parents):
            continue
        if any(other.is_relative_to(path) for other in made):
            continue
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        match chance.choice(["file", "file", "folder", "link"]):
            case "file":
                path.write_bytes(b"mine " + chance.randbytes(20))
            case "folder":
                path.mkdir()
                (path / "mine.txt").write_bytes(chance.randbytes(20))
            case "link":
                path.symlink_to(chance.choice([target, elsewhere, elsewhere / "absent"]))
        made.append(path)
    return made


def users(folder, made):
    return {name: held for name, held in snapshot(folder).items() if any(map((folder / name).is_relative_to, made))}


@pytest.mark.parametrize(
    "command",
    [
        "run run.toml --no-track",
        "sweep sweep.toml --no-track",
        "compare old new --no-track",
        "design self-hedging/design.toml --no-track --set simulation.paths=256",
        "costs management-costs/costs.toml",
        "fund green-fund/run.toml",
        "backtest history.csv",
    ],
    ids=lambda command: command.split()[0],
)
def test_a_command_that_fills_a_folder(inputs, tmp_path, cli, monkeypatch, command):
    monkeypatch.chdir(inputs)
    chance, statuses, given = random.Random(command), [], snapshot(inputs)
    for trial in range(TRIALS):
        out, elsewhere = tmp_path / str(trial) / "out", tmp_path / str(trial) / "elsewhere"
        if trial % 2 == 0:
            publish(out)
        # Only the first trial is sure to be carried out, since that is what takes time.
        names = chance.sample(OTHER_NAMES, 3) + chance.sample(OUR_NAMES, trial and chance.randint(1, 3))
        made = litter(out, elsewhere, chance, names)
        before = users(out, made), snapshot(elsewhere)
        ran = cli(*command.split(), "--out", out, *(["--overwrite"] if trial == 0 or chance.random() < 0.7 else []))
        assert (users(out, made), snapshot(elsewhere)) == before, names
        statuses.append(ran.status)
        assert ran.status == 0 or trial, ran.err
    assert (set(statuses), snapshot(inputs) == given) == ({0, 2}, True)


@pytest.mark.parametrize("command", ["explain run.toml P0", "scenarios run.toml"])
def test_a_command_that_writes_one_file(tmp_path, cli, monkeypatch, command):
    monkeypatch.chdir(write_run(tmp_path, simulation={"paths": 8}).parent)
    chance = random.Random(command)
    (tmp_path / "hard.csv").hardlink_to(tmp_path / "policies.csv")
    (tmp_path / "soft.csv").symlink_to("policies.csv")
    (tmp_path / "here").symlink_to(".")
    made = litter(tmp_path, tmp_path / "elsewhere", chance, [f"{number}.csv" for number in range(8)])
    before = snapshot(tmp_path)
    for out in ["policies.csv", "run.toml", "hard.csv", "soft.csv", "here/policies.csv", *made]:
        asked_for = out in made and out.is_file() and not out.is_symlink()  # --overwrite would replace it
        assert cli(*command.split(), "--out", out, *([] if asked_for else ["--overwrite"])).status == 2
    assert snapshot(tmp_path) == before
    assert cli(*command.split(), "--out", "new.csv").status == 0
    assert snapshot(tmp_path).keys() - before.keys() == {"new.csv"}


def test_copying_an_example(tmp_path, cli):
    chance = random.Random(0)
    for trial in range(TRIALS):
        out, elsewhere = tmp_path / str(trial) / "out", tmp_path / str(trial) / "elsewhere"
        made = litter(out, elsewhere, chance, ["notes.txt", "costs.toml"])
        before = users(out, made), snapshot(elsewhere)
        assert cli("example", "management-costs", out).status == 2
        assert (users(out, made), snapshot(elsewhere)) == before


def test_compare_never_replaces_a_run_that_it_compares(inputs):
    before = snapshot(inputs / "old")
    command = [*THIELE, "compare", "old/results.zarr", "new", "--out", "old", "--overwrite", "--no-track"]
    ran = subprocess.run(command, cwd=inputs, capture_output=True, text=True)
    assert (ran.returncode, "is an input" in ran.stderr, snapshot(inputs / "old") == before) == (2, True, True)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_run_in_a_folder_with_a_latin_1_name(tmp_path, cli):
    path = write_run(tmp_path / os.fsdecode(b"M\xe4rz"))
    assert cli("run", path, "--out", path.parent / "out", "--no-track").status == 0
    assert thiele.open_results(path.parent / "out").attrs["name"] == "M?rz"
