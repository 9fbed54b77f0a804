"""These are the stochastic models of carbon intensities, which are independent of one another and of prices."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy.linalg import expm
from scipy.special import exprel

from kernels.arrays import Floats
from models.montecarlo import chi_square
from models.montecarlo.randomness import Draws
from models.schema import Amount, Points, Positive, Section, fault
from models.time import along

Speed = Annotated[float, Field(ge=0, le=100)]
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(5)  # from -1 to 1


class Intensity(Section, ABC):
    """This is the base class for the settings of a carbon intensity, which is `start` today."""

    start: float

    @abstractmethod
    def walk(self, step_length: float, draws: Draws, factor: object) -> Iterator[Floats]:
        """Yield the simulated intensity on each path, today and after each step, without end."""

    @abstractmethod
    def forecast(self, level: Floats, now: float, years: float) -> Floats:
        """Return roughly the intensity to expect in so many years, given its level at the time `now`."""


class Constant(Intensity):
    """This intensity never changes."""

    model: Literal["constant"]

    def walk(self, step_length: float, draws: Draws, factor: object) -> Iterator[Floats]:
        """Yield the starting level at every date."""
        return itertools.repeat(np.full(len(draws.paths), self.start))

    def forecast(self, level: Floats, now: float, years: float) -> Floats:
        """Return the level unchanged."""
        return level


class Markov(Intensity):
    """This intensity is a continuous-time Markov chain on `levels`, which jumps at the rates of its `generator`."""

    model: Literal["markov"]
    levels: Annotated[list[float], Field(min_length=1)]
    generator: list[list[float]]

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
        """Refuse repeated levels, a start that is not a level, and a matrix that is not a generator."""
        size = len(self.levels)
        if len(set(self.levels)) < size:
            raise fault("two levels are the same; merge them")
        if self.start not in self.levels:
            raise fault(f"start is {self.start:g}, which is not one of the levels")
        if len(self.generator) != size or any(len(row) != size for row in self.generator):
            raise fault(f"generator must have {size} rows of {size} numbers, one for each level")
        for number, row in enumerate(self.generator):
            if min(row[:number] + row[number + 1 :], default=0) < 0:
                raise fault(f"generator row {number + 1} has a negative rate off the diagonal; rates are at least 0")
            if abs(sum(row)) > 1e-9 * max(map(abs, row)):
                raise fault(
                    f"generator row {number + 1} sums to {sum(row):.6g}, not 0; its diagonal should be"
                    f" {row[number] - sum(row):.6g}"
                )
        return self

    def walk(self, step_length: float, draws: Draws, factor: object) -> Iterator[Floats]:
        """Yield the chain's level at each date, sampled from its exact transition probabilities."""
        thresholds = expm(np.array(self.generator) * step_length).cumsum(axis=1)[:, :-1]
        state = np.full(len(draws.paths), self.levels.index(self.start))
        for uniform in draws.uniform_steps(factor):
            yield np.take(self.levels, state)
            state = (uniform[:, None] >= thresholds[state]).sum(axis=1)

    def forecast(self, level: Floats, now: float, years: float) -> Floats:
        """Return the chain's expected level in so many years, from each of these levels."""
        order = np.argsort(self.levels)
        expected = expm(np.array(self.generator) * years) @ self.levels
        return np.interp(level, np.take(self.levels, order), expected[order])


class Reverting(Intensity):
    """This is the base of the mean-reverting intensities, whose `mean` may change over time."""

    mean: Points
    speed: Speed
    volatility: Amount

    def forecast(self, level: Floats, now: float, years: float) -> Floats:
        """Return the level after it has decayed for so many years towards the mean at the midpoint of that time."""
        target = along(self.mean, np.array(now + years / 2))
        return target + (level - target) * math.exp(-self.speed * years)

    def _means_in_step(self, step: int, step_length: float) -> tuple[Floats, Floats]:
        """Return the mean at a step's Gauss-Legendre nodes, and the weights that mean reversion gives those nodes."""
        nodes = (_GAUSS_NODES + 1) / 2
        weights = _GAUSS_WEIGHTS * np.exp(-self.speed * step_length * (1 - nodes))
        return along(self.mean, (step + nodes) * step_length), weights / weights.sum()

    def _ornstein_uhlenbeck_steps(
        self, start: float, step_length: float, shocks: Iterator[Floats], *, logs: bool
    ) -> Iterator[Floats]:
        """Yield an Ornstein-Uhlenbeck process at each date. With `logs`, it reverts to the logarithm of the mean."""
        decay = math.exp(-self.speed * step_length)
        deviation = self.volatility * math.sqrt(step_length * exprel(-2 * self.speed * step_length))
        level = np.array(start)
        for step, shock in enumerate(shocks):
            yield level + np.zeros_like(shock)
            means, weights = self._means_in_step(step, step_length)
            target = weights @ (np.log(means) if logs else means)
            level = decay * level + (1 - decay) * target + deviation * shock


class OrnsteinUhlenbeck(Reverting):
    """This intensity is an Ornstein-Uhlenbeck process, and so can be negative."""

    model: Literal["ou"]

    def walk(self, step_length: float, draws: Draws, factor: object) -> Iterator[Floats]:
        """Yield the process at each date, from its Gaussian transitions."""
        return self._ornstein_uhlenbeck_steps(
            self.start, step_length, draws.brownian_steps(factor, round(1 / step_length)), logs=False
        )


class ExponentialOrnsteinUhlenbeck(Reverting):
    """This intensity is the exponential of an Ornstein-Uhlenbeck process, and so stays positive."""

    model: Literal["exp_ou"]
    start: Positive
    volatility: Annotated[float, Field(ge=0, le=5)]

    @model_validator(mode="after")
    def _has_a_logarithm(self) -> Self:
        """Refuse a mean that is not positive."""
        if min(mean for _, mean in self.mean) <= 0:
            raise fault('mean must stay above 0 under exp_ou; model = "ou" or "cir" can reach 0')
        return self

    def walk(self, step_length: float, draws: Draws, factor: object) -> Iterator[Floats]:
        """Yield the intensity at each date, by simulating its logarithm."""
        shocks = draws.brownian_steps(factor, round(1 / step_length))
        return map(np.exp, self._ornstein_uhlenbeck_steps(math.log(self.start), step_length, shocks, logs=True))


class SquareRoot(Reverting):
    """This intensity is a Cox-Ingersoll-Ross process: dC = speed × (mean - C) dt + volatility × √C dW."""

    model: Literal["cir"]
    start: Amount

    @model_validator(mode="after")
    def _stays_positive(self) -> Self:
        """Refuse a negative mean."""
        if min(mean for _, mean in self.mean) < 0:
            raise fault('mean must not be negative under cir; model = "ou" can be')
        return self

    def walk(self, step_length: float, draws: Draws, factor: object) -> Iterator[Floats]:
        """Yield the process at each date, by the Ninomiya-Victoir scheme where it is valid and exactly elsewhere."""
        level = np.full(len(draws.paths), self.start)
        # A target that falls may outgrow Ninomiya and Victoir's scheme, so the exact one's numbers are decay in step.
        ever_exact = self.volatility**2 > 4 * self.speed * min(mean for _, mean in self.mean)
        noises = chi_square.noises(draws, (factor, "exact"), round(1 / step_length))
        spare = zip(noises, draws.normal_steps((factor, "freedom")), strict=True)
        for step, shock in enumerate(draws.brownian_steps(factor, round(1 / step_length))):
            yield level
            means, weights = self._means_in_step(step, step_length)
            mean = float(weights @ means)
            exact = next(spare) if ever_exact else None
            if exact and self.volatility**2 > 4 * self.speed * mean:
                level = self._exact_step(level, mean, step_length, exact[0]._replace(along=shock), exact[1])
            else:
                level = self.ninomiya_victoir(level, mean, step_length, shock)

    def ninomiya_victoir(self, level: Floats, mean: float, step_length: float, shock: Floats) -> Floats:
        """Return the next level by the Ninomiya-Victoir scheme, which is of weak order two.

        It takes half a step of drift, a whole step of noise, and half a step of drift.
        """
        decay = math.exp(-self.speed * step_length / 2)
        drift = max(self.speed * mean - self.volatility**2 / 4, 0)
        inflow = drift * step_length / 2 * float(exprel(-self.speed * step_length / 2))
        return (
            decay * (np.sqrt(decay * level + inflow) + self.volatility * math.sqrt(step_length) * shock / 2) ** 2
            + inflow
        )

    def _exact_step(
        self, level: Floats, mean: float, step_length: float, noise: chi_square.Noise, normal: Floats
    ) -> Floats:
        """Return the next level, sampled exactly from its noncentral chi-square distribution."""
        scale = self.volatility**2 * step_length * float(exprel(-self.speed * step_length)) / 4
        drawn = chi_square.noncentral_without_freedom(level * math.exp(-self.speed * step_length) / scale, noise)
        return scale * (drawn + chi_square.central(4 * self.speed * mean / self.volatility**2, normal))


def _number_is_constant(value: Any) -> Any:
    """Turn a bare number into the settings of a constant intensity."""
    return {"model": "constant", "start": value} if type(value) in (int, float) else value


Carbon = Annotated[
    Constant | Markov | OrnsteinUhlenbeck | ExponentialOrnsteinUhlenbeck | SquareRoot,
    Field(discriminator="model"),
    BeforeValidator(_number_is_constant),
]
