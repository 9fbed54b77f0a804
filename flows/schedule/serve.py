"""Keep a schedule deployed in Prefect, and carry out its runs one at a time. Import after `prepare_environment`.

Prefect's own runner leaves its runs behind when it is killed, and knows nothing of quarters that it has missed.
"""

import datetime
import itertools
import re
import time
from collections.abc import Callable, Iterable
from typing import NoReturn
from uuid import UUID, uuid4

import httpx
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterId
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectNotFound
from prefect.states import Pending

from flows.execution.subprocesses import child
from flows.progress import Watcher
from flows.schedule.flow import quarterly_flow
from flows.session import Options
from flows.tracking.flow import close, talking_to
from models.errors import InputError, RunError
from storage.output import folder
from storage.readers.config.schedule_file import ScheduleFile

_SECONDS_BETWEEN_LOOKS = 3


def serve(
    schedule: ScheduleFile, url: str, options: Options, watcher: Watcher, check: Callable[[], object]
) -> NoReturn:
    """`check` raises if the server has stopped for good. Any other silence is waited out."""
    with talking_to(url), get_client(sync_client=True) as client:
        deployment = _deploy(client, schedule)
        _catch_up(client, deployment, schedule, watcher)
        upcoming = next(schedule.times(_now()))
        watcher.tell(
            f"Serving {schedule.name}. The next run is at {upcoming:%Y-%m-%d %H:%M %Z},"
            f" for {schedule.valuation_date(upcoming)}. Ctrl-C stops."
        )
        answering = True
        while True:
            try:
                for due in client.get_scheduled_flow_runs_for_deployments([deployment], _now(), limit=1):
                    _carry_out(client, due.id, url, schedule, options, watcher)
                answering = True
            except (httpx.HTTPError, ObjectNotFound) as error:
                check()
                if answering:
                    watcher.tell(f"The Prefect server at {url} failed ({type(error).__name__}); trying again.")
                answering = False
            time.sleep(_SECONDS_BETWEEN_LOOKS)


def _deploy(client: SyncPrefectClient, schedule: ScheduleFile) -> UUID:
    flow, settings = quarterly_flow(schedule, Options()), schedule.settings
    try:
        cron = CronSchedule(cron=settings.cron, timezone=settings.timezone)
    except ValueError:
        raise InputError(f"{schedule.path}: Prefect cannot read this cron and timezone; use plainer ones") from None
    return client.create_deployment(
        client.create_flow(flow),
        re.sub("[/%&><]", "-", schedule.name),
        description=flow.description.partition("\n")[0] if flow.description else None,
        schedules=[DeploymentScheduleCreate(schedule=cron)],
        parameter_openapi_schema=flow.parameters.model_dump_for_openapi(),
        enforce_parameter_schema=True,
    )


def _catch_up(client: SyncPrefectClient, deployment: UUID, schedule: ScheduleFile, watcher: Watcher) -> None:
    """Prefect plans only 100 days ahead, and only while its server is up."""
    ours, runs = DeploymentFilter(id=DeploymentFilterId(any_=[deployment])), list[FlowRun]()
    while page := client.read_flow_runs(deployment_filter=ours, offset=len(runs)):
        runs += page
    for run in runs:
        close(client, run, "It was cut off when its schedule stopped.")
    now, since = _now(), client.read_deployment(deployment).created
    for date in missed(schedule, runs, since or now, now):
        try:
            if folder.finished(schedule.out(date)) is not None:
                continue
        except RunError:
            pass  # the run will say so, where it is seen
        watcher.tell(f"The run for {date} was missed or cut off, so it starts now.")
        client.create_flow_run_from_deployment(deployment, parameters={"valuation_date": date.isoformat()})


def missed(
    schedule: ScheduleFile, runs: Iterable[FlowRun], since: datetime.datetime, now: datetime.datetime
) -> list[datetime.date]:
    """The dates that fell due with no run, or whose last run was cut off. One that failed waits for a person."""
    last: dict[datetime.date, StateType | None] = {
        schedule.valuation_date(time): None for time in itertools.takewhile(lambda t: t <= now, schedule.times(since))
    }
    for run in sorted(runs, key=lambda run: run.expected_start_time or now):
        if (due := run.expected_start_time or now) <= now:
            given = run.parameters.get("valuation_date")
            last[datetime.date.fromisoformat(given) if given else schedule.valuation_date(due)] = run.state_type
    cut_off = (None, StateType.CRASHED, StateType.PENDING, StateType.RUNNING)
    return sorted(date for date, state in last.items() if state in cut_off)


def _carry_out(
    client: SyncPrefectClient, flow_run: UUID, url: str, schedule: ScheduleFile, options: Options, watcher: Watcher
) -> None:
    """In a process of its own, so that a run which exhausts the memory does not end the schedule."""
    claim: State[None] = Pending()
    claim.state_details.transition_id = uuid4()
    claimed = client.set_flow_run_state(flow_run, claim)
    if not (claimed.status.value == "ACCEPT" and claimed.state and claimed.state.is_pending()):
        return
    arguments = str(schedule.path), str(flow_run), str(options.workers or ""), options.scheduler or ""
    with child("flows.schedule.run_process", *arguments, environment={"PREFECT_API_URL": url}) as process:
        while process.alive:
            time.sleep(0.5)
        last_words = process.last_words()
    close(client, client.read_flow_run(flow_run), f"Its process ended ({last_words}).")
    ended = client.read_flow_run(flow_run)
    watcher.tell(f"{ended.name}: {ended.state_name}. {(ended.state and ended.state.message) or ''}".strip())


def _now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)
