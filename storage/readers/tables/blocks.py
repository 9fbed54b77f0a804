"""Read a table that may be larger than memory, as a series of smaller ones."""

import gzip
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path

import numpy as np
import pyarrow as pa

from models.errors import InputError
from models.schema import AnyFile
from storage.readers.files import File
from storage.readers.tables import workbooks
from storage.readers.tables.formats import parquet_column, read_table
from storage.readers.tables.selection import with_our_names
from storage.readers.tables.table import Table

BLOCK_BYTES = 2**24


@contextmanager
def opened(path: Path, name: str) -> Iterator[BufferedIOBase]:
    """Open a file as a stream of bytes, decompressing it if it is gzipped."""
    try:
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{name}: is a damaged or unfinished gzip file; copy it again") from None


def read_blocks(path: Path, given: AnyFile, expected: Sequence[str]) -> Iterator[Table]:
    """Yield a table in blocks of rows. Each has the file's headers, and its rows keep their numbers."""
    name = File.named(given).name
    with opened(path, name) as file:
        start = File.named(given, file.read(BLOCK_BYTES))
        if start.content.startswith(b"PAR1") and len(start.content) == BLOCK_BYTES:
            yield from (with_our_names(block, start.columns) for block in _parquet_blocks(file, name))
        elif len(start.content) < BLOCK_BYTES or not _splits_into_lines(start):
            yield read_table(File.named(given, start.content + file.read()), expected)
        else:
            yield from _text_blocks(file, File.named(given, start.content + file.readline()), expected)


def _splits_into_lines(start: File) -> bool:
    """Return whether the file is text that can be cut at any line feed, which UTF-16 cannot."""
    return not workbooks.is_workbook(start) and b"\n" in start.content and b"\0" not in start.content[:100]


def _text_blocks(file: BufferedIOBase, start: File, expected: Sequence[str]) -> Iterator[Table]:
    """Yield the table in `start`, and then each later block of lines under the same header."""
    yield (first := read_table(start, expected))
    above = int(first.rows[0]) - 1
    heading = b"".join(line + b"\n" for line in start.content.split(b"\n", above)[:above])
    skipped = start.content.count(b"\n") - above
    while lines := file.read(BLOCK_BYTES) + file.readline():
        if re.search(rb"[^\s,;\x1a]", lines):
            yield _renumbered(replace(start, content=heading + lines), expected, skipped)
        skipped += lines.count(b"\n")


def _renumbered(block: File, expected: Sequence[str], skipped: int) -> Table:
    """Read a block, adding the `skipped` lines to the row numbers in its table and in its faults."""
    try:
        table = read_table(block, expected)
    except InputError as error:
        faults = (re.sub(r"(?<=\brow )\d+", lambda row: str(int(row[0]) + skipped), fault) for fault in error.faults)
        raise InputError(*faults, count=error.count) from None
    return replace(table, rows=table.rows + skipped)


def _parquet_blocks(file: BufferedIOBase, name: str) -> Iterator[Table]:
    """Yield a Parquet file in batches of rows."""
    import pyarrow.parquet

    try:
        parquet, first = pyarrow.parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False), 1
        for batch in parquet.iter_batches(max(BLOCK_BYTES // 8 // len(parquet.schema), 1), use_threads=False):
            columns = map(parquet_column, batch.column_names, pa.table(batch).columns)
            yield Table(name, tuple(columns), first + np.arange(len(batch)))
            first += len(batch)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name}: is a damaged Parquet file ({error}); copy it again") from None
