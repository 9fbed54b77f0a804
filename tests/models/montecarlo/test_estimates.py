"""Errors from the spread of batches."""

import numpy as np
import pytest
from pytest import approx

from kernels.moments import BATCHES
from models.montecarlo.estimates import Tally, error_of_mean, jackknife_error

SIZES = [2, 5, BATCHES, BATCHES + 1, 50, 1000]


def normals(rows, paths):
    return np.random.default_rng(1).normal(7, 1, (rows, paths))


def test_equal_batches_give_the_error_of_their_means_and_the_means_without_each():
    sample = normals(1, 8 * BATCHES)
    tally, batches = Tally.of(sample), sample.reshape(8, BATCHES)
    assert tally.error == approx(batches.mean(axis=0).std(ddof=1) / np.sqrt(BATCHES))
    assert tally.replicates[0, 1:] == approx([np.delete(batches, batch, axis=1).mean() for batch in range(BATCHES)])


@pytest.mark.parametrize("paths", SIZES)
def test_independent_paths_get_their_true_error_whatever_the_batches_sizes(paths):
    tally = Tally.of(normals(4000, paths))
    variances = tally.error**2 * paths
    assert variances.mean() == approx(1, abs=4 * variances.std() / np.sqrt(4000))
    assert jackknife_error(tally.replicates) == approx(tally.error)


@pytest.mark.parametrize("paths", SIZES)
def test_a_figure_that_is_the_same_on_every_path_has_no_error_at_all(paths):
    same = np.full((1, 256 + paths), 0.1)
    tally = Tally.of_paths([Tally.of(same[:, :256]), Tally.of(same[:, 256:])])
    assert tally.mean == 0.1
    assert tally.error == jackknife_error(tally.replicates) == error_of_mean(same[0, :paths]) == 0


@pytest.mark.parametrize("paths", SIZES)
def test_blocks_of_paths_join_into_the_whole(paths):
    samples = normals(3, 512 + paths)
    joined, whole = Tally.of_paths(list(map(Tally.of, np.split(samples, [256, 512], axis=1)))), Tally.of(samples)
    assert joined.mean == approx(samples.mean(axis=1))
    assert joined.replicates == approx(whole.replicates, rel=1e-12)
