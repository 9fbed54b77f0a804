"""Read the policy ids, each of which must be present, unrounded and unique."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.errors import Findings
from models.policies.book import Texts
from storage.readers.tables import error_cells
from storage.readers.tables.table import Column, Table, as_flags

TOTAL = r"(?i)^((grand |sub ?)?(totals?|sum|summe|gesamt|totaal|totale)(\b\D*)?|\D* total)$"
_ROUNDED = r"^\d([.,]\d+)?E\+\d+$"
_WIDEST_PACKED = 64  # bytes
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def read_ids(table: Table, ids: Column, findings: Findings) -> Texts:
    """Return the ids as text, and record a fault for each that is empty, damaged or repeated."""
    table.report(findings, ids.empty, ids.header, lambda _: "is empty; every row needs an id of its own")
    if not as_flags(pc.ascii_is_decimal(ids.text)).all():
        _check_spelling(table, ids, findings)
    packed = _packed(ids.text)
    if packed is None or _may_repeat(packed):
        _check_repeats(table, ids, findings)
    if packed is None:
        return np.array(ids.text.to_pylist(), dtype=np.dtypes.StringDType())
    return packed.astype(np.dtypes.StringDType())


def _check_spelling(table: Table, ids: Column, findings: Findings) -> None:
    """Record a fault for each id that a spreadsheet has rounded, that is an error, or that says "Total"."""
    if not ids.matches(f"({_ROUNDED})|({error_cells.ERROR_CELL})|({TOTAL})").any():
        return
    table.refuse(findings, ids, ids.matches(_ROUNDED), "has been rounded by a spreadsheet; export the ids as text")
    table.report_errors(findings, ids)
    totals = "this looks like a row of totals, not a policy; remove it"
    table.report(findings, ids.matches(TOTAL), ids.header, lambda _: totals)


def _check_repeats(table: Table, ids: Column, findings: Findings) -> None:
    """Record a fault for each id that an earlier row has too."""
    which = ids.text.dictionary_encode().indices.to_numpy()
    first = np.unique(which, return_index=True)[1][which]
    table.report(
        findings,
        (first != np.arange(len(which))) & ~ids.empty,
        ids.header,
        lambda row: f"{ids.cell(row)!r} is also the id of row {table.rows[first[row]]}; give each row its own",
    )


def _packed(text: pa.Array) -> Texts | None:
    """Return short ASCII ids as bytes of one width, which spares making a string of each, and otherwise None."""
    width = 8 * (pc.max(pc.binary_length(text)).as_py() // 8 + 1)
    if width > _WIDEST_PACKED or not pc.all(pc.string_is_ascii(text)).as_py():
        return None
    return np.frombuffer(pc.ascii_rpad(text, width, "\0").buffers()[2], f"S{width}", len(text))


def _may_repeat(packed: Texts) -> bool:
    """Return whether two ids have the same hash, which is much faster to find out than whether they are equal."""
    hashes = np.zeros(len(packed), dtype=np.uint64)
    for word in packed.view(np.uint64).reshape(len(packed), -1).T:
        hashes = (hashes ^ (hashes >> 29) ^ word) * _MIXER
    hashes.sort()
    return bool((hashes[1:] == hashes[:-1]).any())
