"""`thiele design`."""

from pathlib import Path
from typing import Annotated

import typer

from thiele._cli.options import Assignments, NoTrack, Out, Overwrite, Scheduler, Workers, carry_out_and_show, overrides


def design(
    file: Annotated[Path, typer.Argument(metavar="DESIGN.toml", help="Rates, an equity and the contracts.")],
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
    no_track: NoTrack = False,
) -> None:
    """Solve contracts that pay according to their own portfolio, and prove each investment rule by simulation."""
    from storage.readers.design_file import read_design

    checked = read_design(file, overrides(assignments))

    from flows.design import computation
    from flows.session import Options

    carry_out_and_show(computation(checked), out, Options(workers, scheduler, not no_track, overwrite))
