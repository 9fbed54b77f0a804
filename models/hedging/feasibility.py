"""Check that a run's strategies fit its market and its book, and that it has paths enough for its tails."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from models.assumptions import Assumptions
from models.bases.short_rates import RandomRates
from models.errors import Findings, InputError, suggest
from models.hedging.capital import Capital
from models.hedging.risk import LEVEL
from models.hedging.settings import Hedging, Risk
from models.hedging.strategies import RISK_NEUTRAL, STATIC_SURVIVORS
from models.markets.base import Hedgeable, Market
from models.markets.funds import FundSettings
from models.markets.minimal import BENCHMARK, Benchmark
from models.markets.model import MarketModel
from models.markets.stocks import Stocks
from models.time import ROUNDING, Timeline

_FEWEST_IN_TAIL = 10
_FAIR = 1 - 1e-7


def with_numeraire(market: Market, model: MarketModel, rates: RandomRates | None, hedging: Hedging) -> Market:
    """Return the market with the numéraire that the run asks for. Raise `InputError` if it cannot have that one."""
    if hedging.numeraire == "savings" and not market.risk_neutral:
        advice = f'remove it, or in the minimal market add the strategy "{RISK_NEUTRAL}", which keeps to savings'
        raise InputError(f"hedging.numeraire: this market's numéraire is the benchmark; {advice}")
    if hedging.numeraire != "benchmark" or not isinstance(model, Stocks):
        return market
    if STATIC_SURVIVORS in hedging.strategies:
        raise InputError(f'hedging.strategies: {STATIC_SURVIVORS} needs numeraire = "savings" here; remove one of them')
    try:
        benchmark = model.fund(BENCHMARK, FundSettings(growth_optimal="stocks"), rates)
    except InputError as error:
        raise InputError(f"hedging.numeraire: the benchmark{str(error).removeprefix(f'funds.{BENCHMARK}:')}") from None
    return replace(market, numeraire=cast(Hedgeable, benchmark))


def check_strategies(
    hedging: Hedging, market: Market, off_grid: Callable[[], int], name: str, findings: Findings
) -> None:
    """Record a fault for each fixed strategy that cannot be followed. `off_grid` counts rows hedged otherwise."""
    if RISK_NEUTRAL in hedging.strategies and not isinstance(market.funds[0], Benchmark):
        advice = "elsewhere dynamic hedges at the run's own prices; remove it"
        findings.add(f'{name}: hedging.strategies: {RISK_NEUTRAL} is for model = "minimal", and {advice}')
    if STATIC_SURVIVORS in hedging.strategies and (others := off_grid()):
        findings.add(
            f"{name}: hedging.strategies: {STATIC_SURVIVORS} covers only plain contracts that are hedged on the grid,"
            f" and {others:,} of the rows are not; remove it, or use static"
        )


def check_lines(capital: Capital, lines: Sequence[str], name: str, findings: Findings) -> None:
    """Record a fault for each line that has working capital but is not in the book."""
    unknown = [line for line in capital.lines if line not in lines]
    findings.add(*(f"{name}: capital.lines: there is no line {line!r}; {suggest(line, lines)}" for line in unknown))


def check_programmes(hedging: Hedging, market: Market, name: str, findings: Findings) -> None:
    """Record a fault for each programme of the run file `name` that cannot be run in this market."""
    if hedging.programmes and not (market.risk_neutral and all(isinstance(one, Hedgeable) for one in market.funds)):
        findings.add(f'{name}: hedging.programmes: futures, swaps and puts trade only in model = "stocks"; remove them')
        return
    assets = [asset.name for asset in market.assets]
    for title, programme in hedging.programmes.items():
        key = f"{name}: hedging.programmes.{title}.futures"
        unknown = [asset for asset in programme.futures if asset not in assets]
        findings.add(*(f"{key}: there is no asset {asset!r}; {suggest(asset, assets)}" for asset in unknown))


def check_puts(hedging: Hedging, assumptions: Assumptions, name: str, findings: Findings) -> None:
    """Record a fault for each put that cannot be priced or held, and warn if puts' prices are approximate."""
    market, rates, per_year = assumptions.market, assumptions.rates, assumptions.simulation.steps_per_year
    assets, period = [asset.name for asset in market.assets], hedging.steps_between_trades(per_year) / per_year
    for title, programme in hedging.programmes.items():
        for number, put in enumerate(programme.puts):
            key = f"{name}: hedging.programmes.{title}.puts.{number}"
            if put.asset not in assets:
                findings.add(f"{key}: there is no asset {put.asset!r}; {suggest(put.asset, assets)}")
            elif rates and rates.black_variance(np.ones(1)) is None:
                findings.add(f"{key}: puts have no formula under CIR rates; use rates.hull_white, or remove them")
            elif put.term < period - ROUNDING:
                findings.add(f"{key}: would expire between trading dates; give a term of at least {period:.10g}")
            elif any(one.name == put.asset and not one.prices(Timeline(1, 1), rates) for one in market.indices):
                findings.warn(
                    "Puts have no exact formula under Heston with correlated rates. Programmes trade them at prices"
                    " that allow for the correlation in Black's variance alone, which is close at terms of a few years."
                )


def warn_of_weak_figures(hedging: Hedging, risk: Risk | None, assumptions: Assumptions, findings: Findings) -> None:
    """Warn of tails that hold too few paths, of unfair instruments, and of swaps that have nothing to hedge."""
    paths = assumptions.real_world_paths
    if (tail := paths * (1 - LEVEL)) < _FEWEST_IN_TAIL:
        findings.warn(
            f"Value at risk and expected shortfall rest on the worst {tail:.2g} paths; use more paths for them."
        )
    if risk and (tail := paths * (1 - max(risk.levels))) < _FEWEST_IN_TAIL:
        findings.warn(f"The deficiency's highest tail mean rests on the worst {tail:.2g} paths; use more paths for it.")
    prices = [fund.step_prices for fund in assumptions.market.funds if isinstance(fund, Hedgeable)]
    if any(min(price) < _FAIR for price in prices):
        findings.warn(
            "Savings or a fund is not fair, so a hedge that holds it falls behind the benchmark by an amount that"
            " varies by path. dynamic leaves the least risk in each step, but may leave more than units over the whole"
            " term. With market.leverage = true all are fair."
        )
    for title, programme in hedging.programmes.items():
        if programme.swaps and not assumptions.rates:
            findings.warn(f"Rates are fixed, so the programme {title!r} holds no swaps; add rates.hull_white for them.")
