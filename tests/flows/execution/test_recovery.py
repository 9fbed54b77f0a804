"""A stopped run goes on from its checkpoints, and a lost worker changes nothing."""

import re
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import thiele
from flows.execution.executors import Cluster
from flows.progress import Watcher
from flows.publishing import carry_out
from flows.run import computation, planned
from flows.session import Options
from storage.output.checkpoints import Checkpoints
from storage.output.filesystems import directory_at
from support import THIELE, write_run
from support.books import HEDGED, assert_same_figures, varied
from support.contracts import contract_text, write_own
from support.processes import wait_until


class StopAfter(Watcher):
    def __init__(self, jobs):
        self.left = jobs

    def advance(self, work):
        self.left -= work > 0
        if self.left < 0:
            raise KeyboardInterrupt


def blocks(out):
    return sorted(block for block in out.glob(".unfinished/*/blocks/*") if "total" not in block.name)


@pytest.fixture
def stopped(tmp_path):
    path, out = write_run(tmp_path, varied(12), **HEDGED | {"hedging": {}}), tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        carry_out(computation(thiele.read_run(path)), out, Options(1), StopAfter(8))
    return path, out


def test_the_same_run_computes_only_what_is_missing_or_damaged(stopped, monkeypatch):
    path, out = stopped
    whole, sent, submit = thiele.run(path), [], Cluster._submit
    with pytest.raises(thiele.InputError, match="no finished results"):
        thiele.open_results(out)
    assert len(blocks(out)) == 8
    for total in out.glob(".unfinished/*/blocks/*total*"):
        total.write_bytes(total.read_bytes()[:-1])
    blocks(out)[3].write_bytes(blocks(out)[3].read_bytes()[:-1])
    monkeypatch.setattr(Cluster, "_submit", lambda self, job: sent.append(job) or submit(self, job))
    assert_same_figures(thiele.run(path, out), whole)
    assert len(sent) == sum(map(len, planned(thiele.read_run(path)).values())) - 7
    assert not (out / ".unfinished").exists()


@pytest.mark.slow
def test_hedging_blocks_that_are_too_large_to_keep_are_not_computed_again(tmp_path, monkeypatch):
    run = thiele.read_run(write_run(tmp_path, [{"term": 20, "guarantee": 100}], **HEDGED, capital={"initial": 20}))
    whole, stages, sent, submit = thiele.run(run), planned(run), [], Cluster._submit
    with pytest.raises(KeyboardInterrupt):
        carry_out(computation(run), tmp_path / "out", Options(1), StopAfter(len(stages["value"]) + 2))
    assert len(blocks(tmp_path / "out")) == len(stages["value"])
    monkeypatch.setattr(Cluster, "_submit", lambda self, job: sent.append(job) or submit(self, job))
    assert_same_figures(thiele.run(run, tmp_path / "out"), whole)
    assert len(sent) == sum(map(len, stages.values())) - len(stages["value"]) - 2


def test_changed_input_is_never_mixed_with_old_blocks(stopped):
    path, out = stopped
    policies = path.with_name("policies.csv")
    policies.write_text(policies.read_text().replace(",100,", ",101,"))
    with pytest.raises(thiele.InputError, match=r"unfinished work of a different run.*overwrite=True"):
        thiele.run(path, out)
    assert len(blocks(out)) == 8
    assert_same_figures(thiele.run(path, out, overwrite=True), thiele.run(path))


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["own.py", "floor.csv", "floor.txt"])
def test_an_edited_contract_is_never_mixed_with_old_blocks(tmp_path, edited):
    """The run file does not name floor.txt, which the contract reads for itself, so only the graph shows that edit."""
    floor = f"100 + self.floor(0) + float(open({str(tmp_path / 'floor.txt')!r}).read())"
    text = contract_text(
        f"policy.grow(); policy.die(0); policy.mature(maximum(policy.account, {floor}))", "floor: Table"
    )
    path = write_own(tmp_path, text, product={"floor": "floor.csv"}, simulation=HEDGED["simulation"], solvency={})
    (tmp_path / "floor.csv").write_text("year,floor\n0,100\n")
    (tmp_path / "floor.txt").write_text("100\n")
    with pytest.raises(KeyboardInterrupt):
        carry_out(computation(thiele.read_run(path)), out := tmp_path / "out", Options(1), StopAfter(2))
    assert blocks(out)
    (tmp_path / edited).write_text((tmp_path / edited).read_text().replace("100 +", "150 +").replace("100\n", "150\n"))
    with pytest.raises(thiele.InputError, match=r"unfinished work of a different run.*overwrite"):
        thiele.run(path, out, workers=1)
    assert_same_figures(thiele.run(path, out, overwrite=True, workers=1), thiele.run(path, workers=1))


def test_a_disk_that_fills_midway_is_named_and_keeps_the_blocks(stopped, monkeypatch):
    def full(file, content, write=Path.write_bytes):
        if "blocks" in file.parts:
            raise OSError(28, "No space left on device")
        return write(file, content)

    path, out = stopped
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(thiele.RunError, match="free some space"):
        thiele.run(path, out)
    assert len(blocks(out)) == 8


def test_a_result_that_is_quicker_to_compute_than_to_write_is_not_kept(tmp_path):
    checkpoints, large = Checkpoints(directory_at(tmp_path), "blocks"), np.zeros(500_000)
    checkpoints.offer("quick", large, work=10**6)
    checkpoints.offer("slow", large, work=10**9)
    checkpoints.offer("foreign", object(), work=10**9)
    assert checkpoints.keys() == {"slow"}


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    path = write_run(folder, varied(900), hedging={}, simulation={"paths": 100_000})
    thiele.run(thiele.read_run(path, {"simulation.paths": 2}))  # compiles
    command = [*THIELE, "run", path, "--no-track", "--workers", "2", "--out"]
    subprocess.run([*command, folder / "whole"], check=True, capture_output=True)
    jobs = sum(map(len, planned(thiele.read_run(path)).values()))
    return command, thiele.open_results(folder / "whole"), jobs


@pytest.mark.slow
def test_a_run_killed_at_70_percent_computes_only_the_rest_with_the_same_bits(long_run, tmp_path):
    command, whole, jobs = long_run
    with subprocess.Popen([*command, tmp_path], stderr=subprocess.DEVNULL) as killed:
        wait_until(lambda: len(blocks(tmp_path)) >= 0.7 * jobs, 600)
        killed.kill()
    resumed = subprocess.run([*command, tmp_path], check=True, capture_output=True, text=True)
    kept, of = map(int, re.search(r"Hedging: resuming, with (\d+) of (\d+) blocks", resumed.stderr).groups())
    assert kept > of / 2
    assert_same_figures(thiele.open_results(tmp_path), whole)


@pytest.mark.slow
def test_losing_every_local_worker_changes_nothing(long_run, tmp_path):
    command, whole, jobs = long_run
    client = psutil.Popen([*command, tmp_path], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: len(blocks(tmp_path)) >= 0.3 * jobs, 600)
    for worker in client.children():
        with suppress(psutil.NoSuchProcess):
            worker.kill()
    assert client.communicate()[1].count("Another takes its place") == 2
    assert_same_figures(thiele.open_results(tmp_path), whole)
