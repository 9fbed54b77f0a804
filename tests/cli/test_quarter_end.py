"""The manual's walk through a quarter-end, carried out as it is written, but on few paths."""

import json
import re
import shlex
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from models.studies.analysis_of_change import STEPS

PAGE = (Path(__file__).parents[2] / "docs" / "quarter-end.md").read_text("utf-8")
ALONE = ["--no-track", "--workers=1"]
COARSE = ["simulation.paths=64", "simulation.steps_per_year=1", "hedging.rebalances_per_year=1"]
QUICKLY = {"run": [*ALONE, *(f"--set={assignment}" for assignment in COARSE)], "compare": ALONE}


def blocks(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))


@pytest.mark.slow
def test_the_walk_through_a_quarter_end(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(line)[1:] for line in blocks("sh").replace("\\\n", "").splitlines()]
    assert [command[0] for command in commands] == ["example", "check", "run", "explain", "explain", "run", "compare"]
    for command in commands:
        ran = cli(*command, *QUICKLY.get(command[0], []))
        assert ran.status == 0, ran.err

    old, new, compared = (
        json.loads(Path(folder, "summary.json").read_text()) for folder in ("q3/results", "q4/results", "q4/change")
    )
    change = compared["change"]
    assert (change["opening"], change["closing"]) == (old["value"]["total"], new["value"]["total"])
    assert [step for step in STEPS[1:-1] if change[step]] == ["rates", "market", "assumptions"]
    assert min(change["rates"], change["market"], change["assumptions"]) > 0

    assert [column for column in pd.read_csv("SYN00002.csv").columns[4:] if f"`{column}`" not in PAGE] == []
    exec(blocks("python"), {})
    with zipfile.ZipFile("inputs.zip") as archive:
        kept = {Path(name).name: archive.read(name) for name in archive.namelist()}
    assert kept == {file.name: file.read_bytes() for file in Path("q3").glob("*.csv")}
