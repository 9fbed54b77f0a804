"""Record a computation as a Prefect flow with a task for each stage. Import this only after `prepare_environment`."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar
from uuid import UUID

from prefect import flow, get_client, runtime, settings, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from flows.session import Stage

Result = TypeVar("Result")
Part = TypeVar("Part")
_RECORDING_SECONDS = 15


def tracked(url: str, flow_name: str, run_name: str, body: Callable[[Stage], Result]) -> Result:
    flow_runs: list[UUID] = []
    stages: list[str] = []

    # Data travels in closures: Prefect would otherwise walk through, hash and store every argument.
    def stage(name: str, work: Callable[[], Part]) -> Part:
        @task(name=name, task_run_name=_literal(name), cache_policy=NO_CACHE, persist_result=False)
        def part() -> Part:
            return work()

        stages.append(name)
        return part()

    @flow(name=flow_name, flow_run_name=_literal(run_name), persist_result=False)
    def whole() -> Result:
        flow_runs.append(UUID(runtime.flow_run.id))
        return body(stage)

    _keep_the_terminal_quiet()
    with settings.temporary_settings({settings.PREFECT_API_URL: url}):
        try:
            return whole()
        finally:
            if flow_runs:
                _wait_until_recorded(flow_runs[0], len(stages))


def _literal(name: str) -> str:
    """Prefect reads braces in a run's name as a template."""
    return name.replace("{", "{{").replace("}", "}}")


def _keep_the_terminal_quiet() -> None:
    """Prefect's log still goes to its server. The terminal has our progress bar and our own messages."""
    for log in (logging.getLogger(), *map(logging.getLogger, ("prefect", "prefect.flow_runs", "prefect.task_runs"))):
        for handler in log.handlers:
            if type(handler).__name__ == "PrefectConsoleHandler":
                handler.setLevel(logging.CRITICAL)


def _wait_until_recorded(flow_run: UUID, stages: int) -> None:
    """Task runs reach the database through a queue, which is lost if a local server stops too soon."""
    deadline = time.monotonic() + _RECORDING_SECONDS
    APILogWorker.drain_all(timeout=_RECORDING_SECONDS)
    EventsWorker.drain_all(timeout=_RECORDING_SECONDS)
    ours = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run]))
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            recorded = client.read_task_runs(flow_run_filter=ours)
            if sum(bool(run.state and run.state.is_final()) for run in recorded) >= stages:
                return
            time.sleep(0.1)
