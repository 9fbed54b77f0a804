"""Write a program's loop over paths as an LLVM function, with the signature that `kernels.stepping` calls."""

from llvmlite import ir

from kernels.compiler.expressions import BY_PATH, CONSTANT, STATE, Expression
from kernels.compiler.fission import Loops
from kernels.compiler.linear import Term
from kernels.compiler.program import Outputs, Program
from kernels.moments import BATCHES
from kernels.packs import LANES
from kernels.processor import processor
from kernels.vectors import INT32, INT64, Vectors

NAME = "step"
_RELATIONS = {"less": "<", "less_equal": "<=", "equal": "=="}


def emitted(program: Program, bits: int) -> str:
    """Return the IR of one step on one tile of paths. Ordinary steps get shorter loops of their own."""
    function = ir.Function(ir.Module(), ir.FunctionType(INT64, [INT64] * 8), NAME)
    function.attributes.add("nounwind")
    builder = ir.IRBuilder(function.append_basic_block())
    vectors = Vectors(builder, bits)
    general = _Step(program, vectors, program.outputs, masked=True)
    # Only AVX-512 masks lanes for free, so elsewhere whole vectors get loops that mask none.
    masked, lanes = processor().wide, function.args[-1]
    whole = builder.icmp_signed("==", builder.urem(lanes, INT64(1 if masked else vectors.width)), INT64(0))
    with builder.if_then(whole, likely=True):
        if program.usual_values:
            ordinary = ir.IntType(1)(1)
            for value, constant in program.usual_values.items():
                usual = vectors.constant(constant.data).constant[0]
                ordinary = builder.and_(ordinary, builder.fcmp_ordered("==", general.uniform(value), usual))
            with builder.if_then(ordinary, likely=True):
                _Step(program, vectors, program.usual_outputs, masked=masked).emit()
        if not masked and bits == 32 and (program.sums or program.totals):
            _Step(program, vectors, program.outputs, masked=False).emit()
    general.emit()
    return str(function.module)


class _Loop:
    """A loop over lanes that has been opened at the builder's position. It runs at least once."""

    def __init__(self, builder: ir.IRBuilder, first_lane: ir.Value, starts: list[ir.Value]) -> None:
        self._builder, entry, self._body = builder, builder.block, builder.append_basic_block()
        builder.branch(self._body)
        builder.position_at_end(self._body)
        self.lane, *self.carried = phis = [builder.phi(start.type) for start in (first_lane, *starts)]
        for phi, start in zip(phis, (first_lane, *starts), strict=True):
            phi.add_incoming(start, entry)

    def close(self, stride: ir.Value, end: ir.Value, carried: list[ir.Value]) -> None:
        """Go round again with these values while the next lane is before `end`."""
        builder, lane = self._builder, self._builder.add(self.lane, stride)
        for phi, value in zip((self.lane, *self.carried), (lane, *carried), strict=True):
            phi.add_incoming(value, builder.block)
        builder.cbranch(builder.icmp_signed("<", lane, end), self._body, after := builder.append_basic_block())
        builder.position_at_end(after)


class _Step:
    """Emits the loops over the lanes of a tile, and then returns whether any lane met the fault."""

    def __init__(self, program: Program, vectors: Vectors, outputs: Outputs, *, masked: bool) -> None:
        """If `masked`, the last vector may have lanes that are not used."""
        self._program, self._vectors, self._builder, self._masked = program, vectors, vectors.builder, masked
        self._outputs = outputs if vectors.bits == 32 else outputs.path_by_path()
        uniforms, market, state, sums, records, *self._paths, self._used = self._builder.function.args
        self._uniforms, self._market, self._state, self._sums, self._records = (
            self._builder.inttoptr(address, vectors.number.as_pointer())
            for address in (uniforms, market, state, sums, records)
        )
        self._uniform_places = {value: place for place, value in enumerate(program.uniforms)}
        self._loops = Loops.of(self._outputs, self._uniform_places)
        # The array and the field where a later loop finds a value: its state's if it has one, or else scratch space.
        self._handed_over = {
            value: (self._state, program.fields.index(name))
            for name, value in self._outputs.states.items()
            if self._loops.loop_of.get(value) == self._loops.state_stores[name]
        }
        self._numbers: dict[Expression, ir.Value] = {}  # in the present loop
        self._masks: dict[Expression, ir.Value] = {}

    def uniform(self, value: Expression) -> ir.Value:
        """Load one of the program's uniform values."""
        return self._builder.load(self._builder.gep(self._uniforms, [INT64(self._uniform_places[value])]))

    def emit(self) -> None:
        """Emit all the loops, at the builder's position."""
        builder, loops, found = self._builder, self._loops, self._vectors.mask(None)
        needs = [self._needs(loop) for loop in range(len(loops.operations))]
        with builder.goto_entry_block():
            builder.position_at_start(builder.block)
            for value in dict.fromkeys(value for some in needs for value in some if value in loops.loop_of):
                if value not in self._handed_over:
                    self._handed_over[value] = (space := builder.alloca(self._vectors.number, LANES)), 0
                    space.align = 64
        for loop, needed in enumerate(needs):
            found = builder.or_(found, self._emit_loop(loop, needed))
        builder.ret(builder.zext(builder.bitcast(found, ir.IntType(self._vectors.width)), INT64))

    def _is_in(self, loop: int, output: Expression) -> bool:
        """Return whether this loop is the one that uses an output. The first loop takes the leaves."""
        return self._loops.loop_of.get(output, 0) == loop

    def _sums_in(self, loop: int) -> list[tuple[ir.Value, int, list[Term]]]:
        """Return the array, the offset and the loop's own terms of each sum and total that it adds to."""
        whole = [(self._sums, place * BATCHES, terms) for place, terms in enumerate(self._outputs.sums)]
        whole += [(self._state, field * LANES, terms) for field, terms in enumerate(self._outputs.totals.values())]
        return [
            (array, offset, own)
            for array, offset, terms in whole
            if (own := [term for term in terms if self._is_in(loop, term.varying)])
        ]

    def _stores_in(self, loop: int) -> list[tuple[ir.Value, int, Expression]]:
        """Return the array, the field and the value of each state and record that the loop writes."""
        changed = [
            (self._state, self._program.fields.index(name), value)
            for name, value in self._outputs.states.items()
            if self._loops.state_stores[name] == loop and (value.op, value.data) != (STATE, name)
        ]
        records = enumerate(self._outputs.records)
        return changed + [(self._records, field, value) for field, value in records if self._is_in(loop, value)]

    def _needs(self, loop: int) -> list[Expression]:
        """Return what a loop reads and does not compute."""
        used = [operand for value in self._loops.operations[loop] for operand in value.operands]
        used += [value for *_, value in self._stores_in(loop)]
        used += [term.varying for *_, terms in self._sums_in(loop) for term in terms]
        used += [self._outputs.fault] * self._is_in(loop, self._outputs.fault)
        return [value for value in dict.fromkeys(used) if self._loops.loop_of.get(value) != loop]

    def _emit_loop(self, loop: int, needed: list[Expression]) -> ir.Value:
        """Emit one loop, and return the mask of lanes in which it found the fault."""
        builder, vectors, fault, sums = self._builder, self._vectors, self._outputs.fault, self._sums_in(loop)
        self._numbers, self._masks = {}, {}
        for value in needed:
            if value in self._uniform_places:
                self._numbers[value] = vectors.repeated(self.uniform(value))
        summed = list(dict.fromkeys(term.varying for *_, terms in sums for term in terms))
        used = vectors.repeated(builder.trunc(self._used, INT32))
        # A vector may be narrower than a sum. The inner loop then takes the paths of one part of it at a time.
        stride = INT64(BATCHES if sums else vectors.width)
        outer = _Loop(builder, INT64(0), [vectors.mask(None)])
        inner = _Loop(builder, outer.lane, [*outer.carried, *[vectors.constant(0)] * len(summed)])
        lane, (faults, *so_far) = inner.lane, inner.carried
        lanes = builder.add(vectors.repeated(builder.trunc(lane, INT32)), vectors.words(list(range(vectors.width))))
        self._work_out(loop, needed, lane, lanes)
        active = builder.icmp_signed("<", lanes, used) if self._masked else vectors.mask([1] * vectors.width)
        if self._is_in(loop, fault):
            faults = builder.or_(faults, builder.and_(active, self._mask(fault)))
        totals = {
            value: vectors.where(active, vectors.add(total, self._number(value)), total)
            for total, value in zip(so_far, summed, strict=True)
        }
        inner.close(stride, self._used, [faults, *totals.values()])

        for array, offset, terms in sums:
            address = self._address(array, builder.add(outer.lane, INT64(offset)))
            added = builder.load(address, align=1)
            for varying, coefficient in terms:
                factor = coefficient.data if coefficient.op == CONSTANT else vectors.repeated(self.uniform(coefficient))
                added = vectors.add(added, vectors.multiply(totals[varying], factor))
            builder.store(added, address, align=1)
        end = builder.select(builder.icmp_signed("<", stride, self._used), stride, self._used)
        outer.close(INT64(vectors.width), end, [faults])
        return faults

    def _work_out(self, loop: int, needed: list[Expression], lane: ir.Value, lanes: ir.Value) -> None:
        """Emit a loop's loads, arithmetic and stores. Loading late and storing early leaves registers free."""
        builder, operations = self._builder, self._loops.operations[loop]
        handed = [(*place, value) for value, place in self._handed_over.items() if self._is_in(loop, value)]
        stores = [*self._stores_in(loop), *(store for store in handed if store[0] is not self._state)]
        old_states = [value for value in needed if value.op == STATE]
        operands = (value for operation in operations for value in (*operation.operands, operation))
        for value in dict.fromkeys([*operands, *needed]):
            if value in self._handed_over and self._loops.loop_of[value] != loop:
                self._numbers[value] = builder.load(self._field(*self._handed_over[value], lane), align=1)
            elif value not in self._numbers:
                self._compute(value, lane, lanes)
            for array, field, stored in stores:
                if stored is not value:
                    continue
                for old in old_states:  # which must be read before they are overwritten
                    if array is self._state and old.data == self._program.fields[field] and old not in self._numbers:
                        self._compute(old, lane, lanes)
                builder.store(self._number(value), self._field(array, field, lane), align=1)

    def _compute(self, value: Expression, lane: ir.Value, lanes: ir.Value) -> None:
        """Emit one operation, whose operands have been emitted."""
        builder, vectors, program, operands = self._builder, self._vectors, self._program, value.operands
        if value.op in _RELATIONS:
            self._masks[value] = vectors.compare(
                self._number(operands[0]), _RELATIONS[value.op], self._number(operands[1])
            )
        elif value.op == "logical_not":
            self._masks[value] = builder.xor(self._mask(operands[0]), vectors.mask([1] * vectors.width))
        elif value.op.startswith("logical"):
            self._masks[value] = (builder.and_ if value.op == "logical_and" else builder.or_)(
                *map(self._mask, operands)
            )
        elif value.op in (STATE, BY_PATH):
            array, names = (self._state, program.fields) if value.op == STATE else (self._market, program.path_inputs)
            self._numbers[value] = builder.load(self._field(array, names.index(value.data), lane), align=1)
        elif value.op == "draw":
            first, spacing = (vectors.repeated(builder.trunc(number, INT32)) for number in self._paths)
            paths = builder.add(first, builder.mul(lanes, spacing))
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
            case "power" if operands[1].op == CONSTANT and operands[1].data % 1 > 0:  # so no sign to work out
                return vectors.exp(vectors.multiply(vectors.log(self._number(operands[0])), operands[1].data))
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
