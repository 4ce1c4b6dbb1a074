"""The joint density of states and data, with its gradient and Hessian in the states.

A residual with gradient J, Hessian R and weight w adds w (J J' + r R) to the Hessian, and a loss
adds R.
"""

import math

from estimators.banded import band
from estimators.lanes.compiling import inner, kernel
from estimators.lanes.elementary import exp, log
from estimators.lanes.vectors import Lanes, anywhere, larger, smaller, where
from estimators.state_space.laplace.covariance import weigh
from estimators.state_space.laplace.forms import Four, shape, softplus
from estimators.state_space.laplace.types import Form, Sample, System, Work

_SMALL_Z = 0.02
_NOTHING = 700
"""Taken from the logarithm of an F that is 0."""


@inner
def caught(z: Lanes) -> Four:
    """log((1 - exp(-z)) / z), and three derivatives. Near 0 a series avoids cancellation."""
    alive, reciprocal, is_small = exp(-z), 1 / z, z < _SMALL_Z
    odds = alive / (1 - alive)
    bend = odds * (1 + odds)
    value, first = log((1 - alive) * reciprocal), odds - reciprocal
    second, third = reciprocal**2 - bend, bend * (1 + 2 * odds) - 2 * reciprocal**3
    if anywhere(is_small):
        value = where(is_small, -z / 2 + z**2 / 24 - z**4 / 2880, value)
        first = where(is_small, -0.5 + z / 12 - z**3 / 720, first)
        second = where(is_small, 1 / 12 - z**2 / 240, second)
        third = where(is_small, -z / 120 + z**3 / 1512, third)
    return value, first, second, third


@inner
def _set_terms(system: System, sample: Sample, work: Work) -> None:
    """Each one's value, in `share`, and its slopes."""
    first, rates, last, taker = system.first, system.rates, system.last, system.taker
    state, cell, timing, is_logit = system.state, system.cell, system.timing, system.is_logit
    states, offset, rate, share, by_f = work.states, work.offset, work.rate, work.share, work.by_f
    term_slope, exponential, fished = work.term_slope, work.exponential, sample.fished
    for k in range(len(system.raised)):
        exponential[system.raised[k]] = exp(states[system.raised[k]])
    for term in range(len(first)):
        added = deaths = 0.0
        for slot in range(first[term], rates[term]):
            x, term_slope[slot] = states[state[slot]] + offset[slot], 1.0
            if is_logit[slot]:
                x, term_slope[slot] = softplus(-x)
                x = -x
            added += where(fished[cell[slot]], x, x - _NOTHING)
        for slot in range(rates[term], last[term]):
            rate[slot] = where(fished[cell[slot]], timing[slot] * exponential[state[slot]], 0.0)
            deaths += rate[slot]
        value, h1, h2, h3 = -deaths, -1.0, 0.0, 0.0
        if taker[term] >= 0:
            value, h1, h2, h3 = caught(deaths + system.mortality[term])
        for slot in range(rates[term], last[term]):
            term_slope[slot] = h1 * rate[slot]
        if taker[term] >= 0:
            value += states[state[taker[term]]] - where(fished[cell[taker[term]]], 0, _NOTHING)
            term_slope[taker[term]] += 1
        share[term] = added + value
        if last[term] > rates[term]:
            by_f[term, 0], by_f[term, 1], by_f[term, 2] = h1, h2, h3


@inner
def _set_sums(system: System, sample: Sample, work: Work) -> None:
    """Each row as own + observation - t. It turns each term into its share of its sum."""
    slots, sums, terms, first = system.slots, system.sums, system.terms, system.first
    term_slope, sum_slope, slope, share = work.term_slope, work.sum_slope, work.slope, work.share
    for i in range(len(system.sd)):
        t = 0.0
        for one in range(sums[i], sums[i + 1]):
            start, end, sign = terms[one], terms[one + 1], system.sum_sign[one]
            if end == start + 1:
                t, share[start] = t + sign * share[start], 1.0
            else:
                largest, total = -math.inf, 0.0
                for term in range(start, end):
                    largest = larger(largest, share[term])
                for term in range(start, end):
                    share[term] = exp(share[term] - largest)
                    total += share[term]
                for term in range(start, end):
                    share[term] /= total
                t += sign * (largest + log(total))
            for term in range(start, end):
                for slot in range(first[term], system.last[term]):
                    sum_slope[slot] = sign * share[term] * term_slope[slot]
                    slope[slot] = -sum_slope[slot]
        work.expected[i] = t
        if system.has_own[i]:
            t -= work.states[system.state[slots[i]]] + work.offset[slots[i]]
            slope[slots[i]] = 1.0
        work.residual[i] = where(work.is_present[i], sample.observed[i] - t, 0.0)


@inner
def knob(system: System, work: Work, k: int, which: int, otherwise: float) -> Lanes:
    """The effect of one of a shaped row's parameters."""
    parameter = system.knobs[k, which]
    return work.effect[parameter] if parameter >= 0 else otherwise


@inner
def _set_shaped(system: System, sample: Sample, work: Work) -> None:
    """The rows that have a power, a level or a form of their own."""
    slots, by_t, slope, residual = system.slots, work.by_t, work.slope, work.residual
    for k in range(len(system.shaped)):
        i, form, jet = system.shaped[k], system.form[k], work.jets[k]
        work.t[k], power = work.expected[i], knob(system, work, k, 1, 1.0)
        u = work.expected[i] = system.level[k] + knob(system, work, k, 0, 0.0) + power * work.t[k]
        a, b = knob(system, work, k, 2, 0.0), knob(system, work, k, 3, 0.0)
        shape(form, u, sample.observed[i], a, b, sample.corner, jet)
        residual[i] = jet[0, 0] if form < Form.LOG_SD else 0.0
        by_t[i, 0], by_t[i, 1] = -power * jet[0, 1], -(power**2) * jet[0, 2]
        by_t[i, 2] = -(power**3) * jet[0, 3]
        for slot in range(slots[i], slots[i + 1]):
            slope[slot] = -by_t[i, 0] * work.sum_slope[slot]
        if system.has_own[i]:
            residual[i] += work.states[system.state[slots[i]]] + work.offset[slots[i]]
            slope[slots[i]] = 1.0


@kernel
def density(system: System, sample: Sample, work: Work) -> None:
    """Half the weighted sum of squares, and the losses. It leaves each row's slopes in `work`."""
    _set_terms(system, sample, work)
    _set_sums(system, sample, work)
    _set_shaped(system, sample, work)
    residual, weighted, gradient, total = work.residual, work.weighted, work.gradient, 0.0
    weigh(system, work, residual, weighted)
    for i in range(len(system.sd)):
        total += 0.5 * residual[i] * weighted[i]
    for k in range(len(system.shaped)):
        if system.form[k] >= Form.LOG_SD:
            total += work.jets[k, 0, 0]
            weighted[system.shaped[k]] = where(work.is_present[system.shaped[k]], 1.0, 0.0)
    work.height = total
    for k in range(system.states):
        gradient[k] = 0.0
    for slot in range(len(system.state)):
        gradient[system.state[slot]] += weighted[system.residual[slot]] * work.slope[slot]


@inner
def bend(system: System, work: Work, i: int) -> None:
    """The Hessian of a row's t. That of a sum is Σ p (B + a a') - j j'.

    Its terms have the share p, the slope a and the Hessian B, and j is its own slope.
    """
    slots, sums, terms, squares = system.slots, system.sums, system.terms, system.squares
    first, rates, last, sum_sign = system.first, system.rates, system.last, system.sum_sign
    rate, share, by_f, curvature = work.rate, work.share, work.by_f, work.sum_curvature
    term_slope, sum_slope, size = work.term_slope, work.sum_slope, slots[i + 1] - slots[i]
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


@kernel
def assemble(system: System, sample: Sample, work: Work) -> None:
    slots, squares, state, exact = system.slots, system.squares, system.state, work.exact
    slope, sum_slope, curvature, by_t = work.slope, work.sum_slope, work.sum_curvature, work.by_t
    hessian, precision, weighted = work.band, work.precision, work.weighted
    band.clear(hessian, work.widths, system.states)
    for i in range(len(system.sd)):
        start, size, g1, g2 = slots[i], slots[i + 1] - slots[i], 0.0, 0.0
        corner, curved = squares[i] - start * size - start, squares[i + 1] > squares[i]
        if curved:
            bend(system, work, i)
            g1, g2 = exact * weighted[i] * by_t[i, 0], exact * weighted[i] * by_t[i, 1]
            g2 = where(precision[i] == 0, smaller(g2, by_t[i, 1]), g2)  # a loss has no other
        for a in range(start, start + size):
            own = precision[i] * slope[a]
            for b in range(start, a + 1):
                element = own * slope[b]
                if curved:
                    element -= g1 * curvature[corner + a * size + b]
                    element -= g2 * sum_slope[a] * sum_slope[b]
                low, high = min(state[a], state[b]), max(state[a], state[b])
                hessian[low, high - low] += element if low < high or a == b else 2 * element
    pairs, between = work.pairs, work.between
    for pair in range(work.pair_count[0]):
        i, j = pairs[pair, 0], pairs[pair, 1]
        for a in range(slots[i], slots[i + 1]):
            for b in range(slots[j], slots[j + 1]):
                element = between[pair, 1] * slope[a] * slope[b]
                low, high = min(state[a], state[b]), max(state[a], state[b])
                hessian[low, high - low] += element if low < high else 2 * element
