"""Evaluate the expressions of one cell's formula."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

from recsim.formula.evaluation import calls
from recsim.formula.evaluation.registry import Function, all_functions
from recsim.formula.evaluation.site import Site, suggestion
from recsim.formula.parsing import syntax
from recsim.formula.values import references
from recsim.formula.values.arrays import Array, Lambda, Ref, Value
from recsim.formula.values.items import Failure
from recsim.workbook.book import DefinedName
from recsim.workbook.values import NAME, VALUE, ErrorValue

OMITTED: Any = ...  # in scope, a LAMBDA's parameter that was left out


class Context(Site):
    __slots__ = ()

    def evaluate(self, expr: syntax.Expr) -> Value:
        try:
            return _EVALUATE[type(expr)](self, expr)
        except Failure as failure:
            return failure.error

    def function(self, name: str, *values: Value) -> Value:
        return calls.call_with(self, all_functions()[name], values)

    def invoke(self, function: Lambda, args: Sequence[Value]) -> Value:
        names = function.parameters
        if len(args) > len(names) or any(not name.optional for name in names[len(args) :]):
            return VALUE.because(f"the LAMBDA takes {len(names)} arguments, not {len(args)}")
        values = [*args, *[OMITTED] * (len(names) - len(args))]
        home: Context = function.context
        scope = {**home.scope, **{name.name.casefold(): value for name, value in zip(names, values, strict=True)}}
        inner = type(self)(home.evaluator, home.cell, home.shift, True, scope, home.tally)
        return self._nested(inner, function.body, (function, *values))

    def _nested(self, inner: Context, expr: syntax.Expr, given: Sequence[Any]) -> Value:
        return self.tally.nested(lambda: inner.evaluate(expr), given, self.cell, self.evaluator.symbolic)

    # One method for each kind of expression.

    def _reference(self, expr: syntax.Reference) -> Value:
        return references.locate(self.evaluator.book, expr, self.cell.sheet, self.shift)

    def _lookup(self, name: str, sheet: str | None = None) -> Any:
        """What a name stands for; NAME itself if nothing."""
        folded = name.casefold()
        if sheet is None and folded in self.scope:
            return self.scope[folded]
        defined = self.book.find_name(name, references.sheet_name(self.book, sheet) if sheet else self.cell.sheet)
        if defined:
            return self._defined(defined)
        if folded in self.book.tables:
            return references.locate_in_table(self.book, syntax.TableReference(name, (), ()), self.cell)
        return NAME

    def _defined(self, name: DefinedName) -> Value:
        tree = self.evaluator.parse(name.formula, self.cell, f"the name {name.name}")
        if type(tree) is syntax.Reference and not any(tree.relative):  # as most are; it is the same from anywhere
            return self.evaluate(tree)
        shift = self.cell.row - 1, self.cell.column - 1
        return self._nested(type(self)(self.evaluator, self.cell, shift, True, {}, self.tally), tree, (name,))

    def _name(self, expr: syntax.Name) -> Value:
        value = self._lookup(expr.name, expr.sheet)
        if value is not NAME:
            return None if value is OMITTED else value
        if expr.name.upper() in all_functions():  # as in BYROW(range, SUM)
            names = [syntax.Name("_a"), syntax.Name("_b", optional=True)]
            return Lambda(names, _Forward(expr.name.upper()), self, expr.name)
        return self.undefined(expr.name)

    def _forward(self, expr: _Forward) -> Value:
        return self.function(expr.name, *(self.scope[n] for n in ("_a", "_b") if self.scope[n] is not OMITTED))

    def _call(self, expr: syntax.Call) -> Value:
        function = all_functions().get(expr.name.upper())
        if function and not isinstance(self.scope.get(expr.name.casefold()), Lambda):
            return calls.call(self, function, expr.args, expr.position)
        value = self._lookup(expr.name)
        if value is NAME:
            self.unsupported(_unknown_function(expr.name))
        return self._call_value(value, expr.args)

    def _call_value(self, value: Value, args: list[syntax.Expr]) -> Value:
        if not isinstance(value, Lambda):
            return value if isinstance(value, ErrorValue) else VALUE.because("only a LAMBDA can be called")
        whole = self.for_arrays()
        return self.invoke(value, [OMITTED if type(arg) is syntax.Omitted else whole.evaluate(arg) for arg in args])

    def _unary(self, expr: syntax.Unary) -> Value:
        value = self.evaluate(expr.operand)
        return value if expr.operator == "+" else self.function(expr.operator + "()", value)

    def _chain(self, expr: syntax.Chain) -> Value:
        value = self.loose(self.evaluate(expr.first))
        for i, (_, right) in enumerate(expr.rest):
            function = operator_at(expr, i)
            args = [value, self.loose(self.evaluate(right))]
            value = self.loose(calls.apply(self, function, function.fixed, args))
        return value

    def _combine(self, expr: syntax.Combine) -> Value:
        values = list(map(self.evaluate, expr.operands))
        if expr.operator == ":" and self.evaluator.symbolic and any(type(value) is not Ref for value in values):
            return reduce(partial(self.function, ":"), values)
        refs = list(map(calls.as_reference, values))
        return reduce(lambda a, b: references.combine(expr.operator, a, b), refs)


@dataclass(slots=True)
class _Forward(syntax.Expr):
    """The body of a function that is passed by its name."""

    name: str


def operator_at(chain: syntax.Chain, i: int) -> Function:
    sign = chain.rest[i][0]
    return all_functions()[
        f"LAST{sign}" if chain.last_operation and i == len(chain.rest) - 1 and sign in "+-" else sign
    ]


@lru_cache(maxsize=256)
def _unknown_function(name: str) -> str:
    if name.lower().startswith("risk"):  # the nearest name would be another law
        return (
            f"unknown function {name}: it is not among the @RISK functions that recsim has; write it with one of those"
        )
    return f"unknown function {name}{suggestion(name, tuple(function.name for function in all_functions().values()))}"


_EVALUATE: dict[type, Callable[[Context, Any], Value]] = {
    syntax.Constant: lambda _, expr: expr.value,
    syntax.Omitted: lambda _, expr: None,
    syntax.ArrayConstant: lambda _, expr: Array(expr.rows),
    syntax.Reference: Context._reference,
    syntax.TableReference: lambda context, expr: references.locate_in_table(context.book, expr, context.cell),
    syntax.External: lambda context, expr: context.unsupported(f"{expr.text} is in another file; paste its value here"),
    syntax.Name: Context._name,
    syntax.Call: Context._call,
    syntax.Apply: lambda context, expr: context._call_value(context.evaluate(expr.function), expr.args),
    syntax.Unary: Context._unary,
    syntax.Chain: Context._chain,
    syntax.Combine: Context._combine,
    _Forward: Context._forward,
}
