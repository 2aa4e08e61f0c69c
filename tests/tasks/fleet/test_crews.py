import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic_service import shift

from emsplan.data.ingest import shift_cells
from emsplan.models.simulation import Deployment
from emsplan.tasks.city.city import City
from emsplan.tasks.fleet.by_name import from_json, to_json
from emsplan.tasks.fleet.crews import ALL_WEEK, Crew, Option
from emsplan.tasks.fleet.deployment import identity_of
from emsplan.tasks.fleet.option_words import change_rows, move_rows, option_text
from emsplan.tasks.fleet.staffing import staffed
from emsplan.tasks.fleet.today import Today

DAY, NIGHT = (frozenset(np.flatnonzero(shift(start, 12)).tolist()) for start in (8, 20))


def today_with(*crews):
    """Sites a to d lie along one road, and most calls are at d's end."""
    minutes = 1.0 + abs(np.array([0, 3, 6, 9])[:, None] - np.array([0, 3, 6, 9]))
    city = City(list("wxyz"), list("abcd"), minutes, np.array([1.0, 1, 1, 9]))
    duty = np.array([[hour in hours for _, hours in crews] for hour in range(168)])
    return Today(city, Deployment(tuple("abcd".index(site) for site, _ in crews), duty=duty), known=True)


def test_a_vehicle_that_is_split_into_two_crews_is_simulated_as_before():
    today = today_with(("a", ALL_WEEK), ("b", DAY))
    split = today.deploy(Option((Crew("a", ALL_WEEK),), (Crew("a", DAY), Crew("a", NIGHT))))
    assert split.duty.sum(axis=0).tolist() == [168, 84, 0] and split.homes[:2] == (0, 1)


def test_the_moves_that_are_listed_are_those_that_are_simulated():
    """The nearest pairing is a to c and b to d. But the all-week crew goes to d, where it saves most."""
    today = today_with(("a", ALL_WEEK), ("b", DAY))
    option = today.option(staffed(today, np.array([0, 0, 1, 1])))
    simulated = today.deploy(option)
    assert dict(zip(simulated.homes, simulated.duty.sum(axis=0), strict=True)) == {3: 168, 2: 84}
    assert sorted(move_rows(today, option).to_numpy().tolist()) == [["a", "d", 1, 168], ["b", "c", 1, 84]]
    assert "one vehicle from a to a new station at d" in option_text(today, option)


def test_a_stored_option_comes_back_exactly_or_follows_todays_new_hours():
    today = today_with(("a", ALL_WEEK), ("a", ALL_WEEK), ("b", DAY))
    option = Option((Crew("a", ALL_WEEK), Crew("b", DAY)), (Crew("c", ALL_WEEK), Crew("d", DAY)))
    stored = to_json(today, option)
    assert from_json(today, stored) == option
    later = today_with(("a", ALL_WEEK), ("a", ALL_WEEK), ("b", NIGHT))
    assert {crew.hours for crew in from_json(later, stored).added} == {ALL_WEEK, NIGHT}
    done = today_with(("a", ALL_WEEK), ("c", ALL_WEEK), ("d", DAY))
    assert identity_of(done.deploy(from_json(done, stored))) == identity_of(done.deployment)


@pytest.mark.parametrize(
    ("hours", "rows"),
    [
        (np.ones(168, bool), [["daily", "00:00", 24]]),
        (shift(21, 12, range(5)), [["Mon-Fri", "21:00", 12]]),
        (shift(20, 12, [5, 6]), [["Sat,Sun", "20:00", 12]]),
        (shift(7, 30, [2]), [["Wed", "07:00", 24], ["Thu", "07:00", 6]]),
    ],
)
def test_a_crew_is_written_as_a_roster_would_have_it(hours, rows):
    added = change_rows(Option(added=(Crew("a", frozenset(np.flatnonzero(hours).tolist())),)))
    assert added[["days", "start", "hours"]].to_numpy().tolist() == rows


crews = st.lists(st.builds(Crew, st.sampled_from("ab"), st.frozensets(st.integers(0, 167)) | st.just(DAY)))


@given(crews, crews)
def test_the_rows_of_a_change_read_back_as_its_hours(removed, added):
    left = {site: np.zeros(168, int) for site in "ab"}
    for sign, side in ((-1, removed), (1, added)):
        for crew in side:
            left[crew.site][list(crew.hours)] += sign
    for row in change_rows(Option(tuple(removed), tuple(added))).itertuples():
        for day in shift_cells.days(row.days.lower()):
            left[row.site_id] -= row.vehicles * shift(int(row.start[:2]), row.hours, [day])
    assert not any(hours.any() for hours in left.values())
