"""Write a scenario file block by block. It appears whole, or not at all."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from kernels.arrays import Floats
from models.errors import InputError, RunError

_WRITERS = {".csv": pyarrow.csv.CSVWriter, ".parquet": pyarrow.parquet.ParquetWriter}


def write(blocks: Iterator[dict[str, Floats]], path: Path, *, overwrite: bool) -> None:
    if not (writer := _WRITERS.get(path.suffix.lower())):
        raise InputError(f"{path}: the name must end in {' or '.join(_WRITERS)}, which chooses the format")
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.unfinished")
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; give the name of a file")
        if path.exists() and not overwrite:
            raise InputError(f"{path}: exists already; choose another name, or add --overwrite to replace it")
        path.parent.mkdir(parents=True, exist_ok=True)
        file = unfinished.open("wb")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
    try:
        tables = map(pa.table, blocks)
        with file, writer(file, (first := next(tables)).schema) as rows:
            for table in itertools.chain([first], tables):
                rows.write_table(table)
        unfinished.replace(path)
    except OSError as error:
        raise RunError(f"{path}: cannot be written ({error.strerror or error}); mend that and run again") from None
    finally:
        unfinished.unlink(missing_ok=True)
