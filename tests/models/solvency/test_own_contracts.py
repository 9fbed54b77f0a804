"""Solvency for contracts that users write, worked by hand with no interest, deaths or market risk."""

import pytest
from pytest import approx

from support import IMMORTAL, stocks

CONTRACTS = """
from thiele.contracts import Contract, where


class Savings(Contract):
    contribution: float = 10
    paid_up_rate: float = 0

    def start(self, policy):
        policy.due = self.contribution

    def step(self, policy, now):
        paid = policy.due * now.length
        policy.receive(paid)
        policy.charge(0.5 * paid, "allocation")
        policy.expense(0.1 * paid)
        policy.grow()
        policy.die(policy.account + 500)
        policy.mature(policy.account)
        policy.lapse(0.8 * policy.account)
        policy.due = where(now.happens(self.paid_up_rate, lapse=True), 0, policy.due)


class Locked(Contract):
    def step(self, policy, now):
        policy.grow()
        policy.charge(0.1 * policy.account, "fee")
        policy.die(0)
        policy.mature(policy.account)


class Indexed(Contract):
    def step(self, policy, now):
        policy.grow()
        policy.die(0)
        policy.mature(policy.account + 50 * now.index("equity"))


class Priced(Contract):
    def step(self, policy, now):
        policy.grow()
        policy.die(0)
        policy.mature(50 * now.unit_price)


class Sickness(Contract):
    def step(self, policy, now):
        policy.grow()
        policy.die(0)
        policy.mature(policy.account + 20, when=now.happens(0.01))
"""
CASH = {"name": "deposit", "excess_return": 0, "volatility": 0, "class": "cash"}


@pytest.fixture
def solvency(tmp_path, run):
    (tmp_path / "contracts.py").write_text(CONTRACTS)

    def position(kind, policies, manager_fee=0, lapse=0, **settings):
        market = stocks(0, 0) | {"correlation": [[1, 0], [0, 1]]}
        return run(
            [{"product": "own", "term": 4, "fund": "safe"} | policy for policy in policies],
            products={"own": {"kind": f"contracts.py:{kind}"}},
            market=market | {"assets": [*market["assets"], CASH]},
            funds={
                "safe": {"weights": {"deposit": 1}, "manager_fee": manager_fee},
                "shares": {"weights": {"equity": 1}},
            },
            mortality=IMMORTAL,
            rates={"flat": 0},
            lapse={"rate": lapse},
            simulation={"paths": 64, "steps_per_year": 1},
            solvency=settings,
        )

    return position


def test_the_mass_lapse_takes_paid_up_where_that_costs_more_than_surrender(solvency):
    # Each premium earns 4, so the value is 84, above the surrender value of 80. Paid-up loses the last three.
    results = solvency(
        "Savings", [{"paid_up_rate": 1e-9}, {"paid_up_rate": 0}, {"fund_value": 0, "paid_up_rate": 1e-9}]
    )
    assert results["policy_stress_loss"].sel(stress="lapse_mass").values == approx([0.4 * 12, 0, 0.4 * 16])


def test_a_contracts_own_premiums_commission_and_benefits_reach_the_position(solvency):
    results = solvency("Savings", [{"fund_value": 20}])
    assert results["profit_in_future_premiums"] == approx(16)
    assert results["capital_at_risk"] == approx(520 - 4)
    assert results["scr"].sel(module=["operational", "expense"]).values == approx([0.25, 0])
    # In year t the account is 20 + 5 t, and 4 (4 - t) of profit is to come.
    strain = [max(4 * (4 - t) - 0.2 * (20 + 5 * t), 0) for t in range(4)]
    assert results["projected_scr"].sel(run_off_module="lapse").values == approx([0.4 * amount for amount in strain])


@pytest.mark.slow
def test_managers_fees_bear_no_operational_risk(solvency):
    assert solvency("Savings", [{}], manager_fee=0.01)["scr"].sel(module="operational") == approx(0.25)


def test_a_contract_that_cannot_be_surrendered_has_no_mass_lapse(solvency):
    results = solvency("Locked", [{}], lapse=0.1)
    assert not results["stress_rows"].sel(stress=["lapse_up", "lapse_down"]).any()
    assert not results["projected_scr"].sel(run_off_module="lapse").any()
    assert results["best_estimate"].sel(provision_part="surrenderable") == 0


def test_the_hedge_holds_the_index_that_a_contract_reads(solvency):
    results = solvency("Indexed", [{}], hedge="dynamic")
    assert results["line_stress_loss"].sel(stress="equity_type_1").item() == approx(-0.39 * 50)
    assert results["stress_loss"].sel(stress="equity_type_1") == approx(0, abs=1e-6)


@pytest.mark.parametrize(("kind", "rows", "loss"), [("Savings", 0, 0), ("Priced", 1, -0.39 * 50)])
def test_an_empty_account_is_revalued_only_if_its_contract_reads_the_price(solvency, kind, rows, loss):
    results = solvency(kind, [{"fund": "shares", "fund_value": 0}]).sel(stress="equity_type_1")
    assert (results["stress_rows"], results["stress_loss"]) == (rows, approx(loss))


def test_disability_and_health_must_be_given_if_a_contract_may_pay_on_them(solvency):
    sources = solvency("Sickness", [{}], other_modules={"health": 0})["module_source"]
    assert sources.sel(module=["disability", "health"]).values.tolist() == ["not provided", "entered"]
