"""`model = "stocks"`: correlated assets, lognormal or with Heston's variance, and the funds that hold them."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats
from models.bases.short_rates import HullWhite, RandomRates
from models.errors import InputError
from models.markets.base import Fund, Market, MarketFiles
from models.markets.carbon.allocation import CarbonPenalty, growth_optimal
from models.markets.carbon.fund import CarbonFund
from models.markets.carbon.intensities import Carbon, Constant
from models.markets.correlations import TOLERANCE, check_matrix, check_rate_correlations, unit_loadings
from models.markets.factors import Factors
from models.markets.funds import ClassedAsset, FundSettings, by_asset, one_for_each
from models.markets.heston.fund import HestonFund
from models.markets.heston.process import Heston
from models.markets.implied_term import own_volatility
from models.markets.lognormal import LognormalFund
from models.markets.model import MarketModel
from models.schema import Rate, fault, not_a_percentage
from models.time import MOST_YEARS

_CARBON_NOTE = (
    "Where a carbon-penalised fund is hedged, its positions are an approximation: the grid's second axis sums up all"
    " of the day's carbon intensities in one number, the volatility that they point to. Values do not use it."
)
_HESTON_NOTE = (
    "Every asset's variance moves in proportion to the Heston variance of {asset}. Its paths take at least 12 steps a"
    " year, by a variant of Andersen's QE scheme that has a small bias; Fourier prices have none."
)
_QUOTE_NOTE = (
    "The implied_term of {asset} takes interest rates out of its quote, but not the moving variance, so the quote is"
    " repriced only roughly."
)

Volatility = Annotated[float, Field(ge=0), not_a_percentage(2)]
Shock = Annotated[float, Field(gt=-1)]


class AssetSettings(ClassedAsset):
    """`[[market.assets]]`: one asset's returns, in the real world and for valuation."""

    excess_return: Rate
    volatility: Volatility
    implied_volatility: Volatility | None = None
    implied_term: Annotated[float, Field(gt=0, le=MOST_YEARS)] | None = None
    heston: Heston | None = None
    rate_correlation: Annotated[float, Field(ge=-1, le=1)] | None = None
    carbon: Carbon | None = None

    @model_validator(mode="after")
    def _one_pricing_volatility(self) -> Self:
        if self.heston and self.implied_volatility is not None:
            raise fault("heston and implied_volatility both say how options are priced; remove one of them")
        if self.implied_term is not None and self.implied_volatility is None:
            raise fault("implied_term is the term of a quote; give implied_volatility beside it, or remove it")
        return self

    def pricing_volatility(self, rates: RandomRates | None, key: str) -> float:
        """Return the volatility for valuation, which under Heston's model is that at the variance's long-run mean."""
        if self.heston:
            return math.sqrt(self.heston.mean)
        if self.implied_volatility is None:
            return self.volatility
        if self.implied_term is None:
            return self.implied_volatility
        return own_volatility(self.implied_volatility, self.implied_term, rates, self.rate_correlation or 0.0, key)

    def more_volatile(self, step: float) -> Self:
        """Return this asset with its quoted or pricing volatility raised by `step`."""
        if self.heston:
            return self.changed(heston=self.heston.more_volatile(step))
        priced = self.volatility if self.implied_volatility is None else self.implied_volatility
        return self.changed(implied_volatility=priced + step)


class Stocks(MarketModel):
    """`[market]`: the assets, their correlations, and any shock to their prices today."""

    model: Literal["stocks"]
    assets: Annotated[list[AssetSettings], Field(min_length=1)]
    correlation: list[list[float]] | None = None
    shock: Shock | dict[str, Shock] = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if repeated := [name for name in self.names if self.names.count(name) > 1]:
            raise fault(f"two assets are named {repeated[0]!r}; rename one")
        if len(stochastic := [asset.name for asset in self.assets if asset.heston]) > 1:
            raise fault(f"{' and '.join(stochastic)} each have heston, but one variance drives all assets; keep one")
        if self.correlation is not None:
            check_matrix(self.correlation, self.names)
            check_rate_correlations(np.array(self.correlation), self._rate_correlations, self.names)
        elif len(self.assets) > 1:
            raise fault("several assets need a correlation matrix, with one row for each, in their order")
        return self

    @property
    def names(self) -> list[str]:
        """Return the assets' names, in order."""
        return [asset.name for asset in self.assets]

    @property
    def excess_returns(self) -> Floats:
        """Return each asset's real-world drift over the savings account."""
        return np.array([asset.excess_return for asset in self.assets])

    @property
    def covariance(self) -> Floats:
        """Return the assets' real-world covariance matrix, for a year."""
        loadings = self.loadings()
        return loadings @ loadings.T

    @property
    def heston_asset(self) -> AssetSettings | None:
        """Return the asset that has `heston`, if one does."""
        return next((asset for asset in self.assets if asset.heston), None)

    @property
    def has_correlated_rates(self) -> bool:
        """Return whether any asset is correlated with the short rate."""
        return bool(self._rate_correlations.any())

    @property
    def _rate_correlations(self) -> Floats:
        return np.array([asset.rate_correlation or 0.0 for asset in self.assets])

    @property
    def _unit_loadings(self) -> Floats:
        return unit_loadings(np.array(self.correlation or [[1.0]]), self._rate_correlations)

    def loadings(self) -> Floats:
        """Return each asset's real-world volatility on independent Brownian motions, as [asset, factor]."""
        return self._unit_loadings * np.array([[asset.volatility] for asset in self.assets])

    def implied_loadings(self, rates: RandomRates | None) -> Floats:
        """Return the loadings for valuation, with any quote that has a term taken net of these rates."""
        volatilities = [[a.pricing_volatility(rates, f"market.assets.{n}")] for n, a in enumerate(self.assets)]
        return self._unit_loadings * np.array(volatilities)

    def build(self, funds: dict[str, FundSettings], files: MarketFiles, rates: RandomRates | None) -> Market:
        """Build the market with these funds, or with a fund for each asset if none is given."""
        shock = by_asset(self.shock, self.names, "market.shock")

        def shocked(settings: dict[str, FundSettings]) -> tuple[Fund, ...]:
            unshocked = (self.fund(name, one, rates) for name, one in settings.items())
            return tuple(fund.moved(1 + float(fund.weights @ shock)) for fund in unshocked)

        indices = shocked(one_for_each(self.names))
        built = shocked(funds) or indices
        notes = [_CARBON_NOTE] if any(isinstance(fund, CarbonFund) for fund in built) else []
        if self.heston_asset:
            notes.append(_HESTON_NOTE.format(asset=self.heston_asset.name))
            notes += [_QUOTE_NOTE.format(asset=asset.name) for asset in self.assets if asset.implied_term]
        return Market(tuple(a.asset for a in self.assets), built, indices, notes=tuple(notes), risk_neutral=True)

    def more_volatile(self, step: float) -> Self:
        """Raise every pricing volatility. Optimised funds keep their weights, which rest on real-world ones."""
        return self.changed(assets=[asset.more_volatile(step) for asset in self.assets])

    def require_exportable(self) -> None:
        """Accept, since deflated prices are martingales here."""

    def investor(self, name: str, settings: FundSettings) -> CarbonPenalty:
        """Return the carbon-averse investor who runs the fund of this name, which must have a risk aversion."""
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

    def fund(self, name: str, settings: FundSettings, rates: RandomRates | None) -> Fund:
        """Build one fund, before any shock. Raise `InputError` if this market cannot hold it."""
        factors, real, implied = self._factors(rates), self.loadings(), self.implied_loadings(rates)
        common: dict[str, Any] = {"name": name, "factors": factors, **settings.fees}
        if settings.weights is not None:
            weights = by_asset(settings.weights, self.names, f"funds.{name}.weights")
        elif settings.growth_optimal:
            self._require_risky(name)
            fully_invested = settings.growth_optimal == "stocks"
            weights = growth_optimal(self.excess_returns, self.covariance, fully_invested=fully_invested)
        else:
            investor = self.investor(name, settings)
            weights = investor.opening_weights
            if not investor.is_constant:
                self._require_constant_variances(name)
                return CarbonFund(
                    **common,
                    weights=weights,
                    investor=investor,
                    real_returns=self.excess_returns,
                    real_loadings=real,
                    implied_loadings=implied,
                )
        common |= {"weights": weights, "excess_return": float(weights @ self.excess_returns)}
        for asset, shock in zip(self.assets, self._unit_loadings, strict=True):
            if heston := asset.heston:
                return HestonFund(
                    **common,
                    real_loadings=factors.extended(weights @ real),
                    implied_loadings=factors.extended(weights @ implied),
                    heston=heston,
                    variance_loadings=factors.extended(
                        heston.correlation * shock, math.sqrt(1 - heston.correlation**2)
                    ),
                )
        return LognormalFund(**common, real_loadings=weights @ real, implied_loadings=weights @ implied)

    def _factors(self, rates: RandomRates | None) -> Factors:
        """Return the market's Brownian motions. Raise `InputError` if an asset needs a rate that the run lacks."""
        if not self.has_correlated_rates:
            return Factors()
        if not isinstance(rates, HullWhite):
            why = "CIR rates are independent of every asset" if rates else "this run's rates are not random"
            raise InputError(
                f"market.assets.{np.flatnonzero(self._rate_correlations)[0]}.rate_correlation: needs rates.hull_white,"
                f" and {why}; give hull_white, or remove rate_correlation"
            )
        return Factors(rates)

    def _require_risky(self, fund: str) -> None:
        """Raise `InputError` if the covariance matrix is singular, so that an optimised fund has no best weights."""
        if np.linalg.eigvalsh(self.covariance)[0] <= 10 * TOLERANCE * np.diag(self.covariance).max():
            raise InputError(
                f"funds.{fund}: has no optimum, because an asset, or a mix of them, carries no risk; remove an asset"
                " with no volatility or a correlation of ±1"
            )

    def _require_constant_variances(self, fund: str) -> None:
        """Raise `InputError` if an asset has `heston`, under which a fund's weights cannot follow carbon."""
        if self.heston_asset:
            raise InputError(
                f"funds.{fund}: its weights follow carbon intensities by a rule that holds only for constant"
                f" volatilities, but {self.heston_asset.name} has heston; remove heston, or give the fund fixed weights"
            )
