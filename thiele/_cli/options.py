"""Options that several commands share, and what is done with them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from flows.publishing import Calculation, Computation, Sweep
    from flows.session import Options

RunFile = Annotated[Path, typer.Argument(metavar="RUN.toml", help="The run file.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results, or s3://BUCKET/FOLDER.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local workers. By default one a core, or one for a small job.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster and start none.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key of the file to a TOML value. Repeatable."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results that the folder holds.")]
NoTrack = Annotated[bool, typer.Option("--no-track", help="The same computation without Prefect, for a quick look.")]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from storage.readers.toml import parse_assignment

    return dict(map(parse_assignment, assignments or []))


def carry_out_and_show(computation: "Computation | Calculation | Sweep", out: Path, options: "Options") -> None:
    from flows.publishing import carry_out
    from storage.folder import REPORT
    from storage.places import address
    from thiele._cli import terminal
    from thiele._cli.progress import progress_bar

    early = computation.attributes.get("warnings", [])
    terminal.warn(early)
    with progress_bar() as watcher:
        report = computation.report(carry_out(computation, out, options, watcher))
    terminal.show(table for table in report.tables if table.in_terminal)
    terminal.warn(warning for warning in report.warnings if warning not in early)
    terminal.say(f"Report: {address(out / REPORT)}")
