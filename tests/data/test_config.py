import pytest
from pipeline import VILLAGE, load

from emsplan.data.config.load import read_project
from emsplan.data.errors import InputError


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("fleet.vehicels=3", "`fleet.vehicels` is not a known key. Did you mean `vehicles`?"),
        ("flete.vehicles=3", "Did you mean `fleet`?"),
        ("calls.columns.onscene='x'", "Did you mean `on_scene`?"),
        ("plans.cover.radius=3", "`plans.cover.radius` is not a known key. Did you mean `radius_min`?"),
        ("plans.cover.site_from='base'", "Did you mean `sites_from`?"),
        ("plans.cover.model='mlcp'", "Did you mean `mclp`?"),
        ("plans.cover.stations=0", "`plans.cover.stations` should be greater than"),
        ("plans.cover.sweep={station=[1]}", "Did you mean `stations`?"),
        ("plans.cover.sweep={stations=[1, -1]}", "`plans.cover.sweep.stations` should be"),
        ("plans.cover.sweep={stations=[]}", "has no values"),
        (f"plans.cover.sweep={{stations={[1] * 99}, radius_min={[1] * 99}}}", "9,801 points, past the limit"),
        ("plans.base.sites_from='share'", "circle"),
        ("plans.share.sites_from='bass'", "Did you mean `base`?"),
        ("plans.baseline.model='lscp'", "rename this plan"),
        ("fleet.vehicles=true", "`fleet.vehicles` should be a number"),
        ("fleet.vehicles=many", "`fleet.vehicles` should be a valid integer"),
        ("fleet=3", "`fleet` should be a section"),
        ("standards.response_min=nan", "finite"),
        ("timezone='Mars/Olympus'", "is not a time zone"),
        ("estimates.group_sizes=[0.5, 0.2]", "must sum to 1"),
        ("travel.factor=0", "`travel.factor` should be greater than 0"),
        ("roads.path='roads.osm'", "not both"),
        ("solver.name='nosuch'", "HiGHS"),
        ("fleet.vehicles", "dotted.key=VALUE"),
        ("name.first=1", "is a value, not a section"),
        ("plans.cover.sweep={", "not valid TOML"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_with_its_remedy(village, override, message):
    with pytest.raises(InputError) as error:
        load(village, override)
    assert message in str(error.value)


def test_overrides_take_quoted_keys_and_bare_strings(village):
    settings = read_project(village, ['calls.keep."Unit. Type"=["A"]', "name=Oslo", "seed = 4"]).settings
    assert (settings["calls"]["keep"], settings["name"], settings["seed"]) == (
        {"Unit. Type": ["A"]},
        "Oslo",
        4,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_by_notepad_is_read(village, encoding):
    (village / "emsplan.toml").write_text(VILLAGE, encoding=encoding, newline="\r\n")
    assert load(village).config.name == "village"


def test_the_store_is_beside_the_config_unless_the_command_names_it(village, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert read_project("village/emsplan.toml").store == village / "store"
    assert read_project("village", store="elsewhere").store == tmp_path / "elsewhere"


def test_only_takes_the_plan_and_those_it_needs(village):
    assert load(village, only="share").plans == ["base", "share"]
