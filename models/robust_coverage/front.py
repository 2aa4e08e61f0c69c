"""The front by ε-constraint: its two ends, the points between them, and the one that is the plan."""

import numpy as np

from .problem import Aim, Plan
from .search import Best, Search


def traced(search: Search, points: int) -> tuple[Best, list[tuple[Best, Plan]]]:
    """The search for the least cost, and the undominated points from cheapest to dearest."""
    found = [search.lexicographic(Aim(coverage=False), 2 / (points + 2))]
    if found[0].infeasible:
        return found[0], []
    found.append(search.lexicographic(Aim(coverage=True), 1.3 / points))
    low, high = (best.plan for best in found)
    if low is not None and high is not None:
        for left, limit in enumerate(np.linspace(high.cost, low.cost, points)[1:-1].tolist()):
            if low.cost < limit < high.cost:
                found.append(search.lexicographic(Aim(True, limit, search.gap), 1 / (points - 1.7 - left)))
    # Time that later points did not need goes to those that ran out of their share.
    while not search.deadline.spent and (late := [n for n, best in enumerate(found) if best.timed_out]):
        for done, n in enumerate(late):
            found[n] = search.lexicographic(found[n].aim, 1 / (len(late) - done), found[n].bound)
    front = _undominated(found)
    chosen = chosen_of([plan for _, plan in front], search.budget) if front else None
    if chosen is not None:
        front[chosen] = _proven_at_its_cost(search, *front[chosen])
    return found[0], _undominated([best for best, _ in front])


def _proven_at_its_cost(search: Search, best: Best, plan: Plan) -> tuple[Best, Plan]:
    """The published objective is the coverage. So far it has only broken ties at the cheapest point, and at a
    point over its cost limit the bound is for a lower cost.
    """
    if not best.settled or (best.aim.coverage and best.aim.admits(plan)):
        return best, plan
    again = None if best.aim.coverage else best.tie_break
    if again is None or not again.settled:
        again = search.best(Aim(True, plan.cost), 1.0, None if again is None else again.bound)
    return (best, plan) if again.plan is None or search.over_budget(again) else (again, again.plan)


def _undominated(found: list[Best]) -> list[tuple[Best, Plan]]:
    solved = [(best, best.plan) for best in found if best.plan is not None]
    front: list[tuple[Best, Plan]] = []
    for best, plan in sorted(solved, key=lambda pair: pair[1].cost):
        if not front or plan.coverage > front[-1][1].coverage * (1 + 1e-9):
            if front and plan.cost <= front[-1][1].cost * (1 + 1e-9):
                front.pop()
            front.append((best, plan))
    return front


def chosen_of(front: list[Plan], budget: float | None) -> int | None:
    """The last point within the budget, or with no budget the knee."""
    cost, coverage = np.array([(plan.cost, plan.coverage) for plan in front]).T
    if budget is not None:
        return int(np.flatnonzero(cost <= budget)[-1]) if cost[0] <= budget else None
    # The knee lies furthest above the line between the ends. With none above it, take the most coverage.
    rise = coverage - np.interp(cost, cost[[0, -1]], coverage[[0, -1]])
    rounding = 1e-9 * coverage[-1]
    return int(np.argmax(rise >= rise.max() - rounding)) if rise.max() > rounding else len(front) - 1
