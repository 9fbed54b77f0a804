"""`thiele run`."""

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
