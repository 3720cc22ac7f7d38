"""The working columns of Equipment. A row is one failure mode, and a component's first row speaks for the whole."""

from __future__ import annotations

from recsim.authoring.tables import Column, triple
from recsim.plant.fields import LAWS
from recsim.plant.formulas.common import (
    CALLED,
    DATE,
    ROWS,
    RUNNING,
    SHUT,
    STOPPED,
    TICKETS,
    TINY,
    WAITING,
    Room,
    any_of,
    blame,
    decided,
    first_of,
    from_parents,
    group_row,
    is_typed,
    level_above,
    must_switch,
    must_wait,
    or_full,
    own,
    planned_loss,
    position,
    renewals_above,
)

Z_95 = 1.64485362695147
_MINE = "[@Row]=Who"
_SAME = "Equipment[Head],[@Head]"


def keys(room: Room) -> list[str]:
    return [f"Group row {n}" for n in range(1, room.groups + 1)]


def working_columns(room: Room) -> list[Column]:
    return [*_states(), *_constants(room), *_draws(), *_output(), *_pace(room), *_calls(), *_uncertain()]


def _of_head(heading: str) -> str:
    return f"INDEX(Equipment[{heading}],[@Head])"


def _changed(state: str, value: str, used: str = "") -> str:
    then = f"IF({_MINE},{value},[@[{state}]])"
    return f"=IF({used},{then},{own(state)})" if used else f"={then}"


def _states() -> list[Column]:
    starts_down = "[@[Up initial]]=0"
    due = first_of(
        ("New_life", "Next_clock+[@[Next life]]"),
        ("New_repair", "[@[Repair end]]"),
        ("Same_due", "[@Due]+Shift"),
        otherwise="New_due",
    )
    to_run = "MAX(0,[@[Stop age]]-[@Wear])"
    stop = first_of(
        ("New_life", f"Next_clock+{to_run}"),
        ('IF(Can_wait,Event="put off",FALSE)', "Never"),
        ("Same_due", "[@[Stop at]]+Shift"),
        otherwise="[@[Stop at]]",
    )
    shock = "L_Exp([@Beta]/[@[Life size]])/[@Value]"
    return [
        *triple("Up", "0 while it is failed or has a planned stop", "=1", _changed("Up", "New_up"), 1),
        *triple("Status", "", f'=IF({starts_down},"hidden","working")', _changed("Status", "New_status"), "working"),
        *triple(
            "Due",
            "when its job ends, or it fails if it runs from Since on",
            f"=IF({starts_down},IF([@Tested],[@[First date]],0),[@[Next life]])",
            _changed("Due", due),
            1e15,
            DATE,
        ),
        *triple(
            "Stop at",
            "when its planned stop is due, likewise",
            f"=IF([@Planned],{to_run},Never)",
            _changed("Stop at", stop, "[@Planned]"),
            1e15,
            DATE,
        ),
        *triple(
            "Since",
            "when its pace last changed, or its failure was found",
            "=0",
            _changed("Since", "New_since", "Keeps_dates"),
            format=DATE,
        ),
        *triple(
            "Wear",
            "its age at Since",
            "=" + decided("[@Age]", 0),
            _changed("Wear", "New_wear", "Keeps_ages"),
            format=DATE,
        ),
        *triple(
            "Ticket",
            "the number of its last stop, then its row in five digits",
            "=[@Row]",
            _changed("Ticket", f"IF(Stopping,Next_stops*{ROWS}+[@Row],[@Ticket])"),
            1,
            "0",
        ),
        *triple("On", "1 while a standby is called", "=0", _changed("On", "New_on", "Has_standbys")),
        *triple(
            "Level",
            f"{SHUT} shut down, {STOPPED} stopped by another mode, {WAITING} waits, {CALLED} called, {RUNNING} runs",
            f"=IF([@Standby],{WAITING},{RUNNING})",
            _changed("Level", "New_level", "Has_paces"),
            RUNNING,
        ),
        *triple(
            "Renewals",
            "the shutdowns that have renewed its groups",
            "=0",
            _changed("Renewals", "[@[Renewals due]]", "Has_renewals"),
        ),
        *triple(
            "Shock",
            "when its common cause next strikes",
            f"=IF([@[Cause row]]=[@Row],{shock},Never)",
            f"=IF([@[Cause row]]=[@Row],IF([@Row]=Shocked,Next_clock+{shock},[@Shock]),[@Shock])",
            1e15,
            DATE,
        ),
    ]


def _constants(room: Room) -> list[Column]:
    def first_alike(label: str, otherwise: str) -> str:
        return f"IF({is_typed(own(label))},{position(own(label), f'Equipment[{label}]')},{otherwise})"

    def listed(heading: str, table: str, otherwise: str) -> str:
        return f"IF({is_typed(own(heading))},{position(f'TRIM({own(heading)})', f'{table}[Tag]')},{otherwise})"

    groups = keys(room)
    return [
        Column("Tag", "", "=TRIM([@Component])", 16),
        Column(
            "Head",
            "its first row",
            f'=IF(Has_modes,IF([@Tag]="",[@Row],{position("[@Tag]", "Equipment[Tag]")}),[@Row])',
        ),
        Column("Leads", "this is that row", '=IF([@Tag]="",FALSE,IF(Has_modes,[@Head]=[@Row],TRUE))'),
        Column("Modes", "it has other rows", f"=IF(Has_modes,COUNTIFS({_SAME})>1,FALSE)"),
        Column("Label", "", f'=IF(AND([@Modes],{is_typed("[@Mode]")}),[@Tag]&"."&TRIM([@Mode]),[@Tag])', 16),
        Column("Its groups", "", "=IF([@Modes],TRIM(INDEX(Equipment[Group],[@Head])),TRIM([@Group]))", 16),
        *(Column(key, "", "=" + group_row("[@[Its groups]]", n, "Shared_units")) for n, key in enumerate(groups, 1)),
        Column(
            "System", "its topmost group", f"=IF({own(groups[0])}>0,INDEX(Groups[System],{own(groups[0])}),[@Tag])", 16
        ),
        Column("Share", "", f"=IF([@Modes],{or_full(_of_head('Capacity'))},{or_full('[@Capacity]')})", format="0%"),
        Column("Standby", "", f'=IF([@Modes],TRIM({_of_head("Duty")})="standby",TRIM([@Duty])="standby")'),
        Column(
            "Starts",
            "it or its group is a standby",
            f"=OR([@Standby],IF(Has_standby_groups,{from_parents('MIN', 'Starts', groups, '0')}=1,FALSE))",
        ),
        Column("Follows", "other rows can stop it", "=OR([@Modes],Groups_stop)"),
        Column("Part row", "", "=" + listed("Part", "Parts", "0")),
        Column("Part wait", "", '="waiting for "&TRIM([@Part])', 20),
        Column("Crew row", "", f"=IF(Has_crews,{listed('Crew', 'Crews', 'MATCH(TRUE,Crews[Listed],0)')},1)"),
        Column("Cause row", "the first of its common cause", "=" + first_alike("Common cause", "0")),
        Column(
            "Error row",
            "whose draw it takes",
            "=IF([@[Cause row]]>0,[@[Cause row]]," + first_alike("Same error", "[@Row]") + ")",
        ),
        Column("Harm", "", "=" + or_full("[@Impact]"), format="0%"),
        Column("Age kept", "by a repair", f"=1-{or_full('[@Restores]')}", format="0%"),
        Column("Planned", "", "=" + is_typed("[@[Replace at]]")),
        Column("Stop age", "", "=" + decided("[@[Replace at]]", "Never"), format=DATE),
        Column("Tested", "", "=" + is_typed("[@[Test every]]")),
        Column("Interval", "", "=" + decided("[@[Test every]]", "Never"), format=DATE),
        Column("First date", "", "=" + decided("[@[First test]]", "[@Interval]"), format=DATE),
        Column(
            "Planned loss",
            "what its stop takes while all others are up",
            "=IF(AND(Stops_wait,[@Planned])," + planned_loss(groups[0], "[@Share]") + ",1)",
        ),
        Column(
            "Can wait",
            "waiting could save output",
            f"=IF(AND(Stops_wait,[@Planned],{own(groups[0])}>0),INDEX(Groups[Can wait],{own(groups[0])})=1,FALSE)",
        ),
    ]


def _law(kind: str, size: str) -> list[Column]:
    names = ",".join(f'"{law}"' for law in LAWS)
    law, sd = own(f"{kind} law"), own(f"{kind} SD")
    sigma = f"IF(AND(ISNUMBER({sd}),N({size})>0),SQRT(LN(1+({sd}/{size})^2)),N({own(f'{kind} shape')}))"
    return [
        Column(f"{kind} kind", "", f"=IF({is_typed(law)},MATCH(TRIM({law}),{{{names}}},0),1)"),
        Column(f"{kind} spread", "β or σ", f"={sigma}", format="0.00"),
    ]


def _drawn(kind: str, size: str, rate: str) -> str:
    shape = own(f"{kind} spread")
    return f"CHOOSE({own(f'{kind} kind')},L_Exp({rate}),L_Wei({shape},{size}),{_lognormal(size, shape)},{size})"


def _lognormal(size: str, shape: str) -> str:
    return f"L_Log(LN({size})-{shape}^2/2,{shape})"


def _draws() -> list[Column]:
    size, shape, repair = "[@[Life size]]", "[@[Life spread]]", "[@[Repair time]]"
    age = "[@Wear]*[@Value]"  # a factor on the failure rate speeds up the whole life
    rest = (
        f"CHOOSE([@[Life kind]]-1,L_WeiRes({shape},{size},{age}),"
        f"L_Truncate({_lognormal(size, shape)},{age})-{age},MAX(0,{size}-{age}))"
    )
    is_aged = f"AND([@[Life kind]]>1,OR({is_typed('[@Age]')},[@[Age kept]]>0))"
    new = _drawn("Life", size, f"(1-IF([@[Cause row]]>0,[@Beta],0))/{size}")
    work = "(Shift_done+[@[Next repair]])"
    in_shifts = f"MAX(Next_time,Shift_from+{work}-(24-Shift_length)*(INT({TINY}-{work}/Shift_length)+1))"
    return [
        Column(
            "Life size",
            "",
            "=IF(ISNUMBER([@Life]),[@Life],IF(N([@[Failure rate]])>0,1/[@[Failure rate]],10^99))",
            format=DATE,
        ),
        *_law("Life", size),
        *_law("Repair", repair),
        Column(
            "Next life", "any formula may replace the law", f"=IF({is_aged},{rest},{new})*(1/[@Value])", format=DATE
        ),
        Column(
            "Next repair",
            "any formula may replace the law",
            f"=IF(N({repair})>0,{_drawn('Repair', repair, f'1/{repair}')},0)",
            format=DATE,
        ),
        Column("Repair end", "", f"=IF(Has_shifts,{in_shifts},Next_time+[@[Next repair]])", format=DATE),
    ]


def _output() -> list[Column]:
    """What the component gives. The rows of its other modes count for nothing in a group."""
    down = "IF([@Up]=1,0,1)"
    loss = f"IF([@Modes],MIN(1,SUMIFS(Equipment[Lost],{_SAME})),[@Lost])"
    latest = f"IF([@Modes],MOD(MAXIFS(Equipment[Mode blame],{_SAME}),{TICKETS}),[@Ticket])"
    share = "IF([@[Group row 1]]=0,1-MIN(1,[@Gives]),[@Loss])"
    whole = f"IF(Has_partial_losses,IF([@Loss]>0,{blame(share, latest)},0),IF([@Works]=1,0,{blame('1', latest)}))"
    return [
        Column(
            "Lost",
            "by this mode",
            f'=IF([@Harm]<1,IF([@Up]=1,0,IF([@Status]="planned",1,[@Harm])),{down})',
            format="0%",
        ),
        Column("Halts", "1 if this mode stops it", "=IF([@Harm]<1,IF([@Lost]<1,0,1),[@Lost])"),
        Column("All halts", "", f"=IF([@Modes],SUMIFS(Equipment[Halts],{_SAME}),[@Halts])"),
        Column("Works", "1 if the component is up", "=IF([@Leads],IF([@[All halts]]=0,1,0),0)"),
        Column("Loss", "by all its modes", f"=IF([@Leads],{loss},0)", format="0%"),
        Column("Gives", "", "=IF([@Works]=1,[@Share]*IF(Has_partial_losses,MAX(0,1-[@Loss]),1),0)", format="0%"),
        Column("Down", "", "=IF([@Leads],1-[@Works],0)"),
        Column("Reason", "", '=IF([@Status]="waiting for a part",[@[Part wait]],[@Status])', 20),
        Column("Mode blame", "", f"=IF([@Up]=1,0,{blame('[@Lost]', '[@Ticket]')})", 18, "0"),
        Column("Blame", "the highest is charged with a loss", f"=IF([@Leads],{whole},0)", 18, "0"),
    ]


def _pace(room: Room) -> list[Column]:
    """How fast the mode ages, and so when its next event comes."""
    others = f"IF([@Modes],IF([@[All halts]]>[@Halts],{STOPPED},{RUNNING}),{RUNNING})"
    called = f"IF([@Standby],IF({_of_head('On')}=1,{RUNNING},{WAITING}),{RUNNING})"
    warm = "N([@[Standby ageing]])"
    ends = "IF([@Planned],MIN([@Due],[@[Stop at]]),[@Due])"
    slowly = f"IF({warm}>0,IF([@Level]<{WAITING},Never,[@Since]+({ends}-[@Since])/{warm}),Never)"
    return [
        Column(
            "Allowed",
            "its Level if it is called",
            f"=MIN(IF(Groups_stop,{level_above(keys(room))},{RUNNING}),{others})",
        ),
        Column("Wanted", "the Level that it should have", f"=MIN([@Allowed],{called})"),
        Column("Renewals due", "", f"=IF(Has_renewals,{renewals_above(keys(room))},0)"),
        Column("Pace", "", f"=IF([@Level]={RUNNING},1,IF([@Level]<{WAITING},0,{warm}))", format="0%"),
        Column("Sound", "", f'=IF(Can_wait,{any_of("[@Status]", "working", "overdue")},[@Status]="working")'),
        Column("Fails", "before that", "=IF([@Planned],[@Due]<[@[Stop at]],TRUE)"),
        Column(
            "Run end",
            "at its present pace",
            f"=IF(Has_paces,IF([@Level]={RUNNING},{ends},{slowly}),{ends})",
            format=DATE,
        ),
        Column("Date", "of its next event", "=IF([@Sound],IF(Ageing_pauses,Never,[@[Run end]]),[@Due])", format=DATE),
        Column(
            "Clock date",
            "that, if the Clock can pause",
            "=IF(Ageing_pauses,IF([@Sound],[@[Run end]],Never),Never)",
            format=DATE,
        ),
    ]


def _calls() -> list[Column]:
    """What the row must do at once."""
    key = "Group row 1"
    is_stale = "OR([@Level]<>[@Wanted],IF(Has_renewals,[@Renewals]<>[@[Renewals due]],FALSE))"
    is_free = 'IF([@[Can wait]],AND([@Status]="overdue",NOT([@Waits])),FALSE)'
    is_exposed = f"AND([@Sound],[@[All halts]]=0,[@Level]>{SHUT})"
    return [
        Column(
            "Rank",
            "the lowest is served first",
            f"=IF(ISNUMBER([@Priority]),INT([@Priority]),100)*{TICKETS}+[@Ticket]",
            18,
            "0",
        ),
        Column("Stale", "its Level must change", f"=IF([@Follows],{is_stale},FALSE)"),
        Column(
            "Switch",
            "it must start, or can stand down",
            f"=IF(AND([@Standby],[@Leads]),{must_switch('[@On]', key, '[@Works]', '[@Gives]')},FALSE)",
        ),
        Column(
            "Waits",
            "a planned stop would now wait",
            f"=IF([@[Can wait]],{must_wait(key, _of_head('Works'), _of_head('Gives'))},FALSE)",
        ),
        Column(
            "Call", "the lowest acts first", f"=IF([@Stale],[@Row],IF(OR([@Switch],{is_free}),[@Rank],Never))", 18, DATE
        ),
        Column("Exposed", "to its common cause", f"=IF([@[Cause row]]>0,IF({is_exposed},1,0),0)"),
        Column(
            "Victim",
            "the next row that the cause would strike",
            "=IF([@[Cause row]]=[@Row],MINIFS(Equipment[Row],Equipment[Cause row],[@Row],Equipment[Exposed],1),0)",
        ),
    ]


def _uncertain() -> list[Column]:
    factor = "[@[Error factor]]"
    return [
        Column("Error draw", "", f"=IF(N({factor})>1,L_Log(0,LN({factor})/{Z_95}),1)", format="0.00"),
        Column("Uncertain", "", '=TRIM(IF([@Component]="",ROW(),[@Component])&" "&[@Mode]&" failure rate")', 28),
        Column("Value", "the factor on its failure rate", "=1"),
        Column("Law", "", f"=IF(N({factor})>1,INDEX(Equipment[Error draw],[@[Error row]]),1)", format="0.00"),
    ]
