"""The recorder mirrors a computation in a Prefect flow run, and obeys that run's Cancel, Pause and Resume.

The work does not run inside Prefect's engine, which waits for its server at each change of state. It only queues
requests here. Import this only after `prepare_environment`.
"""

import datetime
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import UUID, uuid4

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import LogCreate, StateCreate, TaskRunCreate
from prefect.client.schemas.objects import State, StateType
from prefect.states import Cancelled, Completed, Crashed, Failed, Running

from flows.progress import Result, Watcher
from flows.tracking import artifacts
from flows.tracking.outbox import Outbox, is_passing
from flows.tracking.server import Server
from models.errors import InputError, RunError
from storage.reports.document import Document

_LAST_LOOK_SECONDS = 3  # for a Cancel or a Pause, just before publishing
_FLUSH_SECONDS = 45  # for a server that is slow but keeps answering
_LOG_SECONDS = 30  # between lines of progress, if no tenth is completed sooner
TOO_LATE = "The request to stop came too late: the results had been published."
_GOES_ON = "running it again goes on from where it stopped"


class CancelledInPrefectError(RunError):
    """Somebody has cancelled the run in Prefect."""


@dataclass
class _Activity:
    """An activity is a piece of work whose progress is shown."""

    name: str
    work: int
    logged_at: float
    done: int = 0
    artifact: UUID | None = None
    shown: int = -1  # per cent

    @property
    def percent(self) -> int:
        return min(100 * self.done // self.work, 100)


class Recorder(Watcher):
    """This watcher passes everything on to another, and also records it in a flow run."""

    def __init__(self, server: Server, flow_run: UUID, also: Watcher) -> None:
        self.outcome: State[Any] = Completed()  # the state in which the run ends, unless it raises
        self._flow_run, self._also = flow_run, also
        self._activities: list[_Activity] = []
        self._task_run: UUID | None = None
        self._seen: StateType | None = None  # the run's state on the server
        self._warned = False
        self._outbox = Outbox(server, self._poll)

    def stage(self, name: str, work: Callable[[], Result]) -> Result:
        """Call `work`, and record it as a task run of this name."""
        self._obey()
        self._task_run = task_run = uuid4()
        begun = TaskRunCreate(
            id=task_run,
            name=name,
            flow_run_id=self._flow_run,
            task_key=name,
            dynamic_key=str(task_run),
            state=StateCreate(type=StateType.RUNNING, name="Running"),
        )
        self._outbox.put(lambda client: client.request("POST", "/task_runs/", json=begun.model_dump(mode="json")))
        state: State[Any] = Completed()
        try:
            return work()
        except BaseException as error:
            state = _state_after(error)
            raise
        finally:
            self._task_run = None
            self._outbox.put(lambda client: client.set_task_run_state(task_run, state, force=True))

    def begin(self, activity: str, work: int | None = None) -> None:
        self._obey()
        self._also.begin(activity, work)
        self._log(activity)
        if work:
            self._activities.append(_Activity(activity, work, time.monotonic()))

    def advance(self, work: int) -> None:
        self._obey()
        self._also.advance(work)
        if self._activities and work:
            activity = self._activities[-1]
            tenths = activity.percent // 10
            activity.done += work
            if activity.percent // 10 > tenths or time.monotonic() - activity.logged_at > _LOG_SECONDS:
                activity.logged_at = time.monotonic()
                self._log(f"{activity.name}: {activity.percent}%")

    def tell(self, message: str) -> None:
        self._also.tell(message)
        self._log(message)

    def confirm(self) -> None:
        """Read the run's state afresh, so that a Cancel or a Pause is obeyed before anything is published."""
        self._outbox.put(self._read_state)
        self._outbox.flush(_LAST_LOOK_SECONDS)
        self._obey()
        self._also.confirm()

    def show(self, report: Document) -> None:
        self._also.show(report)
        for warning in report.warnings:
            self._log(warning, logging.WARNING)
        for title, markdown in artifacts.report_parts(report):
            self._outbox.put(
                partial(artifacts.create, flow_run=self._flow_run, kind="markdown", title=title, data=markdown)
            )

    @contextmanager
    def running(self) -> Iterator[None]:
        """Record how this block ends as the run's final state, and wait a little for the server to take it all."""
        try:
            yield
        except BaseException as error:
            self.outcome = _state_after(error)
            level = logging.WARNING if self.outcome.is_cancelled() else logging.ERROR
            self._log(self.outcome.message or "", level)
            raise
        finally:
            try:
                self._outbox.put(self._send_progress)
                self._outbox.put(self._send_outcome)
                sent = self._outbox.flush(_FLUSH_SECONDS)
                self._warn_once(self._outbox.failure or (None if sent else "the Prefect server is too slow"))
            finally:
                self._outbox.close()

    def _obey(self) -> None:
        """Wait while the run is paused, and raise if it has been cancelled."""
        if self._seen == StateType.PAUSED:
            self._wait_for_resume()
        if self._seen in (StateType.CANCELLING, StateType.CANCELLED):
            raise CancelledInPrefectError(f"the run was cancelled in Prefect; {_GOES_ON}")
        self._warn_once(self._outbox.failure)

    def _wait_for_resume(self) -> None:
        """Wait until the run is resumed or cancelled. Raise `RunError` if the pause times out or the server is lost."""
        self.tell("Paused in Prefect. No more work starts until the run is resumed or cancelled there.")
        while self._seen == StateType.PAUSED and not self._outbox.lost:
            time.sleep(0.2)
        if self._seen == StateType.RUNNING:
            self.tell("Resumed.")
        elif self._seen not in (StateType.CANCELLING, StateType.CANCELLED):
            raise RunError(f"the run was paused in Prefect, and was not resumed; {_GOES_ON}")

    def _warn_once(self, failure: str | None) -> None:
        """Warn of the server's first failure, and of no later one."""
        if failure and not self._warned:
            self._warned = True
            self._also.warn(f"{failure}. The run is not affected, but its record in Prefect may be incomplete.")

    def _log(self, message: str, level: int = logging.INFO) -> None:
        """Queue a line for the log of the run, and of the stage that is under way."""
        line = LogCreate(
            name="thiele",
            level=level,
            message=message.encode(errors="replace").decode(),
            timestamp=datetime.datetime.now(datetime.UTC),
            flow_run_id=self._flow_run,
            task_run_id=self._task_run,
        )
        self._outbox.put(lambda client: client.create_logs([line]))

    # The methods below are called on the outbox's thread.

    def _poll(self, client: SyncPrefectClient) -> None:
        self._read_state(client)
        self._send_progress(client)

    def _read_state(self, client: SyncPrefectClient) -> None:
        """Note the run's state, and mark it as running if it is waiting for this process to take it up."""
        try:
            seen = client.read_flow_run(self._flow_run).state_type
        except Exception as error:
            if self._seen == StateType.PAUSED and not is_passing(error):
                self._seen = StateType.FAILED  # it was deleted or the login has lapsed, so no Resume can arrive
            raise
        if seen in (StateType.PENDING, StateType.SCHEDULED):  # Resume schedules a suspended run again
            client.set_flow_run_state(self._flow_run, Running(), force=True)
            seen = StateType.RUNNING
        self._seen = seen

    def _send_progress(self, client: SyncPrefectClient) -> None:
        """Bring each activity's progress bar up to date."""
        for activity in self._activities:
            if (percent := activity.percent) != activity.shown:
                if activity.artifact is None:
                    activity.artifact = artifacts.create(client, self._flow_run, "progress", activity.name, 0.0)
                artifacts.set_progress(client, activity.artifact, activity.name, percent)
                activity.shown = percent

    def _send_outcome(self, client: SyncPrefectClient) -> None:
        """Set the final state by force, since what really happened outranks a Cancel or a Pause that came too late."""
        seen = client.read_flow_run(self._flow_run).state_type
        if self.outcome.is_completed() and seen in (StateType.CANCELLING, StateType.CANCELLED, StateType.PAUSED):
            self.outcome.message = TOO_LATE
        client.set_flow_run_state(self._flow_run, self.outcome, force=True)


def _state_after(error: BaseException) -> State[Any]:
    """Return the Prefect state of a run or a stage that ended with this error."""
    message = str(error).encode(errors="replace").decode()
    if isinstance(error, CancelledInPrefectError):
        return Cancelled(message=f"Cancelled; {_GOES_ON}.")
    if isinstance(error, InputError | RunError):
        return Failed(message=message)
    if isinstance(error, Exception):
        return Failed(message=f"{type(error).__name__}: {message}")
    return Crashed(message=f"Its process was told to stop; {_GOES_ON}.")
