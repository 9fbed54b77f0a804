import csv
import datetime
import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from flows.run import planned
from flows.stages.solvency import undertaking_of
from models.solvency import rules as law
from models.solvency.stresses import Stresses
from support import IMMORTAL, SHARED, faults, needs_shared, reference, stocks, write_run

YEARLY = {"steps_per_year": 1, "paths": 8192}
BEFORE, FROM = datetime.date(2027, 1, 29), datetime.date(2027, 1, 30)


def scr(results, module):
    return results["scr"].sel(module=module).item()


def item(results, name):
    return results["balance_sheet"].sel(item=name).item()


def test_lapse_up_binds_when_later_surrenders_cost_more_than_todays(run):
    # Nothing is paid at the term or on leaving today, so the only outgo is to those who lapse after a year.
    products = {"term": {"surrender_charge": [1, 0]}}
    sections = {"mortality": IMMORTAL, "simulation": YEARLY, "products": products, "solvency": {}}
    results = run([{"product": "term", "term": 3}], lapse={"rate": [0, 0.8]}, **sections)
    assert results["lapse_binding"] == "up"
    assert scr(results, "lapse") == approx(100 - 80)  # the rate stops at 100%


def test_lapses_fall_by_at_most_twenty_points(run):
    sections = {"mortality": IMMORTAL, "simulation": YEARLY, "solvency": {}}
    results = run([{"term": 2, "surrender_charge": 0.3}], lapse={"rate": 0.6}, **sections)
    assert results["lapse_binding"] == "down"
    assert scr(results, "lapse") == approx(0.2 * 30)


@pytest.mark.parametrize("method", ["best", "simulation"])
def test_the_hedge_gains_its_delta_beyond_the_units(run, method):
    policies, strike = [{"guarantee": 120}], 120 / 1.03**10
    sections = {"mortality": IMMORTAL, "simulation": YEARLY | {"method": method}}
    bare, hedged = (run(policies, solvency={"hedge": hedge}, **sections) for hedge in ("units", "dynamic"))
    loss = reference.put(61, strike, 0.4) - reference.put(100, strike, 0.4)
    gain = 39 * norm.cdf(-math.log(100 / strike) / math.sqrt(0.4) - math.sqrt(0.4) / 2)
    for results, expected in ((bare, loss), (hedged, loss - gain)):
        error = results["scr_error"].sel(module="equity").item()
        assert scr(results, "equity") == approx(expected, abs=4 * error + 1e-4)
        assert (error > 0) == (method == "simulation")


@pytest.mark.parametrize(("date", "rate", "decay"), [(BEFORE, 0.06, 1), (FROM, 0.0475, 0.96)])
def test_operational_risk_the_risk_margin_and_own_funds(run, date, rate, decay):
    solvency = {
        "other_assets": 50,
        "tax_absorption": 0.2,
        "other_modules": {"counterparty": 3},
        "risk_margin": "benefits",
    }
    sections = {"mortality": IMMORTAL, "simulation": YEARLY, "rates": {"flat": 0}, "valuation_date": date}
    costs = {"own": 0.001, "market": 0.0005, "tax_rate": 0.3}
    results = run([{"term": 20}], expenses={"per_policy": 2}, solvency=solvency, management_costs=costs, **sections)

    life, operational = 2.2 * (1.01**20 - 1) / 0.01 - 40, 0.25 * 2
    market = scr(results, "market")
    basic = math.sqrt(life**2 + 9 + market**2 + 0.5 * (3 * life + 3 * market + life * market))
    margin = rate * (life + operational) * sum((140 - 2 * t) / 140 * max(decay**t, 0.5) for t in range(20))
    time_weighted = 20 * 100 + 2 * sum(range(20))
    own_funds = 100 + 50 - 140 - margin - 0.001 * time_weighted
    total, correction = 0.8 * (basic + operational), 0.0005 * time_weighted
    assert (scr(results, "life"), scr(results, "operational"), scr(results, "total")) == approx(
        (life, operational, total)
    )
    assert (item(results, "risk_margin"), item(results, "own_funds")) == approx((margin, own_funds))
    assert results["solvency_ratio"] == approx(own_funds / total)
    assert results["solvency_ratio_corrected"] == approx((own_funds + 0.7 * correction) / (total - 0.21 * correction))
    assert any("second-hand" in warning for warning in results.attrs["warnings"]) == (date == FROM)


def test_the_risk_margin_discounts_from_each_years_end(run):
    sections = {"mortality": IMMORTAL, "simulation": YEARLY, "solvency": {"last_year_expenses": 40}}
    assert item(run([{"term": 2}], **sections), "risk_margin") == approx(0.06 * 10 * (1 / 1.03 + 1 / 1.03**2))


@pytest.mark.parametrize(
    ("date", "flat", "overrides", "up", "down"),
    [
        (BEFORE, 0.03, {}, 0.03 * 1.42, 0.03 * 0.69),
        (BEFORE, -0.005, {}, 0.005, -0.005),
        (FROM, 0.03, {}, 0.03 * 1.3 + 0.0105, 0.03 * 0.6 - 0.0061),
        (FROM, -0.01, {}, -0.013 + 0.0105, -0.0125 + 3 / 13 * (0.0125 - 0.00893)),
        (FROM, 0.03, {"interest_down": {"relative": -0.5, "absolute": [[5, 0], [15, -0.01]]}}, 0.0495, 0.01),
    ],
)
def test_interest_stresses_on_both_sides_of_2027(run, date, flat, overrides, up, down):
    sections = {"mortality": IMMORTAL, "valuation_date": date, "solvency": {"overrides": overrides}}
    losses = run([{"fund_value": 0, "guarantee": 1}], rates={"flat": flat}, **sections)["stress_loss"]
    expected = [(1 + rate) ** -10 - (1 + flat) ** -10 for rate in (up, down)]
    assert losses.sel(stress=["interest_up", "interest_down"]).values == approx(expected, abs=1e-12)


def test_a_rise_in_rates_binds_for_long_bonds_and_is_not_correlated_with_spread(run):
    market = stocks(0.05, **{"class": "bond", "duration": 10, "spread_stress": 0.1})
    results = run([{"term": 1, "fee": 0.5}], mortality=IMMORTAL, market=market, solvency={})
    interest, spread = 50 * (1 - (1.03 / 1.0426) ** 10), 5
    assert results["interest_binding"] == "up"
    assert (scr(results, "interest"), scr(results, "market")) == approx((interest, math.hypot(interest, spread)))


def test_a_stress_multiplies_the_users_own_multiplier(run):
    def value(multiplier, **sections):
        return run(
            [{"product": "term", "guarantee": 500}],
            mortality={"makeham": reference.MAKEHAM, "multiplier": multiplier},
            **sections,
        )

    stressed = value(0.75, solvency={})
    assert scr(stressed, "mortality") == approx((value(0.8625)["total_value"] - stressed["total_value"]).item())


def test_a_stress_revalues_only_the_rows_that_it_can_move_and_those_once(read):
    funds = {"shares": {"weights": {"equity": 1}}, "cash": {"weights": {}}}
    products = {"sticky": {"kind": "term", "lapse": {"rate": 0}}}
    policies = [{"fund": "shares", "guarantee": 100, "ratchet": True}, {"fund": "cash", "product": "sticky"}]
    run = read(policies, funds=funds, products=products, lapse={"rate": 0.1}, solvency={})
    changes = Stresses.of(undertaking_of(run)).changes
    moved = {name: change.rows.tolist() for name, change in changes.items()}
    assert moved["equity_type_1"] == moved["interest_up"] == moved["lapse_up"] == [True, False]
    assert moved["property"] == moved["expense"] == [False, False]
    size = {stage: sum(job.size for job in jobs) for stage, jobs in planned(run).items()}
    assert size["solvency"] <= (1 + sum(map(any, moved.values()))) * size["value"]


def test_negative_own_funds_are_a_result(run):
    assert run([{"guarantee": 300}], solvency={})["solvency_ratio"] < 0


def test_the_adjustments_bound_follows_the_date(tmp_path, read):
    solvency = {"symmetric_adjustment": -0.12}
    assert "beyond ±0.1," in faults(write_run(tmp_path, solvency=solvency, valuation_date=BEFORE))
    assert read(solvency=solvency, valuation_date=FROM).settings.solvency.symmetric_adjustment == -0.12


def test_a_bond_needs_its_terms(tmp_path):
    assert "needs a duration" in faults(write_run(tmp_path, market=stocks(**{"class": "bond"}), solvency={}))


@needs_shared
@pytest.mark.parametrize(
    ("file", "modules", "ours"),
    [
        ("corr_life", law.LIFE_MODULES, law.LIFE),
        ("corr_bscr", law.BASIC_MODULES, law.BASIC),
        ("corr_market_up", law.MARKET_MODULES, law.MARKET_IF_UP),
        ("corr_market_down", law.MARKET_MODULES, law.ORIGINAL.market_if_down),
        ("corr_market_down_2027_second_hand", law.MARKET_MODULES, law.AMENDED.market_if_down),
    ],
)
def test_correlations_are_the_regulations(file, modules, ours):
    text = (SHARED / "data" / "solvency2" / f"{file}.csv").read_text().replace("default", "counterparty")
    theirs = {row["risk"]: row for row in csv.DictReader(text.splitlines())}
    matrix = np.array([[ours.get((a, b), ours.get((b, a), a == b)) for a in modules] for b in modules])
    assert matrix.tolist() == [[float(theirs[a][b]) for a in modules] for b in modules]
