"""The exact delta hedge of the shipped contracts that have one state, from a fine grid.

Each is proportional to its account and its guarantee together, so its value is the guarantee times a function of their
ratio. The steps are written out here, apart from the contract language.
"""

import numpy as np

from support.reference import makeham_chance

AGE, RATE, FEE, RIDER_FEE, LAPSE_RATE = 62, 0.03, 0.01, 0.008, 0.04
_RATIOS = np.append(0, np.geomspace(1e-3, 300, 2000))
_NORMALS = np.linspace(-5, 5, 61)
_WEIGHTS = np.exp(-(_NORMALS**2) / 2) / np.exp(-(_NORMALS**2) / 2).sum()


def _after_charges(account, base, growth, h):
    return np.maximum(account * growth * (1 - FEE) ** h - base * RIDER_FEE * h, 0)


def _lapsing(h):
    return 1 - (1 - LAPSE_RATE) ** h


# Each returns: the death benefit; what survivors get; their chance of lapsing; the account; the guarantee.
def glwb(account, base, growth, end, h, years_left):
    grown = _after_charges(account, base, growth, h)
    income = 0.05 * base * h * (AGE + end - h / 2 >= 65)
    account = np.maximum(grown - income, 0)
    lapsing = _lapsing(h) * np.minimum(account / (0.05 * base), 1) if years_left else 1
    return grown, income + lapsing * account, lapsing, account, base if end % 1 else np.maximum(base, account)


def gmib(account, base, growth, end, h, years_left):
    account = _after_charges(account, base, growth, h)
    base = base if end % 1 else np.maximum(1.03 * base, account)
    if years_left:
        return account, _lapsing(h) * account, _lapsing(h), account, base
    annuity = sum((1 - makeham_chance(AGE + end, year)) / (1 + RATE) ** year for year in range(70))
    return account, np.maximum(account, 0.07 * base * annuity), 1, account, base


def gmab(account, base, growth, end, h, years_left):
    account = _after_charges(account, base, growth, h)
    covered, lapsing = np.maximum(account, base), _lapsing(h) if years_left else 1
    if end % 5 == 0 or not years_left:
        account = base = covered
    return covered, lapsing * account, lapsing, account, base


ROWS = {
    glwb: {"benefit_base": 100, "rider_fee": RIDER_FEE, "term": 30},
    gmib: {"benefit_base": 100, "rider_fee": RIDER_FEE, "roll_up": 0.03, "step_up": True, "annuity_rate": 0.07},
    gmab: {"guarantee": 100, "rider_fee": RIDER_FEE, "period": 5, "term": 12},
}


def hedged_payments(contract, prices, volatility, per_year):
    """Return the payments less the hedge's gains on each path of `prices[date, path]`, for an account of 100."""
    h, steps, spread = 1 / per_year, len(prices) - 1, volatility / per_year**0.5

    def step(number, account, base, price_ratio):
        end = (number + 1) / per_year
        on_death, paid, lapsing, account, base = contract(
            account, base, price_ratio * (1 + RATE) ** h, end, h, (steps - number - 1) * h
        )
        dying, discount = makeham_chance(AGE + number * h, h), (1 + RATE) ** -h
        return discount * (dying * on_death + (1 - dying) * paid), discount * (1 - dying) * (1 - lapsing), account, base

    def read(table, account, base):
        ratio = account / base
        return base * np.interp(ratio, _RATIOS, table) * np.maximum(ratio / _RATIOS[-1], 1)

    value, deltas = np.zeros_like(_RATIOS), []
    for number in reversed(range(steps)):
        paid, staying, account, base = step(number, _RATIOS[:, None], 1.0, np.exp(spread * _NORMALS - spread**2 / 2))
        outcomes = paid + staying * read(value, account, base)
        value = outcomes @ _WEIGHTS
        deltas.append(outcomes @ (_WEIGHTS * _NORMALS) / spread)  # by the likelihood ratio

    account, base, lives, cost = 100.0, 100.0, 1.0, 0.0
    for number, (delta, price_ratio) in enumerate(zip(reversed(deltas), prices[1:] / prices[:-1], strict=True)):
        gain = read(delta, account, base) * (price_ratio - 1)
        paid, staying, account, base = step(number, account, base, price_ratio)
        cost, lives = cost + lives * (paid - gain), lives * staying
    return cost
