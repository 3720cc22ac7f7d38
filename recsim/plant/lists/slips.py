"""What could be meant, but is more likely a slip. The study has passed its checks."""

from __future__ import annotations

import re
from typing import Any

from recsim._text import fold, show
from recsim.plant.lists.findings import Findings
from recsim.plant.study import Study, grouped

_SHORT_LIFE = 100.0  # hours. Lives in years are below this, and few in hours are
_BRIEF = 1e-3  # of a life or an interval: an age or a date below this share of it may be in months or years
_ODD_SIGMA = 2.0  # of a lognormal law: a larger one is warned of
_USUAL_BETA = (0.3, 15.0)  # of a Weibull law: a shape outside these is warned of
_ALL_MODES = re.compile(r"all( failures?)?( modes)?|total|sum", re.I)
_MEAN = re.compile(r"mt[bt][fr]|mean", re.I)


def warn_of_slips(study: Study, findings: Findings) -> None:
    rows: list[Any] = study.sheets["Equipment"]
    has_standbys = any(row.get("Duty") == "standby" for row in (*rows, *study.sheets["Groups"]))
    for row in rows:
        _times(row, findings)
        for heading in ("Start failure", "Standby ageing") if not has_standbys else ():
            if row.get(heading):
                findings.warn(row, heading, "It has no effect, since nothing has the Duty standby.")
        if "Crew" in row and not study.sheets["Crews"]:
            findings.warn(row, "Crew", "The Crews sheet lists none, so no repair waits for a crew.")
        if "Planned time" in row and row["Planned time"] and "Replace at" not in row:
            findings.warn(row, "Planned time", "It has no effect, since Replace at is empty.")
    for alike in grouped(rows, "Common cause").values():
        if len(alike) == 1:
            findings.warn(alike[0], "Common cause", "No other row has this label.")
    for modes in grouped(rows, "Component").values():
        for row in (row for row in modes if modes[1:] and _ALL_MODES.fullmatch(row.get("Mode", ""))):
            if 1 / _life(row) > 0.49 * sum(1 / _life(each) for each in modes):  # or else it is a total failure
                findings.warn(row, "Mode", "If this row adds up the other modes, delete it, or they count twice.")
        if len(starts := [row for row in modes if row.get("Start failure")]) > 1:
            findings.warn(
                starts[1], "Start failure", "Each mode that has one can fail at a start, so the chances add up."
            )
    for crew in study.sheets["Crews"]:
        if 0 < crew.get("From", 1) < 1 and crew["To"] <= 1:
            findings.warn(crew, "From", "That is an hour of the day, just after midnight. For 7:00, type 7.")
    for row in study.sheets["Shutdowns"]:
        _warn_if_brief(row, "Every", 24 / _BRIEF, findings)
        _warn_if_brief(row, "First", row.get("Every"), findings)
    _capacities(study, findings)
    _unused(study, findings)
    if (
        (mission := study.setting_cells.get("Mission"))
        and mission["Mission"] < _SHORT_LIFE
        and not mission.origin("").has_unit
    ):
        findings.warn(mission, "Mission", "That is in hours. A year has 8,760.")


def _warn_if_bare(row: Any, heading: str, findings: Findings) -> None:
    """Of a time to which neither its heading nor its cell gives a unit."""
    origin = row.origin(heading)
    if not origin.has_unit and not re.search("[a-df-z:]", fold(show(origin.raw))):
        advice = f"That is in hours. If it is not meant so, give the unit in the list's heading: {heading} (years)."
        findings.warn(row, heading, advice)


def _warn_if_brief(row: Any, heading: str, whole: object, findings: Findings) -> None:
    """Either time may be a decision's name."""
    time = row.get(heading)
    if type(time) is float and type(whole) is float and 0 < time < min(_SHORT_LIFE, _BRIEF * whole):
        _warn_if_bare(row, heading, findings)


def _life(row: Any) -> float:
    return row.get("Life") or 1 / (row.get("Failure rate") or 1e-99)


def _times(row: Any, findings: Findings) -> None:
    heading = "Life" if "Life" in row else "Failure rate"
    life = _life(row)
    if "Next life" not in row and (
        life < row.get("Repair time", 0) or (life < _SHORT_LIFE and not row.origin(heading).has_unit)
    ):
        example = "Life (years)" if heading == "Life" else "Failure rate (per year)"
        advice = f"So it fails within hours. If that is not meant, give the unit in the list's heading: {example}."
        findings.warn(row, heading, advice)
    for each in ("Age", "Replace at", "Test every", "Life SD"):
        _warn_if_brief(row, each, life if "Next life" not in row else None, findings)
    _warn_if_brief(row, "First test", row.get("Test every"), findings)
    for kind, size in (("Life", "Life"), ("Repair", "Repair time")):
        law, shape, sd = row.get(f"{kind} law", "Exponential"), f"{kind} shape", f"{kind} SD"
        if law != "Lognormal" and row.get(sd):
            findings.warn(row, sd, f"It has no effect, since the {kind} law is not Lognormal.")
        elif row.get(sd) and row.origin(size).scale != 1:
            _warn_if_bare(row, sd, findings)
        if law in ("Exponential", "Fixed") and row.get(shape, 1) != 1:
            findings.warn(row, shape, f"It has no effect, since the {kind} law is neither Weibull nor Lognormal.")
        elif law == "Lognormal" and row.get(shape, 0) > _ODD_SIGMA:
            findings.warn(row, shape, f"That is a very wide σ of the logarithm. If it is in hours, put it under {sd}.")
        elif law == "Weibull" and not _USUAL_BETA[0] <= row.get(shape, 1) <= _USUAL_BETA[1]:
            findings.warn(row, shape, "That is far from the usual Weibull shapes, which lie from 0.5 to 5.")
        if law == "Weibull" and row.get(shape) != 1 and _MEAN.search(row.origin(size).heading):
            findings.warn(row, size, "For a Weibull law it is taken as the scale η, which is not quite the mean.")


def _capacities(study: Study, findings: Findings) -> None:
    members, demand = study.members(), max((row["Demand"] for row in study.sheets["Demand"]), default=1)
    enough = 0.999999 * (0 if study.setting("Storage") else demand)
    group: Any
    for group in study.sheets["Groups"]:
        own, k = members[fold(group["Group"])], group.get("Needed")
        shares, capacity = [row.get("Capacity", 1) for row in own], group.get("Capacity", 1)
        if not own:
            findings.warn(group, "Group", "Nothing is in this group, so it has no effect.")
        elif k == 0 and min(shares) < 1:
            advice = (
                "With capacities, the group is always up, and gives the sum of those that are up. "
                "If the plant can do without it, clear its members' Capacity."
            )
            findings.warn(group, "Needed", advice)
        elif k and sum(shares) < 0.999999 * capacity and ("In" in group or sum(shares) < enough):
            advice = (
                "Its members' capacities add up to less than its own Capacity, so it falls short with all of them up."
            )
            findings.warn(group, "Group", advice)
        elif k is None and len(own) > 1 and max(shares) < 1 and "Capacity" not in group:
            advice = "Needed is empty, so all its members must be up. If their capacities add up, set Needed to 1."
            findings.warn(group, "Group", advice)
        for row in own if k is None else ():
            if row.get("Duty") == "standby":
                findings.warn(
                    row, "Duty", "Its group needs all its members, so it always runs. Fill in the group's Needed."
                )
    in_series = [
        modes[0] for modes in grouped(study.sheets["Equipment"], "Component").values() if "Group" not in modes[0]
    ]
    needed = [*in_series, *(group for group in study.sheets["Groups"] if "In" not in group)]
    least = min((row["Demand"] for row in study.sheets["Demand"]), default=1)
    if study.setting("Storage") and any(row.get("Capacity", 1) <= least for row in needed):
        advice = "The plant never gives more than the demand, so the storage is never refilled. Raise its Capacity."
        findings.warn(study.setting_cells["Storage"], "Storage", advice)
    for row in needed:
        if row.get("Capacity", enough) < enough:
            findings.warn(row, "Capacity", "It is in no group, so the plant never gives more than this.")


def _unused(study: Study, findings: Findings) -> None:
    rows = study.sheets["Equipment"]
    first_crew = {fold(crew["Crew"]) for crew in study.sheets["Crews"][:1] if any("Crew" not in row for row in rows)}
    for sheet, heading, more in (("Spares", "Part", set()), ("Crews", "Crew", first_crew)):
        used = grouped(rows, heading).keys() | more
        for row in study.sheets[sheet]:
            if fold(row[heading]) not in used:
                findings.warn(row, heading, f"No row of Equipment names it under {heading}.")
    named = {fold(name) for _, _, name in study.decided()}
    for row in study.decisions:
        if fold(row["Decision"]) not in named and not row.get("Is a cell"):
            findings.warn(row, "Decision", "No row uses it. Type its name in place of the number that it stands for.")
