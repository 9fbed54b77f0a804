"""This module defines the command `thiele check`."""

from thiele._cli import terminal
from thiele._cli.options import Assignments, RunFile, overrides


def check(file: RunFile, assignments: Assignments = None) -> None:
    """Read and validate everything, and print control totals and the size of the job. Computes nothing."""
    from storage.readers.config.run_file import read_run

    checked = read_run(file, overrides(assignments))

    from flows.run import attributes, planned
    from models.results.value import book_results
    from storage.reports.check import control_tables, size_table

    terminal.warn(checked.warnings)
    sizes = {stage: (len(jobs), sum(job.size for job in jobs)) for stage, jobs in planned(checked).items()}
    terminal.show(
        [*control_tables(checked, book_results(checked).assign_attrs(attributes(checked))), size_table(sizes)]
    )
    terminal.say("The input is valid.")
