import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np
import pulp
import pytest

from emsplan.models.outcome import SolverOptions
from emsplan.models.solving import others
from emsplan.models.solving.scaling import solve_scaled
from emsplan.models.solving.solver import Deadline, Program, check_solver, solve_program

pytestmark = pytest.mark.filterwarnings("ignore:.*PULP_CBC_CMD.*")
every_solver = pytest.mark.parametrize("name", pulp.listSolvers(onlyAvailable=True))


def knapsack(seed, items=10, rows=1):
    rng = np.random.default_rng(seed)
    size = rng.integers(100, 1000, (rows, items))
    worth = size.mean(axis=0) + rng.integers(0, 100, items)
    return Program(
        worth, size, row_upper=size.sum(axis=1) // 2, upper=1, integer=True, maximize=True, offset=1000
    )


def enumerated(program):
    picks = np.array(list(product((0, 1), repeat=len(program.cost))))
    return program.offset + (picks @ program.cost)[picks @ program.matrix[0] <= program.row_upper[0]].max()


@every_solver
@pytest.mark.parametrize("start", [None, np.zeros(10)])
def test_objective_keeps_its_constant_and_sense(name, start):
    solution = solve_program(program := knapsack(0), SolverOptions(name), start=start)
    assert (solution.outcome.status, solution.outcome.gap) == ("optimal", 0)
    assert solution.outcome.objective == pytest.approx(enumerated(program))
    assert solution.x @ program.cost + 1000 == pytest.approx(solution.outcome.objective)


@every_solver
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_scaled_solve_is_the_same_in_any_unit(name, unit):
    plain = replace(knapsack(0), offset=0)
    program = replace(
        plain, cost=plain.cost * unit, matrix=plain.matrix / unit, row_upper=plain.row_upper / unit
    )
    assert solve_scaled(program, SolverOptions(name)).outcome.objective / unit == pytest.approx(
        enumerated(plain)
    )


def test_a_budget_is_not_passed_by_a_millionth():
    program = Program(np.ones(2), [[600_000, 400_000.5]], row_upper=1e6, upper=1, integer=True, maximize=True)
    assert solve_scaled(program, SolverOptions()).x.round().sum() == 1


@every_solver
@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_slopes_of_the_objective(name, sign):
    program = Program(sign * np.array([3, 2]), [[1, 1], [0, 1]], [0, 1], [4, np.inf], maximize=sign > 0)
    solution = solve_program(program, SolverOptions(name))
    assert solution.x == pytest.approx([3, 1])
    assert solution.duals == pytest.approx([3 * sign, -sign])


@every_solver
def test_infeasible(name):
    assert solve_program(replace(knapsack(0), lower=1), SolverOptions(name)).outcome.status == "infeasible"


def test_a_time_limit_is_not_called_optimal():
    program = knapsack(1, items=250, rows=30)
    solution = solve_program(program, SolverOptions(time_limit_s=0.4), start=np.zeros(250))
    outcome = solution.outcome
    assert outcome.status == "feasible"
    assert "time limit" in outcome.message
    assert outcome.objective == pytest.approx(solution.x @ program.cost + 1000)
    assert outcome.gap is None or outcome.gap == pytest.approx(outcome.bound / outcome.objective - 1)


def stand_in_for_cbc(script, folder, monkeypatch):
    """A program of its own that PuLP runs in place of CBC."""
    path = folder / "cbc"
    path.write_text(f"#!{sys.executable}\nimport sys, time\n{script}\n")
    path.chmod(0o755)
    monkeypatch.setattr(pulp, "getSolver", lambda _, **settings: pulp.COIN_CMD(path=str(path), **settings))


def test_a_solver_that_ignores_its_limit_is_ended(tmp_path, monkeypatch):
    stand_in_for_cbc(f"time.sleep(30); open({str(tmp_path / 'finished')!r}, 'w')", tmp_path, monkeypatch)
    monkeypatch.setattr(others, "GRACE_S", 0.1)
    assert solve_program(knapsack(0), SolverOptions("COIN_CMD", 0.3)).outcome.status == "no_solution"
    assert not (tmp_path / "finished").exists()


@pytest.mark.parametrize(("limit_s", "status"), [(0.3, "no_solution"), (60, "infeasible")])
def test_infeasible_at_the_time_limit_is_no_proof(limit_s, status, tmp_path, monkeypatch):
    answer = (
        "open(sys.argv[sys.argv.index('-solution') + 1], 'w').write('Integer infeasible - objective value 0')"
    )
    stand_in_for_cbc(f"time.sleep(0.3); {answer}", tmp_path, monkeypatch)
    assert solve_program(knapsack(0), SolverOptions("COIN_CMD", limit_s)).outcome.status == status


def test_no_time_gives_the_start_or_nothing():
    rng = np.random.default_rng(0)
    matrix, hidden = rng.integers(0, 100, (8, 70)), rng.integers(0, 2, 70).astype(float)
    program = Program(np.ones(70), matrix, matrix @ hidden, matrix @ hidden, upper=1, integer=True)
    hurried = SolverOptions(time_limit_s=0.05)
    assert solve_program(program, hurried).outcome.status == "no_solution"
    assert solve_program(program, hurried, start=hidden).x == pytest.approx(hidden)


def test_threads_do_not_disturb_each_other():
    cases = [knapsack(seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda case: solve_program(case, SolverOptions()).outcome.objective, cases))
    assert found == pytest.approx([enumerated(case) for case in cases])


def test_after_other_code_ran_highs_on_two_threads():
    def work():
        problem = pulp.LpProblem("other")
        problem += problem.add_variable("x", 1, 5, pulp.LpInteger)
        problem.solve(pulp.HiGHS(msg=False, threads=2))
        return solve_program(knapsack(0), SolverOptions()).outcome.objective

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(work).result() == pytest.approx(enumerated(knapsack(0)))


def test_an_empty_model():
    assert (
        solve_program(Program(np.empty(0), np.empty((0, 0)), offset=2), SolverOptions()).outcome.objective
        == 2
    )


def test_unknown_solver_lists_the_others():
    with pytest.raises(ValueError, match=r"'cplx'.*HiGHS"):
        check_solver("cplx")


def test_deadline_shares_what_is_left():
    part = Deadline(SolverOptions(time_limit_s=100, gap=0.01)).options(share=0.5)
    assert 45 < part.time_limit_s <= 50
    assert part.gap == 0.01
    assert Deadline(SolverOptions(time_limit_s=0)).expired
