"""The classical models beside spopt, both built and solved with HiGHS on one thread, to no gap.

spopt runs in a process of its own, which is ended at a time cap. The cap then counts as its time, so a ratio
with a capped run in it is a lower limit.
"""

import importlib.util
import multiprocessing
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness import DATA, Row, show, timed
from scipy.stats import gmean

from emsplan.models.lscp import lscp
from emsplan.models.mclp import mclp
from emsplan.models.outcome import SolverOptions
from emsplan.models.p_center import p_center
from emsplan.models.p_median import p_median

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from location_data import read_pmed, square_city

MODELS = ("MCLP", "LSCP", "p-median", "p-center")
PMED_CAP_S, CITY_CAP_S, LARGE_CAP_S = 8, 30, 140


@dataclass(frozen=True)
class Case:
    name: str
    model: str
    minutes: np.ndarray
    weight: np.ndarray
    stations: int
    radius: float
    cap_s: float
    optimum: float | None = None


@dataclass(frozen=True)
class Race:
    case: Case
    ours_s: float
    spopt_s: float
    proven: bool

    @property
    def capped(self) -> bool:
        return self.spopt_s >= self.case.cap_s

    @property
    def ratio(self) -> float:
        return self.spopt_s / self.ours_s


def ours(case):
    options = SolverOptions(time_limit_s=case.cap_s, gap=0)
    if case.model == "MCLP":
        return mclp(case.minutes, case.weight, case.stations, case.radius, options=options).outcome
    if case.model == "LSCP":
        return lscp(case.minutes, case.radius, options=options).outcome
    if case.model == "p-median":
        return p_median(case.minutes, case.weight, case.stations, options=options).outcome
    return p_center(case.minutes, case.stations, options=options).outcome


def serve_spopt(pipe):
    """Answer each case with spopt's objective and seconds. Imports are not timed."""
    import pulp
    from spopt import locate

    def solve(case):
        costs = case.minutes.T
        model = {
            "MCLP": lambda: locate.MCLP.from_cost_matrix(costs, case.weight, case.radius, case.stations),
            "LSCP": lambda: locate.LSCP.from_cost_matrix(costs, case.radius),
            "p-median": lambda: locate.PMedian.from_cost_matrix(costs, case.weight, case.stations),
            "p-center": lambda: locate.PCenter.from_cost_matrix(costs, case.stations),
        }[case.model]()
        model.solve(pulp.HiGHS(msg=False, gapRel=0, threads=1), results=False)
        return model.problem.objective.value()

    warnings.simplefilter("ignore")
    pipe.send("ready")
    while True:
        case = pipe.recv()
        pipe.send(timed(lambda case=case: solve(case)))


class Spopt:
    def __init__(self):
        # Workers fork from a server that has spopt imported, so replacing one is quick.
        methods = multiprocessing.get_all_start_methods()
        self._context = multiprocessing.get_context("forkserver" if "forkserver" in methods else "spawn")
        self._context.set_forkserver_preload(["spopt.locate"])
        self._worker = None

    def solve(self, case):
        """The objective and seconds, or None and the cap."""
        if self._worker is None:
            self._pipe, far_end = self._context.Pipe()
            self._worker = self._context.Process(target=serve_spopt, args=(far_end,), daemon=True)
            self._worker.start()
            far_end.close()
            self._pipe.recv()
        self._pipe.send(case)
        if self._pipe.poll(case.cap_s):
            return self._pipe.recv()
        self.stop()
        return None, case.cap_s

    def stop(self):
        if self._worker is not None:
            self._worker.kill()
            self._worker.join()
            self._worker = None


def race(case, spopt):
    outcome, ours_s = timed(lambda: ours(case))
    theirs, spopt_s = spopt.solve(case)
    low, high = sorted([outcome.objective, outcome.bound])
    for other in (theirs, case.optimum):
        if other is not None and not low * (1 - 1e-6) <= other <= high * (1 + 1e-6):
            raise AssertionError(f"{case.model} on {case.name}: {outcome} beside {other}")
    return Race(case, ours_s, spopt_s, outcome.status == "optimal")


def pmed_cases(model):
    """Unit weights. The radius is that within which a site reaches 1/p of the zones, on average."""
    for number in range(1, 21):
        minutes, stations, optimum = read_pmed(DATA / "benchmarks", number)
        radius, weight = float(np.quantile(minutes, 1 / stations)), np.ones(len(minutes))
        known = optimum if model == "p-median" else None
        yield Case(f"pmed{number}", model, minutes, weight, stations, radius, PMED_CAP_S, known)


def city_case(model):
    """A synthetic square 30 minutes wide, with 20 stations. The radius is 4 min, or 5 to cover every zone."""
    return Case("2,000 x 200", model, *square_city(2000, 200), 20, 5 if model == "LSCP" else 4, CITY_CAP_S)


def summary(races):
    slowest = min(races, key=lambda one: one.ratio)
    limit = "at least " if any(one.capped for one in races) else ""
    return (
        f"{limit}{gmean([one.ratio for one in races]):.1f}x in geometric mean; "
        f"least {slowest.ratio:.1f}x ({slowest.case.model}, {slowest.case.name})"
    )


def pmed_row(model, races):
    capped = ", ".join(one.case.name.removeprefix("pmed") for one in races if one.capped) or "none"
    totals = (
        f"{sum(one.ours_s for one in races):.2f} s beside {sum(one.spopt_s for one in races):.1f} s in all"
    )
    beside, met = f"spopt; its {PMED_CAP_S} s cap hit on: {capped}", gmean([one.ratio for one in races]) >= 50
    return Row(f"{model}, pmed1-20", beside, f"{totals}; {summary(races)}", "50x", bool(met))


def single_row(work, one, target="", met=None):
    beside = f"spopt, stopped at its {one.case.cap_s} s cap" if one.capped else "spopt"
    ratio = f"{'at least ' if one.capped else ''}{one.ratio:.1f}x"
    proof = "proven optimal" if one.proven else "not proven"
    return Row(work, beside, f"{one.ours_s:.2f} s beside {one.spopt_s:.1f} s, {ratio}; {proof}", target, met)


def run() -> Iterator[Row]:
    if importlib.util.find_spec("spopt") is None:
        yield Row("Classical models", "spopt", "skipped: spopt is not installed")
        return
    spopt, races = Spopt(), []
    mclp(*square_city(50, 20), 3, 4)  # Loading compiled code is not timed, as spopt's imports are not.
    has_pmed = (DATA / "benchmarks" / "pmed").is_dir()
    if not has_pmed:
        yield Row("Classical models, pmed1-20", "spopt", "skipped: the public test data is absent")
    try:
        for model in MODELS:
            if has_pmed:
                races += [race(case, spopt) for case in pmed_cases(model)]
                yield pmed_row(model, races[-20:])
            races.append(race(city_case(model), spopt))
            yield single_row(f"{model}, 2,000 zones x 200 sites", races[-1])
        ratios = [one.ratio for one in races]
        met = bool(gmean(ratios) >= 10 and min(ratios) >= 1 and all(one.proven for one in races))
        work = f"MCLP, LSCP, p-median and p-center: all {len(races)} instances above"
        yield Row(work, "spopt with HiGHS", summary(races), "10x in geometric mean, slower on none", met)

        large = race(Case("10,000 x 300", "MCLP", *square_city(10_000, 300), 20, 3, LARGE_CAP_S), spopt)
        work = "MCLP, 10,000 x 300, 20 stations, 3 min radius in a 30 min square"
        yield single_row(work, large, "proven optimal, 10x", large.proven and large.ratio >= 10)
    finally:
        spopt.stop()


if __name__ == "__main__":
    show(run())
