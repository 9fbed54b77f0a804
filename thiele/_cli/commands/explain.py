"""This module defines the command `thiele explain`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from thiele._cli import terminal
from thiele._cli.options import Assignments, RunFile, overrides


def explain(
    file: RunFile,
    policy_id: Annotated[str, typer.Argument(metavar="POLICY_ID", help="As in the policy file.")],
    path: Annotated[
        int | None, typer.Option(metavar="N", help="Follow the valuation's path N, from 1, and not the central path.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the steps as CSV, to full precision.")] = None,
    assignments: Assignments = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the CSV file if it exists.")] = False,
) -> None:
    """Show one policy's cash flows, step by step."""
    from models.studies import explanation
    from storage.output.atomic_file import atomic_file
    from storage.readers.config.run_file import read_run
    from storage.reports.explanation import conclusion, tables, write_csv

    checked = read_run(file, overrides(assignments))
    with atomic_file(out, overwrite=overwrite, inputs=[file, *checked.input_paths]) if out else nullcontext() as csv:
        explained = explanation.explain(checked, policy_id, path)
        if csv:
            write_csv(explained, csv)
    terminal.warn(checked.warnings)
    terminal.show(tables(explained))
    terminal.say(*conclusion(explained), *([f"Saved: {out}"] if out else []))
