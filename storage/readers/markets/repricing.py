"""`[repricing]`: the quotes that a run names, checked against what its market can price."""

from models.assumptions import Assumptions
from models.checks.repricing import NamedQuotes, OptionRepricing, RepricingSettings
from models.errors import Findings, InputError, suggest
from models.markets.base import Market
from storage.readers.files import Inputs
from storage.readers.markets.quotes import read_options, read_swaptions


def named_quotes(asked: RepricingSettings, assumptions: Assumptions, inputs: Inputs, findings: Findings) -> NamedQuotes:
    """Read the run's quotes. Raise `InputError` if its paths cannot price them."""
    market, options, swaptions, asset = assumptions.market, None, None, ""
    if not market.risk_neutral:
        raise InputError('repricing: quoted volatilities presume risk-neutral prices; use "stocks" or "scenarios"')
    if asked.swaptions and assumptions.rates is None:
        raise InputError("repricing.swaptions: these need paths of the short rate; give rates.hull_white or rates.cir")
    if asked.options:
        asset = _asset(asked, market)
        options = read_options(inputs.read(asked.options), asked, findings)
        if market.scenarios:
            with findings.collecting(f"repricing.options: to reprice {options.source}, "):
                market.scenarios.require(OptionRepricing(options, assumptions).timeline)
    if asked.swaptions:
        swaptions = read_swaptions(inputs.read(asked.swaptions), asked, findings)
        for warning in swaptions.arbitrage_warnings(assumptions.curve):
            findings.warn(warning)
    return NamedQuotes(options, asset, swaptions)


def _asset(asked: RepricingSettings, market: Market) -> str:
    """Return the name of the asset that the options are on."""
    names = [index.name for index in market.indices]
    if asked.asset is None and len(names) > 1:
        raise InputError(f"repricing.asset: say which asset the options are on. Known: {', '.join(names)}")
    if asked.asset is not None and asked.asset not in names:
        raise InputError(f"repricing.asset: there is no asset {asked.asset!r}; {suggest(asked.asset, names)}")
    return asked.asset or names[0]
