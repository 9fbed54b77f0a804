"""Turn the arguments of the public functions into what the readers take, and word their errors for Python."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from models.errors import InputError, RunError
from models.run import Run
from storage.readers.config import run_file
from storage.readers.config.source import Source
from storage.readers.files import File
from storage.readers.tables.frames import file_of_frame

Location: TypeAlias = str | os.PathLike[str]
Settings: TypeAlias = Location | Mapping[str, Any]
RunLike: TypeAlias = Run | Settings
TableLike: TypeAlias = "Location | pd.DataFrame | pd.Series[Any]"

_OPTIONS = "carbon|country|currency|curve|date-format|model|moneyness|out|path|rates|savings-rate|scheduler|terms?"
_IN_PYTHON = {
    "a date without quotes, such as 2026-09-30": "a date, such as datetime.date(2026, 9, 30)",
    "true or false, without quotes": "True or False",
    r"(?<=number), without quotes": "",
    "expected text in quotes": "expected a string",
    "a list in square brackets|a list of one or more values in square brackets": "a list or an array",
    r"(?<=policies: )expected a string": "expected a DataFrame or a file's path",
    r"(?<=a list or an array; found )'[^']*\(DataFrame \w+\)'": (
        "a DataFrame, so give its .to_numpy() for a matrix, or its .to_dict('records') for a list of entries"
    ),
    "a table of keys and values": "a mapping",
    "; found a table$": "; found a mapping",
    r"(?<=; found )(true|false)$": lambda match: match[0].title(),
    r"\b(add|remove) \[([\w.]+)\]": r"\1 the key '\2'",
    r'a line such as ("[\w.]+") = ': r"an entry such as \1: ",
    r"--(overwrite|returns)\b": r"\1=True",
    r"--no-track\b": "track=False",
    r"--column\b": "columns",
    rf"--({_OPTIONS}|since|until|years|charge)\b": lambda match: match[1].replace("-", "_"),
    "the same command": "the same call",
}


def in_python_terms(message: str) -> str:
    """Return a message with Python's words in place of those of TOML and of the command line."""
    for pattern, replacement in _IN_PYTHON.items():
        message = re.sub(pattern, replacement, message)  # type: ignore[call-overload]
    return message


@contextmanager
def python_errors() -> Iterator[None]:
    """Reword the errors that are raised inside, except for the faults of a TOML file, and drop our own traceback."""
    try:
        yield
    except InputError as error:
        faults = (fault if re.match(r"[^\n]*?\.toml: ", fault) else in_python_terms(fault) for fault in error.faults)
        raise InputError(*faults, count=error.count) from None
    except RunError as error:
        raise RunError(in_python_terms(str(error))) from error.__cause__


@dataclass(frozen=True)
class _Origin:
    """The settings behind a run, from which `Run.changed` reads it again."""

    source: Source

    def changed(self, changes: Mapping[str, Any]) -> Run:
        with python_errors():
            return run_of(self.source.changed(changes))


def source_of(given: RunLike, overrides: Mapping[str, Any] | None = None) -> Source:
    """Return the settings of a run, a mapping or a run file."""
    if isinstance(given, Run) and isinstance(given.origin, _Origin):
        return Source.of(given.origin.source, overrides)
    return Source.of(given, overrides)


def run_of(given: RunLike | Source) -> Run:
    """Return a run as it is, and read and check anything else."""
    if isinstance(given, Run):
        return given
    source = Source.of(given)
    return replace(run_file.read_run(source), origin=_Origin(source))


def path_of(given: Location, argument: str) -> Path:
    """Return a location as a path, or raise `InputError` if it is none."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{argument}: expected a path; found {type(given).__name__}")
    return Path(given)


def table_of(given: TableLike, argument: str) -> Path | File:
    """Return a DataFrame as a file in memory, and a location as a path."""
    if isinstance(given, pd.DataFrame | pd.Series):
        return file_of_frame(given, argument)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{argument}: expected a DataFrame or a file's path; found {type(given).__name__}")
    return Path(given)
