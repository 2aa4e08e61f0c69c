"""The levers that change where or when vehicles stand, in words."""

from collections.abc import Iterator

import numpy as np

from ...data.text import some_of
from ...models.simulation import Deployment
from ..advice.moves import move_rows
from ..advice.proposal import Proposal
from ..advice.wording import route_text, site_text, vehicles_text
from ..fleet.deployment import counts_of, duty_of
from ..fleet.today import Today
from .lever import Lever, Missing

_STATIONS = "where the vehicles stand today, in `sites.current` or `calls.columns.station`"
NOTHING = {
    "moves": ("Moves among today's stations", "No move among today's stations surely gains."),
    "new_station": ("A new station", "No move to a new station surely gains."),
    "shifts": ("Better shifts", "No other use of today's hours was found to do better."),
    "posting": ("Posting by a table", "No table of posts was found to do better than today."),
}
"""The title and description of each, where it gains nothing."""


def placing_levers(
    today: Today, found: dict[str, Deployment], knows_shifts: bool
) -> Iterator[Lever | Missing]:
    yield _one_more(today, found.get("one_more_vehicle"))
    if not knows_shifts:
        yield Missing(
            "shifts", "today's shifts, in `fleet.roster` or from the units in `calls.columns.unit_id`"
        )
    elif "service_min" not in today.city.estimates:
        yield Missing("shifts", "when units come free, in `calls.columns.available`")
    else:
        yield _shifts(today, found.get("shifts"))
    if not today.known:
        yield from (Missing(name, _STATIONS) for name in ("moves", "new_station", "posting"))
        return
    yield _moves(today, found["0"])
    if (today.city.site_column("capacity", np.inf)[today.counts == 0] > 0).any():
        yield _new_station(today, found.get("new_station"))
    else:
        yield Missing("new_station", "sites with no vehicle today, in `[sites]` or `sites.extra`")
    yield Lever(
        "posting",
        "Post free vehicles by a table",
        "As vehicles are sent and come free, move the free ones among today's stations by a table. A search with "
        '`policy = "compliance_table"` gives that table, and may find a better one.',
        found["posting"],
    )


def _moves(today: Today, deployment: Deployment) -> Lever:
    moves = move_rows(today, Proposal("", deployment))
    if moves.empty:
        return Lever("moves", *NOTHING["moves"])
    routes = [f"{vehicles_text(move.vehicles)} from {route_text(move)}" for move in moves.itertuples()]
    title = f"Move {vehicles_text(moves['vehicles'].sum())} among today's stations"
    return Lever("moves", title, f"Move {some_of(routes, 12)}.", deployment)


def _new_station(today: Today, deployment: Deployment | None) -> Lever:
    if deployment is None:
        return Lever("new_station", *NOTHING["new_station"])
    (move,) = move_rows(today, Proposal("", deployment)).itertuples()
    title = f"Open a station at {site_text(move.to_site_id)}"
    return Lever(
        "new_station", title, f"{title}, with one vehicle from {site_text(move.from_site_id)}.", deployment
    )


def _one_more(today: Today, deployment: Deployment | None) -> Lever | Missing:
    if deployment is None:
        return Missing("one_more_vehicle", "a station with room for it, in `sites.capacity`")
    site = today.city.site_ids[(counts_of(deployment, len(today.counts)) - today.counts).argmax()]
    where = f" at {site_text(site)}" if today.known else ""
    return Lever(
        "one_more_vehicle",
        f"One more vehicle{where}",
        f"Add one vehicle{where}, on duty all week.",
        deployment,
    )


def _shifts(today: Today, deployment: Deployment | None) -> Lever:
    assert today.deployment is not None
    if deployment is None:
        return Lever("shifts", *NOTHING["shifts"])
    before, after = (_on_duty_text(each) for each in (today.deployment, deployment))
    description = (
        f"Spend today's hours on shifts that follow the calls: {after} vehicles on duty, where today has {before}. "
        'A plan with `model = "roster"` lists them.'
    )
    return Lever("shifts", "The same hours in better shifts", description, deployment)


def _on_duty_text(deployment: Deployment) -> str:
    on_duty = duty_of(deployment).sum(axis=1)
    return f"{on_duty.min()} to {on_duty.max()}" if np.ptp(on_duty) else f"always {on_duty[0]}"
