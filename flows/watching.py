"""Whoever follows a computation: a terminal, Prefect, or nobody."""

from storage.reports.document import Document


class Watcher:
    """Is told of progress. This one ignores it."""

    def begin(self, activity: str, work: int | None = None) -> None:
        """A new activity has started, with so much work in it if that is known."""

    def advance(self, work: int) -> None:
        """So much more of it is done. Called every second or so, even with none; it may raise to stop the work."""

    def tell(self, message: str) -> None:
        """Something that the user would want to know."""

    def show(self, report: Document) -> None:
        """The results are in."""
