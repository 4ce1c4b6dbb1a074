"""The joint density of states and data, with its gradient and Hessian in the states.

A residual with gradient J, Hessian R and weight w adds w (J J' + r R) to the Hessian, and a loss
adds R.
"""

import math

from estimators.banded.compiling import inner
from estimators.state_space.laplace.covariance import weigh
from estimators.state_space.laplace.forms import shape, softplus
from estimators.state_space.laplace.types import Form, Sample, System, Work
from stocks.data import Floats

_SMALL_Z = 0.02
_NOTHING = 700
"""Taken from the logarithm of an F that is 0."""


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
def _set_terms(system: System, sample: Sample, work: Work, states: Floats) -> None:
    """Each one's value, in `share`, and its slopes."""
    first, rates, last, taker = system.first, system.rates, system.last, system.taker
    state, cell, timing, is_logit = system.state, system.cell, system.timing, system.is_logit
    offset, rate, share, by_f = work.offset, work.rate, work.share, work.by_f
    term_slope, exponential, fished = work.term_slope, work.exponential, sample.fished
    mortality = system.mortality
    for k in range(system.states):
        exponential[k] = -1.0
    for term in range(len(first)):
        added = deaths = 0.0
        for slot in range(first[term], rates[term]):
            x, term_slope[slot] = states[state[slot]] + offset[slot], 1.0
            if is_logit[slot]:
                x, term_slope[slot] = softplus(-x)
                x = -x
            added += x if fished[cell[slot]] else x - _NOTHING
        for slot in range(rates[term], last[term]):
            k = state[slot]
            if exponential[k] < 0:
                exponential[k] = math.exp(states[k])
            rate[slot] = timing[slot] * exponential[k] if fished[cell[slot]] else 0.0
            deaths += rate[slot]
        value, h1, h2, h3 = -deaths, -1.0, 0.0, 0.0
        if taker[term] >= 0:
            value, h1, h2, h3 = caught(deaths + mortality[term])
        for slot in range(rates[term], last[term]):
            term_slope[slot] = h1 * rate[slot]
        if taker[term] >= 0:
            value += states[state[taker[term]]] - (0 if fished[cell[taker[term]]] else _NOTHING)
            term_slope[taker[term]] += 1
        share[term] = added + value
        by_f[term, 0], by_f[term, 1], by_f[term, 2] = h1, h2, h3


@inner
def _set_sums(system: System, sample: Sample, work: Work, states: Floats) -> None:
    """Each row as own + observation - t. It turns each term into its share of its sum."""
    slots, sums, terms, first, last = (
        system.slots,
        system.sums,
        system.terms,
        system.first,
        system.last,
    )
    state, has_own, sum_sign, observed = (
        system.state,
        system.has_own,
        system.sum_sign,
        sample.observed,
    )
    term_slope, sum_slope, slope, share = work.term_slope, work.sum_slope, work.slope, work.share
    expected, residual, offset, is_present = (
        work.expected,
        work.residual,
        work.offset,
        work.is_present,
    )
    for i in range(len(residual)):
        t = 0.0
        for one in range(sums[i], sums[i + 1]):
            start, end, sign = terms[one], terms[one + 1], sum_sign[one]
            if end == start + 1:
                t, share[start] = t + sign * share[start], 1.0
            else:
                largest, total = -math.inf, 0.0
                for term in range(start, end):
                    largest = max(largest, share[term])
                for term in range(start, end):
                    share[term] = math.exp(share[term] - largest)
                    total += share[term]
                for term in range(start, end):
                    share[term] /= total
                t += sign * (largest + math.log(total))
            for term in range(start, end):
                for slot in range(first[term], last[term]):
                    sum_slope[slot] = sign * share[term] * term_slope[slot]
                    slope[slot] = -sum_slope[slot]
        expected[i] = t
        if has_own[i]:
            t -= states[state[slots[i]]] + offset[slots[i]]
            slope[slots[i]] = 1.0
        residual[i] = observed[i] - t if is_present[i] else 0.0


@inner
def _set_shaped(system: System, sample: Sample, work: Work, states: Floats) -> None:
    """The rows that have a power, a level or a form of their own."""
    knobs, slots, effect, jets, by_t = system.knobs, system.slots, work.effect, work.jets, work.by_t
    slope, sum_slope, expected, residual = work.slope, work.sum_slope, work.expected, work.residual
    for k in range(len(system.shaped)):
        i, form = system.shaped[k], system.form[k]
        work.t[k], power = expected[i], effect[knobs[k, 1]] if knobs[k, 1] >= 0 else 1.0
        u = system.level[k] + (effect[knobs[k, 0]] if knobs[k, 0] >= 0 else 0.0) + power * work.t[k]
        a, b = effect[knobs[k, 2]], effect[knobs[k, 3]]
        shape(form, u, sample.observed[i], a, b, sample.corner, jets[k])
        expected[i], residual[i] = u, jets[k, 0, 0] if form < Form.LOG_SD else 0.0
        by_t[i, 0], by_t[i, 1] = -power * jets[k, 0, 1], -(power**2) * jets[k, 0, 2]
        by_t[i, 2] = -(power**3) * jets[k, 0, 3]
        for slot in range(slots[i], slots[i + 1]):
            slope[slot] = -by_t[i, 0] * sum_slope[slot]
        if system.has_own[i]:
            residual[i] += states[system.state[slots[i]]] + work.offset[slots[i]]
            slope[slots[i]] = 1.0


@inner
def density(system: System, sample: Sample, work: Work, states: Floats) -> float:
    """Half the weighted sum of squares, and the losses. It leaves each row's slopes in `work`."""
    _set_terms(system, sample, work, states)
    _set_sums(system, sample, work, states)
    _set_shaped(system, sample, work, states)
    residual, weighted, total = work.residual, work.weighted, 0.0
    weigh(work, residual, weighted)
    for i in range(len(residual)):
        total += 0.5 * residual[i] * weighted[i]
    for k in range(len(system.shaped)):
        if system.form[k] >= Form.LOG_SD and work.is_present[system.shaped[k]]:
            total += work.jets[k, 0, 0]
            weighted[system.shaped[k]] = 1.0
    return total


@inner
def is_phantom(system: System, sample: Sample, k: int) -> bool:
    """Whether that shaped row is the log SD of an observation that is missing."""
    return system.form[k] == Form.LOG_SD and sample.observed[system.shaped[k]] == 1


@inner
def bend(system: System, work: Work) -> None:
    """The Hessian of each t. That of a sum is Σ p (B + a a') - j j'.

    Its terms have the share p, the slope a and the Hessian B, and j is its own slope.
    """
    slots, sums, terms, squares = system.slots, system.sums, system.terms, system.squares
    first, rates, last, sum_sign = system.first, system.rates, system.last, system.sum_sign
    rate, share, by_f, curvature = work.rate, work.share, work.by_f, work.sum_curvature
    term_slope, sum_slope, is_present = work.term_slope, work.sum_slope, work.is_present
    for i in range(len(is_present)):
        if squares[i] == squares[i + 1] or not is_present[i]:
            continue
        size = slots[i + 1] - slots[i]
        corner = squares[i] - slots[i] * size - slots[i]
        for k in range(squares[i], squares[i + 1]):
            curvature[k] = 0.0
        for one in range(sums[i], sums[i + 1]):
            several, sign = terms[one + 1] > terms[one] + 1, sum_sign[one]
            if several:
                start, end = first[terms[one]], last[terms[one + 1] - 1]
                for a in range(start, end):
                    for b in range(start, end):
                        curvature[corner + a * size + b] = -sign * sum_slope[a] * sum_slope[b]
            for term in range(terms[one], terms[one + 1]):
                own, p = first[term], sign * share[term]
                for a in range(own + 1, rates[term]):
                    curvature[corner + a * size + a] -= p * term_slope[a] * (1 - term_slope[a])
                for a in range(rates[term], last[term]):
                    curvature[corner + a * size + a] += p * by_f[term, 0] * rate[a]
                    for b in range(rates[term], last[term]):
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
    """The Hessian. `exact` multiplies all that could make it indefinite, and is first 1."""
    if exact == 1:
        bend(system, work)
    slots, squares, state = system.slots, system.squares, system.state
    slope, sum_slope, curvature, by_t = work.slope, work.sum_slope, work.sum_curvature, work.by_t
    band, precision, weighted = work.band, work.precision, work.weighted
    is_present = work.is_present
    band.fill(0.0)
    for i in range(len(precision)):
        if not is_present[i]:
            continue
        start, size = slots[i], slots[i + 1] - slots[i]
        corner, curved = squares[i] - start * size - start, squares[i + 1] > squares[i]
        g1, g2 = exact * weighted[i] * by_t[i, 0], exact * weighted[i] * by_t[i, 1]
        if precision[i] == 0:  # a loss has no other curvature
            g2 = min(g2, by_t[i, 1])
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
