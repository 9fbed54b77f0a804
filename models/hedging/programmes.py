"""Run hedging programmes along paths: find the minimum-variance overlay, trade towards it, and count the gains."""

from collections.abc import Sequence

import numpy as np

from kernels.arrays import Floats
from models.hedging.exposures import BookExposures
from models.hedging.instruments import Instrument, Quote
from models.hedging.settings import Hedging, Programme

# Added to the instruments' correlation matrix. Where several hedge the same risk, they then take equal shares of it.
_RIDGE = 1e-9


class Overlay:
    """One programme's positions beyond the policyholders' units, and what they gain and cost, over the numéraire.

    Each line has a position of its own, so that gains can be told by line, but the book trades as one.
    """

    def __init__(
        self, programme: Programme, default_cost: float, book: BookExposures, deflator: Floats, alone: Sequence[int]
    ) -> None:
        """Start with no position. Steps and dates are recorded for the whole book, and then for the lines `alone`."""
        self._programme, self._book, self._deflator, self._alone = programme, book, deflator, list(alone)
        self._cost_rates = np.array([programme.cost_of(one, default_cost) for one in programme.instruments])[:, None]
        steps, _, lines, paths = book.covariances.shape
        self._held = np.zeros((len(self._cost_rates), lines, paths))
        self._unopened = np.ones((len(self._cost_rates), 1), bool)  # these are traded whatever the band
        self.gains_by_line, self.costs_by_line = np.zeros((2, lines, paths))
        self.gains_by_step = np.zeros((1 + len(alone), steps, paths))
        self.costs_by_date = np.zeros((1 + len(alone), steps + 1, paths))

    def follow(self, steps: range, quoted: dict[Instrument, Quote]) -> None:
        """Rebalance at the start of these steps, and hold the position through them."""
        book, quotes = self._book, [quoted[instrument] for instrument in self._programme.instruments]
        price = _by_instrument([quote.price for quote in quotes])
        notional = _by_instrument([quote.notional for quote in quotes])
        exposures = [_by_instrument([one.exposures.get(name, np.zeros(1)) for one in quotes]) for name in book.factors]
        covariance = book.covariance.between(book.factors, book.factors)
        ratios = self._programme.ratio * hedge_ratios(np.array(np.broadcast_arrays(*exposures)), covariance)

        earlier = self._held
        for place, step in enumerate(steps):
            target = (ratios[:, :, None] * book.covariances[step]).sum(axis=1)
            if place == 0:
                off_target = np.abs((target - self._held).sum(axis=1)) * notional[:, 0]
                trading = self._unopened | (off_target >= self._programme.band * book.accounts[step])
                self._trade(np.where(trading[:, None], target, self._held), notional[:, 0], step)
            else:  # the target changes only as rows reach their term, and their part of the hedge ends with them
                self._trade(self._held + (target - earlier), notional[:, place], step)
            earlier = target
            gains = (self._held * (price[:, place + 1] - price[:, place])[:, None]).sum(axis=0) * self._deflator[
                step + 1
            ]
            self.gains_by_line += gains
            self.gains_by_step[:, step] = self._of_book_and_lines(gains)

        self._unopened = np.array([[quote.rolls or steps.stop == len(book.accounts)] for quote in quotes])
        if self._unopened.any():
            self._trade(np.where(self._unopened[:, None], 0, self._held), notional[:, -1], steps.stop)

    def _trade(self, wanted: Floats, notional: Floats, date: int) -> None:
        """Move to the `wanted` position, and pay for the book's net trade in each instrument."""
        if self._cost_rates.any():
            trades = wanted - self._held
            costs = self._cost_rates * notional * self._deflator[date] * np.abs(trades.sum(axis=1))
            gross = np.abs(trades).sum(axis=1)
            per_unit = np.divide(costs, gross, out=np.zeros_like(gross), where=gross > 0)
            by_line = (np.abs(trades) * per_unit[:, None]).sum(axis=0)
            self.costs_by_line += by_line
            self.costs_by_date[:, date] += self._of_book_and_lines(by_line)
        self._held = wanted

    def _of_book_and_lines(self, by_line: Floats) -> Floats:
        """Return the total of [line, path], above the lines that are followed alone."""
        return np.vstack([by_line.sum(axis=0), by_line[self._alone]])


def follow_programmes(
    hedging: Hedging, book: BookExposures, deflator: Floats | None = None, alone: Sequence[int] = ()
) -> list[Overlay]:
    """Run each programme from today to the book's last term. Only one trading period's prices are held at a time.

    `deflator` is the savings account over the numéraire, if that is another. Lines `alone` are followed by step too.
    """
    deflator = np.ones(len(book.accounts) + 1) if deflator is None else deflator
    overlays = [Overlay(one, hedging.transaction_cost, book, deflator, alone) for one in hedging.programmes.values()]
    all_steps, instruments = range(len(book.accounts)), hedging.instruments
    for first in all_steps[:: book.period]:
        steps = all_steps[first : first + book.period]
        quoted = {instrument: instrument.quote(book.paths, slice(first, steps.stop + 1)) for instrument in instruments}
        for overlay in overlays:
            overlay.follow(steps, quoted)
    return overlays


def hedge_ratios(exposures: Floats, covariance: Floats) -> Floats:
    """Return the units to hold for each unit of a liability's covariance with a factor: [instrument, factor, path].

    With the instruments' `exposures` X as [factor, instrument, path] and the factors' `covariance` Σ, this is
    (X'ΣX)⁻¹X', the least-squares regression of the liability on all the instruments together.
    """
    deviation = np.sqrt(np.maximum((exposures * np.tensordot(covariance, exposures, 1)).sum(axis=0), 0))
    scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)
    unit_risk = exposures * scale
    if np.allclose(unit_risk, unit_risk[..., :1], rtol=1e-13, atol=0):  # as for futures and swaps: one solve will do
        unit_risk = unit_risk[..., :1]
    by_path = unit_risk.transpose(2, 1, 0)
    correlation = by_path @ covariance @ by_path.transpose(0, 2, 1) + _RIDGE * np.eye(len(scale))
    ratios: Floats = np.linalg.solve(correlation, by_path).transpose(1, 2, 0) * scale[:, None]
    return ratios


def _by_instrument(arrays: Sequence[Floats]) -> Floats:
    """Stack arrays whose path axes may have length 1."""
    return np.array(np.broadcast_arrays(*arrays))
