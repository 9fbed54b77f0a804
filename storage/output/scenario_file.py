"""A scenario file is written block by block, and appears whole or not at all."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from kernels.arrays import Floats
from models.errors import InputError
from storage.output.atomic_file import atomic_file

_WRITERS = {".csv": pyarrow.csv.CSVWriter, ".parquet": pyarrow.parquet.ParquetWriter}


def write(blocks: Iterator[dict[str, Floats]], path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Write blocks of columns as CSV or Parquet, as the name's suffix says, but never over one of the `inputs`."""
    if not (writer := _WRITERS.get(path.suffix.lower())):
        raise InputError(f"{path}: the name must end in {' or '.join(_WRITERS)}, which chooses the format")
    with atomic_file(path, overwrite=overwrite, inputs=inputs, make_folder=True) as file:
        tables = map(pa.table, blocks)
        with writer(file, (first := next(tables)).schema) as rows:
            for table in itertools.chain([first], tables):
                rows.write_table(table)
