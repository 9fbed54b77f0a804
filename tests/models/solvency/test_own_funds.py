"""Each limit on own funds, tax and the MCR, worked by hand."""

import numpy as np
import pytest
from pytest import approx

from models.solvency.own_funds import MinimumRequirement, Tiers, absorbed_by_tax, deferred_tax
from models.solvency.settings import Tax
from support import IMMORTAL, faults, stocks, write_run


@pytest.mark.parametrize(
    ("tier_2", "tier_3", "for_scr", "for_mcr"),
    [
        (5, 10, (5, 10), (5, 0)),  # no limit binds
        (20, 40, (20, 15), (8, 0)),  # tier 3 stops at 15% of the SCR, and tier 2 at a fifth of the MCR
        (45, 12, (45, 5), (8, 0)),  # together they stop at half of the SCR
        (70, 12, (50, 0), (8, 0)),  # tier 2 alone fills that half
    ],
)
def test_lower_tiers_count_up_to_their_limits(tier_2, tier_3, for_scr, for_mcr):
    available = Tiers(-3.0, tier_2, tier_3)
    assert available.eligible_for_scr(100.0) == approx((-3, *for_scr))
    assert available.eligible_for_mcr(40.0) == approx((-3, *for_mcr))


@pytest.mark.parametrize(
    ("best_estimate", "at_risk", "floor", "expected"),
    [
        (4000, 10_000, 0, 28 + 7),  # within the corridor
        (1000, 0, 0, 25),  # its lower end
        (10_000, 0, 0, 45),  # its upper end
        (10_000, 0, 60, 60),  # the absolute floor, which may pass the corridor
        (-9000, 50_000, 0, 35),  # a negative best estimate counts as 0
    ],
)
def test_the_mcr_is_kept_within_its_corridor_and_above_its_floor(best_estimate, at_risk, floor, expected):
    assert MinimumRequirement.of(best_estimate, at_risk, np.array(100.0), floor).total == approx(expected)


@pytest.mark.parametrize(
    ("surplus", "recoverable", "deferred", "absorbed"),
    [
        (500, 0, 130, 25),  # tax on the whole loss
        (40, 0, 15, 15),  # only the liability can be released
        (40, 4, 15, 19),  # and then what is recoverable
        (-60, 14, -10, 4),  # an asset has used up part of that
        (-600, 14, -14, 0),  # or all of it
        (-600, 0, 0, 0),
    ],
)
def test_tax_absorbs_no_more_than_can_be_recovered(surplus, recoverable, deferred, absorbed):
    tax = Tax(rate=0.25, recoverable=recoverable, other_differences=20)
    assert deferred_tax(tax, surplus) == approx(deferred)
    assert absorbed_by_tax(tax, deferred_tax(tax, surplus), 100) == approx(absorbed)


def test_a_net_tax_asset_is_tier_3(run):
    # One year, no interest and a fund of cash: the guarantee is worth 200, and the only risks are those entered.
    solvency = {
        "other_assets": 400,
        "other_liabilities": 30,
        "subordinated_debt": 50,
        "foreseeable_dividends": 10,
        "last_year_expenses": 400,
        "other_modules": {"counterparty": 100},
        "mcr_floor": 0,
        "tax": {"rate": 0.25, "recoverable": 60},
    }
    sections = {"mortality": IMMORTAL, "rates": {"flat": 0}, "market": stocks(0, 0, **{"class": "cash"})}
    results = run([{"term": 1, "product": "pure_endowment", "maturity_guarantee": 200}], solvency=solvency, **sections)
    sheet = results["balance_sheet"].to_series()
    assert sheet["risk_margin"] == approx(6)
    assert sheet["deferred_tax"] == approx(-26.5)  # 0.25 × (100 - 200 - 6)
    assert results["scr"].sel(module="total") == approx(166.5)  # 200 less 60 - 26.5
    tier_1 = 100 + 400 - 200 - 6 - 30 - 50 - 10
    assert results["own_funds_by_tier"].sel(eligibility="available").values == approx([tier_1, 50, 26.5])
    assert sheet["own_funds"] == approx(tier_1 + 50 + 0.15 * 166.5)
    assert results["mcr"] == approx(0.25 * 166.5)
    assert results["solvency_mcr_ratio"] == approx(tier_1 / (0.25 * 166.5) + 0.2)


def test_capital_at_risk_is_each_contracts_own_death_benefit_less_its_value(run):
    policies = [
        {"product": "term", "death_guarantee": 500, "count": 3},
        {"death_guarantee": 500, "cap": 300},
        {"product": "pure_endowment", "guarantee": 500},
    ]
    results = run(policies, solvency={})
    assert results["capital_at_risk"] == approx(3 * 500 + 300 - results["value"][:2].sum().item())


def test_tax_relief_cannot_be_asked_for_twice(tmp_path):
    assert "remove tax_absorption" in faults(
        write_run(tmp_path, solvency={"tax": {"rate": 0.2}, "tax_absorption": 0.1})
    )
