"""A register of numbers that a kernel treats as one, so that it reads like the rule for one path and runs on vectors.

Numba vectorises only the simplest loops by itself, and widens single precision at the first constant. A `Pack` is an
LLVM vector, which the compiler fits to whatever registers the processor has. A number that meets a pack takes its
precision, so one source serves both. Packs, and these functions, exist only inside kernels.
"""

import operator
from typing import Protocol, Self

from numba import types

from kernels.arrays import Reals
from kernels.jit import inlined
from kernels.lowering import WIDTH as WIDTH
from kernels.lowering import Call, PackType, common, instruction, loaded

LANES = 256  # the paths of a tile, whose state stays in the first cache
_CACHE_LINE = 64  # bytes
Index = int | tuple[int, ...]


class Pack(Protocol):
    """A pack is `WIDTH` numbers, on which arithmetic acts lane by lane."""

    def __add__(self, other: Self | float) -> Self: ...
    def __sub__(self, other: Self | float) -> Self: ...
    def __mul__(self, other: Self | float) -> Self: ...
    def __truediv__(self, other: Self | float) -> Self: ...
    def __radd__(self, other: float) -> Self: ...
    def __rsub__(self, other: float) -> Self: ...
    def __rmul__(self, other: float) -> Self: ...
    def __rtruediv__(self, other: float) -> Self: ...


for _ours, _llvms in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (_ours, f"i{_ours}"):
        instruction(common, operator.methodcaller("arithmetic", _llvms))(getattr(operator, _operator))


@instruction(loaded, Call.load, on_array=True)
def load(array: Reals, index: Index) -> Pack:
    """Return the `WIDTH` numbers along the last axis that start at `index`."""
    raise NotImplementedError


@instruction(lambda array, index, pack: common(loaded(array, index), pack) and types.none, Call.store, on_array=True)
def store(array: Reals, index: Index, pack: Pack | float) -> None:
    """Write a pack, or a number `WIDTH` times, along the last axis from `index` on."""
    raise NotImplementedError


@instruction(lambda array, index: loaded(array, index) and types.int64, Call.address, on_array=True)
def address_of(array: Reals, index: Index) -> int:
    """Return the address of an element, to be given to a compiled step."""
    raise NotImplementedError


@instruction(lambda array, index: loaded(array, index) and types.none, Call.prefetch, on_array=True)
def _prefetch_line(array: Reals, index: Index) -> None:
    raise NotImplementedError


@inlined
def prefetch(table: Reals) -> None:
    """Start to fetch a table into the cache, where the processor could not foresee that it will be wanted."""
    for row in range(len(table)):
        for column in range(0, table.shape[1], _CACHE_LINE // table.itemsize):
            _prefetch_line(table, (row, column))


@inlined
def add_to(array: Reals, index: Index, pack: Pack) -> None:
    """Add a pack to the numbers along the last axis from `index` on."""
    store(array, index, load(array, index) + pack)


@instruction(common, lambda call: call.packs()[1])
def like(pack: Pack, number: float) -> Pack:
    """Return `number` in every lane, with the precision of `pack`."""
    raise NotImplementedError


@instruction(lambda pack: pack, Call.exp)
def exp(pack: Pack) -> Pack:
    """Return e to the power of each lane."""
    raise NotImplementedError


@instruction(lambda left, right: common(left, right) and types.int64, Call.first_at_least)
def first_at_least(left: Pack, right: Pack) -> int:
    """Return the first lane in which `left` is at least `right`, or `WIDTH` if there is none."""
    raise NotImplementedError


@instruction(lambda pack: pack.dtype, Call.total)
def total(pack: Pack) -> float:
    """Return the sum of the lanes."""
    raise NotImplementedError


@instruction(lambda a, b, c, d: types.UniTuple(a.dtype, 4), Call.totals)
def totals(a: Pack, b: Pack, c: Pack, d: Pack) -> tuple[float, float, float, float]:
    """Return the `total` of each of four packs, in half the time."""
    raise NotImplementedError


@instruction(lambda pack: PackType(types.float32), Call.converted)
def single(pack: Pack) -> Pack:
    """Return the pack in single precision."""
    raise NotImplementedError


@instruction(lambda pack: PackType(types.float64), Call.converted)
def double(pack: Pack) -> Pack:
    """Return the pack in double precision."""
    raise NotImplementedError
