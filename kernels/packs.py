"""Sixteen numbers that a kernel treats as one, so that it reads like the rule for one path and runs on vectors.

Numba vectorises only the simplest loops by itself, and widens single precision at the first constant. A `Pack` is an
LLVM vector, which the compiler fits to whatever registers the processor has. A number that meets a pack takes its
precision, so one source serves both. Packs exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, Self

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from kernels.jit import Function, inlined

WIDTH = 16
_FLAGS = ("contract",)  # a product may fuse with a sum, but nothing is reordered
_INT32 = ir.IntType(32)


class Pack(Protocol):
    def __add__(self, other: Self | float) -> Self: ...
    def __sub__(self, other: Self | float) -> Self: ...
    def __mul__(self, other: Self | float) -> Self: ...
    def __truediv__(self, other: Self | float) -> Self: ...
    def __radd__(self, other: float) -> Self: ...
    def __rsub__(self, other: float) -> Self: ...
    def __rmul__(self, other: float) -> Self: ...
    def __rtruediv__(self, other: float) -> Self: ...


class _PackType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: types.Number) -> None:
        self.dtype = dtype
        super().__init__(f"Pack({dtype})")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, pack: _PackType) -> None:
        super().__init__(manager, pack, ir.VectorType(manager.lookup(pack.dtype).get_value_type(), WIDTH))


class _Call:
    """A call that is being compiled: what an instruction needs to know of it."""

    def __init__(self, context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> None:
        self.context, self.builder, self.types, self.values = context, builder, signature.args, values
        self.result = signature.return_type

    def vector(self, pack: _PackType) -> ir.VectorType:
        return self.context.get_value_type(pack)

    def packs(self) -> list[ir.Value]:
        """The arguments, with each number repeated in every lane."""
        pack = next(kind for kind in self.types if isinstance(kind, _PackType))
        return [self.repeated(place, pack) for place in range(len(self.values))]

    def repeated(self, place: int, pack: _PackType) -> ir.Value:
        if isinstance(self.types[place], _PackType):
            return self.values[place]
        number = self.context.cast(self.builder, self.values[place], self.types[place], pack.dtype)
        first = self.builder.insert_element(self.vector(pack)(ir.Undefined), number, _INT32(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INT32, WIDTH)(None))

    def address(self) -> ir.Value:
        """Of the pack in the array that is the first argument, at the index that is the second."""
        kind, builder = self.types[0], self.builder
        array = self.context.make_array(kind)(self.context, builder, self.values[0])
        several = isinstance(self.types[1], types.BaseTuple)
        given = cgutils.unpack_tuple(builder, self.values[1]) if several else [self.values[1]]
        kinds = self.types[1] if several else [self.types[1]]
        index = [self.context.cast(builder, *one, types.intp) for one in zip(given, kinds, strict=True)]
        first = cgutils.get_item_pointer(self.context, builder, kind, array, index)
        return builder.bitcast(first, self.vector(_PackType(kind.dtype)).as_pointer())

    def intrinsic(self, name: str) -> ir.Value:
        vector, arguments = self.vector(self.result), self.packs()
        shape = ir.FunctionType(vector, [vector] * len(arguments))
        full_name = f"llvm.{name}.v{WIDTH}f{self.result.dtype.bitwidth}"
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, shape, full_name), arguments)

    def converted(self) -> ir.Value:
        (pack,), (value,), vector = self.types, self.values, self.vector(self.result)
        if isinstance(pack.dtype, types.Integer):
            return (self.builder.sitofp if pack.dtype.signed else self.builder.uitofp)(value, vector)
        if pack == self.result:
            return value
        wider = self.result.dtype.bitwidth > pack.dtype.bitwidth
        return (self.builder.fpext if wider else self.builder.fptrunc)(value, vector)

    def chosen(self, comparison: str) -> ir.Value:
        left, right = self.packs()
        return self.builder.select(self.builder.fcmp_ordered(comparison, left, right), left, right)

    def total(self) -> ir.Value:
        (pack,), width = self.values, WIDTH
        while width := width // 2:
            halves = (ir.VectorType(_INT32, width)(list(range(first, first + width))) for first in (0, width))
            pack = self.builder.fadd(*(self.builder.shuffle_vector(pack, pack, half) for half in halves), flags=_FLAGS)
        return self.builder.extract_element(pack, _INT32(0))


def _instruction(
    result: Callable[..., Any], emit: Callable[[_Call], ir.Value], *, on_array: bool = False
) -> Callable[[Function], Function]:
    """Teach numba a function. `result` gives its type from the arguments', or None if they do not suit."""

    others = [types.Any] * (result.__code__.co_argcount - 1)
    forms = [(types.Array, *others)] if on_array else [(_PackType, *others), (types.Number, _PackType)]

    def define(function: Function) -> Function:
        type_callable(function)(lambda _: result)
        for kinds in forms:
            lower_builtin(function, *kinds)(lambda *arguments: emit(_Call(*arguments)))
        return function

    return define


def _common(left: Any, right: Any) -> _PackType | None:
    packs = {kind for kind in (left, right) if not isinstance(kind, types.Integer | types.Float)}
    return pack if len(packs) == 1 and isinstance(pack := packs.pop(), _PackType) else None


def _arithmetic(name: str) -> Callable[[_Call], ir.Value]:
    return lambda call: getattr(call.builder, name)(*call.packs(), flags=_FLAGS)


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (_name, f"i{_name}"):
        _instruction(_common, _arithmetic(_emit))(getattr(operator, _operator))

Index = int | tuple[int, ...]


def _loaded(array: Any, index: Any) -> _PackType | None:
    fits = array.layout == "C" and array.ndim == (len(index) if isinstance(index, types.BaseTuple) else 1)
    return _PackType(array.dtype) if fits else None


@_instruction(_loaded, lambda call: call.builder.load(call.address(), align=1), on_array=True)
def load(array: NDArray[Any], index: Index) -> Pack:
    """`WIDTH` numbers along the last axis, from `index` on."""
    raise NotImplementedError


def _store(call: _Call) -> ir.Value:
    call.builder.store(call.repeated(2, _PackType(call.types[0].dtype)), call.address(), align=1)
    return call.context.get_dummy_value()


@_instruction(lambda array, index, pack: _common(_loaded(array, index), pack) and types.none, _store, on_array=True)
def store(array: NDArray[Any], index: Index, pack: Pack | float) -> None:
    raise NotImplementedError


def _fetch(call: _Call) -> ir.Value:
    address = call.builder.bitcast(call.address(), cgutils.voidptr_t)
    shape = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
    to_read, into_all_caches, as_data = _INT32(0), _INT32(3), _INT32(1)
    function = cgutils.get_or_insert_function(call.builder.module, shape, "llvm.prefetch.p0")
    call.builder.call(function, [address, to_read, into_all_caches, as_data])
    return call.context.get_dummy_value()


@_instruction(lambda array, index: _loaded(array, index) and types.none, _fetch, on_array=True)
def fetch(array: NDArray[Any], index: Index) -> None:
    """Start to bring a pack into the cache. The index may lie beyond the array."""
    raise NotImplementedError


@inlined
def add_to(array: NDArray[Any], index: Index, pack: Pack) -> None:
    store(array, index, load(array, index) + pack)


@_instruction(_common, lambda call: call.packs()[1])
def like(pack: Pack, number: float) -> Pack:
    """`number` in every lane, with the precision of `pack`."""
    raise NotImplementedError


@_instruction(_common, lambda call: call.chosen(">"))
def maximum(left: Pack | float, right: Pack | float) -> Pack:
    raise NotImplementedError


@_instruction(_common, lambda call: call.chosen("<"))
def minimum(left: Pack | float, right: Pack | float) -> Pack:
    raise NotImplementedError


def _first_at_least(call: _Call) -> ir.Value:
    lanes = call.builder.bitcast(call.builder.fcmp_ordered(">=", *call.packs()), ir.IntType(WIDTH))
    return call.builder.zext(call.builder.cttz(lanes, cgutils.false_bit), ir.IntType(64))


@_instruction(lambda left, right: _common(left, right) and types.int64, _first_at_least)
def first_at_least(left: Pack, right: Pack) -> int:
    """The first lane in which `left` is at least `right`; or `WIDTH`, if there is none."""
    raise NotImplementedError


@_instruction(lambda pack: pack, lambda call: call.intrinsic("sqrt"))
def root(pack: Pack) -> Pack:
    raise NotImplementedError


@_instruction(lambda pack: pack.dtype, _Call.total)
def total(pack: Pack) -> float:
    raise NotImplementedError


@_instruction(lambda pack: _PackType(types.float32), _Call.converted)
def single(pack: Pack) -> Pack:
    raise NotImplementedError


@_instruction(lambda pack: _PackType(types.float64), _Call.converted)
def double(pack: Pack) -> Pack:
    raise NotImplementedError
