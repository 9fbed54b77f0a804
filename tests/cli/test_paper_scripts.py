"""The scripts in the examples that reproduce the papers' tables."""

import re
import runpy
from pathlib import Path

import pytest
from pytest import approx

pytestmark = pytest.mark.slow


def test_buehlmann_and_platens_two_assets(cli, tmp_path):
    cli("example", "discrete-market", tmp_path)
    script = runpy.run_path(str(tmp_path / "two_assets.py"))
    results = script["valued"](script["lognormal_returns"](0.01, 1 / 252), 252, term=1 / 252)
    assert results["benchmark_weights"].sel(constituent="stock") == approx(0.5 + 0.01 / 0.2**2, abs=1e-4)


def test_colaneri_et_als_table_e1(cli, tmp_path):
    cli("example", "green-fund", tmp_path)
    found = runpy.run_path(str(tmp_path / "table_e1.py"))["variances"]("pure_endowment", 5)
    assert found["conditioned"] == approx(7.32e-6, rel=0.05)


def test_each_command_on_the_papers_page_names_its_folder():
    page = (Path(__file__).parents[2] / "docs" / "papers.md").read_text("utf-8")
    commands = re.findall(r"thiele (?:run|design|fund|costs) [^`\n]*", page)
    assert commands
    assert [command for command in commands if " --out " not in command] == []
