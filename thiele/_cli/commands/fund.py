"""`thiele fund`."""

from typing import Annotated

import typer

from thiele._cli.options import Assignments, Out, Overwrite, RunFile, carry_out_and_show, overrides


def fund(
    file: RunFile,
    out: Out,
    years: Annotated[int, typer.Option(metavar="N", min=1, max=100, help="The investor's horizon.")] = 10,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
) -> None:
    """Show what a run file's funds hold, and how that changes with the aversions to risk and to carbon."""
    from flows.fund import calculation
    from flows.session import Options

    carry_out_and_show(calculation(file, overrides(assignments), years), out, Options(overwrite=overwrite))
