"""Temporary folders and drafts do not pile up behind killed processes."""

import errno
import subprocess
import sys
import tempfile

import pytest

from models.errors import RunError
from storage.output.atomic_file import atomic_file
from storage.scratch import scratch_folder

HOLD = """
import os, pathlib, sys
from storage.output.atomic_file import atomic_file
from storage.scratch import scratch_folder
with scratch_folder(), atomic_file(pathlib.Path(sys.argv[1]), overwrite=False, inputs=[]):
    os._exit(0)
"""


@pytest.mark.slow
def test_what_a_killed_process_left_is_removed_by_the_next_and_nothing_else_is(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (mine := tmp_path / "thiele-mine" / "files").mkdir(parents=True)
    subprocess.run([sys.executable, "-c", HOLD, tmp_path / "steps.csv"], check=True)
    assert len(list(tmp_path.iterdir())) == 3
    with scratch_folder() as in_use, scratch_folder(), atomic_file(tmp_path / "steps.csv", overwrite=False, inputs=[]):
        assert in_use.is_dir()
    assert set(tmp_path.iterdir()) == {mine.parent, tmp_path / "steps.csv"}


def test_a_full_disk_leaves_the_earlier_file_and_no_part_of_the_new(tmp_path):
    def write_half():
        with atomic_file(path, overwrite=True, inputs=[]) as file:
            file.write(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "steps.csv").write_text("earlier")
    with pytest.raises(RunError, match="No space left"):
        write_half()
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")
