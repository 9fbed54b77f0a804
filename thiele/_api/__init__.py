"""The Python interface. Its functions import what they need when they are called, so reading a run starts no Dask."""

from models.errors import InputError, RunError
from models.run import Run
from thiele._api.calibration import backtest, calibrate
from thiele._api.policies import explain, solve
from thiele._api.runs import compare, open_results, read_run, run, scenarios, sweep
from thiele._api.studies import costs, design, fund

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
