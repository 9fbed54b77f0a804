"""How a stock's carbon intensity moves. Intensities are independent of one another and of prices."""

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
    start: float

    @abstractmethod
    def walk(self, h: float, draws: Draws, factor: object) -> Iterator[Floats]:
        """The level on each path at dates 0, h, 2h and so on, without end."""

    @abstractmethod
    def outlook(self, level: Floats, now: float, years: float) -> Floats:
        """About where a level is headed, so many years on."""


class Constant(Intensity):
    model: Literal["constant"]

    def walk(self, h: float, draws: Draws, factor: object) -> Iterator[Floats]:
        return itertools.repeat(np.full(len(draws.paths), self.start))

    def outlook(self, level: Floats, now: float, years: float) -> Floats:
        return level


class Markov(Intensity):
    """A chain on `levels`, which jumps at the rates of its `generator`."""

    model: Literal["markov"]
    levels: Annotated[list[float], Field(min_length=1)]
    generator: list[list[float]]

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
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

    def walk(self, h: float, draws: Draws, factor: object) -> Iterator[Floats]:
        thresholds = expm(np.array(self.generator) * h).cumsum(axis=1)[:, :-1]
        state = np.full(len(draws.paths), self.levels.index(self.start))
        for uniform in draws.uniform_steps(factor):
            yield np.take(self.levels, state)
            state = (uniform[:, None] >= thresholds[state]).sum(axis=1)

    def outlook(self, level: Floats, now: float, years: float) -> Floats:
        order, expected = np.argsort(self.levels), expm(np.array(self.generator) * years) @ self.levels
        return np.interp(level, np.take(self.levels, order), expected[order])


class Reverting(Intensity):
    """Drawn towards a `mean` that may change over time."""

    mean: Points
    speed: Speed
    volatility: Amount

    def outlook(self, level: Floats, now: float, years: float) -> Floats:
        target = along(self.mean, np.array(now + years / 2))
        return target + (level - target) * math.exp(-self.speed * years)

    def _targets(self, step: int, h: float) -> tuple[Floats, Floats]:
        """The mean at Gauss's points through a step, and the weights that reversion gives them."""
        nodes = (_GAUSS_NODES + 1) / 2
        weights = _GAUSS_WEIGHTS * np.exp(-self.speed * h * (1 - nodes))
        return along(self.mean, (step + nodes) * h), weights / weights.sum()

    def _gaussian_walk(self, start: float, h: float, shocks: Iterator[Floats], *, logs: bool) -> Iterator[Floats]:
        kept, deviation = math.exp(-self.speed * h), self.volatility * math.sqrt(h * exprel(-2 * self.speed * h))
        level = np.array(start)
        for step, shock in enumerate(shocks):
            yield level + np.zeros_like(shock)
            means, weights = self._targets(step, h)
            level = kept * level + (1 - kept) * (weights @ (np.log(means) if logs else means)) + deviation * shock


class OrnsteinUhlenbeck(Reverting):
    model: Literal["ou"]

    def walk(self, h: float, draws: Draws, factor: object) -> Iterator[Floats]:
        return self._gaussian_walk(self.start, h, draws.brownian_steps(factor, round(1 / h)), logs=False)


class ExponentialOrnsteinUhlenbeck(Reverting):
    model: Literal["exp_ou"]
    start: Positive
    volatility: Annotated[float, Field(ge=0, le=5)]

    @model_validator(mode="after")
    def _has_a_logarithm(self) -> Self:
        if min(mean for _, mean in self.mean) <= 0:
            raise fault('mean must stay above 0 under exp_ou; model = "ou" or "cir" can reach 0')
        return self

    def walk(self, h: float, draws: Draws, factor: object) -> Iterator[Floats]:
        shocks = draws.brownian_steps(factor, round(1 / h))
        return map(np.exp, self._gaussian_walk(math.log(self.start), h, shocks, logs=True))


class SquareRoot(Reverting):
    """dC = speed × (mean - C) dt + volatility × √C dW."""

    model: Literal["cir"]
    start: Amount

    @model_validator(mode="after")
    def _stays_positive(self) -> Self:
        if min(mean for _, mean in self.mean) < 0:
            raise fault('mean must not be negative under cir; model = "ou" can be')
        return self

    def walk(self, h: float, draws: Draws, factor: object) -> Iterator[Floats]:
        level = np.full(len(draws.paths), self.start)
        # A target that falls may outgrow Ninomiya and Victoir's scheme, so the exact one's numbers are kept in step.
        ever_exact = self.volatility**2 > 4 * self.speed * min(mean for _, mean in self.mean)
        noises = chi_square.noises(draws, (factor, "exact"), round(1 / h))
        spare = zip(noises, draws.normal_steps((factor, "freedom")), strict=True)
        for step, shock in enumerate(draws.brownian_steps(factor, round(1 / h))):
            yield level
            means, weights = self._targets(step, h)
            mean, exact = float(weights @ means), next(spare) if ever_exact else None
            if exact and self.volatility**2 > 4 * self.speed * mean:
                level = self._exact(level, mean, h, exact[0]._replace(along=shock), exact[1])
            else:
                level = self.ninomiya_victoir(level, mean, h, shock)

    def ninomiya_victoir(self, level: Floats, mean: float, h: float, shock: Floats) -> Floats:
        """Half a step of drift, a whole one of noise, and half of drift: of weak order two."""
        kept = math.exp(-self.speed * h / 2)
        inflow = max(self.speed * mean - self.volatility**2 / 4, 0) * h / 2 * float(exprel(-self.speed * h / 2))
        return kept * (np.sqrt(kept * level + inflow) + self.volatility * math.sqrt(h) * shock / 2) ** 2 + inflow

    def _exact(self, level: Floats, mean: float, h: float, noise: chi_square.Noise, normal: Floats) -> Floats:
        scale = self.volatility**2 * h * float(exprel(-self.speed * h)) / 4
        drawn = chi_square.noncentral_without_freedom(level * math.exp(-self.speed * h) / scale, noise)
        return scale * (drawn + chi_square.central(4 * self.speed * mean / self.volatility**2, normal))


def _number_is_constant(value: Any) -> Any:
    return {"model": "constant", "start": value} if type(value) in (int, float) else value


Carbon = Annotated[
    Constant | Markov | OrnsteinUhlenbeck | ExponentialOrnsteinUhlenbeck | SquareRoot,
    Field(discriminator="model"),
    BeforeValidator(_number_is_constant),
]
