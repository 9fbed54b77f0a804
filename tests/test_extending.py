"""The recipes of docs/architecture.md, carried out on a copy of the source."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from pytest import approx

from support import IMMORTAL, THIELE, write_run

ROOT = Path(__file__).parents[1]
COIN_TOSS = """
from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.markets.base import Asset, Fund, Market, ValuationPaths
from models.markets.model import MarketModel


@dataclass(frozen=True, kw_only=True)
class TossedFund(Fund):
    move: float

    def valuation_paths(self, timeline, draws):
        growth = 1 + self.move * np.sign(draws.brownian(0, timeline))
        return ValuationPaths(growth, {"value": np.ones((timeline.steps, 1))})


class CoinToss(MarketModel):
    model: Literal["coin"]
    move: float

    def build(self, funds, files, rates):
        return Market((Asset("coin"),), (TossedFund(name="coin", weights=np.ones(1), move=self.move),))

    def more_volatile(self, step):
        return self.changed(move=self.move + step)
"""
LARGEST_VALUE = """
from flows.stages import valuation
from flows.stages.stage import Stage
from models.results.labels import Results
from models.valuation.totals import Valuation


def _compute(context):
    results = Results()
    results.add("largest", (), context[Valuation].figures["value"].mean.max(), "largest value", summary="largest")
    return [results.dataset()]


STAGE = Stage("largest", _compute, needs=(valuation.STAGE,))
"""


def extend(folder, module, text, old, new):
    """Add one file, and name it in the list of its package."""
    (folder / f"{module}.py").write_text(text)
    listing = folder / "__init__.py"
    package = ".".join(folder.parts[-2:])
    assert old in listing.read_text()
    listing.write_text(f"from {package} import {module}\n" + listing.read_text().replace(old, new))


@pytest.mark.slow
def test_a_market_and_a_stage_each_take_one_file_and_one_entry(tmp_path):
    source = tmp_path / "source"
    for package in ("thiele", "flows", "storage", "models", "kernels"):
        shutil.copytree(ROOT / package, source / package)
    extend(source / "models/markets", "coin", COIN_TOSS, "stocks.Stocks |", "stocks.Stocks | coin.CoinToss |")
    extend(source / "flows/stages", "largest", LARGEST_VALUE, "checks.STAGE,", "checks.STAGE, largest.STAGE,")
    path = write_run(
        tmp_path,
        [{"term": 1, "guarantee": 100}, {"term": 1, "fund_value": 10}],
        market={"model": "coin", "move": 0.2},
        rates={"flat": 0},
        mortality=IMMORTAL,
        simulation={"steps_per_year": 1, "paths": 4096},
        sensitivities={},
        solvency={"other_assets": 10},
    )
    command = [*THIELE, "run", path, "--out", tmp_path / "out", "--no-track"]
    subprocess.run(command, check=True, cwd=source, env=os.environ | {"PYTHONPATH": str(source)})
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["largest"] == approx((120 + 100) / 2, abs=4 * summary["value"]["error"])
    assert summary["greeks"]["vega"] == approx(100 / 2, abs=4 * summary["greeks"]["vega_error"])
