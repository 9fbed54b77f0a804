"""One run of a schedule: `python -m flows.schedule.run_process SCHEDULE FLOW_RUN WORKERS SCHEDULER`."""

import os
import signal
import sys
from pathlib import Path
from uuid import UUID

from flows.execution.process_tuning import tune_process
from flows.execution.subprocesses import follow_parent
from flows.tracking.server import prepare_environment


def carry_out(schedule: str, flow_run: str, workers: str, scheduler: str) -> None:
    from prefect import get_client
    from prefect.flow_engine import run_flow

    from flows.schedule.flow import quarterly_flow
    from flows.session import Options
    from flows.tracking.flow import wait_until_recorded
    from storage.readers.config.schedule_file import read_schedule

    flow = quarterly_flow(read_schedule(Path(schedule)), Options(int(workers) if workers else None, scheduler or None))
    with get_client(sync_client=True) as client:
        due = client.read_flow_run(UUID(flow_run))
    try:
        run_flow(flow, due, return_type="state")
    finally:
        wait_until_recorded(due.id)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a service may have been started with it ignored
    follow_parent(lambda: os.kill(os.getpid(), signal.SIGINT))
    tune_process()
    prepare_environment()
    carry_out(*sys.argv[1:])
