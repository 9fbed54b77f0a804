import numpy as np
from pytest import approx

from models.solvency.management_costs import Sharing
from support import IMMORTAL, faults, write_run

FUNDS = {"mixed": {"weights": {"equity": 0.75}}}


def test_the_papers_split_takes_212_percent_to_262():
    split = Sharing(policyholder_share=0.8, tax_rate=0.3).split(np.array(134.0))
    assert (split.own_funds, split.tax, split.bonuses, split.relief) == approx((18.76, 8.04, 107.2, 80.67), abs=0.005)
    assert (973 + split.own_funds) / (459 - split.relief) == approx(2.6214, abs=5e-5)


def test_rates_by_asset_are_weighted_by_the_funds_holdings(run):
    costs = {"own": {"equity": 0.004, "savings": 0.001}, "market": 0.002, "tax_rate": 0.25}
    results = run([{"term": 8}], mortality=IMMORTAL, funds=FUNDS, management_costs=costs)
    assert results["holding_cost_provision"].values == approx([800 * 0.75 * 0.004, 800 * 0.25 * 0.001])
    assert results["cost_correction"] == approx(1.6)
    assert results["correction_own_funds"] == approx(1.2)


def test_a_simulated_correction_has_an_honest_error(run):
    policy = {"term": 8}
    results = run(
        [policy],
        simulation={"paths": 2048, "steps_per_year": 4, "method": "simulation"},
        mortality=IMMORTAL,
        management_costs={"own": 0.01, "market": 0.01},
    )
    assert results["cost_correction_error"] == approx(0.08 * results["total_value_error"].item(), rel=0.55)


def test_a_held_asset_with_no_rate_is_refused(tmp_path):
    assert "equity" in faults(write_run(tmp_path, funds=FUNDS, management_costs={"own": {}, "market": 0}))


def test_bonuses_and_tax_may_absorb_different_shares():
    shares = {"policyholder_share": 0.8, "tax_rate": 0.3}
    assert Sharing(**shares, tax_absorption=0).split(np.array(100.0)).relief == approx(0.7 * 80)
    assert Sharing(**shares, absorption=0.5, bonus_absorption=0.9).split(np.array(100.0)).relief == approx(72 + 3)
