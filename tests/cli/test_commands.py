import json
import shlex
import subprocess
import sys

import pytest

import thiele
from support import write_run
from thiele._examples import catalogue

HEAVY = {"numpy", "scipy", "numba", "pandas", "pyarrow", "xarray", "zarr", "matplotlib", "dask", "prefect"}


def test_the_public_names_are_these():
    assert {"InputError", "Run", "RunError", "open_results", "read_run", "run"} <= set(thiele.__all__)
    assert all(getattr(thiele, name) for name in thiele.__all__)


def test_no_help_imports_a_numerical_library():
    script = """
import pkgutil, sys
from thiele._cli import commands, main
for command in [[], *([module.name] for module in pkgutil.iter_modules(commands.__path__))]:
    assert main([*command, "--help"]) == 0
print(*sys.modules, file=sys.stderr)
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert all(f"Usage: thiele {usage}" in ran.stdout for usage in ("[OPTIONS] COMMAND", "run", "sweep", "ui"))
    assert not HEAVY & set(ran.stderr.split())


@pytest.mark.slow
def test_a_run_from_python_leaves_the_interpreter_as_it_was_and_prefect_unimported(tmp_path):
    script = """
import gc, signal, sys, thiele
def state():
    return gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), signal.getsignal(signal.SIGTERM)
before = state()
thiele.run("run.toml")
assert state() == before
assert not {"prefect", "flows.execution.process_tuning"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=write_run(tmp_path).parent, check=True)


def test_a_users_module_that_shadows_ours_is_named(tmp_path):
    (tmp_path / "models.py").touch()
    ran = subprocess.run([sys.executable, "-c", "import thiele"], cwd=tmp_path, capture_output=True, text=True)
    assert f"{tmp_path / 'models.py'} comes first" in ran.stderr


def test_options_stand_anywhere_and_set_changes_the_run(tmp_path, cli):
    ran = cli("run", "--no-track", "--set", "hedging.lives=expected", write_run(tmp_path), "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (ran.status, ran.err) == (0, "")
    assert summary["policies"] == {"rows": 1, "excluded": 0, "lives": 1, "fund_value": 100}
    assert summary["value"] == pytest.approx({"total": 100, "error": 0})
    assert {"mean", "std", "value_at_risk", "expected_shortfall"} <= set(summary["hedging"]["dynamic"])


def test_wrong_input_exits_2_and_makes_no_folder(tmp_path, cli):
    ran = cli("run", write_run(tmp_path, [{"age": "old"}]), "--out", tmp_path / "out")
    assert (ran.status, ran.out, (tmp_path / "out").exists()) == (2, "", False)
    assert "policies.csv, row 2, column age: 'old'" in ran.err


def test_no_workers_is_wrong_input(tmp_path, cli):
    ran = cli("run", write_run(tmp_path), "--out", tmp_path / "out", "--workers", 0)
    assert (ran.status, (tmp_path / "out").exists()) == (2, False)
    assert "--workers" in ran.err


def test_check_prints_totals_that_tie_to_the_file(tmp_path, cli):
    policies = [{"count": 3, "fund_value": 1000.25}, {"product": "old"}]
    ran = cli("check", write_run(tmp_path, policies, products={"old": {"exclude": True}}))
    lines = [line.split() for line in ran.out.splitlines()]
    assert ["endowment", "1", "3", "3,000.75"] in lines
    assert ["In", "the", "file", "2"] in lines


def test_an_example_never_replaces_the_users_changes(tmp_path, cli):
    assert cli("example", "quarterly", tmp_path).status == cli("example", "quarterly", tmp_path).status == 0
    (tmp_path / "run.toml").write_text("mine")
    assert cli("example", "quarterly", tmp_path).status == 2
    assert (tmp_path / "run.toml").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in catalogue() if name != "notebook"])
def test_every_example_runs_as_it_says(tmp_path, cli, name):
    assert name in cli("example").out
    for line in cli("example", name, tmp_path).out.splitlines()[1:]:
        command, *arguments = shlex.split(line)[1:]
        untracked = ["--no-track"] if "--no-track" in cli(command, "--help").out else []
        ran = cli(command, *arguments, *untracked)
        assert ran.status == 0, ran.err
    assert list(tmp_path.glob("*/report.html"))
