"""The intervals over which a row's coefficients are fitted, and the coefficients of each step between them."""

import numpy as np

from kernels.arrays import Flags, Floats, Integers

# An interval is no longer than these multiples of the steps from its end to the next event, and to the term.
_BEFORE_AN_EVENT, _BEFORE_THE_TERM = 2, 0.25


def interval_edges(events: Flags, longest: int) -> Integers:
    """Return the edges, in steps. A step with an event, such as a ratchet, is an interval of its own.

    A hedge changes fastest just before an event or the term, so the intervals shorten there.
    """
    steps = len(events)
    edges, event_ends = [steps], [0, *(np.flatnonzero(events[:-1]) + 1).tolist(), steps]
    for start, end in zip(event_ends[-2::-1], event_ends[:0:-1], strict=True):
        while edges[-1] > start:
            length = min(_BEFORE_AN_EVENT * (end - edges[-1]), int(_BEFORE_THE_TERM * (steps - edges[-1])), longest)
            edges.append(max(edges[-1] - max(length, 1), start))
    return np.array(edges[::-1])


def by_step(coefficients: Floats, values: int, edges: Integers, events: Flags) -> Floats:
    """Interpolate `coefficients[interval, regressor]` to [regressor, step], though never across an event.

    The first `values` of them belong to an interval's start, and the others to its middle.
    """
    steps, starts, last = np.arange(edges[-1]), edges[:-1], len(edges) - 2
    own, period = np.searchsorted(starts, steps, side="right") - 1, np.append(0, events[:-1].cumsum())[starts]
    parts = []
    for dates, some in ((starts, coefficients[:, :values]), ((starts + edges[1:] - 1) / 2, coefficients[:, values:])):
        earlier = (steps < dates[own]) & (own > 0) & (period[own - 1] == period[own])
        other = np.where(earlier, own - 1, np.minimum(own + 1, last))
        gap = dates[other] - dates[own]
        share = np.divide(
            steps - dates[own], gap, out=np.zeros(len(steps)), where=(gap != 0) & (period[other] == period[own])
        )
        parts.append(some[own] + share[:, None] * (some[other] - some[own]))
    return np.hstack(parts).T
