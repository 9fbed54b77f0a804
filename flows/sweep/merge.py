"""A sweep's points are joined into one store: by workers that reach the output folder, or else by the client."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller

from flows.execution.jobs import Job, Result
from flows.session import Session
from storage.output.sweep_layout import Array, Layout
from storage.output.sweep_store import SweepStore

_TASKS = 8  # of work that is quick unless the store is large
_MOST_SURVEYED = 500  # points in one job


def survey(session: Session, store: SweepStore, points: int) -> tuple[Layout, list[int]]:
    """Return the layout of all points, and the numbers of those that are missing or damaged."""
    step = min(-(-points // _TASKS), _MOST_SURVEYED)
    actions = [methodcaller("survey", range(points)[first : first + step]) for first in range(0, points, step)]
    layout, lost = Layout(), []
    for more, more_lost in _perform(session, "Verifying points", store, actions):
        layout.extend(more)
        lost += more_lost
    return layout, lost


def join(session: Session, store: SweepStore, swept: Mapping[str, Array], layout: Layout) -> None:
    """Create the store, fill it from the points' files, and give each variable its checksum."""
    regions, names = store.lay_out(swept, layout), list(layout.variables)
    list(_perform(session, "Joining points", store, [methodcaller("fill", layout, region) for region in regions]))
    list(_perform(session, "Taking checksums", store, [methodcaller("seal", names[n::_TASKS]) for n in range(_TASKS)]))


def _perform(
    session: Session, activity: str, store: SweepStore, actions: Sequence[Callable[[SweepStore], Result]]
) -> Iterator[Result]:
    """Yield each action's result on the store: from a worker, or from this process if the worker cannot reach it."""
    session.watcher.begin(activity, len(actions))
    tasks = [StoreTask(store, action) for action in actions]
    for action, done in zip(actions, session.cluster.results(tasks, session.watcher), strict=True):
        yield done[0] if done else action(store)


@dataclass(frozen=True)
class StoreTask(Job[tuple[Result] | None]):
    """This job acts on a sweep's store. Its result is None if the worker cannot reach the output folder."""

    store: SweepStore
    action: Callable[[SweepStore], Result]

    @property
    def size(self) -> int:
        return 1

    def run(self) -> tuple[Result] | None:
        return self.store.if_reachable(self.action)
