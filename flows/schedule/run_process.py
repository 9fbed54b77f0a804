"""This module is the process of one scheduled run. Its one argument is the arguments of `carry_out`, as JSON."""

import _thread
import datetime
import json
import signal
import sys
from pathlib import Path
from uuid import UUID

from flows.execution.process_tuning import tune_process
from flows.execution.subprocesses import follow_parent
from models.errors import InputError, RunError

SKIPPED, FAILED = 3, 4  # exit statuses, from which the schedule records the end of a run that could not do so itself
SKIPPED_MESSAGE = "Nothing was computed: the folder holds this quarter's results already."


def carry_out(
    schedule: str, date: str, flow_run: str, url: str, local: bool, workers: int | None, scheduler: str | None
) -> int:
    """Value one quarter, record it in the flow run that the schedule has claimed, and return the exit status."""
    from flows.tracking.server import Server, prepare_environment

    prepare_environment()
    from prefect.states import Completed

    from flows.progress import Watcher
    from flows.schedule.quarter import value_quarter
    from flows.session import Options
    from flows.tracking.recorder import Recorder
    from storage.readers.config.schedule_file import read_schedule

    recorder = Recorder(Server(url, local), UUID(flow_run), Watcher())
    try:
        with recorder.running():
            recorder.confirm()  # it may have been cancelled while this process started
            file, day = read_schedule(Path(schedule)), datetime.date.fromisoformat(date)
            if value_quarter(file, day, Options(workers, scheduler), recorder, recorder.stage):
                return 0
            recorder.outcome = Completed(name="Skipped", message=SKIPPED_MESSAGE)
            return SKIPPED
    except (InputError, RunError) as error:
        print(" ".join(str(error).split()), file=sys.stderr)
        return FAILED


if __name__ == "__main__":
    for stop in (signal.SIGINT, signal.SIGTERM):  # a service may have been started with either ignored
        signal.signal(stop, signal.default_int_handler)
    follow_parent(_thread.interrupt_main)
    tune_process()
    sys.exit(carry_out(**json.loads(sys.argv[1])))
