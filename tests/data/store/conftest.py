import shutil

import pytest
from pipeline import AWKWARD, run, write_calls, write_village

from emsplan.data.store.layout import Store


@pytest.fixture(scope="session")
def history(tmp_path_factory):
    """Two versions: the calls are in the west, and then a new export moves them east."""
    folder = write_village(tmp_path_factory.mktemp("history") / "it's [a] day=1", AWKWARD)
    run(folder, "evaluate.holdout_days=2", catalog=True)
    write_calls(folder, first_day=11, days=20, shares=(0, 0, 0, 0.1, 0.9))
    run(folder, "evaluate.holdout_days=2", "plans.cover.radius_min=6", catalog=True)
    return folder


@pytest.fixture
def store(history, tmp_path):
    """A copy in another place, which must work as the original does."""
    return Store(shutil.copytree(history / "store", tmp_path / "moved*"))
