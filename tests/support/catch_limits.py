"""The catch limit algorithm by brute force, and synthetic cases for it."""

import numpy as np
from scipy.special import log_ndtr


def random_case(rng):
    """Catches, and the positions, values and CVs of estimates of a stock that survives them."""
    years, size = rng.integers(1, 120), 10 ** rng.uniform(2, 6)
    catches = np.where(np.arange(years) < rng.integers(1, years + 1), rng.random(years), 0)
    catches *= size * 10 ** rng.uniform(-3, -0.1) / catches.sum()
    left, count = size - np.append(0, np.cumsum(catches))[:-1], rng.integers(1, 12)
    year, cv = np.sort(rng.integers(years, size=count)), 10 ** rng.uniform(-1.3, -0.1, count)
    return catches, year, left[year] * rng.lognormal(0, cv), cv


def by_brute_force(catches, year, estimate, cv, quantile=0.402, points=(200, 3000)):
    """On a fine grid of mu and K, where a cell's prior is the step in D across it."""
    edges = 0.05 * np.linspace(0, 1, points[0] + 1) ** 2
    mu, width = ((edges[1:] + edges[:-1]) / 2)[:, None], np.diff(edges)[:, None]

    def project(capacity):
        path = [capacity + 0 * mu]
        for catch in catches:
            now = path[-1]
            path.append(
                np.maximum(now - catch + 1.4184 * mu * now * (1 - (now / capacity) ** 2), 0)
            )
        return path

    low, high = 1e-3 * catches.sum() + 0 * mu, 1.01 * catches.sum() + 0 * mu
    for _ in range(55):  # the least K that survives
        middle = (low + high) / 2
        survives = project(middle)[-1] > 0
        low, high = np.where(survives, low, middle), np.where(survives, middle, high)
    beyond = np.geomspace(1e-7, 1e4 * max(1, estimate.max() / high.min()), 2 * points[1] + 1)
    capacity = high * (1 + beyond)
    path = project(capacity)
    prior = np.diff((path[-1] / capacity)[:, ::2]) * width
    final, capacity = path[-1][:, 1::2], capacity[:, 1::2]
    residuals = np.array(
        [np.log(e / path[y][:, 1::2]) for y, e in zip(year, estimate, strict=True)]
    )
    precision = (cv**-2)[:, None, None]
    mean, variance = (precision * residuals).sum(axis=0) / precision.sum(), 16 / precision.sum()
    height = mean - (precision * (residuals - mean) ** 2).sum(axis=0) / 32
    height += log_ndtr((np.log(1.6667) - mean - variance) / np.sqrt(variance))
    weight = (prior * np.exp(height - height.max())).ravel()
    limit = (3 * mu * final * np.maximum(final / capacity - 0.54, 0)).ravel()
    order = np.argsort(limit)
    cumulative = np.cumsum(weight[order]) - weight[order] / 2
    return np.interp(quantile * weight.sum(), cumulative, limit[order])
