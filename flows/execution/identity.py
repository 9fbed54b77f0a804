"""Which code this is. Equal identities give equal figures."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba")
_PACKAGES = ("thiele", "flows", "storage", "models", "kernels")


@cache
def code_identity() -> str:
    """A hash of our source and of the numerical libraries' versions."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in _PACKAGES:
        for file in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    digest.update(" ".join(map(version, NUMERICAL_LIBRARIES)).encode())
    return digest.hexdigest()[:16]
