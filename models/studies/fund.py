"""This module studies optimised funds: their weights under a range of aversions, and their value to the investor."""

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
_MOST_OPERATIONS = 1e10  # the budget for solving one fund's weights, so a large fund gets fewer paths


class FundStudy(Section):
    """These are the settings of `thiele fund`: the parts of a run file that funds depend on, and a horizon in years."""

    valuation_date: datetime.date | None = None
    simulation: Simulation = Simulation()
    rates: Rates
    market: Stocks
    funds: dict[str, FundSettings] = {}
    years: int

    @property
    def timeline(self) -> Timeline:
        """Return the simulation's time steps up to the horizon."""
        return Timeline(self.years * self.simulation.steps_per_year, self.simulation.steps_per_year)

    @property
    def investors(self) -> dict[str, CarbonPenalty]:
        """Return the optimising investor behind each fund that has a risk aversion, by the fund's name."""
        return {name: self.market.investor(name, fund) for name, fund in self.funds.items() if fund.risk_aversion}

    @property
    def intensities(self) -> Floats:
        """Return each stock's carbon intensity today, or NaN for a stock that has none."""
        return np.array([asset.carbon.start if asset.carbon else np.nan for asset in self.market.assets])

    def certainty_equivalent_interest(self, curve: Curve, power: float) -> float:
        """Return the certainty equivalent of ∫ r dt up to the horizon, for a utility of this power. It may be infinite.

        Rates are independent of carbon, so E[exp(power × ∫ r dt)] is a factor of the value function.
        """
        certain = -float(np.log(curve.discount(self.timeline.dates[-1])))
        model = self.rates.model
        return certain + (model.interest_beyond_curve(self.years, power) if model else 0)

    def describe(self, weights: Floats) -> dict[str, Floats]:
        """Return the cash, carbon index, excess return and volatility of portfolios given as [..., asset].

        The carbon index is NaN for a portfolio that holds a stock of unknown intensity.
        """
        return {
            "cash": 1 - weights.sum(axis=-1),
            "carbon_index": np.where(weights == 0, 0, abs(weights) * self.intensities).sum(axis=-1),
            "excess_return": weights @ self.market.excess_returns,
            "volatility": np.linalg.norm(weights @ self.market.loadings(), axis=-1),
        }


@dataclass(frozen=True)
class AversionGrid:
    """An `AversionGrid` holds the optimal portfolios at `RISK_MULTIPLES` × `CARBON_MULTIPLES` of a fund's aversions."""

    risk_aversions: Floats  # [risk]
    weights: Floats  # [risk, carbon, asset]: today's
    growth: Floats  # [risk, carbon, path]: ∫ ½ m'π dt up to the horizon
    through_time: Floats  # [(mean, its error, 5%, 95%), date, asset]: the investor's own weights

    @classmethod
    def of(cls, investor: CarbonPenalty, timeline: Timeline, simulation: Simulation) -> Self:
        """Solve for the weights at each pair of aversions, on common carbon paths unless the weights are constant."""
        others = [[investor.scaled(risk, carbon) for carbon in CARBON_MULTIPLES] for risk in RISK_MULTIPLES]
        today = np.array([[other.opening_weights for other in row] for row in others])
        risk_aversions = investor.risk_aversion * np.array(RISK_MULTIPLES)
        if investor.is_constant:
            growth = today @ investor.excess_returns[:, None] / 2 * timeline.dates[-1]
            statistics = _weight_statistics(investor.opening_weights[:, None])
            return cls(risk_aversions, today, growth, np.stack([statistics] * len(timeline.dates), axis=1))

        draws = Draws(simulation.seed, "real world", range(_affordable_paths(investor, timeline, simulation)))
        growth = np.zeros((*today.shape[:2], len(draws.paths)))
        by_date = []
        for date, (carbon, weights) in enumerate(investor.walk(timeline, draws)):
            time = timeline.dates[date]
            span = timeline.step_length * (1 if 0 < date < timeline.steps else 0.5)
            rates = [[investor.excess_returns @ other.weights(carbon, time) / 2 for other in row] for row in others]
            growth += span * np.array(rates)
            by_date.append(_weight_statistics(weights))
        return cls(risk_aversions, today, growth, np.stack(by_date, axis=1))

    def value_function(self, interest: Callable[[float], float]) -> tuple[Floats, Floats]:
        """Return the value function for a wealth of 1, and its certainty-equivalent log return over the horizon.

        Each is [(figure, error), risk, carbon]. `interest` gives the certainty-equivalent interest for a utility's
        power.
        """
        powers = 1 - self.risk_aversions
        both = [
            _value_function(growth, interest(power), power) for growth, power in zip(self.growth, powers, strict=True)
        ]
        value, sure = np.stack(both, axis=2)
        return value, sure


def _value_function(beyond_interest: Floats, interest: float, power: float) -> Floats:
    """Return the expected power utility and its certainty equivalent, as [figure, (estimate, error), carbon].

    `beyond_interest[carbon, path]` is the log growth above interest. A power of 0 is logarithmic utility.
    """
    if interest == np.inf:
        return np.full((2, 2, len(beyond_interest)), np.nan)
    growth = beyond_interest + interest
    if power == 0:
        return np.array([[growth.mean(axis=1), _standard_error(growth)]] * 2)
    # In logarithms, because the utility of an investor with little risk aversion can overflow.
    log_utility = logsumexp(power * growth, axis=1) - np.log(growth.shape[1])
    relative_error = _standard_error(np.exp(power * growth - log_utility[:, None]))
    with np.errstate(over="ignore", invalid="ignore"):
        value = np.exp(log_utility) / power
        return np.array([[value, abs(value) * relative_error], [log_utility / power, relative_error / abs(power)]])


def _affordable_paths(investor: CarbonPenalty, timeline: Timeline, simulation: Simulation) -> int:
    """Return how many carbon paths to simulate: 1 if carbon is constant, and otherwise what the budget allows."""
    if all(isinstance(carbon, Constant) for carbon in investor.intensities):
        return 1
    stocks = len(investor.intensities)
    solves = len(RISK_MULTIPLES) * len(CARBON_MULTIPLES) * len(timeline.dates)
    affordable = int(_MOST_OPERATIONS / (solves * (stocks**3 / 6 + 50 * stocks)))
    return min(simulation.paths, max(affordable, PATH_TILE), _MOST_PATHS)


def _weight_statistics(weights: Floats) -> Floats:
    """Return the mean, its standard error, and the 5% and 95% quantiles of `weights[asset, path]` over the paths."""
    return np.array([weights.mean(axis=1), _standard_error(weights), *np.quantile(weights, [0.05, 0.95], axis=1)])


def _standard_error(sample: Floats) -> Floats:
    """Return the standard error of the mean over the last axis, which is exactly 0 for a constant sample."""
    error: Floats = (sample - sample[..., :1]).std(axis=-1) / np.sqrt(max(sample.shape[-1] - 1, 1))
    return error
