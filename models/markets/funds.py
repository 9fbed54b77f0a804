"""How a run file describes a fund, and the class of an asset."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats
from models.errors import InputError, suggest
from models.markets.base import Asset, AssetClass
from models.schema import Amount, Name, Points, Section, Share, fault

Weight = Annotated[float, Field(ge=-5, le=5)]  # beyond this it is surely a percentage


class FundSettings(Section):
    """`[funds.NAME]`: the rule that sets a fund's weights, and its fees."""

    weights: dict[str, Weight] | None = None
    risk_aversion: Annotated[float, Field(ge=0.01)] | None = None
    carbon_aversion: Points | dict[str, Points] | None = None
    growth_optimal: Literal["all", "stocks"] | None = None
    fee: Share = 0.0  # the insurer's income
    manager_fee: Share = 0.0  # paid away

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if sum(rule is not None for rule in (self.weights, self.risk_aversion, self.growth_optimal)) > 1:
            self.exactly_one("weights", "risk_aversion", "growth_optimal")
        if self.carbon_aversion is not None and self.risk_aversion is None:
            raise fault("carbon_aversion needs a risk_aversion beside it")
        given = self.carbon_aversion or []
        if any(value < 0 for points in (given.values() if isinstance(given, dict) else [given]) for _, value in points):
            raise fault("carbon_aversion must not be negative")
        return self

    @property
    def fees(self) -> dict[str, Any]:
        """Return both fees, as keyword arguments of a `Fund`."""
        return {"fee": self.fee, "manager_fee": self.manager_fee}

    def aversion_by_asset(self, assets: Sequence[str], key: str) -> tuple[list[list[float]], ...]:
        """Return each asset's carbon aversion as [year, value] points. One that a table leaves out has none."""
        if not isinstance(self.carbon_aversion, dict):
            return (self.carbon_aversion or [[0, 0]],) * len(assets)
        by_asset(dict.fromkeys(self.carbon_aversion, 0.0), assets, key)
        return tuple(self.carbon_aversion.get(name, [[0, 0]]) for name in assets)


def one_for_each(assets: Sequence[str]) -> dict[str, FundSettings]:
    """Return a fund for each asset, which has its name and holds it alone."""
    return {name: FundSettings(weights={name: 1.0}) for name in assets}


def by_asset(given: float | Mapping[str, float], assets: Sequence[str], key: str) -> Floats:
    """Return one number for each asset, from a number for all or a table in which those left out are 0."""
    if not isinstance(given, Mapping):
        return np.full(len(assets), given)
    if unknown := [name for name in given if name not in assets]:
        raise InputError(*(f"{key}: there is no asset {name!r}; {suggest(name, assets)}" for name in unknown))
    return np.array([given.get(name, 0.0) for name in assets])


class ClassedAsset(Section):
    """`[[market.assets]]`: what solvency needs to know of an asset."""

    name: Name
    asset_class: AssetClass = Field("equity_type_1", alias="class")
    duration: Amount | None = None
    spread_stress: Share | None = None
    currency: Name | None = None

    @model_validator(mode="after")
    def _only_bonds_have_bond_terms(self) -> Self:
        if self.asset_class != "bond" and (self.duration is not None or self.spread_stress is not None):
            raise fault('duration and spread_stress describe a bond; add class = "bond" or remove them')
        return self

    @property
    def asset(self) -> Asset:
        """Return the asset as the standard formula sees it."""
        return Asset(self.name, self.asset_class, self.duration, self.spread_stress, self.currency)
