"""The pipeline without Prefect, for tests of its logic, and small projects to run it on."""

import shutil
import tempfile
import uuid
from contextlib import nullcontext
from datetime import datetime, timedelta
from functools import partial
from unittest import mock

import duckdb
import jinja2
import numpy as np

from emsplan.data.config.load import read_project
from emsplan.data.config.project import Config
from emsplan.data.parquet import Tables
from emsplan.data.store.commit import commit, new_version, recover
from emsplan.tasks.project.earlier_versions import last_log, previous_version
from emsplan.tasks.project.project import Project
from emsplan.tasks.publishing.finished import tables_of
from emsplan.tasks.publishing.summary import run_summary
from emsplan.tasks.publishing.version import publish
from emsplan.tasks.report import page
from emsplan.tasks.steps.cache import execute
from emsplan.tasks.steps.graph import build_steps

# A run compiles the report's templates once. Here there are a hundred runs to a process.
_COMPILED = tempfile.TemporaryDirectory(prefix="emsplan-templates-")
page.Environment = partial(jinja2.Environment, bytecode_cache=jinja2.FileSystemBytecodeCache(_COMPILED.name))


def load(folder, *overrides, store=None, only=None):
    """The levers take seconds a run, so a test that is about them switches them on."""
    return Project.check(read_project(folder, [NO_LEVERS, *overrides], store), only)


def run_steps(project, files, *, force=False, validate=True, check_only=False, until=None):
    """Great Expectations takes seconds a run, so tests that are not about it leave it out.

    `until` names the last step that the test needs.
    """
    done = {}
    last, previous = last_log(project, force), previous_version(project, force)
    for step in build_steps(project, files, last, check_only=check_only, previous=previous):
        if validate or not step.name.startswith("validate"):
            upstream = [done[name] for name in step.reads]
            done[step.name] = execute(step, project.config, project.store, upstream, force)
        if step.name == until:
            break
    return list(done.values())


def tables_for(folder, *overrides, store=None, only=None, validate=False, **options):
    """Run the steps, and publish nothing."""
    project = load(folder, *overrides, store=store, only=only)
    with project.store.writing():
        return tables_of(run_steps(project, project.find_files(), validate=validate, **options))


def run(folder, *overrides, store=None, force=False, validate=False, only=None, draft=False, catalog=False):
    """Run and publish; returns the version.

    Filling `emsplan.duckdb` is half of a publication, so a test that reads or verifies it asks for the `catalog`.
    """
    project = load(folder, *overrides, store=store, only=only)
    with project.store.writing():
        recover(project.store)
        files = project.find_files()
        steps = run_steps(project, files, force=force, validate=validate)
        with nullcontext() if catalog else _only_listing_versions():
            return publish(project, steps, project.fingerprint(files), str(uuid.uuid4()), draft)


def _only_listing_versions():
    return mock.patch.multiple("emsplan.data.store.catalog", _ACROSS_VERSIONS=[], _latest_rows=lambda _: {})


def republish(store, like=None, **changes):
    """Publish a copy of a version, with these changes to its manifest: far quicker than a run."""
    with store.writing():
        model, staged = store.version(like), new_version(store)
        shutil.copytree(model.folder, staged.folder, dirs_exist_ok=True)
        return commit(store, staged, model.manifest() | {"version": staged.name} | changes)


def flags(*settings):
    return [word for setting in settings for word in ("--set", setting)]


def across_versions(store, sql):
    with duckdb.connect(str(store.database), read_only=True) as connection:
        return connection.execute(sql).fetchall()


def tables(version):
    return Tables.in_folders(version.folder)


def summary_of(found):
    """The summary of a run that was not published, on one line."""
    return " ".join(run_summary(found, {"config": Config().model_dump()}).split())


def figures(found):
    return found.frame("estimates").set_index("name")["value"]


def results(version):
    """The hash of every table but `plans`, whose `solve_s` is a timing, and the rest of that."""
    hashes = {
        name: table["sha256"] for name, table in version.manifest()["tables"].items() if name != "plans"
    }
    return hashes | {"plans": tables(version).arrow("plans").drop_columns("solve_s").to_pylist()}


NO_LEVERS = "evaluate.levers=false"
NO_SIMULATION = "evaluate.replications=0"
BARE = (NO_LEVERS, NO_SIMULATION, "plans={}")
NO_HABITS = 'fleet={unavailable_share=0, not_nearest_share=0, dispatch_by="position", reserve=0}'
AWKWARD = ("=1+1", "<script>alert(1)</script>", "ایستگاه ۳'; --")
VILLAGE = """
name = "village"
timezone = "UTC"
[zones]
path = "zones.csv"
id = "zone"
population = "people"
[sites]
path = "sites.csv"
id = "site"
[calls]
path = "calls/*.csv"
[calls.columns]
call_id = "call"
unit_id = "unit"
zone_id = "zone"
received = "received"
dispatched = "dispatched"
on_scene = "on_scene"
available = "available"
[travel]
site_zone = "site_zone.csv"
[fleet]
vehicles = 4
[evaluate]
replications = 2
[stress.short]
vehicles_out = 1
[plans.base]
model = "p_median"
stations = 1
[plans.share]
model = "group_allocation"
sites_from = "base"
[plans.cover]
model = "mclp"
stations = 2
radius_min = 5
"""


def write_village(folder, sites=("west", "middle", "east")):
    """A synthetic street with zones at 0, 4, 8, 12 and 16 minutes, and sites at 1, 8 and 15."""
    (folder / "calls").mkdir(parents=True)
    (folder / "emsplan.toml").write_text(VILLAGE)
    zones = [f"z{zone},{100 * (zone + 1)},{10 + zone * 0.04},50.{zone % 2}1\n" for zone in range(5)]
    (folder / "zones.csv").write_text("zone,people,lon,lat\n" + "".join(zones))
    places = dict(zip(sites, (1, 8, 15), strict=True))
    rows = [f"{site},{10 + at * 0.01},50.05\n" for site, at in places.items()]
    (folder / "sites.csv").write_text("site,lon,lat\n" + "".join(rows), encoding="utf-8")
    pairs = [f"{site},z{zone},{abs(4 * zone - at) + 1}\n" for site, at in places.items() for zone in range(5)]
    (folder / "site_zone.csv").write_text("origin,destination,minutes\n" + "".join(pairs), encoding="utf-8")
    write_calls(folder, first_day=1, days=10)
    return folder


def write_calls(folder, first_day, days, per_hour=2, shares=(0.7, 0.15, 0.05, 0.05, 0.05), closed=True):
    """Evenly spaced calls in January 2026: dispatched after 1 minute, and busy for 30."""
    random, lines = (
        np.random.default_rng(first_day),
        ["call,unit,zone,received,dispatched,on_scene,available"],
    )
    for number in range(round(days * 24 * per_hour)):
        time = datetime(2026, 1, first_day) + timedelta(hours=(number + 0.5) / per_hour)
        stamps = [str(time + timedelta(minutes=later)) for later in (0, 1, 6, 31)]
        stamps[-1] *= closed
        lines.append(f"{first_day}-{number},u1,z{random.choice(5, p=shares)},{','.join(stamps)}")
    (folder / "calls" / f"{first_day:02d}.csv").write_text("\n".join(lines) + "\n")
