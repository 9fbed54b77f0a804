"""Read a table of why lives left the book between two runs."""

import numpy as np

from kernels.arrays import Floats
from models.errors import Findings, suggest
from models.policies.book import Book
from models.studies.analysis_of_change import ABSENT, places
from models.studies.movement import REPORTED_CAUSES, Exits
from storage.readers.files import File
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import NumberReader
from storage.readers.tables.table import UNKNOWN, look_up, simplified

_HEADERS = ("policy_id", "cause", "count")
_WORDS = {
    "deaths": ("death", "deaths", "died"),
    "surrenders": ("lapse", "lapses", "lapsed", "surrender", "surrenders", "surrendered"),
    "maturities": ("maturity", "maturities", "matured", "expiry", "expired"),
    "other": ("other",),
}
_CODES = {word: REPORTED_CAUSES.index(cause) for cause, words in _WORDS.items() for word in words}
_ROUNDING = 1e-6  # of a row's lives


def read_exits(file: File, old: Book, lives_now: Floats) -> Exits:
    """Return the lives that left each of the `old` rows, by cause. A blank count is all that the row has lost."""
    table, faults = read_table(file.unpacked(), _HEADERS), RowByRow()
    ids, causes, counts = table.require("policy_id"), table.require("cause"), table.find("count")
    words, which = causes.words()
    cause, known = look_up(words, _CODES)[which], ("death", "lapse", "maturity", "other")
    table.report(
        faults,
        cause == UNKNOWN,
        causes.header,
        lambda row: f"{causes.cell(row)!r} is not a cause of exit; {suggest(causes.cell(row), known)}",
        which,
    )
    table.report(faults, ids.empty, ids.header, lambda _: "is empty; fill it in or remove the row")
    row = places(np.array(ids.text.to_pylist(), "T"), old.policy_id)
    held, lost = row != ABSENT, np.maximum(old.count - lives_now, 0)
    lives = lost[row]
    if counts:
        given = NumberReader(table, [counts], faults).read(counts)
        table.refuse(faults, counts, given < 0, "is negative; give the number of lives that left")
        lives = np.where(counts.empty, lives, given)
    listed = np.bincount(row[held], np.nan_to_num(lives[held]), len(old))
    too_many, none_lost = (
        (listed > lost + _ROUNDING * old.count)[row],
        (lost[row] == 0) & (counts.empty if counts else True),
    )
    table.report(
        faults,
        held & (too_many | none_lost),
        ids.header,
        lambda place: (
            f"policy {ids.cell(place)!r} has {old.count[row[place]]:g} lives in the old run and"
            f" {lives_now[row[place]]:g} in the new, so not all the exits listed for it can have happened;"
            " correct the id, or give each cause's count"
        ),
    )
    faults.pass_to(findings := Findings())
    findings.stop_if_faulty()

    warnings = table.warnings
    if unused := [header for header in table.headers if simplified(header) not in _HEADERS]:
        warnings.append(f"{table.name}: these columns are not used: {', '.join(unused)}. Known: {', '.join(_HEADERS)}")
    if (strangers := np.flatnonzero(~held)).size:
        warnings.append(
            f"{table.place(strangers[0], ids.header)}: the old run has no policy {ids.cell(strangers[0])!r}, so this"
            f" exit is not counted ({strangers.size:,} such rows). It may have been issued in the same period."
        )
    by_cause = np.zeros((len(REPORTED_CAUSES), len(old)))
    np.add.at(by_cause, (cause[held], row[held]), lives[held])
    return Exits(by_cause, warnings)
