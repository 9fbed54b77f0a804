"""Value, hedge and capitalise a book of unit-linked life policies with guarantees.

The names in `__all__` are the whole Python interface. They load on first use, so `import thiele` is instant.
"""

import importlib
from typing import TYPE_CHECKING

from thiele._shadowing import refuse_shadowed_packages

if TYPE_CHECKING:
    from thiele._api import (
        InputError,
        Run,
        RunError,
        backtest,
        calibrate,
        compare,
        costs,
        design,
        explain,
        fund,
        open_results,
        read_run,
        run,
        scenarios,
        solve,
        sweep,
    )

__all__ = [
    "InputError",
    "Run",
    "RunError",
    "backtest",
    "calibrate",
    "compare",
    "costs",
    "design",
    "explain",
    "fund",
    "open_results",
    "read_run",
    "run",
    "scenarios",
    "solve",
    "sweep",
]

refuse_shadowed_packages()


def __getattr__(name: str) -> object:
    if name in __all__:
        return getattr(importlib.import_module("thiele._api"), name)
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("thiele")
    raise AttributeError(f"module 'thiele' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
