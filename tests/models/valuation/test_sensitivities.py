import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import thiele
from models.policies.book import SPREAD
from storage.output.summary import summarise
from support import IMMORTAL, faults, stocks, write_run

RIDER = {"guarantee": 100, "ratchet": True, "fee": 0.01}
TWO_ASSETS = {
    "model": "stocks",
    "correlation": [[1, 0.3], [0.3, 1]],
    "assets": [{"name": n, "excess_return": 0.03, "volatility": v} for n, v in (("a", 0.3), ("b", 0.05))],
}


def test_greeks_are_those_of_black_and_scholes(run):
    results = run([{"guarantee": 110, "count": 3}], mortality=IMMORTAL, sensitivities={})
    strike, deviation = 110 / 1.03**10, 0.2 * math.sqrt(10)
    upper = math.log(100 / strike) / deviation + deviation / 2
    greeks = summarise(results)["greeks"]
    assert greeks["delta"]["equity"] == approx(300 * norm.cdf(upper), rel=1e-6)
    assert greeks["rho"] == approx(-3 * 10 / 1.03 * strike * norm.cdf(deviation - upper), rel=1e-6)
    assert greeks["vega"] == approx(300 * norm.pdf(upper) * math.sqrt(10), rel=1e-6)
    assert results["trade"].item() == approx(-300 * norm.cdf(-upper), rel=1e-6)
    assert results["trade_in_savings"].item() == approx(-results["trade"].item())


def test_a_spread_accounts_deltas_are_what_shocks_to_each_asset_give(read):
    rows = [{"fund": "a", "guarantee": 120}, {"fund": "a", "fund_value": 70, "guarantee": 70, "term": 5}]
    checked = read(rows, market=TWO_ASSETS, sensitivities={name: {"market.shock": {name: 1e-5}} for name in "ab"})
    book = replace(checked.book, fund=np.array([SPREAD, 0]), mix=np.array([[0.5, 0.5], [0, 0]]))
    variants = {name: replace(variant, book=book) for name, variant in checked.sensitivities.items()}
    results = thiele.run(replace(checked, book=book, sensitivities=variants), workers=1)
    assert results["delta"].values == approx(results["sensitivity_change"].values / 1e-5, rel=1e-3)
    assert results["units_in_asset"].values == approx([120, 50])


@pytest.mark.parametrize(
    "keys",
    [
        {"mortality.multiplier": 1.5},
        {"products.endowment.premium": 5},
        {"funds.mixed.weights": {"equity": 0.5}},
        {"simulation.steps_per_year": 2},
    ],
)
def test_a_sensitivity_is_the_difference_of_two_runs(tmp_path, keys):
    path = write_run(tmp_path, [RIDER, {"guarantee": 90}], sensitivities={"it": keys})
    base, changed = thiele.run(path, workers=1), thiele.run(thiele.read_run(path, keys), workers=1)
    difference = (changed["total_value"] - base["total_value"]).item()
    assert difference != 0
    assert summarise(base)["sensitivities"]["it"]["change"] == approx(difference)


@pytest.mark.slow
def test_the_error_is_that_of_the_difference(run):
    changes, errors = [], []
    for seed in range(24):
        simulation = {"paths": 256, "seed": seed, "steps_per_year": 1}
        results = run([RIDER], simulation=simulation, sensitivities={"it": {"rates.shift": -0.002}})
        changes.append(results["sensitivity_change"].item())
        errors.append(results["sensitivity_change_error"].item())
    assert np.mean(errors) == approx(np.std(changes, ddof=1), rel=0.4)  # three errors of a deviation from 24
    assert np.mean(errors) < results["total_value_error"].item() / 10


def test_unquoted_dotted_keys_mean_the_same(run):
    both = {"quoted": {"mortality.multiplier": 2}, "bare": {"mortality": {"multiplier": 2}}}
    quoted, bare = run([{"guarantee": 150}], sensitivities=both)["sensitivity_change"].values
    assert quoted == bare != 0


def test_every_sensitivity_is_checked_before_anything_runs(tmp_path):
    wrong = {
        "typo": {"rates.shfit": 0.01},
        "seed": {"simulation.seed": 2},
        "later": {"hedging.lives": "expected"},
        "empty": {},
        "file": {"policies": "absent.csv"},
        "place": {"market.assets.3.volatility": 0.1},
    }
    said = faults(write_run(tmp_path, sensitivities=wrong))
    assert all(f"sensitivities.{name}: " in said for name in wrong)
    assert "did you mean 'shift'" in said


def test_a_file_that_only_a_sensitivity_names_identifies_the_run(tmp_path):
    path, prints = write_run(tmp_path, sensitivities={"other": {"policies": "other.csv"}}), set()
    for account in (150, 170):
        (tmp_path / "other.csv").write_text(f"policy_id,product,age,term,fund_value\nX,endowment,40,5,{account}\n")
        results = thiele.run(path, workers=1)
        assert results["sensitivity_change"].item() == approx(account - 100)
        prints.add(results.attrs["fingerprint"])
    assert len(prints) == 2


def test_other_markets_have_the_greeks_that_they_can(run, tmp_path):
    minimal = {"model": "minimal", "volatility": 0.18, "activity": 0.05}
    bare = {"rates": {"flat": 0.0}, "mortality": IMMORTAL, "sensitivities": {}}
    results = run([{"guarantee": 120, "term": 30}], market=minimal, **bare)
    advance = 0.18**2 * math.expm1(1.5) / 0.2
    bond_delta, call_delta = math.exp(-0.5 / advance) / (2 * advance), 0.60891533  # the second is a published check
    assert results["delta"].item() == approx(120 * bond_delta + 100 * call_delta, rel=1e-6)

    (tmp_path / "returns.csv").write_text("year,stock\n2001,0.2\n2002,-0.15\n")
    assert "vega" not in run(market={"model": "history", "returns": "returns.csv"}, **bare)
    assert run([{"guarantee": 50}], market=stocks(0.0), **bare)["vega"].item() == approx(0, abs=1e-6)
