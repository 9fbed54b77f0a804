"""`model = "history"`: Bühlmann and Platen's discrete market, in which each step draws a row of a table of returns."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.special import ndtr

from kernels.arrays import Floats
from models.bases.short_rates import RandomRates
from models.errors import InputError
from models.markets.base import Asset, BenchmarkFigure, Fund, Market, MarketFiles, ValuationPaths
from models.markets.funds import FundSettings, by_asset, one_for_each
from models.markets.model import MarketModel, not_exportable
from models.montecarlo.randomness import Draws
from models.schema import AnyFile
from models.time import Timeline

SAVINGS = "savings"


def growth_optimal(ratios: Floats) -> Floats:
    """The long-only weights that maximise the mean log of `ratios[period, asset] @ weights`."""
    from scipy.optimize import minimize

    size, scale = ratios.shape[1], max(float(np.mean((ratios - 1) ** 2)), 1e-12)

    def loss(weights: Floats) -> tuple[float, Floats]:
        # This has the same optimum with no constraint on the sum, at which the weights add up to 1.
        growth = np.maximum(ratios @ weights, 1e-300)
        return (weights.sum() - 1 - np.log(growth).mean()) / scale, (1 - fairness(ratios, weights)) / scale

    options = {"ftol": 0, "gtol": 1e-12, "maxcor": 50, "maxiter": 10_000}
    found = minimize(
        loss, np.full(size, 1 / size), jac=True, method="L-BFGS-B", bounds=[(0, 2)] * size, options=options
    )  # type: ignore[call-overload]
    return found.x / found.x.sum()


def fairness(ratios: Floats, weights: Floats) -> Floats:
    """Each asset's mean growth against the portfolio's. Against the growth-optimal one it is at most 1."""
    return (ratios / np.maximum(ratios @ weights, 1e-300)[:, None]).mean(axis=0)


@dataclass(frozen=True, kw_only=True)
class ResampledFund(Fund):
    """Growth in savings units, for each row of the table."""

    growth: Floats
    benchmark: Floats
    mixes: ClassVar[bool] = False  # the classical reserve discounts by a policy's one fund
    horizon: int | None = None  # a date, in steps, after which payments count for nothing

    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths:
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
        fund, savings = np.mean(self.growth / self.benchmark), np.mean(1 / self.benchmark)
        steps = np.arange(timeline.steps + 1)
        return fund**steps, savings**steps


class History(MarketModel):
    """`[market]`."""

    model: Literal["history"]
    returns: AnyFile

    def build(self, funds: dict[str, FundSettings], files: MarketFiles, rates: RandomRates | None) -> Market:
        returns = files.returns(self.returns)
        savings = returns.pop(SAVINGS, 0.0)
        names = list(returns)
        ratios = np.array([np.ones_like(returns[names[0]]), *((1 + r) / (1 + savings) for r in returns.values())]).T
        optimal = growth_optimal(ratios)

        def fund(name: str, settings: FundSettings) -> Fund:
            if settings.weights is not None:
                weights = by_asset(settings.weights, names, f"funds.{name}.weights")
            elif settings.growth_optimal:
                weights = optimal[1:] if settings.growth_optimal == "all" else growth_optimal(ratios[:, 1:])
            else:
                raise InputError(f"funds.{name}: in this market a fund needs weights or growth_optimal")
            growth = 1 + (ratios[:, 1:] - 1) @ weights
            if growth.min() <= 0:
                raise InputError(
                    f"funds.{name}.weights: the fund would lose everything in period {growth.argmin() + 1}; borrow less"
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
                    dict(zip(held, fairness(ratios, optimal), strict=True)),
                ),
            ),
        )

    def more_volatile(self, step: float) -> None:
        """Return None, since a table of returns has no volatility to raise."""

    def require_exportable(self) -> None:
        raise not_exportable(self.model, "its assets need not be fair, so their prices would fail the martingale test")
