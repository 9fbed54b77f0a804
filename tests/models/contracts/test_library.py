"""Each shipped contract against a plain version of it, which follows one path with ordinary numbers."""

import math
import re
from collections import Counter
from types import SimpleNamespace

import pytest
from pytest import approx
from scipy.stats import norm

import thiele
from storage.readers.config.contracts import LIBRARY, shipped_contracts
from support import write_run
from support.contracts import DYNAMIC_LAPSE, compiled_figures, paths_of
from support.plain_contracts import lapse_chance, moment
from support.reference import makeham_chance

ROW = {"age": 63.2, "term": 5, "duration": 1.25, "fund_value": 100}
RATE, FEE, SURRENDER_CHARGES = 0.03, 0.015, [0.05, 0.04, 0.02, 0]


class Ledger:
    """Adds up what is paid to a cohort on one path."""

    def __init__(self, growth, per_year):
        self.growth, self.per_year, self.lives, self.time, self.totals = growth, per_year, 1.0, 0.0, Counter()

    def steps(self):
        for step, growth in enumerate(self.growth):
            self.now = moment(ROW, step, self.per_year)
            self.time = self.now.start
            yield self.now, growth

    def add(self, amount, *figures):
        self.totals.update(dict.fromkeys(figures, self.lives * amount / (1 + RATE) ** self.time))

    def grown(self, account, growth, share=1.0, fee=FEE):
        self.time, h = self.now.end, self.now.length
        account *= share * growth + (1 - share) * (1 + RATE) ** h
        return self.charged(account, account * (1 - (1 - fee) ** h), "fee")

    def charged(self, account, amount, name):
        self.add(min(amount, account), f"charge:{name}")
        return max(account - amount, 0)

    def leave(self, chance, benefit, account, expense=0):
        self.add(chance * (benefit + expense), "value")
        self.add(chance * max(benefit - account, 0), "guarantee_cost")
        self.lives *= 1 - chance

    def die(self, benefit, account):
        self.leave(makeham_chance(ROW["age"] + self.now.start, self.now.length), benefit, account)

    def mature_or_lapse(self, maturity, surrender, account, guarantee, factor=1, expense=0):
        if self.now.last:
            return self.leave(1, maturity, account)
        chance = lapse_chance(DYNAMIC_LAPSE, self.now.policy_year, guarantee, account, self.now.length)
        kept = SURRENDER_CHARGES[min(int(self.now.policy_year), 3)]
        return self.leave(chance * factor, surrender * (1 - kept), account, expense)


def pension(ledger, t):
    account, premium, guarantee = 100, t.premium, t.guarantee
    for now, growth in ledger.steps():
        due = premium if now.start + now.length / 2 < t.premium_term else 0
        paid, early = due * now.length, now.policy_year < 2
        ledger.add(paid * ((0.2 if early else 0.02) - 1), "value")
        account = ledger.charged(account + paid, t.premium_charge * paid, "premium_charge")
        guarantee += t.premium_guarantee * paid
        account = ledger.charged(ledger.grown(account, growth), t.policy_fee * now.length, "policy_fee")
        at_risk = max(0.01 * account, t.sum_assured - account)
        account = ledger.charged(account, at_risk * (0.01 if now.age < 65 else 0.02) * now.length, "risk_charge")
        ledger.die(max(1.01 * account, t.sum_assured), account)
        ledger.mature_or_lapse(max(account, guarantee), account, account, guarantee, expense=-0.1 * due * early)
        premium *= 1 + t.indexation * now.anniversary


def glwb(ledger, t):
    account, base = 100, t.benefit_base
    for now, growth in ledger.steps():
        account = ledger.charged(ledger.grown(account, growth), t.rider_fee * base * now.length, "rider_fee")
        ledger.die(account, account)
        if now.age >= 65:
            ledger.add(income := 0.3 * base * now.length, "value")
            ledger.add(max(income - account, 0), "guarantee_cost")
            account = max(account - income, 0)
        ledger.mature_or_lapse(account, account, account, base, factor=min(account / (0.3 * base), 1))
        if now.anniversary:
            base = max(base * (1 + t.roll_up * (now.age < 65)), account)


def gmib(ledger, t):
    account, base, annuity, alive = 100, t.benefit_base, 0, 1
    for year in range(70):
        annuity += alive / (1 + RATE) ** year
        alive *= 1 - makeham_chance(ROW["age"] + ROW["term"] + year, 1)
    for now, growth in ledger.steps():
        account = ledger.charged(ledger.grown(account, growth), t.rider_fee * base * now.length, "rider_fee")
        ledger.die(account, account)
        if now.anniversary:
            base = max(base * (1 + t.roll_up), account)
        maturity = (1 - t.take_up) * account + t.take_up * max(t.annuity_rate * base * annuity, account)
        ledger.mature_or_lapse(maturity, account, account, base)


def gmab(ledger, t):
    account, guarantee = 100, t.guarantee
    for now, growth in ledger.steps():
        account = ledger.charged(ledger.grown(account, growth), t.rider_fee * guarantee * now.length, "rider_fee")
        ledger.die(max(account, guarantee), account)
        if now.last or (now.anniversary and now.policy_year % 2 == 1):
            ledger.add(max(guarantee - account, 0), "guarantee_cost")
            account = max(account, guarantee)
            guarantee = t.renewal_level * account
        ledger.mature_or_lapse(account, account, account, guarantee)


def index_linked(ledger, t):
    account, balance, level = 100, 100, 1 + t.index_gain
    for now, growth in ledger.steps():
        account, level = ledger.grown(account, growth, share=0, fee=0), level * growth
        resets = now.anniversary and now.policy_year % 2 == 1
        elapsed = 1 if resets else (ROW["duration"] + now.end - now.policy_year // 2 * 2) / 2
        if level > 1:
            value = balance * (1 + min(t.participation * (level - 1), t.cap_rate * elapsed))
        else:
            value = balance * min(level + t.buffer * elapsed, 1)
        ledger.die(max(value, t.death_guarantee), account)
        ledger.mature_or_lapse(value, value, account, 0)
        if resets:
            balance, level = value, 1


def dynamic_hybrid(ledger, t):
    account, guarantee = 100, t.guarantee
    for now, growth in ledger.steps():
        ledger.add(-(paid := t.premium * now.length), "value")
        account, guarantee = account + paid, guarantee + t.premium_guarantee * paid
        cushion = account - guarantee * ((1 + RATE) * (1 - FEE)) ** (now.start - ROW["term"])
        account = ledger.grown(account, growth, min(max(t.multiplier * cushion / account, 0), t.highest_share))
        ledger.die(account, account)
        ledger.mature_or_lapse(max(account, guarantee), account, account, guarantee)


def volatility_target(ledger, t):
    account, variance = 100, t.recent_volatility**2
    for now, growth in ledger.steps():
        account = ledger.grown(account, growth, min(t.target_volatility / math.sqrt(variance), t.highest_share))
        ledger.die(max(account, t.guarantee), account)
        ledger.mature_or_lapse(max(account, t.guarantee), account, account, t.guarantee)
        variance += (1 - 2 ** (-now.length / t.half_life)) * (math.log(growth) ** 2 / now.length - variance)


def with_profits(ledger, t):
    assets, guarantee, rate = 100, t.guarantee, t.declared_rate
    for now, growth in ledger.steps():
        assets, guarantee = ledger.grown(assets, growth, t.fund_share), guarantee * (1 + rate) ** now.length
        benefit = max(guarantee, 0.1 * guarantee + 0.9 * assets)
        ledger.die(benefit, assets)
        ledger.mature_or_lapse(benefit, min(benefit, assets), assets, guarantee)
        if now.anniversary:
            rate = max(t.guaranteed_rate, 0.3 * (assets / guarantee - 1.1))


def protected(ledger, t):
    account, guarantee = 100, 100 * (1 + t.guaranteed_rate) ** ROW["term"]
    units = 100 * t.participation
    for now, growth in ledger.steps():
        left = ROW["term"] - now.start
        deviation = t.volatility * math.sqrt(left)
        upper = math.log(units / guarantee * ((1 + RATE) * (1 - FEE)) ** left) / deviation + deviation / 2
        delta = (1 + math.tanh(math.sqrt(2 / math.pi) * (upper + 0.044715 * upper**3))) / 2
        assert delta == approx(norm.cdf(upper), abs=2e-4)
        account = ledger.grown(account, growth, min(delta * units / account, 1))
        units *= growth * (1 - FEE) ** now.length
        ledger.die(account, account)
        ledger.mature_or_lapse(max(units, guarantee), account, account, guarantee)


def locked(ledger, t):
    account, best = 100, t.share * 100 * (1 + t.guaranteed_rate) ** ROW["term"]
    for now, growth in ledger.steps():
        floor = best * ((1 + RATE) * (1 - FEE)) ** (now.start - ROW["term"])
        account = ledger.grown(account, growth, max(1 - floor / account, 0))
        if now.anniversary or now.end > ROW["term"] - 1e-9:
            best = max(best, t.share * account * (1 + t.guaranteed_rate) ** (ROW["term"] - now.end))
        ledger.die(account, account)
        ledger.mature_or_lapse(best, account, account, best)


def smoothed(ledger, t):
    """By the paper's rule, which holds the benefit's units over the share of a gain that stays out of the average."""
    account, bonus, whole = 100, t.accrued_bonus, ROW["duration"] + ROW["term"]
    units = 100 * (1 - t.bonus_share * ROW["term"] / whole) - bonus
    for now, growth in ledger.steps():
        held = units / (1 - t.bonus_share * (ROW["term"] - now.start) / whole)
        account, left = ledger.grown(account, growth, held / account), (1 - FEE) ** now.length
        units *= growth * left
        bonus = bonus * (1 + RATE) ** now.length * left + t.bonus_share * account * now.length / whole
        ledger.die(account, account)
        ledger.mature_or_lapse(units + bonus, account, account, 0)


SAVING = {"fee": FEE, "premium": 12, "guarantee": 95, "premium_guarantee": 0.9}
RIDER = {"fee": FEE, "rider_fee": 0.01, "benefit_base": 105, "roll_up": 0.04}
TERMS = {
    pension: SAVING
    | {"premium_term": 3.6, "indexation": 0.03, "premium_charge": 0.04, "policy_fee": 0.5, "sum_assured": 130}
    | {"risk_rate": [[0, 0.01], [65, 0.02]], "commission": [0.2, 0.2, 0.02], "clawback": [0.1, 0.1, 0]},
    glwb: RIDER | {"income_rate": [[0, 0.1], [65, 0.3], [66, 0.4]]},
    gmib: RIDER | {"step_up": True, "take_up": 0.8, "annuity_rate": 0.06},
    gmab: {"fee": FEE, "rider_fee": 0.01, "guarantee": 105, "period": 2, "renewal_level": 0.95},
    index_linked: {"period": 2, "index_gain": -0.04, "participation": 1.2, "cap_rate": 0.2, "buffer": 0.15}
    | {"death_guarantee": 100},
    dynamic_hybrid: SAVING | {"multiplier": 6, "highest_share": 0.9},
    volatility_target: {"fee": FEE, "guarantee": 100, "target_volatility": 0.18, "recent_volatility": 0.25}
    | {"half_life": 0.75, "highest_share": 1.3},
    with_profits: {"fee": FEE, "guarantee": 85, "guaranteed_rate": 0.01, "declared_rate": 0.025, "fund_share": 0.6},
    protected: {"fee": FEE, "participation": 0.85, "guaranteed_rate": 0.005, "volatility": 0.22},
    locked: {"fee": FEE, "share": 0.95, "guaranteed_rate": 0.005},
    smoothed: {"fee": FEE, "bonus_share": 0.4, "accrued_bonus": 7},
}


@pytest.mark.parametrize("per_year", [4, *(pytest.param(steps, marks=pytest.mark.slow) for steps in (1, 12))])
@pytest.mark.parametrize("plain", TERMS, ids=lambda plain: plain.__name__)
def test_a_shipped_contract_agrees_with_its_plain_version(read, plain, per_year):
    product = {"kind": plain.__name__, "surrender_charge": SURRENDER_CHARGES} | TERMS[plain]
    sections = {"products": {"p": product}, "lapse": DYNAMIC_LAPSE, "simulation": {"steps_per_year": per_year}}
    market = paths_of(run := read([ROW | {"product": "p"}], **sections), 16)
    figures = compiled_figures(run, market)
    for path, growth in enumerate(market.growth_in_money(0).T):
        plain(ledger := Ledger(growth, per_year), SimpleNamespace(**TERMS[plain]))
        found = {name: figures[name][0, path] if name in figures else 0 for name in ledger.totals}
        assert found == approx(dict(ledger.totals), rel=2e-6, abs=1e-9)


@pytest.mark.parametrize("kind", shipped_contracts())
def test_a_shipped_contract_documents_every_term_and_has_a_plain_version(tmp_path, kind):
    row = {"product": "p", "guarantee": 100, "benefit_base": 100, "bonus_share": 0.4}
    run = thiele.read_run(write_run(tmp_path, [row], products={"p": {"kind": kind}}))
    documented = re.findall(r"^\| (\w+) \|", (LIBRARY / f"{kind}.py").read_text("utf-8"), re.MULTILINE)
    assert documented == ["term", *(term.name for term in run.assumptions.products[0].contract.graph.terms)]
    assert kind in [plain.__name__ for plain in TERMS]
