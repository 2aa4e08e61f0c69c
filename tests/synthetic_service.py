"""Small synthetic services on one road, whose truth is known. Their logs come from plain rules, not the engine."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

MONDAY = datetime(2026, 1, 5)
STAMPS = ("received", "dispatched", "on_scene", "available")
ALWAYS = np.ones(168, bool)


def shift(start, hours, days=range(7)):
    return np.isin(np.arange(168), [(day * 24 + start + hour) % 168 for day in days for hour in range(hours)])


def service_log(
    units,
    sites,
    shares,
    *,
    per_hour,
    days,
    seed=0,
    law=lambda t: t,
    noise=0.0,
    work_min=40,
    swing=0.0,
    break_min=0,
):
    """`units` are (site, hours of the week on duty). Zone k is at minute 2k, and `sites` gives each one's minute.

    A unit is at its site whenever it is free. Its duty may also be a function of the hour since the start.
    After each job it is out of service for `break_min`, which the log does not show.
    """
    random, hours = np.random.default_rng(seed), np.arange(days * 24)
    counts = random.poisson(per_hour * (1 + swing * np.cos((hours % 24 - 14) * np.pi / 12)))
    times = np.sort(np.repeat(hours, counts) + random.random(counts.sum())) * 60
    zones = random.choice(len(shares), len(times), p=np.array(shares) / sum(shares))
    free_at, rows = [-break_min] * len(units), []

    def ready(unit, time):
        duty, time = units[unit][1], max(time, free_at[unit] + break_min)
        for hour in range(int(time // 60), int(time // 60) + 169):
            if duty(hour) if callable(duty) else duty[hour % 168]:
                return max(time, hour * 60)
        return np.inf

    for call, (time, zone) in enumerate(zip(times.tolist(), zones.tolist(), strict=True)):
        asked, order = time + random.gamma(3, 0.4), random.random(len(units))
        sent, minutes, _, unit = min(
            (ready(unit, asked), 1 + abs(sites[site] - 2 * zone), order[unit], unit)
            for unit, (site, _) in enumerate(units)
        )
        arrived = sent + law(minutes) * random.lognormal(-(noise**2) / 2, noise)
        free_at[unit] = arrived + random.gamma(3, work_min / 3)
        priority = "high" if random.random() < 0.4 else "low"
        rows.append(
            (call, f"u{unit}", units[unit][0], f"z{zone}", priority, time, sent, arrived, free_at[unit])
        )
    return pd.DataFrame(rows, columns=["call_id", "unit_id", "station", "zone_id", "priority", *STAMPS])


def write_service(folder, sites, shares, log=None, today=None, config=""):
    """With no log, `config` must give the estimates. A log's times are minutes from a Monday."""
    folder.mkdir(parents=True, exist_ok=True)
    zones = range(len(shares))
    pd.DataFrame({"zone": [f"z{zone}" for zone in zones], "people": shares}).to_csv(
        folder / "zones.csv", index=False
    )
    places = pd.DataFrame({"site": list(sites), "today": [(today or {}).get(site, 0) for site in sites]})
    places.to_csv(folder / "sites.csv", index=False)
    pairs = [f"{site},z{zone},{1 + abs(at - 2 * zone)}\n" for site, at in sites.items() for zone in zones]
    (folder / "site_zone.csv").write_text("origin,destination,minutes\n" + "".join(pairs))
    lines = [
        'timezone = "UTC"',
        'zones = { path = "zones.csv", id = "zone", population = "people" }',
        'sites.path = "sites.csv"\nsites.id = "site"' + '\nsites.current = "today"' * bool(today),
        'travel.site_zone = "site_zone.csv"',
        "evaluate.replications = 2",
    ]
    if log is not None:
        stamps = {
            name: (MONDAY + log[name] * timedelta(minutes=1)).dt.round("s")
            for name in (*STAMPS, "en_route", "at_hospital")
            if name in log
        }
        log.assign(**stamps).to_csv(folder / "calls.csv", index=False)
        lines += ['calls.path = "calls.csv"', *(f'calls.columns.{name} = "{name}"' for name in log)]
    (folder / "emsplan.toml").write_text("\n".join([*lines, config]))
    return folder


def warnings_of(found):
    return " ".join(found.frame("warnings")["message"])
