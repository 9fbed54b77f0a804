"""The risk margin: the cost of holding the reference undertaking's SCR until the book has run off (articles 37 to 39).

SCR(t) needs no nested simulation. A life stress does not move the accounts, so a stress that starts at year t leaves
each life in force then with the same future as one that has acted since today. Only the number of those lives
differs, and dividing by it gives the loss at t from projections that all start today.
"""

from collections.abc import Mapping

import numpy as np

from kernels.arrays import Floats
from models.bases.curve import Curve
from models.montecarlo.estimates import ByYear
from models.solvency import rules as law
from models.solvency.requirement import LAPSE_DIRECTIONS, combine

PROJECTED_STRESSES = ("mortality", "longevity", "expense", "lapse_up", "lapse_down", "lapse_mass", "catastrophe")


def _rise_per_life(base: ByYear, stressed: ByYear) -> Floats:
    """Return the rise in the present value of the flows from each year on, for each life in force then.

    It is taken as 0 once the stress has left nobody in force.
    """
    alive = (base.lives > 0) & (stressed.lives > 0)
    before, after = (np.divide(p.tail, p.lives, out=np.zeros_like(p.tail), where=alive) for p in (base, stressed))
    rise: Floats = after - before
    return rise


def lasting_stress(base: ByYear, stressed: ByYear) -> Floats:
    """Return the present value of the loss from a change in decrements that starts at each year, as [row, year]."""
    return base.lives * _rise_per_life(base, stressed)


def one_year_stress(base: ByYear, stressed: ByYear) -> Floats:
    """Return the present value of the loss from a change in decrements that acts for one year only, as [row, year].

    `stressed` has the change in every year. Its loss from t on is that of year t, plus that from t + 1 on for the
    lives who survive year t.
    """
    rise = _rise_per_life(base, stressed)
    before, after = stressed.lives[:, :-1], stressed.lives[:, 1:]
    rise[:, :-1] -= np.divide(after, before, out=np.zeros_like(after), where=before > 0) * rise[:, 1:]
    return base.lives * rise


def expense_stress(base: ByYear, stressed: ByYear, inflation: Floats) -> Floats:
    """Return the present value of the loss from an expense stress whose extra inflation starts at each year.

    `stressed` has had that extra inflation since today, and `inflation` is each row's rate without it.
    """
    to_come = base.expenses[:, ::-1].cumsum(axis=1)[:, ::-1]
    slower = (1 + inflation) / (1 + inflation + law.EXPENSE_INFLATION)
    without_earlier_inflation = slower[:, None] ** np.arange(to_come.shape[1])
    return (to_come + stressed.tail - base.tail) * without_earlier_inflation - to_come


def projected_modules(
    losses: Mapping[str, Floats], lives: Floats, expenses: Floats, today: Mapping[str, float]
) -> dict[str, Floats]:
    """Return the reference undertaking's modules at each year, in the money of that year.

    `losses` are by stress and year, and `today` has today's modules. Operational risk follows each year's `expenses`,
    or the lives if there are none, and the entered disability and health modules follow the `lives`.
    """
    scr = {name: np.maximum(loss, 0) for name, loss in losses.items()}
    scr["lapse"] = np.max([scr[f"lapse_{way}"] for way in LAPSE_DIRECTIONS], axis=0)
    in_force = lives / lives[0] if lives[0] > 0 else np.zeros_like(lives)
    scr |= {module: today[module] * in_force for module in ("disability", "health")}
    scr["operational"] = today["operational"] * (np.maximum(expenses, 0) / expenses[0] if expenses[0] > 0 else in_force)
    for module in law.LIFE_MODULES:
        scr[module][0] = today[module]
    scr["life"] = combine(scr, law.LIFE_MODULES, law.LIFE)
    scr["total"] = reference_requirement(scr)
    return {module: scr[module] for module in law.REFERENCE_MODULES}


def modules_run_off_with(outgo_to_come: Floats, today: Mapping[str, float]) -> dict[str, Floats]:
    """Return today's modules run off in proportion to the value, at each year, of the outgo still to come."""
    left = outgo_to_come / outgo_to_come[0] if outgo_to_come[0] > 0 else np.zeros_like(outgo_to_come)
    scr = {module: amount * left for module, amount in today.items()}
    scr["total"] = reference_requirement(scr)
    return {module: scr[module] for module in law.REFERENCE_MODULES}


def reference_requirement(modules: Mapping[str, Floats]) -> Floats:
    """Return the reference undertaking's SCR, which has underwriting and operational risk and no relief from tax."""
    pair = ("life", "health")
    return combine(modules, pair, {pair: law.BASIC[pair]}) + modules["operational"]


def cost_of_capital(scr_by_year: Floats, rules: law.Rules, curve: Curve) -> Floats:
    """Return what holding each year's SCR adds to the risk margin, discounted from the year's end on basic rates.

    Under rules that taper the risk margin, later years weigh less, down to a floor.
    """
    years = np.arange(len(scr_by_year), dtype=float)
    weight = np.maximum(rules.risk_margin_decay**years, rules.risk_margin_floor)
    return rules.cost_of_capital * weight * scr_by_year * curve.without_adjustment().discount(years + 1)
