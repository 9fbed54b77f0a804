"""What `Draws` promises of a path, and the Sobol points beneath a valuation's."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.stats import kstest, qmc

from kernels.moments import BATCHES
from models.montecarlo import brownian_pca, sobol
from models.montecarlo.randomness import Draws, generator
from models.time import Timeline


def test_the_points_are_scipys():
    dimensions, numbers = [*range(40), 700, max(map(max, brownian_pca.dimensions().values()))], np.arange(512)
    theirs = qmc.Sobol(dimensions[-1] + 1, scramble=False).random(512)[:, dimensions]
    ours = sobol.fractions(sobol.digits(dimensions, numbers ^ numbers >> 1))  # SciPy lists them in Gray's order
    np.testing.assert_allclose(ours, theirs.T, atol=1e-15)


def test_scrambled_points_stay_one_to_a_box_and_each_is_uniform():
    keys = generator("keys").integers(2**64, size=(sobol.KEYS, 2, 1, 1000), dtype=np.uint64)
    x, y = sobol.fractions(sobol.scrambled(sobol.digits([0, 1], np.arange(64))[:, :, None], keys))
    for across in (1, 4, 8, 64):
        boxes = np.floor(x * across) * (64 // across) + np.floor(y * (64 // across))
        assert (np.sort(boxes, axis=0) == np.arange(64)[:, None]).all()
    assert min(kstest(x[point], "uniform").pvalue for point in (0, 1, 63)) > 0.001
    # A mere shift would put all points at the same place within their boxes.
    assert abs(np.corrcoef(x[0] * 64 % 1, x[1] * 64 % 1)[0, 1]) < 0.12


def test_no_two_components_share_a_dimension():
    used = np.concatenate(list(brownian_pca.dimensions().values()))
    assert len(set(used)) == len(used)


@pytest.mark.parametrize("per_year", [1, 2, 3, 12, 366])
def test_the_coarse_path_has_a_brownian_motions_covariance(per_year):
    components = brownian_pca.components(per_year)
    np.testing.assert_allclose(components @ components.T, np.diag(np.diff(brownian_pca.edges(per_year))), atol=1e-9)


def test_one_path_over_many_seeds_has_independent_standard_normal_steps():
    def first_paths(seed):
        draws = Draws(seed, "valuation", range(BATCHES))  # one from each batch, so these are independent too
        return np.vstack([draws.brownian(factor, Timeline(130, 2)) for factor in (0, "rate")])

    steps = np.hstack([first_paths(seed) for seed in range(125)])
    assert np.abs(np.cov(steps) - np.eye(260)).max() < 5.5 / np.sqrt(4000)
    assert kstest(steps.ravel()[::7], "norm").pvalue > 0.001
    assert steps[:130].sum(axis=0).var() == approx(130, rel=0.08)


@pytest.mark.parametrize("purpose", ["valuation", "real world"])
def test_a_path_depends_on_neither_its_block_nor_the_horizon(purpose):
    whole = Draws(1, purpose, range(1000)).brownian(2, Timeline(260, 4))
    for paths, steps in ((range(1), 260), (range(256, 777), 99), (range(768, 769), 1), (range(512), 243)):
        part = Draws(1, purpose, paths).brownian(2, Timeline(steps, 4))
        assert (part == whole[:steps, paths.start : paths.stop]).all()


def test_only_a_valuations_paths_are_spread_evenly():
    def variance_of_batch_means(purpose):
        ends = Draws(1, purpose, range(BATCHES * 128)).brownian(0, Timeline(40, 4)).sum(axis=0) / np.sqrt(40)
        return ends.reshape(128, BATCHES).mean(axis=0).var(ddof=1) * 128

    assert variance_of_batch_means("valuation") < 0.01
    assert 0.5 < variance_of_batch_means("real world") < 2


def test_drawing_does_not_import_scipys_statistics():
    draw = "from models.montecarlo.randomness import *; Draws(1, 'valuation', range(2)).brownian(0, Timeline(1, 1))"
    subprocess.run([sys.executable, "-c", f"{draw}; import sys; assert 'scipy.stats' not in sys.modules"], check=True)
