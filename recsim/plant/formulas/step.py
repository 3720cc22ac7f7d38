"""The formulas of the Step sheet. Each row is a label, a formula, a unit and a note."""

from __future__ import annotations

from typing import Any

from recsim.authoring.page import Styled
from recsim.plant.formulas.common import (
    CALLED,
    DATE,
    LAST_TICKET,
    MOST_ROWS,
    MOST_STEPS,
    ROWS,
    RUNNING,
    SHUT,
    TINY,
    WAITING,
    decided,
    exceeds,
    first_of,
    is_typed,
    of_shutdowns,
)

Line = tuple[str, Any, str, str]

_BROUGHT_BY = {
    **dict.fromkeys(("strike", "shock"), "Has_common_causes"),
    **dict.fromkeys(("delivery", "gets part", "waiting for a part"), "Has_parts"),
    **dict.fromkeys(("crew", "gets crew", "waiting for a crew"), "Has_crews"),
    **dict.fromkeys(("start", "stand down"), "Has_standbys"),
    **{"call": "Has_calls", "group call": "Has_standby_groups", "life": "Ageing_pauses", "shutdown": "Has_shutdowns"},
    **{"planned stop": "Has_planned_stops", "put off": "Can_wait", "new pace": "Has_followers", "delay": "Has_delays"},
}


def _line(label: str, formula: str, note: str = "", format: str | None = None) -> Line:
    return label, Styled(f"={formula}", format), "hours" if format == DATE else "", note


def _its(heading: str) -> str:
    return f"INDEX(Equipment[{heading}],Whose)"


def _crews(heading: str) -> str:
    return f"INDEX(Crews[{heading}],Crew_row)"


def _if_used(rule: str, condition: str) -> str:
    return f"IF({rule},{condition},FALSE)"


def _is(cell: str, *words: str) -> str:
    """Whether a cell holds one of these words. A word that only some rule brings is tested only under that rule."""
    tests = [
        _if_used(_BROUGHT_BY[word], f'{cell}="{word}"') if word in _BROUGHT_BY else f'{cell}="{word}"' for word in words
    ]
    return f"OR({','.join(tests)})" if tests[1:] else tests[0]


def _from(source: str) -> str:
    return _is("Source", source)


def _event(*events: str) -> str:
    return _is("Event", *events)


def _some(column: str, criterion: str = "") -> str:
    return f"COUNTIFS({column},{criterion})>0" if criterion else f"OR({column})"


def rules(storage: str) -> list[Line]:
    """`storage` is the name of the cell in which the storage is typed."""
    return [
        _line("Has standbys", _some("Equipment[Standby]"), "A rule that is FALSE here costs nothing in a run."),
        _line("Has modes", "COUNTA(Equipment[Mode])>0"),
        _line("Has nesting", "COUNTA(Groups[In])>0", "Some group is in another."),
        _line("Has standby groups", _some("Groups[Standby]")),
        _line("Has start failures", _some("Equipment[Start failure]", '">0"')),
        _line("Has partial losses", _some("Equipment[Harm]", '"<1"'), "Some failure leaves its component up."),
        _line("Has proof tests", _some("Equipment[Tested]")),
        _line("Has common causes", _some("Equipment[Cause row]", '">0"')),
        _line("Has delays", _some("Equipment[Delay]", '">0"')),
        _line("Has parts", _some("Equipment[Part row]", '">0"')),
        _line("Has random leads", _some("Parts[Random]")),
        _line("Has crews", _some("Crews[Listed]")),
        _line("Has shifts", "MIN(Crews[Shift])<24"),
        _line("Has planned stops", _some("Equipment[Planned]"), "Some row has planned stops."),
        _line("Has shutdowns", _some("Shutdowns[Listed]")),
        _line("Has renewals", _some("Shutdowns[Renewing]")),
        _line("Has demand", "COUNT(Demand[Demand])>0"),
        _line("Demand varies", "AND(Has_demand,ROWS(Demand[Demand])>1)"),
        _line("Has storage", f"IF(ISNUMBER({storage}),{storage}>0,{is_typed(storage)})"),
        _line(
            "Has ungrouped components",
            "COUNTIFS(Equipment[Group row 1],0,Equipment[Leads],TRUE)>0",
            "Some component is in no group.",
        ),
        _line("Shared units", _some("Equipment[Group]", '"*;*"'), "Some component is in several groups."),
        _line("Shared groups", _some("Groups[In]", '"*;*"')),
        _line("Ageing pauses", 'TRIM(Ageing_while_stopped)="no"', "The Clock stands still while the plant does."),
        _line("Stops wait", 'TRIM(Planned_stops_wait)<>"no"'),
        _line("Can wait", _some("Equipment[Can wait]")),
        _line("Groups wait", "AND(Can_wait,Has_nesting)"),
        _line("Groups stop", "OR(Has_standby_groups,Has_shutdowns)", "A group can stop its members."),
        _line("Has followers", _some("Equipment[Follows]"), "Some row can be stopped by another."),
        _line("Has paces", "OR(Has_standbys,Has_followers)", "Some row does not always run."),
        _line("Has calls", "OR(Has_paces,Can_wait)"),
        _line(
            "Keeps ages",
            f"""OR({_some("Equipment[Age kept]", '">0"')},COUNTA(Equipment[Age])>0)""",
        ),
        _line("Keeps dates", "OR(Keeps_ages,Has_paces,Has_delays)"),
        _line("Tank size", decided(storage, 0), format=DATE),
        _line("Cycle", "SUM(Demand[Duration])", "Of the demand.", DATE),
        _line("Mean demand", "IF(Has_demand,SUM(Demand[Asked])/Mission,1)", "Over the mission.", "0%"),
    ]


def _date(rule: str, formula: str) -> str:
    return f"IF({rule},{formula},Never)"


# Where the next event comes from: its word, the rule that it needs, and its date. Ties go to the first.
_DATED = (
    ("delivery", "Has_parts", "First_arrival"),
    ("job or life", "TRUE", "First_date"),
    ("life", "Ageing_pauses", "First_life"),
    ("shutdown", "Has_shutdowns", "First_shutdown"),
    ("shock", "Has_common_causes", "First_shock"),
    ("demand", "Demand_varies", "Demand_end"),
    ("empty", "Has_storage", "Tank_empty"),
    ("crew", "Has_crews", "First_start"),
)


def _earliest() -> str:
    return f"MIN({','.join(date for _, _, date in _DATED)})"


STATES = (
    ("Time", 0, f"=IF(At_once,Time,MAX(Time,{_earliest()}))", "hours", ""),
    (
        "Paused",
        0,
        "=IF(Ageing_pauses,IF(Works=1,Paused,Paused+(Next_time-Time)),Paused)",
        "hours",
        "The hours without ageing.",
    ),
    (
        "Stops",
        0,
        f"=IF(Stopping,MIN(Stops+1,{MOST_STEPS}),Stops)",
        "",
        "Counts the stops, so that each gets a later ticket.",
    ),
    ("Down until", -1, "=IF(Works=1,Down_until,Next_time)", "hours", "When the plant was last down."),
    (
        "Shaken",
        False,
        f'=AND(Event="failure",Works=1,{exceeds("Next_time", "Down_until")})',
        "",
        "The last step was a failure in a plant that had run for some time since then.",
    ),
    (
        "Striking",
        0,
        "=IF(Has_common_causes,IF(Struck>0,Striking,Shocked),Striking)",
        "",
        "The first row of the common cause that is striking, one row in each step.",
    ),
    (
        "Free order",
        1,
        "=IF(Ordering,INDEX(Orders[Then],Order_row),IF(Arriving>0,Arriving,Free_order))",
        "",
        "The row of Orders to fill next. Each free row names the one to fill after it.",
    ),
    ("Demand row", 1, '=IF(Demand_varies,IF(Source="demand",Following_row,Demand_row),Demand_row)', "", ""),
    (
        "Demand end",
        "=IF(Demand_varies,N(INDEX(Demand[Duration],1)),Never)",
        '=IF(Demand_varies,IF(Source="demand",Demand_end+INDEX(Demand[Duration],Following_row),Demand_end),Demand_end)',
        "hours",
        "",
    ),
    (
        "Stored",
        "=Tank_size",
        '=IF(Has_storage,IF(Source="empty",0,MAX(0,MIN(Tank_size,Stored+Surplus*(Next_time-Time)))),Stored)',
        "hours",
        "Of full output.",
    ),
)

_TOP = "Groups[In row 1],0"
_SERIES = "Equipment[Group row 1],0,Equipment[Leads],TRUE"
_IS_SHUT = _if_used("Has_shutdowns", f"{of_shutdowns('Under way', '0')}>0")


_DOWN = f'COUNTIFS({_TOP},Groups[Members],">0",Groups[Up],0)'
_DOWN += f"+IF(Has_ungrouped_components,COUNTIFS({_SERIES},Equipment[Works],0),0)"


def _least(of_groups: str, of_series: str) -> str:
    groups = f'MINIFS(Groups[{of_groups}],{_TOP},Groups[Members],">0")'
    series = f"MINIFS(Equipment[{of_series}],{_SERIES})"
    return f"IF(Has_ungrouped_components,IF(SUM(Groups[Members])>0,MIN({groups},{series}),{series}),{groups})"


def _of_blamed(heading: str, shutdown: str) -> str:
    return first_of(
        ("Shortfall=0", '""'),
        ("Blamed=0", '"Too little capacity"'),
        (_if_used("Has_shutdowns", f"Blamed>{MOST_ROWS}"), shutdown),
        otherwise=heading,
    )


_SHUTDOWN = f"INDEX(Shutdowns[Shutdown],MOD({LAST_TICKET},{ROWS})-Blamed)"

THE_PLANT = (
    _line("Works", f"IF({_IS_SHUT},0,IF({_DOWN}=0,1,0))", "1 while every group that it needs is up."),
    _line("Flow", f"IF({_IS_SHUT},0,{_least('Flow', 'Gives')})", "The weakest sets the output.", "0%"),
    _line("Full flow", _least("Full", "Share"), "With everything up.", "0%"),
    _line("Demanded", "IF(Has_demand,N(INDEX(Demand[Demand],IF(Demand_varies,Demand_row,1))),1)", format="0%"),
    _line("Following row", "MOD(Demand_row,ROWS(Demand[Demand]))+1"),
    _line("Surplus", f"IF(ABS(Flow-Demanded)<{TINY},0,Flow-Demanded)", format="0%"),
    _line("Shortfall", f"IF({_if_used('Has_storage', 'Stored>0')},0,MAX(0,-Surplus))", "What is not delivered.", "0%"),
    _line("Trips", "IF(AND(Shaken,Works=0),1,0)", "A failure has just stopped the plant."),
    _line(
        "Blamed",
        f"MOD(IF({_IS_SHUT},{of_shutdowns('Blame', '0', 'MAXIFS')},IF({exceeds('Full_flow', 'Flow')},"
        f"MAX(MAXIFS(Groups[Blame],{_TOP}),IF(Has_ungrouped_components,MAXIFS(Equipment[Blame],{_SERIES}),0)),0)),{ROWS})",
        "The row that is charged with the loss.",
    ),
    _line("Blamed component", _of_blamed("INDEX(Equipment[Tag],INDEX(Equipment[Head],Blamed))", _SHUTDOWN)),
    _line("Blamed mode", _of_blamed("INDEX(Equipment[Label],Blamed)", _SHUTDOWN)),
    _line("Blamed reason", _of_blamed("INDEX(Equipment[Reason],Blamed)", '"planned"')),
)


def _on_clock(date: str) -> str:
    return f"IF(Ageing_pauses,IF(Works=1,{date}+Paused,Never),{date})"


def _is_due(date: str) -> str:
    return f"{date}-Next_time<{TINY}"


_AT_ONCE = (
    ("strike", "Struck>0"),
    ("groups", "Unsettled"),
    ("call", _if_used("Has_calls", "Row_call<10^15")),
    ("group call", "Group_call>0"),
    ("trip", "Trips=1"),
)

WHICH_EVENT = (
    _line(
        "Struck",
        "IF(Has_common_causes,IF(Striking>0,INDEX(Equipment[Victim],Striking),0),0)",
        "What must happen at once comes first, in this order.",
    ),
    _line("Unsettled", _if_used("OR(Groups_stop,Groups_wait)", "SUM(Groups[Stale])>0")),
    _line("Row call", _date("Has_calls", "MIN(Equipment[Call])"), format='[>=1E15]"none";0'),
    _line("Group call", "IF(Has_standby_groups,MINIFS(Groups[Row],Groups[Switch],1),0)"),
    _line("At once", f"OR({','.join(test for _, test in _AT_ONCE)})"),
    _line("First arrival", _date("Has_parts", "MIN(Orders[Arrival])"), "Otherwise the earliest of these dates.", DATE),
    _line("First date", "MIN(Equipment[Date])", format=DATE),
    _line("First life", _date("Ageing_pauses", _on_clock("MIN(Equipment[Clock date])")), format=DATE),
    _line("First shutdown", _date("Has_shutdowns", "MIN(Shutdowns[Date])"), format=DATE),
    _line("First shock", _date("Has_common_causes", _on_clock("MIN(Equipment[Shock])")), format=DATE),
    _line("Tank empty", _date("Has_storage", "IF(AND(Stored>0,Surplus<0),Time-Stored/Surplus,Never)"), format=DATE),
    _line("First start", _date("Has_crews", "MIN(Crews[Start])"), format=DATE),
    _line(
        "Source",
        first_of(
            *((test, f'"{word}"') for word, test in _AT_ONCE),
            *(
                (_is_due(date) if rule == "TRUE" else _if_used(rule, _is_due(date)), f'"{word}"')
                for word, rule, date in _DATED[:-1]
            ),
            otherwise='IF(Has_crews,"crew","trip")',
        ),
    ),
    _line("Next clock", "IF(Ageing_pauses,Next_time-Next_paused,Next_time)", "Lives are dated by it.", DATE),
    _line("Switched", f"IF({_from('group call')},Group_call,0)", "The standby group that starts or stands down."),
    _line("Shutdown row", f"IF({_from('shutdown')},MATCH(First_shutdown,Shutdowns[Date],0),0)"),
    _line("Shocked", f"IF({_from('shock')},MATCH(MIN(Equipment[Shock]),Equipment[Shock],0),0)"),
    _line("Arriving", f"IF({_from('delivery')},MATCH(First_arrival,Orders[Arrival],0),0)", "The row of Orders."),
    _line("Delivered", "MAX(1,INDEX(Orders[Ordered],MAX(1,Arriving)))", "Its part."),
    _line(
        "Who",
        first_of(
            (_from("job or life"), "MATCH(First_date,Equipment[Date],0)"),
            (_from("call"), f"MOD(Row_call,{ROWS})"),
            (_from("crew"), f"MOD(INDEX(Crews[Queue],MATCH(First_start,Crews[Start],0)),{ROWS})"),
            (_from("delivery"), f"MOD(INDEX(Parts[Queue],Delivered),{ROWS})"),
            (_from("life"), "MATCH(MIN(Equipment[Clock date]),Equipment[Clock date],0)"),
            otherwise="Struck",
        ),
        "The row of Equipment that changes, or 0.",
    ),
    _line("Whose", "MAX(Who,1)", "A row that can always be looked up."),
    _line("Was", _its("Status")),
    _line("Was sound", _its("Sound")),
    _line(
        "Event",
        first_of(
            ("Who=0", '"none"'),
            (_from("strike"), '"failure"'),
            (_from("delivery"), '"gets part"'),
            (_from("crew"), '"gets crew"'),
            (
                _from("call"),
                first_of(
                    (_its("Stale"), '"new pace"'),
                    (_if_used("Can_wait", f"NOT({_its('Switch')})"), '"planned stop"'),
                    (f"{_its('On')}=1", '"stand down"'),
                    otherwise='"start"',
                ),
            ),
            ("Was_sound", f'IF({_its("Fails")},"failure",IF({_its("Waits")},"put off","planned stop"))'),
            ('Was="hidden"', '"found"'),
            (_if_used("Has_start_failures", 'Was="failed to start"'), '"failure"'),
            (_is("Was", "delay"), '"delay over"'),
            otherwise='"back"',
        ),
    ),
)

_NO_ROOM = (
    'L_Error("Every row of Orders holds an order. Drag the corner of that table down",Orders[[#Headers],[Order]])'
)
_PACE = f"IF(Has_paces,{_its('Pace')},1)"
_RUN = f"(Next_clock-{_its('Since')})"
_NEXT_TEST = f"{_its('First date')}-{_its('Interval')}*MIN(0,INT(({_its('First date')}-Next_time)/{_its('Interval')}))"

WHAT_IT_DOES = (
    _line("Stopping", _event("failure", "planned stop")),
    _line(
        "Hiding",
        _if_used("Has_proof_tests", f'AND(Event="failure",{_its("Tested")},Was<>"failed to start")'),
        "The failure stays hidden until a test.",
    ),
    _line("Finding", 'OR(Event="found",AND(Event="failure",NOT(Hiding)))'),
    _line(
        "Ordering", _if_used("Has_parts", f"AND(Finding,{_its('Part row')}>0)"), "Each part that fails is reordered."
    ),
    _line(
        "Part row",
        f"IF(Arriving>0,Delivered,MAX(1,{_its('Part row')}))",
        "The part that is used or delivered.",
    ),
    _line("Order row", f"IF(Ordering,IF(Free_order>ROWS(Orders[Row]),{_NO_ROOM},MAX(1,Free_order)),Arriving)"),
    _line("Lacking", "IF(Ordering,INDEX(Parts[Stock],Part_row)<1,FALSE)", "The shelf is empty."),
    _line("Stock change", "IF(Ordering,IF(Lacking,0,-1),IF(AND(Arriving>0,Who=0),1,0))"),
    _line(
        "New arrival",
        "IF(Ordering,Next_time+INDEX(Parts[Lead time],Part_row)"
        "*IF(Has_random_leads,IF(INDEX(Parts[Random],Part_row),L_Exp(1),1),1),Never)",
        format=DATE,
    ),
    _line("Ready", f"IF(Finding,Next_time,{_its('Since')})+{_its('Delay')}", "The end of the Delay.", DATE),
    _line("Crew row", f"MAX(1,{_its('Crew row')})"),
    _line(
        "Served",
        f"IF(Has_crews,IF(OR(Has_shifts,Has_proof_tests,Has_common_causes),FALSE,AND({_crews('Free')},{_crews('Queue')}=0)),TRUE)",
        "A crew takes the job in this step. Where jobs can come together, each joins the queue first.",
    ),
    _line("Shift from", f"N({_crews('From')})"),
    _line("Shift length", _crews("Shift")),
    _line(
        "Shift done",
        "Shift_length*INT((Next_time-Shift_from)/24)+MIN(Shift_length,MOD(Next_time-Shift_from,24))",
        "The crew's working hours so far.",
        DATE,
    ),
    _line("Repacing", _event("start", "stand down", "new pace")),
    _line("New on", f'IF(Event="start",1,IF(Event="stand down",0,{_its("On")}))'),
    _line(
        "New level",
        first_of(
            (_event("start"), _its("Allowed")),
            (_event("stand down"), f"MIN({WAITING},{_its('Allowed')})"),
            (_event("new pace"), _its("Wanted")),
            otherwise=_its("Level"),
        ),
    ),
    _line(
        "Rising",
        f"AND(Repacing,{_its('Starts')},New_level>{_its('Level')},New_level>={CALLED})",
        "A standby is called.",
    ),
    _line("Revealing", _if_used("Has_proof_tests", 'AND(Rising,Was="hidden")'), "That finds its hidden failure."),
    _line(
        "Renewing",
        _if_used(
            "Has_renewals",
            f'AND(Event="new pace",{_its("Level")}={SHUT},{_its("Renewals")}<>{_its("Renewals due")},'
            'OR(Was_sound,Was="hidden"))',
        ),
    ),
    _line(
        "No start",
        _if_used(
            "Has_start_failures",
            f'IF(AND(New_level={RUNNING},NOT(Renewing),IF(Event="back",AND({_its("Starts")},'
            f'OR(Was<>"repair",{_its("Harm")}=1)),AND(Rising,Was_sound))),L_Ber(N({_its("Start failure")}))=1,FALSE)',
        ),
        "It fails to start.",
    ),
    _line(
        "New status",
        first_of(
            ("No_start", '"failed to start"'),
            ('Event="back"', '"working"'),
            ("Renewing", '"renewal"'),
            ("OR(Repacing,Who=0)", "Was"),
            (_event("planned stop"), '"planned"'),
            (_event("put off"), '"overdue"'),
            ("Hiding", '"hidden"'),
            ("Lacking", '"waiting for a part"'),
            (_if_used("Has_delays", 'AND(OR(Finding,Event="gets part"),Ready>Next_time)'), '"delay"'),
            (f"OR(Served,{_event('gets crew')})", '"repair"'),
            otherwise='"waiting for a crew"',
        ),
        "A failure is found, and then needs its part, its delay and a crew.",
    ),
    _line("New up", f'IF(Stopping,0,IF(Event="back",1,{_its("Up")}))'),
    _line("New life", 'AND(Event="back",NOT(No_start))'),
    _line("New repair", 'AND(New_status="repair",Was<>"repair")'),
    _line("Busy change", 'IF(New_repair,1,IF(AND(Event="back",Was="repair"),-1,0))'),
    _line(
        "Same due",
        f"AND(OR(Repacing,{_event('put off')}),NOT(OR(No_start,Renewing,Revealing)))",
    ),
    _line(
        "Shift",
        f"IF(Has_paces,IF(Was_sound,{_RUN}*(1-{_PACE}),0),0)",
        "The running time that it has been spared.",
        DATE,
    ),
    _line(
        "New due",
        first_of(
            (_event("planned stop"), f"Next_time+{_its('Planned time')}"),
            ("Hiding", _NEXT_TEST),
            (_is("New_status", "waiting for a part", "waiting for a crew"), "Never"),
            (_is("New_status", "delay"), "Ready"),
            otherwise="Next_time",
        ),
        format=DATE,
    ),
    _line(
        "New since",
        f'IF(Finding,Next_time,IF(OR(Was_sound,Event="back"),Next_clock,{_its("Since")}))',
        format=DATE,
    ),
    _line(
        "New wear",
        f'IF(OR(Event="planned stop",Renewing),0,({_its("Wear")}+IF(Was_sound,{_RUN}*{_PACE},0))'
        f'*IF(Event="failure",{_its("Age kept")},1))',
        "A failure already takes off what its repair will.",
        DATE,
    ),
    _line("Subject", f"IF(Shutdown_row>0,INDEX(Shutdowns[Shutdown],Shutdown_row),{_its('Label')})"),
    _line(
        "Job cost",
        first_of(
            ('Event="failure"', f"N({_its('Repair cost')})"),
            (_event("planned stop"), f"N({_its('Planned cost')})"),
            (
                "Shutdown_row>0",
                "IF(INDEX(Shutdowns[Under way],Shutdown_row)=0,N(INDEX(Shutdowns[Cost],Shutdown_row)),0)",
            ),
            otherwise="0",
        ),
    ),
)
