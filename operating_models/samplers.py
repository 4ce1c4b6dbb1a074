"""Samplers, each drawing from the stream of its own key.

They are written out because a trial opens a stream for every sample of every replicate, which
NumPy's generators make costly, and because results must not change with NumPy's version. They
also hold the arithmetic on pseudo data: NumPy's own rounding can vary with the size of a batch.
They use loops, since numba takes about a second to compile each expression of whole arrays.
"""

import math

import numpy as np

from operating_models.kernels import inner, kernel
from operating_models.streams import Keys, scramble
from stocks.arrays import total
from stocks.data import Floats, Ints

_scramble = inner(scramble)


@inner
def uniform(state: Keys) -> float:
    """Strictly between 0 and 1. `state` has one element, which is advanced."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    return ((_scramble(state[0]) >> np.uint64(12)) + 0.5) / 2.0**52


@inner
def normal(state: Keys) -> float:
    return math.sqrt(-2 * math.log(uniform(state))) * math.cos(2 * math.pi * uniform(state))


@inner
def log_gamma(state: Keys, shape: float) -> float:
    """The logarithm of a gamma draw, which a small shape would underflow (Marsaglia and Tsang)."""
    boost = math.log(uniform(state)) / shape
    d = shape + 2 / 3
    while True:
        x = normal(state)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(state)) < x * x / 2 + d - d * v + d * math.log(v):
            return math.log(d * v) + boost


@inner
def binomial(state: Keys, n: int, p: float) -> int:
    """By inversion, working outward from the mode."""
    if n == 0 or not 0 < p < 1:
        return n if p >= 1 else 0
    low = high = min(int((n + 1) * p), n)
    choices = math.lgamma(n + 1) - math.lgamma(low + 1) - math.lgamma(n - low + 1)
    below = above = math.exp(choices + low * math.log(p) + (n - low) * math.log1p(-p))
    odds, left, drawn = p / (1 - p), uniform(state) - below, low
    while left > 0 and max(above, below) > 1e-18:
        if above >= below:
            above *= odds * (n - high) / (high + 1)
            high, left = high + 1, left - above
            drawn = min(high, n)
        else:
            below *= low / (odds * (n - low + 1))
            low, left = low - 1, left - below
            drawn = max(low, 0)
    return drawn


@inner
def poisson(state: Keys, mean: float) -> int:
    """Arrivals before `mean`. While many are left, a gamma draw skips most (Knuth, 3.4.1)."""
    count = 0
    while mean > 20:
        skipped = int(0.875 * mean)
        arrival = math.exp(log_gamma(state, skipped))
        if arrival > mean:
            return count + binomial(state, skipped - 1, mean / arrival)
        count, mean = count + skipped, mean - arrival
    while (mean := mean + math.log(uniform(state))) > 0:
        count += 1
    return count


@inner
def gamma_factor(state: Keys, cv: float) -> float:
    """With a mean of 1."""
    return math.exp(log_gamma(state, cv**-2)) * cv**2 if cv > 0 else 1.0


@inner
def dirichlet(state: Keys, shares: Floats) -> None:
    """Turns the concentrations that `shares` holds into a draw."""
    highest, whole = -np.inf, 0.0
    for i in range(len(shares)):
        shares[i] = log_gamma(state, shares[i]) if shares[i] > 0 else -np.inf
        highest = max(highest, shares[i])
    for i in range(len(shares)):
        shares[i] = math.exp(shares[i] - highest)
        whole += shares[i]
    for i in range(len(shares)):
        shares[i] /= whole


@inner
def multinomial(state: Keys, n: int, weights: Floats, counts: Floats) -> None:
    """Fills `counts`. The weights need not sum to 1."""
    remaining = 0.0
    for i in range(len(weights) - 1, -1, -1):
        remaining += weights[i]
        counts[i] = remaining
    for i in range(len(weights)):
        drawn = binomial(state, n, weights[i] / counts[i])
        counts[i], n = drawn, n - drawn


@inner
def share_out(state: Keys, animals: float, chances: Floats, noise: float, counts: Floats) -> None:
    """Fill `counts` with how many meet each fate. The last of `chances` is filled with the rest.

    With a `noise` other than 1, an animal counts as 1 / noise^2 smaller ones.
    """
    all_fates = 0.0
    for i in range(len(chances) - 1):
        counts[i] = animals * chances[i]
        all_fates += chances[i]
    if noise > 0 and animals > 0:
        # A rest that is only rounding would use up a draw on one machine, and not on another.
        chances[-1] = 1 - all_fates if 1 - all_fates > 1e-12 else 0.0
        multinomial(state, round(animals / noise**2), chances, counts)
        for i in range(len(chances)):
            counts[i] *= noise**2


@kernel
def shared_out(
    states: Keys, stream: Ints, animals: Floats, chances: Floats, noise: float
) -> Floats:
    """(replicate, cell, fate). The cells draw in turn, each from the state that `stream` names.

    The `states` are advanced, so that later cells can go on from them.
    """
    counts, fates = np.empty(chances.shape), chances.shape[2]
    own, drawn = np.empty(fates + 1), np.empty(fates + 1)
    for r, cell in np.ndindex(animals.shape):
        state = states[r, stream[cell] : stream[cell] + 1]
        for fate in range(fates):
            own[fate] = chances[r, cell, fate]
        share_out(state, animals[r, cell], own, noise, drawn)
        for fate in range(fates):
            counts[r, cell, fate] = drawn[fate]
    return counts


def normals(keys: Keys) -> Floats:
    return _normals(keys.flatten()).reshape(keys.shape)


@kernel
def _normals(states: Keys) -> Floats:
    drawn = np.empty(len(states))
    for i in range(len(states)):
        drawn[i] = normal(states[i : i + 1])
    return drawn


def lognormals(keys: Keys, median: Floats, sd: Floats) -> Floats:
    return median * _exponentials((sd * normals(keys)).ravel()).reshape(keys.shape)


@kernel
def _exponentials(values: Floats) -> Floats:
    for i in range(len(values)):
        values[i] = math.exp(values[i])
    return values


def gamma_factors(keys: Keys, cv: float) -> Floats:
    return _gamma_factors(keys.flatten(), cv).reshape(keys.shape)


@kernel
def _gamma_factors(states: Keys, cv: float) -> Floats:
    drawn = np.empty(len(states))
    for i in range(len(states)):
        drawn[i] = gamma_factor(states[i : i + 1], cv)
    return drawn


def correlated_lognormals(keys: Keys, median: Floats, sd: Floats, covariance: Floats) -> Floats:
    """(replicate, estimate). `covariance` is that of the logarithms, less its diagonal."""
    roots = np.linalg.cholesky(covariance + sd[:, None] ** 2 * np.eye(len(covariance)))
    errors = total(roots * normals(keys)[:, None])
    return median * _exponentials(errors.ravel()).reshape(keys.shape)


@kernel
def minimums(keys: Keys, abundance: Floats) -> Floats:
    """Lower bounds. The uniform half of their likelihood says that all are equally likely."""
    states, drawn = keys.copy(), abundance.copy()
    for r, i in np.ndindex(keys.shape):
        drawn[r, i] *= uniform(states[r, i : i + 1])
    return drawn


@kernel
def counts(keys: Keys, mean: Floats, cv: Floats, noise: float) -> Floats:
    """Negative binomial: Poisson about a gamma with this `cv`. `noise` scales the Poisson SD."""
    states, drawn = keys.copy(), mean.copy()
    for r, i in np.ndindex(keys.shape):
        if noise > 0 and mean[r, i] > 0:
            state = states[r, i : i + 1]
            drawn[r, i] = noise**2 * poisson(
                state, mean[r, i] * gamma_factor(state, cv[r, i]) / noise**2
            )
    return drawn


@kernel
def betas(keys: Keys, mean: Floats, sd: Floats) -> Floats:
    """Each has a variance of sd² mean (1 - mean)."""
    states, drawn, parts = keys.copy(), mean.copy(), np.empty(2)
    for r, i in np.ndindex(keys.shape):
        if 0 < sd[r, i] < 1 and 0 < mean[r, i] < 1:
            concentration = 1 / sd[r, i] ** 2 - 1
            parts[0], parts[1] = mean[r, i] * concentration, (1 - mean[r, i]) * concentration
            dirichlet(states[r, i : i + 1], parts)
            drawn[r, i] = parts[0]
    return drawn


@kernel
def dirichlets(keys: Keys, concentration: Floats) -> Floats:
    """(replicate, cell, part), from `concentration` as (replicate, part)."""
    states, shares = keys.copy(), np.empty((*keys.shape, concentration.shape[1]))
    for r, cell in np.ndindex(keys.shape):
        for part in range(concentration.shape[1]):
            shares[r, cell, part] = concentration[r, part]
        dirichlet(states[r, cell : cell + 1], shares[r, cell])
    return shares


@kernel
def compositions(
    keys: Keys, expected: Floats, size: Floats, dispersion: Floats, dispersion_keys: Keys
) -> Floats:
    """Sample from `expected` as (replicate, sample, class), and raise the sample to its total.

    The sample is multinomial, or Dirichlet-multinomial where `dispersion` is above 0. Where `size`
    is 0 or infinite, or anything is missing, the expected values stay.
    """
    states, dispersion_states = keys.copy(), dispersion_keys.copy()
    raised, weights = expected.copy(), np.empty(expected.shape[2])
    for r, s in np.ndindex(keys.shape):
        whole = 0.0
        for i in range(len(weights)):
            weights[i] = expected[r, s, i]
            whole += weights[i]
        if not (whole > 0 and 0 < size[r, s] < np.inf):
            continue
        if dispersion[r, s] > 0:
            for i in range(len(weights)):
                weights[i] = weights[i] / whole * (1 / dispersion[r, s] - 1)
            dirichlet(dispersion_states[r, s : s + 1], weights)
        n = max(1, int(size[r, s] + 0.5))
        multinomial(states[r, s : s + 1], n, weights, raised[r, s])
        for i in range(len(weights)):
            raised[r, s, i] *= whole / n
    return raised


@kernel
def powers(values: Floats, exponents: Floats) -> Floats:
    return values**exponents


@kernel
def transform(numbers: Floats, matrix: Floats) -> Floats:
    """`numbers` (..., true class) times `matrix` (true class, class as read)."""
    rows = numbers.reshape(-1, matrix.shape[0])
    read = np.zeros((len(rows), matrix.shape[1]))
    for row in range(len(rows)):
        for true in range(matrix.shape[0]):
            if rows[row, true] != 0:
                for k in range(matrix.shape[1]):
                    read[row, k] += rows[row, true] * matrix[true, k]
    return read.reshape((*numbers.shape[:-1], matrix.shape[1]))
