"""What a comparison says."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from recsim._text import show
from recsim.report.content.outputs import has_sample, moments_of
from recsim.report.content.parts import Split, distinct, leading_splits, rows_in_terminal
from recsim.report.content.plans import change_table
from recsim.report.content.simulation import GAIN_NOTE, OUTPUTS, brief_and_whole, gain_of, run_of
from recsim.report.content.times import at_table, period_charts, period_section, period_tables
from recsim.report.document import Chart, Document, Entry, LateRows, Mark, Table
from recsim.report.figures import count, estimated, in_words
from recsim.report.source import Source
from recsim.simulation.compare import Comparison, Difference
from recsim.simulation.results import OutputResult
from recsim.simulation.running.runner import Floats

_GAP = "a - b in "


def document(result: Comparison, source: Source) -> Document:
    aim = next((goal for goal in source.model.spec.goals if goal.limit is None), None)
    chief = result[_chief(result, source)]
    sense = aim.sense if aim and aim.output == chief.name and aim.statistic.kind == "mean" else None
    rows = [_row(result, name, source) for name, gap in result.difference.items() if not gap._is_text]
    headers = ["Result", "Mean of a", "Mean of b", "a - b", "95% interval", "SD", "a lower", "a higher", "Gain"]
    note = "The interval and the SD are of a - b, mission by mission. The columns 'a lower' and 'a higher' give the "
    note += "shares of missions in which plan a has the lower value, and the higher."
    note += f" {GAIN_NOTE}" * any(row[-1] for row in rows)
    table = Table("Differences", headers, rows, note)
    changes = change_table(source.model.spec, result.decisions_a, result.decisions_b, result.changes)
    run, summary = run_of(result)
    if result.independent_after is not None:
        run.append(("Draws", f"shared up to Time {show(result.independent_after)}, then independent"))
        summary += f"; draws {run[-1][1]}"
    at = at_table(result.at, result.difference.values(), "Differences over time, a - b")
    leading = leading_splits(distinct(result.a.values()), source)
    parts = (_parts(result, name, rows_in_terminal(result.a[name], leading)) for name in result.difference)
    tables = [changes, *brief_and_whole(table, result.difference.values()), *parts, replace(at, section=OUTPUTS)]
    tables += period_tables(result.periods, source, _GAP)
    opened = ["", OUTPUTS, period_section(result.periods), chief.name]
    return Document("Comparison", _in_words(chief, sense), tables, run=run, summary=summary, opened=opened)


def _parts(result: Comparison, name: str, most: int) -> Table:
    tree = result[name]._tree
    heading = Split(result[name], (tree.column if tree.is_asked else tree.title) if tree else "", []).heading
    headers = [heading, "Mean of a", "Mean of b", "a - b", "95% interval"]
    rows = LateRows(partial(_part_rows, result, name))
    return Table(f"Differences in the parts of {name}", headers, rows, detail=not most, most=most, section=name)


def _part_rows(result: Comparison, name: str) -> Iterator[list[Entry]]:
    for label, gap in sorted(result[name].by.items(), key=lambda each: -abs(each[1].mean)):
        parts = (side[name].by.get(label) for side in (result.a, result.b))
        means = [estimated(part.mean, part.ci)[0] if part else count(0) for part in parts]
        if any(mean.value for mean in means):
            is_unseen = not gap.mean and not gap.stderr and gap.ci[0] < gap.ci[1]
            yield [label, *means, *((count(0), "never differed") if is_unseen else estimated(gap.mean, gap.ci))]


def _chief(result: Comparison, source: Source) -> str:
    goals = sorted(source.model.spec.goals, key=lambda goal: goal.limit is not None)
    names = [*(goal.output for goal in goals), *result.difference]
    return next((name for name in names if result[name].min != 0 or result[name].max != 0), names[0])


def _in_words(gap: Difference, sense: str | None) -> list[str]:
    (low, high), name = gap.ci, gap.name
    subject = name if gap.over_time == "statistic" else f"The mean of {name}"
    if math.isnan(gap.mean) and gap.never is None:
        return [f"{name} has no value under one of the plans, so they cannot be compared."]
    if math.isnan(gap.mean):
        return [f"{name} never comes true under both plans in one mission, so its times cannot be compared."]
    if gap.min == gap.max == 0:
        doubt = ", so this run cannot tell whether they differ in rare ones" * (low < high)
        return [f"Plans a and b give the same {name} in every mission{doubt}."]
    if has_sample(gap) and moments_of(gap).constant and low < high:  # as when a spare was never needed
        size = f"{in_words(abs(gap.mean), (0.0, 0.0), gap.unit)} in every mission"
        doubt = "This run cannot tell whether rare missions, which it did not meet, would change that."
        return [_verdict(gap, name, size, sense), doubt]
    if low > 0 or high < 0:
        size = in_words(abs(gap.mean), (low, high) if gap.mean > 0 else (-high, -low), gap.unit)
        first = _verdict(gap, subject, size, sense)
    else:
        first = f"{subject} with a, minus that with b, is {in_words(gap.mean, gap.ci, gap.unit)}."
        first = first if math.isnan(low) else f"These missions do not tell the plans' means apart. {first}"
    if not has_sample(gap):
        return [first]
    lower = in_words(gap.p_negative, gap.p_negative_ci, "of missions", percent=True)
    higher = estimated(gap.p_positive, gap.p_positive_ci, percent=True)[0]
    return [first, f"Plan a gives the lower {name} in {lower}, and the higher in {higher}."]


def _verdict(gap: Difference, subject: str, size: str, sense: str | None) -> str:
    if not sense:
        return f"{subject} is {'higher' if gap.mean > 0 else 'lower'} with a than with b, by {size}."
    better = "a" if (gap.mean > 0) == (sense == "maximize") else "b"
    way = "higher" if sense == "maximize" else "lower"
    return f"Plan {better} does better on {gap.name}: {'it' if subject == gap.name else 'its mean'} is {way} by {size}."


def _row(result: Comparison, name: str, source: Source) -> list[Entry]:
    gap, sd = result[name], result[name].statistic("sd")
    means = [estimated(side[name].mean, side[name].ci)[0] for side in (result.a, result.b)]
    signs = (gap.p_negative, gap.p_negative_ci), (gap.p_positive, gap.p_positive_ci)
    shares = [estimated(*sign, percent=True)[0] for sign in signs]
    spread = count(0) if moments_of(gap).constant else estimated(sd.value, sd.ci)[0]
    more: list[Entry] = [spread, *shares, gain_of(gap)] if has_sample(gap) else [""] * 4
    return [source.labelled(name), *means, *estimated(gap.mean, gap.ci), *more]


def charts(result: Comparison, source: Source) -> Iterator[Chart]:
    from recsim.report.content.charts import outputs as draw

    names = list(dict.fromkeys([_chief(result, source), *draw.charted(result.difference)]))
    names = [name for name in names if has_sample(result[name])][: draw.MOST_OUTPUTS]
    is_one_model = result.changes.keys() <= result.decisions_a.keys()
    plans = {"Plan a": result.decisions_a, "Plan b": result.decisions_b} if is_one_model else {}
    courses = draw.courses_of(source, plans, names, result)

    def own(i: int, name: str) -> Iterator[Chart]:
        gap, label, even = result[name], source.labelled(name), [Mark("no difference", "x", 0.0)]
        if draw.varies(gap):
            yield draw.histogram(f"Histogram of the difference in {name}", f"{label}, a - b", gap, even)
        if draw.varies(result.a[name]) or draw.varies(result.b[name]):
            sides = {"Plan a": result.a[name], "Plan b": result.b[name]}
            yield draw.distribution(f"{name} under each plan", label, sides, [])
        if courses:
            yield draw.over_time(courses, i, label)

    yield from (replace(chart, section=name) for i, name in enumerate(names) for chart in own(i, name))
    yield from period_charts(result.periods, source, _GAP)


def samples(result: Comparison) -> tuple[Mapping[str, Floats], int]:
    parts: dict[str, Mapping[str, OutputResult]] = {"a": result.a, "b": result.b, "a - b": result.difference}
    names = [name for name, gap in result.difference.items() if has_sample(gap)]
    columns = {f"{name} ({part})": each[name].values for name in names for part, each in parts.items()}
    return columns, result.replications
