"""Aggregate the losses under stress into the basic solvency capital requirement."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.solvency import rules as law
from models.solvency.market_shocks import currency_stress
from models.solvency.settings import OtherModules

INTEREST_DIRECTIONS = ("down", "up")  # the first of each binds in a tie
LAPSE_DIRECTIONS = ("mass", "down", "up")


def combine(parts: Mapping[str, Floats], names: Iterable[str], correlations: law.Correlations) -> Floats:
    """Return the square root of the correlated sum of squares of the named parts."""
    square = sum(parts[name] ** 2 for name in names)
    return np.sqrt(square + sum(2 * rho * parts[a] * parts[b] for (a, b), rho in correlations.items()))


@dataclass(frozen=True)
class BasicRequirement:
    """The basic SCR and its modules. Each amount is an array of replicates, as in `Tally.replicates`."""

    modules: dict[str, Floats]
    binding: dict[str, str]  # the direction that binds for "interest", "lapse" and each "currency_XXX"

    @classmethod
    def of(
        cls, losses: Mapping[str, Floats], entered: OtherModules, rules: law.Rules, currencies: Iterable[str]
    ) -> Self:
        """Combine the losses, of which a gain counts as 0, with the modules that the user has entered."""
        scr = {name: np.maximum(loss, 0) for name, loss in losses.items()}
        by_currency = [currency_stress(currency, "").removesuffix("_") for currency in currencies]
        directions = dict.fromkeys(("interest", *by_currency), INTEREST_DIRECTIONS) | {"lapse": LAPSE_DIRECTIONS}
        binding = {module: max(ways, key=lambda way: scr[f"{module}_{way}"][0]) for module, ways in directions.items()}
        scr |= {module: scr[f"{module}_{way}"] for module, way in binding.items()}
        scr |= {module: np.full_like(scr["property"], amount or 0.0) for module, amount in entered}
        scr["currency"] = sum((scr[module] for module in by_currency), scr["currency"])
        scr["equity"] = combine(scr, law.EQUITY_FALLS, law.EQUITY)
        market = law.MARKET_IF_UP if binding["interest"] == "up" else rules.market_if_down
        scr["market"] = combine(scr, law.MARKET_MODULES, market)
        scr["life"] = combine(scr, law.LIFE_MODULES, law.LIFE)
        scr["basic"] = combine(scr, law.BASIC_MODULES, law.BASIC)
        return cls({module: scr[module] for module in law.ARTICLES if module in scr}, binding)
