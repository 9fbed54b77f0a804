"""Enter one tile's totals in the ledger, turning money of the day into savings units and numbers of units."""

from collections import defaultdict
from typing import cast

import numpy as np

from kernels.arrays import Floats
from models.hedging.ledger import Ledger
from models.markets.base import Hedgeable, RealPaths
from models.markets.paths import MarketPaths
from models.projection.schedule import Schedule


def enter(
    ledger: Ledger,
    paths: slice,
    totals: dict[str, Floats],
    today: dict[str, Floats] | None,
    source: tuple[Schedule, MarketPaths[RealPaths], int],
) -> None:
    """Add `totals[name][step, path]` to some of the ledger's paths.

    `today` has each total's first value, summed over the rows in force in each step; it is given with one tile only.
    The `source` is the rows, the tile's paths, and the steps between trades.
    """
    schedule, market, period = source
    totals = defaultdict(lambda: np.zeros(()), totals)  # a program leaves out what is surely 0
    steps = schedule.timeline.steps
    place, last_trade = (slice(steps), paths), np.arange(steps) // period * period
    opening, closing, at_trade = market.deflator[:-1], market.deflator[1:], market.deflator[last_trade]
    numeraire = market.first.deflator
    ledger.expenses[place] += totals["expenses"] * opening
    ledger.benefits[place] += totals["benefits"] * closing
    ledger.bond_gains[place] += totals["bond gains"]
    if ledger.reserves is not None:
        ledger.reserves[place] += totals["reserves"] * opening
    if accounts := ledger.accounts:
        accounts.in_force[place] += totals["accounts"] * opening
        accounts.claims[place] += totals["claims"] * closing
        after = totals["after growth"] * closing * numeraire[1:]
        before = totals["before growth"] * opening * numeraire[:-1]
        accounts.investment_gains[place] += after - before
    if savings := ledger.savings:
        savings.delta[place] += totals["savings"] * at_trade
        if today:
            savings.first_delta[:steps, 0] += today.get("savings", 0)
    for name, exposure in ledger.exposures.items():
        exposure[place] += totals[f"exposure:{name}"] * at_trade

    for number, fund in enumerate(schedule.funds_needed):
        held, own = ledger.holdings[fund], market.funds[fund]
        per_value, per_slope = cast(Hedgeable, schedule.assumptions.market.funds[fund]).position(own.fund[last_trade])
        to_units = at_trade * (per_value + per_slope / own.fund[last_trade])
        to_delta = at_trade * numeraire[last_trade] / own.traded[last_trade]
        held.units[place] += totals[f"units:{number}"] * to_units
        held.delta[place] += totals[f"delta:{number}"] * to_delta
        if today:
            held.first_units[:steps, 0] += today.get(f"units:{number}", 0) * to_units[0, 0]
            held.first_delta[:steps, 0] += today.get(f"delta:{number}", 0) * to_delta[0, 0]
