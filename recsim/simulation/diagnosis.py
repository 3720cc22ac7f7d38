"""Say why a mission failed. Compiled code only notes that it did; the evaluator then finds the cell and the cause."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import Any

from recsim._errors import RecsimError
from recsim._text import quote, show
from recsim.compiler.missions.machine import Machine
from recsim.compiler.missions.mission import STEPS
from recsim.compiler.missions.totals import ADDITIVE, LANDING, period_name, total_name
from recsim.compiler.python.kernel import PythonKernel
from recsim.compiler.tracing.evaluators import After, finished
from recsim.compiler.tracing.transition import Register
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.formula.values.items import attempt, to_number, to_truth
from recsim.graph import ops, scalar
from recsim.graph.node import Type
from recsim.graph.op import Op
from recsim.model.spec import ModelSpec, Output, State
from recsim.simulation.replay import Replay
from recsim.workbook.address import Address
from recsim.workbook.values import ErrorValue

_FAILED = " failed"


def probe(machine: Machine) -> Machine:
    """The machine that stops before a step that fails. Its results are the registers, and last whether it did stop."""
    failed = machine.graph.leaf(Op.STATE, _FAILED, Type.TRUTH)
    registers = [
        Register(node, initial, ops.where(machine.failed, node, then)) for node, initial, then in machine.registers
    ]
    registers.append(Register(failed, False, machine.failed))
    return Machine(machine.graph, registers, [r.node for r in registers], ops.or_(machine.done, machine.failed))


def diagnose(replay: Replay, last_registers: Callable[[], list[Any]]) -> RecsimError:
    """`last_registers` runs the mission on the probe."""
    spec, mission = replay.spec, f"replication {replay.replication + 1:,}"
    try:
        start = _FaultReader(replay.at_start(), f"at the start of {mission}")
        for state in spec.states:
            start.read(state.initial, f"the Initial of {quote(state.name)}", _conversion(spec, state))
        *values, in_step = last_registers()
        registers = replay.named(values)
        step = int(registers.get(STEPS, 0)) + 1
        when = f"in step {step:,} of {mission}" if in_step else f"{'at the end of' if spec.states else 'in'} {mission}"
        if in_step and spec.continuous:
            return _stride_fault(replay, registers, step, when)
        reader = _FaultReader(
            replay.before_step(registers), when, [spec.outputs[i] for i in replay.program.transition.texts]
        )
        if in_step:
            _check_step(spec, reader, registers[replay.program.mission.clock], step)
        else:
            _check_end(spec, reader, registers)
            _check_results(replay, reader, registers)
    except RecsimError as error:
        return error
    return RecsimError(
        f"A formula fails {when}, but not when the workbook is recomputed there. Look for an INDEX whose position "
        "varies and can be 0, which compiled code does not take for a whole range."
    )


class _FaultReader:
    def __init__(self, evaluator: Evaluator, when: str, texts: Collection[Output] = ()) -> None:
        self.evaluator, self.when, self.texts = evaluator, when, texts

    def read(self, cell: Address | float | None, role: str, convert: Callable[[Any], Any] | None = None) -> Any:
        """A cell's value, which must be no error."""
        if not isinstance(cell, Address):
            return cell
        return self.check(self.evaluator.value(cell), cell, role, convert)

    def check(self, value: Any, cell: Address, role: str, convert: Callable[[Any], Any] | None) -> Any:
        value = attempt(convert, value) if convert else value
        if not isinstance(value, ErrorValue):
            return value
        origin = value.origin or cell
        reach = f"This is {role}," if origin == cell else f"It reaches {role} ({cell})"
        cause = value.cause or "the cell holds this error"
        raise RecsimError(f"{value.code}: {cause}. {reach} {self.when}.", origin)

    def outputs(self, spec: ModelSpec, *kinds: str) -> None:
        for output in _of_kind(spec, *kinds):
            convert = to_truth if output.over_time == "first" else None if output in self.texts else to_number
            self.read(output.cell, f"the output {quote(output.name)}", convert)


def _conversion(spec: ModelSpec, state: State) -> Callable[[Any], Any] | None:
    """Time must be a number, and so must a state that has a Rate."""
    return to_number if state == spec.clock or (spec.dynamics and state.name in spec.dynamics.rates) else None


def _of_kind(spec: ModelSpec, *kinds: str) -> Iterator[Output]:
    return (output for output in spec.outputs if not kinds or output.over_time in kinds)


def _check_step(spec: ModelSpec, reader: _FaultReader, now: float, step: int) -> None:
    _check_clock(spec, reader, now, _check_endings(spec, reader))
    reader.outputs(spec, "integral", "average")
    _check_nexts(spec, reader)
    if step > (most := spec.settings["Max steps"]):
        raise RecsimError(
            f"The mission has not ended {reader.when}, at Time {show(now)}. Check that Time moves on or that "
            f"Stop comes true. If more than {most:,} steps are meant, raise the setting Max steps.",
            (spec.clock or spec.states[0]).next,
        )


def _check_endings(spec: ModelSpec, reader: _FaultReader) -> float | None:
    """Gives Mission."""
    reader.outputs(spec, "min", "max", "first")
    reader.read(spec.steps, "the setting Steps", to_number)
    reader.read(spec.stop, "the setting Stop", to_truth)
    return reader.read(spec.mission, "the setting Mission", to_number)


def _check_clock(spec: ModelSpec, reader: _FaultReader, now: float, end: float | None) -> None:
    clock = spec.clock
    then = reader.read(clock.next, f"the Next of {quote(clock.name)}", to_number) if clock else now + 1
    if clock and scalar.less(then, now):
        message = (
            f"Time goes back from {show(now)} to {show(then)} {reader.when}. Its Next must be a date, not a delay."
        )
        raise RecsimError(message, clock.next)
    if end is not None and now > end + LANDING * abs(end):
        where = spec.mission if isinstance(spec.mission, Address) else None
        raise RecsimError(f"Time is {show(now)} {reader.when}, which is already past Mission, {show(end)}.", where)


def _check_nexts(spec: ModelSpec, reader: _FaultReader) -> None:
    for state in spec.states:
        reader.read(state.next, f"the Next of {quote(state.name)}", _conversion(spec, state))
    reader.outputs(spec, "sum")


def _stride_fault(replay: Replay, registers: dict[str, Any], step: int, when: str) -> RecsimError:
    """Of a continuous model. A formula's error is raised."""
    from recsim.simulation.continuous import too_many_steps, trouble

    spec, moment = replay.spec, replay.moment(registers)
    when, (clock, *moving) = f"at Time {moment.time:.10g}, {when}", moment.system.moving
    texts = [spec.outputs[i] for i in replay.program.transition.texts]
    path = _FaultReader(moment.on_path, when, texts)
    _check_clock(spec, _FaultReader(moment.at_start, when), moment.began(clock.name), _check_endings(spec, path))
    for each in moment.system.triggers:
        if each.event.when or not moment.is_step:
            path.read(*each.source, to_truth if each.event.when else to_number)
    path.outputs(spec, "integral", "average")
    if moment.is_step:
        _check_nexts(spec, _FaultReader(moment.at_event, when, texts))
    for state in () if moment.is_step else moving:
        path.read(*state.source, to_number)
    return too_many_steps(moment, when) if step > spec.settings["Max steps"] else trouble(moment, when)


def _check_end(spec: ModelSpec, reader: _FaultReader, registers: dict[str, Any]) -> None:
    reader.outputs(spec, "final", "min", "max", "first", *(() if spec.states else ADDITIVE))
    for i, output in enumerate(spec.outputs):
        if not ops.finite(sum(registers.get(name(i), 0.0) for name in (total_name, period_name))):
            raise RecsimError(
                f"#NUM!: the total of {quote(output.name)} is too large for a number {reader.when}.", output.cell
            )
    reader.outputs(spec, "average")


def _check_results(replay: Replay, last: _FaultReader, registers: dict[str, Any]) -> None:
    spec, machine, step = replay.spec, replay.machine, last.evaluator
    if spec.states and (now := registers[replay.program.mission.clock]) < (warm_up := spec.settings["Warm-up"] or now):
        for output in _of_kind(spec, "average", "min", "max"):
            raise RecsimError(
                f"Time is {show(now)} {last.when}, before Warm-up, {show(warm_up)}, so {quote(output.name)} has no "
                "value. Shorten Warm-up, or let the missions run on.",
                output.cell,
            )
    kernel = PythonKernel(Machine(machine.graph, machine.registers, machine.results[: len(spec.outputs)]))
    totals = kernel.results([*registers.values()], replay.plan, replay.replication, replay.seed, replay.data)
    after = After(spec.book, {**step.overrides, **finished(spec, totals.__getitem__, step.value)}, step.uniform)
    reader = _FaultReader(after, last.when, last.texts)
    reader.outputs(spec, "result")
    for output in _of_kind(spec, "statistic"):
        after.value(output.cell)
        for _, item, cell in after.arguments:
            reader.check(item, cell, f"what is taken over the missions for {quote(output.name)}", to_number)
