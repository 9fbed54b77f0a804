"""This module deploys a schedule in Prefect, and carries out its runs. Import it after `prepare_environment`.

Prefect's own runner leaves its runs behind when it is killed, and knows nothing of quarters that it has missed.
"""

import datetime
import itertools
import json
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NoReturn
from uuid import UUID

import httpx
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterId
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectNotFound
from prefect.states import Completed, Crashed, Failed, Pending

from flows.execution.subprocesses import child
from flows.progress import Watcher
from flows.schedule import run_process
from flows.schedule.quarter import Parameters
from flows.session import Options
from flows.tracking.flow_runs import close, undo_late_requests
from flows.tracking.server import Server
from models.errors import InputError, RunError
from storage.output import folder
from storage.readers.config.schedule_file import ScheduleFile

_FLOW = "thiele-quarter"
_DESCRIPTION = "Value the book at a quarter-end. A finished quarter is never overwritten."
_POLL_SECONDS = 3
_GRACE_SECONDS = 15  # in which a run that is told to stop records that it has


class Service:
    """The service keeps one schedule deployed, and carries out its runs one at a time."""

    def __init__(self, schedule: ScheduleFile, server: Server, options: Options, watcher: Watcher) -> None:
        self._schedule, self._server, self._options, self._watcher = schedule, server, options, watcher
        self._client = server.client()
        self._unrecorded: dict[UUID, State[Any]] = {}  # how runs have ended, until the server has been told
        self._announced = ""

    def serve(self) -> NoReturn:
        """Carry out each run as it falls due. A silent server is waited for, unless it is ours and has stopped."""
        with self._client:
            try:
                deployment = self._deploy()
                self._catch_up(deployment)
            except httpx.HTTPError as error:
                raise RunError(self._server.failure(error)) from None
            answering = True
            while True:
                try:
                    self._record_endings()
                    undo_late_requests(self._client)
                    self._announce(deployment)
                    for due in self._client.get_scheduled_flow_runs_for_deployments([deployment], _now(), limit=1):
                        self._carry_out(self._client.read_flow_run(due.id))
                    self._record_endings()
                    answering = True
                except (httpx.HTTPError, ObjectNotFound) as error:
                    self._server.check_alive()
                    if answering:
                        self._watcher.warn(f"{self._server.failure(error)}; trying again.")
                    answering = False
                time.sleep(_POLL_SECONDS)

    def _deploy(self) -> UUID:
        """Create or update the deployment, and return its id. A schedule that was switched off stays off."""
        settings, name = self._schedule.settings, re.sub("[/%&><]", "-", self._schedule.name)
        try:
            cron = CronSchedule(cron=settings.cron, timezone=settings.timezone)
        except ValueError:
            advice = "Prefect cannot read this cron and timezone; use plainer ones"
            raise InputError(f"{self._schedule.path}: {advice}") from None
        active, paused = True, False
        with suppress(ObjectNotFound):
            earlier = self._client.read_deployment_by_name(f"{_FLOW}/{name}")
            active, paused = all(schedule.active for schedule in earlier.schedules), earlier.paused
        return self._client.create_deployment(
            self._client.create_flow_from_name(_FLOW),
            name,
            description=_DESCRIPTION,
            schedules=[DeploymentScheduleCreate(schedule=cron, active=active)],
            paused=paused,
            parameter_openapi_schema=Parameters.model_json_schema(),
            enforce_parameter_schema=True,
        )

    def _is_on(self, deployment: UUID) -> bool:
        """Return whether Prefect will schedule runs: neither the deployment nor its schedule is switched off."""
        found = self._client.read_deployment(deployment)
        return not found.paused and any(schedule.active for schedule in found.schedules)

    def _announce(self, deployment: UUID) -> None:
        """Say when the next run is, or that there will be none, whenever that changes."""
        if self._is_on(deployment):
            upcoming = next(self._schedule.times(_now()))
            news = f"The next run is at {upcoming:%Y-%m-%d %H:%M %Z}, for {self._schedule.valuation_date(upcoming)}."
        else:
            news = "Its schedule is switched off in Prefect, so only runs that are started by hand will be carried out."
        if news != self._announced:
            self._watcher.tell(f"Serving {self._schedule.name}. {news} Ctrl-C stops.")
            self._announced = news

    def _catch_up(self, deployment: UUID) -> None:
        """Start the runs that were missed or cut off. Prefect plans only 100 days ahead, and only while it is up."""
        client, runs = self._client, list[FlowRun]()
        ours = DeploymentFilter(id=DeploymentFilterId(any_=[deployment]))
        while page := client.read_flow_runs(deployment_filter=ours, offset=len(runs)):
            runs += page
        for run in runs:
            if run.state_type != StateType.PAUSED:  # it waits for Resume, which schedules it again
                close(client, run, Crashed(message="It was cut off when its schedule stopped."))
        now = _now()
        since = client.read_deployment(deployment).created if self._is_on(deployment) else None
        for date in missed(self._schedule, runs, since or now, now):
            with suppress(RunError):  # the run will say so, where it is seen
                if folder.finished(self._schedule.out(date)) is not None:
                    continue
            self._watcher.tell(f"The run for {date} was missed or cut off, so it starts now.")
            client.create_flow_run_from_deployment(deployment, parameters={"valuation_date": date.isoformat()})

    def _carry_out(self, run: FlowRun) -> None:
        """Carry out a run in a process of its own, so that one which exhausts the memory does not end the schedule."""
        claim: State[None] = Pending()
        claimed = self._client.set_flow_run_state(run.id, claim)
        if not (claimed.status.value == "ACCEPT" and claimed.state and claimed.state.is_pending()):
            return
        try:
            given = Parameters.model_validate(run.parameters)
        except ValueError:
            advice = "valuation_date must be a date such as 2026-09-30, and workers a whole number"
            self._unrecorded[run.id] = Failed(message=advice)
            return
        self._unrecorded[run.id] = Crashed(message="Its process could not be started.")
        date = given.valuation_date or self._schedule.valuation_date(run.expected_start_time or _now())
        self._client.set_flow_run_name(run.id, f"{self._schedule.name} at {date}")
        arguments = {
            "schedule": str(self._schedule.path),
            "date": date.isoformat(),
            "flow_run": str(run.id),
            "url": self._server.url,
            "local": self._server.local,
            "workers": self._options.workers if given.workers is None else given.workers,
            "scheduler": self._options.scheduler,
        }
        with child(run_process.__name__, json.dumps(arguments), grace=_GRACE_SECONDS) as process:
            while process.alive:
                time.sleep(0.5)
            self._unrecorded[run.id] = _state_after(process.status, process.last_output())

    def _record_endings(self) -> None:
        """Close each run whose process has ended, in case it could not do so itself, and say how it ended."""
        for flow_run, state in list(self._unrecorded.items()):
            with suppress(ObjectNotFound):  # somebody has deleted it
                close(self._client, self._client.read_flow_run(flow_run), state)
                ended = self._client.read_flow_run(flow_run)
                message = (ended.state and ended.state.message) or ""
                self._watcher.tell(f"{ended.name}: {ended.state_name}. {message}".strip())
            del self._unrecorded[flow_run]


def missed(
    schedule: ScheduleFile, runs: Iterable[FlowRun], since: datetime.datetime, now: datetime.datetime
) -> list[datetime.date]:
    """Return the dates that fell due with no run, or whose last run was cut off. A failed run waits for a person."""
    last: dict[datetime.date, StateType | None] = {
        schedule.valuation_date(time): None for time in itertools.takewhile(lambda t: t <= now, schedule.times(since))
    }
    for run in sorted(runs, key=lambda run: run.expected_start_time or now):
        with suppress(ValueError):  # its parameters name no date
            if (due := run.expected_start_time or now) <= now:
                given = Parameters.model_validate(run.parameters).valuation_date
                last[given or schedule.valuation_date(due)] = run.state_type
    cut_off = (None, StateType.CRASHED, StateType.PENDING, StateType.RUNNING)
    return sorted(date for date, state in last.items() if state in cut_off)


def _state_after(status: int | None, last_output: str) -> State[Any]:
    """Return the state of a run whose process has ended with this exit status."""
    match status:
        case 0:
            return Completed()
        case run_process.SKIPPED:
            return Completed(name="Skipped", message=run_process.SKIPPED_MESSAGE)
        case run_process.FAILED:
            return Failed(message=last_output)
        case _:
            return Crashed(message=f"Its process ended ({last_output}).")


def _now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)
