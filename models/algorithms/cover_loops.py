"""The inner loops of the maximal covering search. On a few hundred sites, NumPy's calls cost more than its work.

They are plain loops, because array expressions take several times as long to compile.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..simulation.compiling import compiled


def zones_of_sites(cover: Bools) -> tuple[Ints, Ints]:
    """Site j covers `zones[starts[j] : starts[j + 1]]`."""
    pairs, width = np.flatnonzero(cover), max(cover.shape[1], 1)
    return pairs.searchsorted(np.arange(len(cover) + 1) * width), pairs % width


@compiled
def undominated(starts: Ints, zones: Ints, cover: Bools) -> Bools:
    """The sites whose zones no other covers too; the first of equals."""
    kept = np.zeros(len(cover), np.bool_)
    for site in range(len(cover)):
        size = starts[site + 1] - starts[site]
        kept[site] = size > 0
        for other in range(len(cover)):
            if starts[other + 1] - starts[other] + (other < site) > size:
                pair = starts[site]
                while pair < starts[site + 1] and cover[other, zones[pair]]:
                    pair += 1
                if pair == starts[site + 1]:
                    kept[site] = False
                    break
    return kept


@compiled
def _by_site(starts: Ints, zones: Ints, values: Floats) -> Floats:
    totals = np.zeros(len(starts) - 1)
    for site in range(len(totals)):
        total = 0.0
        for pair in range(starts[site], starts[site + 1]):
            total += values[zones[pair]]
        totals[site] = total
    return totals


@compiled
def _largest(values: Floats, count: int) -> tuple[float, float]:
    """The least of the `count` largest values, and their sum. It is Hoare's selection."""
    values, low, high = values.copy(), 0, len(values) - 1
    while low < high:
        pivot, left, right = values[count - 1], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < count - 1 else low, right if count - 1 < left else high
    total = 0.0
    for rank in range(count):
        total += values[rank]
    return values[count - 1], total


@compiled
def ascend(
    starts: Ints,
    zones: Ints,
    weight: Floats,
    count: int,
    prices: Floats,
    usage: Floats,
    steps: int,
    cutoff: float,
) -> tuple[float, Floats, Floats, Floats]:
    """Primal-dual steps on the LP, scaled by row and column (Pock and Chambolle, 2011).

    Gives the best bound on the weight left uncovered, with its prices and savings, and the last usage. The two
    step factors multiply to under 4/3, past which it diverges on sparse instances.
    """
    sites, rent, least_step, typical = len(usage), 0.0, np.inf, 0.0
    depth, usage_step = np.zeros(len(weight)), _by_site(starts, zones, weight)
    for zone in zones:
        depth[zone] += 1
    for value in weight:
        typical += value / len(weight)
    for site in range(sites):
        usage_step[site] = 3.2 / max(usage_step[site], 1e-3 * typical)
        least_step = min(least_step, usage_step[site])
    best, best_prices, best_savings = -np.inf, prices, usage
    for step in range(steps):
        savings = _by_site(starts, zones, prices)
        least, bound = _largest(savings, count)
        bound = -bound
        for price in prices:
            bound += price
        if bound > best:
            best, best_prices, best_savings = bound, prices, savings
        if bound >= cutoff:
            break
        # The rent of a site is set, by Newton's method, so that the usage adds up to the count.
        if step == 0:
            rent = least
        following = np.zeros(sites)
        for _ in range(3):
            excess, slope = -float(count), 0.0
            for site in range(sites):
                following[site] = min(max(usage[site] + usage_step[site] * (savings[site] - rent), 0.0), 1.0)
                excess += following[site]
                slope += usage_step[site] if 0 < following[site] < 1 else 0.0
            if abs(excess) < 1e-3:
                break
            rent += excess / max(slope, 3 * least_step)
        served = np.zeros(len(weight))
        for site in range(sites):
            ahead = 2 * following[site] - usage[site]
            if ahead:
                for pair in range(starts[site], starts[site + 1]):
                    served[zones[pair]] += ahead
        prices, usage = prices.copy(), following
        for zone in range(len(weight)):
            price = prices[zone] + 0.4 * weight[zone] / max(depth[zone], 1.0) * (1 - served[zone])
            prices[zone] = min(max(price, 0.0), weight[zone])
    return best, best_prices, best_savings, usage


@compiled
def greedy(starts: Ints, zones: Ints, weight: Floats, count: int, tolerance: float) -> Bools:
    """Opens `count` sites, each where it covers most."""
    opened, waiting = np.zeros(len(starts) - 1, np.bool_), weight.copy()
    for _ in range(count):
        gains, most, best = _by_site(starts, zones, waiting), -np.inf, 0
        for site in range(len(opened)):
            if not opened[site] and gains[site] > most + tolerance:
                most, best = gains[site], site
        opened[best] = True
        for pair in range(starts[best], starts[best + 1]):
            waiting[zones[pair]] = 0
    return opened


def exchanged(pairs: tuple[Ints, Ints], weight: Floats, opened: Ints, fixed: Bools, travel: Floats) -> Ints:
    """The open sites once no move of one gains. `travel` breaks ties, unless it has no zones."""
    opened, ceiling = np.sort(opened), travel.max(axis=0)
    tolerances = 1e-12 * weight.sum(), 1e-14 * ceiling.sum()
    # Ties within a tolerance are not transitive, so the number of moves is limited.
    for _ in range(20 * len(opened) + 20):
        gains = _coverage_gains(*pairs, weight, opened)
        row, site = _best_move(gains, _travel_gains(travel, ceiling, opened), opened, fixed, *tolerances)
        if row < 0:
            break
        opened[row] = site
        opened.sort()
    return opened


@compiled
def _best_move(
    gains: Floats, saved: Floats, origins: Ints, fixed: Bools, tolerance: float, travel_tolerance: float
) -> tuple[int, int]:
    most = -np.inf
    for row in range(len(origins)):
        for site in origins:
            gains[row, site] = -np.inf
        for site in range(len(fixed)):
            gains[row, site] = -np.inf if fixed[origins[row]] else gains[row, site]
            most = max(most, gains[row, site])
    least, best = (most - tolerance, -np.inf) if most > tolerance else (-tolerance, 0.0)
    origin, target = -1, -1
    for row in range(len(origins)):
        for site in range(len(fixed)):
            if gains[row, site] >= least and saved[row, site] > best + travel_tolerance:
                best, origin, target = saved[row, site], row, site
    return origin, target


@compiled
def _coverage_gains(starts: Ints, zones: Ints, weight: Floats, origins: Ints) -> Floats:
    """From moving each open station (rows) to each site."""
    depth, holder, lost = np.zeros(len(weight)), np.zeros(len(weight), np.int64), np.zeros(len(origins))
    for row in range(len(origins)):
        for pair in range(starts[origins[row]], starts[origins[row] + 1]):
            depth[zones[pair]] += 1
            holder[zones[pair]] = row
    for zone in range(len(weight)):
        if depth[zone] == 1:
            lost[holder[zone]] += weight[zone]
    gains = np.zeros((len(origins), len(starts) - 1))
    for site in range(len(starts) - 1):
        added = 0.0
        for pair in range(starts[site], starts[site + 1]):
            zone = zones[pair]
            if depth[zone] == 0:
                added += weight[zone]
            elif depth[zone] == 1:
                gains[holder[zone], site] += weight[zone]
        for row in range(len(origins)):
            gains[row, site] += added - lost[row]
    return gains


@compiled
def _travel_gains(travel: Floats, ceiling: Floats, origins: Ints) -> Floats:
    """The same for the total of each zone's lowest cost."""
    sites, zones = travel.shape
    first, second, nearest = ceiling.copy(), ceiling.copy(), np.zeros(zones, np.int64)
    for row in range(len(origins)):
        for zone in range(zones):
            cost = travel[origins[row], zone]
            second[zone] = min(second[zone], max(cost, first[zone]))
            if cost < first[zone]:
                first[zone], nearest[zone] = cost, row
    gains, lost = np.zeros((len(origins), sites)), np.zeros(len(origins))
    for zone in range(zones):
        lost[nearest[zone]] += second[zone] - first[zone]
    for site in range(sites if zones else 0):
        added = 0.0
        for zone in range(zones):
            if travel[site, zone] < second[zone]:
                added += max(first[zone] - travel[site, zone], 0.0)
                gains[nearest[zone], site] += second[zone] - max(travel[site, zone], first[zone])
        for row in range(len(origins)):
            gains[row, site] += added - lost[row]
    return gains
