"""Each vector operation against NumPy, and the bounds that the compiler claims for it."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

from kernels.compiler import runner
from kernels.compiler.bounds import ANYTHING, Bounds, of_operation
from kernels.compiler.expressions import (
    ARITHMETIC,
    BY_PATH,
    BY_ROW,
    FUNCTIONS,
    apply,
    lookup,
    maximum,
    minimum,
    node,
    where,
)
from kernels.compiler.program import Program

X, Y = (node(BY_PATH, (), name, ANYTHING) for name in "xy")
SPECIAL = [math.nan, math.inf, -math.inf, 0, 1, -1, 2, -2, 0.5, -0.5, 3, -3]
both_precisions = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def compiled(outputs, dtype, uniform=0.0, **by_path):
    program, count = Program({}, records=tuple(outputs)), len(by_path["x"])
    tiles = runner.Tiles.of(program, lambda name: by_path[name][None], 1, range(count), dtype)
    rows = runner.prepared(program, SimpleNamespace(value_of=lambda _: uniform), np.array([1]), dtype)
    return runner.projected(program, rows, tiles).records[0, :, 0]


def assert_close(found, function, *operands, ulps):
    precision = np.finfo(found.dtype)
    with np.errstate(all="ignore"):
        expected = function(*(operand.astype(float) for operand in operands)).astype(found.dtype)
        np.testing.assert_allclose(found, expected, rtol=ulps * precision.eps, atol=precision.tiny)


def pairs(dtype, *others):
    """Return every pair of special values, and then these pairs."""
    return np.hstack([np.array(list(itertools.product(SPECIAL, SPECIAL))).T, *others]).astype(dtype)


@both_precisions
def test_exp_from_underflow_to_overflow(dtype):
    reach = 1.1 * math.log(np.finfo(dtype).max)
    x = np.concatenate([SPECIAL, np.linspace(-reach, reach, 2001), np.geomspace(1e-20, 1, 50), [1e30]]).astype(dtype)
    assert_close(compiled([apply("exp", X)], dtype, x=x)[0], np.exp, x, ulps=4)


@both_precisions
def test_log_from_the_least_number_to_the_greatest(dtype):
    whole_range = np.geomspace(float(np.finfo(dtype).smallest_subnormal), float(np.finfo(dtype).max) / 2, 2001)
    x = np.concatenate([SPECIAL, whole_range, np.linspace(0.5, 2, 501)]).astype(dtype)
    assert_close(compiled([apply("log", X)], dtype, x=x)[0], np.log, x, ulps=4)


@both_precisions
def test_powers(dtype):
    random = np.random.default_rng(1)
    usual = [10 ** random.uniform(-3, 3, 999), random.uniform(-4, 4, 999)]
    x, y = pairs(dtype, usual, [-random.uniform(0, 9, 99), random.integers(-5, 6, 99)])
    ordinary = ~((x < 0) & (np.isinf(x) | np.isinf(y)))  # these are NaN here, and a matter of convention in C
    x, y = x[ordinary], y[ordinary]
    assert_close(compiled([X**Y], dtype, x=x, y=y)[0], np.power, x, y, ulps=64)


@both_precisions
@pytest.mark.parametrize("exponent", [1 / 12, 2.5, -0.5])
def test_a_constant_fractional_power(dtype, exponent):
    x = np.concatenate([[math.nan, math.inf, 0, 1, -1], np.geomspace(1e-3, 1e3, 999)]).astype(dtype)
    assert_close(compiled([X**exponent], dtype, x=x)[0], lambda base: base**exponent, x, ulps=64)


@both_precisions
def test_a_remainder_has_the_sign_of_the_divisor(dtype):
    random = np.random.default_rng(1)
    x, y = pairs(dtype, random.integers(-500, 500, (2, 999)), random.integers(-500, 500, (2, 999)) / 8)
    x, y = x[~np.isinf(y)], y[~np.isinf(y)]
    assert_close(compiled([X % Y], dtype, x=x, y=y)[0], np.remainder, x, y, ulps=0)

    tenths = np.arange(1, 200, dtype=dtype) * dtype(0.1)  # whose quotients round up to whole numbers
    (found,) = compiled([X % 0.1], dtype, x=tenths)
    assert ((found >= 0) & (found <= dtype(0.1))).all()


@both_precisions
def test_extremes_pass_a_nan_on_and_a_choice_ignores_the_other_side(dtype):
    x, y = pairs(dtype)
    found = compiled([minimum(X, Y), maximum(X, Y), where(X > 0, X, Y), X <= Y, X != Y, X & ~Y], dtype, x=x, y=y)
    expected = [np.minimum(x, y), np.maximum(x, y), np.where(x > 0, x, y), x <= y, x != y, (abs(x) > 0) & ~(abs(y) > 0)]
    np.testing.assert_array_equal(found, expected)


@both_precisions
@pytest.mark.parametrize("entries", [2, 12, 13, 64, 1000])
def test_a_table_gives_the_value_of_the_last_key_at_or_below(dtype, entries):
    keys, values = np.arange(entries) / 2 - 1, np.arange(entries) ** 2 + 7.0
    x = np.concatenate([SPECIAL, keys, keys - 0.01]).astype(dtype)
    expected = [math.nan if np.isnan(key) else values[max((keys <= key).sum() - 1, 0)] for key in x]
    np.testing.assert_array_equal(compiled([lookup(X, tuple(keys), tuple(values))], dtype, x=x)[0], expected)


def test_a_ratio_of_equal_amounts_is_exactly_one_where_it_meets_a_threshold():
    ratio = X / node(BY_ROW, (), "guarantee", ANYTHING)  # 49 × (1 / 49) is below 1
    for output in (ratio >= 1, ratio - 1 >= 0, lookup(ratio, (0, 1), (0, 1))):
        assert compiled([output], np.float64, uniform=49.0, x=np.array([49.0])) == 1


@pytest.mark.parametrize("op", [*ARITHMETIC, *FUNCTIONS, "less", "less_equal", "equal"])
def test_every_result_lies_within_its_bounds(op):
    ends = [-math.inf, -2.5, -1.0, 0.0, 0.5, 1.0, 3.0, math.inf]
    points = np.array([*ends, -9, -2, -0.3, 0.1, 0.7, 2, 8, math.nan])
    ranges = [Bounds(low, high) for low, high in itertools.combinations_with_replacement(ends, 2)]
    ranges += [ANYTHING, Bounds(0.0, 1.0, True), Bounds(1.0, 3.0, True)]
    inside = {b: points[((points >= b.low) & (points <= b.high)) | (np.isnan(points) & b.nan)] for b in ranges}
    for operands in itertools.product(ranges, repeat=1 if op in FUNCTIONS else 2):
        claimed = of_operation(op, *operands)
        with np.errstate(all="ignore"):
            found = getattr(np, op)(*np.ix_(*map(inside.get, operands))).astype(float)
        assert claimed.nan or not np.isnan(found).any(), operands
        assert not ((found < claimed.low) | (found > claimed.high)).any(), operands
