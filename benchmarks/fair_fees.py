"""Time solving for Forsyth and Vetzal's lifetime withdrawal fees against one valuation, and time a small run."""

import argparse
import datetime
import math
import time
from collections.abc import Callable

import pandas as pd
from timing import print_table

import thiele
from thiele.contracts import Contract, Now, Policy, exp, maximum, where


class YearlyIncome(Contract):
    """A lifetime withdrawal of 5% a year, with or without an annual ratchet."""

    rider_fee: float
    ratchet: bool

    def start(self, policy: Policy) -> None:
        policy.base = policy.account

    def step(self, policy: Policy, now: Now) -> None:
        policy.grow()
        policy.charge(policy.account * (1 - exp(-self.rider_fee)), "rider")
        policy.die(policy.account)
        policy.withdraw(0.05 * policy.base)
        policy.mature(policy.account)
        policy.base = where(self.ratchet, maximum(policy.base, policy.account), policy.base)


def processor_seconds(work: Callable[[], object]) -> float:
    """Return the processor time that this process takes for one call."""
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    """Solve from a first guess of 1% on one core, and print the fees and the times."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=262_144)
    parser.add_argument("--mortality", help="a table of death rates; the paper's is DAV 2004R for men")
    arguments = parser.parse_args()
    policies = pd.DataFrame({"policy_id": ["level", "ratchet"], "product": "income", "ratchet": [False, True]})
    makeham = {"makeham": {"a": 0.00022, "b": 2.7e-6, "c": 1.124}}
    settings = {
        "valuation_date": datetime.date(2026, 9, 30),
        "policies": policies.assign(age=65, term=9999, fund_value=100, rider_fee=0.01),
        "products": {"income": {"kind": YearlyIncome}},
        "simulation": {"paths": arguments.paths, "steps_per_year": 1},
        "mortality": {"table": arguments.mortality} if arguments.mortality else makeham,
        "rates": {"flat": math.expm1(0.04)},
        "market": {"model": "stocks", "assets": [{"name": "equity", "excess_return": 0.04, "volatility": 0.15}]},
    }
    small = settings | {"simulation": {"paths": 2048, "steps_per_year": 1}}
    thiele.run(small)  # imports and compiles
    again = processor_seconds(lambda: thiele.run(small))
    valuing = processor_seconds(lambda: thiele.run(settings, workers=1))
    solving = processor_seconds(lambda: print(thiele.solve(settings, "rider_fee", workers=1), end="\n\n"))
    rows = [
        ["a second run on 2,048 paths, from the mapping", f"{again:.2f}", ""],
        [f"a run on {arguments.paths:,} paths", f"{valuing:.2f}", "1"],
        ["solving for both fees", f"{solving:.2f}", f"{solving / valuing:.1f}"],
    ]
    print_table(["On one core", "Processor seconds", "Ratio"], rows)


if __name__ == "__main__":
    main()
