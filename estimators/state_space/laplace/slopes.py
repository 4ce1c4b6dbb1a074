"""The exact gradient of the Laplace approximation.

With S the inverse Hessian and c = tr(S R), half the log determinant has the gradient
g = Σ w (R S J + (c J + r ∇c) / 2) in the states. The mode moves with the parameters, which
v = S g allows for. Only the band of S is needed, since no residual reaches further.
"""

import math

from estimators.banded import band
from estimators.banded.compiling import inner
from estimators.state_space.laplace import fields
from estimators.state_space.laplace.covariance import eigenvalues, transformed, weigh
from estimators.state_space.laplace.joint import is_phantom
from estimators.state_space.laplace.types import Sample, System, Work
from stocks.data import Floats

# The columns of `Work.moments`
_VARIANCE, _TRACE, _DRIFT, _WEIGHTED = range(4)
"""J' S J; c; c / 2 - J' v; and the precision matrix times one of those."""
_OF_T, _ALONG_T, _BY_SLOPE = range(4, 7)
"""tr(S T) and j' S j, for the Hessian T and the slope j of t; and j' times the pulls."""


@inner
def element(inverse: Floats, i: int, j: int) -> float:
    return inverse[min(i, j), max(i, j) - min(i, j)]


@inner
def _spread(system: System, work: Work) -> None:
    """Each J' S J, and in `pull` the sum of w S J over a residual and its partners."""
    slots, state, slope, inverse = system.slots, system.state, work.slope, work.inverse
    pull, moments, precision = work.pull, work.moments, work.precision
    for i in range(len(precision)):
        variance = 0.0
        for a in range(slots[i], slots[i + 1]):
            total = 0.0
            for b in range(slots[i], slots[i + 1]):
                total += element(inverse, state[a], state[b]) * slope[b]
            pull[a] = precision[i] * total
            variance += slope[a] * total
        moments[i, _VARIANCE] = variance
    pairs, between = work.pairs, work.between
    for pair in range(work.pair_count[0]):
        i, j, covariance = pairs[pair, 0], pairs[pair, 1], 0.0
        for a in range(slots[i], slots[i + 1]):
            for b in range(slots[j], slots[j + 1]):
                own = element(inverse, state[a], state[b])
                pull[a] += between[pair, 1] * own * slope[b]
                pull[b] += between[pair, 1] * own * slope[a]
                covariance += slope[a] * own * slope[b]
        between[pair, 2] = covariance


@inner
def _third_order(system: System, work: Work) -> None:
    """Each tr(S T), where T is the Hessian of t, and in `pushed` its gradient with S held.

    Names are as in `joint.bend`.
    """
    slots, sums, terms, squares = system.slots, system.sums, system.terms, system.squares
    first, rates, last, state = system.first, system.rates, system.last, system.state
    inverse, curvature, sum_sign = work.inverse, work.sum_curvature, system.sum_sign
    rate, share, by_f, moments = work.rate, work.share, work.by_f, work.moments
    term_slope, sum_slope, pushed = work.term_slope, work.sum_slope, work.pushed
    is_present = work.is_present
    pushed.fill(0.0)
    for i in range(len(is_present)):
        moments[i, _OF_T] = 0.0
        if squares[i] == squares[i + 1] or not is_present[i]:
            continue
        for one in range(sums[i], sums[i + 1]):
            # With one term, all that holds a or j cancels.
            several, sign, trace = terms[one + 1] > terms[one] + 1, sum_sign[one], 0.0
            for term in range(terms[one], terms[one + 1]):
                own, deaths, end, p = first[term], rates[term], last[term], sign * share[term]
                h1, h2, h3 = by_f[term, 0], by_f[term, 1], by_f[term, 2]
                f_s_f = on_diagonal = own_trace = f_s_a = 0.0
                for a in range(deaths, end):
                    on_diagonal += inverse[state[a], 0] * rate[a]
                    for b in range(deaths, end):
                        f_s_f += rate[a] * element(inverse, state[a], state[b]) * rate[b]
                for a in range(own, end if several else own):
                    for b in range(own, end):
                        s_a = element(inverse, state[a], state[b]) * term_slope[b]
                        own_trace += term_slope[a] * s_a
                        f_s_a += rate[a] * s_a
                own_trace += h2 * f_s_f + h1 * on_diagonal
                for a in range(own + 1, end):
                    s_f = s_a = 0.0
                    for b in range(own, end):
                        covariance = element(inverse, state[a], state[b])
                        s_f += covariance * rate[b]
                        s_a += covariance * term_slope[b] if several else 0.0
                    variance = inverse[state[a], 0]
                    if a < deaths:
                        second = -term_slope[a] * (1 - term_slope[a])
                        own_trace += second * variance
                        pushed[a] += p * second * ((2 * term_slope[a] - 1) * variance + 2 * s_a)
                    else:
                        by_rate = h3 * f_s_f + h2 * (2 * s_f + on_diagonal) + h1 * variance
                        pushed[a] += p * rate[a] * (by_rate + 2 * (h2 * f_s_a + h1 * s_a))
                trace += p * own_trace
                for a in range(own, end if several else own):
                    pushed[a] += p * term_slope[a] * own_trace
            moments[i, _OF_T] += trace
            if several:
                start, end = first[terms[one]], last[terms[one + 1] - 1]
                size = slots[i + 1] - slots[i]
                corner = squares[i] - slots[i] * size - slots[i]
                for a in range(start, end):
                    s_j = 0.0
                    for b in range(start, end):
                        s_j += element(inverse, state[a], state[b]) * sign * sum_slope[b]
                    moments[i, _OF_T] -= sum_slope[a] * s_j
                    pushed[a] -= sign * sum_slope[a] * trace
                    for b in range(start, end):
                        pushed[b] -= 2 * curvature[corner + a * size + b] * s_j


@inner
def _through_forms(system: System, work: Work) -> None:
    """From those, each c and its gradient, which then is times half the row's weight."""
    slots, squares, state, inverse = system.slots, system.squares, system.state, work.inverse
    by_t, moments, pushed, sum_slope = work.by_t, work.moments, work.pushed, work.sum_slope
    curvature, weighted = work.sum_curvature, work.weighted
    for i in range(len(weighted)):
        moments[i, _TRACE], moments[i, _BY_SLOPE] = -by_t[i, 0] * moments[i, _OF_T], 0.0
        for a in range(slots[i], slots[i + 1]):
            pushed[a] *= -0.5 * weighted[i] * by_t[i, 0]
    for i in system.shaped:
        start, size, j_s_j, half = slots[i], slots[i + 1] - slots[i], 0.0, 0.5 * weighted[i]
        corner, g2, g3 = squares[i] - start * size - start, by_t[i, 1], by_t[i, 2]
        for a in range(start, start + size if work.is_present[i] else start):
            s_j = 0.0
            for b in range(start, start + size):
                s_j += element(inverse, state[a], state[b]) * sum_slope[b]
            j_s_j += sum_slope[a] * s_j
            for b in range(start, start + size):
                pushed[b] -= 2 * half * g2 * curvature[corner + a * size + b] * s_j
        for a in range(start, start + size):
            pushed[a] -= half * sum_slope[a] * (g2 * moments[i, _OF_T] + g3 * j_s_j)
        moments[i, _TRACE] -= g2 * j_s_j
        moments[i, _ALONG_T] = j_s_j


@inner
def _add_bent_pull(system: System, work: Work) -> None:
    """Add R times `pull` to `pushed`."""
    slots, squares, curvature, by_t = system.slots, system.squares, work.sum_curvature, work.by_t
    sum_slope, pull, pushed, is_present = work.sum_slope, work.pull, work.pushed, work.is_present
    moments = work.moments
    for i in range(len(is_present)):
        if squares[i] == squares[i + 1] or not is_present[i]:
            continue
        start, size, along = slots[i], slots[i + 1] - slots[i], 0.0
        corner = squares[i] - start * size - start
        for a in range(start, start + size):
            along += sum_slope[a] * pull[a]
        moments[i, _BY_SLOPE] += along
        for a in range(start, start + size):
            bent = 0.0
            for b in range(start, start + size):
                bent += curvature[corner + a * size + b] * pull[b]
            pushed[a] -= by_t[i, 0] * bent + by_t[i, 1] * sum_slope[a] * along


@inner
def _through_states(system: System, sample: Sample, work: Work) -> float:
    """Each drift, and in `pushed` what R adds to each slot's slope. It gives g' s.

    The last Newton step, s, is allowed for to first order, so the mode need not be exact.
    """
    slots, state, slope, weighted = system.slots, system.state, work.slope, work.weighted
    moments, pull, pushed, v = work.moments, work.pull, work.pushed, work.trial
    _spread(system, work)
    _third_order(system, work)
    _through_forms(system, work)
    _add_bent_pull(system, work)
    weigh(work, moments[:, _TRACE], moments[:, _WEIGHTED])
    v.fill(0.0)
    for i in range(len(weighted)):
        for a in range(slots[i], slots[i + 1]):
            v[state[a]] += pushed[a] + 0.5 * moments[i, _WEIGHTED] * slope[a]
    for k in range(len(system.shaped)):
        if is_phantom(system, sample, k):
            for a in range(slots[system.shaped[k]], slots[system.shaped[k] + 1]):
                v[state[a]] -= slope[a]
    remainder, step = 0.0, work.step
    for k in range(system.states):
        remainder += v[k] * step[k]
    band.solve(work.band, work.widths, v)
    for k in range(system.states):
        v[k] -= step[k]
    for i in range(len(weighted)):
        drift = 0.5 * moments[i, _TRACE]
        for a in range(slots[i], slots[i + 1]):
            drift -= slope[a] * v[state[a]]
            pull[a] = -weighted[i] * v[state[a]]
        moments[i, _DRIFT] = drift
    _add_bent_pull(system, work)
    weigh(work, moments[:, _DRIFT], moments[:, _WEIGHTED])
    return remainder


@inner
def _by_covariance(system: System, work: Work) -> None:
    """The slopes of SDs and correlations, from the moments M of the residuals: tr(dW M) / 2."""
    residual, moments, by_effect, sd = work.residual, work.moments, work.by_effect, work.sd
    parameter, precision, value, by_log_sd = system.sd, work.precision, work.value, work.by_log_sd
    for i in range(len(residual)):
        moments[i, _VARIANCE] += residual[i] * (residual[i] + 2 * moments[i, _DRIFT])
        by_log_sd[i] = 1 - precision[i] * moments[i, _VARIANCE] if precision[i] > 0 else 0.0
    pairs, between, correlation = work.pairs, work.between, system.correlation
    for pair in range(work.pair_count[0]):
        i, j, size = pairs[pair, 0], pairs[pair, 1], pairs[pair, 4]
        moment = between[pair, 2] + residual[i] * (residual[j] + moments[j, _DRIFT])
        moment += residual[j] * moments[i, _DRIFT]
        by_log_sd[i] -= between[pair, 1] * moment
        by_log_sd[j] -= between[pair, 1] * moment
        across, along = eigenvalues(between[pair, 0], size)
        off = -((size - 1) * along**2 + across**2) / size
        on = (across**2 + off) / (size - 1)
        squares = moments[i, _VARIANCE] / sd[i] ** 2 + moments[j, _VARIANCE] / sd[j] ** 2
        by_rho = off * moment / (sd[i] * sd[j]) + 0.5 * on * squares - (across - along) / size
        for gap in range(pairs[pair, 2], pairs[pair, 3]):
            others = 1.0
            for other in range(pairs[pair, 2], pairs[pair, 3]):
                others *= value[correlation[other]] if other != gap else 1.0
            by_effect[correlation[gap]] += by_rho * others
    fields.add_slopes(system, work)
    for i in range(len(parameter)):
        if parameter[i] >= 0:
            by_effect[parameter[i]] += by_log_sd[i]
    for k in range(len(system.scaled)):
        by_effect[system.factor[k]] += system.exponent[k] * by_log_sd[system.scaled[k]]


@inner
def _by_knobs(system: System, work: Work) -> None:
    """The slopes of each shaped row's own parameters, and then that in its observation.

    They act through the row's value and its first two derivatives in t.
    """
    knobs, jets, moments, by_effect = system.knobs, work.jets, work.moments, work.by_effect
    for k in range(len(system.shaped)):
        i, power = system.shaped[k], work.effect[knobs[k, 1]] if knobs[k, 1] >= 0 else 1.0
        half, by_value = 0.5 * work.weighted[i], work.by_observation[i]
        by_first = moments[i, _BY_SLOPE] + half * moments[i, _OF_T]
        by_second = half * moments[i, _ALONG_T]
        a0, a1, a2 = by_value, power * by_first, power**2 * by_second
        by_level = a0 * jets[k, 0, 1] + a1 * jets[k, 0, 2] + a2 * jets[k, 0, 3]
        by_power = work.t[k] * by_level + by_first * jets[k, 0, 1]
        by_power += 2 * power * by_second * jets[k, 0, 2]
        for knob in range(4):
            slope = by_power if knob else by_level
            if knob > 1:
                line = knob - 1
                slope = a0 * jets[k, line, 0] + a1 * jets[k, line, 1] + a2 * jets[k, line, 2]
            if knobs[k, knob] >= 0:
                by_effect[knobs[k, knob]] += slope
        work.by_observation[i] = a0 * jets[k, 3, 0] + a1 * jets[k, 3, 1] + a2 * jets[k, 3, 2]


@inner
def differentiate(
    system: System, sample: Sample, work: Work, x: Floats, gradient: Floats, integrated: bool
) -> float:
    """The gradient in x, at a mode; or, unless `integrated`, that of the joint density alone.

    It gives the change in the objective that the last Newton step would have made.
    """
    remainder, moments, pushed = 0.0, work.moments, work.pushed
    if integrated:
        band.invert(work.band, work.widths, work.inverse)
        remainder = _through_states(system, sample, work)
    else:
        moments.fill(0.0)
        pushed.fill(0.0)
        for pair in range(work.pair_count[0]):
            work.between[pair, 2] = 0.0
    slots, slope, by_observation = system.slots, work.slope, work.by_observation
    weighted, by_effect = work.weighted, work.by_effect
    for i in range(len(weighted)):
        by_observation[i] = weighted[i] + moments[i, _WEIGHTED]
    for k in range(len(system.shaped)):
        if integrated and is_phantom(system, sample, k):
            by_observation[system.shaped[k]] = 0.0
    for i in range(len(weighted)):
        for a in range(slots[i], slots[i + 1]):
            pushed[a] += by_observation[i] * slope[a]
    by_effect.fill(0.0)
    shifted, shift, sign = system.shifted, system.shift, system.sign
    for k in range(len(shift)):
        by_effect[shift[k]] += sign[k] * pushed[shifted[k]]
    _by_covariance(system, work)
    _by_knobs(system, work)
    pool = system.pool
    for p in range(len(x)):
        bounds = system.lower[p], system.upper[p]
        _, _, by_x = transformed(system.scale[p], x[p], *bounds, sample.unit[p])
        gradient[p] = by_effect[p] * by_x
        for other in range(len(x) if pool[p] >= 0 else 0):
            if pool[other] == pool[p]:
                gradient[p] -= math.exp(work.effect[p]) * by_effect[other]
    return remainder
