"""Which rows of the standard contract can take a short cut. A term that is not listed here rules every one out."""

from collections.abc import Mapping

import numpy as np

from kernels.arrays import Flags, Floats
from models.contracts.standard import standard_contract

_SHARES = ("fee", "surrender_charge")
_ONLY_WITH_AMOUNTS = (
    "guarantee_growth",
    "cap_growth",
    "premium_charge",
    "premium_term",
    "withdrawal_balance",
    "ratchet",
)
_OPTIONS = ("guarantee", "death_guarantee", "maturity_guarantee", "cap")


def without_riders(terms: Mapping[str, Floats]) -> Flags:
    """Return the rows that have no premium, withdrawal or ratchet, which closed forms and the grid cannot price."""
    premium = (terms["premium"] > 0) & (terms["premium_term"] > 0)
    withdrawals = (terms["withdrawal"] > 0) & (terms["withdrawal_balance"] > 0)
    ratchet = (terms["ratchet"] > 0) & (terms["death_guarantee"] + terms["maturity_guarantee"] > 0)
    known = (*_SHARES, *_ONLY_WITH_AMOUNTS, *_OPTIONS, "premium", "withdrawal")
    return ~(premium | withdrawals | ratchet) & _at_their_defaults(terms, but=known)


def without_fixed_amounts(terms: Mapping[str, Floats]) -> Flags:
    """Return the rows that are only ever paid shares of their units, whatever interest rates do."""
    return _at_their_defaults(terms, but=(*_SHARES, *_ONLY_WITH_AMOUNTS, "guarantee"))


def _at_their_defaults(terms: Mapping[str, Floats], but: tuple[str, ...]) -> Flags:
    found = np.ones(len(terms["fee"]), dtype=bool)
    for name, term in standard_contract("endowment").graph.columns.items():
        if name not in but:
            found &= terms[name] == (term.default or 0)
    return found
