"""A computation reports its progress through these: to a terminal, to Prefect, or to nobody."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from storage.reports.document import Document

Result = TypeVar("Result")


class Watcher:
    """Receives a computation's progress. This base class ignores it."""

    def begin(self, activity: str, work: int | None = None) -> None:
        """Note that an activity has started, with its amount of work if that is known."""

    def advance(self, work: int) -> None:
        """Note that more work is done. This is called about once a second, and may raise to stop the computation."""

    def tell(self, message: str) -> None:
        """Pass a message on to the user."""

    def warn(self, message: str) -> None:
        """Tell the user of a fault that does not stop the computation."""
        self.tell(message)

    def confirm(self) -> None:
        """Allow the results to be published. This is the last call that may raise to stop the computation."""

    def show(self, report: Document) -> None:
        """Present the report of a finished computation."""


class StageRunner(Protocol):
    """Runs the stages of a computation, and may record each one."""

    def __call__(self, name: str, work: Callable[[], Result]) -> Result:
        """Call `work` as the stage of this name, and return its result."""


def unrecorded(name: str, work: Callable[[], Result]) -> Result:
    """Run a stage without recording it in Prefect."""
    return work()
