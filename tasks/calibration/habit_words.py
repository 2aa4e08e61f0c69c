"""What was found about how the service really runs, in sentences, for the summary and the report."""

from typing import Any

from ...data.parquet import Tables
from ...data.text import some_of

Row = dict[str, Any]

_NOTABLE_TURNOUT = 0.1  # A judgement.


def habit_sentences(tables: Tables) -> list[str]:
    """Empty for a version whose simulator knows no habits."""
    if not tables.rows("simulators"):
        return []
    figures = {row["name"]: row for row in tables.arrow("estimates").to_pylist()}
    central = tables.arrow("simulators").to_pylist()[0]
    sentences = [
        _out_of_service(figures["unavailable_share"], central),
        _not_nearest(figures["not_nearest_share"]),
        _by_station(figures["by_station_share"]),
        _holding(figures["reserve"], central, tables.frame("held_priorities")["priority"].tolist()),
        _turnouts(tables),
        _speeds(tables),
    ]
    return [sentence for sentence in sentences if sentence]


def _as_set(figure: Row) -> str:
    return ", as you set" if figure["source"] == "configured" else ""


def _out_of_service(figure: Row, central: Row) -> str:
    if figure["source"] == "configured":
        return f"Vehicles are out of service for {figure['value']:.0%} of their duty, as you set."
    if not figure["value"]:
        found = "The log shows no" if figure["source"] == "estimated" else "Nothing here can show"
        return f"{found} unrecorded time out of service. The ranges allow for up to {figure['high']:.0%} of duty."
    kinds = []
    if central["break_share"]:
        kinds.append(f"for about {central['break_min']:.0f} min after {central['break_share']:.0%} of jobs")
    if central["outage_share"] or central["station_outage_share"]:
        kinds.append(f"for about {central['outage_min']:.0f} min at a time, at any hour")
    return (
        f"Vehicles that look idle are out of service for {figure['value']:.0%} of their duty (likely "
        f"{figure['low']:.0%} to {figure['high']:.0%}): {', and '.join(kinds)}."
    )


def _not_nearest(figure: Row) -> str:
    if figure["value"]:
        return f"{figure['value']:.0%} of calls do not get the nearest free vehicle{_as_set(figure)}."
    if figure["source"] == "default":
        return "Nothing here shows which station answers, so the nearest free vehicle is taken to go."
    return f"The nearest free vehicle goes{_as_set(figure)}."


def _by_station(figure: Row) -> str:
    if not figure["value"]:
        return ""
    return (
        f"For {figure['value']:.0%} of calls, nearness is judged from a vehicle's station, and not from where it is"
        f"{_as_set(figure)}."
    )


def _holding(figure: Row, central: Row, priorities: list[str]) -> str:
    if not central["reserve"]:
        return "No calls are held back for a reserve." if figure["source"] == "estimated" else ""
    which = f"Calls of priority {some_of(priorities, 5)}" if priorities else "Calls that are not urgent"
    return (
        f"{which} are held for up to {central['hold_min']:.0f} min while {central['reserve']} or fewer vehicles "
        f"are free{_as_set(figure)}."
    )


def _turnouts(tables: Tables) -> str:
    rows = tables.frame("station_turnouts").sort_values("factor", kind="stable")
    if not (abs(rows["factor"] - 1) > _NOTABLE_TURNOUT).any():
        return ""
    quickest, slowest = rows.iloc[0], rows.iloc[-1]
    return (
        f"Turnout differs by station, from {quickest['turnout_min']:.1f} min at {quickest['site_id']} to "
        f"{slowest['turnout_min']:.1f} at {slowest['site_id']}. Any other site gets the average."
    )


def _speeds(tables: Tables) -> str:
    factors = tables.frame("place_speeds")["factor"]
    if factors.empty:
        return ""
    ratio = factors.max() / factors.min()
    return f"Speed differs by place: a drive in the slowest part takes {ratio:.1f} times as long as in the quickest."
