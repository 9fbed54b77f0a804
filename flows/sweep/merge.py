"""Join a sweep's points into one store. Workers do it where they reach the output folder, and the client where not."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller

from flows.execution.jobs import Job, Result
from flows.session import Session
from storage.output.sweep_layout import Array, Layout
from storage.output.sweep_store import SweepStore

_SHARES = 8  # of work that is quick unless the store is large
_MOST_SURVEYED = 500  # points in one job


def survey(session: Session, grid: SweepStore, points: int) -> tuple[Layout, list[int]]:
    """The layout of all points, and those that are missing or damaged."""
    step = min(-(-points // _SHARES), _MOST_SURVEYED)
    acts = [methodcaller("survey", range(points)[first : first + step]) for first in range(0, points, step)]
    layout, lost = Layout(), []
    for more, more_lost in _done(session, "Verifying points", grid, acts):
        layout.extend(more)
        lost += more_lost
    return layout, lost


def join(session: Session, grid: SweepStore, swept: Mapping[str, Array], layout: Layout) -> None:
    regions, names = grid.lay_out(swept, layout), list(layout.variables)
    list(_done(session, "Joining points", grid, [methodcaller("fill", layout, region) for region in regions]))
    list(_done(session, "Taking checksums", grid, [methodcaller("seal", names[n::_SHARES]) for n in range(_SHARES)]))


def _done(
    session: Session, activity: str, grid: SweepStore, acts: Sequence[Callable[[SweepStore], Result]]
) -> Iterator[Result]:
    session.watcher.begin(activity, len(acts))
    errands = [_Errand(grid, act) for act in acts]
    for act, done in zip(acts, session.cluster.results(errands, session.watcher), strict=True):
        yield done[0] if done else act(grid)


@dataclass(frozen=True)
class _Errand(Job[tuple[Result] | None]):
    grid: SweepStore
    act: Callable[[SweepStore], Result]

    @property
    def size(self) -> int:
        return 1

    def run(self) -> tuple[Result] | None:
        return self.grid.if_reachable(self.act)
