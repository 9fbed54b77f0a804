"""This module defines the command `thiele scenarios`."""

from pathlib import Path
from typing import Annotated

import typer

from thiele._cli import terminal
from thiele._cli.options import Assignments, RunFile, overrides


def scenarios(
    file: RunFile,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write: .csv or .parquet.")],
    real_world: Annotated[bool, typer.Option("--real-world", help="Write the paths that hedging follows.")] = False,
    assignments: Assignments = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write the paths that a run values on, as a scenario file."""
    from flows.execution.plan import path_blocks
    from models.studies.scenario_export import Export
    from storage.output import scenario_file
    from storage.readers.config.run_file import read_run

    run = read_run(file, overrides(assignments))
    export, paths = Export(run, real_world=real_world), run.assumptions.simulation.paths
    terminal.warn(run.warnings)
    if any(fund.opening_price != 1 for fund in run.assumptions.market.funds):
        terminal.warn(["market.shock moves the accounts, not the paths, so the file does not hold it."])
    blocks = path_blocks(paths, export.timeline.steps * (len(export.indices) + 3))
    scenario_file.write(export.blocks(blocks), out, overwrite=overwrite, inputs=[file, *run.input_paths])
    kind, years = "real-world" if real_world else "valuation", export.timeline.dates[-1]
    terminal.say(f"{out}: {paths:,} {kind} scenarios of {', '.join(export.indices)}, to time {years:g}.")
