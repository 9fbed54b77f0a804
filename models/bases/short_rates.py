"""Random short rates, which have one law under the pricing measure and in the real world.

Each model says how discounting departs from today's curve, so a stress to the curve leaves its paths alone.
"""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import exprel, log1p

from kernels.arrays import Floats
from kernels.running import compounded
from models.montecarlo import chi_square
from models.montecarlo.randomness import Draws
from models.schema import Section, Share
from models.time import Timeline


class RatePaths(NamedTuple):
    """Paths of the short rate, and of the discounting that it gives."""

    state: Floats  # [date, path]: the short rate under CIR; its distance from a fixed path under Hull-White
    discount_ratio: Floats  # [step, path]: the step's discount factor over the curve's; any running product has mean 1

    @property
    def deflator(self) -> Floats:
        """Return the deflator over the curve's discount factor, as [date, path]."""
        return compounded(self.discount_ratio)


class HullWhite(Section):
    """`[rates.hull_white]`: dx = -speed × x dt + volatility × dW, added to the path that fits the curve exactly."""

    speed: Annotated[float, Field(ge=0, le=10)]
    volatility: Annotated[float, Field(ge=0, le=0.2)]

    def duration(self, years: Floats) -> Floats:
        """Return minus the derivative, in the short rate, of the log price of a bond with so many years to run."""
        return years * exprel(-self.speed * years)

    def deflator_variance(self, years: Floats) -> Floats:
        """Return the variance of the log deflator, which is that of the short rate's integral."""
        z = np.maximum(self.speed * years, 1e-2)
        exact = (z + 2 * np.expm1(-z) - np.expm1(-2 * z) / 2) / z**3
        series = np.polyval([-1 / 24, 7 / 60, -1 / 4, 1 / 3], self.speed * years)  # where `exact` would cancel
        return self.volatility**2 * years**3 * np.where(self.speed * years > 1e-2, exact, series)

    def covariance_with_integral(self, years: Floats) -> Floats:
        """Return the covariance of the rate's Brownian motion with the rate's integral."""
        z = np.maximum(self.speed * years, 1e-2)
        series = np.polyval([-1 / 120, 1 / 24, -1 / 6, 1 / 2], self.speed * years)  # where the formula would cancel
        return self.volatility * years**2 * np.where(self.speed * years > 1e-2, (z + np.expm1(-z)) / z**2, series)

    def black_variance(self, years: Floats, loading: Floats | float = 0.0) -> Floats | None:
        """Return what these rates add to the variance in Black's formula.

        `loading` is the asset's volatility times its correlation with the short rate. It is constant, or else given
        as [step, path] for the equal steps that end at `years`, which are then [step, 1].
        """
        if np.ndim(loading) == 0:
            return self.deflator_variance(years) + 2 * loading * self.covariance_with_integral(years)
        h = years[0]
        with_state, with_integral = np.zeros(1), [np.zeros(1)]  # covariances of the asset's log price
        for during_step in np.asarray(loading):
            gained = self.duration(h) * with_state + self.covariance_with_integral(h) * during_step
            with_integral.append(with_integral[-1] + gained)
            with_state = np.exp(-self.speed * h) * with_state + self.volatility * self.duration(h) * during_step
        return self.deflator_variance(years) + 2 * np.array(with_integral[1:])

    def interest_beyond_curve(self, years: float, power: float) -> float:
        """Return log E[exp(power × ∫r)] / power, or its limit at a power of 0, less the curve's interest."""
        return (1 + power) * float(self.deflator_variance(np.array(years))) / 2

    def next_state(self, state: Floats, h: float) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the state after `h` years."""
        variance = self.volatility**2 * h * exprel(-2 * self.speed * h)
        return state * math.exp(-self.speed * h), np.full_like(state, variance)

    def bond(self, now: Floats, term: Floats | float, state: Floats) -> Floats:
        """Return the price at `now` of the zero-coupon bond due at `term`, over the curve's forward price."""
        variance = self.deflator_variance
        convexity = variance(term - now) - variance(np.array(term)) + variance(now)
        return np.exp(convexity / 2 - self.duration(term - now) * state)

    def brownian_steps(self, draws: Draws, steps_per_year: int) -> Iterator[Floats]:
        """Yield the standard normal increments of the Brownian motion that drives `paths`, a step at a time.

        An increment is a mix of the step's two shocks, so an asset that loads on it has its exact joint law with the
        rate and its integral.
        """
        decay = self.speed / steps_per_year
        share = min(float(exprel(-decay) / np.sqrt(exprel(-2 * decay))), 1.0)
        shocks = draws.brownian_steps("rate", steps_per_year), draws.normal_steps("rate integral")
        for of_rate, of_integral in zip(*shocks, strict=True):
            yield share * of_rate + math.sqrt(1 - share**2) * of_integral

    def paths(self, timeline: Timeline, draws: Draws) -> RatePaths:
        """Simulate the rate and its integral from their joint normal law, so that no step length brings a bias."""
        h, state = np.array(timeline.step_length), np.zeros((timeline.steps + 1, len(draws.paths)))
        decay, variance = self.next_state(np.ones(1), float(h))
        shared = (self.volatility * self.duration(h)) ** 2 / 2 / max(math.sqrt(variance[0]), 1e-300)
        own = math.sqrt(max(float(self.deflator_variance(h) - shared**2), 0))
        shocks = draws.brownian("rate", timeline)
        for step, shock in enumerate(shocks):
            state[step + 1] = decay * state[step] + np.sqrt(variance) * shock
        own_shocks = draws.normals("rate integral", timeline.steps)
        integral = self.duration(h) * state[:-1] + shared * shocks + own * own_shocks
        return RatePaths(state, np.exp(-integral - np.diff(self.deflator_variance(timeline.dates))[:, None] / 2))


class ForwardLaw(NamedTuple):
    """The next CIR rate under a step's forward measure, where it is `scale` times a noncentral chi-square."""

    scale: float
    freedom: float
    noncentrality: float  # for each unit of the rate now


class CoxIngersollRoss(Section):
    """`[rates.cir]`: dr = speed × (mean - r) dt + volatility × √r dW. It makes its own curve."""

    start: Share
    mean: Share
    speed: Annotated[float, Field(gt=0, le=10)]
    volatility: Annotated[float, Field(ge=1e-4, le=1)]

    @property
    def _gamma(self) -> float:
        return math.sqrt(self.speed**2 + 2 * self.volatility**2)

    @property
    def _freedom(self) -> float:
        return 4 * self.speed * self.mean / self.volatility**2

    def duration(self, years: Floats) -> Floats:
        """Return minus the derivative, in the short rate, of the log price of a bond with so many years to run."""
        risen = -np.expm1(-self._gamma * years)
        return 2 * risen / (2 * self._gamma + (self.speed - self._gamma) * risen)

    def price(self, years: Floats, rate: Floats | float) -> Floats:
        """Return the price of the zero-coupon bond with so many years to run, at this short rate."""
        gap, risen = -2 * self.volatility**2 / (self.speed + self._gamma), -np.expm1(-self._gamma * years)
        level = self._freedom / 2 * (gap * years / 2 - np.log1p(gap * risen / (2 * self._gamma)))
        return np.exp(level - self.duration(years) * rate)

    def interest_beyond_curve(self, years: float, power: float) -> float:
        """Return log E[exp(power × ∫r)] / power, or its limit at a power of 0, less the curve's interest.

        This is the bond's formula for the rate -power × r. Its γ may be imaginary, and then the mean ends up infinite.
        """
        curve = -math.log(self.price(np.array(years), self.start))
        if power == 0:
            return years * (self.mean + (self.start - self.mean) * float(exprel(-self.speed * years))) - curve
        gamma = np.emath.sqrt(self.speed**2 - 2 * power * self.volatility**2) or 1e-9
        if gamma.imag * years / 2 >= math.pi - math.atan(gamma.imag / self.speed):
            return math.inf
        gap, risen = 2 * power * self.volatility**2 / (self.speed + gamma), -np.expm1(-gamma * years)
        level = self._freedom / 2 * (gap * years / 2 - np.log1p(gap * risen / (2 * gamma)))
        return float((level / power + 2 * risen / (2 * gamma + gap * risen) * self.start).real) - curve

    def log_laplace_transform(self, weight: NDArray[np.complex128], years: float) -> NDArray[np.complex128]:
        """Return log E[exp(-weight × ∫r)] over so many years, for weights with a positive real part."""
        gamma = np.sqrt(self.speed**2 + 2 * weight * self.volatility**2)
        gap, risen = -2 * weight * self.volatility**2 / (self.speed + gamma), 1 - np.exp(-gamma * years)
        level = self._freedom / 2 * (gap * years / 2 - log1p(gap * risen / (2 * gamma)))
        return level - 2 * weight * risen / (2 * gamma + gap * risen) * self.start

    def black_variance(self, years: Floats, loading: Floats | float = 0.0) -> Floats | None:
        """Return None, since Black's formula does not hold under these rates."""
        return None

    def forward_law(self, h: float) -> ForwardLaw:
        """Return the law of the rate after `h` years, under the forward measure of that date."""
        variance = self.volatility**2
        rho = 2 * self._gamma / (variance * math.expm1(self._gamma * h))
        scale = 1 / (2 * (rho + (self.speed + self._gamma) / variance))
        return ForwardLaw(scale, self._freedom, 4 * rho**2 * math.exp(self._gamma * h) * scale)

    def next_state(self, state: Floats, h: float) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the short rate after `h` years."""
        kept = math.exp(-self.speed * h)
        spread = self.volatility**2 * (1 - kept) / self.speed
        return self.mean + (state - self.mean) * kept, spread * (state * kept + self.mean * (1 - kept) / 2)

    def bond(self, now: Floats, term: Floats | float, state: Floats) -> Floats:
        """Return the price at `now` of the zero-coupon bond due at `term`, over the curve's forward price."""
        return self.price(term - now, state) * self.price(now, self.start) / self.price(np.array(term), self.start)

    def paths(self, timeline: Timeline, draws: Draws) -> RatePaths:
        """Simulate the rate, from the law under which discounting by the trapezoid rule is exact.

        Taking the trapezoid's exp(-rate × h/2) out of the forward law leaves another scaled noncentral chi-square. So
        every bond is priced without bias, whatever the step.
        """
        h = timeline.step_length
        scale, freedom, noncentrality = self.forward_law(h)
        shrunk = 1 - scale * h
        per_rate = noncentrality / shrunk
        rate = np.full((timeline.steps + 1, len(draws.paths)), self.start)
        noises = chi_square.noises(draws, "rate", timeline.steps_per_year)
        sources = range(timeline.steps), noises, draws.normal_steps("rate's freedom")
        for step, noise, normal in zip(*sources, strict=False):
            drawn = chi_square.noncentral_without_freedom(per_rate * rate[step], noise)
            rate[step + 1] = scale / shrunk * (drawn + chi_square.central(freedom, normal))
        tilt = (per_rate * scale * rate[:-1] - rate[1:]) * h / 2 - freedom / 2 * math.log1p(-scale * h)
        curve = self.price(timeline.dates, self.start)
        return RatePaths(rate, self.price(np.array(h), rate[:-1]) * np.exp(tilt) * (curve[:-1] / curve[1:])[:, None])


RandomRates = HullWhite | CoxIngersollRoss
