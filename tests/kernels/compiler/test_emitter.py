"""A compiled step's totals, sums and faults, with the vectors of each kind of processor, against NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from kernels import vectors
from kernels.compiler import emitter, machine_code, runner
from kernels.compiler.bounds import FINITE, NOT_NEGATIVE
from kernels.compiler.expressions import BY_PATH, EVENT, STATE, draw, exp, expression, node, where
from kernels.compiler.program import Program, State
from kernels.moments import BATCHES
from kernels.packs import LANES
from models.montecarlo.batches import sums_by_batch

GROWTH, LEVEL, RESET = node(BY_PATH, (), "growth", FINITE), node(STATE, (), "level", FINITE), node(EVENT, (), "reset")
RESETS = np.array([[0, 0, 1, 0, 0.0]])


@pytest.fixture(params=[True, False], ids=["AVX-512", "narrow"], autouse=True)
def vector_width(request, monkeypatch):
    """LLVM splits a vector that is too wide for this machine, so either kind of code runs on any."""
    for module in (emitter, vectors):
        monkeypatch.setattr(module, "processor", lambda: SimpleNamespace(wide=request.param))
    compiler = f"{machine_code._compiler()} {request.param}"
    monkeypatch.setattr(machine_code, "_compiler", lambda: compiler)


def projected(growth, dtype):
    closing = where(RESET, 1, LEVEL * exp(GROWTH))
    states, totals = {"level": State(expression(1), closing)}, {"mixed": LEVEL * (2 * closing + 1) + 5}
    program = Program(states, sums=(3 * closing, LEVEL), totals=totals, fault=closing > 1e3)
    tiles = runner.Tiles.of(program, lambda _: growth, len(growth), range(growth.shape[1]), dtype)
    rows = runner.prepared(program, SimpleNamespace(value_of=lambda _: RESETS), np.array([len(growth)]), dtype)
    return runner.projected(program, rows, tiles, sums_by_lane=True)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("paths", [1, 8, 37, 256, 296, 301])
def test_each_path_counts_once_in_its_own_batch(paths, dtype):
    growth = np.random.default_rng(1).normal(0, 0.3, (5, paths))
    levels = np.exp(np.vstack([0 * growth[0], growth[:2].cumsum(axis=0), 0 * growth[0], growth[3:].cumsum(axis=0)]))
    by_batch = np.array([levels[:, batch::BATCHES].sum(axis=1) for batch in range(BATCHES)])

    found, tolerance = projected(growth, dtype), 20 * float(np.finfo(dtype).eps)
    by_path = (levels[:-1] * (2 * levels[1:] + 1) + 5).sum(axis=0)
    by_tile_and_batch = [sums_by_batch(by_path[first : first + LANES]) for first in range(0, paths, LANES)]
    totals = by_path if dtype == np.float64 else np.concatenate(by_tile_and_batch)[:paths]
    assert found.totals[0, 0] == approx(totals, rel=tolerance)
    assert found.sums == approx(np.stack([3 * by_batch[:, 1:], by_batch[:, :-1]], axis=1), rel=tolerance)
    assert not found.faulty.any()


@pytest.mark.parametrize("path", [0, 20, 63, 299])
def test_a_fault_on_any_one_path_is_found(path):
    growth = np.zeros((5, 300))
    growth[1, path] = 10
    assert projected(growth, np.float32).faulty.all()


def totalled(amount, inputs, paths, dtype):
    program = Program({}, totals={"amount": amount})
    tiles = runner.Tiles.of(program, inputs.get, 1, paths, dtype)
    return program, runner.prepared(program, SimpleNamespace(), np.array([1]), dtype), tiles


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_ratio_up_to_one_is_one_wherever_the_divisor_is_no_larger(dtype):
    part, whole = (node(BY_PATH, (), name, NOT_NEGATIVE) for name in ("part", "whole"))
    inputs = {"part": np.array([[0, 0, 1, 1, 3, 2, -0.0]]), "whole": np.array([[0, 2, 0, 4, 3, -0.0, 0]])}
    program, rows, tiles = totalled(where(part < whole, part / whole, 1), inputs, range(7), dtype)
    assert "capped" in program.listing
    assert runner.projected(program, rows, tiles).totals[0, 0].tolist() == [1, 0, 1, 0.25, 1, 1, 1]


@pytest.mark.parametrize("count", [20, 300, 2000])
def test_evenly_spaced_paths_keep_their_random_draws(count):
    growth, paths = np.random.default_rng(1).normal(size=(1, count)), range(512, 512 + count)
    amount = GROWTH + draw(expression(3), expression(5))
    every, few = (
        runner.projected(*totalled(amount, {"growth": growth[:, ::spacing]}, paths[::spacing], float)).totals[0, 0]
        for spacing in (1, 3)
    )
    assert few.tolist() == every[::3].tolist()
