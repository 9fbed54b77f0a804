"""This is the command line. Commands import what they need when they run, so that `--help` is instant."""

import sys
from collections.abc import Sequence
from typing import NoReturn

from flows.execution.process_tuning import tune_process
from models.errors import InputError, RunError
from thiele._cli.interrupts import INTERRUPTED, stopping_cleanly
from thiele._cli.parser import app
from thiele._cli.terminal import complain


def program() -> NoReturn:
    """Run the `thiele` command, which has its process to itself, and exit."""
    tune_process()
    sys.exit(main())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0 for success, 2 for wrong input and 1 for any other failure."""
    try:
        with stopping_cleanly():
            app(arguments, prog_name="thiele")
    except SystemExit as leaving:
        if leaving.code != INTERRUPTED:
            return int(leaving.code or 0)
        complain("Stopped before the end. Earlier results are as they were, and the same command goes on from here.")
    except InputError as error:
        complain(*error.lines)
        return 2
    except RunError as error:
        complain(str(error))
    except MemoryError:
        complain("There is not enough memory for this run; use fewer paths, lines or workers.")
    return 1
