"""`thiele run` and `thiele check`."""

from thiele._cli.options import (
    Assignments,
    NoTrack,
    Out,
    Overwrite,
    RunFile,
    Scheduler,
    Workers,
    carry_out_and_show,
    overrides,
)


def run(
    file: RunFile,
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
    no_track: NoTrack = False,
) -> None:
    """Value a book, carry out each stage that the run file has a section for, and write the report."""
    from storage.readers.run_file import read_run

    checked = read_run(file, overrides(assignments))

    from flows.run import computation
    from flows.session import Options

    carry_out_and_show(computation(checked), out, Options(workers, scheduler, not no_track, overwrite))


def check(file: RunFile, assignments: Assignments = None) -> None:
    """Read and validate everything, and print control totals and the size of the job. Computes nothing."""
    from storage.readers.run_file import read_run

    checked = read_run(file, overrides(assignments))

    from flows.run import attributes, planned
    from models.results.value import book_results
    from storage.reports.check import control_tables, size_table
    from thiele._cli import terminal

    terminal.warn(checked.warnings)
    sizes = {stage: (len(jobs), sum(job.size for job in jobs)) for stage, jobs in planned(checked).items()}
    terminal.show([*control_tables(book_results(checked).assign_attrs(attributes(checked))), size_table(sizes)])
    terminal.say("The input is valid.")
