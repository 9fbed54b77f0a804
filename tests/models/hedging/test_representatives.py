"""A large book's hedge from a sample of its rows, against the hedge of every row."""

import numpy as np
import pytest
from pytest import approx

from models.montecarlo.survey_sampling import calibrated, inclusion_chances, systematic_sample
from support.contracts import DYNAMIC_LAPSE, HULL_WHITE

MINIMAL = {"model": "minimal", "volatility": 0.12, "activity": 0.05, "net_return": 0.02}


def riders(rows, longest=20):
    random = np.random.default_rng(3)
    accounts = random.lognormal(4.6, 0.7, rows)
    return [
        {
            "age": random.uniform(40, 75),
            "term": random.uniform(3, longest),
            "fund_value": account,
            "guarantee": account * random.uniform(0.6, 1.3),
            "fee": random.uniform(0.005, 0.02),
            "withdrawal": account * random.uniform(0, 0.05),
            "ratchet": True,
        }
        for account in accounts
    ]


def test_a_calibrated_sample_reproduces_the_totals_and_is_near_the_others():
    random = np.random.default_rng(1)
    size = random.lognormal(0, 1, 5000)
    amounts = size[:, None] * np.column_stack([np.ones(5000), random.normal(size=5000)])
    chances = inclusion_chances(size, 200)
    chosen = systematic_sample(chances, 0.3)
    weights = calibrated(1 / chances[chosen], amounts[chosen], amounts.sum(axis=0))
    assert (len(chosen), chances.max() <= 1) == (200, True)
    assert weights @ amounts[chosen] == approx(amounts.sum(axis=0), rel=1e-6)
    other = size * random.uniform(0.5, 1.5, 5000)
    assert weights @ other[chosen] == approx(other.sum(), rel=3 * 0.29 / 200**0.5)


def test_a_total_that_no_sampled_row_has_a_part_in_leaves_the_others_met():
    sizes = np.arange(1.0, 11)
    weights = calibrated(np.full(10, 4.0), np.column_stack([sizes, np.zeros(10)]), np.array([240, 1e9]))
    assert weights @ sizes == approx(240)


def both_ways(run, policies, fitted_rows, hedging, **sections):
    whole, sampled = (run(policies, hedging=hedging | {"fitted_rows": n}, **sections) for n in (10**6, fitted_rows))
    assert "hedge_sample_rows" not in whole
    assert sampled["hedge_sample_rows"] <= fitted_rows
    return whole, sampled


def test_payments_are_exact_and_the_noise_is_as_reported(run):
    hedging = {"strategies": ["none", "units", "dynamic"], "training_paths": 1024, "lives": "expected"}
    whole, sampled = both_ways(run, riders(600, 6), 128, hedging, simulation={"paths": 256, "steps_per_year": 4})
    gap = (sampled["cost"] - whole["cost"]).sum("line")
    assert abs(gap[:2]).max() < 1e-6 * whole["total_value"]
    assert gap[2].std() < 3 * sampled["hedge_sample_noise"] < 0.5 * whole["cost_std"][2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hedging", "sections"),
    [
        ({"transaction_cost": 0.001, "programmes": {"desk": {"futures": ["equity"]}}}, {}),
        ({"strategies": ["units", "dynamic_rates"], "training_paths": 1024}, {"rates": HULL_WHITE}),
        ({"strategies": ["static", "dynamic"], "training_paths": 1024, "lives": "expected"}, {"market": MINIMAL}),
    ],
)
def test_the_sample_moves_no_risk_by_half_its_standard_error(run, hedging, sections):
    """The book is the smallest that is sampled, where lives matter most."""
    sections = sections | {"lapse": DYNAMIC_LAPSE, "risk": {}, "simulation": {"paths": 1024, "steps_per_year": 12}}
    whole, sampled = both_ways(run, riders(4200, 8), 1024, hedging, **sections)
    for name in ("cost_mean", "cost_std", "cost_expected_shortfall", "one_year_value_at_risk", "deficiency"):
        assert (abs(sampled[name] - whole[name]) <= whole[f"{name}_error"] / 2 + 1e-6).all(), name
    assert sampled["hedge_in_fund"].values == approx(whole["hedge_in_fund"].values, rel=0.005)
