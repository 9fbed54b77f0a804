"""A cache of a few recent results, for arguments that hold arrays and so cannot be hashed."""

import hashlib
import pickle
from collections.abc import Callable
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Recent(Generic[Result]):
    """The results that were used most recently. Several threads may share it."""

    def __init__(self, most: int) -> None:
        self._most, self._results = most, dict[bytes, Result]()

    def get(self, source: object, compute: Callable[[], Result]) -> Result:
        """Return the result that was computed from an equal `source`, or else compute it."""
        key = hashlib.sha256(pickle.dumps(source)).digest()
        kept = self._results.pop(key, None)
        result = self._results[key] = compute() if kept is None else kept
        for old in list(self._results)[: -self._most]:
            self._results.pop(old, None)
        return result

    def clear(self) -> None:
        """Forget every result."""
        self._results.clear()
