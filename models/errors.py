"""This module defines Thiele's exceptions, and collects faults in the input so that the user sees them all at once."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

FAULTS_SHOWN = 20


class InputError(ValueError):
    """This is raised when the input is wrong.

    Each of `faults` says where a fault is and what to do about it. `count` includes the faults too many to list.
    """

    def __init__(self, *faults: str, count: int = 0) -> None:
        super().__init__(*faults)
        self.faults = faults[:FAULTS_SHOWN]
        self.count = max(count, len(faults))

    @property
    def lines(self) -> list[str]:
        """Return the message as lines: the fault itself if there is one, or else a heading and a list."""
        if self.count == 1:
            return [self.faults[0]]
        unlisted = [f"  ... and {self.count - len(self.faults):,} more"] if self.count > len(self.faults) else []
        return [f"{self.count:,} faults in the input:", *(f"  {fault}" for fault in self.faults), *unlisted]

    def __str__(self) -> str:
        return "\n".join(self.lines)


class RunError(RuntimeError):
    """This is raised when the input is right but the run cannot go on. The message says why."""


class Findings:
    """`Findings` collects faults, which stop a run, and warnings, which are stored with its results."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._faults: list[str] = []
        self._count = 0

    def add(self, *faults: str, count: int = 0) -> None:
        """Record faults. `count` says how many there are in all, if these are only the first."""
        new = [fault for fault in faults if fault not in self._faults]
        self._faults += new
        self._count += max(count, len(faults)) - (len(faults) - len(new))

    def warn(self, warning: str) -> None:
        """Record a warning, unless the same one is already recorded."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    @contextmanager
    def collecting(self, prefix: str = "") -> Iterator[None]:
        """Record an `InputError` raised inside, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.add(*(prefix + fault for fault in error.faults), count=error.count)

    def error(self) -> InputError:
        """Return an `InputError` that lists the faults recorded so far."""
        return InputError(*self._faults, count=self._count)

    def stop_if_faulty(self) -> None:
        """Raise an `InputError` if any fault has been recorded."""
        if self._count:
            raise self.error()


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown word, which gives the nearest known word and all the choices."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.7)
    listed = ", ".join(choices[:60]) + (", ..." if len(choices) > 60 else "")
    return (f"did you mean {by_lower_case[nearest[0]]!r}? " if nearest else "") + f"Known: {listed or 'none'}"
