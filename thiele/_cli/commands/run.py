"""This module defines the command `thiele run`."""

from thiele._cli.options import Assignments, Execution, RunFile, overrides
from thiele._cli.showing import carry_out_and_show


def run(file: RunFile, execution: Execution, assignments: Assignments = None) -> None:
    """Value a book, carry out each stage that the run file has a section for, and write the report."""
    from storage.readers.config.run_file import read_run

    checked = read_run(file, overrides(assignments))

    from flows.run import computation  # only now, so that wrong input is refused without waiting for Dask

    carry_out_and_show(computation(checked), execution, assignments)
