"""What Prefect shows of runs and schedules, with one real server between these tests."""

import logging
import os
import signal
import sys
import threading
from contextlib import contextmanager

import httpx
import pandas as pd
import psutil
import pytest
import xarray as xr

import thiele
from flows.progress import Watcher
from flows.publishing import DistributedJob, carry_out
from flows.session import Options
from flows.tracking.server import prepare_environment
from storage.output.folder import Folder
from storage.reports.document import Document
from support import THIELE, write_run, write_toml
from support.books import varied
from support.prefect import Api, migrated_home
from support.processes import free_port, listening, running, wait_until
from support.sweeps import leak_above, write_sweep

pytestmark = pytest.mark.slow
LONG = {"hedging": {}, "simulation": {"paths": 3_000_000}}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    port, home = free_port(), migrated_home(tmp_path_factory)
    with running(*THIELE, "ui", "--port", port, env=os.environ | {"PREFECT_HOME": str(home)}) as ui:
        wait_until(lambda: listening(port), 600)
        api = Api(port)
        api.home, api.processes = home, psutil.Process(ui.pid).children(recursive=True)
        yield api
    wait_until(lambda: not listening(port), 60)


@pytest.fixture
def outbox(api, monkeypatch):
    """Record this process's runs on the shared server, with all the patience that a busy machine needs."""
    prepare_environment()
    from flows.tracking import flow_runs, outbox, recorder

    monkeypatch.setenv("PREFECT_API_URL", api.url)
    for module, name in [
        (outbox, "SILENCE_SECONDS"),
        (recorder, "_LAST_LOOK_SECONDS"),
        (recorder, "_FLUSH_SECONDS"),
        (flow_runs, "_CREATE_SECONDS"),
    ]:
        monkeypatch.setattr(module, name, 300)
    return outbox


class Heard(Watcher):
    def __init__(self):
        self.messages, self.warnings = [], []

    def tell(self, message):
        self.messages.append(message)

    def warn(self, message):
        self.warnings.append(message)


def tracked(name, out, stage=lambda session: None, watcher=None):
    """Carry out a tracked run whose one stage calls `stage`."""

    def compute(session):
        session.stage("only", lambda: stage(session))
        return xr.Dataset({"total": 1.0})

    job = DistributedJob(
        ("thiele-test", name), {"fingerprint": "a" * 64}, 0, compute, lambda _: Document("T", "S", [], [])
    )
    carry_out(job, out, Options(1, track=True), watcher or Watcher())


def test_the_ui_is_served_and_a_taken_port_is_named(api, cli):
    page = httpx.get(api.page, headers={"accept": "text/html"}, timeout=60, trust_env=False, follow_redirects=True)
    assert "<title>Prefect" in page.text
    ran = cli("ui", "--port", api.page.rpartition(":")[2])
    assert (ran.status, "choose another with --port" in ran.err) == (2, True)


def test_a_run_closes_its_killed_attempt_shows_its_progress_and_stops_when_it_is_cancelled(api, tmp_path):
    path = write_run(tmp_path / "endless", varied(300), **LONG)
    command = [*THIELE, "run", path, "--out", tmp_path / "out", "--workers", "1"]
    environment = os.environ | {"PREFECT_API_URL": api.url}
    with running(*command, env=environment):
        killed = api.run("endless at 2026-09-30", "RUNNING")
        wait_until(lambda: api.stages(killed), 600)
    with running(*command, env=environment) as process:
        assert api.run("endless", "CRASHED")["id"] == killed["id"]
        run = api.run("endless", "RUNNING")
        wait_until(lambda: any(a["key"] == "hedging" and 0 < a["data"] < 100 for a in api.of(run, "artifacts")), 300)
        assert run["deployment_id"], "the UI would show no button to cancel it"
        api.cancel(run)
        assert process.wait(300) == 1
    assert api.runs("endless", "CANCELLED")
    assert (api.stages(run)["hedge"], "RUNNING" in api.stages(killed).values()) == ("CANCELLED", False)
    assert not any("Traceback" in line["message"] or line["level"] >= logging.ERROR for line in api.of(run, "logs"))
    assert list(tmp_path.glob("out/.unfinished/*/blocks/*-*"))
    assert not (tmp_path / "out/summary.json").exists()


def test_a_paused_run_publishes_nothing_until_it_is_resumed(api, outbox, tmp_path):
    heard = Heard()
    pause = lambda _: api.pause(api.run("paused", "RUNNING"))  # noqa: E731
    thread = threading.Thread(target=tracked, args=["paused", tmp_path, pause, heard], daemon=True)
    thread.start()
    wait_until(lambda: any("Paused in Prefect" in message for message in heard.messages), 600)
    run = api.run("paused", "PAUSED")
    wait_until(lambda: any("Paused in Prefect" in line["message"] for line in api.of(run, "logs")))
    assert (thread.is_alive(), (tmp_path / "summary.json").exists()) == (True, False)
    api.post(f"flow_runs/{run['id']}/resume")
    thread.join(600)
    assert (bool(api.runs("paused", "COMPLETED")), (tmp_path / "summary.json").exists()) == (True, True)


def test_a_cancel_just_before_publishing_stops_the_run_and_one_just_after_does_not(api, outbox, tmp_path, monkeypatch):
    with pytest.raises(thiele.RunError, match="cancelled in Prefect"):
        tracked("in time", tmp_path, lambda _: api.cancel(api.run("in time", "RUNNING")))
    assert (bool(api.runs("in time", "CANCELLED")), (tmp_path / "summary.json").exists()) == (True, False)

    def swap(*arguments, original=Folder._swap):
        original(*arguments)
        api.cancel(api.run("late", "RUNNING"))

    monkeypatch.setattr(Folder, "_swap", swap)
    tracked("late", tmp_path)
    assert "too late" in api.runs("late", "COMPLETED")[0]["state"]["message"]


@pytest.mark.parametrize("request_to_stop", ["cancel", "pause"])
def test_the_ui_undoes_a_request_that_reaches_a_run_after_its_command_has_ended(api, outbox, tmp_path, request_to_stop):
    tracked(name := f"ended before {request_to_stop}", tmp_path)
    getattr(api, request_to_stop)(api.run(name, "COMPLETED"))
    assert "too late" in api.run(name, "COMPLETED")["state"]["message"]


def test_a_failed_stage_gives_its_message_to_the_run(api, outbox, tmp_path):
    def fail(_):
        raise thiele.InputError("the value is too large")

    with pytest.raises(thiele.InputError):
        tracked("faulty", tmp_path, fail)
    (run,) = api.runs("faulty", "FAILED")
    assert (run["state"]["message"], api.stages(run)) == ("the value is too large", {"only": "FAILED"})


def test_the_server_of_the_users_profile_is_used(api, outbox, tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL")
    (tmp_path / "profiles.toml").write_text(f'active = "work"\n[profiles.work]\nPREFECT_API_URL = "{api.url}"\n')
    monkeypatch.setenv("PREFECT_PROFILES_PATH", str(tmp_path / "profiles.toml"))
    tracked("by profile", tmp_path / "out", watcher=(heard := Heard()))
    (run,) = api.runs("by profile", "COMPLETED")
    assert heard.messages == [f"Follow it in Prefect: {api.page}/runs/flow-run/{run['id']}?tab=Logs"]


def test_a_run_outlasts_a_shared_server_that_freezes(api, outbox, tmp_path, monkeypatch):
    def freeze(_):
        monkeypatch.setattr(outbox, "SILENCE_SECONDS", 1)
        for process in api.processes:
            process.suspend()

    try:
        tracked("frozen", tmp_path, freeze, heard := Heard())
    finally:
        for process in api.processes:
            process.resume()
    assert (len(heard.warnings), (tmp_path / "summary.json").exists()) == (1, True)
    assert f"the Prefect server at {api.url} does not answer" in heard.warnings[0]


def test_a_sweep_shows_its_parameters_its_stages_its_tables_and_a_failed_proof(api, outbox, tmp_path, cli, monkeypatch):
    leak_above(0.15, monkeypatch)
    path = write_sweep(tmp_path / "leaky", '"market.assets.0.volatility" = [0.1, 0.2]', hedging=None)
    assert cli("sweep", path, "--out", tmp_path / "out", "--workers", 1, "--set", "lapse.rate=0.1").status == 0
    run, failure = api.run("leaky: 2 points", "COMPLETED"), "MARTINGALE TEST FAILED at 1 point"
    folder, report = str(tmp_path / "out"), str(tmp_path / "out/report.html")
    assert run["parameters"] == {"folder": folder, "overrides": ["lapse.rate=0.1"], "report": report}
    assert api.stages(run) == dict.fromkeys(["points", "join", "report"], "COMPLETED")
    assert [line["level"] for line in api.of(run, "logs") if failure in line["message"]] == [logging.WARNING]
    artifacts = {artifact["key"]: artifact["data"] for artifact in api.of(run, "artifacts")}
    assert failure in artifacts["warnings"]
    assert (artifacts["sweeping"], "| 20% |" in artifacts["by-volatility-of-equity"]) == (100, True)


@contextmanager
def serving(schedule, **environment):
    """Serve a schedule until the block ends, and give a function that returns what it has said."""
    with (log := schedule.with_suffix(".log")).open("w") as file:
        command = [*THIELE, "serve", schedule, "--workers", 1]
        with running(*command, env=os.environ | environment, stderr=file) as process:
            yield log.read_text
            process.send_signal(signal.SIGTERM)
            assert process.wait(120) == 0 or sys.platform == "win32"  # where that signal cannot be caught


def test_a_schedule_fires_fails_visibly_catches_up_and_never_overwrites(api, tmp_path):
    now = pd.Timestamp.now("Asia/Tokyo")
    quarter_end = (now.tz_localize(None).to_period("Q") - 1).end_time.date()
    path = write_run(tmp_path, [{"line": "a|b"}])
    path.write_text(path.read_text().replace("policies.csv", "{valuation_date}.csv"))
    (tmp_path / "policies.csv").rename(tmp_path / f"{quarter_end}.csv")
    settings = {"run": "run.toml", "out": "out/{valuation_date}", "cron": "* * * * *", "timezone": "Asia/Tokyo"}
    schedule, out = write_toml(tmp_path / "life.toml", settings), tmp_path / "out" / str(quarter_end)

    with serving(schedule, PREFECT_HOME=str(api.home)) as said:  # a local server, on the UI's database
        fired = api.run(f"life at {quarter_end}", "COMPLETED")
        assert "The next run is at" in said()
    assert fired["auto_scheduled"]
    assert thiele.open_results(out).attrs["valuation_date"] == str(quarter_end)
    assert {"value", "report"} <= {task["name"] for task in api.of(fired, "task_runs")}
    assert "Valuing: 100%" in [line["message"] for line in api.of(fired, "logs")]
    assert any("| a\\|b |" in str(artifact["data"]) for artifact in api.of(fired, "artifacts"))

    # While nothing is serving: the inputs change, runs are asked for by hand or left as if cut off, and the schedule
    # is switched off.
    written, by_hand = (
        (out / "summary.json").stat().st_mtime_ns,
        f"deployments/{fired['deployment_id']}/create_flow_run",
    )
    policies = (tmp_path / f"{quarter_end}.csv").read_text()
    (tmp_path / f"{quarter_end}.csv").write_text(policies.replace(",100", ",200"))
    (tmp_path / "2020-06-30.csv").write_text(policies)
    api.post(by_hand, parameters={"valuation_date": "2020-03-31"})
    api.post(by_hand, parameters={"valuation_date": str(quarter_end)})
    api.post(by_hand, parameters={"valuation_date": "2020-06-30"}, state={"type": "RUNNING"})
    api.post(by_hand, parameters={"valuation_date": "2099-12-31"})
    (cron,) = api.call("GET", schedules := f"deployments/{fired['deployment_id']}/schedules")
    api.call("PATCH", f"{schedules}/{cron['id']}", active=False)
    with serving(schedule, PREFECT_API_URL=api.url) as said:
        assert "has not ended yet" in api.run("life at 2099-12-31", "FAILED")["state"]["message"]
        assert "2020-03-31.csv: there is no such file" in api.run("life at 2020-03-31", "FAILED")["state"]["message"]
        api.run("life at 2020-06-30", "COMPLETED")
        wait_until(lambda: f"life at {quarter_end}: Skipped. Nothing was computed" in said(), 600)
        assert ("switched off" in said(), "next run" in said()) == (True, False)
    assert (out / "summary.json").stat().st_mtime_ns == written
    assert thiele.open_results(tmp_path / "out/2020-06-30")["fund_value"] == 100
