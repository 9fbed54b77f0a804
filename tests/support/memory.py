"""A small run in memory, with a contract of its own."""

import datetime

import pandas as pd

from support import MAKEHAM, stocks
from thiele.contracts import Contract, maximum, where


class Income(Contract):
    benefit_base: float
    rider_fee: float
    income_rate: float = 0.05

    def start(self, policy):
        policy.base = self.benefit_base

    def step(self, policy, now):
        policy.grow()
        policy.charge(policy.account * self.rider_fee * now.length, "rider")
        policy.die(policy.account)
        policy.withdraw(self.income_rate * policy.base * now.length)
        policy.mature(policy.account)
        policy.lapse(policy.account, guarantee=policy.base)
        policy.base = where(now.anniversary, maximum(policy.base, policy.account), policy.base)


def incomes(**columns):
    """Return two policies of the product `income`, with some columns changed."""
    policies = pd.DataFrame({"policy_id": ["A", "B"], "product": "income", "age": [60, 70], "term": 25})
    return policies.assign(**{"fund_value": 100.0, "benefit_base": 100, "rider_fee": 0.01} | columns)


def in_memory(policies, **sections):
    """Return the settings that `write_run` would write, as a mapping."""
    return {
        "valuation_date": datetime.date(2026, 9, 30),
        "policies": policies,
        "products": {"income": {"kind": Income}},
        "simulation": {"paths": 2048, "seed": 1, "steps_per_year": 4},
        "mortality": {"makeham": MAKEHAM},
        "rates": {"flat": 0.03},
        "market": stocks(),
    } | sections
