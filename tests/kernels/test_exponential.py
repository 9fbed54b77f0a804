import math

import numpy as np
import pytest
from pytest import approx

from kernels.exponential import exponentials


@pytest.mark.parametrize("shape", [(0, 3), (1,), (3, 5), (64, 16), (7, 333)])
def test_exponentials_are_right_to_the_last_place_over_the_whole_range(shape):
    powers = np.random.default_rng(1).uniform(-700, 700, shape) * np.resize([1, 1e-3, 1e-9], shape)
    assert exponentials(powers) == approx(np.exp(powers), rel=4e-16, abs=0)


def test_the_limits_are_those_of_numpy():
    found = exponentials(np.array([0, -np.inf, -800, 710, np.inf, np.nan, -745]))
    assert np.array_equal(found, [1, 0, 0, np.inf, np.inf, np.nan, math.exp(-745)], equal_nan=True)


def test_a_number_gives_the_same_bits_wherever_it_stands():
    powers = np.random.default_rng(1).normal(size=(9, 13))
    assert np.array_equal(exponentials(powers.T[1:]), exponentials(powers).T[1:])
