"""The form of an output folder's path chooses its file system."""

from upath import UPath

from storage.output.directory import Directory
from storage.output.disk import DiskDirectory
from storage.output.locations import Location, location
from storage.output.s3 import S3Directory


def directory_at(path: Location) -> Directory:
    """Return the folder that a user's path names, on a disk or in a bucket. It need not exist yet."""
    root = location(path)
    return S3Directory(root) if isinstance(root, UPath) else DiskDirectory(root)
