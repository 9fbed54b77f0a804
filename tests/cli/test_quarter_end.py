"""The manual's walk through a quarter-end, carried out as it is written, but on few paths."""

import json
import re
import shlex
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from models.studies.movement import MOVEMENTS

PAGE = (Path(__file__).parents[2] / "docs" / "quarter-end.md").read_text("utf-8")
ALONE = ["--no-track", "--workers=1"]
COARSE = ["simulation.paths=64", "simulation.steps_per_year=4"]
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
        json.loads(Path("book", name, "summary.json").read_text()) for name in ("q3", "q4", "movement")
    )
    moved, ratio = compared["movement"], compared["solvency_movement"]["ratio"]
    assert (moved["opening"], moved["closing"]) == (old["value"]["total"], new["value"]["total"])
    assert (ratio["opening"], ratio["closing"]) == (old["solvency"]["ratio"], new["solvency"]["ratio"])
    assert [step for step in MOVEMENTS if not moved[step]] == ["model", "market"]
    assert moved["experience"] < 0 < moved["investment"]
    assert compared["experience"]["actual"]["unexplained"] == 0
    assert new["new_business"]["rows"] == 8
    assert "S.02.01" in pd.read_csv("book/q4/templates.csv")["template"].values
    assert "at 30 September 2026" in Path("book/q4/report.html").read_text("utf-8")

    assert [column for column in pd.read_csv("REG002.csv").columns[4:] if f"`{column}`" not in PAGE] == []
    exec(blocks("python"), {})
    with zipfile.ZipFile("inputs.zip") as archive:
        kept = {Path(name).name: archive.read(name) for name in archive.namelist()}
    assert kept == {name: Path("book", name).read_bytes() for name in ("policies-q3.csv", "mortality.csv", "curve.csv")}
