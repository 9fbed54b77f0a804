import itertools

import numpy as np
import pytest
from pytest import approx

from support import IMMORTAL, faults, write_run

MARKET = {"model": "history", "returns": "returns.csv"}
YEARLY = {"market": MARKET, "simulation": {"paths": 4096, "steps_per_year": 1}}
GOOD, POOR, BENCHMARK = np.array([[1.25, 0.8], [0.9, 1.05], [1.125, 0.9]])


@pytest.fixture(autouse=True)
def returns(tmp_path):
    (tmp_path / "returns.csv").write_text("period,good,poor\n1,0.25,-0.1\n2,-0.2,0.05\n")


@pytest.mark.parametrize(
    ("portfolio", "growth"), [(None, GOOD), ("poor", POOR), ("benchmark", BENCHMARK), ({}, np.ones(2))]
)
def test_the_extreme_quantiles_are_the_ends_of_the_tree(run, portfolio, growth):
    policies = [{"term": 4, "guarantee": 110, "fund": "good"}]
    reserves = {} if portfolio is None else {"portfolio": portfolio}
    results = run(policies, reserves=reserves, mortality=IMMORTAL, expenses={"per_policy": 1}, **YEARLY)
    after_two_years = results.sel(reserve_time=2, reserve_level=[0.005, 0.995])

    def reserve(row, numeraire):
        """After two years that both drew this row, and just after the third expense."""
        found = 0
        for rows in map(list, itertools.product([0, 1], repeat=2)):
            benefit = max(100 * 1.03**4 * GOOD[row] ** 2 * GOOD[rows].prod(), 110)
            found += (1 / (1.03 * numeraire[rows[0]]) + benefit / (1.03**2 * numeraire[rows].prod())) / 4
        return found

    for name, numeraire in (("reserve_fair", BENCHMARK), ("reserve_actuarial", GOOD)):
        assert after_two_years[f"{name}_quantile"].values == approx([reserve(1, numeraire), reserve(0, numeraire)])
    paid = 1 + 1.03 * growth + (1.03 * growth) ** 2
    assert after_two_years["accumulated_payments_quantile"].values == approx(sorted(paid))
    if portfolio != "poor":  # in a fair portfolio the benchmarked value is a martingale
        gap = results["benchmarked_value"] - results["total_value"]
        assert (abs(gap) <= 4 * results["benchmarked_value_error"]).all()


@pytest.mark.slow
def test_the_fitted_reserves_of_riders_surround_their_simulated_means(run):
    policies = [{"term": 6, "guarantee": 100, "ratchet": True, "premium": 10, "fund": "poor"}]
    results = run(policies, reserves={}, **YEARLY).sel(reserve_time=slice(1, 5))
    for name in ("reserve_fair", "reserve_actuarial"):
        quantiles = results[f"{name}_quantile"]
        assert (quantiles.sel(reserve_level=0.05) < results[name]).all()
        assert (results[name] < quantiles.sel(reserve_level=0.95)).all()


@pytest.mark.parametrize(
    ("sections", "complaint"),
    [
        ({"reserves": {}}, 'these are the reserves of model = "history"'),
        ({"reserves": {"portfolio": "god"}, "market": MARKET}, "did you mean 'good'"),
        ({"reserves": {"portfolio": {"good": 5, "poor": -2}}, "market": MARKET}, "would lose everything in period 2"),
    ],
)
def test_a_faulty_section_is_refused(tmp_path, sections, complaint):
    assert complaint in faults(write_run(tmp_path, [{"fund": "good"}], **sections))
