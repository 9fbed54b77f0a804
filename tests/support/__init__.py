"""What the tests share: small runs, the command line, and data kept outside the repository."""

import datetime
import json
import sys
from pathlib import Path

import pandas as pd
import pytest

import thiele

SHARED = Path(__file__).parents[3] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the folder of public data and cases is absent")
THIELE = [sys.executable, "-m", "thiele"]

MAKEHAM = {"a": 0.00022, "b": 2.7e-6, "c": 1.124}
IMMORTAL = {"makeham": {"a": 0, "b": 0, "c": 1}}
POLICY = {"product": "endowment", "age": 60, "term": 10, "fund_value": 100}


def stocks(volatility=0.2, excess_return=0.04, **asset):
    return {
        "model": "stocks",
        "assets": [{"name": "equity", "excess_return": excess_return, "volatility": volatility, **asset}],
    }


def write_run(folder, policies=({},), **sections):
    """A run file. `policies` is CSV text, or the rows' differences from `POLICY`; a section of None is left out."""
    folder.mkdir(parents=True, exist_ok=True)
    if not isinstance(policies, str):
        rows = [{"policy_id": f"P{number}"} | POLICY | row for number, row in enumerate(policies)]
        policies = pd.DataFrame(rows).to_csv(index=False)
    (folder / "policies.csv").write_text(policies, encoding="utf-8")
    settings = {
        "valuation_date": datetime.date(2026, 9, 30),
        "policies": "policies.csv",
        "simulation": {"paths": 2048, "seed": 1, "steps_per_year": 4},
        "mortality": {"makeham": MAKEHAM},
        "rates": {"flat": 0.03},
        "market": stocks(),
    }
    return write_toml(folder / "run.toml", settings | sections)


def write_toml(path, settings):
    lines = [f"{key} = {_toml(value)}" for key, value in settings.items() if value is not None]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return value.isoformat() if isinstance(value, datetime.date) else json.dumps(value, ensure_ascii=False)


def faults(path):
    """What reading a run file complains of, as one text."""
    with pytest.raises(thiele.InputError) as raised:
        thiele.read_run(path)
    return str(raised.value)
