"""This module defines the command `thiele solve`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from thiele._cli import terminal
from thiele._cli.options import Assignments, RunFile, Scheduler, Workers, overrides
from thiele._cli.progress import progress_bar


def solve(
    file: RunFile,
    term: Annotated[str, typer.Argument(metavar="TERM", help="A number of the contract, such as fee.")],
    charge: Annotated[
        str | None, typer.Option(metavar="NAME", help="Make the guarantees' cost equal this charge instead.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save all rows as CSV, to full precision.")] = None,
    assignments: Assignments = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the CSV file if it exists.")] = False,
) -> None:
    """Find each policy's fair value of a term, such as a fee: the one at which its value equals its accounts."""
    from storage.output.atomic_file import atomic_file
    from storage.readers.config.run_file import read_run
    from storage.readers.config.source import Source
    from storage.readers.config.unknown_term import with_first_guess
    from storage.reports.fair_terms import conclusion, table, write_csv

    run = read_run(with_first_guess(Source.of(file, overrides(assignments)), term))
    terminal.warn(run.warnings)

    from flows.session import Options
    from flows.studies import fair_terms

    saving = atomic_file(out, overwrite=overwrite, inputs=[file, *run.input_paths]) if out else nullcontext()
    with saving as csv, progress_bar() as bar:
        found = fair_terms.solve(run, term, charge, Options(workers, scheduler), bar)
        if csv:
            write_csv(found, csv)
    terminal.show([table(found)])
    terminal.say(*conclusion(found), *([f"Saved: {out}"] if out else []))
