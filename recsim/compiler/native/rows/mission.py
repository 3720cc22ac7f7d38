"""The functions of a kernel over tables: the jobs, a plan's values, and one mission."""

from __future__ import annotations

from functools import partial
from itertools import groupby

from recsim.compiler.native.ir import BIT, DOUBLE, ENTRY, INT, POINTER, IRFunction, Module, Value, Variable
from recsim.compiler.native.rows import searching, updating
from recsim.compiler.native.rows.memory import TableMemory
from recsim.compiler.native.rows.scopes import FunctionWriter, Scope
from recsim.compiler.native.rows.stepping import fail_if, write_step
from recsim.compiler.native.target import Target
from recsim.compiler.rows.mission import is_fault
from recsim.compiler.rows.planning.cases import Split
from recsim.compiler.rows.planning.plan import TablePlan
from recsim.compiler.rows.planning.steps import Write
from recsim.compiler.rows.planning.waking import WakeCondition
from recsim.graph.node import Node
from recsim.graph.op import Op

# The work area; the jobs and their count; the plans and their stride; the results and theirs; failures; cancelling.
PARAMETERS = (POINTER, POINTER, INT, POINTER, INT, POINTER, INT, POINTER, POINTER)

_EVERY_ROW = WakeCondition([], True)


class _SearchingWriter(FunctionWriter):
    def reduce(self, scope: Scope, node: Node) -> Value:
        return searching.reduce(scope, node)


def assembly(plan: TablePlan, target: Target, split: Split | None = None) -> tuple[str, TableMemory]:
    module, memory, planned = Module(target), TableMemory(), dict[Node, None]()
    mission = module.function("mission", (POINTER, INT, POINTER, INT, POINTER))
    _write_mission(_SearchingWriter(plan, memory, mission, planned, False), split)
    planning = module.function("plan", (POINTER,))
    _write_plan(_SearchingWriter(plan, memory, planning, planned, True))
    _write_jobs(module.function(ENTRY, PARAMETERS), memory, planning, mission)
    return memory.finished(str(module)), memory


def _write_jobs(code: IRFunction, memory: TableMemory, planning: IRFunction, mission: IRFunction) -> None:
    work, jobs, count, plans, stride, out, height, failed, cancel = code.parameters
    with code.count(count) as i:
        plan, first, size, column = (jobs.offset(i * 4 + k).load(INT) for k in range(4))
        work.offset(memory.genes).store(plans.offset(plan * stride))
        code.call(planning, work)
        done, failure = Variable(code.integer(0)), failed.offset(i)
        failure.store(code.integer(-1))
        with code.loop(lambda: (done.get() < size) & (failure.load(INT) < 0) & cancel.load(INT, True).eq(0)):
            with code.when(
                code.call(mission, work, first + done.get(), out.offset(column + done.get()), height, cancel)
            ):
                failure.store(first + done.get())
            done.set(done.get() + 1)
    code.finish()


def _write_plan(writing: FunctionWriter) -> None:
    scope, nodes, axes = Scope(writing), list(writing.planned), writing.graph.axes
    scope.compute(nodes)

    def store(own: Scope) -> None:
        wanted = [node for node in nodes if axes.get(node) is own.axis]
        own.compute(wanted)
        for node in wanted:
            own.place(node).store(own.number(node))

    store(scope)
    for axis in dict.fromkeys(axes[node] for node in nodes if node in axes):
        searching.each(scope, axis, _EVERY_ROW, store)
    writing.code.finish()


def _write_mission(writing: FunctionWriter, split: Split | None) -> None:
    """It returns whether it failed."""
    code, plan, memory = writing.code, writing.plan, writing.memory
    work, replication, out, stride, cancel = code.parameters
    for node in (node for node in plan.machine.nodes if node.op == Op.REPLICATION):
        Scope(writing).place(node).store(replication.convert("sitofp", DOUBLE))
    serial, steps, sound = work.offset(memory.serial), work.offset(memory.steps), code.constant(BIT, False)
    serial.store(serial.load(INT) + 2**32)
    _start(Scope(writing))
    done = Variable(code.constant(BIT, False))

    def going() -> Value:
        updating.update_all(Scope(writing), [update for update in plan.updates if update.sources])
        return ~done.get()

    with code.loop(going):
        code.return_if(cancel.load(INT, True).ne(0), sound)
        scope = Scope(writing)
        if plan.turning:
            crosses, turning = plan.turning
            scope.compute([crosses])
            with code.when(scope.truth(crosses), rarely=True):
                write_step(scope.branch(), turning, done)
        write_step(scope.branch(), split or plan.step, done)
        steps.store(steps.load(INT) + 1)
    _end(Scope(writing), out, stride)
    code.finish(sound)


def _start(scope: Scope) -> None:
    plan = scope.writing.plan
    scope.compute(plan.machine.start_roots)
    fail_if(scope, [plan.machine.start_failed])
    for register in plan.singles:
        scope.place(register.node).store(scope.number(register.initial))

    def begin(write: Write, row: Scope) -> None:
        row.compute(register.initial for register in write.registers)
        fail_if(row, [register.initial for register in write.registers if is_fault(register)])
        for register in write.registers:
            if not is_fault(register):
                row.place(register.node).store(row.number(register.initial))

    for write in plan.writes:
        searching.each(scope, write.axis, _EVERY_ROW, partial(begin, write))
    updating.mark_all(scope)
    updating.update_all(scope, [update for update in plan.updates if not update.sources])


def _end(scope: Scope, out: Value, stride: Value) -> None:
    machine, place = scope.writing.plan.machine, Variable(out)
    scope.compute(machine.end_roots)
    fail_if(scope, [machine.end_failed])

    def put(term: object, own: Scope) -> None:
        own.compute([term] if own.axis else [])
        place.get().store(own.number(term))
        place.set(place.get().offset(stride))

    for term, same in groupby(machine.results):
        if axis := scope.graph.axes.get(term):  # it stands for as many results as it has rows
            for _ in range(len([*same]) // axis.size):
                searching.each(scope, axis, _EVERY_ROW, partial(put, term))
        else:
            for _ in same:
                put(term, scope)
