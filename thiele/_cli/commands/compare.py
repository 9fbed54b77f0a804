"""This module defines the command `thiele compare`."""

from pathlib import Path
from typing import Annotated

import typer

from thiele._cli.options import Execution
from thiele._cli.showing import carry_out_and_show


def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD_DIR", help="The results of the earlier run.")],
    new: Annotated[Path, typer.Argument(metavar="NEW_DIR", help="The results of the later run.")],
    execution: Execution,
    exits: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of policy_id, cause and optionally count, for lives that left."),
    ] = None,
) -> None:
    """Explain the movement in value and in solvency between two runs, by revaluing step by step."""
    from flows.studies.analysis_of_change import computation

    carry_out_and_show(computation(old, new, execution.out, exits), execution)
