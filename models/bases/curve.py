"""The risk-free curve."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import model_validator

from kernels.arrays import Floats
from models.bases.extrapolation import Extrapolation, LiquidRates
from models.bases.short_rates import CoxIngersollRoss, HullWhite, RandomRates
from models.schema import AnyFile, Name, Rate, Section, fault
from models.time import MOST_YEARS, Timeline

LAST_MATURITY = 150  # as in EIOPA's curves


class Rates(Section):
    """`[rates]`."""

    flat: Rate | None = None
    curve: AnyFile | None = None
    country: Name | None = None
    volatility_adjustment: bool = False
    shift: Rate = 0.0
    extrapolation: Extrapolation | None = None
    hull_white: HullWhite | None = None
    cir: CoxIngersollRoss | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exactly_one("flat", "curve", "cir")
        if self.cir and self.hull_white:
            raise fault("hull_white is fitted to flat or curve, and cir stands alone; remove one of them")
        if self.curve is None and (self.country or self.volatility_adjustment):
            raise fault("country and volatility_adjustment pick a curve from an EIOPA workbook; remove them")
        if self.extrapolation and self.curve is None:
            raise fault("extrapolation extends the liquid rates in a file; give that file as curve, or remove it")
        if self.extrapolation and self.volatility_adjustment:
            raise fault("with extrapolation, give the adjustment as a rate under extrapolation.volatility_adjustment")
        return self

    @property
    def model(self) -> RandomRates | None:
        return self.hull_white or self.cir

    def curve_without_a_file(self, steps_per_year: int) -> "Curve":
        if self.cir is None:
            return Curve.flat(self.flat or 0.0)
        maturities = Timeline(MOST_YEARS * steps_per_year, steps_per_year).dates[1:]  # exact at every step
        return Curve(maturities, self.cir.price(maturities, self.cir.start) ** (-1 / maturities) - 1)


@dataclass(frozen=True)
class Curve:
    """Annual effective spot rates. `basic` is what the regulation stresses; `adjustment` is added to it."""

    maturities: Floats
    basic: Floats
    adjustment: Floats | float = 0.0
    liquid: LiquidRates | None = None  # from which a stressed curve can be extrapolated afresh

    @classmethod
    def extrapolated(cls, liquid: LiquidRates) -> Self:
        """Return the curve that has these liquid rates up to the first smoothing point, and is extrapolated beyond."""
        years, point = np.arange(1.0, LAST_MATURITY + 1), liquid.rule.first_smoothing_point
        maturities = np.append(liquid.maturities[liquid.maturities <= point], years[years > point])
        basic = liquid.spots(maturities)
        return cls(maturities, basic, liquid.spots(maturities, liquid.rule.volatility_adjustment) - basic, liquid)

    @classmethod
    def flat(cls, rate: float) -> Self:
        return cls(np.ones(1), np.full(1, rate))

    @property
    def spots(self) -> Floats:
        return self.basic + self.adjustment

    def shifted(self, shift: Floats | float) -> "Curve":
        """Return this curve with one shift, or one for each maturity, added to its spot rates."""
        by_maturity = np.broadcast_to(shift, self.maturities.shape)
        liquid = self.liquid and self.liquid.shifted(np.interp(self.liquid.maturities, self.maturities, by_maturity))
        return Curve(self.maturities, self.basic + shift, self.adjustment, liquid)

    def stressed(self, shift: Callable[[Floats, Floats], Floats]) -> "Curve":
        """Add `shift(maturities, basic spots)`, at every whole year too, since a stress differs from year to year."""
        maturities = np.union1d(self.maturities, np.arange(1.0, LAST_MATURITY + 1))
        spots, basic = self._spots_at(maturities), self.without_adjustment()._spots_at(maturities)
        return Curve(maturities, basic + shift(maturities, basic), spots - basic)

    def _spots_at(self, maturities: Floats) -> Floats:
        return self.discount(maturities) ** (-1 / maturities) - 1

    def without_adjustment(self) -> "Curve":
        return replace(self, adjustment=0.0)

    def discount(self, times: Floats) -> Floats:
        """Log-linear between maturities and from 1 today, at the last forward rate beyond."""
        known = np.append(0.0, self.maturities)
        logs = np.append(0.0, -self.maturities * np.log1p(self.spots))
        last_forward = (logs[-2] - logs[-1]) / (known[-1] - known[-2])
        return np.exp(np.interp(times, known, logs) - last_forward * np.maximum(times - known[-1], 0))
