"""This module defines the command `thiele costs`."""

from pathlib import Path
from typing import Annotated

import typer

from thiele._cli.options import Assignments, Output, overrides
from thiele._cli.showing import carry_out_and_show


def costs(
    file: Annotated[Path, typer.Argument(metavar="COSTS.toml", help="A market, balance sheets, or both.")],
    output: Output,
    assignments: Assignments = None,
) -> None:
    """Find what management costs do to a market's price, and correct balance sheets that count them twice."""
    from flows.studies.management_costs import calculation

    carry_out_and_show(calculation(file, overrides(assignments)), output)
