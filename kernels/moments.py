"""A kernel that reduces samples to the sums that their means and batch-means standard errors need."""

from kernels.arrays import Floats
from kernels.jit import kernel

BATCHES = 32  # more would make errors surer, and leave each batch fewer of Sobol's points to spread evenly


@kernel
def summarise(samples: Floats, batch_sums: Floats, by_path: Floats) -> None:
    """Add each row of `samples[row, path]` to its `batch_sums`, and each path's total over the rows to `by_path`.

    A path's batch is its number modulo `BATCHES`. Sums are measured from the row's first sample, so that a row which is
    the same on every path has no error at all.
    """
    for row in range(len(samples)):
        sample, sums = samples[row], batch_sums[row]
        origin = sample[0]
        for first in range(0, len(sample), BATCHES):
            some = sample[first : first + BATCHES]
            for batch in range(len(some)):
                sums[batch] += some[batch] - origin
        for path in range(len(sample)):
            by_path[path] += sample[path]
