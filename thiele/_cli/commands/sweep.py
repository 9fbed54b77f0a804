"""This module defines the command `thiele sweep`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from thiele._cli.options import Assignments, Execution, overrides
from thiele._cli.progress import progress_bar
from thiele._cli.showing import carry_out_and_show


def sweep(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.toml", help="Names a run file, and holds the grid.")],
    execution: Execution,
    assignments: Assignments = None,
) -> None:
    """Carry out the same run over a grid of assumptions, into one store. --set changes the run file, or grid.KEY."""
    from storage.readers.config.sweep_file import read_sweep

    grid = read_sweep(file, overrides(assignments))

    from flows.sweep import flow

    with ExitStack() as stack:
        with progress_bar() as watcher:
            checked = stack.enter_context(flow.sweep(grid, watcher))
        carry_out_and_show(checked, execution, assignments)
