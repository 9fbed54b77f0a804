import numba
import numpy as np
import pytest

from kernels.packs import WIDTH, add_to, double, first_at_least, load, single, store, total, totals


@numba.njit
def arithmetic(numbers, out):
    x, y = load(numbers, (0, 1)), load(numbers, (1, 0))
    store(out, 0, (2 - x) * (y / 3))
    add_to(out, 0, 0.1 * x)
    return total(double(single(x))), first_at_least(x, y), first_at_least(x, y + 9)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_packs_do_as_numpy_does_in_the_same_precision(dtype):
    numbers, out = np.random.default_rng(1).uniform(0, 2, (2, WIDTH + 1)).astype(dtype), np.zeros(WIDTH + 1, dtype)
    x, y = numbers[0, 1:], numbers[1, :-1]
    summed, first, none = arithmetic(numbers, out)
    expected = (2 - x) * (y / 3) + 0.1 * x
    assert out.tolist() == pytest.approx([*expected, 0], rel=4 * float(np.finfo(dtype).eps), abs=0)
    assert (summed, first, none) == (x.astype(np.float32).sum(dtype=float), np.argmax(x >= y), WIDTH)


def test_four_packs_are_totalled_each_by_itself():
    numbers = np.random.default_rng(1).integers(0, 1000, (4, WIDTH)).astype(np.float32)
    each = numba.njit(lambda x: totals(load(x, (0, 0)), load(x, (1, 0)), load(x, (2, 0)), load(x, (3, 0))))
    assert each(numbers) == tuple(numbers.sum(axis=1))


def test_two_precisions_do_not_mix_unasked():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda numbers: total(load(numbers, 0) + single(load(numbers, 0))))(np.zeros(WIDTH))
