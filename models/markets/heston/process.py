"""The parameters of Heston's model, and its characteristic function."""

import math
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import exprel, log1p

from kernels.arrays import Floats
from models.schema import Section

Complexes = NDArray[np.complex128]
LEAST_VOLATILITY = 1e-7  # of the variance: formulas divide by it, and this is as good as none


class Heston(Section):
    """`heston`: the variance follows dv = speed × (mean - v) dt + volatility × √v dW, from `start`.

    `correlation` is that of dW with the asset's shock.
    """

    start: Annotated[float, Field(ge=0, le=4)]
    mean: Annotated[float, Field(ge=1e-6, le=4)]
    speed: Annotated[float, Field(ge=1e-3, le=50)]
    volatility: Annotated[float, Field(ge=0, le=10)]
    correlation: Annotated[float, Field(ge=-1, le=1)]

    def scaled(self, multiple: float, correlation: float) -> Self:
        """Return the model of an asset whose volatility is always `multiple` times this one's."""
        return self.changed(
            start=multiple**2 * self.start,
            mean=multiple**2 * self.mean,
            volatility=multiple * self.volatility,
            correlation=correlation,
        )

    def more_volatile(self, step: float) -> Self:
        """Return the model in which today's volatility and the long-run one are both higher by `step`."""
        return self.changed(start=(math.sqrt(self.start) + step) ** 2, mean=(math.sqrt(self.mean) + step) ** 2)

    def expected_variance(self, term: float, start: Floats | None = None) -> Floats:
        """Return the mean of the variance's integral up to `term`, from its own start or from these."""
        return term * (
            self.mean + ((self.start if start is None else start) - self.mean) * exprel(-self.speed * np.array(term))
        )

    def log_characteristic(self, u: Floats, term: float) -> Complexes:
        """Return log E[S^(1/2 + iu)] for the price S at `term`, which is a martingale that starts at 1.

        This form has no jump in its complex logarithm, and loses no digits as the variance's volatility tends to 0.
        """
        volatility, square = max(self.volatility, LEAST_VOLATILITY), u**2 + 0.25
        drag = self.speed - self.correlation * volatility * (0.5 + 1j * u)
        root = np.sqrt(drag**2 + volatility**2 * square)
        limit = -square / (drag + root)  # of the coefficient of today's variance, at long terms
        risen = 1 - np.exp(-root * term)
        bend = volatility**2 * limit * risen / (2 * root)
        from_mean = self.speed * self.mean * (limit * term - 2 * log1p(bend) / volatility**2)
        return from_mean - self.start * square * risen / (2 * root * (1 + bend))
