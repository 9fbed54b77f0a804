"""Read tables in text files: CSV in its dialects, columns aligned with spaces, and Prophet model point files."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from models.errors import InputError
from storage.readers.files import File
from storage.readers.tables.table import HEADER_WITHIN, MOST_ROWS, TOO_MANY_ROWS, Column, Table, header_score, such_rows

_SEPARATORS = (",", ";", "\t", "|", " ")
_PROPHET_HEADER = r"!\d*"


def read(file: File, expected: Sequence[str]) -> Table:
    """Return the table in a text file, finding its separator and its header row by the `expected` headers."""
    content = file.utf8()
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a")  # the end-of-file mark of old systems
    lines = [line.decode() for line in itertools.islice(io.BytesIO(content), HEADER_WITHIN)]
    if not "".join(lines).strip():
        raise file.fault("is empty")
    line_ends = content.count(b"\n")
    if line_ends > MOST_ROWS + HEADER_WITHIN:
        raise file.fault(TOO_MANY_ROWS)
    try:
        if any(re.match(_PROPHET_HEADER + ",", line) for line in lines):
            return _read_prophet(file, content)
        separator, start = _find_header(lines, expected)
        body = content[len("".join(lines[:start]).encode()) :]
        titles = tuple(line.strip() for line in lines[:start])
        above = tuple(tuple(map(str.strip, _split(line, separator))) for line in lines[:start] if separator != " ")
        regular = _read_regular(body, separator, start, line_ends - start - body.endswith(b"\n"))
        table = Table(file.name, *regular) if regular else _read_irregular(file, _records(body, separator, start))
    except csv.Error as error:
        raise file.fault(f"cannot be read as a table ({error}); look for a quotation mark that is not closed") from None
    return replace(table, separator=separator, titles=titles, rows_above=above)


def _split(line: str, separator: str) -> list[str]:
    """Return the cells of one line. A separator of " " stands for any run of spaces."""
    if separator == " ":
        return line.split()
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _find_header(lines: list[str], expected: Sequence[str]) -> tuple[str, int]:
    """Return the separator and line with most of the expected headers, or else the first of the fullest lines."""
    declared = re.match(r'"?sep=([^"\n])', lines[0], re.IGNORECASE)

    def score(candidate: tuple[str, int]) -> tuple[int, bool, int, int]:
        separator, line = candidate
        known, filled = header_score(_split(lines[line], separator), expected)
        if separator == " " and filled != len(next(filter(None, map(str.split, lines[line + 1 :])), [])):
            known = 0  # the words of a title, such as "Spot rate by term"
        return known, separator != " " and filled > 1, 0 if known else filled, -line

    candidates = itertools.product([declared[1]] if declared else _SEPARATORS, range(bool(declared), len(lines)))
    return max(candidates, key=score, default=(",", 0))


def _read_regular(body: bytes, separator: str, start: int, lines: int) -> tuple[tuple[Column, ...], np.ndarray] | None:
    """Return the columns and row numbers by the fast parser, or None unless each line is one full row."""
    header = io.BytesIO(body).readline()
    padded_quotes = b'"' in body and f'{separator} "'.encode() in body
    if separator == " " or not separator.isascii() or header.count(b'"') % 2 or padded_quotes:
        return None
    headers = _split(header.decode(), separator)
    names = [str(number) for number in range(len(headers))]
    try:
        read = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)[len(header) :]),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if read.num_rows != lines:
        return None
    columns = (Column(name.strip(), cells.combine_chunks()) for name, cells in zip(headers, read.columns, strict=True))
    return tuple(columns), start + 2 + np.arange(read.num_rows)


def _records(body: bytes, separator: str, start: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the cells of each record, after the number of its first line."""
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


def _read_irregular(file: File, records: Iterator[tuple[int, list[str]]]) -> Table:
    """Return the table of any records. The cells that a short row lacks are null, and refused if they are read."""
    _, headers = next(records, (0, [""]))
    written = len(headers)
    while len(headers) > 1 and not headers[-1].strip():
        headers.pop()
    width, filled = len(headers), [(line, record) for line, record in records if "".join(record).strip()]
    # Every row may end in spare separators. One that has more than the rest has had a cell split, as by 1,234.
    most = max(written, min((len(record) for _, record in filled if len(record) >= width), default=0))
    faults = [
        f"{file.name}, row {line}: the header has {width} cells, but this row has {len(record)}; put quotes round a"
        " cell that holds the separator"
        for line, record in filled
        if len(record) > most or "".join(record[width:]).strip()
    ]
    if faults:
        raise InputError(f"{faults[0]}{such_rows(len(faults))}. The header: {', '.join(headers[:60])}", *faults[1:5])
    kept = [[*record[:width], *[None] * (width - len(record))] for _, record in filled]
    rows = np.array([line for line, _ in filled], dtype=np.int64)
    widths = np.array([min(len(record), width) for _, record in filled], dtype=np.int64)
    cells = zip(*kept, strict=True) if kept else [()] * width
    columns = (Column(name.strip(), pa.array(column, pa.string())) for name, column in zip(headers, cells, strict=True))
    return Table(file.name, tuple(columns), rows, widths=widths if (widths < width).any() else None)


def _read_prophet(file: File, content: bytes) -> Table:
    """Read a Prophet model point file, whose header starts with `!` and whose rows start with `*`."""
    promised, footer, unread = None, None, ""
    table: list[tuple[int, list[str]]] = []
    for line, (first, *cells) in (record for record in _records(content, ",", 0) if record[1]):
        marker = re.sub(f"^{_PROPHET_HEADER}$", "!", first.strip().upper())
        if marker == "NUMLINES" and cells and re.fullmatch(r"\d{1,18}", cells[0].strip()):
            promised = int(cells[0])
        elif marker == "!" and table:
            unread = f"{file.name}: a second table starts at row {line}, and was not read"
            break
        elif marker == ("*" if table else "!") and not footer:
            table.append((line, cells))
        elif table and marker not in ("&", "VARIABLE_TYPES") and "".join([marker, *cells]).strip():
            footer = footer or line
            if marker == "*" or len(cells) == len(table[0][1]):
                raise file.fault(f"row {footer} is among the model points but has no * before it; correct or remove it")
    if promised not in (None, len(table) - 1):
        raise file.fault(f"NUMLINES promises {promised} rows, but {len(table) - 1} follow; copy the file again")
    return replace(_read_irregular(file, iter(table)), separator=",", unread=unread)
