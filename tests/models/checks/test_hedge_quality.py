import numpy as np
import pytest

from models.checks.hedge_quality import HedgeTest
from models.methods.regression import fitting, walk

RIDER = [{"guarantee": 100, "withdrawal": 5, "fee": 0.02, "age": 65}]


def test_a_sound_hedge_passes(run):
    results = run(RIDER, hedging={})
    assert results["hedge_test_passed"]
    assert results["hedge_test_noise"] < results["hedge_test_hedged"] < results["hedge_test_unhedged"] / 2
    assert not any("HEDGE TEST" in warning for warning in results.attrs["warnings"])


@pytest.mark.parametrize(("noise", "words"), [(3, "unhedged"), (0.15, "is the fit's noise")])
def test_a_fit_with_noisy_coefficients_fails_and_says_so(run, monkeypatch, noise, words):
    random, sound = np.random.default_rng(1), fitting.by_step
    monkeypatch.setattr(walk, "_fits", walk.Recent(most=4))
    monkeypatch.setattr(
        fitting, "by_step", lambda *given: (found := sound(*given)) * random.normal(1, noise, found.shape)
    )
    results = run(RIDER, hedging={})
    assert not results["hedge_test_passed"]
    assert any("THE HEDGE TEST FAILED" in warning and words in warning for warning in results.attrs["warnings"])


def test_a_hedge_that_is_wrong_in_the_same_way_on_every_fit_still_fails():
    """These are the standard deviations that version 0.1 gave for a lifetime withdrawal with daily steps."""
    assert not HedgeTest(unhedged=13, hedged=31, noise=0, negligible=0.02).passed
