import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_example_runs_once_installed_elsewhere(tmp_path, source):
    def call(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout

    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call("uv", "build", "--quiet", "--wheel", "--out-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    call("uv", "venv", "--quiet", "--no-project", "elsewhere")
    call("uv", "pip", "install", "--quiet", "--compile-bytecode", "--python", "elsewhere", package)
    call("elsewhere/bin/thiele", "example", "quarterly", "example")
    assert "report.html" in call("elsewhere/bin/thiele", "run", "example/run.toml", "--out", "results")
