"""The risk-free curve, and the `[rates]` section that describes it."""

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
    """`[rates]`: today's curve, from a flat rate, a file or the CIR model, and any model of random rates."""

    flat: Rate | None = None
    curve: AnyFile | None = None
    country: Name | None = None
    volatility_adjustment: bool = False
    shift: Rate = 0.0
    shift_moves_bonds: bool = False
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
        """The model of random rates, or None if rates follow today's curve."""
        return self.hull_white or self.cir

    def curve_without_a_file(self, steps_per_year: int) -> "Curve":
        """Return the flat curve, or that of the CIR model, before any shift."""
        if self.cir is None:
            return Curve.flat(self.flat or 0.0)
        maturities = Timeline(MOST_YEARS * steps_per_year, steps_per_year).dates[1:]  # exact at every step
        return Curve(maturities, self.cir.price(maturities, self.cir.start) ** (-1 / maturities) - 1)


@dataclass(frozen=True)
class Curve:
    """A curve of annual effective spot rates. The regulation stresses `basic`, and `adjustment` is added to it."""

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
        """Return the curve that has one spot rate at every maturity."""
        return cls(np.ones(1), np.full(1, rate))

    @property
    def spots(self) -> Floats:
        """The spot rates that discount, with any volatility adjustment."""
        return self.basic + self.adjustment

    def shifted(self, shift: Floats | float) -> "Curve":
        """Return this curve with one shift, or one for each maturity, added to its spot rates."""
        by_maturity = np.broadcast_to(shift, self.maturities.shape)
        liquid = self.liquid and self.liquid.shifted(np.interp(self.liquid.maturities, self.maturities, by_maturity))
        return Curve(self.maturities, self.basic + shift, self.adjustment, liquid)

    def stressed(self, shift: Callable[[Floats, Floats], Floats]) -> "Curve":
        """Return the curve with `shift(maturities, basic spots)` added, at every whole year too."""
        maturities = np.union1d(self.maturities, np.arange(1.0, LAST_MATURITY + 1))
        spots, basic = self._spots_at(maturities), self.without_adjustment()._spots_at(maturities)
        return Curve(maturities, basic + shift(maturities, basic), spots - basic)

    def _spots_at(self, maturities: Floats) -> Floats:
        """Return the annual effective spot rates at any maturities."""
        return self.discount(maturities) ** (-1 / maturities) - 1

    def without_adjustment(self) -> "Curve":
        """Return the basic curve, which has no volatility adjustment."""
        return replace(self, adjustment=0.0)

    def discount(self, times: Floats) -> Floats:
        """Return discount factors, log-linear between maturities and at the last forward rate beyond them."""
        known = np.append(0.0, self.maturities)
        logs = np.append(0.0, -self.maturities * np.log1p(self.spots))
        last_forward = (logs[-2] - logs[-1]) / (known[-1] - known[-2])
        return np.exp(np.interp(times, known, logs) - last_forward * np.maximum(times - known[-1], 0))
