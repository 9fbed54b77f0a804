"""Record a computation as a Prefect flow with a task for each stage. Import this only after `prepare_environment`."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar
from uuid import UUID

import httpx
from prefect import flow, get_client, runtime, settings, task
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.events.worker import EventsWorker
from prefect.exceptions import CancelledRun, ObjectNotFound
from prefect.flow_engine import run_flow
from prefect.logging.handlers import APILogWorker
from prefect.states import Cancelled, Crashed, Pending

from flows.progress import StageRunner, Watcher
from flows.tracking.progress import CancelledInPrefect, live
from models.errors import RunError
from storage.output.checkpoints import Checkpoints

Result = TypeVar("Result")
_RECORDING_SECONDS = 15
_FLOW_RUN = "flow"  # the checkpoint that names the latest attempt
_BY_COMMAND = "Runs that were started by a command or from Python. They can be cancelled here, but not started."
_stages: dict[str, int] = {}  # begun, by flow run


def as_task(name: str, work: Callable[[], Result]) -> Result:
    """Run a stage as a Prefect task. Data travels in closures, or Prefect would walk through, hash and store it."""
    results: list[Result] = []

    @task(name=name, task_run_name=_literal(name), cache_policy=NO_CACHE, persist_result=False)
    def part() -> None:
        results.append(work())

    _stages[runtime.flow_run.id] = _stages.get(runtime.flow_run.id, 0) + 1
    part()
    return results.pop()


def watched(work: Callable[[Watcher], object], watcher: Watcher) -> State | None:
    """The body of a flow."""
    _stages[runtime.flow_run.id] = 0
    try:
        with live(watcher) as shown:
            work(shown)
    except CancelledInPrefect as error:
        return Cancelled(message=str(error))
    return None


def tracked(
    url: str,
    names: tuple[str, str],
    body: Callable[[StageRunner, Watcher], Result],
    watcher: Watcher,
    checkpoints: Checkpoints | None,
) -> Result:
    results: list[Result] = []
    flow_name, run_name = names

    @flow(name=flow_name, persist_result=False)
    def whole() -> State | None:
        return watched(lambda shown: results.append(body(as_task, shown)), watcher)

    with talking_to(url):
        with get_client(sync_client=True) as client:
            # The UI has a button to cancel a run only if the run belongs to a deployment.
            deployment = client.create_deployment(client.create_flow(whole), "command-line", description=_BY_COMMAND)
            flow_run = client.create_flow_run_from_deployment(deployment, name=run_name, state=Pending())
            if checkpoints:
                _take_over(client, checkpoints, flow_run.id)
        try:
            run_flow(whole, flow_run)
        except CancelledRun:
            raise CancelledInPrefect from None
        finally:
            wait_until_recorded(flow_run.id)
    return results.pop()


def _take_over(client: SyncPrefectClient, checkpoints: Checkpoints, flow_run: UUID) -> None:
    """A killed command cannot say that it has stopped, but whoever holds its folder next can."""
    if earlier := checkpoints.get(_FLOW_RUN):
        with suppress(ObjectNotFound):  # another server recorded it
            close(client, client.read_flow_run(UUID(earlier)), "Its command was killed; a later run took up its work.")
    checkpoints.put(_FLOW_RUN, str(flow_run))


def close(client: SyncPrefectClient, run: FlowRun, why: str) -> None:
    """A run with no process must not seem to be under way."""
    if run.state_type in (StateType.PENDING, StateType.RUNNING):
        client.set_flow_run_state(run.id, Crashed(message=why), force=True)
    elif run.state_type == StateType.CANCELLING:
        client.set_flow_run_state(run.id, Cancelled(), force=True)


@contextmanager
def talking_to(url: str) -> Iterator[None]:
    _keep_the_terminal_quiet()
    try:
        with settings.temporary_settings({settings.PREFECT_API_URL: url}):
            yield
    except httpx.HTTPError as error:
        raise RunError(
            f"the Prefect server at {url} failed ({str(error).partition(chr(10))[0] or type(error).__name__}); "
            "check that it runs, and PREFECT_API_AUTH_STRING or PREFECT_API_KEY if it asks for one"
        ) from None


def _literal(name: str) -> str:
    """Prefect reads braces in a run's name as a template."""
    return name.replace("{", "{{").replace("}", "}}")


def _keep_the_terminal_quiet() -> None:
    """Prefect's log still goes to its server. The terminal has our progress bar and our own messages."""
    for log in (logging.getLogger(), *map(logging.getLogger, ("prefect", "prefect.flow_runs", "prefect.task_runs"))):
        for handler in log.handlers:
            if type(handler).__name__ == "PrefectConsoleHandler":
                handler.setLevel(logging.CRITICAL)


def wait_until_recorded(flow_run: UUID) -> None:
    """Task runs reach the database through a queue, which is lost if a local server stops too soon."""
    deadline, stages = time.monotonic() + _RECORDING_SECONDS, _stages.pop(str(flow_run), 0)
    APILogWorker.drain_all(timeout=_RECORDING_SECONDS)
    EventsWorker.drain_all(timeout=_RECORDING_SECONDS)
    ours = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run]))
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            recorded = client.read_task_runs(flow_run_filter=ours)
            if sum(bool(run.state and run.state.is_final()) for run in recorded) >= stages:
                return
            time.sleep(0.1)
