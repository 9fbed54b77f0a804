"""Time the Greeks of books in ten funds of five assets, with eight key rates, against valuing them."""

import argparse
import datetime
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import print_table

import thiele
from flows.execution.jobs import Job
from flows.execution.process_tuning import tune_process
from flows.run import planned
from thiele.contracts import Contract, Now, Policy, where

ASSETS, FUNDS = [f"asset {n}" for n in range(5)], [f"fund {n}" for n in range(10)]
KEY_RATES = [1, 2, 3, 5, 7, 10, 15, 25]
CARBON = {"model": "cir", "start": 200, "mean": 100, "speed": 0.1, "volatility": 3}
CARBON_FUNDS = {f"market.assets.{n}.carbon": CARBON for n in range(len(ASSETS))} | {
    "funds": {fund: {"risk_aversion": 3 + n, "carbon_aversion": 0.004} for n, fund in enumerate(FUNDS)}
}


class KnockIn(Contract):
    """An endowment whose guarantee is paid only if the account is below 80% of it."""

    guarantee: float
    fee: float

    def step(self, policy: Policy, now: Now) -> None:
        policy.grow()
        policy.charge(policy.account * self.fee * now.length, "fee")
        benefit = where(policy.account < 0.8 * self.guarantee, self.guarantee, policy.account)
        policy.die(benefit)
        policy.mature(benefit)
        policy.lapse(policy.account)


def settings(rows: int, paths: int, *, riders: bool, spread: bool) -> dict[str, Any]:
    """Return a run whose rows each hold one fund, or with `spread` all ten.

    With `riders`, every row has a ratchet, withdrawals and dynamic lapses.
    """
    random = np.random.default_rng(1)
    account = random.uniform(2e4, 2e5, rows)
    policies = pd.DataFrame({"policy_id": range(rows), "product": "endowment", "fee": 0.015})
    policies = policies.assign(age=random.uniform(35, 70, rows), term=random.uniform(5, 25, rows))
    policies["guarantee"] = account * random.uniform(0.7, 1.2, rows)
    if riders:
        policies = policies.assign(ratchet=True, withdrawal=account * random.uniform(0.02, 0.05, rows))
    columns = {name: name for name in policies}
    if spread:
        policies[FUNDS] = account[:, None] * random.dirichlet(np.ones(len(FUNDS)), rows)
    else:
        policies = policies.assign(fund=np.resize(FUNDS, rows), fund_value=account)
    dynamic = {"slope": 1.25, "threshold": 1.1, "lowest": 0.5, "highest": 1.0}
    assets = [{"name": name, "excess_return": 0.03, "volatility": 0.05 + 0.04 * n} for n, name in enumerate(ASSETS)]
    return {
        "valuation_date": datetime.date(2026, 9, 30),
        "policies": policies,
        "columns": columns | {"fund_value": {fund: fund for fund in FUNDS}} if spread else None,
        "simulation": {"paths": paths, "steps_per_year": 12},
        "mortality": {"makeham": {"a": 0.00022, "b": 2.7e-6, "c": 1.124}},
        "rates": {"flat": 0.03},
        "lapse": {"rate": 0.04, "dynamic": dynamic if riders else None},
        "expenses": {"per_policy": 60, "inflation": 0.02},
        "market": {"model": "stocks", "assets": assets, "correlation": 0.3 + 0.7 * np.eye(len(ASSETS))},
        "funds": {fund: {"weights": pd.Series(random.dirichlet(np.ones(len(ASSETS))), ASSETS)} for fund in FUNDS},
        "greeks": {"key_rates": KEY_RATES},
    }


def processor_seconds(jobs: Sequence[Job[Any]]) -> float:
    """Return the processor time of some jobs, after the first has run once to compile its step."""
    jobs[0].packed().run()
    start = time.process_time()
    for job in jobs:
        job.packed().run()
    return time.process_time() - start


def main() -> None:
    """Time each book's valuation and its Greeks on one core, and print the ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--paths", type=int, default=4096)
    arguments = parser.parse_args()
    tune_process()  # as a worker is
    books = {
        "with riders, each in one fund": (arguments.rows, True, False, {}),
        "with riders, each spread over all ten": (arguments.rows // 4, True, True, {}),
        "in closed form": (arguments.rows * 5, False, False, {}),
        "by conditioning, in carbon funds": (arguments.rows // 4, False, False, CARBON_FUNDS),
        "with a guarantee that jumps": (arguments.rows // 4, False, False, {"products.endowment": {"kind": KnockIn}}),
    }
    table = []
    for name, (rows, riders, spread, changes) in books.items():
        run = thiele.read_run(settings(rows, arguments.paths, riders=riders, spread=spread), changes)
        jobs, without_gamma = planned(run), planned(run.changed({"greeks.gamma": False}))
        with threadpool_limits(1):
            valuing, *greeks = map(processor_seconds, (jobs["value"], without_gamma["greeks"], jobs["greeks"]))
        table.append([f"{rows:,} {name}", f"{valuing:.2f}", *(f"{seconds / valuing:.1f}" for seconds in greeks)])
    print_table(["Model points", "Valuing, in seconds", "First-order Greeks, in valuations", "With gamma"], table)


if __name__ == "__main__":
    main()
