"""Fit Heston's model to option quotes and Hull-White's to swaption quotes, by least squares in volatilities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from kernels.arrays import Floats
from models.bases.curve import Curve
from models.bases.short_rates import HullWhite
from models.bases.swaptions import Swaptions
from models.errors import InputError
from models.markets import black
from models.markets.heston.fourier import FourierPrices
from models.markets.heston.process import Heston
from models.markets.quotes import OptionQuotes, Quotes, SwaptionQuotes

Model = TypeVar("Model", Heston, HullWhite)
Bounds = dict[str, tuple[float, float]]

_HESTON_BOUNDS: Bounds = {
    "start": (1e-4, 4),
    "mean": (1e-4, 4),
    "speed": (0.01, 50),
    "volatility": (0.01, 10),
    "correlation": (-0.999, 0.999),
}
_HULL_WHITE_BOUNDS: Bounds = {"speed": (0, 3), "volatility": (1e-5, 0.2)}
_LEAST_PRICE = 1e-9  # of the forward; below it, the Fourier price's own error would show in the volatility
_ROUGH_EVALUATIONS = 10
_MOST_EVALUATIONS = 150
_DIGITS = 6
_ILL_CONDITIONED = 1e-4
_POOR_FIT = 0.15  # the root mean square error, over the mean quote


@dataclass(frozen=True)
class Fit(Generic[Model]):
    """A fitted model, rounded as it is printed, with its volatility for each quote."""

    model: Model
    volatility: Floats
    warnings: list[str]


def fit_heston(quotes: OptionQuotes, rates: HullWhite | None = None) -> Fit[Heston]:
    """Return the model that is nearest to the quotes' Black volatilities, under these independent rates."""
    terms, step = np.unique(quotes.term, return_inverse=True)
    from_rates = rates.deflator_variance(terms) if rates else np.zeros_like(terms)

    def prices(model: Heston) -> Floats:
        return FourierPrices(model, terms, from_rates).time_value(quotes.moneyness, step)

    def volatilities(model: Heston) -> Floats:
        ceiling = np.minimum(quotes.moneyness, 1) * (1 - _LEAST_PRICE)
        return black.implied_volatility(prices(model).clip(_LEAST_PRICE, ceiling), quotes.moneyness, quotes.term)

    # The first and the last term's variances at the money are a guess at today's and at the long run's.
    distance = np.abs(np.log(quotes.moneyness))
    first, last = (quotes.volatility[np.where(step == n, distance, np.inf).argmin()] ** 2 for n in (0, step.max()))
    starts = [(first, last, 1.0, 0.5, -0.6), (first, last, 6.0, 2.0, -0.3), (first, last, 0.2, 0.25, 0.0)]
    fit = _least_squares(Heston, _HESTON_BOUNDS, starts, volatilities, quotes)
    if (negligible := prices(fit.model) < _LEAST_PRICE).any():
        fit.warnings.append(
            f"{quotes.source}, {quotes.named(negligible)}: the model gives these options next to no value, so their"
            f" fitted volatility is only a ceiling, that of a price of {_LEAST_PRICE:g}; leave them out with"
            " --moneyness or --terms."
        )
    return fit


def fit_hull_white(quotes: SwaptionQuotes, curve: Curve) -> Fit[HullWhite]:
    """Return the model that is nearest to the quotes' normal volatilities."""
    swaptions = Swaptions.at_the_money(quotes.term, quotes.tenor, curve)
    starts = [(speed, float(quotes.volatility.mean())) for speed in (0.03, 0.3)]
    return _least_squares(
        HullWhite, _HULL_WHITE_BOUNDS, starts, lambda model: swaptions.prices(model) / swaptions.vega, quotes
    )


def _least_squares(
    kind: type[Model],
    bounds: Bounds,
    starts: Sequence[Sequence[float]],
    volatilities: Callable[[Model], Floats],
    quotes: Quotes,
) -> Fit[Model]:
    """Search roughly from each start and then finely from the best, and warn where the fit cannot be trusted."""
    from scipy.optimize import least_squares

    if len(quotes) < len(bounds):
        raise InputError(
            f"{quotes.source}: {len(bounds)} parameters cannot be fitted to {len(quotes)} quotes; add more"
        )
    low, high = np.array(list(bounds.values())).T

    def model(parameters: Floats) -> Model:
        return kind(**dict(zip(bounds, map(float, parameters), strict=True)))

    def errors(parameters: Floats) -> Floats:
        return (volatilities(model(parameters)) - quotes.volatility) / quotes.volatility.mean()

    search = partial(least_squares, errors, bounds=(low, high), x_scale="jac", diff_step=np.full(len(bounds), 1e-5))
    rough = [search(np.clip(start, low, high), ftol=1e-2, max_nfev=_ROUGH_EVALUATIONS) for start in starts]
    best = search(min(rough, key=lambda fit: fit.cost).x, ftol=1e-8, max_nfev=_MOST_EVALUATIONS)
    rounded = np.array([float(f"{parameter:.{_DIGITS}g}") for parameter in best.x.round(10)])
    warnings = [
        f"The fit ends on a bound: {name} is at its {side}, {bound:g}. The quotes ask for more than this model can"
        " give, or do not settle this parameter."
        for name, value in zip(bounds, rounded, strict=True)
        for side, bound in zip(("lowest", "highest"), bounds[name], strict=True)
        if abs(value - bound) <= max(1e-3 * abs(bound), 1e-6)
    ]
    if not best.status:
        warnings.append("The search stopped before it converged, so a better fit may exist.")
    if not warnings and _is_ill_conditioned(np.asarray(best.jac)):
        warnings.append(
            "These quotes do not settle every parameter: quite different ones fit them as well. Add quotes of other"
            " terms, and of other strikes or tenors."
        )
    if (miss := np.sqrt(np.mean(best.fun**2))) > _POOR_FIT:
        warnings.append(
            f"The fit is poor: its typical error is {miss:.0%} of the mean quote. Look for mistyped quotes, and leave"
            " out those far from the book's guarantees with --terms or --moneyness."
        )
    return Fit(model(rounded), volatilities(model(rounded)), warnings)


def _is_ill_conditioned(jacobian: Floats) -> bool:
    """Return whether some mix of the parameters hardly moves any quote."""
    unit_columns = jacobian / np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    return bool(np.linalg.svd(unit_columns, compute_uv=False)[-1] < _ILL_CONDITIONED)
