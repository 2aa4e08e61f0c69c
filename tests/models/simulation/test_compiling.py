import importlib
import sys

import numba
import pytest


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_cache_file_that_was_cut_short_is_written_again(tmp_path, monkeypatch, damaged):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    source = "from emsplan.models.simulation.compiling import compiled\n@compiled\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "doubling.py").write_text(source)

    def twice(number):
        sys.modules.pop("doubling", None)
        return importlib.import_module("doubling").twice(number)

    assert twice(2) == 4
    (file,) = tmp_path.rglob(damaged)
    file.write_bytes(b"")
    assert twice(3) == 6 and file.stat().st_size
