"""The recorder never waits for a Resume that cannot arrive."""

import threading
from types import SimpleNamespace
from unittest.mock import MagicMock
from uuid import uuid4

import httpx
import pytest

from flows.progress import Watcher
from flows.tracking.server import prepare_environment
from models.errors import RunError


@pytest.mark.slow
@pytest.mark.parametrize("status", [404, 401], ids=["deleted", "logged out"])
def test_a_paused_run_stops_once_the_server_refuses_to_give_its_state(status):
    prepare_environment()
    from prefect.client.schemas.objects import StateType
    from prefect.exceptions import ObjectNotFound

    from flows.tracking.recorder import Recorder

    refusal = httpx.HTTPStatusError("refused", request=None, response=httpx.Response(status))
    server, raised = MagicMock(process=None), []
    read = server.client().read_flow_run
    read.return_value = SimpleNamespace(state_type=StateType.PAUSED)

    class Refusing(Watcher):
        def tell(self, message):
            read.side_effect = ObjectNotFound(refusal) if status == 404 else refusal

    def run():
        recorder = Recorder(server, uuid4(), Refusing())
        try:
            with recorder.running():
                while True:
                    recorder.confirm()
        except RunError as error:
            raised.append(str(error))

    (thread := threading.Thread(target=run, daemon=True)).start()
    thread.join(60)
    assert ["was not resumed" in message for message in raised] == [True]
