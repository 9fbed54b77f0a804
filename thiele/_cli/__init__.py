"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import importlib
import os
import pkgutil
import signal
import sys
import threading
from collections.abc import Sequence

import typer

from models.errors import InputError, RunError
from thiele._cli import commands

app = typer.Typer(
    help="Value, hedge and capitalise a book of unit-linked life policies with guarantees.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in pkgutil.iter_modules(commands.__path__):
    app.command()(getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), module.name))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"thiele {version('thiele')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
) -> None:
    pass


def _repeat_a_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an interrupt that lands in a garbage collector's callback, and Dask installs one."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGTERM)).start()
    else:
        sys.__unraisablehook__(lost)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 is success, 2 is wrong input, and 1 is any other failure."""
    from thiele._cli.terminal import complain

    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    earlier_hook, sys.unraisablehook = sys.unraisablehook, _repeat_a_lost_interrupt
    try:
        app(arguments, prog_name="thiele")
    except SystemExit as leaving:
        if leaving.code != 128 + signal.SIGINT:
            return int(leaving.code or 0)
        complain("Stopped before the end. Earlier results are as they were, and the same command goes on from here.")
    except InputError as error:
        complain(*error.lines)
        return 2
    except RunError as error:
        complain(str(error))
    except MemoryError:
        complain("There is not enough memory for this run; use fewer paths, lines or workers.")
    finally:
        signal.signal(signal.SIGTERM, earlier)
        sys.unraisablehook = earlier_hook
    return 1
