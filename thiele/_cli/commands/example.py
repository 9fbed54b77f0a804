"""This module defines the command `thiele example`."""

from pathlib import Path
from typing import Annotated

import typer

from storage.reports.document import Table
from thiele._cli import terminal


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave out to list the examples.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="By default, a folder of the example's name.")
    ] = None,
) -> None:
    """Copy a worked example out of the package, or list them."""
    from thiele import _examples

    if name is None:
        rows = [[name, about["description"]] for name, about in _examples.catalogue().items()]
        terminal.show([Table("Examples: thiele example NAME DIR", ["Name", "What it shows"], rows)])
        return
    folder = folder or Path(name)
    terminal.say(f"Copied to {folder}. Next:", *(f"  {command}" for command in _examples.copy(name, folder)))
