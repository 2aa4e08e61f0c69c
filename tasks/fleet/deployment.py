"""Figures of a `Deployment`, which is the one type for a fleet's stations, shifts, tiers and posts."""

from collections.abc import Hashable

import numpy as np

from ...models.arrays import Bools, Ints
from ...models.simulation import Deployment


def counts_of(deployment: Deployment, sites: int) -> Ints:
    """The vehicles based at each site."""
    return np.bincount(np.array(deployment.homes, int), minlength=sites)


def duty_of(deployment: Deployment) -> Bools:
    """Hours of the week by vehicles."""
    if deployment.duty is None:
        return np.ones((168, len(deployment.homes)), bool)
    return np.asarray(deployment.duty)


def vehicle_hours(deployment: Deployment) -> int:
    return int(duty_of(deployment).sum())


def rank_at_home(homes: Ints) -> Ints:
    """For each vehicle, how many earlier ones share its station."""
    order = np.argsort(homes, kind="stable")
    ranks = np.empty(len(homes), np.int64)
    ranks[order] = np.arange(len(homes)) - np.searchsorted(homes[order], homes[order])
    return ranks


def identity_of(deployment: Deployment) -> Hashable:
    """Equal for two deployments that simulate alike."""
    duty = duty_of(deployment).tobytes()
    return deployment.homes, deployment.posts, deployment.high, deployment.nested, duty


def on_duty_by_site(deployment: Deployment, sites: int) -> Ints:
    """Hours by sites."""
    duty = duty_of(deployment)
    on_duty = np.zeros((sites, len(duty)), np.int64)
    np.add.at(on_duty, list(deployment.homes), duty.T)
    return on_duty.T


def on_shifts(counts: Ints, on_duty: Ints) -> Deployment:
    """From the vehicles at each site, and those on duty there in each hour. Those with most hours come first."""
    homes = np.repeat(np.arange(len(counts)), counts)
    duty = on_duty[:, homes] > rank_at_home(homes)
    order = np.argsort(-duty.sum(axis=0), kind="stable")
    return Deployment(tuple(homes[order].tolist()), duty=duty[:, order])
