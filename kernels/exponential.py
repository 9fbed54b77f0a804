"""The exponential of a large array. NumPy's takes one number at a time unless the processor has AVX-512."""

import numpy as np

from kernels.arrays import Floats
from kernels.jit import kernel
from kernels.packs import WIDTH, exp, load, store


def exponentials(powers: Floats) -> Floats:
    """Return e to each of the powers."""
    whole, flat = powers.size - powers.size % WIDTH, powers.ravel()
    found = np.empty(whole + WIDTH)
    _exponentiate(flat[:whole], found)
    _exponentiate(np.resize(flat[whole:], WIDTH), found[whole:])
    return found[: powers.size].reshape(powers.shape)


@kernel
def _exponentiate(powers: Floats, out: Floats) -> None:
    for first in range(0, len(powers), WIDTH):
        store(out, first, exp(load(powers, first)))
