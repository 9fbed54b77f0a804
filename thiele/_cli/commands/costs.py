"""`thiele costs`."""

from pathlib import Path
from typing import Annotated

import typer

from thiele._cli.options import Assignments, Out, Overwrite, carry_out_and_show, overrides


def costs(
    file: Annotated[Path, typer.Argument(metavar="COSTS.toml", help="A market, balance sheets, or both.")],
    out: Out,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
) -> None:
    """Find what management costs do to a market's price, and correct balance sheets that count them twice."""
    from flows.costs import calculation
    from flows.session import Options

    carry_out_and_show(calculation(file, overrides(assignments)), out, Options(overwrite=overwrite))
