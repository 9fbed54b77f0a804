"""How the functions of `kernels.packs` become LLVM instructions."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from kernels.jit import Function
from kernels.processor import processor
from kernels.vectors import Vectors

WIDTH = 16 if processor().wide else 8
_FLAGS = ("contract",)  # a product may fuse with a sum, but nothing is reordered
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class PackType(types.Type):  # type: ignore[misc]
    """This is numba's type for a pack."""

    def __init__(self, dtype: types.Number) -> None:
        self.dtype = dtype
        super().__init__(f"Pack({dtype})")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, pack: PackType) -> None:
        super().__init__(manager, pack, ir.VectorType(manager.lookup(pack.dtype).get_value_type(), WIDTH))


def common(left: Any, right: Any) -> PackType | None:
    """Return the type of two packs that are alike, or of a pack and a number; or None for anything else."""
    packs = {kind for kind in (left, right) if not isinstance(kind, types.Integer | types.Float)}
    return pack if len(packs) == 1 and isinstance(pack := packs.pop(), PackType) else None


def loaded(array: Any, index: Any) -> PackType | None:
    """Return the type of a pack in this array, or None if the index or the layout does not suit."""
    fits = array.layout == "C" and array.ndim == (len(index) if isinstance(index, types.BaseTuple) else 1)
    return PackType(array.dtype) if fits else None


def instruction(
    result: Callable[..., Any], emit: Callable[["Call"], ir.Value], *, on_array: bool = False
) -> Callable[[Function], Function]:
    """Return a decorator that teaches numba a function, whose type is `result` of the arguments' types, or None."""
    others = [types.Any] * (result.__code__.co_argcount - 1)
    forms = [(types.Array, *others)] if on_array else [(PackType, *others), (types.Number, PackType)]

    def define(function: Function) -> Function:
        type_callable(function)(lambda _: result)
        for kinds in forms:
            lower_builtin(function, *kinds)(lambda *arguments: emit(Call(*arguments)))
        return function

    return define


@intrinsic  # type: ignore[untyped-decorator]
def call_address(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the function at an address, which takes a tuple of 64-bit integers and returns one."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        function = builder.inttoptr(values[0], ir.FunctionType(_INT64, [_INT64] * len(arguments)).as_pointer())
        return builder.call(function, cgutils.unpack_tuple(builder, values[1]))

    return types.int64(address, arguments), emit


class Call:
    """A call that is being compiled. Each public method emits one kind of instruction from its arguments."""

    def __init__(self, context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> None:
        self._context, self._builder, self._values = context, builder, values
        self._types, self._result = signature.args, signature.return_type

    def packs(self) -> list[ir.Value]:
        """Return the arguments as vectors, with each number repeated in every lane."""
        pack = next(kind for kind in self._types if isinstance(kind, PackType))
        return [self._repeated(place, pack) for place in range(len(self._values))]

    def arithmetic(self, name: str) -> ir.Value:
        """Emit the LLVM instruction of this name on the arguments."""
        return getattr(self._builder, name)(*self.packs(), flags=_FLAGS)

    def exp(self) -> ir.Value:
        """Emit the exponential of a pack, as a compiled step would."""
        return Vectors(self._builder, self._result.dtype.bitwidth, WIDTH).exp(self._values[0])

    def first_at_least(self) -> ir.Value:
        """Emit the search for the first lane in which the first pack is at least the second."""
        lanes = self._builder.bitcast(self._builder.fcmp_ordered(">=", *self.packs()), ir.IntType(WIDTH))
        return self._builder.zext(self._builder.cttz(lanes, cgutils.false_bit), ir.IntType(64))

    def total(self) -> ir.Value:
        """Emit the sum of a pack's lanes."""
        return self._builder.extract_element(self._halved(self._values[0], 1), _INT32(0))

    def totals(self) -> ir.Value:
        """Emit the sums of four packs' lanes, by adding neighbouring lanes of two packs at a time."""
        builder, (a, b, c, d) = self._builder, self._values

        def pairwise(left: ir.Value, right: ir.Value) -> ir.Value:
            # Within each four lanes, which is what one instruction does.
            fours = [first + side for first in range(0, WIDTH, 4) for side in (0, WIDTH)]
            lanes = ([four + lane + odd for four in fours for lane in (0, 2)] for odd in (0, 1))
            parts = (builder.shuffle_vector(left, right, ir.VectorType(_INT32, WIDTH)(some)) for some in lanes)
            return builder.fadd(*parts, flags=_FLAGS)

        sums = self._halved(pairwise(pairwise(a, b), pairwise(c, d)), 4)
        numbers = [builder.extract_element(sums, _INT32(place)) for place in range(4)]
        return self._context.make_tuple(builder, self._result, numbers)

    def converted(self) -> ir.Value:
        """Emit the conversion of a pack to the result's precision."""
        (pack,), (value,), vector = self._types, self._values, self._vector(self._result)
        if pack == self._result:
            return value
        if isinstance(pack.dtype, types.Integer):
            return (self._builder.sitofp if pack.dtype.signed else self._builder.uitofp)(value, vector)
        wider = self._result.dtype.bitwidth > pack.dtype.bitwidth
        return (self._builder.fpext if wider else self._builder.fptrunc)(value, vector)

    def load(self) -> ir.Value:
        """Emit the load of a pack from an array."""
        return self._builder.load(self._address(), align=1)

    def store(self) -> ir.Value:
        """Emit the store of a pack into an array."""
        self._builder.store(self._repeated(2, PackType(self._types[0].dtype)), self._address(), align=1)
        return self._context.get_dummy_value()

    def prefetch(self) -> ir.Value:
        """Emit a hint that an element will soon be read."""
        pointer = self._builder.bitcast(self._address(), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INT32, _INT32, _INT32])
        hint = cgutils.get_or_insert_function(self._builder.module, kind, "llvm.prefetch.p0")
        reading, second_cache, data = map(_INT32, (0, 2, 1))
        self._builder.call(hint, [pointer, reading, second_cache, data])
        return self._context.get_dummy_value()

    def address(self) -> ir.Value:
        """Emit an element's address as an integer."""
        return self._builder.ptrtoint(self._address(), _INT64)

    def _halved(self, pack: ir.Value, lanes: int) -> ir.Value:
        """Emit the sum of a pack's halves, again and again until so many lanes are left."""
        width, builder = WIDTH, self._builder
        while (width := width // 2) >= lanes:
            halves = (ir.VectorType(_INT32, width)(list(range(first, first + width))) for first in (0, width))
            pack = builder.fadd(*(builder.shuffle_vector(pack, pack, half) for half in halves), flags=_FLAGS)
        return pack

    def _vector(self, pack: PackType) -> ir.VectorType:
        return self._context.get_value_type(pack)

    def _repeated(self, place: int, pack: PackType) -> ir.Value:
        if isinstance(self._types[place], PackType):
            return self._values[place]
        number = self._context.cast(self._builder, self._values[place], self._types[place], pack.dtype)
        first = self._builder.insert_element(self._vector(pack)(ir.Undefined), number, _INT32(0))
        return self._builder.shuffle_vector(first, first, ir.VectorType(_INT32, WIDTH)(None))

    def _address(self) -> ir.Value:
        """Emit the address of a pack, in the array that is the first argument at the index that is the second."""
        kind, context, builder = self._types[0], self._context, self._builder
        array = context.make_array(kind)(context, builder, self._values[0])
        several = isinstance(self._types[1], types.BaseTuple)
        given = cgutils.unpack_tuple(builder, self._values[1]) if several else [self._values[1]]
        kinds = self._types[1] if several else [self._types[1]]
        index = [context.cast(builder, *one, types.intp) for one in zip(given, kinds, strict=True)]
        first = cgutils.get_item_pointer(context, builder, kind, array, index)
        return builder.bitcast(first, self._vector(PackType(kind.dtype)).as_pointer())
