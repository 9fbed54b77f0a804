"""A location is the address of an output folder, on a disk or in an S3 bucket."""

import os
from pathlib import Path

from upath import UPath

from models.errors import InputError

Location = Path | UPath  # a plain `Path` on a disk, since fsspec would read :: and [ in its name as syntax
_S3_OPTIONS = {"connect_timeout": 5, "retries": {"max_attempts": 2}}


def location(path: Location) -> Location:
    """Return the place that a user's path names, with `~` expanded. `Path("s3://...")` names a folder in a bucket."""
    if isinstance(path, UPath):
        return path
    scheme, *rest = path.parts or ("",)
    if scheme == "s3:":
        url = "s3://" + "/".join(rest)
        if len(rest) < 2 or set("*?[") & set(url) or "::" in url or not url.isprintable():
            raise InputError(f"{url}: give a bucket and a folder, such as s3://bucket/results, with no *, ?, [ or ::")
        return UPath(url, use_listings_cache=False, skip_instance_cache=True, config_kwargs=_S3_OPTIONS)
    if rest and scheme.endswith(":") and not scheme.endswith("::") and not path.drive:
        raise InputError(f"{scheme}// is not supported; give a folder, or an address that starts with s3://")
    return expanded(path)


def expanded(path: Path) -> Path:
    """Return a local path with a leading `~` expanded, which a shell does not do in `--out=~/results`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - `Path.expanduser` raises on a name such as ~draft


def is_within(path: Location, folder: Location) -> bool:
    """Return whether `path` is `folder` or lies inside it, through whatever links and spellings."""
    if isinstance(path, UPath) or isinstance(folder, UPath):
        return f"{path}/".startswith(f"{folder}/")
    if not os.path.exists(folder):  # noqa: PTH110 - `Path.exists` raises on a name that is too long
        return False
    real = Path(os.path.realpath(path))
    return any(os.path.exists(above) and folder.samefile(above) for above in (real, *real.parents))  # noqa: PTH110
