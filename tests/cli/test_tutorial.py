"""The manual's tutorial, carried out as it is written."""

import json
import re
import shlex
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")


def blocks(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))


@pytest.mark.slow
def test_the_tutorial_gives_the_figures_that_it_quotes(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, language in {"saver.py": "python", "policies.csv": "csv", "run.toml": "toml"}.items():
        Path(name).write_text(blocks(language), "utf-8")
    printed = {}
    for command, *arguments in (shlex.split(line)[1:] for line in blocks("sh").splitlines()):
        printed[command] = ran = cli(command, *arguments, *["--no-track", "--workers=1"] * (command == "run"))
        assert ran.status == 0, ran.err

    first_month = next(line.split() for line in printed["explain"].out.splitlines() if line.split()[:1] == ["1"])
    assert {"200.00", "6.00", "0.03", "0.19", "194.25"} <= set(first_month)
    summary = json.loads(Path("results/summary.json").read_text())
    quoted = [f"{summary[name]['total'] / 1e6:.2f} million" for name in ("value", "guarantee_cost")]
    assert "The best estimate is about {}, of which the guarantees cost {}.".format(*quoted) in PAGE
