"""Find the roots of many functions at once, by the secant method, safeguarded by bisection once a root is bracketed."""

import numpy as np

from kernels.arrays import Flags, Floats

_SHARE_OF_ERROR = 0.02  # a step that would move the function by less of its sampling error is the last
_ERRORS_AT_A_LIMIT = 3
_ROUNDING = 1e-11  # of the function's size
_LONGEST_STEP, _BLIND_STEP = 30, 4  # times the width explored: with a secant to follow, and without
_MOST_EXPANSIONS, _EXPANSIONS_FOR_A_FAULT = 9, 3  # on each side
_MOST_EVALUATIONS = 80


class SecantSearch:
    """Evaluate each function that is `open` at its `trial`, and pass the results to `update`, until none is open.

    A function may be NaN beyond some point. Where a search ends without a `root`, that is NaN.
    """

    def __init__(self, start: Floats, first_step: Floats, limits: Floats, size: Floats) -> None:
        """`limits[side, function]` are the lowest and the highest arguments, and `size` is the functions' magnitude."""
        count = len(start)
        self.trial, self.open = start.copy(), np.ones(count, dtype=bool)
        self.root, self.error = np.full((2, count), np.nan)
        self.nearest = np.full((3, count), np.nan)  # the argument whose value is nearest to 0, that value and its error
        self.explored = np.full((2, count), np.nan)  # the lowest and the highest argument that gave a value
        self.jumps = np.zeros(count, dtype=bool)  # across 0, at `nearest`
        self._first_step, self._limits, self._size = first_step, limits, size
        self._last, self._slope = np.full((3, count), np.nan), np.full(count, np.nan)
        self._bracket = np.full((2, count), np.nan)  # the latest arguments with a value below 0, and above
        self._faults = np.full((2, count), np.nan)  # the nearest arguments that gave NaN, below and above
        self._expansions = np.zeros((2, count), dtype=int)
        self._widths = np.full((3, count), np.inf)  # of the latest brackets
        self._evaluations = 0

    def update(self, values: Floats, errors: Floats) -> None:
        """Take the functions' values at `trial` and their standard errors, of which only the `open` ones are read."""
        self._evaluations += 1
        with np.errstate(all="ignore"):
            valid = self.open & np.isfinite(values)
            secant = self._record(values, errors, valid)
            noise = errors / np.abs(self._slope)
            exact = valid & (np.abs(values) <= _ROUNDING * self._size)
            close = valid & (np.abs(values) <= _SHARE_OF_ERROR * errors) & np.isfinite(noise)
            close &= (self._limits[0] <= secant) & (secant <= self._limits[1])
            close &= np.abs(secant - self.trial) <= 2 * _SHARE_OF_ERROR * noise
            self._finish(exact & (errors == 0), self.trial, np.zeros_like(noise))
            self._finish(close, secant, noise)

            low, high = self._bracket.min(axis=0), self._bracket.max(axis=0)
            bracketed, width = np.isfinite(low), high - low
            resolution = np.fmax(1e-9 * (self.explored[1] - self.explored[0]), 1e-3 * noise)
            collapsed = self.open & bracketed & (width <= resolution)
            self.jumps |= collapsed & ~(np.abs(self.nearest[1]) <= np.maximum(errors, 1e-7 * self._size))
            self._finish(collapsed & ~self.jumps, self.nearest[0], np.nan_to_num(noise))

            stalled = (width > self._widths[0] / 2) & (self.nearest[0] != self.trial) | (self._evaluations > 20)
            self._widths = np.vstack([self._widths[1:], np.where(bracketed, width, np.inf)])
            within = np.where(valid & (low < secant) & (secant < high) & ~stalled, secant, (low + high) / 2)
            self.trial = np.where(bracketed, within, self._expanded(secant, self.open & ~bracketed))
            # A root at a limit, such as a fee of 0, may have been pushed just beyond it by sampling error.
            place, value, error = self.nearest
            within_error = (np.abs(value) <= _ERRORS_AT_A_LIMIT * error) & np.isfinite(noise)
            self._finish(np.isnan(self.trial) & within_error, place, error / np.abs(self._slope))
        self.open &= ~self.jumps & np.isfinite(self.trial) & (self._evaluations < _MOST_EVALUATIONS)

    def _record(self, values: Floats, errors: Floats, valid: Flags) -> Floats:
        """Remember the latest evaluation, and return where the secant through the last two crosses 0."""
        point, rise = np.array([self.trial, values, errors]), values - self._last[1]
        slope = np.where(np.abs(rise) > _ROUNDING * self._size, rise / (self.trial - self._last[0]), np.nan)
        # The error needs a slope over enough of a rise that rounding plays no part in it.
        self._slope = np.where(valid & ((np.abs(rise) > errors) | np.isnan(self._slope)), slope, self._slope)
        self._last = np.where(valid, point, self._last)
        self.nearest = np.where(valid & ~(np.abs(values) >= np.abs(self.nearest[1])), point, self.nearest)
        self._bracket = np.where(valid & np.array([values < 0, values >= 0]), self.trial, self._bracket)
        faulty = self.open & ~valid & np.array([self.trial < self.explored[0], self.trial > self.explored[1]])
        self._faults = np.where(faulty, self.trial, self._faults)
        self._expansions += faulty * (_EXPANSIONS_FOR_A_FAULT - 1)
        reached = np.where(valid, self.trial, np.nan)
        self.explored = np.array([np.fmin(self.explored[0], reached), np.fmax(self.explored[1], reached)])
        return self.trial - values / slope

    def _finish(self, which: Flags, root: Floats, error: Floats) -> None:
        which = which & self.open
        self.root[which], self.error[which], self.open[which] = root[which], error[which], False

    def _expanded(self, secant: Floats, which: Flags) -> Floats:
        """Return the next trial beyond what has been explored, or NaN where neither side has any room left."""
        (lowest, highest), functions = self.explored, np.arange(len(secant))
        room = (self.explored != self._limits) & (self._expansions < _MOST_EXPANSIONS)
        upwards = room[1] & ~(room[0] & (secant < lowest))
        side, sign = upwards.astype(int), np.where(upwards, 1, -1)
        end, width = self.explored[side, functions], highest - lowest
        ahead = sign * (secant - end)
        step = np.where(ahead > 0, np.minimum(ahead, _LONGEST_STEP * width), _BLIND_STEP * width)
        # A secant that creeps up on a root from one side must not use up the room.
        self._expansions[side, functions] += which & ~((ahead > 0) & (ahead < width / 2))
        step = np.where(width > 0, step, self._first_step)
        fault = sign * (self._faults[side, functions] - end)
        trial = np.clip(end + sign * np.where(step >= fault, fault / 2, step), *self._limits)
        trial = np.where(trial * end < 0, 0.0, trial)  # many a term makes sense on one side of 0 only
        return np.where(room.any(axis=0), trial, np.nan)
