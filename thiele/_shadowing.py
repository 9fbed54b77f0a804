"""Our inner packages have common names, so say plainly when somebody else's would be imported instead."""

import sys
from importlib.util import find_spec
from pathlib import Path

_INNER_PACKAGES = ("flows", "storage", "models", "kernels")


def refuse_shadowed_packages() -> None:
    root = Path(__file__).resolve().parent.parent
    for name in _INNER_PACKAGES:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin is None or Path(origin).resolve() != root / name / "__init__.py":
            raise ImportError(
                f"Thiele needs its own package {name!r}, but {origin or 'another of that name'} comes first on the"
                " import path. Rename that, or start Python with -P, which leaves the script's folder off the path."
            )
