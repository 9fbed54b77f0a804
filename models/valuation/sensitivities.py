"""Changed runs and Greeks, revalued on the base run's random numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kernels.arrays import Flags, Floats
from models.assumptions import Assumptions
from models.markets.base import Market
from models.policies.book import Book
from models.valuation.revaluation import Change, Effect, has_fixed_amounts, in_several_funds, market_move

_SMALL_STEP = 1e-4
_ROUGH_STEP = 1e-2  # where a change decides which simulated paths are absorbed, a small one would only measure noise


@dataclass(frozen=True)
class Variant:
    """One `[sensitivities.NAME]`. It has its own book, since a changed key may change what the rows mean."""

    keys: dict[str, Any]
    book: Book
    assumptions: Assumptions


@dataclass(frozen=True)
class Sensitivities:
    variants: dict[str, Variant]
    volatility_step: float
    vol_bumped_markets: tuple[
        Market, ...
    ]  # with volatilities one step up and one step down; empty if the market has none


def is_rough(book: Book, assumptions: Assumptions) -> bool:
    simulated = bool(assumptions.rates) or not assumptions.plain(book).all()
    return simulated and not all(fund.scale_free for fund in assumptions.market.funds)


def volatility_step(book: Book, assumptions: Assumptions) -> float:
    return _ROUGH_STEP / 4 if is_rough(book, assumptions) else _SMALL_STEP


class Greeks:
    """Derivatives of the book's value, by central differences. Their last axis is as in `Tally.replicates`."""

    def __init__(self, book: Book, assumptions: Assumptions, sensitivities: Sensitivities) -> None:
        self.changes: dict[str, Change] = {}
        self._steps: dict[str, float] = {}
        self._weights = assumptions.market.weights
        funds = len(self._weights)
        spread, self._in_baskets = in_several_funds(book, assumptions)
        step = _ROUGH_STEP if is_rough(book, assumptions) else _SMALL_STEP

        def move(name: str, moved: Floats, rows: Flags) -> None:
            both = (market_move(book, assumptions, sign * step * moved) for sign in (1, -1))
            self._add(name, step, *(Change(change.assumptions, change.rows & rows) for change in both))

        # A row in one fund feels no other, so all funds can move at once. A spread account needs them one by one.
        move("funds", np.ones(funds), ~spread)
        for fund in self._in_baskets:
            move(f"fund {fund}", np.eye(funds)[fund], spread)

        rows = has_fixed_amounts(book, assumptions)
        curves = (assumptions.curve.shifted(sign * _SMALL_STEP) for sign in (1, -1))
        self._add("rates", _SMALL_STEP, *(Change(replace(assumptions, curve=curve), rows) for curve in curves))
        if markets := sensitivities.vol_bumped_markets:
            bumped = (Change(replace(assumptions, market=market), rows) for market in markets)
            self._add("volatility", sensitivities.volatility_step, *bumped)

    def _add(self, name: str, step: float, *up_and_down: Change) -> None:
        self._steps[name] = step
        self.changes |= dict(zip((f"{name} up", f"{name} down"), up_and_down, strict=True))

    def _slope_by_fund(self, name: str, effects: Mapping[str, Effect]) -> Floats:
        return (effects[f"{name} up"].value_by_fund - effects[f"{name} down"].value_by_fund) / (2 * self._steps[name])

    def delta(self, effects: Mapping[str, Effect]) -> Floats:
        """In the log of each asset's price, which is also the amount of it that moves as the book does."""
        by_fund = self._slope_by_fund("funds", effects)
        for fund in self._in_baskets:
            by_fund[fund] += self._slope_by_fund(f"fund {fund}", effects).sum(axis=0)
        return self._weights.T @ by_fund

    def rho(self, effects: Mapping[str, Effect]) -> Floats:
        return self._slope_by_fund("rates", effects).sum(axis=0)

    def vega(self, effects: Mapping[str, Effect]) -> Floats | None:
        return self._slope_by_fund("volatility", effects).sum(axis=0) if "volatility" in self._steps else None
