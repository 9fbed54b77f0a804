"""This module identifies the code that is running. Equal identities give equal figures."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba")
# A wheel holds the inner packages under `thiele`, and this is what then comes before their names. In a clone it is "".
PACKAGE_PREFIX = __name__.rpartition("flows.")[0]
_INNER_PACKAGES = ("flows", "storage", "models", "kernels")


@cache
def code_identity() -> str:
    """Return a hash of our source and of the numerical libraries' versions, the same in a clone and in its wheel."""
    digest = hashlib.sha256()
    for file in _source_files():
        source = file.read_text(encoding="utf-8")
        for keyword in ("from ", "import "):
            source = source.replace(keyword + PACKAGE_PREFIX, keyword)
        digest.update(source.encode())
    digest.update(" ".join(map(version, NUMERICAL_LIBRARIES)).encode())
    return digest.hexdigest()[:16]


def _source_files() -> list[Path]:
    """Return all our Python files, in an order that does not depend on how they were installed."""

    def within(folder: Path) -> list[Path]:
        return sorted(folder.rglob("*.py"), key=Path.as_posix)

    root = Path(__file__).parents[2]
    if PACKAGE_PREFIX:
        outer = [file for file in within(root.parent) if not file.is_relative_to(root)]
    else:
        outer = within(root / "thiele")
    return outer + [file for package in _INNER_PACKAGES for file in within(root / package)]
