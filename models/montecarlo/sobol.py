"""This module generates scrambled Sobol points: each is uniform on its own, and together they stay evenly spread.

The direction numbers are Joe and Kuo's, for 10,000 dimensions; `sobol_directions.LICENSE` has their source and terms.
SciPy's generator is not used, because importing `scipy.stats` would cost every worker over half a second. A coordinate
is held as 64 binary digits with the first in the lowest bit, where arithmetic can scramble it.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from kernels.arrays import Floats, Integers, Keys

KEYS = 7  # random words that one scrambling takes
_DIGITS = 32  # binary digits in a point's index
_BIT_REVERSED = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


def digits(dimensions: Sequence[int], points: Integers) -> Keys:
    """Return the binary digits of the Sobol points with these indices, as 64-bit words [dimension, point]."""
    directions = np.array([_directions(dimension) for dimension in dimensions], np.uint64)
    found = np.zeros((len(dimensions), len(points)), np.uint64)
    for bit in range(int(points.max()).bit_length()):
        found ^= directions[:, bit, None] * (points >> bit & 1).astype(np.uint64)
    return found


def scrambled(words: Keys, keys: Keys) -> Keys:
    """Apply Owen's scrambling with Laine and Karras's hash, which flips each digit by a hash of those before it.

    `keys[KEYS, ...]` is broadcast against the words. The last key alone makes every result exactly uniform.
    """
    for shift, multiplier in zip(keys[:-1:2], keys[1::2], strict=True):
        words = words + shift
        words ^= words * (multiplier << np.uint64(1))
    return words ^ keys[-1]


def fractions(words: Keys) -> Floats:
    """Convert words of binary digits to floats that lie strictly between 0 and 1."""
    reversed_bits = _BIT_REVERSED[np.ascontiguousarray(words, "<u8").view(np.uint8)].view(">u8")
    return ((reversed_bits >> np.uint64(12)) + 0.5) * 2.0**-52


@cache
def _directions(dimension: int) -> list[int]:
    """Return one dimension's direction numbers, bit-reversed, by Sobol's recurrence on its primitive polynomial."""
    polynomials, starts = _table()
    polynomial = int(polynomials[dimension])
    degree = polynomial.bit_length() - 1
    numbers = starts[dimension, :degree].tolist() or [1] * _DIGITS
    while len(numbers) < _DIGITS:
        number = numbers[-degree]
        for back in range(1, degree + 1):
            number ^= (polynomial >> (degree - back) & 1) * numbers[-back] << back
        numbers.append(number)
    return [int(f"{number:0{width}b}"[::-1], 2) for width, number in enumerate(numbers, 1)]


@cache
def _table() -> tuple[Integers, Integers]:
    """Return each dimension's primitive polynomial and its initial direction numbers."""
    with np.load(Path(__file__).with_name("sobol_directions.npz")) as table:
        return table["polynomials"], table["initial_numbers"]
