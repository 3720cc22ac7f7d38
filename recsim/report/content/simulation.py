"""What a simulation says."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from recsim._errors import RecsimError
from recsim.report.content.drivers import driver_charts, driver_tables
from recsim.report.content.goals import goal_sentences, goal_table, is_share, limit_of, objective
from recsim.report.content.outputs import has_sample, moments_of
from recsim.report.content.parts import (
    Split,
    component_tables,
    distinct,
    leading_splits,
    leading_table,
    part_tables,
    split_in_words,
)
from recsim.report.content.plans import plan_table
from recsim.report.content.rare import rare_tables, with_rare_sentences
from recsim.report.content.times import (
    TIMELINE,
    at_table,
    period_charts,
    period_section,
    period_tables,
    timeline_charts,
)
from recsim.report.document import Chart, Document, Entry, KeyFigure, Table
from recsim.report.figures import count, counted, estimated, exact, in_words
from recsim.report.source import Source
from recsim.simulation.estimates.statistics import Estimate, proportion
from recsim.simulation.results import QUANTILES, OutputResult, Simulation
from recsim.simulation.running.runner import Floats

SAMPLINGS = {"mc": "plain Monte Carlo", "lhs": "Latin hypercube", "sobol": "Sobol points", "array": "Array-RQMC"}
SAMPLINGS["rare"] = "plain Monte Carlo, and weighted missions for rare events"
GAIN_NOTE = "Plain Monte Carlo would need Gain times as many missions to know the mean as well."
_COMPONENTS = "Components and resources"
OUTPUTS = "Results"
_MOST_FIGURES, _MOST_DECISIONS, _MOST_OUTPUTS = 5, 10, 12
_RANDOMIZED = {"scramble": "scrambled", "shift": "shifted", "none": "unrandomised"}


def document(result: Simulation, source: Source) -> Document:
    aim, answer = objective(result.goals), goal_sentences(result.goals, source)
    if aim is None:
        told = {goal.output for goal in result.goals if goal.statistic == "mean"}
        told |= {event.output for event in result.rare if not has_sample(result[event.output])}
        untold = [output for output in result.outputs.values() if output.name not in told and not output._is_text]
        answer = [*(_in_words(output, result.replications) for output in untold[: 1 if answer else 3]), *answer]
    answer = with_rare_sentences(answer, result)
    adds_nothing = aim and result.goals == (aim,) and aim.statistic == "mean" and not aim.relative
    tables = [
        *output_tables(result.outputs.values(), result.replications),
        *rare_tables(result),
        *driver_tables(result, source),
        replace(plan_table("The plan", source.model.spec, {"Simulated": result.decisions}), most=_MOST_DECISIONS),
        goal_table(() if adds_nothing else result.goals),
    ]
    run, summary = run_of(result)
    return with_study(Document("Simulation", answer, tables, run=run, summary=summary), result, source)


def with_study(document: Document, result: Simulation, source: Source, opening: str = "") -> Document:
    """Adds the first screen, and the sections that say when, where and why."""
    outputs = distinct(result.outputs.values())
    splits = leading_splits(outputs, source)
    causes = [split_in_words(split, splits[0].output) for split in splits]
    document.answer += [*(_opened(opening, first) for first in causes[:1]), *causes[1:]]
    document.figures += _key_figures(result, splits, source)
    document.figures = document.figures[:_MOST_FIGURES] if len(document.figures) > 2 else []
    document.lead += (leading_table(split, source) for split in splits if len(split.parts) > 1)
    document.tables += [*part_tables(outputs, splits, source), at_table(result.at, outputs)]
    document.tables += [*period_tables(result.periods, source), *component_tables(outputs, source, _COMPONENTS)]
    parts = [f"What makes up {splits[0].output.name}"] if splits else []
    # With nothing else to show, the chief output's charts are the page.
    chief = [] if splits or result.periods else [*(goal.output for goal in result.goals), *result.outputs][:1]
    document.opened = [*filter(None, [period_section(result.periods), *parts]), _COMPONENTS, TIMELINE, OUTPUTS, *chief]
    document.tables = [replace(t, section=OUTPUTS) if t.section == "" else t for t in document.tables]
    return document


def _opened(opening: str, sentence: str) -> str:
    return opening + (sentence.replace("The ", "the ", 1) if opening and sentence.startswith("The ") else sentence)


def _key_figures(result: Simulation, splits: Sequence[Split], source: Source) -> Iterator[KeyFigure]:
    """The goals, then the outputs in their order. One that is split in several ways counts once."""
    for goal in sorted(result.goals, key=lambda goal: goal.limit is not None)[: _MOST_FIGURES - 2]:
        is_mean = goal.statistic == "mean"
        percent = is_share(goal.statistic) or source.is_percent(goal.output)
        value, interval = estimated(goal.value, goal.ci, percent)
        remarks = [str(interval)] * bool(interval)
        if goal.limit is not None:
            verdict = {True: "meets", False: "misses", None: "cannot tell if"}[goal.met]
            remarks.append(f"{verdict} {goal.sense} {replace(limit_of(goal), percent=percent)}")
        name = goal.output if is_share(goal.statistic) else source.labelled(goal.output)
        name = f"{'Change in ' * goal.relative}{name}{f', {goal.statistic}' * (not is_mean)}"
        yield KeyFigure(name, value, remarks, goal.met is False)
    told = {goal.output for goal in result.goals if goal.statistic == "mean" and not goal.relative}
    told |= {split.output.name for split in splits if split.output is not splits[0].output}
    for output in sorted(result.outputs.values(), key=lambda output: bool(output.by)):
        if output.name not in told and not output._is_text and output.never is None and math.isfinite(output.mean):
            value, interval = estimated(output.mean, output.ci, source.is_percent(output.name))
            yield KeyFigure(source.labelled(output.name), value, [str(interval)] * bool(interval))


def charts(result: Simulation, source: Source) -> Iterator[Chart]:
    from recsim.report.content.charts.outputs import simulation_charts

    yield from simulation_charts(result, source)
    yield from driver_charts(result, source)
    yield from period_charts(result.periods, source)
    yield from timeline_charts(result, source)


def samples(result: Simulation) -> tuple[Mapping[str, Floats], int]:
    """Columns of values by replication, and how many replications were run."""
    columns = {name: output.values for name, output in result.outputs.items() if has_sample(output)}
    if not columns:
        raise RecsimError("Every output is one number for the run, so there are no missions to list. Use --json.")
    return columns, result.replications


def run_of(result: Any, backend: str | None = None) -> tuple[list[tuple[str, str]], str]:
    """The footer's rows and its one line, from those of the usual fields that the result has."""
    sampling, backend = getattr(result, "sampling", None), backend or result.backend
    seconds = f"{exact(result.seconds, 2)} s" if result.seconds >= 0.01 else "under 0.01 s"
    rows = [("Missions", f"{result.replications:,}"), ("Seed", str(result.seed))]
    words = [counted(result.replications, "mission"), f"seed {result.seed}"]
    if sampling:
        sampling = "mc" if sampling == "rare" and not getattr(result, "rare", True) else sampling  # it found no event
        randomize, number = getattr(result, "randomize", None), getattr(result, "randomizations", None)
        manner = " ".join(filter(None, [_RANDOMIZED.get(randomize or ""), SAMPLINGS.get(sampling, sampling)]))
        rows.append(
            (
                "Sampling",
                f"{manner} in {counted(number, 'randomisation')}" if number and randomize != "none" else manner,
            )
        )
        words.append(rows[-1][1])
    return [*rows, ("Back end", backend), ("Time spent", seconds)], ", ".join([*words, f"{backend} back end", seconds])


def gain_of(output: OutputResult) -> str:
    if output.gain is None or output.gain_ci is None:
        return ""
    gain, low, high = (exact(float(f"{number:.2g}")) for number in (output.gain, *output.gain_ci))
    return f"{gain} ({low} to {high})" if math.isfinite(output.gain) else "no error left"


def _came(output: OutputResult, replications: int) -> Estimate:
    return proportion(round((1 - (output.never or 0.0)) * replications), replications)


def _in_words(output: OutputResult, replications: int) -> str:
    mean = in_words(output.mean, output.ci, output.unit)
    if output.over_time == "statistic":
        return f"{output.name} {'has no value in this run' if math.isnan(output.mean) else f'is {mean}'}."
    if output.never is None:
        if moments_of(output).constant and replications > 1:
            text = f"{output.name} is {in_words(output.mean, (0.0, 0.0), output.unit)} in every mission"
            interval = estimated(output.mean, output.ci)[1]
            return f"{text}; this run cannot tell its mean more closely than {interval}." if interval else f"{text}."
        if moments_of(output).yes_or_no and output.over_time != "sum":
            return f"{output.name} is true, or 1, in {in_words(output.mean, output.ci, 'of missions', percent=True)}."
        return f"The mean of {output.name} is {mean}."
    came = _came(output, replications)
    text = f"{output.name} comes true in {in_words(came.value, came.ci, 'of missions', percent=True)}"
    return f"{text}; in those, the mean time is {mean}." if came.value else f"{text}."


def _figure(estimate: Estimate, output: OutputResult) -> Entry:
    """A quantile of whole numbers is one of them, and shows no decimals."""
    if estimate.value == math.inf and output.never:
        return "never"
    figure = estimated(estimate.value, estimate.ci)[0]
    if estimate.ci[1] - estimate.ci[0] <= 1e-6 * (output.max - output.min) and output.min != output.max:
        return exact(estimate.value, 4)
    return count(figure.value) if figure.place <= 0 and figure.value.is_integer() else figure


def output_tables(outputs: Iterable[OutputResult], replications: int) -> list[Table]:
    summary: list[list[Entry]] = []
    spread: list[list[Entry]] = []
    outputs = list(outputs)
    for output in (output for output in outputs if not output._is_text):
        name = f"{output.name} ({output.unit})" if output.unit else output.name
        is_noise = moments_of(output).constant and output.ci[1] - output.ci[0] <= 1e-12 * abs(output.mean)
        mean, interval = estimated(output.mean, (0.0, 0.0) if is_noise else output.ci)
        never: Entry = ""
        if output.never is not None:
            low, high = _came(output, replications).ci
            never = estimated(output.never, (1 - high, 1 - low), percent=True)[0]
        if math.isnan(output.min):  # a statistic, or a `first` that never came
            summary.append([name, mean, interval if math.isfinite(output.mean) else "", *[""] * 5, never])
            continue
        if moments_of(output).constant and replications > 1:
            summary.append([name, mean, interval, "" if math.isnan(output.sd) else count(0), "", "", "", "", never])
            continue
        quantiles = {level: _figure(estimate, output) for level, estimate in output.quantiles.items()}
        sd = _figure(output.statistic("sd"), output)
        summary.append(
            [name, mean, interval, sd, quantiles["q5"], quantiles["q50"], quantiles["q95"], gain_of(output), never]
        )
        spread.append([name, exact(output.min, 4), *quantiles.values(), exact(output.max, 4)])
    note = "The interval is of the mean. Nine missions in ten lie between the 5% and the 95% figures." if spread else ""
    if any(row[-2] for row in summary):
        note += f" {GAIN_NOTE}"
    if any(row[-1] != "" for row in summary):
        note += " Never is the share of missions in which it did not come true."
        note += " That row's other figures are times. Its mean and SD leave those missions out."
    headers = ["Result", "Mean", "95% interval", "SD", "5%", "Median", "95%", "Gain", "Never"]
    levels = ["Result", "Lowest", *(f"{level}%" for level in QUANTILES), "Highest"]
    return [
        *brief_and_whole(Table("Outputs", headers, summary, note.strip()), outputs),
        Table("Quantiles", levels, spread, detail=True, section="Quantiles"),
    ]


def brief_and_whole(table: Table, outputs: Iterable[OutputResult]) -> tuple[Table, Table]:
    """For the terminal, and for the page. A study's many split outputs would push its answer off the screen."""
    numbers = [output for output in outputs if not output._is_text]  # one for each row
    hidden = [k for k, output in enumerate(numbers) if output.by][1:] if len(numbers) > _MOST_OUTPUTS else []
    more = f" --report and --json also have {counted(len(hidden), 'other output')}." * bool(hidden)
    rows = [row for k, row in enumerate(table.rows) if k not in hidden]
    brief = replace(table, rows=rows, note=(table.note + more).strip(), section=None)
    return brief, replace(table, detail=True, section=OUTPUTS)
