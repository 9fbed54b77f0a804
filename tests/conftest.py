import math
import os
from collections import namedtuple

import pytest
from hypothesis import HealthCheck, settings

import thiele
from flows.execution.process_tuning import tune_process
from support import write_run

tune_process()
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

Ran = namedtuple("Ran", "status out err")


@pytest.fixture(scope="session", autouse=True)
def _own_prefect_home(tmp_path_factory):
    os.environ.pop("PREFECT_API_URL", None)
    os.environ |= {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect")), "DO_NOT_TRACK": "1"}


@pytest.fixture
def run(tmp_path):
    """Carry out a small run, given as for `write_run`."""
    return lambda *policies, **sections: thiele.run(write_run(tmp_path, *policies, **sections), workers=1)


@pytest.fixture
def read(tmp_path):
    return lambda *policies, **sections: thiele.read_run(write_run(tmp_path, *policies, **sections))


@pytest.fixture
def cli(capsys, monkeypatch):
    """Return a function that runs the command line in this process."""
    from thiele._cli import main, progress

    # A slow machine, or a first compilation of the kernels, would otherwise add progress lines to standard error.
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", math.inf)

    def call(*arguments):
        status = main(list(map(str, arguments)))
        return Ran(status, *capsys.readouterr())

    return call
