"""`thiele ui` and `thiele serve`, with one real Prefect server between them."""

import logging
import os
import signal
from contextlib import contextmanager

import httpx
import pandas as pd
import pytest

import thiele
from support import THIELE, write_run, write_toml
from support.books import varied
from support.processes import free_port, listening, running, wait_until
from support.sweeps import leak_above, write_sweep

pytestmark = pytest.mark.slow
LONG = {"hedging": {}, "simulation": {"paths": 3_000_000}}


class Api:
    """The calls that the UI makes."""

    def __init__(self, port):
        self.page, self.url = f"http://127.0.0.1:{port}", f"http://127.0.0.1:{port}/api"

    def post(self, path, **body):
        return httpx.post(f"{self.url}/{path}", json=body, timeout=60, trust_env=False).raise_for_status().json()

    def runs(self, name, state):
        found = self.post("flow_runs/filter", flow_runs={"name": {"like_": name}})
        return [run for run in found if run["state_type"] == state]

    def run(self, name, state, number=1):
        wait_until(lambda: len(self.runs(name, state)) >= number, 300)
        return self.runs(name, state)[0]

    def of(self, run, kind):
        return self.post(f"{kind}/filter", **{kind: {"flow_run_id": {"any_": [run["id"]]}}})


@pytest.fixture(scope="module")
def api():
    port = free_port()
    with running(*THIELE, "ui", "--port", port):
        wait_until(lambda: listening(port), 300)
        yield Api(port)
    wait_until(lambda: not listening(port), 20)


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
    with running(*command, env=environment) as process:
        assert api.run("endless", "CRASHED")["id"] == killed["id"]
        run = api.run("endless", "RUNNING")
        wait_until(lambda: any(a["key"] == "hedging" and 0 < a["data"] < 100 for a in api.of(run, "artifacts")), 300)
        assert run["deployment_id"], "the UI would show no button to cancel it"
        api.post(f"flow_runs/{run['id']}/set_state", state={"type": "CANCELLING"}, force=True)
        assert process.wait(60) == 1
    assert api.runs("endless", "CANCELLED")
    assert list(tmp_path.glob("out/.unfinished/*/blocks/*-*"))
    assert not (tmp_path / "out/summary.json").exists()


def test_a_sweep_shows_its_stages_its_tables_and_a_failed_proof(api, tmp_path, cli, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", api.url)
    leak_above(0.15, monkeypatch)
    path = write_sweep(tmp_path / "leaky", '"market.assets.0.volatility" = [0.1, 0.2]', hedging=None)
    assert cli("sweep", path, "--out", tmp_path / "out", "--workers", 1).status == 0
    run, failure = api.run("leaky: 2 points", "COMPLETED"), "MARTINGALE TEST FAILED at 1 point"
    assert {task["name"] for task in api.of(run, "task_runs")} == {"points", "join", "report"}
    assert [line["level"] for line in api.of(run, "logs") if failure in line["message"]] == [logging.WARNING]
    artifacts = {artifact["key"]: artifact["data"] for artifact in api.of(run, "artifacts")}
    assert failure in artifacts["warnings"]
    assert (artifacts["sweeping"], "| 0.2 |" in artifacts["by-market-assets-0-volatility"]) == (100, True)


@contextmanager
def serving(schedule):
    """With a local server of its own, which shares the UI's database."""
    with running(*THIELE, "serve", schedule, "--workers", 1) as process:
        yield process
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0


def test_a_schedule_fires_fails_visibly_catches_up_and_never_overwrites(api, tmp_path):
    now = pd.Timestamp.now("Asia/Tokyo")
    quarter_end = (now.tz_localize(None).to_period("Q") - 1).end_time.date()
    path = write_run(tmp_path, [{"line": "a|b"}])
    path.write_text(path.read_text().replace("policies.csv", "{valuation_date}.csv"))
    (tmp_path / "policies.csv").rename(tmp_path / f"{quarter_end}.csv")
    settings = {"run": "run.toml", "out": "out/{valuation_date}", "cron": "* * * * *", "timezone": "Asia/Tokyo"}
    schedule, out = write_toml(tmp_path / "life.toml", settings), tmp_path / "out" / str(quarter_end)

    with serving(schedule):
        fired = api.run(f"life at {quarter_end}", "COMPLETED")
        wait_until(lambda: len(api.of(fired, "task_runs")) >= 2)
    assert fired["auto_scheduled"]
    assert thiele.open_results(out).attrs["valuation_date"] == str(quarter_end)
    assert {"value", "report"} <= {task["name"] for task in api.of(fired, "task_runs")}
    assert "Valuing: 100%" in [line["message"] for line in api.of(fired, "logs")]
    assert "| a\\|b |" in next(a["data"] for a in api.of(fired, "artifacts") if a["key"] == "value-by-line")

    # While nothing is serving: the inputs change, a run is asked for by hand, and another is left as if cut off.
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
    finished = len(api.runs(f"life at {quarter_end}", "COMPLETED"))
    with serving(write_toml(schedule, settings | {"cron": "0 0 29 2 *"})):
        assert "2020-03-31.csv: there is no such file" in api.run("life at 2020-03-31", "FAILED")["state"]["message"]
        api.run("life at 2020-06-30", "COMPLETED")
        api.run(f"life at {quarter_end}", "COMPLETED", finished + 1)
    assert (out / "summary.json").stat().st_mtime_ns == written
    assert thiele.open_results(tmp_path / "out/2020-06-30")["fund_value"] == 100
