import numpy as np
import pytest

from models.studies.secant import SecantSearch


def searched(functions, start, limits=(-1e15, 1e15), error=0.0):
    count = len(functions)
    ends = np.repeat(np.array(limits, float)[:, None], count, axis=1)
    search = SecantSearch(np.full(count, float(start)), np.full(count, 0.005), ends, np.ones(count))
    evaluations = np.zeros(count, int)
    while search.open.any():
        evaluations += search.open
        with np.errstate(all="ignore"):
            values = np.array([function(x) for function, x in zip(functions, search.trial, strict=True)])
        search.update(values, np.full(count, error))
    return search, evaluations


@pytest.mark.parametrize("start", [0, 0.01, 0.5])
def test_roots_of_any_size_are_found_on_either_side(start):
    roots = [1e-5, 0.0035, 0.2, -0.3, 7.0]
    shapes = (
        lambda root: lambda x: x - root,
        lambda root: lambda x: np.exp(-3 * (x - root)) - 1,
        lambda root: lambda x: np.arctan(40 * (x - root)),
        lambda root: lambda x: max(x - root, -0.1),
    )
    search, _ = searched([shape(root) for shape in shapes for root in roots], start)
    assert search.root == pytest.approx(roots * len(shapes), abs=1e-7)


def test_a_smooth_function_takes_few_evaluations_and_its_error_goes_through_the_slope():
    search, evaluations = searched([lambda x: np.exp(-15 * (x - 0.0065)) - 1], 0.01, error=1e-4)
    assert search.root == pytest.approx(0.0065, abs=1e-7)
    assert search.error == pytest.approx(1e-4 / 15, rel=0.05)
    assert evaluations <= 5


def test_a_function_without_a_root_spoils_no_other():
    functions = [
        lambda x: 1 + np.exp(-x),
        lambda x: 1.0,
        lambda x: np.nan,
        lambda x: -0.1 - x if x >= 0 else np.nan,
        lambda x: 1.0 if x < 0.3 else -1.0,
        lambda x: np.sqrt(x) - 0.01,
    ]
    search, evaluations = searched(functions, 0.01)
    assert np.isnan(search.root[:5]).all()
    assert search.jumps.tolist() == [False, False, False, False, True, False]
    assert search.root[5] == pytest.approx(1e-4, rel=1e-5)
    assert evaluations[:4].max() <= 22


def test_no_trial_passes_the_limits():
    search, _ = searched([lambda x: x + 1, lambda x: x - 2], 0.01, (0, 1))
    assert np.isnan(search.root).all()
    assert search.explored.tolist() == [[0, 0], [1, 1]]
