"""A basis for any contract, from its graph alone: B-splines in its moneyness, times its other states.

Moneyness is the log of the account over the largest of the contract's amounts, or of a price over an earlier level that
the contract remembers. The knots lie where the training paths do, and more lie at the money. Any other
price that it reads has splines of its own, and so has a strike that moves with an index or with interest rates.
"""

from functools import reduce

from kernels.compiler.expressions import (
    BY_PATH,
    Expression,
    clip,
    exp,
    expression,
    in_order,
    log,
    maximum,
    minimum,
    sqrt,
    substituted,
)
from models.methods.regression.basis import Basis, Family, standardised, state_variables
from models.methods.regression.dimensions import dimensions, price_of
from models.methods.regression.market_state import MarketFeatures
from models.projection import symbols
from models.projection.step import Step

MONEYNESS, LOG_SCALE = "moneyness", "log scale"
_FINE, _AT_THE_MONEY, _COARSE = 14, 8, 4  # numbers of splines
_REACH = 1.5  # standard deviations, within which lie about seven knots in ten
_MONEY_REACH = 0.25  # likewise, in log moneyness
_ACCOUNTS_SHARE = 0.1  # in the contract's size
_MOST_OTHER_STATES = 6
_VAST = 1e25
_FARTHEST = 100  # a strike, over the contract's size
_LOWEST_LOG = -20.0
_RIDGE = 2e-4  # a spline far from the usual paths is reached by few of them


class SplineBasis:
    """Builds the basis of one step. The usual level and spread of each of its `coordinates` are among its inputs."""

    def __init__(self, step: Step) -> None:
        self._step, self._states = step, dimensions(step)
        self._account, self._invested = step.growth.account, step.growth.amount
        money = [abs(amount) for amount in self._states.money]
        self._largest = reduce(maximum, money) if money else None
        self._price_ratios = {
            (asset, place): _log_ratio(price_of(step, asset), level)
            for asset, levels in self._states.prices.items()
            for place, level in enumerate(
                levels or [expression(1)] * (asset not in self._states.latest_prices.values())
            )
        }
        self.follows_a_price = self._invested.equals(0) and bool(self._price_ratios)
        self._moneyness = (
            self._price_ratios.pop(next(iter(self._price_ratios)))
            if self.follows_a_price
            else _log_ratio(self._account, expression(1) if self._largest is None else self._largest)
        )

    @property
    def coordinates(self) -> dict[str, Expression]:
        """Return, by name, all that the basis standardises."""
        scale = self._account if self._largest is None else self._largest
        others = [*self._price_ratios.values(), *self._states.numbers][:_MOST_OTHER_STATES]
        named = {f"other state {place}": value for place, value in enumerate(others)}
        return {MONEYNESS: self._moneyness, LOG_SCALE: _log_ratio(scale, expression(1)), **named}

    def basis(self, market: MarketFeatures) -> Basis:
        """Return the basis functions."""
        step, account, (moneyness, _, *others) = self._step, self._account, self.coordinates.items()
        usual = exp(symbols.by_step(f"centre:{LOG_SCALE}", symbols.LOGARITHM))
        scale = (account if self.follows_a_price else usual) if self._largest is None else self._largest
        scale += 1e-3 * usual
        place = _squashed(standardised(*moneyness), _REACH)
        fine, coarse = [_splines(place, _FINE)], _splines(place, _COARSE)
        if self._largest is not None or self.follows_a_price:
            kinks = [self._moneyness]
        else:
            kinks = [_log_ratio(account, strike) for strike in _strikes(step, moving=False)]
        fine += [_splines(_squashed(kink, _MONEY_REACH), _AT_THE_MONEY) for kink in kinks]
        states = [*state_variables(step, market), *(_squashed(standardised(*other), 3) for other in others)]
        amounts = self._states.money[:_MOST_OTHER_STATES] if len(self._states.money) > 1 else []
        amounts += [usual] * (self._largest is not None or self.follows_a_price)  # for fixed amounts, such as expenses
        size = scale + _ACCOUNTS_SHARE * account + _ACCOUNTS_SHARE * usual
        factors = [*states, *(amount / size for amount in amounts)]

        def families(unit: Expression) -> list[Family]:
            return [
                Family([unit], free=True),
                *(_family(unit, some) for some in fine),
                *(_family(unit * factor, coarse) for factor in factors),
            ]

        linear = [*(state * account for state in states), *(state**2 * scale for state in states)]
        value = [
            Family([account], free=True),
            *(_family(scale, some) for some in fine),
            *(_family(scale * state, coarse) for state in states),
        ]
        value += [*(_family(amount, coarse) for amount in amounts), *[Family(linear)] * bool(linear)]
        on_prices = {
            asset: families(scale) if self.follows_a_price else [_family(size, coarse)] for asset in self._states.prices
        }
        fund = [] if self._invested.equals(0) else families(self._invested)
        exposure = [_family(scale, coarse), Family([account, usual, *(scale * state for state in states)])]
        for ((asset, _), ratio), other in zip(self._price_ratios.items(), others, strict=False):
            own = _family(scale * exp(clip(ratio, -3, 3)), _splines(_squashed(standardised(*other), _REACH), _FINE))
            value.append(own)
            on_prices[asset].append(own)
        for strike in [] if self._invested.equals(0) else _strikes(step, moving=True):
            around = _splines(_squashed(_log_ratio(account, strike), _MONEY_REACH), _AT_THE_MONEY)
            fund.append(_family(self._invested, around))
            for some in (value, exposure, *on_prices.values()):
                some.append(_family(minimum(abs(strike), _FARTHEST * size), around))
        fund += on_prices.pop(None, [])
        return Basis(size, value, fund, exposure, _RIDGE, {str(asset): some for asset, some in on_prices.items()})


def _strikes(step: Step, *, moving: bool) -> list[Expression]:
    """Return the floor and the cap of the benefits, if any: what they pay on an empty account and on a vast one.

    They are either those that are `moving` with an index or with interest rates, or the others.
    """
    exits = [event for event in step.events if event.action.verb in ("die", "mature") and not event.account.uniform]
    floors, caps = (
        [substituted([event.amount], {event.account: expression(account)})[0] for event in exits]
        for account in (0, _VAST)
    )
    known = [
        [
            strike
            for amount in some
            if not amount.equals(0) and amount.bounds.low < _VAST / 1e3 and bool(_read_by_path(amount)) == moving
            if (strike := _at_the_start(amount)) is not None
        ]
        for some in (floors, caps)
    ]
    return [reduce(maximum, some) for some in known if some]


def _read_by_path(amount: Expression) -> list[Expression]:
    return [value for value in in_order([amount]) if value.op in (BY_PATH, "draw")]


def _at_the_start(amount: Expression) -> Expression | None:
    """Return an amount on the opening prices and rates, as a basis needs it, or None if it reads a return or a draw."""
    earlier = {value: symbols.at_the_start(value) for value in _read_by_path(amount)}
    found = {value: opening for value, opening in earlier.items() if opening is not None}
    return substituted([amount], found)[0] if len(found) == len(earlier) else None


def _log_ratio(top: Expression, bottom: Expression) -> Expression:
    return clip(log((abs(top) + symbols.TINY) / (abs(bottom) + symbols.TINY)), _LOWEST_LOG, 40)


def _squashed(value: Expression, reach: float) -> Expression:
    """Map the real line smoothly into ±1, and ±`reach` to ±0.71."""
    value = clip(value, -1e3, 1e3)
    return value / sqrt(value**2 + reach**2)


def _splines(place: Expression, count: int) -> list[Expression]:
    """Return quadratic B-splines with even knots over ±1, which add up to 1."""
    knot = (place + 1) * ((count - 2) / 2)
    distances = (abs(knot - (number - 0.5)) for number in range(count))
    return [0.5 * maximum(1.5 - distance, 0) ** 2 - 1.5 * maximum(0.5 - distance, 0) ** 2 for distance in distances]


def _family(unit: Expression, splines: list[Expression]) -> Family:
    return Family([unit * spline for spline in splines], ordered=True)
