"""The wheel installs `thiele` alone and works beside a user's own modules, and mypy reads all five packages."""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

import thiele
from flows.execution.identity import code_identity
from support import write_run

ROOT = Path(__file__).parents[1]
HOOK = runpy.run_path(str(ROOT / "hatch_build.py"))
INNER_PACKAGES = HOOK["INNER_PACKAGES"]
PACKAGES = ("thiele", *INNER_PACKAGES)
rewrite_imports = HOOK["rewrite_imports"]


def call(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    return subprocess.run(command, cwd=cwd, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.parametrize(
    ("source", "rewritten"),
    [
        ("from models.time import Timeline", "from thiele._inner.models.time import Timeline"),
        ("def f():\n    from flows import run", "def f():\n    from thiele._inner.flows import run"),
        ("import kernels.grid as grid", "import thiele._inner.kernels.grid as grid"),
        ("from numba.extending import models", None),
        ("from .models import Book", None),
        ("import storage_client", None),
        ('"""Cash flows come\nfrom models of lapses."""', None),
    ],
)
def test_only_imports_of_the_inner_packages_are_rewritten(source, rewritten):
    assert rewrite_imports(source, "file.py") == (rewritten or source)


@pytest.mark.parametrize("source", ["import models.time", "import os, flows as f", "if x: from flows import run"])
def test_an_import_that_cannot_be_rewritten_stops_the_build(source):
    with pytest.raises(ValueError, match=r"file\.py, line 1"):
        rewrite_imports(source, "file.py")


@pytest.mark.parametrize("package", PACKAGES)
def test_the_source_survives_the_move(package):
    """A module named in a string is not rewritten. Derive it from `__name__`, or pass it straight to `child`."""
    for file in (ROOT / package).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(rewrite_imports(file.read_text("utf-8"), str(file)))))
        children = [n.args[0] for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "child"]
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in children:
                named = re.fullmatch(rf"({'|'.join(INNER_PACKAGES)})\.(\w+)[\w.:]*", node.value)
                path = named and ROOT / named[1] / named[2]
                assert not (path and (path.is_dir() or path.with_suffix(".py").exists())), f"{file}:{node.lineno}"


def test_every_dependency_has_a_lower_bound_and_those_with_private_parts_an_upper_one():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [requirement for extra in project["optional-dependencies"].values() for requirement in extra]
    requirements = project["dependencies"] + extras
    assert [requirement for requirement in requirements if ">=" not in requirement] == []
    capped = {requirement.partition(">=")[0] for requirement in requirements if "<" in requirement}
    assert capped >= {"prefect", "numba", "llvmlite"}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["sdist", "git"])
def test_two_workers_run_from_a_folder_with_its_own_flows_models_storage_and_kernels(tmp_path, source):
    package = f"git+{ROOT.as_uri()}"
    if source == "sdist":
        call("uv", "build", "--quiet", "--out-dir", tmp_path, ROOT, cwd=tmp_path)  # the sdist, and the wheel from it
        (package,) = tmp_path.glob("*.whl")
    call("uv", "venv", "--quiet", "--no-project", "--python", sys.executable, "elsewhere", cwd=tmp_path)
    call("uv", "pip", "install", "--quiet", "--no-deps", "--python", "elsewhere", package, cwd=tmp_path)
    places = sysconfig.get_paths("venv", {"base": tmp_path / "elsewhere"})
    python, installed = Path(places["scripts"], "python"), Path(places["purelib"])
    assert [path.name for path in installed.iterdir() if path.is_dir() and path.name.isalpha()] == ["thiele"]
    # This borrows our own environment's libraries, but not its editable install: Python follows no nested .pth file.
    (installed / "libraries.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")

    project = write_run(tmp_path / "project", hedging={}).parent
    for name in INNER_PACKAGES:
        (project / f"{name}.py").write_text("OWNER = 'user'", encoding="utf-8")
    script = f"""
import {", ".join(INNER_PACKAGES)}, thiele
thiele.run("run.toml", "out", workers=2)
import {", ".join(INNER_PACKAGES)}
assert {" == ".join(f"{name}.OWNER" for name in INNER_PACKAGES)} == "user"
"""
    # On PYTHONPATH, the user's modules come first in the workers too.
    variables = {"PYTHONPATH": str(project), "NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
    call(python, "-c", script, cwd=project, **variables)
    assert "run.toml" in call(python.with_name("thiele"), "example", "quarterly", "example", cwd=project, **variables)

    results = thiele.open_results(project / "out")
    assert float(results["total_value"]) == pytest.approx(100)  # no fee and no guarantee: the account is the value
    assert "<svg" in (project / "out" / "report.html").read_text("utf-8")
    if source == "sdist":  # git installs the last commit, which the files here may be ahead of
        assert results.attrs["code"] == code_identity()


@pytest.mark.slow
def test_a_type_error_planted_in_each_package_fails_mypy(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    if (ROOT / ".mypy_cache").is_dir():
        shutil.copytree(ROOT / ".mypy_cache", tmp_path / ".mypy_cache")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
        # Only a checker that reads the imported source knows that this returns an array.
        planted = "from models.time import Timeline\n\nwrong: str = Timeline(1, 1).dates\n"
        (tmp_path / package / "planted.py").write_text(planted, encoding="utf-8")
    with pytest.raises(subprocess.CalledProcessError) as failed:
        call(sys.executable, "-m", "mypy", cwd=tmp_path)
    assert set(re.findall(r"^(\w+).planted\.py:3: error: Incompatible", failed.value.stdout, re.M)) == set(PACKAGES)
