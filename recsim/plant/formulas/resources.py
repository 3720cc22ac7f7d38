"""The working columns of the spare parts, their orders, the crews, the shutdowns and the demand."""

from __future__ import annotations

from recsim.authoring.tables import Column, row_number, triple
from recsim.plant.formulas.common import DATE, LAST_TICKET, TINY, decided, is_typed, position


def _first_waiting(key: str, status: str) -> str:
    return f'=MINIFS(Equipment[Rank],Equipment[{key}],[@Row],Equipment[Status],"{status}")'


SPARES = [
    *triple(
        "Stock", "on the shelf", "=[@Held]", "=IF([@Row]=IF(Stock_change=0,0,Part_row),[@Stock]+Stock_change,[@Stock])"
    ),
    Column("Tag", "", "=TRIM([@Part])", 16),
    Column(
        "Held",
        "none, if nothing uses it",
        f"=IF(COUNTIFS(Equipment[Part row],[@Row])=0,0,{decided('[@Spares]', 0)})",
    ),
    Column("Random", "", '=TRIM([@[Lead law]])="Exponential"'),
    Column("Queue", "the rank of the first that waits", _first_waiting("Part row", "waiting for a part"), 18, "0"),
]

ORDERS = [
    Column("Order", "", '="Order "&[@Row]', 14),
    *triple(
        "Arrival", "never, if the row is free", "=Never", "=IF([@Row]=Order_row,New_arrival,[@Arrival])", 1e15, DATE
    ),
    *triple("Ordered", "its row on the Spares sheet", "=0", "=IF([@Row]=Order_row,Part_row,[@Ordered])"),
    *triple("Then", "the next free row", "=[@Row]+1", "=IF([@Row]=Order_row,Free_order,[@Then])"),
    row_number("Orders", "Order"),
]

_INTO_SHIFT = f"MOD(Time-N([@From])+{TINY},24)"

CREWS = [
    *triple(
        "Busy",
        "at work",
        "=0",
        "=IF(Has_crews,IF([@Row]=IF(Busy_change=0,0,Crew_row),MAX(0,[@Busy]+Busy_change),[@Busy]),[@Busy])",
    ),
    Column("Tag", "", "=TRIM([@Crew])", 16),
    Column("Listed", "", '=AND([@Tag]<>"",[@Tag]<>"(none)")'),
    Column("Size", "", f"=IF([@Listed],MAX(0,{decided('[@Count]', 1)}),0)"),
    Column("Price", "", "=IF(ISNUMBER([@Cost]),[@Cost],Crew_cost)"),
    Column("Shift", "hours a day", "=24-IF(COUNT([@From],[@To])=2,MOD([@From]-[@To],24),0)"),
    Column("Load", "", "=[@Busy]/MAX(1,[@Size])", format="0%"),
    Column("Free", "", "=[@Size]-[@Busy]>=1"),
    Column("Queue", "the rank of the first that waits", _first_waiting("Crew row", "waiting for a crew"), 18, "0"),
    Column(
        "Start",
        "when it takes that job",
        "=IF(AND([@Free],[@Queue]>0),"
        f"IF([@Shift]<24,IF({_INTO_SHIFT}<[@Shift],0,[@From]+24*(INT((Time-[@From])/24)+1)),0),Never)",
        format=DATE,
    ),
]

_THIS = "[@Row]=Shutdown_row"

SHUTDOWNS = [
    *triple(
        "Under way", "1 or 0", "=0", f"=IF(Has_shutdowns,IF({_THIS},1-[@[Under way]],[@[Under way]]),[@[Under way]])"
    ),
    *triple(
        "Done", "how many have ended", "=0", f"=IF(Has_shutdowns,IF({_THIS},[@Done]+[@[Under way]],[@Done]),[@Done])"
    ),
    Column("Listed", "", "=" + is_typed("[@Duration]")),
    Column("Group row", "", f"=IF({is_typed('[@Group]')},{position('TRIM([@Group])', 'Groups[Tag]')},0)"),
    Column("Interval", "", "=" + decided("[@Every]", "Never"), format=DATE),
    Column("First date", "", "=" + decided("[@First]", "[@Interval]"), format=DATE),
    Column("Length", "", "=" + decided("[@Duration]", 0), format=DATE),
    Column(
        "Date", "of its next start or end", "=[@[First date]]+[@Done]*[@Interval]+[@[Under way]]*[@Length]", format=DATE
    ),
    Column("Renewing", "", '=TRIM([@Renews])="yes"'),
    Column("Renewals done", "", "=IF([@Renewing],[@Done],0)"),
    Column("Blame", "", f"=IF([@[Under way]]=1,{LAST_TICKET}-[@Row],0)", 18, "0"),
]

DEMAND = [
    Column(
        "Begins",
        "hours into the cycle",
        '=IF(Demand_varies,SUMIFS(Demand[Duration],Demand[Row],"<"&[@Row]),0)',
        format=DATE,
    ),
    Column(
        "Asked",
        "hours of full output in the mission",
        "=IF(Has_demand,[@Demand]*([@Duration]*INT(Mission/Cycle)"
        "+MAX(0,MIN([@Duration],MOD(Mission,Cycle)-[@Begins]))),0)",
        format=DATE,
    ),
]
