"""A command's own Prefect server may fail in any way, and the run is not affected."""

import os
import sqlite3
import subprocess
import time
from contextlib import closing

import psutil
import pytest

import thiele
from support import THIELE, write_run
from support.books import HEDGED, varied
from support.prefect import migrated_home
from support.processes import free_port, running, wait_until


def servers_of(command):
    """Return the processes of a command's Prefect server. On Windows, the command itself is a launcher's child."""
    family = psutil.Process(command.pid).children(recursive=True)
    return [process for process in family if any(word.endswith(".server_process") for word in process.cmdline())]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["kill", "suspend"])
def test_a_run_whose_server_is_lost_warns_once_and_ends_soon_after_its_results(tmp_path, tmp_path_factory, fault):
    command = [*THIELE, "run", write_run(tmp_path, varied(10), **HEDGED), "--out", tmp_path / "out", "--workers", 1]
    environment = os.environ | {"PREFECT_HOME": str(migrated_home(tmp_path_factory))}
    with running(*command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: list(tmp_path.glob("out/.unfinished/*/blocks/flow")), 600)
        family = servers_of(process)
        for server in family:
            getattr(server, fault)()
        said = process.communicate(timeout=600)[1]
        ended = time.time()
    assert (process.returncode, said.count("Prefect server"), "Traceback" in said) == (0, 1, False), said
    assert ended - (tmp_path / "out/summary.json").stat().st_mtime < 15
    wait_until(lambda: not any(server.is_running() for server in family))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="only POSIX can catch this signal")
def test_a_run_whose_server_has_died_still_obeys_sigterm(tmp_path, tmp_path_factory):
    path = write_run(tmp_path, varied(300), hedging={}, simulation={"paths": 3_000_000})
    command = [*THIELE, "run", path, "--out", tmp_path / "out", "--workers", 1]
    environment = os.environ | {"PREFECT_HOME": str(migrated_home(tmp_path_factory))}
    with running(*command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: list(tmp_path.glob("out/.unfinished/*/blocks/flow")), 600)
        for server in servers_of(process):
            server.kill()
        assert any("Prefect server has stopped" in line for line in process.stderr)
        process.terminate()
        said = process.communicate(timeout=600)[1]
    assert (process.returncode, "Stopped before the end" in said, "Traceback" in said) == (1, True, False), said


@pytest.mark.slow
def test_a_users_own_database_is_not_migrated(tmp_path, cli, monkeypatch):
    (home := tmp_path / "prefect").mkdir()
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        database.executescript("create table alembic_version (version_num); insert into alembic_version values ('old')")
    before = (home / "prefect.db").read_bytes()
    monkeypatch.setenv("PREFECT_HOME", str(home))
    ran = cli("run", write_run(tmp_path), "--out", tmp_path / "out")
    assert (ran.status, "prefect server database upgrade" in ran.err) == (0, True), ran.err
    assert (home / "prefect.db").read_bytes() == before


@pytest.mark.slow
def test_a_home_that_cannot_be_written_gives_one_warning(tmp_path, cli, monkeypatch):
    path = write_run(tmp_path)
    monkeypatch.setenv("PREFECT_HOME", str(path / "prefect"))  # under a file, which stops even root
    ran = cli("run", path, "--out", tmp_path / "out")
    assert (ran.status, ran.err.count("\n"), "set PREFECT_HOME" in ran.err) == (0, 1, True), ran.err
    with pytest.warns(UserWarning, match="without being recorded"):
        thiele.run(path, track=True)
    ran = cli("ui", "--port", free_port())
    assert (ran.status, "set PREFECT_HOME" in ran.err) == (1, True)


@pytest.mark.slow
def test_the_private_parts_of_prefect_that_we_use_are_still_there(tmp_path_factory):
    from flows.tracking.server import prepare_environment

    prepare_environment()
    from flows.tracking import prefect_internals

    with closing(sqlite3.connect(migrated_home(tmp_path_factory) / "prefect.db")) as database:
        ((revision,),) = database.execute("select version_num from alembic_version")
    assert revision in prefect_internals.schema_revisions()
