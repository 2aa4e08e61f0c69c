from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pulp
import pytest

from emsplan.models.outcome import SolverOptions
from emsplan.models.solving.solver import Deadline, Program, check_solver, duals, solve, solve_program, values

pytestmark = pytest.mark.filterwarnings("ignore:.*PULP_CBC_CMD.*")
every_solver = pytest.mark.parametrize("name", pulp.listSolvers(onlyAvailable=True))


def knapsack(seed, items=10, rows=1):
    rng = np.random.default_rng(seed)
    size = rng.integers(100, 1000, (rows, items))
    worth = size.mean(axis=0) + rng.integers(0, 100, items)
    problem = pulp.LpProblem("knapsack", pulp.LpMaximize)
    x = [problem.add_variable(f"x{j}", cat="Binary") for j in range(items)]
    problem += pulp.lpDot(worth.tolist(), x) + 1000
    for row in size.tolist():
        problem += pulp.lpDot(row, x) <= sum(row) // 2
    return problem, x, worth, size


def enumerated(worth, size):
    picks = np.array(list(product((0, 1), repeat=len(worth))))
    return 1000 + (picks @ worth)[picks @ size[0] <= size.sum() // 2].max()


@every_solver
def test_objective_keeps_its_constant_and_sense(name):
    problem, x, worth, size = knapsack(0)
    outcome = solve(problem, SolverOptions(name))
    assert (outcome.status, outcome.gap) == ("optimal", 0)
    assert outcome.objective == pytest.approx(enumerated(worth, size))
    assert values(x) @ worth + 1000 == pytest.approx(outcome.objective)


@every_solver
@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_slopes_of_the_objective(name, sign):
    problem = pulp.LpProblem("lp", pulp.LpMaximize if sign > 0 else pulp.LpMinimize)
    x, y = problem.add_variable("x", 0), problem.add_variable("y", 0)
    problem += sign * (3 * x + 2 * y)
    problem += x + y <= 4, "total"
    problem += y >= 1, "floor"
    assert solve(problem, SolverOptions(name)).objective == pytest.approx(sign * 11)
    assert duals(problem, ["total", "floor"]) == pytest.approx([3 * sign, -sign])

    program = Program(sign * np.array([3, 2]), [[1, 1], [0, 1]], [0, 1], [4, np.inf], maximize=sign > 0)
    solution = solve_program(program, SolverOptions(name))
    assert solution.x == pytest.approx([3, 1])
    assert solution.duals == pytest.approx([3 * sign, -sign])


@every_solver
def test_infeasible(name):
    problem, x, *_ = knapsack(0)
    problem += pulp.lpSum(x) >= 10
    assert solve(problem, SolverOptions(name)).status == "infeasible"


def test_a_time_limit_is_not_called_optimal():
    problem, x, worth, _ = knapsack(1, items=250, rows=30)
    outcome = solve(problem, SolverOptions(time_limit_s=0.4), start=dict.fromkeys(x, 0))
    assert outcome.status == "feasible"
    assert "time limit" in outcome.message
    assert outcome.objective == pytest.approx(values(x) @ worth + 1000)
    assert outcome.gap is None or outcome.gap == pytest.approx(outcome.bound / outcome.objective - 1)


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
        found = list(pool.map(lambda case: solve(case[0], SolverOptions()).objective, cases))
    assert found == pytest.approx([enumerated(worth, size) for *_, worth, size in cases])


def test_after_other_code_ran_highs_on_two_threads():
    def work():
        knapsack(0)[0].solve(pulp.HiGHS(msg=False, threads=2))
        return solve(knapsack(0)[0], SolverOptions()).objective

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(work).result() == pytest.approx(enumerated(*knapsack(0)[2:]))


def test_unused_variable_and_empty_model():
    problem = pulp.LpProblem("empty")
    unused = problem.add_variable("x", 2, 5)
    assert solve(problem, SolverOptions()).objective == 0
    assert values([[unused]]).tolist() == [[2]]


def test_unknown_solver_lists_the_others():
    with pytest.raises(ValueError, match=r"'cplx'.*HiGHS"):
        check_solver("cplx")


def test_deadline_shares_what_is_left():
    part = Deadline(SolverOptions(time_limit_s=100, gap=0.01)).options(share=0.5)
    assert 45 < part.time_limit_s <= 50
    assert part.gap == 0.01
    assert Deadline(SolverOptions(time_limit_s=0)).expired
