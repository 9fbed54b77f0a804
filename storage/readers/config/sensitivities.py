"""`[sensitivities.NAME]`: each is read and checked as the run file that it would make."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from models.errors import Findings, InputError
from models.run import Run
from models.settings import STAGE_SECTIONS
from models.valuation.sensitivities import Variant
from storage.readers.config import toml
from storage.readers.files import Inputs

_RANDOM_NUMBERS = {"seed", "paths"}


def with_sensitivities(
    base: Run, document: toml.Document, name: str, inputs: Inputs, read: Callable[[toml.Document], Run]
) -> Run:
    """Return the run with the book and the assumptions of each sensitivity.

    `read` must take its files from `inputs`, so that those which only a sensitivity names identify the run too.
    """
    if base.settings.sensitivities is None:
        return base
    valuation = {key: value for key, value in document.items() if key not in STAGE_SECTIONS}
    findings, variants = Findings(), {}
    for title, table in base.settings.sensitivities.items():
        try:
            keys = _keys(table)
            changed = read(toml.overridden(valuation, keys))
            _check_random_numbers(base, changed)
        except InputError as error:
            faults = (f"{name}: sensitivities.{title}: {fault.removeprefix(f'{name}: ')}" for fault in error.faults)
            findings.add(*faults, count=error.count)
            continue
        book = base.book if base.book.equals(changed.book) else changed.book  # one copy is enough
        variants[title] = Variant(keys, book, changed.assumptions, _note_on_bonds(base, changed))
        for warning in changed.warnings:
            if warning not in base.warnings:
                findings.warn(f"sensitivities.{title}: {warning}")
    findings.stop_if_faulty()

    return replace(
        base,
        sensitivities=variants,
        checksums=inputs.checksums,
        files={file.name: file.content for file in inputs.files.values()},
        warnings=(*base.warnings, *findings.warnings),
    )


def _note_on_bonds(base: Run, changed: Run) -> str:
    """Return what a change of rates does to bond funds, since the solvency stress moves them and a shift need not."""
    before, after = base.settings.rates, changed.settings.rates
    if after.shift != before.shift and after.shift_moves_bonds:
        return "bond funds' prices move with the shift, as in the solvency stress"
    if after.shift != before.shift:
        return "bond funds' prices are held fixed, unlike in the solvency stress; rates.shift_moves_bonds moves them"
    return "bond funds' prices are held fixed" if (after.flat, after.curve) != (before.flat, before.curve) else ""


def _keys(table: toml.Document) -> dict[str, Any]:
    """Return the keys that a sensitivity changes, or raise `InputError` if it cannot change them."""
    keys: dict[str, Any] = {}
    for key, value in _dotted(table):
        if key in keys:
            raise InputError(f"{key} is given twice; remove one")
        if key.partition(".")[0] in STAGE_SECTIONS:
            raise InputError(f"{key} cannot change the value, which is all that is revalued; vary it in a sweep")
        keys[key] = value
    if not keys:
        raise InputError('changes nothing; add a line such as "mortality.multiplier" = 1.1')
    return keys


def _dotted(table: toml.Document, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a table's values under dotted keys. A quoted "a.b" takes its value whole, even if that is a table."""
    for key, value in table.items():
        if isinstance(value, dict) and value and "." not in key:
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _check_random_numbers(base: Run, changed: Run) -> None:
    """Raise `InputError` if a sensitivity changes the seed or the number of paths."""
    before, after = (run.settings.simulation.model_dump(include=_RANDOM_NUMBERS) for run in (base, changed))
    if before != after:
        raise InputError("simulation.seed and simulation.paths fix the random numbers, which it shares; use a sweep")
