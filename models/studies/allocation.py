"""This module shows how the double count of management costs shifts an insurer's choice of assets.

Florig and Gossner (section 4.3) argue the point from their Table 2, with no model. Here the insurer holds the long-only
mean-variance portfolio, after paying its cost of capital on the own funds that each asset's provision ties up.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq, nnls

from kernels.arrays import Floats
from models.schema import Amount, Name, Rate, Section, Share, fault, not_a_percentage

MOST_ASSETS = 200


class CandidateAsset(Section):
    """These are the settings of one asset under `[allocation.assets]`. All are rates a year."""

    cost: Share  # the insurer's own, to manage it
    market_cost: Share | None = None  # the market's average, which is in its price; by default the insurer's own
    excess_return: Rate  # over cash, after the insurer's own cost
    volatility: Annotated[float, Field(ge=0.001), not_a_percentage()]


class Allocation(Section):
    """These are the settings of `[allocation]`: the assets that may back liabilities of some duration."""

    duration: Amount
    cost_of_capital: Share = 0.06
    risk_aversion: Annotated[float, Field(ge=0.01, le=1e6)]
    correlation: Annotated[float, Field(ge=0, le=0.99)] = 0.0  # of every pair
    assets: Annotated[dict[Name, CandidateAsset], Field(min_length=1, max_length=MOST_ASSETS)]

    @model_validator(mode="after")
    def _cash_is_free(self) -> Self:
        """Refuse an asset that has the name under which the remainder is reported."""
        if "cash" in self.assets:
            raise fault("what is not in an asset is in cash, which costs nothing; rename or remove assets.cash")
        return self

    def provisions(self, *, corrected: bool) -> Floats:
        """Return the provision for a unit of each asset: for its whole cost, or only for that beyond the market's."""
        own = np.array([asset.cost for asset in self.assets.values()])
        market = np.array([a.cost if a.market_cost is None else a.market_cost for a in self.assets.values()])
        return self.duration * (own - market * corrected)

    def returns(self, *, corrected: bool) -> Floats:
        """Return each asset's excess return, less the cost of the capital that its provision ties up."""
        excess = np.array([asset.excess_return for asset in self.assets.values()])
        return excess - self.cost_of_capital * self.provisions(corrected=corrected)

    def weights(self, *, corrected: bool) -> Floats:
        """Return the weights that maximise return less half the risk aversion × variance, with no borrowing."""
        volatilities = np.array([asset.volatility for asset in self.assets.values()])
        correlations = self.correlation + (1 - self.correlation) * np.eye(len(volatilities))
        root = np.linalg.cholesky(self.risk_aversion * correlations * np.outer(volatilities, volatilities))
        returns = self.returns(corrected=corrected)

        def best(borrowing_rate: float) -> Floats:
            """Return the long-only optimum with no limit on its sum, as non-negative least squares."""
            return nnls(root.T, np.linalg.solve(root, returns - borrowing_rate))[0]

        if best(0.0).sum() <= 1:
            return best(0.0)
        return best(brentq(lambda rate: best(rate).sum() - 1, 0, returns.max(), xtol=1e-18))
