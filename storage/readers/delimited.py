"""Tables in text files: CSV in its dialects, columns aligned with spaces, and Prophet model point files."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.csv

from models.errors import FAULTS_SHOWN, InputError
from storage.readers.files import File
from storage.readers.table import Column, Table, header_score

HEADER_WITHIN = 50  # rows
_SEPARATORS = (",", ";", "\t", "|", " ")


def read(file: File, expected: Sequence[str]) -> Table:
    content = file.utf8()
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a")  # the end-of-file mark of old systems
    lines = [line.decode() for line in itertools.islice(io.BytesIO(content), HEADER_WITHIN)]
    if not "".join(lines).strip():
        raise file.fault("is empty")
    try:
        if any(line.startswith("!,") for line in lines):
            return _read_prophet(file, content)
        separator, start = _find_header(lines, expected)
        body = content[len("".join(lines[:start]).encode()) :]
        titles = tuple(line.strip() for line in lines[:start])
        columns, rows = _read_regular(body, separator, start) or _read_irregular(file, _records(body, separator, start))
    except csv.Error as error:
        raise file.fault(f"cannot be read as a table ({error}); look for a quotation mark that is not closed") from None
    return Table(file.name, columns, rows, separator, titles)


def _split(line: str, separator: str) -> list[str]:
    return (
        line.split() if separator == " " else next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    )


def _find_header(lines: list[str], expected: Sequence[str]) -> tuple[str, int]:
    """The separator and line that give most of the expected headers; failing those, the first of the fullest lines."""
    declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)

    def score(candidate: tuple[str, int]) -> tuple[int, bool, int, int]:
        separator, line = candidate
        known, filled = header_score(_split(lines[line], separator), expected)
        return known, separator != " " and filled > 1, 0 if known else filled, -line

    candidates = itertools.product([declared[1]] if declared else _SEPARATORS, range(bool(declared), len(lines)))
    return max(candidates, key=score, default=(",", 0))


def _read_regular(body: bytes, separator: str, start: int) -> tuple[tuple[Column, ...], np.ndarray] | None:
    """The fast way, for a file with one full row on every line."""
    header, _, rest = body.partition(b"\n")
    if separator == " " or not separator.isascii() or header.count(b'"') % 2 or f'{separator} "'.encode() in rest:
        return None
    headers = _split(header.decode(), separator)
    names = [str(number) for number in range(len(headers))]
    try:
        read = pyarrow.csv.read_csv(
            pa.BufferReader(rest),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if read.num_rows != rest.count(b"\n") + (not rest.endswith(b"\n")):
        return None
    columns = (Column(name.strip(), cells.combine_chunks()) for name, cells in zip(headers, read.columns, strict=True))
    return tuple(columns), start + 2 + np.arange(read.num_rows)


def _records(body: bytes, separator: str, start: int) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the number of its first line."""
    text = io.StringIO(body.decode())
    if separator == " ":
        yield from enumerate((line.split() for line in text), start + 1)
        return
    reader, line = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True), start + 1
    try:
        for record in reader:
            yield line, record
            line = start + 1 + reader.line_num
    except csv.Error as error:
        raise csv.Error(f"row {line}: {error}") from None


def _read_irregular(file: File, records: Iterator[tuple[int, list[str]]]) -> tuple[tuple[Column, ...], np.ndarray]:
    _, headers = next(records, (0, [""]))
    while len(headers) > 1 and not headers[-1].strip():
        headers.pop()
    width, kept, rows, faults = len(headers), [], [], []
    for line, record in records:
        if not "".join(record).strip():
            continue
        if len(record) < width or "".join(record[width:]).strip():
            cure = (
                "put quotes round a cell that holds the separator" if len(record) > width else "complete or remove it"
            )
            faults.append(f"{file.name}, row {line}: has {len(record)} cells where the header has {width}; {cure}")
        kept.append(record[:width])
        rows.append(line)
    if faults:
        raise InputError(*faults[:FAULTS_SHOWN], count=len(faults))
    cells = zip(*kept, strict=True) if kept else [()] * width
    columns = (Column(name.strip(), pa.array(column, pa.string())) for name, column in zip(headers, cells, strict=True))
    return tuple(columns), np.array(rows, dtype=np.int64)


def _read_prophet(file: File, content: bytes) -> Table:
    """A `!` line holds the headers and `*` lines the rows. Any other line ends the table, but for `&` and blanks."""
    records = _records(content, ",", 0)
    promised = None
    table: list[tuple[int, list[str]]] = []
    for line, (marker, *cells) in (record for record in records if record[1]):
        if marker.strip().upper() == "NUMLINES" and cells and cells[0].strip().isdecimal():
            promised = int(cells[0])
        if marker == ("*" if table else "!"):
            table.append((line, cells))
        elif table and marker.strip() not in ("&", ""):
            break
    if promised not in (None, len(table) - 1):
        raise file.fault(f"NUMLINES promises {promised} rows, but {len(table) - 1} follow; copy the file again")
    return Table(file.name, *_read_irregular(file, iter(table)), ",")
