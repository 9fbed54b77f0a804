"""`thiele compare`."""

from pathlib import Path
from typing import Annotated

import typer

from thiele._cli.options import NoTrack, Out, Overwrite, Scheduler, Workers, carry_out_and_show


def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD_DIR", help="The results of the earlier run.")],
    new: Annotated[Path, typer.Argument(metavar="NEW_DIR", help="The results of the later run.")],
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    no_track: NoTrack = False,
) -> None:
    """Explain the change in value between two runs, by revaluing step by step."""
    from flows.comparison import computation
    from flows.session import Options

    carry_out_and_show(computation(old, new, out), out, Options(workers, scheduler, not no_track, overwrite))
