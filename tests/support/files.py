"""A cheap way to fill an output folder, and to compare a folder before and after a command."""

import os
import sys
from pathlib import Path

import pytest
import xarray as xr

from flows.progress import Watcher
from flows.publishing import LocalJob, carry_out
from flows.session import Options
from storage.reports.document import Document

needs_links = pytest.mark.skipif(sys.platform == "win32", reason="making a link needs a privilege on Windows")


def publish(out, value=1.0, *, inputs=(), compute=None, **options):
    """Publish a result of one figure, and return whether it was computed."""
    computed = []

    def results():
        computed.append(compute() if compute else None)
        figures = {"total": ((), value, {"summary": "value.total"}), "value": ("policy", [value])}
        return xr.Dataset(figures, {"policy": ["A1"]})

    job = LocalJob({"fingerprint": f"{int(value):x}" * 64}, results, lambda _: Document("T", "S", [], []), inputs)
    carry_out(job, out, Options(**options), Watcher())
    return bool(computed)


def snapshot(folder):
    """Return each file's content and each link's target, by relative path. Links are not followed."""
    paths = [Path(parent, name) for parent, folders, files in os.walk(folder) for name in folders + files]
    return {
        path.relative_to(folder).as_posix(): path.readlink() if path.is_symlink() else path.read_bytes()
        for path in paths
        if path.is_symlink() or path.is_file()
    }
