"""Ingest and validation of a synthetic log, beside pandas reading the same file with its format given; and
the cost of one more daily file."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Row, show, timed

SMALL, LARGE = 500_000, 5_000_000
DAYS, ROWS_A_DAY = 1000, 500
FORMATS = {"US": "%m/%d/%Y %I:%M:%S %p", "ISO": "%Y-%m-%d %H:%M:%S"}
TIMES = ("received", "dispatched", "en_route", "on_scene", "left_scene", "at_hospital", "available")
BOX = (-87.85, 41.70, -87.55, 42.00)
CALLS_CONFIG = {"columns": {name: name for name in (*TIMES, "call_id", "unit_id", "priority", "lon", "lat")}}
"""The `[calls]` section, less its path, for what `write_log` writes."""


def write_log(
    path: Path,
    rows: int,
    *,
    time_format: str = FORMATS["US"],
    box: tuple[float, float, float, float] = BOX,
    days: int = 365,
    seed: int = 0,
) -> None:
    """Write a synthetic log in local time: a row for each unit, unsorted, with a second unit at 5% of calls."""
    from emsplan.data.database import connect, literal

    def uniform(of: str, stream: int) -> str:
        return f"((hash({of} * 16 + {stream} + {seed * 2**40}) % 1000000 + 0.5) / 1e6)"

    def after(moment: str, mean_s: int, stream: int) -> str:
        return f"{moment} + to_seconds((-{mean_s} * ln({uniform('n', stream)}))::INT)"

    west, south, east, north = box
    times = ", ".join(f"strftime({name}, {literal(time_format)}) AS {name}" for name in TIMES)
    with connect() as database:
        database.execute(
            f"""COPY (
                SELECT 100000000 + call AS call_id, 'M' || n % 97 AS unit_id, {times}, 1 + call % 3 AS priority,
                    round({west} + {east - west} * {uniform("call", 1)}, 6) AS lon,
                    round({south} + {north - south} * {uniform("call", 2)}, 6) AS lat
                FROM (
                    SELECT n, n - (n % 21 = 20)::INT AS call,
                        TIMESTAMP '2024-01-01' + to_seconds(floor({days * 86400} * {uniform("call", 3)})) AS received,
                        {after("received", 100, 4)} AS dispatched,
                        {after("dispatched", 30, 5)} AS en_route,
                        {after("en_route", 420, 6)} AS on_scene,
                        CASE WHEN {uniform("n", 7)} < 0.7 THEN {after("on_scene", 900, 8)} END AS left_scene,
                        {after("left_scene", 720, 9)} AS at_hospital,
                        {after("coalesce(at_hospital, on_scene)", 1500, 10)} AS available
                    FROM range({rows}) AS numbers(n)
                )
            ) TO {literal(path)} (HEADER)"""
        )


def _write_zones(path: Path, side: int = 20) -> None:
    west, south, east, north = BOX
    xs = [west + (east - west) * n / side for n in range(side + 1)]
    ys = [south + (north - south) * n / side for n in range(side + 1)]
    lines = ["zone_id,wkt"]
    for i in range(side):
        for j in range(side):
            ring = ((i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1), (i, j))
            lines.append(f'z{i}-{j},"POLYGON(({", ".join(f"{xs[a]} {ys[b]}" for a, b in ring)}))"')
    path.write_text("\n".join(lines))


def _with_emsplan(folder: Path, time_format: str) -> dict[str, float]:
    from emsplan.data.config.project import Config
    from emsplan.data.database import connect
    from emsplan.data.fetching.sources import resolve
    from emsplan.data.ingest import ingest_calls, ingest_zones
    from emsplan.data.parquet import Tables, write_table
    from emsplan.data.quality import expectations

    expectations.warm_up()  # imports are left out of the time on both sides
    start = time.perf_counter()
    config = Config.model_validate({"timezone": "America/Chicago", "calls": CALLS_CONFIG})
    zone_file, log = resolve(
        ["zones.csv", "log.csv"], key="path", base=folder, cache=folder, download=config.download
    )
    zones = ingest_zones(config, [zone_file], []).tables["zones"]
    with tempfile.TemporaryDirectory(dir=folder) as name:
        work = Path(name)
        ingest_calls(config, [log], zones, work)
        write_table("zones", zones, work / "zones.parquet")
        ingested = time.perf_counter()
        assert expectations.validate(Tables.in_folders(work))["success"].all()
        measured = {
            "seconds": time.perf_counter() - start,
            "ingest_s": ingested - start,
            "peak_gb": _peak_gb(),
        }
        query = """SELECT count(*), count(DISTINCT call_id), median(epoch(available_at - dispatched_at))
            FROM read_parquet(?)"""
        rows, calls, service = connect().execute(query, [str(work / "responses.parquet")]).fetchall()[0]
    return {**measured, "rows": rows, "calls": calls, "service_s": service}


def _with_pandas(folder: Path, time_format: str) -> dict[str, float]:
    import pandas as pd

    start = time.perf_counter()
    log = pd.read_csv(folder / "log.csv")
    for name in TIMES:
        log[name] = pd.to_datetime(log[name], format=time_format)
    measured = {"seconds": time.perf_counter() - start, "peak_gb": _peak_gb()}
    service = (log["available"] - log["dispatched"]).dt.total_seconds().median()
    return {**measured, "rows": len(log), "calls": log["call_id"].nunique(), "service_s": service}


def _peak_gb() -> float:
    """Of this process alone: on Linux, `getrusage` would also count the parent's peak."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


SIDES = {"emsplan": _with_emsplan, "pandas": _with_pandas}


def _measure(side: str, folder: Path, time_format: str) -> dict[str, float]:
    command = [sys.executable, __file__, side, str(folder), time_format]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def _one_more_day(folder: Path) -> Row:
    """Both sides find, hash and ingest all the files. One has the cache that the night before left."""
    import pandas as pd

    from emsplan.data.config.project import Config
    from emsplan.data.fetching.sources import resolve
    from emsplan.data.ingest import Cache, ingest_calls, ingest_zones

    config = Config.model_validate({"timezone": "America/Chicago", "calls": CALLS_CONFIG})

    def find(path: str, store: str) -> list:
        return resolve(path, key="path", base=folder, cache=folder / store, download=config.download)

    def ingest(store: str, cached: bool) -> list:
        cache = Cache(folder / store / "log", "benchmark") if cached else None
        output = ingest_calls(config, find("days/*.csv", store), zones, folder / "work", cache)
        tables = [path.read_bytes() for path in output.tables.values() if isinstance(path, Path)]
        return [*tables, output.tables["source_files"].to_csv(), output.warnings]

    zones = ingest_zones(config, find("zones.csv", "zones"), []).tables["zones"]
    write_log(folder / "log.csv", (DAYS + 1) * ROWS_A_DAY, time_format=FORMATS["ISO"], days=DAYS + 1)
    log = pd.read_csv(folder / "log.csv", dtype=str)
    *earlier, (last_day, last_rows) = log.groupby(log["received"].str[:10])
    (folder / "days").mkdir()
    for day, rows in earlier:
        rows.to_csv(folder / "days" / f"{day}.csv", index=False)
    ingest("nightly", cached=True)
    last_rows.to_csv(folder / "days" / f"{last_day}.csv", index=False)
    nightly, nightly_s = timed(lambda: ingest("nightly", cached=True))
    cold, cold_s = timed(lambda: ingest("cold", cached=False))
    assert nightly == cold
    return Row(
        f"Ingest of one more daily file, after {DAYS:,} of {ROWS_A_DAY} synthetic rows each",
        "Reading them all, to the same bytes",
        f"{nightly_s / cold_s:.3f} of its time: {nightly_s:.1f} s, beside {cold_s:.1f} s",
        "under 0.2",
        nightly_s < cold_s / 5,
    )


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_zones(folder / "zones.csv")
        yield _one_more_day(folder)
        for label, time_format in FORMATS.items():
            write_log(folder / "log.csv", LARGE, time_format=time_format)
            ours, theirs = (_measure(side, folder, time_format) for side in SIDES)
            assert (ours["rows"], ours["calls"]) == (theirs["rows"], theirs["calls"])
            assert abs(ours["service_s"] - theirs["service_s"]) <= 2  # pandas ignores the clock changes
            yield Row(
                f"Ingest and validation, {LARGE:,} synthetic rows, {label} times",
                "pandas `read_csv` and `to_datetime`, format given",
                f"{ours['seconds']:.1f} s (ingest {ours['ingest_s']:.1f} s) and {ours['peak_gb']:.2f} GB, beside "
                f"{theirs['seconds']:.1f} s and {theirs['peak_gb']:.2f} GB",
                "no slower, under 2 GB",
                ours["seconds"] <= theirs["seconds"] and ours["peak_gb"] < 2,
            )
        write_log(folder / "log.csv", SMALL, time_format=time_format)
        small = _measure("emsplan", folder, time_format)
        ratio = ours["seconds"] / small["seconds"]
        measured = f"{ratio:.1f}x its {small['seconds']:.1f} s"
        yield Row(f"The same, {label} times", f"{SMALL:,} rows", measured, "at most 12x", ratio <= 12)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(SIDES[sys.argv[1]](Path(sys.argv[2]), sys.argv[3])))
    else:
        show(run())
