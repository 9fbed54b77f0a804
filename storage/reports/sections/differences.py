"""This table lists every setting and file that differs between two runs."""

import json
from collections.abc import Iterator
from typing import Any

from models.studies.analysis_of_change import STEP_OF_KEY
from storage.reports.document import Table, Text
from storage.reports.sections.movement import title

# In the order of the table. The other keys move no figure of a comparison.
_STEPS = ("model", "in_force", "rates", "market", "assumptions", "balance_sheet", "none")
_STEP_OF_KEY = STEP_OF_KEY | {"solvency": "balance_sheet", "management_costs": "market"}
_OWN_ASSUMPTIONS = ("lapse", "expenses", "mortality", "mass_lapse")
_ABSENT = "–"
Key = tuple[str, ...]


def table(old: dict[str, Any], new: dict[str, Any]) -> Table | Text:
    """Return a table of the settings, files and code that differ between the runs, or a sentence if none do."""
    before, after = _flat_settings(old), _flat_settings(new)
    keys = [key for key in before | after if before.get(key) != after.get(key)]
    rows = [
        [_step_title(key), ".".join(key), before.get(key, _ABSENT), after.get(key, _ABSENT)]
        for key in sorted(keys, key=lambda key: _STEPS.index(_step_of(key)))
    ]
    if old["code"] != new["code"]:
        rows.insert(0, ["Model", "the code", old["code"][:16], new["code"][:16]])
    files, files_now = json.loads(old["inputs"]), json.loads(new["inputs"])
    shown = " ".join(cell for row in rows for cell in row)
    for name, checksum in files_now.items():  # such as a contract's source, which no key names whole
        if files.get(name, checksum) != checksum and checksum[:8] not in shown:
            rows.append([_ABSENT, f"the file {name}", files[name][:8], checksum[:8]])
    if not rows:
        return Text("The two runs were valued with the same code, settings and files.")
    note = "A file is shown with the start of its SHA-256 checksum."
    return Table("What differs between the runs", ["Step", "Key", "Old", "New"], rows, note)


def _step_of(key: Key) -> str:
    """Return the step of the analysis in which a change to this run-file key is counted."""
    if key[0] == "products" and key[2:3] and key[2] in _OWN_ASSUMPTIONS:
        return "assumptions"
    return _STEP_OF_KEY.get(key[0], "none")


def _step_title(key: Key) -> str:
    """Return the heading of the steps of the movement in which a change to this key is counted."""
    special = {"valuation_date": "Unwind", "policies": "Experience to new business"}
    return special.get(key[0]) or title("data" if _step_of(key) == "in_force" else _step_of(key))


def _flat_settings(run: dict[str, Any]) -> dict[Key, str]:
    """Return a run's settings as display text, keyed by each setting's path."""
    checksums = json.loads(run["inputs"])

    def flatten(key: Key, value: Any) -> Iterator[tuple[Key, str]]:
        """Yield the path and text of each value nested in `value`. A file's name is followed by its checksum."""
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            value = dict(enumerate(value))
        if isinstance(value, dict) and (value or len(key) == 1):
            for name, item in value.items():
                yield from flatten((*key, str(name)), item)
        elif isinstance(value, str):
            yield key, f"{value} ({checksums[value][:8]})" if value in checksums else value
        elif value != {}:
            yield key, json.dumps(value, ensure_ascii=False)

    return dict(flatten((), json.loads(run["run"])))
