import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public test data, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("EMSPLAN_TEST_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip("needs the public test data: set EMSPLAN_TEST_DATA to its folder")
    return folder


@pytest.fixture
def village(tmp_path):
    """A tiny synthetic project with a log and a matrix."""
    from pipeline import write_village

    return write_village(tmp_path / "village")


@pytest.fixture
def old_store(village):
    """The village's store as the first release wrote it. Never write a fixture again: add one for a new format."""
    from emsplan.data.store.layout import Store

    shutil.unpack_archive(Path(__file__).parent / "fixtures/store-format-1.tar.xz", village, filter="data")
    return Store(village / "store")
