"""Reduce samples to the few sums that their means and errors need."""

from kernels.arrays import Floats
from kernels.jit import kernel

BATCHES = 16


@kernel
def summarise(samples: Floats, batch_sums: Floats, squares: Floats, by_path: Floats) -> None:
    """For `samples[row, path]`, fill each row's sums by batch and its squared deviations, and add to `by_path`.

    A path's batch is its number modulo `BATCHES`.
    """
    paths = samples.shape[1]
    for row in range(len(samples)):
        sample, sums = samples[row], batch_sums[row]
        sums[:] = 0.0
        for path in range(paths):
            sums[path % BATCHES] += sample[path]
        # Measured from the first sample, so that a row which is the same on every path has no error at all.
        origin, total, total_squares = sample[0], 0.0, 0.0
        for path in range(paths):
            deviation = sample[path] - origin
            total += deviation
            total_squares += deviation * deviation
            by_path[path] += sample[path]
        squares[row] = max(total_squares - total * total / paths, 0.0)
