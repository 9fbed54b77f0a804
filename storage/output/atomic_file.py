"""A single output file is written atomically, and never in place of an input."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import psutil

from models.errors import InputError, RunError
from storage.output.locations import expanded, is_within


@contextmanager
def atomic_file(
    path: Path, *, overwrite: bool, inputs: Iterable[Path], make_folder: bool = False
) -> Iterator[BinaryIO]:
    """Give a file to write, which takes the name `path` only once the block has ended well.

    Raise `InputError` at once if `path` is one of the command's `inputs`, is not an ordinary file, cannot be written,
    or exists without `overwrite`.
    """
    path, inputs = expanded(path), list(inputs)
    try:
        _check_replaceable(path, overwrite, inputs)
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(path)
        draft = path.with_name(f".{path.name}.{os.getpid()}.unfinished")
        file = draft.open("xb")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file)
        _check_replaceable(path, overwrite, inputs)
        draft.replace(path)
    except OSError as error:
        remedy = "close any program that has it open" if isinstance(error, PermissionError) else "mend that"
        raise RunError(f"{path}: cannot be written ({error.strerror or error}); {remedy} and run again") from None
    finally:
        draft.unlink(missing_ok=True)


def _check_replaceable(path: Path, overwrite: bool, inputs: list[Path]) -> None:
    """Raise `InputError` unless `path` is free, or is an ordinary file that the user has asked to replace."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give the name of a file")
    if any(is_within(source, path) for source in inputs):
        raise InputError(f"{path}: exists already, and is an input of this command; choose another name")
    if path.is_symlink() or (path.exists() and not path.is_file()):
        raise InputError(f"{path}: is a link or a device, which is never replaced; give the name of a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists already; choose another name, or add --overwrite to replace it")


def _remove_abandoned_drafts(path: Path) -> None:
    """Remove the drafts of this file that killed processes have left beside it."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.*.unfinished"):
        with suppress(ValueError, OverflowError, OSError):
            writer = int(draft.name.split(".")[-2])
            if writer == os.getpid() or not psutil.pid_exists(writer):
                draft.unlink()
