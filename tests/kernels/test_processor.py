"""The kernels of the other kind of processor, which LLVM can fit to this one."""

import json
import os
import subprocess
import sys

import pytest
from pytest import approx

import thiele
from support import write_run

FIGURES = "value", "delta", "hedge_in_fund"
AS_THE_OTHER_KIND = f"""
import json, sys
from kernels.processor import Processor, processor
Processor.wide = not processor().wide
import thiele
results = thiele.run(sys.argv[1], workers=1)
print(json.dumps({{name: results[name].values.ravel().tolist() for name in {FIGURES}}}))
"""


@pytest.mark.slow
def test_either_width_of_vector_gives_the_same_figures(tmp_path):
    policies = [{"guarantee": 80 + row, "fee": 0.01, "ratchet": row < 3} for row in range(30)]
    file = write_run(tmp_path, policies, hedging={}, greeks={}, simulation={"paths": 1001, "steps_per_year": 4})
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    other = json.loads(subprocess.check_output([sys.executable, "-c", AS_THE_OTHER_KIND, file], env=environment))
    own = thiele.run(file, workers=1)
    for name, tolerance in zip(FIGURES, (1e-12, 1e-9, 1e-4), strict=True):  # a fit is in single precision
        assert other[name] == approx(own[name].values.ravel().tolist(), rel=tolerance)
