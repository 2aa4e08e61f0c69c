"""Instances for the location models: the public benchmark files, and seeded synthetic ones."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist


def read_pmed(folder, number):
    """An OR-Library p-median graph: its distances, p and known optimum."""
    numbers = np.array((folder / "pmed" / f"pmed{number}.txt").read_text().split(), dtype=int)
    edges = np.zeros((numbers[0], numbers[0]))
    for a, b, length in numbers[3:].reshape(-1, 3):
        edges[a - 1, b - 1] = edges[b - 1, a - 1] = length
    words = (folder / "pmed" / "pmedopt.txt").read_text().split()
    return shortest_path(edges), int(numbers[2]), int(words[words.index(f"pmed{number}") + 1])


def read_scp(folder, name):
    """An OR-Library set cover as minutes (1 where a site covers, else inf), its costs and known optimum."""
    numbers = map(int, (folder / "scp" / f"{name}.txt").read_text().split())
    zones, sites = next(numbers), next(numbers)
    cost = np.array([next(numbers) for _ in range(sites)])
    minutes = np.full((sites, zones), np.inf)
    for zone in range(zones):
        minutes[[next(numbers) - 1 for _ in range(next(numbers))], zone] = 1
    return minutes, cost, pd.read_csv(folder / "scp" / "optima.csv", index_col=0).optimum[name]


def read_sf_205x16(folder):
    """Metres from 16 sites to 205 tracts, and the tracts' populations."""
    pairs = pd.read_csv(next((folder / "sf_205x16").glob("SF_network*")), dtype={"DestinationName": str})
    tracts = pd.read_csv(
        next((folder / "sf_205x16").glob("SF_demand*")), dtype={"NAME": str}, index_col="NAME"
    )
    metres = pairs.pivot(index="name", columns="DestinationName", values="distance")
    return metres.to_numpy(), tracts.POP2000[metres.columns].to_numpy(float)


def square_city(zones, sites, seed=0, side_min=30.0):
    """Minutes and populations of zones and sites scattered evenly over a square."""
    rng = np.random.default_rng(seed)
    minutes = cdist(rng.uniform(0, side_min, (sites, 2)), rng.uniform(0, side_min, (zones, 2)))
    return minutes, rng.integers(100, 5000, zones).astype(float)


def awkward_city(seed, most_sites=7, most_zones=12):
    """A tiny instance with ties, unreachable pairs, zones of no weight, and sometimes a required site."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, most_sites + 1), rng.integers(1, most_zones + 1)
    minutes = rng.integers(0, 10, shape).astype(float) if seed % 2 else rng.uniform(0, 10, shape)
    minutes[rng.random(shape) < rng.choice([0, 0.15, 0.5])] = np.inf
    weight = rng.integers(0, 5, shape[1]) * (1.0 if seed % 3 else rng.uniform(0, 1, shape[1]))
    required = rng.permutation(shape[0])[: rng.choice([0, 0, 1, 2])].tolist()
    return minutes, weight, required, rng
