"""The design of a fund: what other aversions would hold today, and what they are worth to the investor."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp

from kernels.arrays import Floats
from models.assumptions import Simulation
from models.bases.curve import Curve, Rates
from models.markets.carbon.allocation import CarbonPenalty
from models.markets.carbon.intensities import Constant
from models.markets.funds import FundSettings
from models.markets.stocks import Stocks
from models.montecarlo.randomness import PATH_TILE, Draws
from models.schema import Section
from models.time import Timeline

RISK_MULTIPLES = (0.5, 1.0, 2.0)
CARBON_MULTIPLES = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
_MOST_PATHS = 32_768
_MOST_OPERATIONS = 1e10  # in solving for one fund's weights; a large fund gets fewer paths


class FundStudy(Section):
    """The parts of a run file that funds depend on, and the investor's horizon."""

    valuation_date: datetime.date | None = None
    simulation: Simulation = Simulation()
    rates: Rates
    market: Stocks
    funds: dict[str, FundSettings] = {}
    years: int

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.years * self.simulation.steps_per_year, self.simulation.steps_per_year)

    @property
    def investors(self) -> dict[str, CarbonPenalty]:
        return {name: self.market.investor(name, fund) for name, fund in self.funds.items() if fund.risk_aversion}

    @property
    def intensities(self) -> Floats:
        """Today's, or NaN for a stock that has none."""
        return np.array([asset.carbon.start if asset.carbon else np.nan for asset in self.market.assets])

    def sure_interest(self, curve: Curve, power: float) -> float:
        """The certain ∫ r dt up to the horizon that a utility of this power likes as well. It may be infinite.

        Rates are independent of carbon, so E[exp(power × ∫ r dt)] is a factor of the value function.
        """
        certain, model = -float(np.log(curve.discount(self.timeline.dates[-1]))), self.rates.model
        return certain + (model.interest_beyond_curve(self.years, power) if model else 0)

    def describe(self, weights: Floats) -> dict[str, Floats]:
        """Of portfolios given as [..., asset]. One that holds a stock of unknown intensity has no carbon index."""
        return {
            "cash": 1 - weights.sum(axis=-1),
            "carbon_index": np.where(weights == 0, 0, abs(weights) * self.intensities).sum(axis=-1),
            "excess_return": weights @ self.market.excess_returns,
            "volatility": np.linalg.norm(weights @ self.market.loadings(), axis=-1),
        }


@dataclass(frozen=True)
class Design:
    """One investor, and those whose aversions are `RISK_MULTIPLES` and `CARBON_MULTIPLES` of theirs."""

    risk_aversions: Floats  # [risk]
    weights: Floats  # [risk, carbon, asset]: today's
    growth: Floats  # [risk, carbon, path]: ∫ ½ m'π dt up to the horizon
    through_time: Floats  # [(mean, its error, 5%, 95%), date, asset]: the investor's own weights

    @classmethod
    def of(cls, investor: CarbonPenalty, timeline: Timeline, simulation: Simulation) -> Self:
        others = [[investor.scaled(risk, carbon) for carbon in CARBON_MULTIPLES] for risk in RISK_MULTIPLES]
        today = np.array([[other.opening_weights for other in row] for row in others])
        risk_aversions = investor.risk_aversion * np.array(RISK_MULTIPLES)
        if investor.is_constant:
            growth = today @ investor.excess_returns[:, None] / 2 * timeline.dates[-1]
            spread = _spread(investor.opening_weights[:, None])
            return cls(risk_aversions, today, growth, np.stack([spread] * len(timeline.dates), axis=1))

        draws = Draws(simulation.seed, "real world", range(_paths(investor, timeline, simulation)))
        growth, spreads = np.zeros((*today.shape[:2], len(draws.paths))), []
        for date, (carbon, weights) in enumerate(investor.walk(timeline, draws)):
            time, span = timeline.dates[date], timeline.step_length * (1 if 0 < date < timeline.steps else 0.5)
            rates = [[investor.excess_returns @ other.weights(carbon, time) / 2 for other in row] for row in others]
            growth += span * np.array(rates)
            spreads.append(_spread(weights))
        return cls(risk_aversions, today, growth, np.stack(spreads, axis=1))

    def worth(self, interest: Callable[[float], float]) -> tuple[Floats, Floats]:
        """The value function for a wealth of 1, and the sure log return that is worth as much.

        Each is [(figure, error), risk, carbon]. `interest` is as `FundStudy.sure_interest`, at a power.
        """
        powers = 1 - self.risk_aversions
        both = [_worth(growth, interest(power), power) for growth, power in zip(self.growth, powers, strict=True)]
        value, sure = np.stack(both, axis=2)
        return value, sure


def _worth(beyond_interest: Floats, interest: float, power: float) -> Floats:
    if interest == np.inf:
        return np.full((2, 2, len(beyond_interest)), np.nan)
    growth = beyond_interest + interest
    if power == 0:
        return np.array([[growth.mean(axis=1), _error(growth)]] * 2)
    # In logarithms, because a bold investor's utility can overflow.
    log_utility = logsumexp(power * growth, axis=1) - np.log(growth.shape[1])
    relative_error = _error(np.exp(power * growth - log_utility[:, None]))
    with np.errstate(over="ignore", invalid="ignore"):
        value = np.exp(log_utility) / power
        return np.array([[value, abs(value) * relative_error], [log_utility / power, relative_error / abs(power)]])


def _paths(investor: CarbonPenalty, timeline: Timeline, simulation: Simulation) -> int:
    if all(isinstance(carbon, Constant) for carbon in investor.intensities):
        return 1
    stocks, solves = len(investor.intensities), len(RISK_MULTIPLES) * len(CARBON_MULTIPLES) * len(timeline.dates)
    affordable = int(_MOST_OPERATIONS / (solves * (stocks**3 / 6 + 50 * stocks)))
    return min(simulation.paths, max(affordable, PATH_TILE), _MOST_PATHS)


def _spread(weights: Floats) -> Floats:
    return np.array([weights.mean(axis=1), _error(weights), *np.quantile(weights, [0.05, 0.95], axis=1)])


def _error(sample: Floats) -> Floats:
    """Of the mean over the last axis."""
    error: Floats = (sample - sample[..., :1]).std(axis=-1) / np.sqrt(max(sample.shape[-1] - 1, 1))
    return error
