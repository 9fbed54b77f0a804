"""Value plain contracts exactly, where the fund's calls have a formula."""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from models.bases.short_rates import RandomRates
from models.markets.base import Fund, Prices
from models.methods.plain import PlainContracts
from models.montecarlo.estimates import FLOWS, BlockValue, Tally
from models.projection.schedule import Schedule
from models.time import Timeline


class PresentValues(NamedTuple):
    """For whole rows, as [row, step]."""

    flows: dict[str, Floats]
    guarantee_cost: Floats

    def figures(self, timeline: Timeline) -> dict[str, Floats]:
        """What each step adds to each figure."""
        at_start = self.flows["expenses"]
        value = sum((amounts for flow, amounts in self.flows.items() if flow != "expenses"), at_start)
        time_weighted = value * timeline.dates[1:] - at_start * timeline.step_length
        return {"value": value, "guarantee_cost": self.guarantee_cost, "time_weighted_value": time_weighted}

    def book_flows(self) -> Floats:
        """As [flow, step]."""
        nothing = np.zeros((1, self.guarantee_cost.shape[1]))
        return np.array([self.flows.get(flow, nothing).sum(axis=0) for flow in FLOWS])


def covers(fund: Fund, rates: RandomRates | None) -> bool:
    return fund.prices(Timeline(1, 1), rates) is not None


def value(schedule: Schedule, paths: range) -> BlockValue:
    return BlockValue.of_rows([_value(some) for some in schedule.pieces()])


def _value(schedule: Schedule) -> BlockValue:
    contracts, timeline = PlainContracts(schedule), schedule.timeline
    laws = schedule.fund.prices(timeline, schedule.assumptions.rates) or {}
    priced = {name: present_values(contracts, law) for name, law in laws.items()}
    main = priced.pop("value")
    figures = main.figures(timeline) | {name: other.figures(timeline)["value"] for name, other in priced.items()}
    return BlockValue({name: Tally.exact(steps.sum(axis=1)) for name, steps in figures.items()}, main.book_flows())


def present_values(contracts: PlainContracts, prices: Prices) -> PresentValues:
    lives = contracts.schedule.book.count[:, None] * contracts.in_force
    deaths, death_top_ups = _benefit(contracts, contracts.death_floor, lives * contracts.paid_death, prices)
    maturities, maturity_top_ups = _benefit(
        contracts, contracts.maturity_floor, lives * contracts.paid_maturity, prices
    )
    flows = {
        "deaths": deaths,
        "maturities": maturities,
        "surrenders": lives * contracts.lapsing * contracts.surrender_units,
        "expenses": lives * contracts.expense * np.append(1.0, prices.bond[:-1]),
    }
    return PresentValues(flows, death_top_ups + maturity_top_ups)


def _benefit(contracts: PlainContracts, floor: Floats, claims: Floats, prices: Prices) -> tuple[Floats, Floats]:
    """Present values of min(max(account, floor), cap) and of max(floor - account, 0), on so many claims."""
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

    floored = floor * bond + call(floor)
    paid[due] = claims[due] * np.where(floor < cap, floored - call(cap), np.minimum(floor, cap) * bond)
    top_ups[due] = claims[due] * np.maximum(floored - units, 0)
    return paid, top_ups
