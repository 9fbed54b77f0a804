"""At-the-money swaptions on swaps with yearly fixed payments, all valued on one curve."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from kernels.arrays import Floats
from models.bases.curve import Curve
from models.bases.short_rates import HullWhite

_MOST_ITERATIONS = 100


@dataclass(frozen=True)
class Swaptions:
    """Payer swaptions with a notional of 1. Each is a put, struck at 1, on the bond that pays its fixed leg."""

    expiry: Floats  # [swaption]
    payments: Floats  # [swaption, year after expiry]: the bond's coupons and principal, each times its forward price
    discount: Floats  # [swaption]: to the expiry
    annuity: Floats  # [swaption]: today's value of 1 a year, over the swap's life
    rate: Floats  # [swaption]: the forward swap rate, which is the strike

    @classmethod
    def at_the_money(cls, expiry: Floats, tenor: Floats, curve: Curve) -> Self:
        """Return the swaptions with these expiries and whole tenors, both in years."""
        years = np.arange(1, tenor.max() + 1)
        discount, at_end = curve.discount(expiry), curve.discount(expiry + tenor)
        bonds = curve.discount(expiry[:, None] + years) * (years <= tenor[:, None])
        annuity = bonds.sum(axis=1)
        rate = (discount - at_end) / annuity
        payments = (rate[:, None] + (years == tenor[:, None])) * bonds / discount[:, None]
        return cls(expiry, payments, discount, annuity, rate)

    @property
    def years(self) -> Floats:
        """Return the time from the expiry to each column of `payments`."""
        return np.arange(1.0, self.payments.shape[1] + 1)

    @property
    def vega(self) -> Floats:
        """Return each price over its normal volatility, which at the money are proportional."""
        return self.annuity * np.sqrt(self.expiry / (2 * np.pi))

    def prices(self, rates: HullWhite) -> Floats:
        """Return the exact prices under Hull-White, by Jamshidian's decomposition into options on zero-coupon bonds."""
        state_variance = np.array([rates.next_state(np.zeros(1), float(expiry))[1] for expiry in self.expiry])
        deviations = np.sqrt(state_variance) * rates.duration(self.years)  # of each bond's log price at the expiry
        boundary = np.zeros((len(self.expiry), 1))  # the standard normal shock to the rate at which the swap is worth 0
        for _ in range(_MOST_ITERATIONS):
            values = self.payments * np.exp(-deviations * boundary - deviations**2 / 2)
            step = (values.sum(axis=1) - 1) / np.maximum((values * deviations).sum(axis=1), 1e-12)
            boundary[:, 0] += step.clip(-1, 1)
            if np.abs(step).max() < 1e-9:
                break
        return self.discount * (ndtr(-boundary[:, 0]) - (self.payments * ndtr(-boundary - deviations)).sum(axis=1))
