"""Value plain contracts exactly, where the fund's calls have a formula."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from models.bases.short_rates import RandomRates
from models.markets.base import Fund, Prices
from models.markets.black import Black
from models.markets.lognormal import rate_variance
from models.methods.plain import PlainContracts
from models.montecarlo.estimates import DETAILED_FLOWS, ON_FORWARD_PATH, BlockValue, ByYear, Tally
from models.montecarlo.step_sums import Entry, StepSums
from models.projection.cash_flows import ACCOUNTS, LIVES, charge_figure
from models.projection.schedule import Schedule
from models.time import Timeline

_FEE, _PREMIUM_CHARGE = charge_figure("fee"), charge_figure("premium_charge")


class PresentValues(NamedTuple):
    """The present values of whole rows' payments, as [row, step]."""

    flows: dict[str, Floats]
    guarantee_cost: Floats

    def figures(self, timeline: Timeline) -> dict[str, Floats]:
        """Return what each step adds to each of `FIGURES`."""
        at_start = self.flows["expenses"]
        value = sum((amounts for flow, amounts in self.flows.items() if flow != "expenses"), at_start)
        time_weighted = value * timeline.dates[1:] - at_start * timeline.step_length
        return {"value": value, "guarantee_cost": self.guarantee_cost, "time_weighted_value": time_weighted}


def covers(fund: Fund, rates: RandomRates | None) -> bool:
    """Return whether calls on this fund have a formula under these rates."""
    return fund.prices(Timeline(1, 1), rates) is not None


def value(schedule: Schedule, paths: range) -> BlockValue:
    """Value plain rows exactly. No path is needed."""
    laws = schedule.fund.prices(schedule.timeline, schedule.assumptions.rates) or {}
    return BlockValue.of_rows([_value(some, laws) for some in schedule.pieces()])


def _value(schedule: Schedule, laws: dict[str, Prices]) -> BlockValue:
    contracts, timeline = PlainContracts(schedule), schedule.timeline
    priced = {name: present_values(contracts, law) for name, law in laws.items()}
    main = priced.pop("value")
    figures = main.figures(timeline) | {name: other.figures(timeline)["value"] for name, other in priced.items()}
    totals = {name: steps.sum(axis=1) for name, steps in figures.items()} | charges(contracts)
    if schedule.cash_flows:
        totals |= on_forward_path(contracts)
    found = block_value(contracts, {name: Tally.exact(total) for name, total in totals.items()}, main.flows)
    if not schedule.cash_flows:
        return found
    return replace(found, step_sums=_step_sums(schedule, unit_entries(contracts) | priced_entries(contracts, main)))


def _step_sums(schedule: Schedule, entries: dict[Entry, Floats]) -> StepSums:
    """Add up amounts, given as [row, step], over the rows of each group."""
    return StepSums.of_rows(
        StepSums.of(0, {entry: amounts[rows].sum(axis=0)[None] for entry, amounts in entries.items()}, group)
        for group, rows in schedule.groups()
    )


def undiscounted(schedule: Schedule) -> StepSums:
    """Return plain rows' mean cash flows under Gaussian rates, each times the curve's discount factor.

    A price's plain mean exceeds its forward by the exponential of its logarithm's covariance with that of the savings
    account. So each benefit is that factor times one whose floor and cap are divided by it.
    """
    timeline, rates = schedule.timeline, schedule.assumptions.rates
    law, under_fixed_rates = ((schedule.fund.prices(timeline, given) or {})["value"] for given in (rates, None))
    covariance = rate_variance(rates, timeline)
    assert covariance is not None
    if isinstance(law, Black) and isinstance(under_fixed_rates, Black):  # only such a fund may be correlated with rates
        covariance = (covariance + law.variance - under_fixed_rates.variance) / 2
    excess = np.exp(np.append(0, covariance))

    def of_rows(some: Schedule) -> StepSums:
        contracts, factor = PlainContracts(some), excess[: some.timeline.steps + 1]
        for strike in (contracts.death_floor, contracts.maturity_floor, contracts.cap):
            strike /= factor[1:]
        entries = unit_entries(contracts) | priced_entries(contracts, present_values(contracts, law))
        scaled = {entry: amounts * factor[1:] for entry, amounts in entries.items() if entry[1]}
        return _step_sums(some, entries | scaled | {ACCOUNTS: entries[ACCOUNTS] * factor[:-1]})

    return StepSums.of_rows(map(of_rows, schedule.pieces()))


def on_forward_path(contracts: PlainContracts) -> dict[str, Floats]:
    """Return each row's figures of `ON_FORWARD_PATH`, on which a unit is always worth one savings unit."""
    lives, units, last = contracts.lives, contracts.units, contracts.last_step
    on_death = np.minimum(np.maximum(units, contracts.death_floor), contracts.cap)
    at_maturity = np.minimum(np.maximum(units[last], contracts.maturity_floor[last]), contracts.cap[last])
    deaths, maturities = lives * contracts.paid_death, lives[last] * contracts.paid_maturity[last]
    others = contracts.lapsing * contracts.surrender_units + contracts.expense
    if contracts.schedule.fund.manager_fee:
        others += contracts.manager_fee
    figures = (
        np.vecdot(deaths, on_death) + maturities * at_maturity + np.vecdot(lives, others),
        np.vecdot(deaths, np.maximum(on_death - units, 0)) + maturities * np.maximum(at_maturity - units[last], 0),
    )
    return dict(zip(ON_FORWARD_PATH.values(), figures, strict=True))


def unit_entries(contracts: PlainContracts) -> dict[Entry, Floats]:
    """Return the entries of `StepSums` that need no price, as [row, step]."""
    lives = contracts.lives
    accounts = lives * contracts.opening_units
    entries = {LIVES: lives, ACCOUNTS: accounts, (_FEE, True): accounts * contracts.fee_share[:, None]}
    if contracts.schedule.fund.fee:
        entries["fund_fees", True] = accounts * contracts.fund_fee_share
    if (contracts.surrender_share != 1).any():
        entries["surrender_charges", True] = lives * contracts.lapsing * (contracts.units - contracts.surrender_units)
    return entries


def priced_entries(contracts: PlainContracts, priced: PresentValues) -> dict[Entry, Floats]:
    """Return the other entries of `StepSums`, as [row, step]."""
    entries = {(flow, flow != "expenses"): amounts for flow, amounts in priced.flows.items()}
    entries["guarantee_claims", True] = priced.guarantee_cost
    may_forfeit = ~(contracts.pays_on_death & contracts.pays_at_maturity) | np.isfinite(contracts.cap[:, 0])
    if may_forfeit.any():
        leaving = contracts.dying.copy()
        leaving[contracts.last_step] = 1
        paid_from_accounts = priced.flows["deaths"] + priced.flows["maturities"] - priced.guarantee_cost
        kept = np.maximum(contracts.lives * leaving * contracts.units - paid_from_accounts, 0)
        entries["forfeits", True] = kept * may_forfeit[:, None]
    return entries


def charges(contracts: PlainContracts) -> dict[str, Floats]:
    """Return each row's named charges. They are so many units, which are worth their number in any market."""
    fee = contracts.schedule.book.count * (contracts.in_force * contracts.fee).sum(axis=1)
    return {_PREMIUM_CHARGE: np.zeros_like(fee), _FEE: fee}


def block_value(contracts: PlainContracts, tallies: dict[str, Tally], flows: dict[str, Floats]) -> BlockValue:
    """Return the valuation that has these tallies and these `flows[name][row, step]`."""
    schedule, nothing = contracts.schedule, np.zeros_like(contracts.in_force)
    by_year = None
    if schedule.by_year:
        by_row = np.stack([flows.get(flow, nothing) for flow in DETAILED_FLOWS], axis=1)
        lives = contracts.lives
        on_surrender = lives * contracts.opening_units * contracts.surrender_share
        expenses = by_row[:, DETAILED_FLOWS.index("expenses")]
        by_year = ByYear.of(by_row.sum(axis=1), expenses, lives, on_surrender, schedule.timeline)
    return BlockValue(tallies, np.array([flows.get(flow, nothing[:1]).sum(axis=0) for flow in DETAILED_FLOWS]), by_year)


def present_values(contracts: PlainContracts, prices: Prices) -> PresentValues:
    """Price the rows' payments as bonds and calls."""
    lives, bond = contracts.lives, prices.bond[: contracts.units.shape[1]]
    deaths, death_top_ups = _benefit(contracts, contracts.death_floor, lives * contracts.paid_death, prices)
    maturities, maturity_top_ups = _benefit(
        contracts, contracts.maturity_floor, lives * contracts.paid_maturity, prices
    )
    flows = {
        "deaths": deaths,
        "maturities": maturities,
        "surrenders": lives * contracts.lapsing * contracts.surrender_units,
        "expenses": lives * contracts.expense * np.append(1.0, bond[:-1]),
    }
    if contracts.schedule.fund.manager_fee:
        flows["manager_fees"] = lives * contracts.manager_fee
    return PresentValues(flows, death_top_ups + maturity_top_ups)


def _benefit(contracts: PlainContracts, floor: Floats, claims: Floats, prices: Prices) -> tuple[Floats, Floats]:
    """Return the present values of min(max(account, floor), cap), and of its excess over the account."""
    paid, top_ups = np.zeros_like(claims), np.zeros_like(claims)
    due = claims > 0
    step = np.nonzero(due)[1]
    units, floor, cap = contracts.units[due], floor[due], contracts.cap[due]
    bond = prices.bond[step]

    def call(strike: Floats) -> Floats:
        price = np.where(strike == 0, units, 0.0)
        live = (strike > 0) & np.isfinite(strike) & (units > 0)
        price[live] = units[live] * prices.call(strike[live] / units[live], step[live])
        return price

    floor = np.minimum(floor, cap)
    floored = floor * bond + call(floor)
    paid[due] = claims[due] * np.where(floor < cap, floored - call(cap), floor * bond)
    top_ups[due] = claims[due] * np.maximum(floored - units, 0)
    return paid, top_ups
