"""One loop along y as machine code, by way of the LLVM that numba brings.

No source text is made, so nothing that a user wrote is ever parsed as code. The loop is written
in vectors to begin with and needs no optimiser, so it compiles in some hundredths of a second.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir

from .lazy import fold

_REAL, _WHOLE, _WORD = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
# loop(address of each view's row, their offsets for each member of the batch, numbers, y, batch)
SIGNATURE = ir.FunctionType(ir.VoidType(), [_WHOLE] * 5)
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
}
_LOGIC = {"bitwise_and": "and_", "bitwise_or": "or_"}
_IN_LLVM = {"sqrt": "sqrt", "absolute": "fabs", "floor": "floor", "ceil": "ceil"}
_BIAS, _MANTISSA = 1023, 52  # of a double's exponent; its bits
_LOCK = threading.Lock()


class Code(NamedTuple):
    """What a loop does, whatever the arrays and numbers that it does it to.

    An instruction is an operation and the indices of the instructions that are its operands. But
    "view" (along y), "level" (the same for all y) and "number" have the index of an argument.
    """

    instructions: tuple[tuple[str, tuple[int, ...]], ...]
    stores: tuple[tuple[int, int], ...]  # the view to write, and the instruction of its value
    views: int
    lanes: int  # no more than the length of the loop


def address_of(code: Code) -> int:
    """Of the compiled function, which lasts as long as the process."""
    with _LOCK:
        return _compiled(code)


@cache
def _compiled(code: Code) -> int:
    name, module = f"loop_{_compiled.cache_info().currsize}", ir.Module()
    _Writer(ir.Function(module, SIGNATURE, name), code).write()
    engine, context = _engine()
    engine.add_module(llvm.parse_assembly(str(module), context))
    engine.finalize_object()
    return int(engine.get_function_address(name))


@cache
def _engine() -> tuple[Any, Any]:
    """For this processor. It shares no context with numba, which may be compiling meanwhile."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list those of every processor
        features = ""
    target, context = llvm.Target.from_triple(llvm.get_process_triple()), llvm.create_context()
    machine = target.create_target_machine(llvm.get_host_cpu_name(), features, opt=2, jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly("", context), machine), context


class _Writer:
    def __init__(self, function: Any, code: Code) -> None:
        self.code, self.function = code, function
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.reals, self.wholes = (ir.VectorType(kind, code.lanes) for kind in (_REAL, _WHOLE))
        self.steps = [[operation, parts] for operation, parts in code.instructions]  # each its own
        self.values: dict[int, Any] = {}

    def write(self) -> None:
        """The last vector of a row overlaps the one before, and stores only the lanes left."""
        b, code = self.builder, self.code
        starts, offsets, numbers, length, batch = self.function.args
        self._spread_all("number", lambda n: self._entry(numbers, _WHOLE(n), _REAL))
        last = b.sub(length, _WHOLE(code.lanes))
        with self._counting(batch, 1) as member:
            first = b.mul(member, _WHOLE(code.views))
            self.rows = [
                b.add(self._entry(starts, _WHOLE(n)), self._entry(offsets, b.add(first, _WHOLE(n))))
                for n in range(code.views)
            ]
            self._spread_all("level", lambda n: self._entry(self.rows[n], _WHOLE(0), _REAL))
            with self._counting(length, code.lanes) as done:
                self.place = b.select(b.icmp_signed("<", done, last), done, last)
                lanes = ir.Constant(self.wholes, list(range(code.lanes)))
                is_new = b.icmp_signed(">=", lanes, self._spread(b.sub(done, self.place)))
                found = [self._real(self._value(step)) for _, step in code.stores]
                for (view, _), value in zip(code.stores, found, strict=True):
                    old = b.load(address := self._vector_at(view), align=8)
                    b.store(b.select(is_new, value, old), address, align=8)
        b.ret_void()

    def _value(self, index: int) -> Any:
        def operands_of(step: Any) -> list[Any]:
            operation, parts = step
            needed = () if operation == "view" else parts[::2] if operation == "rarely" else parts
            return [self.steps[part] for part in needed]

        return fold(self.steps[index], self.values, self._operate, operands_of)

    def _operate(self, step: Any, operands: list[Any]) -> Any:
        b, (operation, parts) = self.builder, step
        if operation == "view":
            return b.load(self._vector_at(parts[0]), align=8)
        if operation == "rarely":
            return self._rarely(self._truth(operands[0]), parts[1], self._real(operands[1]))
        if operation == "where":
            return b.select(self._truth(operands[0]), *map(self._real, operands[1:]))
        if operation in _LOGIC:
            return getattr(b, _LOGIC[operation])(*map(self._truth, operands))
        x = [self._real(operand) for operand in operands]
        if operation in _ARITHMETIC:
            return getattr(b, _ARITHMETIC[operation])(*x, flags=["contract"])
        if operation in _COMPARISONS:
            return b.fcmp_ordered(_COMPARISONS[operation], *x)
        if operation == "not_equal":
            return b.fcmp_unordered("!=", *x)
        if operation == "negative":
            return b.fneg(*x)
        if operation == "two_to":  # adding 2⁵² leaves a whole number in the lowest bits
            bits = b.bitcast(b.fadd(*x, self.reals(2.0**_MANTISSA + _BIAS)), self.wholes)
            return b.bitcast(b.shl(bits, self.wholes(_MANTISSA)), self.reals)
        if operation == "exponent":  # ⌊log₂ x⌋
            bits = b.lshr(b.bitcast(*x, self.wholes), self.wholes(_MANTISSA))
            return b.sitofp(b.sub(bits, self.wholes(_BIAS)), self.reals)
        if operation == "load":  # an address is a whole number below 2⁵³
            addresses, result = b.fptosi(*x, self.wholes), x[0]
            for lane in map(_WORD, range(self.code.lanes)):
                found = self._entry(b.extract_element(addresses, lane), _WHOLE(0), _REAL)
                result = b.insert_element(result, found, lane)
            return result
        if operation in _IN_LLVM:
            return self._call(f"llvm.{_IN_LLVM[operation]}.v{self.code.lanes}f64", x)
        result, name = x[0], operation.replace("arc", "a").replace("power", "pow")
        for lane in map(_WORD, range(self.code.lanes)):  # from the C library, lane by lane
            found = self._call(name, [b.extract_element(each, lane) for each in x])
            result = b.insert_element(result, found, lane)
        return result

    def _rarely(self, condition: Any, rare: int, usual: Any) -> Any:
        b, known, before = self.builder, dict(self.values), self.builder.block
        bits = b.bitcast(condition, ir.IntType(self.code.lanes))
        with b.if_then(b.icmp_unsigned("!=", bits, bits.type(0))):
            mixed, inside = b.select(condition, self._real(self._value(rare)), usual), b.block
        self.values.clear()  # what was worked out in the branch is not known after it
        self.values.update(known)
        result = b.phi(self.reals)
        result.add_incoming(usual, before)
        result.add_incoming(mixed, inside)
        return result

    @contextmanager
    def _counting(self, stop: Any, stride: int) -> Iterator[Any]:
        """A loop from 0, which runs at least once."""
        b, before = self.builder, self.builder.block
        body, after = (self.function.append_basic_block() for _ in range(2))
        b.branch(body)
        b.position_at_end(body)
        (count := b.phi(_WHOLE)).add_incoming(_WHOLE(0), before)
        yield count
        count.add_incoming(following := b.add(count, _WHOLE(stride)), b.block)
        b.cbranch(b.icmp_signed("<", following, stop), body, after)
        b.position_at_end(after)

    def _spread_all(self, operation: str, load: Any) -> None:
        for step in self.steps:
            if step[0] == operation:
                self.values[id(step)] = self._spread(load(step[1][0]))

    def _spread(self, value: Any) -> Any:
        blank = ir.Constant(ir.VectorType(value.type, self.code.lanes), ir.Undefined)
        first = self.builder.insert_element(blank, value, _WORD(0))
        zeros = ir.Constant(ir.VectorType(_WORD, self.code.lanes), None)
        return self.builder.shuffle_vector(first, blank, zeros)

    def _entry(self, address: Any, index: Any, kind: Any = _WHOLE) -> Any:
        b = self.builder
        return b.load(b.gep(b.inttoptr(address, kind.as_pointer()), [index]))

    def _vector_at(self, view: int) -> Any:
        b = self.builder
        first = b.gep(b.inttoptr(self.rows[view], _REAL.as_pointer()), [self.place])
        return b.bitcast(first, self.reals.as_pointer())

    def _call(self, name: str, arguments: list[Any]) -> Any:
        module, kind = self.function.module, arguments[0].type
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(kind, [kind] * len(arguments)), name)
        return self.builder.call(module.globals[name], arguments)

    def _real(self, value: Any) -> Any:
        return value if value.type == self.reals else self.builder.uitofp(value, self.reals)

    def _truth(self, value: Any) -> Any:
        is_real = value.type == self.reals
        return self.builder.fcmp_unordered("!=", value, self.reals(0.0)) if is_real else value
