"""Write LLVM's text form with Python's operators.

Text is written directly because building it through `llvmlite.ir` takes longer than compiling it. Only numbers and
our own names ever reach it: nothing that a workbook spells.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from recsim.compiler.native.target import Target


class IRType(NamedTuple):
    element: str  # "double", "i64", "i1", "ptr", …
    width: int = 0  # 0 for a scalar

    def __str__(self) -> str:
        return f"<{self.width} x {self.element}>" if self.width else self.element

    def of(self, element: str) -> IRType:
        return IRType(element, self.width)

    @property
    def suffix(self) -> str:
        """As intrinsics are named after it."""
        return (f"v{self.width}" if self.width else "") + {"double": "f64", "ptr": "p0"}.get(self.element, self.element)


DOUBLE, INT, BIT, POINTER = IRType("double"), IRType("i64"), IRType("i1"), IRType("ptr")


def bits_of(number: float) -> int:
    return struct.unpack("<q", struct.pack("<d", number))[0]


def _literal(element: str, value: Any) -> str:
    if element == "double":
        return f"0x{bits_of(value) & (2**64 - 1):016X}"
    return ("true" if value else "false") if element == "i1" else str(int(value))


def _arithmetic(real: str, whole: str, swap: bool = False) -> Callable[[Value, Any], Value]:
    def operate(a: Value, b: Any) -> Value:
        names = (a.name, a.like(b).name)[:: -1 if swap else 1]
        return a.code.emit(a.kind, f"{real if a.kind.element == 'double' else whole} {a.kind} {names[0]}, {names[1]}")

    return operate


def _comparison(real: str, whole: str) -> Callable[[Value, Any], Value]:
    def compare(a: Value, b: Any) -> Value:
        test = f"fcmp {real}" if a.kind.element == "double" else f"icmp {whole}"
        return a.code.emit(a.kind.of("i1"), f"{test} {a}, {a.like(b).name}")

    return compare


class Value:
    """A scalar or a vector. A Python number beside it is taken for a constant of its kind."""

    __slots__ = ("code", "kind", "name")

    def __init__(self, code: IRFunction, kind: IRType, name: str) -> None:
        self.code, self.kind, self.name = code, kind, name

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def like(self, other: Any) -> Value:
        return other if isinstance(other, Value) else self.code.constant(self.kind, other)

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", "sdiv"), _arithmetic("fdiv", "sdiv", swap=True)
    __and__, __or__, __xor__ = _arithmetic("", "and"), _arithmetic("", "or"), _arithmetic("", "xor")
    __lshift__, __rlshift__ = _arithmetic("", "shl"), _arithmetic("", "shl", swap=True)
    __rshift__ = _arithmetic("", "lshr")
    __lt__, __le__ = _comparison("olt", "slt"), _comparison("ole", "sle")
    __gt__, __ge__ = _comparison("ogt", "sgt"), _comparison("oge", "sge")
    eq, ne, below = _comparison("oeq", "eq"), _comparison("one", "ne"), _comparison("", "ult")

    def __invert__(self) -> Value:
        return self ^ -1

    def __neg__(self) -> Value:
        return self.code.emit(self.kind, f"fneg {self}")

    def __abs__(self) -> Value:
        return self.code.intrinsic("fabs", self)

    def convert(self, how: str, kind: IRType) -> Value:
        return self if kind == self.kind else self.code.emit(kind, f"{how} {self} to {kind}")

    @property
    def bits(self) -> Value:
        return self.convert("bitcast", self.kind.of("i64"))

    @property
    def number(self) -> Value:
        """The number with these bits."""
        return self.convert("bitcast", self.kind.of("double"))

    @property
    def packed(self) -> Value:
        """A mask as an integer with a bit for each lane."""
        return self.convert("bitcast", IRType(f"i{self.kind.width}")).convert("zext", INT)

    def any(self) -> Value:
        return self.code.intrinsic("vector.reduce.or", self, result=BIT) if self.kind.width else self

    def choose(self, a: Any, b: Any) -> Value:
        kind = next((x.kind for x in (a, b) if isinstance(x, Value)), self.kind.of("double"))
        a, b = (x if isinstance(x, Value) else self.code.constant(kind, x) for x in (a, b))
        return self.code.emit(kind, f"select {self}, {a}, {b}")

    def at_most(self, limit: Any) -> Value:
        """The limit, if this is NaN."""
        return (self < limit).choose(self, limit)

    def at_least(self, limit: Any) -> Value:
        return (self > limit).choose(self, limit)

    def spread(self, width: int) -> Value:
        """A scalar in every lane; with a width of 0, the scalar itself."""
        if not width:
            return self
        one = self.code.emit(IRType(self.kind.element, 1), f"insertelement <1 x {self.kind}> poison, {self}, i32 0")
        return one.shuffle([0] * width)

    def shuffle(self, lanes: Sequence[int], other: Value | None = None) -> Value:
        order = f"<{len(lanes)} x i32> <{', '.join(f'i32 {lane}' for lane in lanes)}>"
        return self.code.emit(IRType(self.kind.element, len(lanes)), f"shufflevector {self}, {other or self}, {order}")

    def parts(self, width: int) -> list[Value]:
        return [self.shuffle(range(start, start + width)) for start in range(0, self.kind.width, width)]

    def lane(self, index: Any) -> Value:
        if not self.kind.width:
            return self
        return self.code.emit(IRType(self.kind.element), f"extractelement {self}, {self.code.integer(index)}")

    def offset(self, index: Any) -> Value:
        """A pointer moved by so many numbers; a vector of indexes gives a vector of pointers."""
        index = self.code.integer(index)
        return self.code.emit(index.kind.of("ptr"), f"getelementptr i64, {self}, {index}")

    def load(self, kind: IRType, volatile: bool = False) -> Value:
        return self.code.emit(kind, f"load {'volatile ' * volatile}{kind}, {self}, align {_alignment(kind)}")

    def fixed(self, kind: IRType) -> Value:
        """A load of what stays the same for as long as the function runs."""
        return self.code.emit(kind, f"load {kind}, {self}, align {_alignment(kind)}, !invariant.load !{{}}")

    def prefetch(self) -> None:
        self.code.module.declarations["prefetch"] = "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"
        self.code.lines.append(f"call void @llvm.prefetch.p0({self}, i32 0, i32 3, i32 1)")

    def store(self, value: Value) -> None:
        self.code.lines.append(f"store {value}, {self}, align {_alignment(value.kind)}")


def _alignment(kind: IRType) -> int:
    return 8 if kind.element in ("double", "i64", "ptr") else 1


class Variable:
    """A value that loops change. LLVM turns it back into a register."""

    def __init__(self, initial: Value) -> None:
        self.kind = initial.kind
        self.slot = initial.code.allocate(str(initial.kind))
        self.set(initial)

    def get(self) -> Value:
        return self.slot.load(self.kind)

    def set(self, value: Any) -> None:
        self.slot.store(value if isinstance(value, Value) else self.slot.code.constant(self.kind, value))


class IRFunction:
    def __init__(self, module: Module, name: str, parameters: Sequence[IRType], attributes: str) -> None:
        self.module, self.name, self.attributes = module, name, attributes
        self.target = module.target
        self.parameters = [Value(self, kind, f"%a{i}") for i, kind in enumerate(parameters)]
        self.result: IRType | None = None
        self.allocations: list[str] = []
        self.lines: list[str] = []
        self.names = 0

    def fresh(self, prefix: str) -> str:
        self.names += 1
        return f"{prefix}{self.names}"

    def emit(self, kind: IRType, instruction: str) -> Value:
        name = self.fresh("%v")
        self.lines.append(f"{name} = {instruction}")
        return Value(self, kind, name)

    def constant(self, kind: IRType, value: Any) -> Value:
        literal = _literal(kind.element, value)
        return Value(self, kind, f"splat ({kind.element} {literal})" if kind.width else literal)

    def vector(self, element: str, values: Sequence[Any]) -> Value:
        items = ", ".join(f"{element} {_literal(element, value)}" for value in values)
        return Value(self, IRType(element, len(values)), f"<{items}>")

    def joined(self, parts: Sequence[Value]) -> Value:
        """The opposite of `Value.parts`."""
        while len(parts) > 1:
            parts = [a.shuffle(range(2 * a.kind.width), b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    def integer(self, value: Any) -> Value:
        return value if isinstance(value, Value) else self.constant(INT, value)

    def table(self, numbers: Sequence[float]) -> Value:
        return Value(self, POINTER, self.module.table("double", numbers))

    def integers(self, numbers: Sequence[int]) -> Value:
        return Value(self, POINTER, self.module.table("i64", numbers))

    def allocate(self, kind: str) -> Value:
        name = self.fresh("%s")
        self.allocations.append(f"{name} = alloca {kind}, align 8")
        return Value(self, POINTER, name)

    def call(self, callee: IRFunction, *args: Value) -> Any:
        call = f"call fastcc {callee.result or 'void'} @{callee.name}({', '.join(map(str, args))})"
        return self.emit(callee.result, call) if callee.result else self.lines.append(call)

    def external(self, name: str, result: IRType, *args: Value) -> Value:
        self.module.declarations[name] = f"declare {result} @{name}({', '.join(str(arg.kind) for arg in args)})"
        return self.emit(result, f"call {result} @{name}({', '.join(map(str, args))})")

    def intrinsic(self, name: str, *args: Value, result: IRType | None = None) -> Value:
        return self.external(f"llvm.{name}.{args[0].kind.suffix}", result or args[0].kind, *args)

    def _branch(self, condition: Value, yes: str, no: str, rarely: bool = False) -> None:
        self.lines += [f"br {condition}, label %{yes}, label %{no}{', !prof !0' * rarely}", f"{yes}:"]

    @contextmanager
    def when(self, condition: Value, rarely: bool = False) -> Iterator[None]:
        body, after = self.fresh("then"), self.fresh("after")
        self._branch(condition, body, after, rarely)
        yield
        self.lines += [f"br label %{after}", f"{after}:"]

    def return_if(self, condition: Value, result: Value) -> None:
        """For what seldom happens."""
        leaving, after = self.fresh("leave"), self.fresh("after")
        self._branch(condition, leaving, after, rarely=True)
        self.lines += [f"ret {result}", f"{after}:"]

    def either(self, condition: Value, yes: Callable[[], Any], no: Callable[[], Any]) -> None:
        first, second, after = self.fresh("yes"), self.fresh("no"), self.fresh("after")
        self._branch(condition, first, second)
        yes()
        self.lines += [f"br label %{after}", f"{second}:"]
        no()
        self.lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def loop(self, condition: Callable[[], Value]) -> Iterator[None]:
        top, body, after = self.fresh("top"), self.fresh("body"), self.fresh("after")
        self.lines += [f"br label %{top}", f"{top}:"]
        self._branch(condition(), body, after)
        yield
        self.lines += [f"br label %{top}", f"{after}:"]

    @contextmanager
    def repeat(self, condition: Callable[[], Value]) -> Iterator[None]:
        """A loop that runs once before its condition is first tested."""
        top, after = self.fresh("top"), self.fresh("after")
        self.lines += [f"br label %{top}", f"{top}:"]
        yield
        self.lines += [f"br {condition()}, label %{top}, label %{after}", f"{after}:"]

    @contextmanager
    def count(self, stop: Any, step: int = 1) -> Iterator[Value]:
        counter = Variable(self.integer(0))
        with self.loop(lambda: counter.get() < stop):
            yield (index := counter.get())
            counter.set(index + step)

    def finish(self, result: Value | None = None) -> IRFunction:
        self.result = result.kind if result else None
        self.lines.append(f"ret {result or 'void'}")
        return self

    def __str__(self) -> str:
        linkage = "" if self.name == ENTRY else "internal fastcc "
        parameters = ", ".join(map(str, self.parameters))
        head = f"define {linkage}{self.result or 'void'} @{self.name}({parameters}) {self.attributes} #0 {{"
        return "\n".join([head, *self.allocations, *self.lines, "}"])


ENTRY = "run"


class Module:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.functions: dict[str, IRFunction] = {}
        self.declarations: dict[str, str] = {}
        self.tables: dict[str, str] = {}  # names by contents

    def function(self, name: str, parameters: Sequence[IRType], attributes: str = "noinline") -> IRFunction:
        function = self.functions[name] = IRFunction(self, name, parameters, attributes)
        return function

    def routine(
        self, body: Callable[..., Value], args: Sequence[Value], options: tuple[Any, ...], attributes: str
    ) -> Value:
        """Call `body(*args, *options)`, which is written once for each kind of argument and each set of options."""
        variant = "_".join([*(arg.kind.suffix for arg in args), *(_literal("double", x) for x in options)])
        name = f"{body.__name__}_{attributes.split()[0]}_{variant}"
        if name not in self.functions:
            function = self.function(name, [arg.kind for arg in args], attributes)
            function.finish(body(*function.parameters, *options))
        return args[0].code.call(self.functions[name], *args)

    def table(self, element: str, numbers: Sequence[float]) -> str:
        contents = f"[{len(numbers)} x {element}] [{', '.join(f'{element} {_literal(element, x)}' for x in numbers)}]"
        return self.tables.setdefault(contents, f"@table{len(self.tables)}")

    def __str__(self) -> str:
        tuning = f'"tune-cpu"="{self.target.tuning}"' if self.target.tuning else ""
        return "\n".join(
            [
                *(f"{name} = private constant {contents}, align 64" for contents, name in self.tables.items()),
                *self.declarations.values(),
                *map(str, self.functions.values()),
                f'attributes #0 = {{ nounwind {tuning} "prefer-vector-width"="512" "min-legal-vector-width"="512" }}',
                '!0 = !{!"branch_weights", i32 1, i32 100000}',
            ]
        )
