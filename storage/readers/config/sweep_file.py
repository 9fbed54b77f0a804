"""Read a sweep file: a run file, and the values that some of its keys take."""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from models.errors import FAULTS_SHOWN, Findings, InputError
from models.run import Run
from models.schema import Name, Section
from storage.readers.config import toml
from storage.readers.config.run_file import RunFile
from storage.readers.config.source import Source
from storage.readers.files import File

MOST_POINTS = 1_000_000


class SweepSettings(Section):
    """The keys of a sweep file."""

    run: Name
    grid: dict[str, Any]


@dataclass(frozen=True)
class SweepFile:
    """A sweep, whose points are the combinations of its grid's values."""

    path: Path
    settings: SweepSettings  # whose grid is flat: dotted key → values
    overrides: Mapping[str, Any]  # of the run file, at every point
    source: Source | None = None  # stands in for the run file

    @property
    def name(self) -> str:
        """Return the name of the run in memory, or else of the file, or of its folder if the file is sweep.toml."""
        if self.source:
            return self.source.name
        return self.path.resolve().parent.name if self.path.stem == "sweep" else self.path.stem

    @property
    def run_path(self) -> Path:
        """Return where the run file is."""
        return self.path.parent / self.settings.run

    @property
    def labels(self) -> dict[str, np.ndarray[Any, Any]]:
        """Return each swept dimension's labels, by its name: the key without any quotes."""
        return {key.replace('"', ""): _labels(values) for key, values in self.settings.grid.items()}

    def __len__(self) -> int:
        return math.prod(map(len, self.settings.grid.values()))

    def runs(self, check: Callable[[Run], None]) -> Iterator[Run]:
        """Yield each point's run, last key fastest. At the end, raise each fault with the first point that has it."""
        grid, faults = self.settings.grid, dict[str, str]()
        file = RunFile(self.source or self.run_path)
        for values in itertools.product(*grid.values()):
            point = dict(zip(grid, values, strict=True))
            try:
                check(run := file.run({**self.overrides, **point}))
            except InputError as error:
                where = ", ".join(f"{key} = {_text(value)}" for key, value in point.items())
                faults |= {fault: f"{fault} (at {where})" for fault in error.faults if fault not in faults}
                if len(faults) >= FAULTS_SHOWN:
                    break
            else:
                yield run
        if faults:
            raise InputError(*faults.values())


def read_sweep(path: Path, overrides: Mapping[str, Any]) -> SweepFile:
    """Read and check a sweep file. `overrides` change the run file, except for `run` and `grid.KEY`."""
    return sweep_of(toml.parse(File.read(path)), path, overrides)


def sweep_of(document: toml.Document, path: Path, overrides: Mapping[str, Any]) -> SweepFile:
    """Check the keys of a sweep file, and return the sweep."""
    findings = Findings()
    settings = toml.validated(SweepSettings, document | {k: v for k, v in overrides.items() if k == "run"}, str(path))
    grid: dict[str, Any] = {}
    for key, values in _flat(settings.grid):
        if key.replace('"', "") in (other.replace('"', "") for other in grid):
            findings.add(f"{path}: grid: {key} is given twice; keep one")
        grid[key] = values
    grid |= {key.removeprefix("grid."): values for key, values in overrides.items() if key.startswith("grid.")}
    fixed = {key: value for key, value in overrides.items() if key != "run" and not key.startswith("grid.")}
    if not grid:
        findings.add(f'{path}: grid: is empty; add a line such as "rates.shift" = [-0.01, 0, 0.01]')
    for key, values in grid.items():
        if not (isinstance(values, list) and values):
            findings.add(f"{path}: grid: {key}: expected a list of one or more values in square brackets")
        elif len(set(_labels(values).tolist())) < len(values):
            findings.add(f"{path}: grid: {key}: has the same value twice; remove one")
        if set(key) & set("/\\"):
            findings.add(f"{path}: grid: {key}: a slash cannot be in the name of a dimension; rename what it names")
        for other in (*grid, *fixed):
            if other.startswith(f"{key}."):
                findings.add(f"{path}: grid: {key} holds {other}, so both cannot be set; remove one")
        if key in fixed:
            findings.add(f"--set {key}: that key is swept; to change its values, write --set 'grid.{key}=[...]'")
    findings.stop_if_faulty()
    if (points := math.prod(map(len, grid.values()))) > MOST_POINTS:
        raise InputError(f"{path}: grid: has {points:,} points; split it into sweeps of at most {MOST_POINTS:,}")
    return SweepFile(path, settings.changed(grid=grid), fixed)


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each dotted key with its value, since TOML reads an unquoted a.b as a table within a table."""
    for key, value in table.items():
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, dict) and value else [(prefix + key, value)]


def _labels(values: list[Any]) -> np.ndarray[Any, Any]:
    """Return a key's values as coordinates: numbers as they are, and anything else as text."""
    if all(type(value) in (int, float) for value in values):
        return np.array(values)
    return np.array(list(map(_text, values)), np.dtypes.StringDType())


def _text(value: Any) -> str:
    """Return a value as text, with lists, tables and flags as JSON."""
    return json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, bool | list | dict) else str(value)
