"""`thiele sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from thiele._cli.options import Assignments, NoTrack, Out, Overwrite, Scheduler, Workers, carry_out_and_show, overrides


def sweep(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.toml", help="Names a run file, and holds the grid.")],
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
    no_track: NoTrack = False,
) -> None:
    """Carry out the same run over a grid of assumptions, into one store. --set changes the run file, or grid.KEY."""
    from contextlib import ExitStack

    from storage.readers.sweep_file import read_sweep

    grid = read_sweep(file, overrides(assignments))

    from flows import sweep as flow
    from flows.session import Options
    from thiele._cli.progress import progress_bar

    options = Options(workers, scheduler, not no_track, overwrite)
    with ExitStack() as stack:
        with progress_bar() as watcher:
            checked = stack.enter_context(flow.sweep(grid, watcher))
        carry_out_and_show(checked, out, options)
