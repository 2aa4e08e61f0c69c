import pytest

from emsplan.data.errors import InputError
from emsplan.data.patterns import search_each


def test_patterns_keep_pythons_syntax():
    assert search_each(r"^(?!bls)(\w)\1\d{2}", ["MM12", "mn12", "BLS"], "keep") == [True, False, False]


@pytest.mark.parametrize("pattern", [r"^(a|aa)+$", r"((a{999}){999}){999}"])
def test_a_pattern_that_would_run_for_years_is_refused(monkeypatch, pattern):
    monkeypatch.setattr("emsplan.data.patterns._BASE_S", 0.05)
    with pytest.raises(InputError, match=r"calls\.keep: the pattern .* takes too long"):
        search_each(pattern, ["a" * 90 + "!"], "calls.keep")
