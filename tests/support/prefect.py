"""A Prefect server for tests, whose database is migrated once and then copied."""

import os
import shutil
import subprocess
import sys

import httpx
from filelock import FileLock

from support.processes import wait_until

_MIGRATE = "from flows.tracking.prefect_internals import migrate_database; migrate_database()"


def migrated_home(tmp_path_factory):
    """Return a new PREFECT_HOME with an empty database. Test processes share the one migration."""
    base = tmp_path_factory.getbasetemp()
    template = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "prefect-template"
    with FileLock(f"{template}.lock"):
        if not (template / "done").exists():
            template.mkdir(exist_ok=True)
            subprocess.run(
                [sys.executable, "-c", _MIGRATE], env=os.environ | {"PREFECT_HOME": str(template)}, check=True
            )
            (template / "done").touch()
    return shutil.copytree(template, tmp_path_factory.mktemp("prefect"), dirs_exist_ok=True)


class Api:
    """The calls that the UI makes."""

    def __init__(self, port):
        self.page, self.url = f"http://127.0.0.1:{port}", f"http://127.0.0.1:{port}/api"

    def call(self, method, path, **body):
        reply = httpx.request(method, f"{self.url}/{path}", json=body, timeout=120, trust_env=False).raise_for_status()
        return reply.json() if reply.content else None

    def post(self, path, **body):
        return self.call("POST", path, **body)

    def runs(self, name, state):
        found = self.post("flow_runs/filter", flow_runs={"name": {"like_": name}})
        return [run for run in found if run["state_type"] == state]

    def run(self, name, state, number=1):
        wait_until(lambda: len(self.runs(name, state)) >= number, 600)
        return self.runs(name, state)[0]

    def of(self, run, kind):
        return self.post(f"{kind}/filter", **{kind: {"flow_run_id": {"any_": [run["id"]]}}})

    def stages(self, run):
        return {task["name"]: task["state_type"] for task in self.of(run, "task_runs")}

    def cancel(self, run):
        self.post(f"flow_runs/{run['id']}/set_state", state={"type": "CANCELLING"}, force=True)

    def pause(self, run):
        state = {"type": "PAUSED", "name": "Suspended", "state_details": {"pause_reschedule": True}}
        self.post(f"flow_runs/{run['id']}/set_state", state=state, force=True)
