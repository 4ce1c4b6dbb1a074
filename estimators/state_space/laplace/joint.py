"""The joint density of states and data, with its gradient and Hessian in the states.

A residual with gradient J, Hessian R and weight w adds w (J J' + r R) to the Hessian.
"""

import math

from estimators.state_space.laplace.compiling import inner
from estimators.state_space.laplace.covariance import weigh
from estimators.state_space.laplace.types import Curve, Sample, System, Work
from stocks.data import Floats

_SMALL_Z = 0.02


@inner
def caught(z: float) -> tuple[float, float, float, float]:
    """log((1 - exp(-z)) / z), and three derivatives. Near 0 a series avoids cancellation."""
    if z < _SMALL_Z:
        value = -z / 2 + z**2 / 24 - z**4 / 2880
        return value, -0.5 + z / 12 - z**3 / 720, 1 / 12 - z**2 / 240, -z / 120 + z**3 / 1512
    alive, reciprocal = math.exp(-z), 1 / z
    odds = alive / (1 - alive)
    second = odds * (1 + odds)
    third = second * (1 + 2 * odds) - 2 * reciprocal**3
    return math.log((1 - alive) * reciprocal), odds - reciprocal, reciprocal**2 - second, third


@inner
def bent(curve: int, t: float) -> tuple[float, float, float, float]:
    """A curve's value, and three derivatives."""
    crowding = math.exp(t)
    if curve == Curve.RICKER:
        return t - crowding, 1 - crowding, -crowding, -crowding
    room = 1 / (1 + crowding)
    second = -room * crowding * room
    return t - math.log1p(crowding), room, second, second * (2 * room - 1)


@inner
def density(system: System, sample: Sample, work: Work, states: Floats) -> float:
    """Half the weighted sum of squares. It leaves each residual and its derivatives in `work`."""
    slots, terms, first, last = system.slots, system.terms, system.first, system.last
    state, cell, timing, taker = system.state, system.cell, system.timing, system.taker
    has_own, curve, mortality = system.has_own, system.curve, system.mortality
    offset, rate, share, by_f, by_t = work.offset, work.rate, work.share, work.by_f, work.by_t
    term_slope, sum_slope, slope = work.term_slope, work.sum_slope, work.slope
    expected, residual, exponential = work.expected, work.residual, work.exponential
    observed, fished = sample.observed, sample.fished
    for k in range(system.states):
        exponential[k] = -1.0

    for term in range(len(first)):
        own, f = first[term], 0.0
        for slot in range(own + 1, last[term]):
            k = state[slot]
            if exponential[k] < 0:
                exponential[k] = math.exp(states[k])
            rate[slot] = exponential[k] if fished[cell[slot]] else 0.0
            f += rate[slot]
        value, h1, h2, h3 = -timing[term] * f, -timing[term], 0.0, 0.0
        if taker[term] >= 0:
            value, h1, h2, h3 = caught(f + mortality[term])
        term_slope[own] = 1.0
        for slot in range(own + 1, last[term]):
            term_slope[slot] = h1 * rate[slot]
        if taker[term] >= 0:
            value += states[state[taker[term]]] - (0 if fished[cell[taker[term]]] else 700)
            term_slope[taker[term]] += 1
        share[term] = states[state[own]] + offset[own] + value
        by_f[term, 0], by_f[term, 1], by_f[term, 2] = h1, h2, h3

    for i in range(len(residual)):
        start, end, t = terms[i], terms[i + 1], 0.0
        if end == start + 1:
            t, share[start] = share[start], 1.0
        elif end > start:
            largest, total = -math.inf, 0.0
            for term in range(start, end):
                largest = max(largest, share[term])
            for term in range(start, end):
                share[term] = math.exp(share[term] - largest)
                total += share[term]
            for term in range(start, end):
                share[term] /= total
            t = largest + math.log(total)
        g1, g2, g3 = 1.0, 0.0, 0.0
        if curve[i] != Curve.NONE:
            t, g1, g2, g3 = bent(curve[i], t)
        by_t[i, 0], by_t[i, 1], by_t[i, 2] = g1, g2, g3
        for term in range(start, end):
            for slot in range(first[term], last[term]):
                sum_slope[slot] = share[term] * term_slope[slot]
                slope[slot] = -g1 * sum_slope[slot]
        if has_own[i]:
            t -= states[state[slots[i]]] + offset[slots[i]]
            slope[slots[i]] = 1.0
        expected[i] = t
        residual[i] = 0.0 if math.isnan(observed[i]) else observed[i] - t

    weighted, total = work.weighted, 0.0
    weigh(work, residual, weighted)
    for i in range(len(residual)):
        total += residual[i] * weighted[i]
    return 0.5 * total


@inner
def bend(system: System, work: Work) -> None:
    """The Hessian of each t: Σ p (B + a a') - j j', for terms with share p, slope a, Hessian B."""
    slots, terms, squares = system.slots, system.terms, system.squares
    first, last = system.first, system.last
    rate, share, by_f, curvature = work.rate, work.share, work.by_f, work.sum_curvature
    term_slope, sum_slope, precision = work.term_slope, work.sum_slope, work.precision
    for i in range(len(precision)):
        if squares[i] == squares[i + 1] or precision[i] == 0:
            continue
        start, size = slots[i], slots[i + 1] - slots[i]
        corner, several = squares[i] - start * size - start, terms[i + 1] > terms[i] + 1
        for a in range(start, start + size):
            for b in range(start, start + size):
                curvature[corner + a * size + b] = -sum_slope[a] * sum_slope[b] if several else 0.0
        for term in range(terms[i], terms[i + 1]):
            own, p = first[term], share[term]
            for a in range(own + 1, last[term]):
                curvature[corner + a * size + a] += p * by_f[term, 0] * rate[a]
                for b in range(own + 1, last[term]):
                    curvature[corner + a * size + b] += p * by_f[term, 1] * rate[a] * rate[b]
            for a in range(own, last[term] if several else own):
                for b in range(own, last[term]):
                    curvature[corner + a * size + b] += p * term_slope[a] * term_slope[b]


@inner
def set_gradient(system: System, work: Work) -> None:
    residual, state, slope = system.residual, system.state, work.slope
    gradient, weighted = work.gradient, work.weighted
    gradient.fill(0.0)
    for slot in range(len(state)):
        gradient[state[slot]] += weighted[residual[slot]] * slope[slot]


@inner
def assemble(system: System, work: Work, exact: float) -> None:
    """The Hessian. `exact` multiplies r R, without which it cannot be indefinite."""
    slots, squares, state = system.slots, system.squares, system.state
    slope, sum_slope, curvature, by_t = work.slope, work.sum_slope, work.sum_curvature, work.by_t
    band, precision, weighted = work.band, work.precision, work.weighted
    band.fill(0.0)
    for i in range(len(precision)):
        if precision[i] == 0:
            continue
        start, size = slots[i], slots[i + 1] - slots[i]
        corner, curved = squares[i] - start * size - start, squares[i + 1] > squares[i]
        g1, g2 = exact * weighted[i] * by_t[i, 0], exact * weighted[i] * by_t[i, 1]
        for a in range(start, start + size):
            own = precision[i] * slope[a]
            for b in range(start, a + 1):
                element = own * slope[b]
                if curved:
                    element -= g1 * curvature[corner + a * size + b]
                    element -= g2 * sum_slope[a] * sum_slope[b]
                low, high = min(state[a], state[b]), max(state[a], state[b])
                band[low, high - low] += element if low < high or a == b else 2 * element
    pairs, between = work.pairs, work.between
    for pair in range(work.pair_count[0]):
        i, j = pairs[pair, 0], pairs[pair, 1]
        for a in range(slots[i], slots[i + 1]):
            for b in range(slots[j], slots[j + 1]):
                element = between[pair, 1] * slope[a] * slope[b]
                low, high = min(state[a], state[b]), max(state[a], state[b])
                band[low, high - low] += element if low < high else 2 * element
