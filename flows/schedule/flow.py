"""The flow that `thiele serve` deploys. Import this only after `prepare_environment`."""

import datetime
from dataclasses import replace

from prefect import Flow, flow, runtime
from prefect.client.schemas.objects import State

from flows import run
from flows.progress import Watcher
from flows.publishing import carry_out
from flows.session import Options
from flows.tracking.flow import watched
from models.errors import InputError
from storage.output import folder
from storage.output.locations import location
from storage.output.published_files import REPORT
from storage.readers.config.schedule_file import PLACEHOLDER, ScheduleFile


def quarterly_flow(schedule: ScheduleFile, options: Options) -> Flow[..., State | None]:
    def date_of(given: datetime.date | None) -> datetime.date:
        return given or schedule.valuation_date(runtime.flow_run.scheduled_start_time)

    def run_name() -> str:
        return f"{schedule.name} at {date_of(runtime.flow_run.parameters.get('valuation_date'))}"

    @flow(name="thiele-quarter", flow_run_name=run_name, persist_result=False)
    def quarter(valuation_date: datetime.date | None = None, workers: int | None = None) -> State | None:
        """Value the book at a quarter-end. A finished quarter is never overwritten.

        Args:
            valuation_date: By default, the last quarter-end before the scheduled time.
            workers: Local workers, in place of the number that the schedule is served with.
        """

        def work(watcher: Watcher) -> None:
            chosen = options if workers is None else replace(options, workers=workers)
            value_quarter(schedule, date_of(valuation_date), replace(chosen, in_flow=True), watcher)

        return watched(work, Watcher())

    return quarter


def value_quarter(schedule: ScheduleFile, date: datetime.date, options: Options, watcher: Watcher) -> None:
    out = schedule.out(date)
    if (held := folder.finished(out)) is not None:
        if held.get("valuation_date") != date.isoformat():
            raise InputError(
                f"{location(out)}: holds results that are not those of {date}; move them, or put {PLACEHOLDER} in out"
            )
        watcher.tell(f"{location(out)} already holds this quarter's results, which stay as they are.")
        return
    watcher.begin("Reading")
    # Corrected inputs replace the blocks of a failed attempt, with nobody there to ask for it.
    carry_out(run.computation(schedule.run(date)), out, replace(options, abandon=True), watcher)
    watcher.tell(f"Report: {location(out) / REPORT}")
