"""A temporary folder that a killed process leaves behind is removed by the next process that needs one."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from models.errors import RunError

_PREFIX = "thiele-"
_LOCK = ".thiele-scratch.lock"  # held for as long as the folder is in use
_CONTENT = "files"  # made only once the lock is held


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Give an empty temporary folder, and remove it afterwards."""
    with ExitStack() as stack:
        try:
            for lock in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_LOCK}"):
                remove_if_abandoned(lock.parent / _CONTENT)
            home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True)))
            stack.enter_context(FileLock(home / _LOCK, thread_local=False))  # a finaliser may release it
            (home / _CONTENT).mkdir()
        except OSError as error:
            raise temporary_folder_error(error) from None
        yield home / _CONTENT


def remove_if_abandoned(folder: Path) -> None:
    """Remove a folder that `scratch_folder` gave, if the process that asked for it has ended."""
    home = folder.parent
    with suppress(OSError):  # it is in use, or another user's
        if folder.is_dir() and not home.is_symlink() and (home / _LOCK).is_file():
            with FileLock(home / _LOCK, blocking=False):
                pass
            shutil.rmtree(home)


def temporary_folder_error(error: OSError) -> RunError:
    """Return the error for a failure to write in the system's temporary folder."""
    return RunError(f"{tempfile.tempdir or 'TMPDIR'}: cannot be written ({error.strerror}); mend that, or set TMPDIR")
