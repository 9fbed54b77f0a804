"""No command changes a file or a link that it did not write."""

import os
import random
import shutil
import subprocess
import sys
from functools import partial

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
    (folder / "swaptions.csv").write_text(
        "expiry,tenor,normal_volatility\n5,5,0.0074\n5,20,0.0067\n20,5,0.0063\n20,20,0.0055\n"
    )
    (folder / "curve.csv").write_text("maturity,spot\n1,0.02\n")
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
        "calibrate swaptions.csv --model hull-white --curve curve.csv",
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


@pytest.mark.parametrize(
    "function",
    [
        partial(thiele.run, "run.toml"),
        partial(thiele.sweep, "run.toml", {"rates.flat": [0.01]}),
        partial(thiele.compare, "old", "new"),
        partial(thiele.design, "self-hedging/design.toml"),
        partial(thiele.costs, "management-costs/costs.toml"),
        partial(thiele.fund, "green-fund/run.toml"),
        partial(thiele.backtest, "history.csv"),
        partial(thiele.calibrate, "swaptions.csv", "hull-white", curve="curve.csv"),
    ],
    ids=lambda function: function.func.__name__,
)
def test_a_function_that_fills_a_folder(inputs, tmp_path, monkeypatch, function):
    monkeypatch.chdir(inputs)
    chance, out = random.Random(function.func.__name__), tmp_path / "out"
    publish(out)
    litter(out, tmp_path / "elsewhere", chance, chance.sample(published_names(), 2))
    before = snapshot(tmp_path)
    with pytest.raises(thiele.InputError, match="even overwrite=True leaves it alone"):
        function(out=out, overwrite=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("command", ["explain run.toml P0", "scenarios run.toml", "solve run.toml fee"])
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


def in_a_process(command, folder, **options):
    return subprocess.run([*THIELE, *command.split()], cwd=folder, capture_output=True, text=True, **options)


def test_overwrite_spares_a_policy_file_that_has_one_of_our_names(tmp_path):
    write_run(tmp_path)
    pd.read_csv(tmp_path / "policies.csv").to_parquet(tmp_path / "policy_values.parquet")
    before = snapshot(tmp_path)
    ran = in_a_process('run run.toml --set policies="policy_values.parquet" --out . --overwrite', tmp_path)
    assert (ran.returncode, "is an input" in ran.stderr) == (2, True), ran.stderr
    assert before.items() <= snapshot(tmp_path).items()


def test_a_folder_that_has_lost_its_summary_and_its_workbook_is_restored(inputs, tmp_path):
    whole = snapshot(home := shutil.copytree(inputs / "new", tmp_path / "a::b"))
    (home / "summary.json").write_bytes(b"")
    (home / "results.xlsx").unlink()
    ran = in_a_process("run run.toml --out=~/a::b", inputs, env=os.environ | {"HOME": str(tmp_path)})
    assert (ran.returncode, "restoring" in ran.stderr, snapshot(home) == whole) == (0, True, True), ran.stderr


def test_a_file_that_the_system_cuts_short_does_not_replace_the_earlier_one(tmp_path):
    import resource

    thiele.explain(write_run(tmp_path), "P0")  # so that the process has no kernel to compile and cache
    (tmp_path / "steps.csv").write_text("earlier")
    before, limit = snapshot(tmp_path), partial(resource.setrlimit, resource.RLIMIT_FSIZE, (1000, 1000))
    ran = in_a_process("explain run.toml P0 --out steps.csv --overwrite", tmp_path, preexec_fn=limit)
    assert (ran.returncode, "steps.csv: cannot be written" in ran.stderr) == (1, True), ran.stderr
    assert snapshot(tmp_path) == before


def test_compare_never_replaces_a_run_that_it_compares(inputs):
    before = snapshot(inputs / "old")
    ran = in_a_process("compare old/results.zarr new --out old --overwrite --no-track", inputs)
    assert (ran.returncode, "is an input" in ran.stderr, snapshot(inputs / "old") == before) == (2, True, True)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_run_in_a_folder_with_a_latin_1_name(tmp_path, cli):
    path = write_run(tmp_path / os.fsdecode(b"M\xe4rz"))
    assert cli("run", path, "--out", path.parent / "out", "--no-track").status == 0
    assert thiele.open_results(path.parent / "out").attrs["name"] == "M?rz"


def test_a_copy_without_hidden_files_is_restored_and_a_users_table_in_it_is_kept(tmp_path):
    run = write_run(tmp_path, hedging=None, solvency={}, simulation={"paths": 64, "steps_per_year": 1})
    thiele.run(run, out := tmp_path / "out")
    whole = snapshot(out)
    for lost in ("templates.xlsx", "cash_flows.csv"):
        (out / ".manifest.json").unlink()
        (out / lost).unlink()
        thiele.run(run, out)
        assert snapshot(out) == whole
    (out / ".manifest.json").unlink()
    (out / "templates.csv").write_text("mine")
    with pytest.raises(thiele.InputError, match=r"^\S*templates.csv: Thiele did not write this"):
        thiele.run(run, out, overwrite=True)
