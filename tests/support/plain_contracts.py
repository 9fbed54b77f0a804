"""The manual's rules for contracts, carried out directly on NumPy's arrays. Nothing here traces or compiles."""

import math
from collections import defaultdict
from functools import reduce
from types import SimpleNamespace

import numpy as np

from support.reference import makeham_chance

FUNCTIONS = {name: getattr(np, name) for name in ("where", "exp", "log", "sqrt", "floor")} | {
    "minimum": lambda *values: reduce(np.minimum, values),
    "maximum": lambda *values: reduce(np.maximum, values),
    "clip": lambda value, lowest, highest: np.minimum(np.maximum(value, lowest), highest),
}


def table(pairs):
    """Return a function that gives the value of the last key at or below its argument, or else the first value."""
    return lambda key: reduce(lambda found, pair: np.where(key >= pair[0], pair[1], found), pairs, pairs[0][1])


def lapse_chance(basis, policy_year, guarantee, account, h):
    rate = basis["rate"][min(int(policy_year), len(basis["rate"]) - 1)]
    if rule := basis.get("dynamic"):
        with np.errstate(all="ignore"):
            moneyness = np.where(guarantee == 0, 0, np.divide(guarantee, account))
        rate = rate * np.clip(1 - rule["slope"] * (moneyness - rule["threshold"]), rule["lowest"], rule["highest"])
    return 1 - (1 - np.minimum(rate, 1)) ** h


def moment(row, step, per_year):
    """Return what `now` knows in advance."""
    h, steps = 1 / per_year, math.floor(row["term"] * per_year + 0.5)
    duration = row.get("duration", 0) + (step + 0.5) * h + 1e-9
    known = {"length": h, "start": step * h, "end": (step + 1) * h, "steps_left": steps - 1 - step}
    known |= {"age": row["age"] + (step + 0.5) * h + 1e-9, "duration": duration, "policy_year": math.floor(duration)}
    return SimpleNamespace(
        **{name: np.float64(value) for name, value in known.items()},
        anniversary=np.bool_(math.floor(duration + h) > math.floor(duration)),
        last=np.bool_(step == steps - 1),
    )


class PlainPolicy:
    """One row on some paths. `growth` and `interest` are the fund's and savings' factors, as [step, path]."""

    def __init__(self, row, growth, interest, per_year, lapse, expense=0.0, manager_fee=0.0, fund_fee=0.0):
        self._row, self._growth, self._interest, self._per_year = row, growth, interest, per_year
        self._lapse, self._expense, self._fees = lapse, expense, (manager_fee, fund_fee)
        ones = np.ones(growth.shape[1])
        self.account, self._lives, self._deflator, self._price = row["fund_value"] * ones, row["count"] * ones, 1, ones
        self._figures = defaultdict(lambda: 0 * ones)

    def projected(self, contract):
        """Return the present values on each path."""
        contract.start(self)
        for step in range(math.floor(self._row["term"] * self._per_year + 0.5)):
            self._step, self._now = step, moment(self._row, step, self._per_year)
            self._now.unit_price = self._price
            self.expense(self._expense * self._now.length)
            with np.errstate(all="ignore"):
                contract.step(self, self._now)
        return self._figures

    def _add(self, figure, amount):
        self._figures[figure] = self._figures[figure] + self._lives * self._deflator * amount

    def _leave(self, chance, benefit, expense):
        self._add("value", chance * (benefit + expense))
        self._add("guarantee_cost", chance * np.maximum(benefit - self.account, 0))
        self._lives = self._lives * (1 - chance)

    def receive(self, amount):
        self._add("value", -amount)
        self.account = self.account + amount

    def expense(self, amount):
        self._add("value", amount)

    def charge(self, amount, name):
        self._add(f"charge:{name}", taken := np.minimum(amount, self.account))
        self.account = self.account - taken
        return taken

    def credit(self, amount, guarantee=False):
        self._add("guarantee_cost", amount * guarantee)
        self.account = self.account + amount

    def grow(self, share=1):
        growth, interest = self._growth[self._step], self._interest[self._step]
        after_manager, after_fund = ((1 - fee) ** self._now.length for fee in self._fees)
        self._deflator = self._deflator / interest
        self._add("value", share * self.account * growth * (1 - after_manager))
        net = growth * after_manager * after_fund
        self.account = np.maximum(self.account * (share * net + (1 - share) * interest), 0)
        self._now.unit_price = self._price = self._price * net

    def die(self, benefit, expense=0):
        self._leave(makeham_chance(self._row["age"] + self._now.start, self._now.length), benefit, expense)

    def withdraw(self, amount):
        self._add("value", amount)
        self._add("guarantee_cost", np.maximum(amount - self.account, 0))
        self.account = np.maximum(self.account - amount, 0)

    def lapse(self, benefit, guarantee=0, factor=1, expense=0):
        chance = lapse_chance(self._lapse, self._now.policy_year, guarantee, self.account, self._now.length)
        self._leave(0 if self._now.last else np.clip(chance * factor, 0, 1), benefit, expense)

    def mature(self, benefit, when=False, expense=0):
        self._leave(1.0 * (self._now.last | when), benefit, expense)


def plain_contract(text, terms):
    """Return the contract `Own` of a text, with NumPy's functions and with numbers for its terms."""
    names = FUNCTIONS | {"Contract": type("Contract", (), {"start": lambda *_: None}), "Table": None}
    exec(text.replace("from thiele.contracts import *", ""), names)
    vars(contract := names["Own"]()).update(terms)
    return contract
