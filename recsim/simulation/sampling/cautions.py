"""Warnings of statistics that would mislead."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from recsim._errors import Notice
from recsim._text import quote, show
from recsim.model.spec import Goal, Output, Statistic
from recsim.simulation.estimates.statistics import FEW_HITS, Moments, influence, present
from recsim.simulation.estimates.tally import OutputTally
from recsim.simulation.running.runner import Floats
from recsim.simulation.sampling.design import Design

FEW_REPLICATIONS = 30
FEW_RANDOMIZATIONS = 8

_OFTEN_NEVER = 0.05  # the share of missions without a value that is worth a warning
_LOOKED_AT = 2**12
# Cochran's rule asks for 25 times the squared skewness. Below 10 times, coverage nears 90%.
_PER_SQUARED_SKEWNESS = 10
_HEAVY_LEAN, _HEAVY_INDEX = 0.1, 0.55  # a mean's skewness; a tail index, from 0.5 of which there is no variance
_HEAVY_INDEX_IF_EVEN = 0.45  # evenly spread missions leave all the error to the tail


def design_cautions(design: Design, replications: int) -> Iterator[Notice]:
    if replications < FEW_REPLICATIONS:
        yield Notice(
            f"Too few missions ({replications}) for an interval to be trusted. Run {FEW_REPLICATIONS} or more."
        )
    elif design.randomize == "none":
        yield Notice("The plain sequence gives no interval, so the error is unknown. Scramble it to get one.")
    elif design.sampling != "mc" and design.groups == 1:
        yield Notice("One randomisation gives no interval, so the error is unknown.")
    elif design.sampling != "mc" and design.groups < FEW_RANDOMIZATIONS:
        yield Notice(
            f"Too few randomisations ({design.groups}) for an interval to be trusted. Use {FEW_RANDOMIZATIONS} or more."
        )


def exceptions(tally: OutputTally) -> tuple[int, float]:
    """How many missions differ from the usual value, counted up to FEW_HITS, and that value."""
    head = tally.values[:_LOOKED_AT]
    usual = float(np.sort(head)[len(head) // 2])
    if np.isnan(usual):  # a `first` that mostly never comes
        return min(tally.moments.n, FEW_HITS), usual
    if tally.moments.constant:
        return 0, usual

    def others(values: Floats) -> int:
        return int(np.count_nonzero(~np.isclose(values, usual, rtol=1e-11, atol=0)))

    if others(head) >= FEW_HITS:
        return FEW_HITS, usual
    if len(tally.values) == tally.count:
        return min(others(tally.values), FEW_HITS), usual
    # Not all were kept, but k like exceptions among n have a kurtosis of about n / k.
    return min(max(round(tally.moments.m2**2 / tally.moments.m4), 1), FEW_HITS), usual


def has_heavy_tail(values: Floats, moments: Moments, index: float) -> bool:
    """Whether the extremes fall off too slowly for a variance to be estimated, by Hill's estimator (1975)."""
    if len(values) < FEW_REPLICATIONS:
        return False
    values = present(values) * math.copysign(1, moments.skewness)
    count = math.isqrt(len(values))
    ordered = np.partition(values, [len(values) // 2, len(values) - count - 1])
    edge, *extremes = ordered[-count - 1 :] - ordered[len(values) // 2]
    return bool(edge > 0 and np.log(np.array(extremes) / edge).mean() > index)


def output_cautions(output: Output, tally: OutputTally, of: str = "") -> Iterator[Notice]:
    """`of` is "the difference in " when the tally is of one."""
    name, moments, n = f"{of}{quote(output.name)}", tally.moments, tally.count
    if output.optional and moments.n < n:
        yield Notice(
            f"{quote(output.name)} is an error or a text in {n - moments.n:,} of {n:,} missions. Its figures leave "
            "those out, and are of the others alone.",
            str(output.cell),
        )
        return
    if n < FEW_REPLICATIONS:
        return
    cell, (count, usual) = str(output.cell), exceptions(tally)
    if (never := 1 - moments.n / n) >= _OFTEN_NEVER:
        yield Notice(
            f"{quote(output.name)} never came true{' for one plan or both' if of else ''} in {never:.1%} of the "
            "missions. Its mean and sd leave those out, so they are not those of the time to the event. "
            f"Lengthen the mission, or use {'' if of else 'a quantile such as q10, or '}a probability such as P(<=T).",
            cell,
        )
    elif 0 < count < FEW_HITS:
        yield Notice(
            f"Too few hits: {name} is other than {show(usual)} in only {count} of {n:,} missions, so its mean and "
            "interval are unreliable. Run more missions.",
            cell,
            _about=("too few hits", quote(output.name)),
        )
    elif count and is_dominated(tally.values, moments, tally.groups):
        yield Notice(
            f"A few missions dominate {name} (skewness {moments.skewness:.0f}), so the interval of its mean may be too "
            "narrow. Run more missions.",
            cell,
            _about=("a few missions dominate", quote(output.name)),
        )


def is_dominated(values: Floats, moments: Moments, groups: int = 1) -> bool:
    if moments.skewness**2 * _PER_SQUARED_SKEWNESS > moments.n:
        return True
    index = _HEAVY_INDEX if groups == 1 else _HEAVY_INDEX_IF_EVEN
    return moments.skewness**2 > _HEAVY_LEAN**2 * moments.n and has_heavy_tail(values, moments, index)


def kept_cautions(tally: OutputTally) -> Iterator[Notice]:
    if (kept := len(tally.values)) < tally.count:
        yield Notice(
            f"To save memory, quantiles, cvars and charts are of the first {kept:,} missions, and so are their "
            f"95% intervals, which reach up to {100 / math.sqrt(kept):.2g} percentage points each way. "
            "Means, sds and the goals' probabilities are of all."
        )


def unseen_cautions(output: Output, tally: OutputTally, of: str = "") -> Iterator[Notice]:
    if tally.count >= FEW_REPLICATIONS and tally.unseen:
        yield Notice(
            f"No hits: {of}{quote(output.name)} is {tally.moments.mean:.10g} in all {tally.count:,} missions. If a "
            "rare event changes it, this run cannot tell how rare: its probability may be as high as "
            f"{3 / tally.count:.2g}.",
            str(output.cell),
            _about=("no hits", quote(output.name)),
        )


def has_few_hits(tally: OutputTally, statistic: Statistic) -> bool:
    """Whether a probability, a tail or the mean of a rare event rests on too few missions for a verdict."""
    if not (counted := tally.counted(statistic)):
        return False
    tally = counted
    if statistic.kind == "mean":
        return bool(tally.unseen) or (tally.count >= FEW_REPLICATIONS and 0 < exceptions(tally)[0] < FEW_HITS)
    if statistic.kind == "probability":
        counts, n = tally.hit_counts(statistic)
        return min(counts.sum(), n - counts.sum()) < FEW_HITS and (not tally.moments.constant or bool(tally.span()))
    return statistic.kind != "sd" and _in_tail(tally, statistic) < FEW_HITS and not _is_fixed(tally)


def _in_tail(tally: OutputTally, statistic: Statistic) -> int:
    return round(len(tally.ordered) * min(statistic.level, 1 - statistic.level))


def _is_fixed(tally: OutputTally) -> bool:
    return tally.moments.constant and tally.moments.n == tally.count and not tally.span()


def statistic_cautions(
    what: str, statistic: Statistic, tally: OutputTally, cell: object, least: int = 0
) -> Iterator[Notice]:
    """A probability or a tail that rests on few missions, but on `least` or more."""
    if not (counted := tally.counted(statistic)):
        return
    tally = counted
    if statistic.kind == "probability":
        counts, n = tally.hit_counts(statistic)
        found = int(counts.sum())
        rare, problem = min(found, n - found), f"holds in {found:,} of {n:,} missions"
    elif statistic.kind in ("quantile", "cvar"):
        n, rare = len(tally.ordered), _in_tail(tally, statistic)
        problem = f"has about {rare} of {n:,} missions beyond it"
    else:
        rare, n, problem = FEW_HITS, tally.count, ""
    if n < FEW_REPLICATIONS:
        return
    if least <= rare < FEW_HITS:
        message = f"Too few hits: {what} {problem}. Go by its interval, not its value, or run more missions."
        yield Notice(message, str(cell))
    elif statistic.kind in ("quantile", "cvar") and tally.estimate(statistic).value == math.inf:
        message = f"Too many missions end before the event to show {what}, which is later still. Lengthen the mission."
        yield Notice(message, str(cell))
    elif statistic.kind in ("sd", "cvar") and len(values := present(tally.values)) and not tally.moments.constant:
        terms = influence(values if statistic.kind == "sd" else tally.ordered, statistic)
        if is_dominated(terms, Moments(terms)):
            message = f"A few missions dominate {what}, so its interval may be too narrow. Run more missions."
            yield Notice(message, str(cell))


def suggesting_rare(cautions: Iterable[Notice]) -> Iterator[Notice]:
    """The first warning of too few hits also names the remedy."""
    told = False
    for notice in cautions:
        if not told and notice.message.startswith(("No hits", "Too few hits")) and "beyond it" not in notice.message:
            told, notice = True, replace(notice, message=f"{notice.message} For a rare event, use --sampling rare.")
        yield notice


def goal_cautions(goal: Goal, tally: OutputTally) -> Iterator[Notice]:
    what = f"{goal.statistic.text} of {quote(goal.output)}{' relative to the reference plan' * goal.relative}"
    return statistic_cautions(what, goal.statistic, tally, goal.cell)
