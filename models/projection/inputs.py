"""The numbers behind a step's symbols: for some rows, and along some paths."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from kernels.arrays import Floats, Keys
from kernels.running import compounded
from kernels.splitmix import fill_streams
from models.bases.behaviour import LapseStress
from models.bases.life_stresses import ExpenseStress, MortalityStress
from models.bases.mortality import SEXES
from models.markets.paths import PRICING, MarketPaths
from models.montecarlo.randomness import stable_key
from models.projection.annuities import Annuities
from models.projection.lapse_rules import STEADY, polynomials
from models.projection.schedule import Schedule
from models.time import ROUNDING

_LEAST_SLOPE = 1e-20  # so that an empty account gives the lowest lapse factor even with no slope
MOVED_BY = {  # the inputs that each kind of life stress can change
    MortalityStress: ("death chance", "survivors", "annuity", "log annuity"),
    LapseStress: ("lapse rate", "lapse chance", "lapse coefficient", "option factor", "option fall"),
    ExpenseStress: ("expense",),
}


class RowInputs:
    """Gives the inputs that are the same on every path, as arrays that broadcast to [row, step]."""

    def __init__(self, schedule: Schedule, purpose: str = PRICING.purpose, others: Mapping[str, Any] = {}) -> None:
        """`purpose` picks the random numbers of `now.happens`. `others` are further inputs, by name."""
        self._schedule, self._purpose, self._others = schedule, purpose, others
        self._keys: dict[int, Keys] = {}

    def value_of(self, name: str) -> Any:
        """Return the input of this name."""
        if name in self._others:
            return self._others[name]
        kind, _, label = name.partition(":")
        moment, _, quantity = kind.partition(" ")
        if moment in ("opening", "closing"):
            return self._by_date(quantity, label)[..., slice(1, None) if moment == "closing" else slice(-1)]
        for source in (self._of_rows, self._of_time, self._of_decrements):
            if (found := source(kind, label)) is not None:
                return np.asarray(found, float)
        raise KeyError(name)

    def result_of(self, function: str, argument: Floats) -> Floats:
        """Return the continuous zero rate for `argument` years at a short rate of 0, or its slope in that rate."""
        assumptions, dates = self._schedule.assumptions, self._schedule.timeline.dates
        if function == "yield per short rate":
            assert assumptions.rates
            return assumptions.rates.duration(argument) / argument
        now = dates[None, 1:] if function == "closing yield" else dates[None, :-1]
        price = assumptions.curve.discount(now + argument) / assumptions.curve.discount(now)
        if assumptions.rates:
            price = price * assumptions.rates.bond(now, now + argument, np.zeros(1))
        return -np.log(price) / argument

    def _of_rows(self, kind: str, label: str) -> Any:
        schedule, book = self._schedule, self._schedule.book
        match kind:
            case "term":
                return book.terms[label][:, None]
            case "fund_value":
                return book.fund_value[:, None]
            case "account":
                return schedule.account[:, None]
            case "female":
                return book.sex[:, None] == SEXES.index("F")
            case "whole_life":
                return (schedule.assumptions.term_in_steps(book) > schedule.steps)[:, None]
            case "units":
                return schedule.units[:, int(label), None]
            case "unit price":
                return schedule.units.sum(axis=1, keepdims=True)
            case "manager fee" | "fund fee":  # for each unit that both fees leave
                after_manager, after_own = schedule.left_after_fund_fees(list(schedule.funds)[int(label)])
                return (1 / after_manager - 1 if kind == "manager fee" else 1 - after_own) / after_own
            case "key high" | "key low":
                return self._key(int(label)) >> np.uint64(48 if kind == "key high" else 32) & np.uint64(0xFFFF)
        return None

    def _of_time(self, kind: str, label: str) -> Any:
        schedule, timeline = self._schedule, self._schedule.timeline
        match kind:
            case "start" | "end":
                return timeline.dates[None, 1:] if kind == "end" else timeline.dates[None, :-1]
            case "age" | "duration":
                return getattr(schedule.book, kind)[:, None] + timeline.midpoints + ROUNDING
            case "policy_year":
                return schedule.policy_year
            case "anniversary":
                return np.floor(self.value_of("duration") + timeline.step_length) > schedule.policy_year
            case "steps_left":
                return np.maximum(schedule.steps[:, None] - np.arange(1, timeline.steps + 1), 0)
            case "last":
                return ~schedule.running(1)
            case "forward growth":
                return (schedule.discount[:-1] / schedule.discount[1:])[None]
        return None

    def _of_decrements(self, kind: str, label: str) -> Any:
        schedule, h = self._schedule, self._schedule.timeline.step_length
        match kind:
            case "expense" | "death chance" | "survivors" | "lapse rate":
                return getattr(schedule, kind.replace(" ", "_"))
            case "lapse chance":
                chances = [[1 - (1 - rate) ** h for rate in basis.lapse.rate] for basis in schedule.bases]
                return schedule.by_policy_year(chances) * schedule.running(1)
            case "lapse coefficient":
                fits, power = (polynomials(basis.lapse, h) for basis in schedule.bases), int(label)
                lists = [[fit[power] if power < len(fit) else 0.0 for fit in years] for years in fits]
                return schedule.by_policy_year(lists)
        return self._lapse_parameters[kind][schedule.basis_of_row, None] if kind in self._lapse_parameters else None

    @cached_property
    def _lapse_parameters(self) -> dict[str, Floats]:
        rules = [basis.lapse.dynamic or STEADY for basis in self._schedule.bases]
        stresses = [basis.option_stress or LapseStress() for basis in self._schedule.bases]
        return {
            "lapse intercept": np.array([1 + rule.slope * rule.threshold for rule in rules]),
            "lapse slope": np.array([max(rule.slope, _LEAST_SLOPE) for rule in rules]),
            "lowest lapse factor": np.array([rule.lowest for rule in rules]),
            "highest lapse factor": np.array([rule.highest for rule in rules]),
            "option factor": np.array([stress.factor for stress in stresses]),
            "option fall": np.array([stress.largest_fall for stress in stresses]),
        }

    def _by_date(self, quantity: str, label: str) -> Floats:
        match quantity:
            case "discount":
                return self._schedule.discount[None]
            case "annuity":
                return self._annuities.on_the_curve
            case "log annuity":
                return self._annuities.log_polynomials[..., int(label)]
        return self._annuities.rate_range[quantity == "rate reach"][None]

    @cached_property
    def _annuities(self) -> Annuities:
        return Annuities(self._schedule)

    def _key(self, draw: int) -> Keys:
        """Return random bits for each row and step, which depend on the policy's id and not on its place."""
        if draw not in self._keys:
            schedule, seed = self._schedule, self._schedule.assumptions.simulation.seed
            rows = [stable_key(seed, self._purpose, "happens", draw, policy) for policy in schedule.book.policy_id]
            self._keys[draw] = np.empty((len(rows), schedule.timeline.steps), np.uint64)
            fill_streams(np.array(rows, np.uint64), self._keys[draw])
        return self._keys[draw]


class PathInputs:
    """Gives the inputs that vary by path, as [step, path], for rows in these funds."""

    def __init__(self, schedule: Schedule, market: MarketPaths[Any], others: Mapping[str, Floats] = {}) -> None:
        """`others` are further inputs, by name."""
        self._schedule, self._market, self._others = schedule, market, others
        # Not `functools.cache` of a method, whose cycle would keep the paths alive until a rare full collection.
        self._levels: dict[tuple[str, str], Floats] = {}

    def __call__(self, name: str) -> Floats:
        if name in self._others:
            return self._others[name]
        kind, _, label = name.partition(":")
        moment, _, quantity = kind.partition(" ")
        match kind:
            case "growth":
                return self._net_growth(0)
            case "savings growth":
                return 1 / self._market.discount
            case "weight":
                return self._market.first.weights[label] * self._market.discount_ratio
        if (quantity, label) not in self._levels:
            self._levels[quantity, label] = self._levels_of(quantity, label)
        levels = self._levels[quantity, label]
        return levels[1:] if moment == "closing" else levels[:-1]

    def _net_growth(self, place: int) -> Floats:
        fund = list(self._schedule.funds)[place]
        return self._market.growth_in_money(fund) * math.prod(self._schedule.left_after_fund_fees(fund))

    def _start(self, fund: int) -> Floats | float:
        """Return a fund's price today on each path. Training paths start from a range of prices."""
        return getattr(self._market.funds[fund], "start", 1.0)

    def _levels_of(self, quantity: str, label: str) -> Floats:
        if quantity == "price":
            return self._start(list(self._schedule.funds)[int(label)]) * compounded(self._net_growth(int(label)))
        if quantity == "index":
            market = self._schedule.assumptions.market
            index = market.index_of(label)
            return (
                market.funds[index].opening_price * self._start(index) * compounded(self._market.growth_in_money(index))
            )
        assert self._market.rates
        return self._market.rates.state
