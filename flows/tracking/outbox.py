"""Requests go to a Prefect server in order, from a thread of their own, so that no work ever waits for them."""

import threading
import time
from collections import deque
from collections.abc import Callable

import httpx
import prefect.results  # noqa: F401 - a request would import it, and the seconds would count as the server's silence
from prefect.client.orchestration import SyncPrefectClient
from prefect.exceptions import ObjectNotFound

from flows.tracking.server import Server

Request = Callable[[SyncPrefectClient], object]
SILENCE_SECONDS = 10  # after which a server counts as lost
_POLL_SECONDS = 1
_RETRIED = (httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS)


class Outbox:
    """The outbox queues requests and retries any that fails, so a server that comes back gets the whole record."""

    def __init__(self, server: Server, poll: Request, patience: float = 0) -> None:
        """Start sending. `poll` is sent each second while the queue is empty. `patience` allows a longer silence."""
        self._patience = patience
        self._server, self._poll = server, poll
        self._queue = deque[Request]()
        self._wake, self._closed = threading.Event(), False
        self._unanswered_since: float | None = None
        self._error: Exception | None = None
        self._refused: Exception | None = None
        threading.Thread(target=self._send_until_closed, args=[server.client()], daemon=True).start()

    def put(self, request: Request) -> None:
        """Queue a request, and return at once."""
        self._queue.append(request)
        self._wake.set()

    def flush(self, seconds: float) -> bool:
        """Wait until the queue is empty, the server is lost or `seconds` have passed. Return whether it is empty."""
        deadline = time.monotonic() + seconds
        while self._queue and not self.lost and time.monotonic() < deadline:
            time.sleep(0.02)
        return not self._queue

    def close(self) -> None:
        """Stop sending, without waiting for a request that is under way."""
        self._closed = True
        self._wake.set()

    @property
    def lost(self) -> bool:
        """Return whether the server has stopped or is suspended, or has left a request unanswered for too long."""
        since, process = self._unanswered_since, self._server.process
        if process and (not process.alive or process.frozen):
            return True
        return since is not None and time.monotonic() - since > max(self._patience, SILENCE_SECONDS)

    @property
    def failure(self) -> str | None:
        """Return what is wrong if the server is lost or has refused a request, and otherwise None."""
        if self.lost:
            return self._server.failure(self._error)
        return self._server.failure(self._refused) if self._refused else None

    def _send_until_closed(self, client: SyncPrefectClient) -> None:
        """Send the queued requests in order, and poll the server whenever the queue is empty."""
        with client:
            while not self._closed:
                self._wake.clear()
                while self._queue and not self._closed and self._send(self._queue[0], client):
                    self._queue.popleft()
                if self._error:
                    time.sleep(_POLL_SECONDS)
                if not (self._queue or self._closed):
                    self._send(self._poll, client)
                    self._wake.wait(_POLL_SECONDS)

    def _send(self, request: Request, client: SyncPrefectClient) -> bool:
        """Send one request, and return False if it failed in a way that trying again may mend."""
        self._unanswered_since = self._unanswered_since or time.monotonic()
        try:
            request(client)
        except Exception as error:  # whatever goes wrong here must not reach the work
            if is_passing(error):
                self._error = error
                return False
            self._refused = self._refused or (error.http_exc if isinstance(error, ObjectNotFound) else error)
        self._unanswered_since = self._error = None
        return True


def is_passing(error: Exception) -> bool:
    """Return whether an error is the network's or the server's own, and not a refusal of the request."""
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.is_server_error or error.response.status_code in _RETRIED
    return isinstance(error, httpx.TransportError)
