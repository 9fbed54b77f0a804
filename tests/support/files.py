"""What a folder holds, for comparing before and after a command."""

import os
import sys
from pathlib import Path

import pytest

needs_links = pytest.mark.skipif(sys.platform == "win32", reason="making a link needs a privilege on Windows")


def snapshot(folder):
    """Return each file's content and each link's target, by relative path. Links are not followed."""
    paths = [Path(parent, name) for parent, folders, files in os.walk(folder) for name in folders + files]
    return {
        path.relative_to(folder).as_posix(): path.readlink() if path.is_symlink() else path.read_bytes()
        for path in paths
        if path.is_symlink() or path.is_file()
    }
