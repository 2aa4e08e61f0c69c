import json
import shutil
import tomllib
from itertools import permutations

import pytest
from explored_town import EMPTY, FORMULA, LONE_CALL, PERSIAN, SCRIPT, paste, write_town
from pipeline import republish, run, tables, tables_for, write_calls, write_village

from emsplan.data.config.project import Config
from emsplan.data.display import plain
from emsplan.data.errors import InputError
from emsplan.tasks.explore.explorer import Explorer
from emsplan.tasks.explore.scenario import Scenario, as_config

TODAY = {FORMULA: 1, SCRIPT: 2, PERSIAN: 1}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def version(town):
    return run(town)


@pytest.fixture(scope="module")
def explorer(version, tmp_path_factory):
    """Of a copy that is then deleted, as `prune` might."""
    copy = shutil.copytree(version.folder, tmp_path_factory.mktemp("pruned") / version.name)
    opened = Explorer(type(version)(copy))
    shutil.rmtree(copy)
    return opened


@pytest.fixture(scope="module")
def busy_village(tmp_path_factory):
    village = write_village(tmp_path_factory.mktemp("village"))
    return run(village, "conditions.calls_factor=1.5", 'plans.posts.model="compliance_table"', only="posts")


def assert_as_run(shown, explorer, found, plan):
    (row,) = found.of_plan("plan_scores", plan).to_dict("records")
    assert shown["scores"] == {name: row[name] for name in shown["scores"]}
    zones = found.of_plan("zone_scores", plan).set_index("zone_id")["mean_response_min"]
    assert shown["zones"] == zones[[zone["name"] for zone in explorer.outline["zones"]]].tolist()


def test_each_start_has_its_published_scores(explorer, version):
    starts = {start["label"]: start for start in explorer.outline["starts"]}
    assert starts["Today's deployment"]["vehicles"] == TODAY
    for label, plan in (("Today's deployment", "baseline"), ("Plan “what_if”", "what_if")):
        answer = explorer.score(Scenario(vehicles=starts[label]["vehicles"]))
        assert_as_run(answer["plan"], explorer, tables(version), plan)
        assert starts[label]["note"] == ""


def test_new_sites_and_conditions_score_exactly_as_in_a_run(explorer, town, tmp_path):
    # One sorts before the config's own extra site, and one after.
    new = {'Zoo "\\ [x]': {"lon": 10.031, "lat": 50.002}, "Abbey.🚑": {"lon": 10.005, "lat": 50.028}}
    vehicles = dict.fromkeys([*new, EMPTY, "Mill", SCRIPT], 1)
    conditions = {"calls_factor": 1.3, "extra_hospital_min": 20, "extra_turnout_min": {SCRIPT: 0.5}}
    answer = explorer.score(Scenario(vehicles=vehicles, new_sites=new, conditions=conditions))
    paste(copy := shutil.copytree(town, tmp_path / "town"), answer["config"])
    found = tables_for(copy, only="what_if_2")
    assert_as_run(answer["plan"], explorer, found, "what_if_2")
    assert_as_run(answer["today"], explorer, found, "baseline")
    assert (
        answer["today"]["scores"]["utilisation"]
        > 1.5 * explorer.outline["published"]["scores"]["utilisation"]
    )


def test_the_config_is_toml_whatever_a_site_is_called():
    name = "".join(map(chr, range(256))) + '\u2028 """ 🚑 ایستگاه'
    config = Config.model_construct(plans={})
    read = tomllib.loads(as_config(Scenario(vehicles={name: 2}), config))
    assert read == {"plans": {"what_if": {"model": "fixed", "vehicles": {name: 2}}}}


def test_conditions_are_copied_when_they_differ_from_the_versions(busy_village):
    explorer = Explorer(busy_village)
    same, usual = (
        explorer.score(Scenario(vehicles={"west": 4}, conditions=conditions)) for conditions in (None, {})
    )
    assert "conditions" not in tomllib.loads(same["config"])
    assert tomllib.loads(usual["config"])["conditions"] == {"calls_factor": 1, "extra_hospital_min": 0}
    assert (same["plan"]["scores"]["calls"], usual["plan"]["scores"]["calls"]) == (720, 480)


def test_the_suggestion_is_the_best_of_all_single_moves(explorer):
    def gain(move):
        vehicles = TODAY | {move[0]: TODAY[move[0]] - 1, move[1]: TODAY.get(move[1], 0) + 1}
        return explorer.score(Scenario(vehicles=vehicles))["gain"]["min"]

    sites = [*TODAY, EMPTY, "Mill"]
    best = max(
        ((one, other) for one, other in permutations(sites, 2) if one in TODAY and other != FORMULA), key=gain
    )
    move = explorer.suggest(Scenario(vehicles=TODAY))["move"]
    assert (move["from"], move["to"], move["gain"]["min"]) == (*best, gain(best))


@pytest.mark.parametrize(
    ("vehicles", "new_sites", "message"),
    [
        ({SCRIPT: 0}, {}, "no vehicle"),
        ({FORMULA: 2}, {}, "room for only 1"),
        ({"nowhere": 1}, {}, "'nowhere'"),
        ({"Mill": 5000}, {}, "at most 58 vehicles"),
        ({"Sea": 1}, {"Sea": {"lon": 11, "lat": 50}}, "from a road"),
        ({"Mill": 1}, {"Mill": {"lon": 10, "lat": 50}}, "blank or taken"),
    ],
)
def test_what_a_run_would_refuse_is_refused(explorer, vehicles, new_sites, message):
    with pytest.raises(InputError, match=message):
        explorer.score(Scenario(vehicles=vehicles, new_sites=new_sites))


def test_an_overloaded_fleet_is_marked(explorer):
    answer = explorer.score(Scenario(vehicles={"Mill": 1}))
    assert answer["today"]["keeps_up"] and not answer["plan"]["keeps_up"]


def test_scores_that_would_rest_on_a_few_calls_are_refused(village):
    write_calls(village, first_day=1, days=10, per_hour=0.1)
    explorer = Explorer(run(village, only="base"))
    with pytest.raises(InputError, match="fewer than 5 logged calls"):
        explorer.score(Scenario(vehicles={"west": 1}, conditions={"calls_factor": 0.1}))


def test_the_zone_of_a_lone_call_is_not_sent(explorer, version):
    calls = tables(version).frame("calls")
    (lone,) = calls.loc[calls["lon"] == LONE_CALL[0], "zone_id"]
    sizes, shown = calls["zone_id"].value_counts(), [zone["name"] for zone in explorer.outline["zones"]]
    assert set(shown) == set(sizes.index[sizes >= 5])
    answer = explorer.score(Scenario(vehicles=TODAY))
    assert len(answer["plan"]["zones"]) == len(shown)
    assert lone not in json.dumps(plain([explorer.outline, answer]))
    assert explorer.outline["bounds"][1][0] < LONE_CALL[1] - 0.01


def test_a_plan_keeps_its_table_of_posts_and_its_config_says_that_it_cannot(busy_village):
    explorer = Explorer(busy_village)
    *others, start = explorer.outline["starts"]
    answer = explorer.score(Scenario(start=len(others), vehicles=start["vehicles"]))
    assert_as_run(answer["plan"], explorer, tables(busy_village), "posts")
    assert "own table of posts" in start["note"] and "will score otherwise" in answer["config"]
    edited = explorer.score(Scenario(start=len(others), vehicles={"west": 3, "east": 2}))
    assert edited["plan"]["scores"]["relocations_per_vehicle_day"] > 0
    with pytest.raises(InputError, match="no such start"):
        explorer.score(Scenario(start=99, vehicles={"west": 1}))


def test_a_version_of_the_first_release_opens_and_says_so(old_store):
    explorer = Explorer(old_store.version())
    assert any("simulated afresh" in caution for caution in explorer.outline["cautions"])
    near, far = (explorer.score(Scenario(vehicles={site: 4}))["gain"]["min"] for site in ("west", "east"))
    assert near > far + 1
    with pytest.raises(InputError, match="none for a new station"):
        explorer.score(Scenario(vehicles={"new": 1}, new_sites={"new": {"lon": 10, "lat": 50}}))


def test_a_version_that_cannot_be_simulated_says_why(village, old_store):
    unscored = old_store.version().manifest()["config"] | {"evaluate": {"replications": 0}}
    with pytest.raises(InputError, match=r"cannot be simulated: .*replications = 0"):
        Explorer(republish(old_store, config=unscored))
    config = village / "emsplan.toml"
    text = config.read_text()
    config.write_text(text[: text.index("[calls]")] + text[text.index("[travel]") :])
    with pytest.raises(InputError, match=r"v0001 cannot be simulated: .*\[estimates\]"):
        Explorer(run(village, only="base", store=village / "no_log"))
