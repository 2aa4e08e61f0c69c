import doctest
import importlib
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest
from public_surface import PUBLIC

ROOT = Path(__file__).parents[1]


def test_the_references_are_current():
    for page, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert page.read_text(encoding="utf-8") == text, "run `make docs`"
        assert not re.findall(r"^\| `\w+`.*\|  \|$", text, re.M), "a key or column has no description"


def test_every_link_leads_to_a_file():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_python_page_is_true():
    page = ROOT / "docs" / "python.md"
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8") == (0, 4)
    table = page.read_text(encoding="utf-8").partition("| Module in")[2]
    rows = re.findall(r"^\| (`.+?) \| (.+) \|$", table, re.M)
    assert len(rows) > 5
    for modules, names in rows:
        for module in re.findall(r"`(\w+)`", modules):
            for name in re.findall(r"`(\w+)`", names) or [module]:
                assert name in PUBLIC[f"models.{module}"].split(), "a release's snapshot would miss it"
                assert callable(getattr(importlib.import_module(f"emsplan.models.{module}"), name))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    page = (ROOT / "docs/operations.md").read_text(encoding="utf-8")
    (unit := tmp_path / "emsplan.service").write_text(re.search(r"```ini\n(.*?)```", page, re.S)[1])
    ended = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert ended.returncode == 0 and "emsplan.service" not in ended.stderr
