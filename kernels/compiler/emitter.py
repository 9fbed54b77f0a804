"""Write a program's loop over paths as an LLVM function, with the signature that `kernels.stepping` calls."""

from llvmlite import ir

from kernels.compiler.expressions import BY_PATH, CONSTANT, STATE, Expression, in_order
from kernels.compiler.program import Outputs, Program
from kernels.compiler.vectors import INT32, INT64, WIDTH, Vectors
from kernels.packs import LANES

NAME = "step"
_RELATIONS = {"less": "<", "less_equal": "<=", "equal": "=="}
_MASK = ir.VectorType(ir.IntType(1), WIDTH)
_WORDS = ir.VectorType(INT32, WIDTH)


def emitted(program: Program, bits: int) -> str:
    """Return the IR of one step on one tile of paths. It has a shorter loop for ordinary steps, if there is one."""
    function = ir.Function(ir.Module(), ir.FunctionType(INT64, [INT64] * 8), NAME)
    function.attributes.add("nounwind")
    builder = ir.IRBuilder(function.append_basic_block())
    vectors, ordinary = Vectors(builder, bits), ir.IntType(1)(1)
    general = _Loop(program, vectors, program.outputs)
    if program.usual_values:
        for value, constant in program.usual_values.items():
            usual = vectors.constant(constant.data).constant[0]
            ordinary = builder.and_(ordinary, builder.fcmp_ordered("==", general.uniform(value), usual))
        with builder.if_then(ordinary, likely=True):
            _Loop(program, vectors, program.usual_outputs).emit()
    general.emit()
    return str(function.module)


class _Loop:
    """Emits one loop over the lanes of a tile, which ends by returning whether any of them met the fault."""

    def __init__(self, program: Program, vectors: Vectors, outputs: Outputs) -> None:
        self._program, self._vectors, self._outputs, self._builder = program, vectors, outputs, vectors.builder
        uniforms, self._stride, market, state, sums, records, self._first_path, self._used = self._builder.function.args
        self._uniforms, self._market, self._state, self._sums, self._records = (
            self._builder.inttoptr(address, vectors.number.as_pointer())
            for address in (uniforms, market, state, sums, records)
        )
        self._uniform_places = {value: place for place, value in enumerate(program.uniforms)}
        self._numbers: dict[Expression, ir.Value] = {}
        self._masks: dict[Expression, ir.Value] = {}

    def uniform(self, value: Expression) -> ir.Value:
        """Load one of the program's uniform values."""
        offset = self._builder.mul(self._stride, INT64(self._uniform_places[value]))
        return self._builder.load(self._builder.gep(self._uniforms, [offset]))

    def emit(self) -> None:
        """Emit the loop, at the builder's position."""
        builder, vectors, outputs = self._builder, self._vectors, self._outputs
        ordered = in_order(outputs.flat(), self._uniform_places.__contains__)
        for value in ordered:
            if value in self._uniform_places:
                self._numbers[value] = vectors.repeated(self.uniform(value))
                if value.is_condition:
                    self._mask(value)
        summed = {place: value for place, value in enumerate(outputs.sums) if not value.equals(0)}
        addresses = [self._address(self._sums, INT64(place * WIDTH)) for place in summed]
        starts = [INT64(0), _MASK(None), *(builder.load(address, align=1) for address in addresses)]
        used = vectors.repeated(builder.trunc(self._used, INT32))

        entry, body = builder.block, builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        lane, faults, *sums = carried = [builder.phi(start.type) for start in starts]
        lanes = builder.add(vectors.repeated(builder.trunc(lane, INT32)), _WORDS(list(range(WIDTH))))
        for value in ordered:
            if value not in self._numbers:
                self._compute(value, lane, lanes)
        self._store(lane)
        active = builder.icmp_signed("<", lanes, used)
        ends = [builder.add(lane, INT64(WIDTH)), builder.or_(faults, builder.and_(active, self._mask(outputs.fault)))]
        for so_far, value in zip(sums, summed.values(), strict=True):
            ends.append(vectors.where(active, vectors.add(so_far, self._number(value)), so_far))
        for phi, start, end in zip(carried, starts, ends, strict=True):
            phi.add_incoming(start, entry)
            phi.add_incoming(end, body)

        builder.cbranch(builder.icmp_signed("<", ends[0], self._used), body, after := builder.append_basic_block())
        builder.position_at_end(after)
        for address, end in zip(addresses, ends[2:], strict=True):
            builder.store(end, address, align=1)
        builder.ret(builder.zext(builder.bitcast(ends[1], ir.IntType(WIDTH)), INT64))

    def _store(self, lane: ir.Value) -> None:
        for field, (name, value) in enumerate(zip(self._program.path_states, self._outputs.states, strict=True)):
            if not (value.op == STATE and value.data == name):
                self._builder.store(self._number(value), self._field(self._state, field, lane), align=1)
        for field, value in enumerate(self._outputs.records):
            self._builder.store(self._number(value), self._field(self._records, field, lane), align=1)

    def _compute(self, value: Expression, lane: ir.Value, lanes: ir.Value) -> None:
        """Emit one operation, whose operands have been emitted."""
        builder, vectors, program, operands = self._builder, self._vectors, self._program, value.operands
        if value.op in _RELATIONS:
            self._masks[value] = vectors.compare(
                self._number(operands[0]), _RELATIONS[value.op], self._number(operands[1])
            )
        elif value.op == "logical_not":
            self._masks[value] = builder.xor(self._mask(operands[0]), _MASK([1] * WIDTH))
        elif value.op.startswith("logical"):
            self._masks[value] = (builder.and_ if value.op == "logical_and" else builder.or_)(
                *map(self._mask, operands)
            )
        elif value.op in (STATE, BY_PATH):
            array, names = (
                (self._state, program.path_states) if value.op == STATE else (self._market, program.path_inputs)
            )
            self._numbers[value] = builder.load(self._field(array, names.index(value.data), lane), align=1)
        elif value.op == "draw":
            paths = builder.add(lanes, vectors.repeated(builder.trunc(self._first_path, INT32)))
            self._numbers[value] = vectors.draw(self._number(operands[0]), self._number(operands[1]), paths)
        else:
            self._numbers[value] = vectors.constant(value.data) if value.op == CONSTANT else self._arithmetic(value)

    def _arithmetic(self, value: Expression) -> ir.Value:
        vectors, operands = self._vectors, value.operands
        match value.op:
            case "where":
                return vectors.where(self._mask(operands[0]), self._number(operands[1]), self._number(operands[2]))
            case "assumed":
                return self._number(operands[0])
            case "minimum" | "maximum":
                left, right = sorted(operands, key=lambda operand: operand.bounds.nan)
                found = vectors.extreme("<" if value.op == "minimum" else ">", self._number(left), self._number(right))
                return vectors.passing_nan(self._number(left), found) if left.bounds.nan else found
            case "lookup":
                found = vectors.lookup(key := self._number(operands[0]), *value.data)
                return vectors.passing_nan(key, found) if value.bounds.nan else found
            case op:
                return getattr(vectors, op)(*map(self._number, operands))

    def _number(self, value: Expression) -> ir.Value:
        if value not in self._numbers:
            self._numbers[value] = self._vectors.where(self._masks[value], 1, 0)
        return self._numbers[value]

    def _mask(self, value: Expression) -> ir.Value:
        if value not in self._masks:
            self._masks[value] = self._vectors.compare(self._numbers[value], "!=", 0)
        return self._masks[value]

    def _field(self, array: ir.Value, field: int, lane: ir.Value) -> ir.Value:
        return self._address(array, self._builder.add(lane, INT64(field * LANES)))

    def _address(self, array: ir.Value, offset: ir.Value) -> ir.Value:
        return self._builder.bitcast(self._builder.gep(array, [offset]), self._vectors.vector.as_pointer())
