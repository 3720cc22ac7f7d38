"""An output's parts: by label, by component and by the columns of the components' table."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple

from recsim._text import listing
from recsim.report.document import Entry, LateRows, Table
from recsim.report.figures import Figure, counted, estimated, exact, in_words
from recsim.report.source import Source
from recsim.simulation.results import OutputResult, Part
from recsim.simulation.rollups import Path, groupings

_LEADING = 6  # rows on the first screen and in the terminal
_TELLING = 0.2  # of an output
_MOST_LEADING = 3  # splits
_MEANINGS = {"final": "Share of missions", "result": "Share of missions", "average": "Share of the time"}


class Split(NamedTuple):
    """`parts` are the largest first, and `by` says what their labels are, if that is known."""

    output: OutputResult
    by: str
    parts: list[tuple[str, Part]]
    sizes: Mapping[str, int] = {}  # how many components each label stands for

    @property
    def title(self) -> str:
        if self.output._is_text:
            return f"Values of {self.output.name}"
        name = self.output.name
        return f"{name}, by {self.by}" if self.by else name if " by " in name else f"Parts of {name}"

    @property
    def heading(self) -> str:
        """Of the column of labels."""
        return self.output.name if self.output._is_text else self.title.replace("Parts of ", "Part of ")

    @property
    def whole(self) -> float:
        return sum(abs(part.mean) for _, part in self.parts)


def _shown(output: OutputResult, part: Part) -> Part:
    """Where a moment decides the output, a label counts by how often it was that moment's."""
    return Part(part.share.value, part.share.stderr, part.share.ci) if part.share else part


def _ranked(output: OutputResult, parts: Mapping[str, Part]) -> list[tuple[str, Part]]:
    shown = ((label, _shown(output, part)) for label, part in parts.items())
    return sorted((each for each in shown if abs(each[1].mean) > 0), key=lambda each: -abs(each[1].mean))


def _meaning(output: OutputResult) -> tuple[str, bool]:
    """What the parts measure, and whether they are shares."""
    if output.by and next(iter(output.by.values())).share:  # all have one, or none
        return "Share of missions", True
    if output._is_text:
        return _MEANINGS.get(
            output.over_time, "Time" if output.over_time == "integral" else "Steps"
        ), output.over_time in _MEANINGS
    return f"Mean ({output.unit})" if output.unit else "Mean", False


def _top_level(output: OutputResult) -> Split:
    if not (tree := output._tree):
        return Split(output, "", _ranked(output, output.by))
    parts = {path[0]: part for path, part in tree.parts.items() if len(path) == 1}
    is_flat = not tree.column or all(len(path) == 1 for path in tree.components)
    return Split(output, tree.title if is_flat and not tree.is_asked else tree.column, _ranked(output, parts))


def distinct(outputs: Iterable[OutputResult]) -> list[OutputResult]:
    """Of two that split one figure by the rows of one table, the first stands for both, with the finer split."""
    kept: list[OutputResult] = []
    for output in outputs:
        for i, twin in enumerate(kept):
            if (a := twin._tree) and (b := output._tree) and a.title == b.title and _is_same(twin, output):
                kept[i] = copy(twin)
                kept[i]._tree = b if len(b.parts) > len(a.parts) else a
                break
        else:
            kept.append(output)
    return kept


def _is_same(a: OutputResult, b: OutputResult) -> bool:
    return not b._is_text and a.sd > 0 and math.isclose(a.mean, b.mean) and math.isclose(a.sd, b.sd)


def leading_splits(outputs: Iterable[OutputResult], source: Source) -> list[Split]:
    """Those of the first output that has parts, which another output may split in another way."""
    split = [output for output in outputs if output._adds_up and _ranked(output, output.by)]
    found = [_top_level(output) for output in split if output is split[0] or _is_same(split[0], output)]
    if found and (tree := found[0].output._tree) and not tree.is_asked and not _meaning(found[0].output)[1]:
        found += _most_telling(found[0].output, source)
    return found[:_MOST_LEADING]


def _most_telling(output: OutputResult, source: Source) -> list[Split]:
    """By the column in which one value has much of the output, and far more than its share of the components.

    A hundred small losses may so turn out to be one kind of valve. These sums have no intervals.
    """
    tree, found = output._tree, []
    assert tree
    sizes = [abs(part.mean) for part in output.by.values()]
    if max(sizes) > _TELLING * sum(sizes):  # one component says it all
        return []
    for heading, groups in groupings(source.model.spec, list(output.by)).items():
        sums = {name: sum(output.by[label].mean for label in labels) for name, labels in groups.items()}
        parts = _ranked(output, {name: Part(mean, math.nan, (math.nan, math.nan)) for name, mean in sums.items()})
        split = Split(output, heading, parts, {name: len(labels) for name, labels in groups.items()})
        if (
            len(groups) > 3
            and heading != tree.column
            and len(groups[parts[0][0]]) > 1
            and not parts[0][0].startswith("(")
        ):
            share, due = abs(parts[0][1].mean) / split.whole, len(groups[parts[0][0]]) / len(output.by)
            found += [(share - due, split)] * (share > _TELLING and share > 1.5 * due)
    return [max(found, key=lambda each: each[0])[1]] if found else []


def split_in_words(split: Split, chief: OutputResult) -> str:
    output, (label, top) = split.output, split.parts[0]
    meaning, is_share = _meaning(output)
    if is_share:
        shares = [f"{label} in {estimated(part.mean, part.ci, True)[0]}" for label, part in split.parts[:3]]
        verb = "is" if output._is_text else "comes with" if output.never is not None else "is reached with"
        return f"{output.name} {verb} {listing(shares, 'and')} {meaning.removeprefix('Share ')}."
    share = f"{abs(top.mean) / split.whole:.0%}"
    if split.sizes:
        return f"The {counted(split.sizes[label], 'row')} whose {split.by} is {label} make {share} of {output.name}."
    if output is not chief:
        shares = [f"{label} {abs(part.mean) / split.whole:.0%}" for label, part in split.parts[:3]]
        shares = [each for each in shares if not each.endswith(" 0%")] or shares[:1]
        return f"{output.name}: {listing(shares, 'and')}."
    text = f"The largest part of {output.name} is {label}: {in_words(top.mean, top.ci, output.unit)}, or {share} of it."
    rivals = [
        name for name, part in split.parts[1:] if abs(top.mean - part.mean) < 2 * math.hypot(top.stderr, part.stderr)
    ]
    others = rivals[0] if len(rivals) == 1 else f"the next {len(rivals):,}"
    return f"{text} This run does not tell it apart from {others}." if rivals else text


def _is_percent(output: OutputResult, source: Source) -> bool:
    return _meaning(output)[1] or source.is_percent(output.name)


def _rows(split: Split, parts: Iterable[tuple[str, Part]], source: Source) -> Iterator[list[Entry]]:
    output, whole, percent = split.output, split.whole, _is_percent(split.output, source)
    has_share = output._adds_up and whole and not _meaning(output)[1]
    for label, part in parts:
        share = Figure(abs(part.mean) / whole, -3, True) if has_share else ""
        yield [label, *estimated(part.mean, part.ci, percent), share]


def leading_table(split: Split, source: Source) -> Table:
    """The largest parts, each with its own share of the whole."""
    shown = split.parts if len(split.parts) <= _LEADING + 1 else split.parts[:_LEADING]
    rows: list[list[Entry]] = [[label, Figure(abs(part.mean) / split.whole, -3, True)] for label, part in shown]
    if rest := split.parts[len(shown) :]:
        rows.append([f"{len(rest):,} others", Figure(sum(abs(part.mean) for _, part in rest) / split.whole, -3, True)])
    return Table(split.title, ["", "Share"], rows, bars="Share")


def rows_in_terminal(output: OutputResult, leading: Sequence[Split]) -> int:
    """How many of its parts the terminal shows."""
    if not leading or (output._tree and output._tree.is_asked):
        return 3 * _LEADING
    return _LEADING * any(split.output.name == output.name for split in leading)


def part_tables(outputs: Iterable[OutputResult], leading: Sequence[Split], source: Source) -> Iterator[Table]:
    """The terminal has the top of the leading splits. The page has every part, and components open down."""
    led = {split.output.name for split in leading}
    section = f"What makes up {leading[0].output.name}" if leading else ""
    for output in (output for output in outputs if output.by):
        split, tree = _top_level(output), output._tree
        headers = [split.heading, _meaning(output)[0], "95% interval", "Share"]
        own = section if output.name in led else output.name
        is_deep = tree and any(len(path) > 1 for path in tree.parts)
        if (most := rows_in_terminal(output, leading)) or not is_deep:
            place = None if is_deep else own
            rows = LateRows(partial(_rows, split, split.parts, source))
            yield Table(split.title, headers, rows, detail=not most, most=most, bars="Share", section=place)
        if tree and is_deep:
            paths = list(_opened(output, tree.parts))
            rows = LateRows(partial(_rows, split, [(p[-1], _shown(output, tree.parts[p])) for p in paths], source))
            depths = [len(path) - 1 for path in paths]
            yield Table(split.title, headers, rows, detail=True, bars="Share", depths=depths, section=own)


def _opened(output: OutputResult, parts: Mapping[Path, Part]) -> Iterator[Path]:
    """Each path before those under it, and the largest first."""
    under: dict[Path, list[Path]] = defaultdict(list)
    for path, part in parts.items():
        under[path[:-1]] += [path] * (abs(_shown(output, part).mean) > 0)

    def from_(top: Path) -> Iterator[Path]:
        for path in sorted(under[top], key=lambda path: -abs(_shown(output, parts[path]).mean)):
            yield path
            yield from from_(path)

    return from_(())


def component_tables(outputs: Iterable[OutputResult], source: Source, section: str) -> Iterator[Table]:
    """The outputs that are split by the rows of one table stand side by side."""
    tables: dict[tuple[str, str], list[OutputResult]] = defaultdict(list)
    for output in outputs:
        if output._tree and output._tree.parts:
            tables[output._tree.title, output._tree.column].append(output)
    for (title, column), own in tables.items():
        headers = [title, column, *(source.labelled(output.name) for output in own)]
        rows, note = LateRows(partial(_side_by_side, own, source)), "Means for one mission."
        yield Table(f"Each {title.lower()}", headers, rows, note, detail=True, section=section)


def _side_by_side(outputs: Sequence[OutputResult], source: Source) -> list[list[Entry]]:
    trees = [(output, output._tree, _is_percent(output, source)) for output in outputs if output._tree]
    paths = dict.fromkeys(path for _, tree, _ in trees for path in tree.components)
    rows: list[list[Entry]] = [[path[-1], path[0] if len(path) > 1 else ""] for path in paths]
    for output, tree, percent in trees:
        for row, path in zip(rows, paths, strict=True):
            part = _shown(output, tree.parts[path]) if path in tree.parts else None
            row.append(estimated(part.mean, part.ci, percent)[0] if part else exact(0))
    return sorted(rows, key=lambda row: -abs(getattr(row[2], "value", 0.0)))
