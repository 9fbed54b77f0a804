"""This module defines the command `thiele fund`."""

from typing import Annotated

import typer

from thiele._cli.options import Assignments, Output, RunFile, overrides
from thiele._cli.showing import carry_out_and_show


def fund(
    file: RunFile,
    output: Output,
    years: Annotated[int, typer.Option(metavar="N", min=1, max=100, help="The investor's horizon.")] = 10,
    assignments: Assignments = None,
) -> None:
    """Show what a run file's funds hold, and how that changes with the aversions to risk and to carbon."""
    from flows.studies.fund_design import calculation

    carry_out_and_show(calculation(file, overrides(assignments), years), output)
