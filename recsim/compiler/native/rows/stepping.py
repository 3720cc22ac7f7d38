"""The code of one step over tables. A mission that fails returns at once, so no register ever holds an error."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import nullcontext
from functools import partial, reduce
from operator import or_

import numpy as np

from recsim.compiler.native.ir import BIT, DOUBLE, INT, Value, Variable
from recsim.compiler.native.rows import searching, updating
from recsim.compiler.native.rows.scopes import Scope
from recsim.compiler.rows.planning.cases import Split
from recsim.compiler.rows.planning.steps import Step, Write
from recsim.graph.node import Node, Truth
from recsim.graph.walk import disjuncts


def fail_if(scope: Scope, faults: Iterable[Truth]) -> None:
    """They are computed already, or prepared."""
    for fault in faults:
        scope.finish([fault])
        scope.code.return_if(scope.truth(fault), scope.code.constant(BIT, True))


def write_step(scope: Scope, step: Split | Step, done: Variable) -> None:
    if isinstance(step, Split):
        scope.compute(step.tests)
        yes, no = (partial(write_step, scope.branch(), side, done) for side in (step.yes, step.no))
        scope.code.either(reduce(or_, map(scope.truth, step.tests)), yes, no)
        return
    # What nothing else reads is stored as soon as it is computed, since the processor has too few registers for it all.
    (totals, parts), nexts, faults = step.unread(), dict(step.nexts), disjuncts(step.failed)
    rest = step._replace(writes=[write for write in step.writes if write not in parts], failed=False)
    roots = scope.prepare([*faults, *parts.values(), *rest.terms])
    fail_if(scope, faults)
    for node in totals:
        scope.finish([nexts[node]])
        scope.place(node).store(scope.number(nexts.pop(node)))
    for when in dict.fromkeys(parts.values()):
        scope.finish([when])
        with scope.code.when(scope.truth(when)):
            side, own = scope.branch(), [write for write in parts if parts[write] is when]
            side.compute(term for write in own for term in write.terms)
            _write_rows(side, own)
    scope.finish(roots)
    done.set(scope.truth(step.done))
    values = {node: scope.number(then) for node, then in nexts.items()}
    _write_rows(scope, rest.writes)
    for node, value in values.items():
        scope.place(node).store(value)


def _write_rows(scope: Scope, writes: list[Write]) -> None:
    code = scope.code
    waiting = {write: Variable(code.integer(0)) for write in writes if write.deferred}
    for write in writes:
        with code.when(scope.truth(write.applied)):
            searching.each(scope, write.axis, write.wake, partial(_woken, write, waiting.get(write)))
    for write, count in waiting.items():
        with code.count(count.get()) as i:
            row = scope.in_row(write.axis, _waiting(scope, write).offset(i).load(INT))
            _store(write, row, {each.node: row.place(("next", each.node)).load(DOUBLE) for each in write.changing})


def _waiting(scope: Scope, write: Write) -> Value:
    return scope.memory.region(scope.work, ("waiting", write.axis), lambda: np.zeros(write.axis.size, np.int64))


def _woken(write: Write, waiting: Variable | None, row: Scope) -> None:
    row.compute([test := True if write.wake.test is None else write.wake.test])
    with row.code.when(row.truth(test)):
        row.compute([*write.faults, *(register.next for register in write.changing)])
        fail_if(row, write.faults)
        nexts = {each.node: row.number(each.next) for each in write.changing}
        if waiting is None:
            _store(write, row, nexts)
            return
        for node, value in nexts.items():
            row.place(("next", node)).store(value)
        _waiting(row, write).offset(waiting.get()).store(row.row)
        waiting.set(waiting.get() + 1)


def _store(write: Write, row: Scope, nexts: dict[Node, Value]) -> None:
    changes = [row.place(node).load(INT).ne(value.bits) for node, value in nexts.items()]
    for node, value in nexts.items():
        row.place(node).store(value)
    if changes and any(row.axis in update.sources for update in row.writing.plan.updates):
        # A row that passes its test has hardly ever kept all its values.
        with row.code.when(reduce(or_, changes)) if write.wake.test is None else nullcontext():
            updating.mark(row, row.axis)
