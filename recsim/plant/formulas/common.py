"""Pieces of formulas that several tables use."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

DATE = '[>=1000000000]"never";#,##0.0'

# A row's Level: what keeps it from running. Its own failure does not count.
SHUT, STOPPED, WAITING, CALLED, RUNNING = range(5)

# A ticket is the number of a stop, then its row in five digits. A rank or a blame is three digits, then a ticket.
ROWS, TICKETS = "10^5", "10^12"
MOST_ROWS, MOST_STEPS = 50_000, 9_000_000  # as many as a ticket has digits for
LAST_TICKET = "(10^15-1)"  # a shutdown's is this less its row

TINY = "10^-9"  # so that three thirds make a whole


class Room(NamedTuple):
    """The formulas have columns for so many groups of one component, parents of one group, and levels of groups."""

    groups: int = 3
    parents: int = 2
    levels: int = 4


def first_of(*cases: tuple[str, str], otherwise: str) -> str:
    """Nested IFs: the value of the first condition that holds."""
    return "".join(f"IF({condition},{value}," for condition, value in cases) + otherwise + ")" * len(cases)


def any_of(cell: str, *texts: str) -> str:
    return "OR(" + ",".join(f'{cell}="{text}"' for text in texts) + ")"


def own(heading: str) -> str:
    return f"[@[{heading}]]"


def is_typed(cell: str) -> str:
    return f'TRIM({cell})<>""'


def position(text: str, column: str) -> str:
    """MATCH takes * and ? for wildcards, unless a ~ stands before them."""
    return f'MATCH(SUBSTITUTE(SUBSTITUTE(SUBSTITUTE({text},"~","~~"),"*","~*"),"?","~?"),{column},0)'


def decided(cell: str, empty: object) -> str:
    """The number in a cell, or that of the decision which it names."""
    decision = f"INDEX(Decisions[Value],{position(cell, 'Decisions[Decision]')})"
    return f"IF(ISNUMBER({cell}),{cell},IF({is_typed(cell)},{decision},{empty}))"


def exceeds(a: str, b: str) -> str:
    """By more than rounding. This is quicker than Excel's own comparison, which goes by 15 digits."""
    return f"{a}-{b}>{TINY}"


def or_full(cell: str) -> str:
    return f"IF(ISNUMBER({cell}),{cell},1)"


def group_row(names: str, n: int, shared: str) -> str:
    """Where the nth of the names in `A; B` stands in Groups. With no name at all, 0 stands for the plant."""
    name = f'TRIM(MID(SUBSTITUTE({names},";",REPT(" ",LEN({names}))),{n - 1}*LEN({names})+1,LEN({names})))'
    if n == 1:
        return f"""IF({names}="",0,{position(f"IF({shared},{name},{names})", "Groups[Tag]")})"""
    is_there = f'LEN({names})-LEN(SUBSTITUTE({names},";",""))>={n - 1}'
    return f"IF({shared},IF({is_there},{position(name, 'Groups[Tag]')},-1),-1)"


def from_parents(join: str, heading: str, keys: Iterable[str], plant: str) -> str:
    """The MAX, MIN or SUM of a column of Groups over a row's groups, or `plant` if it has none."""
    first, *others = map(own, keys)
    one = f"INDEX(Groups[{heading}],{first})"
    absent = 0 if join != "MIN" else 1
    more = ",".join(f"IF({key}>0,INDEX(Groups[{heading}],{key}),{absent})" for key in others)
    return first_of((f"{first}<1", plant), (f"{others[0]}<1", one), otherwise=f"{join}({one},{more})")


def of_shutdowns(heading: str, group: str, join: str = "SUMIFS") -> str:
    return f"{join}(Shutdowns[{heading}],Shutdowns[Group row],{group})"


def level_above(keys: list[str]) -> str:
    """What a row's groups let it do. One that several share runs while any of them does."""
    plant = f"IF(Has_shutdowns,IF({of_shutdowns('Under way', own(keys[0]))}>0,{SHUT},{RUNNING}),{RUNNING})"
    return from_parents("MAX", "Group level", keys, plant)


def renewals_above(keys: list[str]) -> str:
    return from_parents("SUM", "Group renewals", keys, of_shutdowns("Renewals done", own(keys[0])))


def blame(loss: str, ticket: str) -> str:
    """The larger loss comes first, and then the later stop."""
    return f"INT(999*({loss}))*{TICKETS}+{ticket}"


def must_switch(is_on: str, key: str, works: str, gives: str) -> str:
    """Whether a standby is wanted, or can stand down."""
    runners, flow = (f"INDEX(Groups[{heading}],{own(key)})" for heading in ("Runners over", "Flow over"))
    return f"IF({is_on}=1,AND({runners}>={works},{flow}-{gives}>=0),OR({runners}<0,{flow}<0))"


def planned_loss(key: str, full: str) -> str:
    """What a member's stop takes from its group while all the others are up."""
    members, least, gives, offered = (
        f"INDEX(Groups[{heading}],{own(key)})" for heading in ("Members", "Least", "Full", "Full supply")
    )
    return f"IF({own(key)}<1,1,IF({members}<={least},{gives},{gives}-MIN({gives},{offered}-{full})))"


def must_wait(key: str, works: str, gives: str) -> str:
    """Whether a member's stop would now take more than its Planned loss, or take any from a group that must wait."""
    margin, flow, supply, held = (
        f"INDEX(Groups[{heading}],{own(key)})" for heading in ("Margin", "Flow", "Supply", "Group held")
    )
    loss = f"IF({margin}<=0,{flow},{flow}-MIN({flow},{supply}-{gives}))"
    return f"AND({works}=1,{loss}>IF({held}=1,0,[@[Planned loss]])+{TINY})"
