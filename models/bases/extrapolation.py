"""Extrapolate a curve to the ultimate forward rate, as Solvency II does from 2027 (article 46).

With z the continuously compounded spot rate, F the first smoothing point, u = ln(1 + the ultimate forward rate) and
α the speed of convergence, the rate h years beyond F is

    z(F + h) = (F z(F) + h f(h)) / (F + h),    f(h) = u + (LLFR - u) (1 - exp(-α h)) / (α h)

where the last liquid forward rate, LLFR, is a weighted mean of the market's forward rates around F.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import exprel

from kernels.arrays import Floats
from models.errors import InputError
from models.schema import Section, fault, not_a_percentage

SPEED = 0.11
PUBLISHED_FORWARD_YEARS = 5  # the length of the forward rate that stands in for the LLFR of a published curve
_WEIGHTS_TOLERANCE = 0.011  # weights are published to two decimals


class Extrapolation(Section):
    """`[rates.extrapolation]` says how the market's liquid rates are extended to the ultimate forward rate."""

    first_smoothing_point: Annotated[float, Field(gt=0, le=100)]
    ultimate_rate: Annotated[float, Field(gt=-0.2), not_a_percentage(0.2)]
    speed: Annotated[float, Field(gt=0), not_a_percentage()] = SPEED
    weights: list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None  # [maturity, weight]
    volatility_adjustment: Annotated[float, Field(gt=-0.05), not_a_percentage(0.05)] = 0.0

    @model_validator(mode="after")
    def _weights_make_a_mean(self) -> Self:
        """Raise a fault unless the weights are shares of distinct maturities from the first smoothing point on."""
        if self.weights is None:
            return self
        maturities, weights = [pair[0] for pair in self.weights], [pair[1] for pair in self.weights]
        if any(weight < 0 for weight in weights) or abs(sum(weights) - 1) > _WEIGHTS_TOLERANCE:
            raise fault(f"weights must be shares that add up to 1, but add up to {sum(weights):g}; write 33% as 0.33")
        if len(set(maturities)) < len(maturities):
            raise fault("weights has a maturity twice; remove one")
        if early := [maturity for maturity, weight in self.weights if weight and maturity < self.first_smoothing_point]:
            raise fault(f"weights has the maturity {early[0]:g}, which is before the first smoothing point; remove it")
        return self

    @property
    def shares(self) -> dict[float, float]:
        """Return each maturity's share of the last liquid forward rate. The shares add up to exactly 1."""
        pairs = self.weights or [[self.first_smoothing_point, 1.0]]
        total = sum(weight for _, weight in pairs)
        return {maturity: weight / total for maturity, weight in pairs if weight}


@dataclass(frozen=True)
class LiquidRates:
    """The annual zero rates that a curve is extrapolated from, and the rule that extends them."""

    maturities: Floats
    rates: Floats
    rule: Extrapolation
    forward_start: float  # of the forward rate that ends at the first smoothing point
    published: bool = False  # they are read off a published curve, which was extrapolated from rates that we lack

    @classmethod
    def of_market(cls, maturities: Floats, rates: Floats, rule: Extrapolation) -> Self:
        """Return the market's rates, or raise an `InputError` if they lack a maturity that the rule needs."""
        needed = sorted({rule.first_smoothing_point, *rule.shares})
        if missing := [f"{maturity:g}" for maturity in needed if maturity not in maturities]:
            raise InputError(
                f"has no rate at {', '.join(missing)} years, which rates.extrapolation needs for its first smoothing"
                " point and weights; add the rate, or change those"
            )
        return cls(maturities, rates, rule, float(maturities[maturities < rule.first_smoothing_point].max(initial=0)))

    @classmethod
    def of_published(cls, maturities: Floats, rates: Floats, last_liquid_point: float, ultimate_rate: float) -> Self:
        """Return the liquid part of a published curve, with all weight on the five-year forward rate at its end."""
        rule = Extrapolation(first_smoothing_point=last_liquid_point, ultimate_rate=ultimate_rate)
        liquid = maturities <= last_liquid_point
        start = max(last_liquid_point - PUBLISHED_FORWARD_YEARS, 0)
        return cls(maturities[liquid], rates[liquid], rule, start, published=True)

    def shifted(self, shift: Floats, ultimate_shift: float = 0.0) -> Self:
        """Return these rates with a shift added at each maturity, and another to the ultimate forward rate."""
        rule = self.rule.changed(ultimate_rate=self.rule.ultimate_rate + ultimate_shift)
        return replace(self, rates=self.rates + shift, rule=rule)

    @property
    def last_liquid_forward(self) -> float:
        """Return the last liquid forward rate, continuously compounded."""
        point = self.rule.first_smoothing_point

        def forward(start: float, end: float) -> float:
            return float(np.diff(self._log_growth(np.array([start, end])))[0]) / (end - start)

        return sum(
            share * (forward(self.forward_start, point) if maturity == point else forward(point, maturity))
            for maturity, share in self.rule.shares.items()
        )

    def spots(self, maturities: Floats, volatility_adjustment: float = 0.0) -> Floats:
        """Return annual spot rates: from constant forward rates up to the first smoothing point, and extrapolated."""
        rule, spread = self.rule, math.log1p(volatility_adjustment)
        liquid = np.minimum(maturities, rule.first_smoothing_point)
        beyond = maturities - liquid
        ultimate = math.log1p(rule.ultimate_rate)
        last_forward = self.last_liquid_forward + rule.shares.get(rule.first_smoothing_point, 0.0) * spread
        forward = ultimate + (last_forward - ultimate) * exprel(-rule.speed * beyond)
        spots: Floats = np.expm1((self._log_growth(liquid) + liquid * spread + beyond * forward) / maturities)
        return spots

    def _log_growth(self, maturities: Floats) -> Floats:
        """Return minus the log of the discount factor, which is linear between the liquid maturities."""
        return np.interp(
            maturities, np.append(0, self.maturities), np.append(0, self.maturities * np.log1p(self.rates))
        )
