"""The working columns of Groups.

Excel lets no column read itself, so what a group takes from the groups in it is worked out level by level: `Flow 2` is
right for the groups of up to two levels, and the last level's columns bear no number. What a group hands down to its
members goes through its states, one level in each step.
"""

from __future__ import annotations

from dataclasses import dataclass

from recsim.authoring.tables import Column, triple
from recsim.plant.formulas import equipment
from recsim.plant.formulas.common import (
    CALLED,
    RUNNING,
    SHUT,
    TICKETS,
    TINY,
    WAITING,
    Room,
    blame,
    decided,
    exceeds,
    first_of,
    from_parents,
    group_row,
    is_typed,
    level_above,
    must_switch,
    must_wait,
    of_shutdowns,
    or_full,
    own,
    planned_loss,
    renewals_above,
)


@dataclass(frozen=True)
class _Members:
    """Sums and maximums over one of the two tables that hold a group's members."""

    table: str
    keys: list[str]
    shared: str  # the name that says whether any row is in several groups

    def _each(self, function: str, heading: str | None, more: str) -> list[str]:
        values = f"{self.table}[{heading}]," if heading else ""
        return [f"{function}({values}{self.table}[{key}],[@Row]{more})" for key in self.keys]

    def sum(self, heading: str | None, more: str = "") -> str:
        first, *others = self._each("SUMIFS" if heading else "COUNTIFS", heading, more)
        return f"{first}+IF({self.shared},{'+'.join(others)},0)"

    def max(self, heading: str) -> str:
        first, *others = self._each("MAXIFS", heading, "")
        return f"IF({self.shared},MAX({first},{','.join(others)}),{first})"


def working_columns(room: Room) -> list[Column]:
    units = _Members("Equipment", equipment.keys(room), "Shared_units")
    groups = _Members("Groups", [f"In row {n}" for n in range(1, room.parents + 1)], "Shared_groups")
    return [
        *_states(groups.keys),
        *_constants(units, groups),
        *_of_components(units),
        *(column for level in range(1, room.levels + 1) for column in _level(level, room.levels, groups)),
        *_as_a_whole(units, groups),
    ]


def _states(keys: list[str]) -> list[Column]:
    shut = f"IF([@Shut],{SHUT},{RUNNING})"
    called = f"IF([@Standby],IF([@[Group on]]=1,IF([@Up]=1,{RUNNING},{CALLED}),{WAITING}),{RUNNING})"
    renewals = f"{renewals_above(keys)}+{of_shutdowns('Renewals done', '[@Row]')}"
    held = f"IF(AND([@[Can wait]]=1,{own(keys[0])}>0),IF({must_wait(keys[0], '[@Up]', '[@Flow]')},1,0),0)"
    return [
        *triple(
            "Group on",
            "1 while a standby is called",
            "=0",
            "=IF([@Standby],IF([@Row]=Switched,1-[@[Group on]],[@[Group on]]),[@[Group on]])",
        ),
        *triple(
            "Group level",
            "as a component's Level",
            f"=IF([@Standby],{WAITING},{RUNNING})",
            f"=IF(Groups_stop,MIN({level_above(keys)},{shut},{called}),[@[Group level]])",
            RUNNING,
        ),
        *triple("Group renewals", "by shutdowns", "=0", f"=IF(Has_renewals,{renewals},[@[Group renewals]])"),
        *triple("Group held", "1 if its stop as a whole would wait", "=0", f"=IF(Groups_wait,{held},[@[Group held]])"),
    ]


def _constants(units: _Members, groups: _Members) -> list[Column]:
    shares = units.sum("Share", ",Equipment[Leads],TRUE")
    return [
        Column("Tag", "", "=TRIM([@Group])", 16),
        Column("Its groups", "", "=TRIM([@In])", 16),
        *(
            Column(key, "", "=" + group_row("[@[Its groups]]", n, "Shared_groups"))
            for n, key in enumerate(groups.keys, 1)
        ),
        Column("Units", "components in it", "=" + units.sum(None, ",Equipment[Leads],TRUE")),
        Column("Members", "n", f"=[@Units]+IF(Has_nesting,{groups.sum(None)},0)"),
        Column("Needs all", "", f"=NOT({is_typed('[@Needed]')})"),
        Column("Least", "k", f"=INT({decided('[@Needed]', '[@Members]')})"),
        Column("Share", "", "=" + or_full("[@Capacity]"), format="0%"),
        Column("Unit shares", "", f"={shares}", format="0%"),
        Column(
            "Optional",
            "the plant can do without it",
            "=OR([@Members]=0,IF(ISNUMBER([@Needed]),IF([@Needed]=0,"
            + units.sum(None, ',Equipment[Share],"<1"')
            + "+"
            + groups.sum(None, ',Groups[Share],"<1"')
            + "=0,FALSE),FALSE))",
        ),
        Column("Standby", "", '=TRIM([@Duty])="standby"'),
    ]


def _of_components(units: _Members) -> list[Column]:
    return [
        Column("Shut", "", f"=IF(Has_shutdowns,{of_shutdowns('Under way', '[@Row]')}>0,FALSE)"),
        Column("Units up", "", "=" + units.sum("Works")),
        Column("Units give", "", "=" + units.sum("Gives"), format="0%"),
        Column("Units loss", "the largest", f"=IF(Has_partial_losses,{units.max('Loss')},0)", format="0%"),
        Column("Units blame", "", "=" + units.max("Blame"), 18, "0"),
    ]


def _level(level: int, levels: int, groups: _Members) -> list[Column]:
    def named(heading: str, n: int = level) -> str:
        return heading if n == levels else f"{heading} {n}"

    def below(heading: str) -> str:
        return named(heading, level - 1)

    def plus(units: str, heading: str) -> str:
        return own(units) if level == 1 else f"{own(units)}+{groups.sum(below(heading))}"

    def largest(units: str, heading: str) -> str:
        return own(units) if level == 1 else f"MAX({own(units)},{groups.max(below(heading))})"

    def column(heading: str, formula: str, format: str | None = None, width: float = 9) -> Column:
        """A group of fewer levels is settled already."""
        settled = f"IF({own(named('Levels'))}<{level},{own(below(heading))},{formula})"
        return Column(named(heading), "", f"={formula if level == 1 else settled}", width, format)

    up, flow, full = (own(named(heading)) for heading in ("Up", "Flow", "Full"))
    gives = first_of(
        ("[@Optional]", "[@Share]"),
        ("[@[Needs all]]", f"[@Share]*MAX(0,1-{largest('Units loss', 'Loss')})"),
        otherwise=f"MIN([@Share],{plus('Units give', 'Flow')})",
    )
    at_best = first_of(
        ("[@Optional]", "[@Share]"),
        ("[@[Needs all]]", "[@Share]" if level == 1 else f"[@Share]*(1-{groups.max(below('Shortfall'))})"),
        otherwise=f"MIN([@Share],{plus('Unit shares', 'Full')})",
    )
    lost = f"IF({own(groups.keys[0])}=0,1-MIN(1,{flow}),{own(named('Loss'))})"
    member = f"MOD({largest('Units blame', 'Blame')},{TICKETS})"
    shutdown = f"MOD({of_shutdowns('Blame', '[@Row]', 'MAXIFS')},{TICKETS})"
    starts = "0" if level == 1 else from_parents("MIN", below("Starts"), groups.keys, "0")
    parent = own(groups.keys[0])
    system = "[@Tag]" if level == 1 else f"IF({parent}>0,INDEX(Groups[{below('System')}],{parent}),[@Tag])"
    return [
        Column(named("Levels"), "", "=1" if level == 1 else f"=IF(Has_nesting,1+{groups.max(below('Levels'))},1)", 9),
        Column(named("Starts"), "", f"=IF([@Standby],1,IF(Has_standby_groups,{starts},0))", 9),
        Column(named("System"), "", f"={system}", 16),
        column("Full", at_best, "0%"),
        column("Shortfall", f"1-{full}/[@Share]", "0%"),
        column("Up", f"IF([@Shut],0,IF({plus('Units up', 'Up')}>=[@Least],1,0))"),
        column("Flow", f"IF({up}=1,{gives},0)", "0%"),
        column("Loss", f"MAX(0,1-{flow}/[@Share])", "0%"),
        column("Blame", f"IF({exceeds(full, flow)},{blame(lost, f'IF([@Shut],{shutdown},{member})')},0)", "0", 18),
    ]


def _as_a_whole(units: _Members, groups: _Members) -> list[Column]:
    """What standbys and planned stops ask of their group, and what the group does as a member of another."""
    key = groups.keys[0]

    def nested(heading: str) -> str:
        return f"IF([@Levels]>1,{groups.sum(heading)},0)"

    def idle(of_units: str, of_groups: str) -> str:
        """Of the standbys that are not called."""
        own = units.sum(of_units, ",Equipment[Standby],TRUE,Equipment[On],0")
        return f"({own}+IF(Has_standby_groups,{groups.sum(of_groups, ',Groups[Standby],TRUE,Groups[Group on],0')},0))"

    changes = ",".join(f"[@[Group {state} next]]<>[@[Group {state}]]" for state in ("level", "renewals", "held"))
    # Two halves lose the same output whether they stop together or apart.
    has_spare = f"AND([@Members]>[@Needed],OR([@Needed]>1,[@[Unit shares]]>[@Share]+{TINY},[@Levels]>1))"
    return [
        Column("Full supply", "", f"=[@[Unit shares]]+{nested('Full')}", format="0%"),
        Column("Margin", "how many more may stop", f"=[@[Units up]]+{nested('Up')}-[@Least]"),
        Column("Supply", "", f"=[@[Units give]]+{nested('Flow')}", format="0%"),
        Column("Runners over", "beyond those needed", f"=[@Margin]-{idle('Works', 'Up')}"),
        Column(
            "Flow over", "beyond its Capacity", f"=([@Supply]-{idle('Gives', 'Flow')}-[@Share]+{TINY})", format="0%"
        ),
        Column(
            "Switch",
            "1 if it must start, or can stand down",
            f"=IF([@Standby],IF({must_switch('[@[Group on]]', key, '[@Up]', '[@Flow]')},1,0),0)",
        ),
        Column("Planned loss", "what its stop takes while all others are up", "=" + planned_loss(key, "[@Full]")),
        Column(
            "Can wait",
            "1 if a member's planned stop may have to",
            "="
            + first_of(
                ("[@Optional]", "0"),
                (f"OR({own(key)}>0,ISTEXT([@Needed]))", "1"),
                ("[@[Needs all]]", "0"),
                (has_spare, "1"),
                otherwise="0",
            ),
        ),
        Column("Stale", "1 if a state must change", f"=IF(OR({changes}),1,0)"),
    ]
