"""This module defines the command `thiele design`."""

from pathlib import Path
from typing import Annotated

import typer

from thiele._cli.options import Assignments, Execution, overrides
from thiele._cli.showing import carry_out_and_show


def design(
    file: Annotated[Path, typer.Argument(metavar="DESIGN.toml", help="Rates, an equity and the contracts.")],
    execution: Execution,
    assignments: Assignments = None,
) -> None:
    """Solve contracts that pay according to their own portfolio, and prove each investment rule by simulation."""
    from storage.readers.config.design_file import read_design

    checked = read_design(file, overrides(assignments))

    from flows.studies.self_hedging import computation

    carry_out_and_show(computation(checked), execution, assignments)
