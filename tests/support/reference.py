"""The manual's contract rules, one life and one path at a time, written to be read and not to be fast."""

import math
from collections import Counter

from scipy.stats import norm

from support import MAKEHAM


def makeham_chance(age, h):
    a, b, c = MAKEHAM.values()
    return 1 - math.exp(-a * h - b * c**age * (c**h - 1) / math.log(c))


def put(spot, strike, variance):
    upper = math.log(spot / strike) / math.sqrt(variance) + math.sqrt(variance) / 2
    return strike * norm.cdf(math.sqrt(variance) - upper) - spot * norm.cdf(-upper)


def project(policy, growth, deflators, per_year, lapse=(0.0,), dynamic=None, expense=0.0, inflation=0.0):
    """Present values on one path, by flow, with `guarantee_cost` and `time_weighted_value`. Growth is in money."""
    get, h = policy.get, 1 / per_year
    steps = max(math.floor(get("term") * per_year + 0.5), 1)
    account, cap, balance = get("fund_value"), get("cap", math.inf), get("withdrawal_balance", math.inf)
    floors = [get("death_guarantee", get("guarantee", 0)), get("maturity_guarantee", get("guarantee", 0))]
    ratchets = [get("ratchet", False) and floor > 0 for floor in floors]
    lives, totals = get("count", 1), Counter()

    def pay(flow, amount, date, top_up=0.0):
        totals[flow] += amount * deflators[date]
        totals["value"] += amount * deflators[date]
        totals["time_weighted_value"] += date * h * amount * deflators[date]
        totals["guarantee_cost"] += top_up * deflators[date]

    for k in range(steps):
        if (k + 0.5) * h <= get("premium_term", math.inf):
            pay("premiums", -lives * get("premium", 0) * h, k)
            account += get("premium", 0) * h * (1 - get("premium_charge", 0))
        pay("expenses", lives * expense * h * (1 + inflation) ** (k * h), k)

        account *= growth[k] * (1 - get("fee", 0)) ** h
        floors = [floor * (1 + get("guarantee_growth", 0)) ** h for floor in floors]
        cap *= (1 + get("cap_growth", 0)) ** h

        dead = lives * makeham_chance(get("age") + k * h, h)
        if get("product") != "pure_endowment":
            pay("deaths", dead * min(max(account, floors[0]), cap), k + 1, dead * max(min(floors[0], cap) - account, 0))
        lives -= dead

        taken = min(get("withdrawal", 0) * h, balance)
        pay("withdrawals", lives * taken, k + 1, lives * max(taken - account, 0))
        account, balance, floors = max(account - taken, 0), balance - taken, [max(f - taken, 0) for f in floors]
        if taken > 1e-7 >= balance:
            floors = [floor if floor > 3e-5 * get("withdrawal_balance") else 0 for floor in floors]

        if k == steps - 1:
            if get("product") != "term":
                benefit = min(max(account, floors[1]), cap)
                pay("maturities", lives * benefit, k + 1, lives * max(benefit - account, 0))
            break
        rate = lapse[min(math.floor(get("duration", 0) + (k + 0.5) * h + 1e-9), len(lapse) - 1)]
        if dynamic and account == 0 and max(floors) > 0:
            rate *= dynamic["lowest"]
        elif dynamic:
            factor = 1 - dynamic["slope"] * ((max(floors) / account if max(floors) else 0) - dynamic["threshold"])
            rate *= min(max(factor, dynamic["lowest"]), dynamic["highest"])
        chance = 1 - (1 - min(rate, 1)) ** h
        if get("withdrawal", 0) and balance > 1e-7:
            chance *= min(account / get("withdrawal"), 1)
        pay("surrenders", lives * chance * account * (1 - get("surrender_charge", 0)), k + 1)
        lives *= 1 - chance

        if (steps - k - 1) % per_year == 0:
            floors = [max(floor, account) if rises else floor for floor, rises in zip(floors, ratchets, strict=True)]
    return totals
