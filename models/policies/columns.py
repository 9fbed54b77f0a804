"""The columns of a policy file: what each holds, and which values make sense."""

import math
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats


@dataclass(frozen=True)
class Number:
    """A numeric column. A `default` of None makes it required; NaN leaves it to be worked out."""

    default: float | None = 0.0
    lowest: float = 0.0
    highest: float = math.inf
    ends_allowed: tuple[bool, bool] = (True, True)
    is_rate: bool = False
    doubtful_above: float = math.inf  # possible, but more often a percentage without its sign

    def refuses(self, values: Floats | float) -> Flags:
        too_low = values < self.lowest if self.ends_allowed[0] else values <= self.lowest
        too_high = values > self.highest if self.ends_allowed[1] else values >= self.highest
        return np.asarray(too_low | too_high)

    def complaint(self, value: float) -> str:
        shown = f"{value:.12g}"
        if value <= self.lowest:
            return f"{shown} is too low; it must be {'at least' if self.ends_allowed[0] else 'above'} {self.lowest:g}"
        if self.is_rate:
            return f"{shown} would be {100 * value:.12g}%; if it is a percentage, write {value / 100:.12g} or {shown}%"
        return f"{shown} is too high; it must be at most {self.highest:g}"


_LARGEST_AMOUNT = 1e15
_AMOUNT = Number(highest=_LARGEST_AMOUNT)
_DERIVED_AMOUNT = Number(math.nan, highest=_LARGEST_AMOUNT)

NUMBERS = {
    "age": Number(None, highest=150),
    "term": Number(None, highest=1e6, ends_allowed=(False, True)),
    "duration": Number(highest=150),
    "count": Number(1.0, highest=1e9),
    "fund_value": Number(None, highest=_LARGEST_AMOUNT),
    "guarantee": _AMOUNT,
    "death_guarantee": _DERIVED_AMOUNT,
    "maturity_guarantee": _DERIVED_AMOUNT,
    "guarantee_growth": Number(0.0, -1, 1, (False, False), is_rate=True, doubtful_above=0.2),
    "cap": Number(math.inf),
    "cap_growth": Number(0.0, -1, 1, (False, False), is_rate=True),
    "fee": Number(0.0, 0, 1, (True, False), is_rate=True, doubtful_above=0.1),
    "surrender_charge": Number(math.nan, 0, 1, is_rate=True),
    "premium": _AMOUNT,
    "premium_charge": Number(0.0, 0, 1, is_rate=True),
    "premium_term": Number(math.inf),
    "withdrawal": _AMOUNT,
    "withdrawal_balance": Number(math.inf),
}
# A date can stand in for a number of years, which runs from it (-1) or to it (+1).
DATES = {"birth_date": ("age", -1), "issue_date": ("duration", -1), "maturity_date": ("term", +1)}
WORDS = ("policy_id", "product", "sex", "fund", "line", "ratchet")
COLUMNS = (*WORDS, *NUMBERS, *DATES)
