"""What `new --from` does for the user, so that the study's formulas need not."""

from __future__ import annotations

import re
from copy import copy
from typing import Any

from recsim._text import closest, fold, listing, quote
from recsim.plant.fields import OF_COMPONENT
from recsim.plant.formulas.common import MOST_ROWS
from recsim.plant.lists.findings import Findings, Listed
from recsim.plant.study import Study, grouped, names_in

_MOST_NAMED = 8
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|average):?", re.I)


def complete(study: Study, findings: Findings) -> None:
    rows = study.sheets["Equipment"] = _named(study.sheets["Equipment"], findings)
    components = list(grouped(rows, "Component").values())
    for modes in components:
        _gather(modes, findings)
    if sum(modes[0].get("Quantity", 1) * len(modes) for modes in components) <= MOST_ROWS:
        study.sheets["Equipment"] = _written_out(rows, findings)
    else:
        findings.error(
            max(rows, key=lambda row: row.get("Quantity", 1)), "Quantity", f"A study has {MOST_ROWS:,} rows at most."
        )
    _add_groups(study, findings)
    if not study.sheets["Spares"] and (parts := grouped(rows, "Part")):
        free = {"Spares": 0.0, "Lead time": 0.0}
        study.sheets["Spares"] = [_beside(row, "Part", Part=row["Part"], **free) for row, *_ in parts.values()]
        findings.note("No Spares sheet lists the parts, so each comes at once. Fill in the study's Spares sheet.")
    if study.decision("Crews") and not study.sheets["Crews"] and not _is_named(study, "Crews"):
        study.sheets["Crews"] = [_beside(study.decision("Crews"), "Decision", Crew="Maintenance", Count="Crews")]
    for crew in study.sheets["Crews"]:
        hours = crew.get("From", 9), crew.get("To", 9)
        if max(hours) <= 1 and any(hour % 1 for hour in hours):  # 7:00 that has lost its format is a share of the day
            crew["From"], crew["To"] = (round(24 * hour, 6) for hour in hours)


def keep_first_rules(study: Study, findings: Findings) -> None:
    """Types in what the first template took for granted, so that the results stay the same."""
    study.settings["Planned stops wait"] = "no"
    members = grouped(study.sheets["Equipment"], "Group")
    for group in study.sheets["Groups"]:
        own = members.get(fold(group.get("Group", "")), [])
        if group.get("Needed") == 0:
            for row in own:
                row.pop("Capacity", None)
        elif "Needed" not in group and 0 < (total := sum(row.get("Capacity", 1) for row in own)) < 1:
            group["Capacity"] = total
    findings.note(
        "The lists, prices, decisions and goals are carried over, but no formula or output that you changed or added. "
        "Planned stops wait is set to no, as the rule was."
    )


def _is_named(study: Study, decision: str) -> bool:
    return any(fold(name) == fold(decision) for _, _, name in study.decided())


def _beside(row: Any, heading: str, **values: Any) -> Listed:
    """A new row, whose faults are shown at a cell of this one."""
    new = Listed(lambda _: row.origin(heading))
    new.update(values)
    return new


def _named(rows: list[Any], findings: Findings) -> list[Any]:
    """Without the rows that are headings or notes. An export may name a component in the first of its modes only."""
    kept: list[Listed] = []
    for row in rows:
        if row.keys() == {"Component"} and not row.bad:
            findings.warn(row, "Component", "The row holds nothing else, and is left out.")
            continue
        if _TOTAL.fullmatch(row.get("Component", "")):
            findings.forget(row)
            findings.warn(row, "Component", "The row is taken for a total, and is left out.")
            continue
        if row.lacks("Component") and "Mode" in row and kept and "Component" in kept[-1]:
            row["Component"] = kept[-1]["Component"]
            findings.warn(row, "Component", "The row is taken for another mode of the component above it.")
        kept.append(row)
    return kept


def _gather(modes: list[Any], findings: Findings) -> None:
    """What belongs to the component goes into its first row."""
    head = modes[0]
    for row in modes[1:]:
        row["Component"] = head["Component"]
        for heading in (heading for heading in OF_COMPONENT if heading in row):
            if heading not in head:
                head[heading] = row[heading]
                head.origin = _redirected(head.origin, heading, row.origin)
            if is_alike(head[heading], row[heading]) or heading == "Quantity":
                if not is_alike(head[heading], row[heading]):
                    findings.error(row, heading, "Another row of this component gives another. Type it once, or alike.")
                del row[heading]
    if len(unnamed := [row for row in modes if "Mode" not in row]) > 1:
        findings.warn(
            unnamed[1],
            "Component",
            "Rows of one name are taken for the failure modes of one component. If they are not, name each.",
        )
        for n, row in enumerate(unnamed, 1):
            row["Mode"] = f"mode {n}"


def _redirected(origin: Any, heading: str, other: Any) -> Any:
    return lambda asked: (other if asked == heading else origin)(asked)


def is_alike(a: Any, b: Any) -> bool:
    return {*map(fold, names_in(a))} == {*map(fold, names_in(b))} if type(a) is type(b) is str else a == b


def _written_out(rows: list[Any], findings: Findings) -> list[Any]:
    """`Valve` with the Quantity 2 becomes `Valve 1` and `Valve 2`, which share the draw of their Error factor."""
    components, written = grouped(rows, "Component"), []
    counts = {key: int(modes[0].pop("Quantity", 1)) for key, modes in components.items()}
    for row in rows:
        key = fold(row.get("Component", ""))
        if counts.get(key, 1) == 1:
            row.pop("Quantity", None)
            written.append(row)
            continue
        for n in range(1, counts[key] + 1) if row is components[key][0] else ():
            name = f"{row['Component']} {n}"
            if counts.get(fold(name)) == 1:
                findings.error(row, "Quantity", f"That would make a second {quote(name)}. Rename one.")
            for mode in components[key]:
                written.append(new := copy(mode))
                new["Component"] = name
                if "Error factor" in mode:
                    new.setdefault("Same error", ".".join(filter(None, (mode["Component"], mode.get("Mode")))))
    return written


def _add_groups(study: Study, findings: Findings) -> None:
    groups = study.sheets["Groups"]
    listed = [row["Group"] for row in groups if "Group" in row]
    known, added = set(map(fold, listed)), list[str]()
    for heading, row in [*(("Group", row) for row in study.sheets["Equipment"]), *(("In", row) for row in groups)]:
        for name in (name for name in names_in(row.get(heading)) if fold(name) not in known):
            known.add(fold(name))
            groups.append(_beside(row, heading, Group=name))
            near = len(added) < _MOST_NAMED and closest(name, listed)
            added.append(quote(name) + (f" (is it {quote(near)}?)" if near else ""))
    if added:
        named = (
            added if len(added) <= _MOST_NAMED else [*added[: _MOST_NAMED - 1], f"{len(added) - _MOST_NAMED + 1} more"]
        )
        findings.note(
            f"No Groups sheet lists {listing(named, 'and')}, so {'each' if added[1:] else 'it'} needs all its members. "
            "For redundancy, fill in Needed on the study's Groups sheet."
        )
