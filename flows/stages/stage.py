"""What a stage of a run must say, and what it is given."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import xarray as xr

from flows.execution.jobs import Job
from flows.session import Session
from models.run import Run

Outcome = TypeVar("Outcome")


@dataclass
class Context:
    """A run in progress: its inputs, its workers, and what its earlier stages have found."""

    run: Run
    session: Session
    results: xr.Dataset = field(default_factory=xr.Dataset)
    _outcomes: dict[type, Any] = field(default_factory=dict)

    def keep(self, outcome: object) -> None:
        """Keep an object for later stages, which ask for it by its type."""
        self._outcomes[type(outcome)] = outcome

    def __getitem__(self, kind: type[Outcome]) -> Outcome:
        """Return what a stage that this one needs has kept."""
        outcome: Outcome = self._outcomes[kind]
        return outcome

    def get(self, kind: type[Outcome]) -> Outcome | None:
        """Return what an optional stage has kept, or None if it did not run."""
        return self._outcomes.get(kind)

    def add(self, parts: Iterable[xr.Dataset]) -> None:
        """Add a stage's variables to the results. Its `warnings` attribute goes before the earlier warnings."""
        variables, warnings = dict(self.results.variables), self.results.attrs.get("warnings", [*self.run.warnings])
        for part in parts:
            variables |= part.variables
            warnings = [*part.attrs.get("warnings", ()), *warnings]
        self.results = xr.Dataset(variables, attrs={"warnings": warnings})


@dataclass(frozen=True)
class Stage:
    """One stage of a run. Prefect shows it as a task, and `thiele check` lists the size of its jobs."""

    name: str
    compute: Callable[[Context], Iterable[xr.Dataset]]
    asked_for: Callable[[Run], object] = lambda run: True
    jobs: Callable[[Run], Sequence[Job[Any]]] | None = None  # those that `compute` will give the workers
    needs: tuple["Stage", ...] = ()  # which then run before it, asked for or not
