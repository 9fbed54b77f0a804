"""LLVM instructions for each operation on a vector of paths, in either precision."""

import itertools
import math

from llvmlite import ir

from kernels.processor import processor

_WIDE_LANES = 32  # of a vector with AVX-512: more than a register, so that there are independent chains to overlap
_NARROW_BITS = 256  # of a vector on other processors, where a wider one would spill from the registers
INT32, INT64 = ir.IntType(32), ir.IntType(64)
_FLAGS = ("contract",)  # a product may fuse with a sum, but nothing is reordered
_LOG_2 = 0.693359375, -2.121944400546905827679e-4  # in two parts, so that a multiple of the first is exact
_FEW_KEYS = 12  # a longer table is searched by halving
GOLDEN_RATIO = 0x9E3779B9  # a path's number times this, plus a key, is scrambled by MurmurHash3's finaliser
SCRAMBLING = ((16, 0x85EBCA6B), (13, 0xC2B2AE35))  # each a shift and a multiplier
DRAW_BITS = 23


class Vectors:
    """Emits arithmetic on vectors of `width` numbers. An operand may be a vector or a Python number."""

    def __init__(self, builder: ir.IRBuilder, bits: int, width: int | None = None) -> None:
        self.builder, self.bits = builder, bits
        self.width = width or (_WIDE_LANES if processor().wide else _NARROW_BITS // bits)
        self.mask, self.words = ir.VectorType(ir.IntType(1), self.width), ir.VectorType(INT32, self.width)
        self.number = ir.FloatType() if bits == 32 else ir.DoubleType()
        self.vector = ir.VectorType(self.number, self.width)
        self._integers = ir.VectorType(ir.IntType(bits), self.width)
        self._mantissa_bits, self._bias = (23, 127) if bits == 32 else (52, 1023)

    def constant(self, value: ir.Value | float) -> ir.Value:
        """Return a number in every lane, and a vector as it is."""
        if isinstance(value, ir.Value):
            return value
        too_large = self.bits == 32 and abs(value) > 3.4e38
        return self.vector([math.copysign(math.inf, value) if too_large else float(value)] * self.width)

    def repeated(self, scalar: ir.Value) -> ir.Value:
        """Return a scalar in every lane."""
        first = self.builder.insert_element(ir.VectorType(scalar.type, self.width)(ir.Undefined), scalar, INT32(0))
        return self.builder.shuffle_vector(first, first, self.words(None))

    def add(self, left: ir.Value | float, right: ir.Value | float) -> ir.Value:
        return self.builder.fadd(self.constant(left), self.constant(right), flags=_FLAGS)

    def subtract(self, left: ir.Value | float, right: ir.Value | float) -> ir.Value:
        return self.builder.fsub(self.constant(left), self.constant(right), flags=_FLAGS)

    def multiply(self, left: ir.Value | float, right: ir.Value | float) -> ir.Value:
        return self.builder.fmul(self.constant(left), self.constant(right), flags=_FLAGS)

    def divide(self, left: ir.Value | float, right: ir.Value | float) -> ir.Value:
        return self.builder.fdiv(self.constant(left), self.constant(right))

    def compare(self, left: ir.Value | float, relation: str, right: ir.Value | float) -> ir.Value:
        """Return a mask, which is false wherever either side is NaN."""
        return self.builder.fcmp_ordered(relation, self.constant(left), self.constant(right))

    def where(self, mask: ir.Value, if_true: ir.Value | float, if_false: ir.Value | float) -> ir.Value:
        return self.builder.select(mask, self.constant(if_true), self.constant(if_false))

    def extreme(self, relation: str, left: ir.Value | float, right: ir.Value) -> ir.Value:
        """Return the greater (">") or the lesser ("<"), in one instruction. Only a NaN on the right is passed on."""
        return self.where(self.compare(left, relation, right), left, right)

    def passing_nan(self, source: ir.Value, result: ir.Value) -> ir.Value:
        """Return `result`, but NaN wherever `source` is."""
        return self.where(self.compare(source, "==", source), result, source)

    def absolute(self, value: ir.Value) -> ir.Value:
        return self._intrinsic("fabs", value)

    def capped(self, ratio: ir.Value) -> ir.Value:
        """Return the lesser of a ratio's size and 1, and 1 for 0 / 0."""
        return self.extreme("<", self.absolute(ratio), self.constant(1))

    def sqrt(self, value: ir.Value) -> ir.Value:
        return self._intrinsic("sqrt", value)

    def floor(self, value: ir.Value) -> ir.Value:
        return self._intrinsic("floor", value)

    def remainder(self, left: ir.Value, right: ir.Value) -> ir.Value:
        """Return Python's `%`, which has the sign of the divisor."""
        rest = self.subtract(left, self.multiply(right, self.floor(self.divide(left, right))))
        rounded_up = self.compare(self.multiply(rest, right), "<", 0)  # the quotient, to a whole number
        return self.where(rounded_up, self.add(rest, right), rest)

    def exp(self, value: ir.Value) -> ir.Value:
        """Return e^x as 2^n × e^r, where r is small enough for Taylor's series."""
        builder, limit = self.builder, (self._bias + self._mantissa_bits + 2) * math.log(2)
        clipped = self.where(self.compare(value, ">", -limit), self.extreme("<", limit, value), -limit)
        whole = self.floor(self.add(self.multiply(clipped, 1 / math.log(2)), 0.5))
        rest = self.subtract(self.subtract(clipped, self.multiply(whole, _LOG_2[0])), self.multiply(whole, _LOG_2[1]))
        result = self._polynomial(rest, [1 / math.factorial(n) for n in range(8 if self.bits == 32 else 14)])
        exponent = builder.fptosi(whole, self.words)  # only AVX-512 converts to longer integers
        half = builder.ashr(exponent, self.words([1] * self.width))
        for part in (half, builder.sub(exponent, half)):  # 2^n itself may overflow where the result does not
            biased = builder.add(builder.sext(part, self._integers), self._integer(self._bias))
            bits = builder.shl(biased, self._integer(self._mantissa_bits))
            result = self.multiply(result, builder.bitcast(bits, self.vector))
        return self.passing_nan(value, result)

    def log(self, value: ir.Value) -> ir.Value:
        """Return log(2^n × m) as n log 2 + 2 artanh((m - 1) / (m + 1)), where m is near 1."""
        builder, shift = self.builder, self._integer(self._mantissa_bits)
        tiny = self.compare(value, "<", 2.0 ** (1 - self._bias))
        bits = builder.bitcast(self.where(tiny, self.multiply(value, 2.0**64), value), self._integers)
        exponent = builder.ashr(builder.sub(bits, builder.bitcast(self.constant(0.5**0.5), self._integers)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), self.vector)
        whole = self.subtract(builder.sitofp(exponent, self.vector), self.where(tiny, 64, 0))
        ratio = self.divide(self.subtract(mantissa, 1), self.add(mantissa, 1))
        terms = [2 / (2 * n + 1) for n in range(5 if self.bits == 32 else 11)]
        series = self.multiply(ratio, self._polynomial(self.multiply(ratio, ratio), terms))
        result = self.add(self.multiply(whole, math.log(2)), series)
        result = self.where(self.compare(value, "==", math.inf), math.inf, result)
        undefined = self.where(self.compare(value, "==", 0), -math.inf, math.nan)
        return self.where(self.compare(value, ">", 0), result, undefined)

    def power(self, base: ir.Value, exponent: ir.Value) -> ir.Value:
        """Return `**`. A negative base needs a whole exponent."""
        size = self.exp(self.multiply(exponent, self.log(self.absolute(base))))
        parity = self.remainder(exponent, self.constant(2))
        sign = self.where(self.compare(parity, "==", 0), 1, self.where(self.compare(parity, "==", 1), -1, math.nan))
        result = self.where(self.compare(base, "<", 0), self.multiply(sign, size), size)
        return self.where(self.builder.or_(self.compare(exponent, "==", 0), self.compare(base, "==", 1)), 1, result)

    def lookup(self, key: ir.Value, keys: tuple[float, ...], values: tuple[float, ...]) -> ir.Value:
        """Return the value of the last key at or below `key`, or the first value."""
        if len(keys) <= _FEW_KEYS:
            found = self.constant(values[0])
            for threshold, value in zip(keys[1:], values[1:], strict=True):
                found = self.where(self.compare(key, ">=", threshold), value, found)
            return found
        halvings = (len(keys) - 1).bit_length()
        padded = self._table([*keys, *[math.nan] * (2**halvings - len(keys))])
        place = self._integer(0)
        for halving in reversed(range(halvings)):
            further = self.builder.add(place, self._integer(2**halving))
            place = self.builder.select(self.compare(key, ">=", self._gathered(padded, further)), further, place)
        return self._gathered(self._table(list(values)), place)

    def draw(self, high: ir.Value, low: ir.Value, paths: ir.Value) -> ir.Value:
        """Return the same uniform random numbers as the interpreter, for the paths with these numbers."""
        builder, words = self.builder, self.words
        key = builder.or_(
            builder.shl(builder.fptosi(high, words), words([16] * self.width)), builder.fptosi(low, words)
        )
        bits = builder.add(key, builder.mul(paths, words([GOLDEN_RATIO] * self.width)))
        for shift, multiplier in SCRAMBLING:
            mixed = builder.xor(bits, builder.lshr(bits, words([shift] * self.width)))
            bits = builder.mul(mixed, words([multiplier] * self.width))
        whole = builder.sitofp(builder.lshr(bits, words([32 - DRAW_BITS] * self.width)), self.vector)
        return self.multiply(self.add(whole, 0.5), 2.0**-DRAW_BITS)

    def _integer(self, value: int) -> ir.Value:
        return self._integers([value] * self.width)

    def _polynomial(self, variable: ir.Value, coefficients: list[float]) -> ir.Value:
        result = self.constant(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            result = self.add(self.multiply(result, variable), coefficient)
        return result

    def _intrinsic(self, name: str, value: ir.Value) -> ir.Value:
        module, name = self.builder.module, f"llvm.{name}.v{self.width}f{self.bits}"
        function = module.globals.get(name) or ir.Function(module, ir.FunctionType(self.vector, [self.vector]), name)
        return self.builder.call(function, [value])

    def _table(self, numbers: list[float]) -> ir.Value:
        module, array = self.builder.module, ir.ArrayType(self.number, len(numbers))
        name = next(name for number in itertools.count() if (name := f"table{number}") not in module.globals)
        table = ir.GlobalVariable(module, array, name)
        table.linkage, table.global_constant = "private", True
        table.initializer = array([self.constant(number).constant[0] for number in numbers])
        return table

    def _gathered(self, table: ir.Value, places: ir.Value) -> ir.Value:
        builder, found = self.builder, self.vector(ir.Undefined)
        for lane in map(INT32, range(self.width)):
            entry = builder.load(builder.gep(table, [INT32(0), builder.extract_element(places, lane)]))
            found = builder.insert_element(found, entry, lane)
        return found
