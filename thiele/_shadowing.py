"""This module guards a clone or an editable install, in which the inner packages keep their common top-level names."""

import sys
from importlib.util import find_spec
from pathlib import Path

_INNER_PACKAGES = ("flows", "storage", "models", "kernels")


def refuse_shadowed_packages() -> None:
    """Raise `ImportError` if someone else's module would be imported in place of one of our inner packages.

    A wheel holds them under `thiele._inner`, where nothing can shadow them.
    """
    if Path(__file__).with_name("_inner").is_dir():
        return
    root = Path(__file__).resolve().parent.parent
    for name in _INNER_PACKAGES:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin is None or Path(origin).resolve() != root / name / "__init__.py":
            raise ImportError(
                f"Thiele needs its own package {name!r}, but {origin or 'another of that name'} comes first on the"
                " import path. Install Thiele from a wheel, which has no such clash, in place of this editable install;"
                " or rename that; or start Python with -P, which leaves the script's folder off the path."
            )
