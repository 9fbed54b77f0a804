"""This module carries out a computation, and shows it in the terminal."""

from typing import TYPE_CHECKING

from thiele._cli import terminal
from thiele._cli.options import Output
from thiele._cli.progress import progress_bar

if TYPE_CHECKING:
    from flows.publishing import DistributedJob, LocalJob, SweepJob


def carry_out_and_show(
    computation: "DistributedJob | LocalJob | SweepJob", output: Output, assignments: list[str] | None = None
) -> None:
    """Carry out a computation with a progress bar, and print its tables, its warnings and where its report is."""
    from flows.publishing import carry_out
    from storage.output.locations import location
    from storage.output.published_files import REPORT

    early = computation.attributes.get("warnings", [])
    terminal.warn(early)
    with progress_bar() as bar:
        results = carry_out(computation, output.out, output.options(assignments or ()), bar)
        report = bar.report or computation.report(results)
    terminal.show(table for table in report.tables if table.in_terminal)
    terminal.warn(warning for warning in report.warnings if warning not in early)
    terminal.say(f"Report: {location(output.out) / REPORT}")
