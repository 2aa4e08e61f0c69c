import re

from pipeline import tables_for, write_calls, write_village

from emsplan.tasks.publishing.summary import check_summary


def test_check_profiles_the_log_and_folds_its_files(tmp_path):
    write_village(tmp_path)
    for day in range(11, 21):
        write_calls(tmp_path, day, 1)
        with (tmp_path / "calls" / f"{day}.csv").open("a") as file:
            file.write(f"x{day},u1,z0,soon,,,\n")
    text = check_summary(tables_for(tmp_path, check_only=True))
    assert re.search(r"11 files, the last calls/20.csv +970 +960 +0 +0 +10\n", text)
    assert text.count("set aside") == 1
    assert "from 2026-01-01 to 2026-01-20" in text and text.count(" 8%  " + "#" * 40) == 12
    for line in ("dispatched +100% +1.0", "en_route +0%", "on_scene +100% +5.0", "available +100% +25.0"):
        assert re.search(line, text)
    assert re.search("unit_id +100% +1 +u1", text)
