"""Build the moved markets that a run's Greeks need."""

from dataclasses import replace

from models.markets.base import Market
from models.run import Run
from models.valuation.greeks.moves import LARGE, SMALL, GreekSettings, Moves
from storage.readers.files import Inputs
from storage.readers.markets.reader import MarketReader


def with_greeks(run: Run, inputs: Inputs) -> Run:
    """Return the run with its moves, if it has `[greeks]`, or `[sensitivities]`, which give the book's Greeks alone."""
    settings = run.settings
    if settings.greeks is None and settings.sensitivities is None:
        return run
    indices = [asset for basis in run.assumptions.products for asset in basis.contract.graph.indices]

    def more_volatile(step: float) -> Market | None:
        if not (model := settings.market.more_volatile(step)):
            return None
        market = model.build(settings.funds, MarketReader(inputs, indices), settings.rates.model).tracking(indices)
        pairs = zip(market.funds, run.assumptions.market.funds, strict=False)
        return replace(market, funds=tuple(replace(new, opening_price=old.opening_price) for new, old in pairs))

    markets = {
        steps: (up, down)
        for steps in (SMALL, LARGE)
        if (up := more_volatile(steps.volatility)) and (down := more_volatile(-steps.volatility))
    }
    return replace(run, greeks=Moves(settings.greeks or GreekSettings(gamma=False), markets))
