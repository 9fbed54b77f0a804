"""Random contracts, compiled, against a plain run of the same text in NumPy."""

import random

import numpy as np
import pytest
from pytest import approx

from models.methods import simulation
from support.contracts import (
    DYNAMIC_LAPSE,
    HULL_WHITE,
    compiled_figures,
    contract_text,
    methods_of,
    paths_of,
    read_own,
    schedule_of,
)
from support.plain_contracts import PlainPolicy, plain_contract, table

PATHS = 70  # which fills no whole number of vectors
TERMS = "amount: float\nratio: float\nflag: bool\nshort: Table\nlong: Table"
TABLES = {"short": [[0, 0.2], [1.03, 0.7], [2.1, 0.4]], "long": [[k / 7 + 0.01, (k * k % 11) / 10] for k in range(30)]}
STATES = ("policy.first", "policy.second", "policy.third")


class Writer:
    """Writes random expressions. Money is of the order of 100, and a ratio of 1; both are finite."""

    def __init__(self, seed):
        self.random, self.amounts = random.Random(seed), ["policy.account", "policy.account", "self.amount", *STATES]

    def fill(self, forms, depth):
        kinds = {"M": self.money, "R": self.ratio, "C": self.condition}
        return "".join(kinds[c](depth - 1) if c in kinds else c for c in self.random.choice(forms))

    def money(self, depth=2):
        if depth <= 0 or self.random.random() < 0.25:
            return self.random.choice([*self.amounts, f"{self.random.uniform(1, 150):.3f}"])
        forms = ["(M + M) / 2", "(M - M)", "M * R", "R * M", "minimum(M, M)", "maximum(M, M, 0)", "where(C, M, M)"]
        forms += ["where(C, M, 0)", "(-M)", "abs(M)", "sqrt(abs(M * M))", "M / (1 + abs(R))", "M * C", "clip(M, 9, M)"]
        return f"({self.fill(forms, depth)})"

    def ratio(self, depth=2):
        if depth <= 0 or self.random.random() < 0.3:
            known = ["self.ratio", "now.length", "now.end / 4", "now.age / 70", "self.short(now.policy_year)"]
            return f"({self.random.choice([*known, 'now.unit_price', f'{self.random.random():.3f}'])})"
        forms = ["exp(-abs(R))", "log(1 + abs(M)) / 5", "(0.5 + abs(R)) ** clip(R, -1, 1)", "clip(R, -1, 1) ** 3"]
        forms += ["(R + 0.0137) % 0.713", "floor(3.1 * R + 0.0137) / 4", "self.long(M / 41)", "self.short(R)", "1 - R"]
        forms += ["where(policy.account > 1, minimum(abs(M) / policy.account, 2), R)", "clip(M / 100, 0, 1)"]
        return f"({self.fill(forms, depth)})"

    def condition(self, depth=2):
        if depth <= 0 or self.random.random() < 0.3:
            return self.random.choice(["now.anniversary", "now.last", "self.flag", "(now.policy_year % 2 == 1)"])
        forms = ["np_true & (M > M + 0.0137)", "np_true & (R <= R + 0.0137)", "C & C", "C | C", "~C", "C != C"]
        return f"({self.fill(forms, depth).replace('np_true', '(now.end > 0)')})"

    def payment(self):
        return self.fill(["abs(M)", "maximum(M, 0)", "maximum(policy.account, M)", "0.9 * policy.account"], 3)

    def flows(self):
        """Yield a few of the statements that may stand anywhere in a step."""
        for _ in range(self.random.randint(0, 3)):
            small = f"{self.random.choice([0.02, 0.1, 0.4])} * {self.payment()}"
            match self.random.randrange(7):
                case 0 | 1:
                    yield f"policy.{self.random.choice(['receive', 'withdraw'])}({small})"
                case 2:
                    yield f"policy.expense(0.02 * {self.money()})"
                case 3:
                    yield f"taken = policy.charge({small}, {self.random.choice('ab')!r})"
                    self.amounts.append("taken")
                case 4:
                    yield f"policy.credit({small}, guarantee={self.random.choice([True, False, self.condition()])})"
                case _:
                    yield f"{self.random.choice(STATES)} = {self.money()}"

    def step(self):
        yield from self.flows()
        yield f"policy.grow({self.random.choice(['', '', '0', '1.4', f'clip({self.ratio()}, 0, 2)'])})"
        for verb in self.random.sample(["die", *self.random.sample(["lapse", "mature"] * 2, 2)], 3):
            yield from self.flows()
            options = {"lapse": [f"guarantee={self.payment()}", f"factor=2 * {self.ratio()}"], "die": []}.get(
                verb, [f"when={self.condition()} & (policy.account > 130)"]
            )
            chosen = [option for option in (*options, f"expense=0.05 * {self.money()}") if self.random.random() < 0.6]
            yield f"policy.{verb}({', '.join([self.payment(), *chosen])})"
        yield from self.flows()

    def contract(self):
        lines = list(self.step())
        for extra in [line for line in lines if line.startswith("policy.lapse")][1:]:
            lines.remove(extra)
        openings = ["self.amount", "policy.account", "0", "100 * self.ratio"]
        start = "\n".join(f"{state} = {self.random.choice(openings)}" for state in STATES)
        return contract_text("\n".join(lines), TERMS, start)


def random_row(choose):
    return {
        "age": choose.uniform(50, 85),
        "term": choose.choice([1.5, 3, 4]),
        "duration": choose.choice([0, 0.3, 1.75]),
        "count": choose.choice([1, 2.5]),
        "fund_value": choose.choice([0, 80.5, 120.25]),
        "amount": choose.choice([0, 95.1, -20.3]),
        "ratio": choose.choice([0, 1, 0.37, -0.61]),
        "flag": choose.random() < 0.5,
    }


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 50))])
def test_compiled_code_agrees_with_a_plain_run_in_both_precisions(tmp_path, seed):
    choose = (writer := Writer(seed)).random
    text, rows = writer.contract(), [random_row(choose) for _ in range(choose.choice([1, 3]))]
    per_year, lapse = choose.choice([1, 4]), choose.choice([DYNAMIC_LAPSE, {"rate": [0.08]}, {"rate": [0]}])
    expense, manager_fee, fund_fee = (choose.choice([0, size]) for size in (2, 0.01, 0.02))
    run = read_own(
        tmp_path,
        text,
        rows,
        TABLES,
        simulation={"steps_per_year": per_year},
        rates=choose.choice([{"flat": 0.03}, HULL_WHITE]),
        lapse=lapse,
        expenses={"per_policy": expense},
        funds={"f": {"weights": {"equity": 1}, "manager_fee": manager_fee, "fee": fund_fee}},
    )
    market = paths_of(run, PATHS)
    double, single = (compiled_figures(run, market, dtype) for dtype in (np.float64, np.float32))
    growth, interest = market.growth_in_money(0), 1 / market.discount

    for place, row in enumerate(rows):
        terms = {name: np.float64(row[name]) for name in ("amount", "ratio")} | {"flag": np.bool_(row["flag"])}
        contract = plain_contract(text, terms | {name: table(pairs) for name, pairs in TABLES.items()})
        plain = PlainPolicy(row, growth, interest, per_year, lapse, expense, manager_fee, fund_fee).projected(contract)
        size = 100 + sum(map(abs, plain.values()))
        for name, expected in plain.items():
            errors = [abs((found[name][place] if name in found else 0) - expected) / size for found in (double, single)]
            assert errors[0].max() < (1e-6 if "dynamic" in lapse else 1e-11), (name, text)
            assert np.quantile(errors[1], 0.95) < 2e-5, (name, text)  # rounding may flip a threshold on a path or two

    if set(methods_of(run)) == {"certainty equivalent"}:
        exact = simulation.certainty_equivalent(schedule_of(run)).tallies["value"].mean
        error = double["value"].std(axis=1) / PATHS**0.5
        assert exact == approx(double["value"].mean(axis=1), abs=4 * error.max() + 1e-9)
