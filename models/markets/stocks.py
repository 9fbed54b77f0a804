"""`model = "stocks"`: correlated lognormal assets, and funds that hold them."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats
from models.errors import InputError
from models.markets.base import Fund, Market, MarketFiles
from models.markets.carbon.allocation import CarbonPenalty, growth_optimal
from models.markets.carbon.fund import CarbonFund
from models.markets.carbon.intensities import Carbon, Constant
from models.markets.funds import ClassedAsset, FundSettings, by_asset, one_for_each
from models.markets.lognormal import LognormalFund
from models.markets.model import MarketModel
from models.schema import Rate, fault, not_a_percentage

_TOLERANCE = 1e-9
_CARBON_NOTE = (
    "Where a carbon-penalised fund is hedged, its positions are an approximation: the grid's second axis sums up all"
    " of the day's carbon intensities in one number, the volatility that they point to. Values do not use it."
)

Volatility = Annotated[float, Field(ge=0), not_a_percentage(2)]
Shock = Annotated[float, Field(gt=-1)]


class AssetSettings(ClassedAsset):
    """`[[market.assets]]`."""

    excess_return: Rate
    volatility: Volatility
    implied_volatility: Volatility | None = None
    carbon: Carbon | None = None


class Stocks(MarketModel):
    """`[market]`."""

    model: Literal["stocks"]
    assets: Annotated[list[AssetSettings], Field(min_length=1)]
    correlation: list[list[float]] | None = None
    shock: Shock | dict[str, Shock] = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if repeated := [name for name in self.names if self.names.count(name) > 1]:
            raise fault(f"two assets are named {repeated[0]!r}; rename one")
        if self.correlation is not None:
            _check_correlation(self.correlation, self.names)
        elif len(self.assets) > 1:
            raise fault("several assets need a correlation matrix, with one row for each, in their order")
        return self

    @property
    def names(self) -> list[str]:
        return [asset.name for asset in self.assets]

    @property
    def excess_returns(self) -> Floats:
        return np.array([asset.excess_return for asset in self.assets])

    @property
    def covariance(self) -> Floats:
        loadings = self.loadings()
        return loadings @ loadings.T

    def loadings(self, *, implied: bool = False) -> Floats:
        """Each asset's volatility on independent Brownian motions, as [asset, factor]."""
        volatilities = [
            asset.implied_volatility if implied and asset.implied_volatility is not None else asset.volatility
            for asset in self.assets
        ]
        # The nudge lets perfectly correlated assets through.
        factors = np.linalg.cholesky(np.array(self.correlation or [[1.0]]) + 2 * _TOLERANCE * np.eye(len(self.assets)))
        return factors * (volatilities / np.linalg.norm(factors, axis=1))[:, None]

    def build(self, funds: dict[str, FundSettings], files: MarketFiles) -> Market:
        shock = by_asset(self.shock, self.names, "market.shock")

        def shocked(settings: dict[str, FundSettings]) -> tuple[Fund, ...]:
            unshocked = (self.fund(name, one) for name, one in settings.items())
            return tuple(fund.moved(1 + float(fund.weights @ shock)) for fund in unshocked)

        indices = shocked(one_for_each(self.names))
        built = shocked(funds) or indices
        return Market(
            tuple(asset.asset for asset in self.assets),
            built,
            indices,
            notes=(_CARBON_NOTE,) if any(isinstance(fund, CarbonFund) for fund in built) else (),
            risk_neutral=True,
        )

    def more_volatile(self, step: float) -> Self:
        """Raise every implied volatility. Optimised funds keep their weights, which rest on real-world ones."""
        priced = [a.volatility if a.implied_volatility is None else a.implied_volatility for a in self.assets]
        assets = [a.changed(implied_volatility=v + step) for a, v in zip(self.assets, priced, strict=True)]
        return self.changed(assets=assets)

    def require_exportable(self) -> None:
        """Accept, since deflated prices are martingales here."""

    def investor(self, name: str, settings: FundSettings) -> CarbonPenalty:
        """For the fund of this name, which has a risk aversion."""
        if settings.risk_aversion is None:
            raise InputError(f"funds.{name}: give one of weights, risk_aversion and growth_optimal")
        self._require_risky(name)
        aversions = settings.aversion_by_asset(self.names, f"funds.{name}.carbon_aversion")
        penalised = [asset for asset, points in zip(self.assets, aversions, strict=True) if any(v for _, v in points)]
        if unknown := [asset.name for asset in penalised if asset.carbon is None]:
            raise InputError(
                f"funds.{name}: penalises carbon, but market.assets gives none for {', '.join(unknown)}; add it, or"
                " list the others under carbon_aversion"
            )
        intensities = tuple(asset.carbon or Constant(model="constant", start=0) for asset in self.assets)
        return CarbonPenalty(self.excess_returns, self.covariance, settings.risk_aversion, aversions, intensities)

    def _require_risky(self, fund: str) -> None:
        variances = np.linalg.eigvalsh(self.covariance)
        if variances[0] <= 10 * _TOLERANCE * np.diag(self.covariance).max():
            raise InputError(
                f"funds.{fund}: has no optimum, because an asset, or a mix of them, carries no risk; remove an asset"
                " with no volatility or a correlation of ±1"
            )

    def fund(self, name: str, settings: FundSettings) -> Fund:
        if settings.weights is not None:
            weights = by_asset(settings.weights, self.names, f"funds.{name}.weights")
        elif settings.growth_optimal:
            self._require_risky(name)
            weights = growth_optimal(
                self.excess_returns, self.covariance, fully_invested=settings.growth_optimal == "stocks"
            )
        else:
            investor = self.investor(name, settings)
            weights = investor.opening_weights
            if not investor.is_constant:
                return CarbonFund(
                    name=name,
                    **settings.fees,
                    weights=weights,
                    investor=investor,
                    real_returns=self.excess_returns,
                    real_loadings=self.loadings(),
                    implied_loadings=self.loadings(implied=True),
                )
        return LognormalFund(
            name=name,
            **settings.fees,
            weights=weights,
            excess_return=float(weights @ self.excess_returns),
            real_loadings=weights @ self.loadings(),
            implied_loadings=weights @ self.loadings(implied=True),
        )


def _check_correlation(rows: list[list[float]], names: list[str]) -> None:
    if len(rows) != len(names) or any(len(row) != len(names) for row in rows):
        raise fault(f"correlation must have {len(names)} rows of {len(names)} numbers, one for each asset")
    matrix = np.array(rows)
    rules = {
        "must lie between -1 and 1": np.abs(matrix) > 1 + _TOLERANCE,
        "must be 1, on the diagonal": np.diag(np.abs(np.diag(matrix) - 1) > _TOLERANCE),
        "must equal its mirror image across the diagonal": np.abs(matrix - matrix.T) > _TOLERANCE,
    }
    for rule, broken in rules.items():
        for i, j in np.argwhere(broken):
            place = f"row {i + 1} ({names[i]}), column {j + 1} ({names[j]})"
            raise fault(f"correlation at {place} is {matrix[i, j]:g}, but {rule}")
    if np.linalg.eigvalsh(matrix)[0] < -_TOLERANCE:
        size = next(n for n in range(2, len(names) + 1) if np.linalg.eigvalsh(matrix[:n, :n])[0] < -_TOLERANCE)
        raise fault(
            f"correlation is not positive semi-definite: row {size} ({names[size - 1]}) contradicts the rows above it,"
            " so some portfolio would have a negative variance"
        )
