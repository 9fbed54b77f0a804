"""`model = "history"`: Bühlmann and Platen's discrete market, in which each step draws a row of a table of returns."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
from scipy.special import bdtrc, ndtr

from kernels.arrays import Floats, Integers
from kernels.running import compounded
from models.bases.short_rates import RandomRates
from models.errors import InputError
from models.markets import growth_optimal
from models.markets.base import (
    Asset,
    BenchmarkFigure,
    Fund,
    Hedgeable,
    Market,
    MarketFiles,
    Prices,
    RealPaths,
    StepPrices,
    TrainingPaths,
    ValuationPaths,
)
from models.markets.funds import FundSettings, by_asset, one_for_each
from models.markets.model import MarketModel, not_exportable
from models.montecarlo.randomness import Draws
from models.schema import AnyFile
from models.time import Timeline

SAVINGS = "savings"
_ROUNDING = 1e-9


@dataclass(frozen=True)
class BinomialPrices:
    """The prices of Cox, Ross and Rubinstein, for a fair fund whose growth takes only two values."""

    growth: Floats  # [down, up]
    state_prices: Floats  # likewise: today's price of a savings unit that is paid after a step with that growth
    steps: int

    @property
    def bond(self) -> Floats:
        """Return the price of one savings unit, as [step]."""
        return self.state_prices.sum() ** np.arange(1, self.steps + 1)

    def call(self, strike: Floats, step: Integers) -> Floats:
        """Return the prices of calls, each due at the end of its `step`."""
        down, up = np.log(self.growth)
        ups = np.floor((np.log(strike) - (step + 1) * down) / (up - down)).clip(-1, step + 1)  # that leave it worthless
        fund, savings = (
            bdtrc(ups, step + 1, prices[1] / prices.sum())
            for prices in (self.state_prices * self.growth, self.state_prices)
        )
        price: Floats = fund - strike * self.bond[step] * savings
        return price


@dataclass(frozen=True, kw_only=True)
class ResampledFund(Hedgeable):
    """A fund whose growth in savings units, like the benchmark's, is known for each row of the table."""

    growth: Floats
    benchmark: Floats
    mixes: ClassVar[bool] = False  # the classical reserve discounts by a policy's one fund
    horizon: int | None = None  # a date, in steps, after which payments count for nothing

    @property
    def step_prices(self) -> StepPrices:
        """Return the fairness of the fund and of savings."""
        return StepPrices(float(np.mean(self.growth / self.benchmark)), float(np.mean(1 / self.benchmark)))

    def prices(self, timeline: Timeline, rates: RandomRates | None) -> dict[str, Prices] | None:
        """Return closed forms for both values, if the fund is fair and moves on a binomial tree."""
        growth, outcome = np.unique(self.growth, return_inverse=True)
        if rates or self.horizon is not None or len(growth) != 2 or abs(self.step_prices.fund - 1) > _ROUNDING:
            return None
        return {
            name: BinomialPrices(growth, np.bincount(outcome, 1 / numeraire) / len(outcome), timeline.steps)
            for name, numeraire in (("value", self.benchmark), ("value_actuarial", self.growth))
        }

    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths:
        """Draw real-world paths, weighted by one over the growth of the benchmark and of the fund."""
        # Rows are ranked, so that paths which are evenly spread in their draws are so in their returns too.
        ranks = (ndtr(draws.brownian(0, timeline)) * len(self.growth)).astype(np.int64)
        rows = self.benchmark.argsort(kind="stable").take(ranks, mode="clip")
        growth = self.growth[rows]
        weights = {"value": 1 / self.benchmark[rows], "value_actuarial": 1 / growth}
        if self.horizon is not None:
            for weight in weights.values():
                weight[self.horizon :] = 0
        return ValuationPaths(growth, weights)

    def expected_prices(self, timeline: Timeline) -> tuple[Floats, Floats]:
        """Return the fair prices of a unit of the fund and of a savings unit, due at each date."""
        fund, savings = np.power.outer(self.step_prices, np.arange(timeline.steps + 1))
        return fund, savings

    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        """Draw real-world paths. The benchmark is the numéraire, and a hedge trades both the fund and savings."""
        rows = (draws.uniforms("row", timeline.steps) * len(self.growth)).astype(np.int64)
        fund, deflator = compounded(self.growth[rows]), 1 / compounded(self.benchmark[rows])
        return RealPaths(fund, deflator, fund * deflator, savings=deflator)

    def training_paths(self, timeline: Timeline, draws: Draws) -> TrainingPaths:
        """Draw rows in proportion to their state prices, so that all paths have the same weight."""
        cumulative = np.cumsum(1 / self.benchmark)
        rows = np.searchsorted(cumulative, draws.uniforms("row", timeline.steps) * cumulative[-1])
        ones = np.ones((timeline.steps, 1))
        weight = self.step_prices.savings * ones
        return TrainingPaths(np.ones(len(draws.paths)), self.growth[rows], weight, sample_weight=ones)

    def without_risk_premium(self) -> Self:
        """Return the fund itself, since a fair price is a real-world mean in units of the benchmark."""
        return self


def require_survival(growth: Floats, key: str) -> None:
    """Raise `InputError` if the portfolio that `key` describes would lose everything in some period."""
    if growth.min() <= 0:
        raise InputError(f"{key}: it would lose everything in period {growth.argmin() + 1}; borrow less")


class History(MarketModel):
    """These are the keys of `[market]` for the discrete market."""

    model: Literal["history"]
    returns: AnyFile
    leverage: bool = False  # the benchmark may borrow and sell short

    def build(self, funds: dict[str, FundSettings], files: MarketFiles, rates: RandomRates | None) -> Market:
        """Read the table, find its growth-optimal portfolio, and build the funds."""
        returns = files.returns(self.returns)
        savings = returns.pop(SAVINGS, 0.0)
        names = list(returns)
        ratios = np.array([np.ones_like(returns[names[0]]), *((1 + r) / (1 + savings) for r in returns.values())]).T
        optimal = self._growth_optimal(ratios)

        def fund(name: str, settings: FundSettings) -> Fund:
            key = f"funds.{name}.weights"
            if settings.weights is not None:
                weights = by_asset(settings.weights, names, key)
            elif settings.growth_optimal:
                weights = optimal[1:] if settings.growth_optimal == "all" else self._growth_optimal(ratios[:, 1:])
            else:
                raise InputError(f"funds.{name}: in this market a fund needs weights or growth_optimal")
            growth = 1 + (ratios[:, 1:] - 1) @ weights
            require_survival(growth, key)
            if not self.leverage and (weights.min() < 0 or weights.sum() > 1 + _ROUNDING):
                raise InputError(
                    f"{key}: the fund {'sells short' if weights.min() < 0 else 'borrows'}, and a long-only benchmark"
                    " would misprice it; set market.leverage = true, or give weights of at least 0 that add up to at"
                    " most 1"
                )
            return ResampledFund(name=name, **settings.fees, weights=weights, growth=growth, benchmark=ratios @ optimal)

        indices = tuple(fund(name, settings) for name, settings in one_for_each(names).items())
        held = [SAVINGS, *names]
        return Market(
            tuple(map(Asset, names)),
            tuple(fund(name, settings) for name, settings in funds.items()) or indices,
            indices,
            classical_reserve=True,
            notes=(
                f"Each step draws one of the {len(ratios):,} rows of {self.returns}, so a row must be a step long.",
            ),
            benchmark=(
                BenchmarkFigure(
                    "weights", "share of the growth-optimal portfolio", dict(zip(held, optimal, strict=True))
                ),
                BenchmarkFigure(
                    "fairness",
                    "mean growth against that portfolio's; 1 is fair",
                    dict(zip(held, growth_optimal.fairness(ratios, optimal), strict=True)),
                ),
            ),
        )

    def _growth_optimal(self, ratios: Floats) -> Floats:
        """Return the best mix of these columns, or raise `InputError` if leverage leaves none."""
        weights = growth_optimal.leveraged(ratios) if self.leverage else growth_optimal.long_only(ratios)
        if weights is None:
            raise InputError(
                f"market.leverage: in {self.returns} some position that costs nothing gains in some periods and loses"
                " in none, so no portfolio grows fastest; add periods, remove assets, or set leverage = false"
            )
        return weights

    def more_volatile(self, step: float) -> None:
        """Return None, since a table of returns has no volatility to raise."""

    def require_exportable(self) -> None:
        """Raise `InputError`, since this market cannot be written as scenarios."""
        raise not_exportable(self.model, "its assets need not be fair, so their prices would fail the martingale test")
