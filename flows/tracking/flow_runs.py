"""This module creates the flow run that records a command, and closes runs that have lost their process.

Import this only after `prepare_environment`.
"""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Any
from uuid import UUID, uuid4

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter, FlowRunFilterId
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed, Running

from flows.progress import Watcher
from flows.tracking.outbox import Outbox
from flows.tracking.recorder import TOO_LATE, Recorder
from flows.tracking.server import Server
from models.errors import RunError
from storage.output.checkpoints import Checkpoints

_FLOW_RUN = "flow"  # the checkpoint that names the latest attempt
_CREATE_SECONDS = 60
_REQUESTS_TO_STOP = (StateType.CANCELLING, StateType.PAUSED)
_BY_COMMAND = "Runs that were started by a command or from Python. They can be cancelled or paused here, not started."


def create_flow_run(
    server: Server, names: tuple[str, str], parameters: Mapping[str, Any], checkpoints: Checkpoints | None
) -> UUID:
    """Create a running flow run, and close the one that an earlier attempt left open. Raise `RunError` on failure.

    `names` are the flow's and this run's.
    """
    flow_name, run_name = names
    earlier = checkpoints.get(_FLOW_RUN) if checkpoints else None
    attempt = str(uuid4())  # so that a request which is repeated makes no second run
    created: list[UUID] = []

    def create(client: SyncPrefectClient) -> None:
        undo_late_requests(client)
        if earlier:
            with suppress(ObjectNotFound):  # another server recorded it
                why = "Its command ended without saying so here; a later run took up its work."
                close(client, client.read_flow_run(UUID(earlier)), Crashed(message=why))
        # The UI has buttons to cancel and pause a run only if the run belongs to a deployment.
        flow = client.create_flow_from_name(flow_name)
        deployment = client.create_deployment(
            flow, "command-line", description=_BY_COMMAND, enforce_parameter_schema=False
        )
        run = client.create_flow_run_from_deployment(
            deployment, name=run_name, parameters=dict(parameters), state=Running(), idempotency_key=attempt
        )
        created.append(run.id)

    with closing(Outbox(server, poll=lambda _: None, patience=_CREATE_SECONDS)) as outbox:
        server.wait_until_ready()
        outbox.put(create)
        outbox.flush(_CREATE_SECONDS)
        if not created:
            raise RunError(outbox.failure or server.failure(None))
    return created[0]


@contextmanager
def recording(server: Server, flow_run: UUID, watcher: Watcher, checkpoints: Checkpoints | None) -> Iterator[Recorder]:
    """Record this block in a command's flow run, and note that run among the checkpoints for a later attempt."""
    recorder = Recorder(server, flow_run, watcher)
    with recorder.running():
        if checkpoints:
            checkpoints.put(_FLOW_RUN, str(flow_run))
        if not server.local:
            watcher.tell(f"Follow it in Prefect: {server.page}/runs/flow-run/{flow_run}?tab=Logs")
        yield recorder


def close(client: SyncPrefectClient, run: FlowRun, state: State[Any]) -> None:
    """Give this final state to a run that has no process but still seems to be under way, and to its open stages."""
    if run.state_type in _REQUESTS_TO_STOP and _restore_ending(client, run):
        return
    if run.state_type == StateType.CANCELLING:
        state = state if state.is_completed() else Cancelled()
    elif run.state_type not in (StateType.PENDING, StateType.RUNNING, StateType.PAUSED):
        return
    for task_run in client.read_task_runs(flow_run_filter=FlowRunFilter(id=FlowRunFilterId(any_=[run.id]))):
        if task_run.state_type == StateType.RUNNING:
            client.set_task_run_state(task_run.id, state, force=True)
    client.set_flow_run_state(run.id, state, force=True)


def undo_late_requests(client: SyncPrefectClient) -> None:
    """Give their final states back to Thiele's runs that were cancelled or paused after they had ended.

    The UI forces either request on a run, even if that has ended while the dialog was open.
    """
    ours = FlowFilter.model_validate({"name": {"like_": "thiele-"}})
    stopping = FlowRunFilter.model_validate({"state": {"type": {"any_": _REQUESTS_TO_STOP}}})
    with suppress(httpx.HTTPError, ObjectNotFound):  # the next call will do it
        for run in client.read_flow_runs(flow_filter=ours, flow_run_filter=stopping):
            _restore_ending(client, run)


def _restore_ending(client: SyncPrefectClient, run: FlowRun) -> bool:
    """Restore the final state that a request to stop has replaced, and return whether there was one."""
    history = [state for state in client.read_flow_run_states(run.id) if state.type not in _REQUESTS_TO_STOP]
    last = max(history, key=lambda state: state.timestamp, default=None)
    if last is None or not last.is_final():
        return False
    message = TOO_LATE if last.name == "Completed" else last.message
    client.set_flow_run_state(run.id, State(type=last.type, name=last.name, message=message), force=True)
    return True
