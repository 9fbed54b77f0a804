"""Quotes against a model, as stored results: those of a calibration, and those of a run's repricing."""

from typing import Any

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.checks.repricing import Repricing
from models.markets.quotes import OptionQuotes, SwaptionQuotes
from models.montecarlo.estimates import Tally, jackknife_error
from models.results.labels import NUMBER, Results
from models.studies.option_calibration import Fit

_NEAR_ENOUGH = 0.1  # a step this close to a quote's term, as a share of it, brings no warning


def fit_results(quotes: OptionQuotes | SwaptionQuotes, fit: Fit[Any], warnings: list[str]) -> xr.Dataset:
    """Return a calibration's parameters, and its volatility for each quote."""
    results = Results()
    kind = _add_quotes(results, quotes, fit.volatility)
    parameters = fit.model.model_dump()
    results.axis("parameter", parameters, "the model's keys in a run file")
    results.add("fitted", "parameter", [*parameters.values()], "the fitted value", NUMBER, "parameters.{parameter}")
    miss = _root_mean_square(fit.volatility - quotes.volatility)
    results.add(f"{kind}_miss", (), miss, "root mean square of the fitted less the quoted volatility", NUMBER, "miss")
    return results.dataset({"warnings": warnings})


def repricing_results(repricing: Repricing[Any], prices: Tally) -> xr.Dataset:
    """Return the quotes' simulated prices and volatilities, with warnings of those that say little."""
    results, quotes, exact = Results(), repricing.quotes, repricing.by_formula()
    kind = _add_quotes(results, quotes, None if exact is None else repricing.volatility(exact))
    volatility, error = repricing.volatility_with_error(prices)
    unit = "the asset's price" if kind == "option" else "the notional"
    results.add(f"{kind}_simulated_term", kind, repricing.term, "the step's end nearest to the term", "year")
    quoted = repricing.price(quotes.volatility)
    results.add(f"{kind}_quoted_price", kind, quoted, f"price at the quoted volatility, over {unit}", NUMBER)
    meaning = f"price on the valuation's paths, over {unit}"
    results.estimate(f"{kind}_simulated_price", kind, (prices.mean, prices.error), meaning, NUMBER)
    results.estimate(
        f"{kind}_simulated_volatility", kind, (volatility, error), "that the simulated price implies", NUMBER
    )

    known = np.isfinite(volatility + error)
    slope = error[known] / np.maximum(prices.error[known], 1e-300)  # of the volatility in the price
    moves = slope[:, None] * (prices.replicates[known] - prices.mean[known, None])
    misses = _root_mean_square((volatility - quotes.volatility)[known, None] + moves)
    meaning = "root mean square of the simulated less the quoted volatility"
    results.estimate(
        f"{kind}_miss", (), (misses[0], jackknife_error(misses)), meaning, NUMBER, f"repricing.{kind}s.miss"
    )

    cautions = {
        f"more than {_NEAR_ENOUGH:.0%} from the nearest step, at which they are repriced; raise"
        " simulation.steps_per_year, or leave them out with repricing.terms": (
            np.abs(repricing.term / quotes.term - 1) > _NEAR_ENOUGH
        ),
        "in the money on too few paths to have a simulated volatility; use more paths, or leave them out with"
        " repricing.moneyness": ~known,
    }
    return results.dataset(
        {
            "warnings": [
                f"{quotes.source}, {quotes.named(chosen)}: these {kind}s expire {caution}."
                for caution, chosen in cautions.items()
                if chosen.any()
            ]
        }
    )


def _add_quotes(results: Results, quotes: OptionQuotes | SwaptionQuotes, by_formula: Floats | None) -> str:
    """Add the quotes and the model's volatilities for them, and return the name of their dimension."""
    if isinstance(quotes, OptionQuotes):
        kind, volatility = "option", "Black volatility"
        results.add("option_moneyness", kind, quotes.moneyness, "strike over forward price", NUMBER)
    else:
        kind, volatility = "swaption", "normal volatility"
        results.add("swaption_tenor", kind, quotes.tenor, "the swap's length", "year")
    results.add(f"{kind}_row", kind, quotes.rows, "row in the file of quotes", NUMBER)
    results.add(f"{kind}_term", kind, quotes.term, "time to expiry", "year")
    results.add(f"{kind}_quoted_volatility", kind, quotes.volatility, f"quoted {volatility}", NUMBER)
    if by_formula is not None:
        results.add(f"{kind}_model_volatility", kind, by_formula, f"the model's {volatility}, by formula", NUMBER)
    return kind


def _root_mean_square(errors: Floats) -> Floats:
    """Return the root mean square along the first axis, or NaN if that is empty."""
    return np.sqrt((errors**2).sum(axis=0) / (len(errors) or np.nan))
