"""A program written against a release keeps working. Never edit a snapshot: add one for a new release."""

from pathlib import Path

import pytest
from public_surface import broken, facts

from emsplan.data.config.service import Fleet
from emsplan.flows import api
from emsplan.tasks.plans.registry import PARAMETERS

SNAPSHOTS = {
    path.stem.removeprefix("release-"): path.read_text(encoding="utf-8").splitlines()
    for path in (Path(__file__).parent / "fixtures").glob("release-*.txt")
}
SNAPSHOT = SNAPSHOTS["5d89cd5"]


@pytest.mark.parametrize("release", ["5d25a70", "bd1f934", "5d89cd5"])
def test_nothing_that_a_release_offers_has_gone_or_changed(release):
    assert broken(SNAPSHOTS[release], facts()) == []


@pytest.mark.parametrize(
    ("section", "key", "fact"),
    [
        (Fleet, "vehicles", "config fleet.vehicles"),
        (Fleet, "roster", "config fleet.roster"),
        (PARAMETERS["mclp"], "stations", "model mclp stations"),
        (PARAMETERS["search"], "max_moves", "model search max_moves"),
    ],
)
def test_removing_a_config_key_breaks_the_pin(monkeypatch, section, key, fact):
    others = {name: field for name, field in section.model_fields.items() if name != key}
    monkeypatch.setattr(section, "__pydantic_fields__", others)
    assert fact in broken(SNAPSHOT, facts())


def test_a_new_argument_breaks_the_pin_only_if_it_is_required(monkeypatch):
    def with_default(project, *, overrides=(), store=None, new=1): ...

    def without(project, *, overrides=(), store=None, new): ...

    for check, expected in ((with_default, []), (without, ["python flows.check requires new"])):
        monkeypatch.setattr(api.check, "__wrapped__", check, raising=False)
        assert broken(SNAPSHOT, facts()) == expected
