"""Real processes: Dask workers, a Dask scheduler and a Prefect server, all on loopback."""

import asyncio
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client

import thiele
from flows.execution import cluster
from flows.execution.jobs import Job
from flows.progress import Watcher
from support import THIELE, write_run
from support.books import HEDGED, varied
from support.prefect import migrated_home
from support.processes import free_port, scheduler_with_workers, wait_until


class Answer(Job):
    size = 1

    def run(self):
        return 42


@pytest.mark.parametrize(
    ("terms", "sections"),
    [({}, HEDGED), pytest.param({"ratchet": True}, {"simulation": {"paths": 9000}}, marks=pytest.mark.slow)],
)
def test_results_are_bit_identical_with_one_and_three_workers(tmp_path, terms, sections):
    path = write_run(tmp_path, varied(40, **terms), **sections)
    xr.testing.assert_identical(thiele.run(path, workers=1), thiele.run(path, workers=3))
    assert not psutil.Process().children(recursive=True)


def test_the_order_of_the_rows_changes_no_cost(run):
    rows = [row | {"policy_id": f"id{number}"} for number, row in enumerate(varied(12))]
    np.testing.assert_allclose(run(rows, **HEDGED)["cost"], run(rows[::-1], **HEDGED)["cost"], rtol=0, atol=1e-9)


@pytest.mark.slow
def test_a_script_with_no_main_guard_can_use_workers(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"import thiele\nprint(thiele.run({str(write_run(tmp_path))!r}, workers=2)['rows'].item())")
    assert subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout == "1\n"


def test_a_result_that_is_slow_to_fetch_still_arrives(monkeypatch):
    async def slowly(*arguments, fetch=Client._gather_remote):
        await asyncio.sleep(1.1)  # longer than the client waits between its looks at the workers
        return await fetch(*arguments)

    monkeypatch.setattr(Client, "_gather_remote", slowly)
    with cluster.connect(1, None, 0) as workers:
        assert list(workers.results([Answer()], Watcher())) == [42]


@pytest.mark.slow
def test_an_existing_scheduler_gives_the_same_results(tmp_path):
    path = write_run(tmp_path, varied(10), **HEDGED)
    with scheduler_with_workers(tmp_path) as address:
        xr.testing.assert_identical(thiele.run(path, scheduler=address), thiele.run(path))


@pytest.mark.slow
def test_a_tracked_run_records_each_stage_and_listens_only_on_loopback(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(migrated_home(tmp_path_factory)))
    monkeypatch.setenv("PREFECT_SERVER_DATABASE_CONNECTION_URL", f"sqlite+aiosqlite:///{tmp_path}/users.db")
    path = write_run(tmp_path, **HEDGED)
    command = psutil.Popen([*THIELE, "run", path, "--out", tmp_path / "out", "--workers", "2"], stdout=subprocess.PIPE)
    family, addresses, words = {command}, set(), set()
    while command.poll() is None:
        with suppress(psutil.Error):
            family |= set(command.children(recursive=True))
        for process in family:
            with suppress(psutil.Error):
                words |= set(process.cmdline())
                addresses |= {c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN}
        time.sleep(0.1)
    assert b"report.html" in command.communicate()[0]
    assert (addresses, (tmp_path / "users.db").exists()) == ({"127.0.0.1"}, False)
    assert not any(process.is_running() for process in family)
    assert "uvicorn" not in words, "Prefect started a server of its own"
    with closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"]) / "prefect.db")) as database:
        latest = "select id from flow_run order by created desc limit 1"
        tasks = database.execute(f"select name, state_type from task_run where flow_run_id = ({latest})").fetchall()
    assert {("value", "COMPLETED"), ("hedge", "COMPLETED"), ("report", "COMPLETED")} <= set(tasks)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="only POSIX has these signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_leaves_nothing_running_and_nothing_that_looks_finished(tmp_path, name, monkeypatch):
    stop = signal.Signals[name]
    path = write_run(tmp_path, varied(300), hedging={}, simulation={"paths": 3_000_000})
    arguments = [*THIELE, "run", path, "--out", tmp_path / "out", "--workers", "2", "--no-track"]
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    with (tmp_path / "log").open("w") as log:
        # Tests that run as a background job inherit an ignored Ctrl-C, which a user's terminal would not.
        command = psutil.Popen(arguments, stderr=log, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_until(lambda: "left" in (tmp_path / "log").read_text())
    family = command.children(recursive=True)
    command.send_signal(stop)
    assert command.wait(120) == (-stop if stop == signal.SIGKILL else 1)
    wait_until(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in family), 60)
    assert (len(family), list(temporary.iterdir())) == (2, [])
    assert "Traceback" not in (tmp_path / "log").read_text()
    assert not (tmp_path / "out" / "summary.json").exists()


def test_a_prefect_server_that_is_down_is_named(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    ran = cli("run", write_run(tmp_path), "--out", tmp_path / "out")
    assert (ran.status, "no Prefect server answers" in ran.err) == (1, True)


@pytest.mark.slow
def test_a_scheduler_that_is_down_is_named(tmp_path, cli):
    ran = cli(
        "run",
        write_run(tmp_path),
        "--out",
        tmp_path / "o",
        "--no-track",
        "--scheduler",
        f"tcp://127.0.0.1:{free_port()}",
    )
    assert (ran.status, "no Dask scheduler answers" in ran.err) == (1, True)
