"""Checks that a run's programmes fit its market, and that it has paths enough for its tails."""

from models.assumptions import Assumptions
from models.errors import Findings, suggest
from models.hedging.risk import LEVEL
from models.hedging.settings import Hedging, Risk
from models.markets.base import Hedgeable, Market

_FEWEST_IN_TAIL = 10


def check_programmes(hedging: Hedging, market: Market, name: str, findings: Findings) -> None:
    """Record a fault for each programme of the run file `name` that cannot be run in this market."""
    if hedging.programmes and not (market.risk_neutral and all(isinstance(one, Hedgeable) for one in market.funds)):
        findings.add(f'{name}: hedging.programmes: futures and swaps trade only in model = "stocks"; remove them')
        return
    assets = [asset.name for asset in market.assets]
    for title, programme in hedging.programmes.items():
        key = f"{name}: hedging.programmes.{title}.futures"
        unknown = [asset for asset in programme.futures if asset not in assets]
        findings.add(*(f"{key}: there is no asset {asset!r}; {suggest(asset, assets)}" for asset in unknown))


def warn_of_weak_figures(hedging: Hedging, risk: Risk | None, assumptions: Assumptions, findings: Findings) -> None:
    """Warn of tails that hold too few paths, and of swaps that have nothing to hedge."""
    paths = assumptions.real_world_paths
    if (tail := paths * (1 - LEVEL)) < _FEWEST_IN_TAIL:
        findings.warn(
            f"Value at risk and expected shortfall rest on the worst {tail:.2g} paths; use more paths for them."
        )
    if risk and (tail := paths * (1 - max(risk.levels))) < _FEWEST_IN_TAIL:
        findings.warn(f"The deficiency's highest tail mean rests on the worst {tail:.2g} paths; use more paths for it.")
    for title, programme in hedging.programmes.items():
        if programme.swaps and not assumptions.rates:
            findings.warn(f"Rates are fixed, so the programme {title!r} holds no swaps; add rates.hull_white for them.")
