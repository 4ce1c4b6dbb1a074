"""The exact gradient of the Laplace approximation.

With S the inverse Hessian and c = tr(S R), half the log determinant has the gradient
g = Σ w (R S J + (c J + r ∇c) / 2) in the states. The mode moves with the parameters, which
v = S g allows for. Only the band of S is needed, since no residual reaches further.
"""

from estimators.banded import band
from estimators.lanes.compiling import inner, kernel
from estimators.lanes.elementary import exp
from estimators.lanes.records import InLanes
from estimators.lanes.vectors import Lanes, Mask, where
from estimators.state_space.laplace import fields
from estimators.state_space.laplace.covariance import eigenvalues, transformed, weigh
from estimators.state_space.laplace.joint import knob
from estimators.state_space.laplace.types import Form, Sample, System, Work

# The lines of `Work.moments`
_VARIANCE, _TRACE, _DRIFT, _WEIGHTED = range(4)
"""J' S J; c; c / 2 - J' v; and the precision matrix times one of those."""
_OF_T, _ALONG_T, _BY_SLOPE = range(4, 7)
"""tr(S T) and j' S j, for the Hessian T and the slope j of t; and j' times the pulls."""


@inner
def element(inverse: InLanes, i: int, j: int) -> Lanes:
    return inverse[min(i, j), abs(i - j)]


@inner
def _is_phantom(system: System, sample: Sample, k: int) -> Mask:
    """Whether that shaped row is the log SD of an observation that is missing."""
    return (sample.observed[system.shaped[k]] == 1) & (system.form[k] == Form.LOG_SD)


@inner
def _spread(system: System, work: Work) -> None:
    """Each J' S J, and in `pull` the sum of w S J over a residual and its partners."""
    slots, state, slope, inverse = system.slots, system.state, work.slope, work.inverse
    pull, moments, precision = work.pull, work.moments, work.precision
    for i in range(len(system.sd)):
        variance = 0.0
        for a in range(slots[i], slots[i + 1]):
            total = 0.0
            for b in range(slots[i], slots[i + 1]):
                total += element(inverse, state[a], state[b]) * slope[b]
            pull[a] = precision[i] * total
            variance += slope[a] * total
        moments[_VARIANCE, i] = variance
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
    for i in range(len(system.sd)):
        moments[_OF_T, i] = 0.0
        for a in range(slots[i], slots[i + 1]):
            pushed[a] = 0.0
        if squares[i] == squares[i + 1]:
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
            moments[_OF_T, i] += trace
            if several:
                start, end = first[terms[one]], last[terms[one + 1] - 1]
                size = slots[i + 1] - slots[i]
                corner = squares[i] - slots[i] * size - slots[i]
                for a in range(start, end):
                    s_j = 0.0
                    for b in range(start, end):
                        s_j += element(inverse, state[a], state[b]) * sign * sum_slope[b]
                    moments[_OF_T, i] -= sum_slope[a] * s_j
                    pushed[a] -= sign * sum_slope[a] * trace
                    for b in range(start, end):
                        pushed[b] -= 2 * curvature[corner + a * size + b] * s_j


@inner
def _through_forms(system: System, work: Work) -> None:
    """From those, each c and its gradient, which then is times half the row's weight."""
    slots, squares, state, inverse = system.slots, system.squares, system.state, work.inverse
    by_t, moments, pushed, sum_slope = work.by_t, work.moments, work.pushed, work.sum_slope
    curvature, weighted = work.sum_curvature, work.weighted
    for i in range(len(system.sd)):
        moments[_TRACE, i], moments[_BY_SLOPE, i] = -by_t[i, 0] * moments[_OF_T, i], 0.0
        for a in range(slots[i], slots[i + 1]):
            pushed[a] *= -0.5 * weighted[i] * by_t[i, 0]
    for k in range(len(system.shaped)):
        i = system.shaped[k]
        start, size, j_s_j, half = slots[i], slots[i + 1] - slots[i], 0.0, 0.5 * weighted[i]
        corner, g2, g3 = squares[i] - start * size - start, by_t[i, 1], by_t[i, 2]
        for a in range(start, start + size):
            s_j = 0.0
            for b in range(start, start + size):
                s_j += element(inverse, state[a], state[b]) * sum_slope[b]
            j_s_j += sum_slope[a] * s_j
            for b in range(start, start + size):
                pushed[b] -= 2 * half * g2 * curvature[corner + a * size + b] * s_j
        for a in range(start, start + size):
            pushed[a] -= half * sum_slope[a] * (g2 * moments[_OF_T, i] + g3 * j_s_j)
        moments[_TRACE, i] -= g2 * j_s_j
        moments[_ALONG_T, i] = j_s_j


@inner
def _add_bent_pull(system: System, work: Work) -> None:
    """Add R times `pull` to `pushed`."""
    slots, squares, curvature, by_t = system.slots, system.squares, work.sum_curvature, work.by_t
    sum_slope, pull, pushed, moments = work.sum_slope, work.pull, work.pushed, work.moments
    for i in range(len(system.sd)):
        if squares[i] == squares[i + 1]:
            continue
        start, size, along = slots[i], slots[i + 1] - slots[i], 0.0
        corner = squares[i] - start * size - start
        for a in range(start, start + size):
            along += sum_slope[a] * pull[a]
        moments[_BY_SLOPE, i] += along
        for a in range(start, start + size):
            bent = 0.0
            for b in range(start, start + size):
                bent += curvature[corner + a * size + b] * pull[b]
            pushed[a] -= by_t[i, 0] * bent + by_t[i, 1] * sum_slope[a] * along


@inner
def _through_states(system: System, sample: Sample, work: Work) -> Lanes:
    """Each drift, and in `pushed` what R adds to each slot's slope. It gives g' s.

    The last Newton step, s, is allowed for to first order, so the mode need not be exact.
    """
    slots, state, slope, weighted = system.slots, system.state, work.slope, work.weighted
    moments, pull, pushed, v = work.moments, work.pull, work.pushed, work.v
    _add_bent_pull(system, work)
    weigh(system, work, moments[_TRACE], moments[_WEIGHTED])
    for k in range(system.states):
        v[k] = 0.0
    for i in range(len(system.sd)):
        for a in range(slots[i], slots[i + 1]):
            v[state[a]] += pushed[a] + 0.5 * moments[_WEIGHTED, i] * slope[a]
    for k in range(len(system.shaped)):
        for a in range(slots[system.shaped[k]], slots[system.shaped[k] + 1]):
            v[state[a]] -= where(_is_phantom(system, sample, k), slope[a], 0.0)
    remainder, step = 0.0, work.step
    for k in range(system.states):
        remainder += v[k] * step[k]
    band.solve(work.band, work.widths, system.states, v)
    for k in range(system.states):
        v[k] -= step[k]
    for i in range(len(system.sd)):
        drift = 0.5 * moments[_TRACE, i]
        for a in range(slots[i], slots[i + 1]):
            drift -= slope[a] * v[state[a]]
            pull[a] = -weighted[i] * v[state[a]]
        moments[_DRIFT, i] = drift
    _add_bent_pull(system, work)
    weigh(system, work, moments[_DRIFT], moments[_WEIGHTED])
    return remainder


@inner
def _by_covariance(system: System, work: Work) -> None:
    """The slopes of SDs and correlations, from the moments M of the residuals: tr(dW M) / 2."""
    residual, moments, by_effect, sd = work.residual, work.moments, work.by_effect, work.sd
    precision, value, by_log_sd = work.precision, work.value, work.by_log_sd
    for i in range(len(system.sd)):
        moments[_VARIANCE, i] += residual[i] * (residual[i] + 2 * moments[_DRIFT, i])
        by_log_sd[i] = where(precision[i] > 0, 1 - precision[i] * moments[_VARIANCE, i], 0.0)
    pairs, between, correlation = work.pairs, work.between, system.correlation
    for pair in range(work.pair_count[0]):
        i, j, size = pairs[pair, 0], pairs[pair, 1], pairs[pair, 4]
        moment = between[pair, 2] + residual[i] * (residual[j] + moments[_DRIFT, j])
        moment += residual[j] * moments[_DRIFT, i]
        by_log_sd[i] -= between[pair, 1] * moment
        by_log_sd[j] -= between[pair, 1] * moment
        across, along = eigenvalues(between[pair, 0], size)
        off = -((size - 1) * along**2 + across**2) / size
        on = (across**2 + off) / (size - 1)
        squares = moments[_VARIANCE, i] / sd[i] ** 2 + moments[_VARIANCE, j] / sd[j] ** 2
        by_rho = off * moment / (sd[i] * sd[j]) + 0.5 * on * squares - (across - along) / size
        for gap in range(pairs[pair, 2], pairs[pair, 3]):
            others = 1.0
            for other in range(pairs[pair, 2], pairs[pair, 3]):
                others = others * value[correlation[other]] if other != gap else others
            by_effect[correlation[gap]] += where(work.is_paired[pair], by_rho * others, 0.0)


@inner
def _by_sds(system: System, work: Work) -> None:
    """From each row's slope in its log SD to those in the parameters."""
    by_effect, by_log_sd = work.by_effect, work.by_log_sd
    for i in range(len(system.sd)):
        if system.sd[i] >= 0:
            by_effect[system.sd[i]] += by_log_sd[i]
    for k in range(len(system.scaled)):
        by_effect[system.factor[k]] += system.exponent[k] * by_log_sd[system.scaled[k]]


@inner
def _by_knobs(system: System, work: Work) -> None:
    """The slopes of each shaped row's own parameters, and then that in its observation.

    They act through the row's value and its first two derivatives in t.
    """
    knobs, jets, moments, by_effect = system.knobs, work.jets, work.moments, work.by_effect
    for k in range(len(system.shaped)):
        i, power = system.shaped[k], knob(system, work, k, 1, 1.0)
        half, by_value = 0.5 * work.weighted[i], work.by_observation[i]
        by_first = moments[_BY_SLOPE, i] + half * moments[_OF_T, i]
        by_second = half * moments[_ALONG_T, i]
        a0, a1, a2 = by_value, power * by_first, power**2 * by_second
        by_level = a0 * jets[k, 0, 1] + a1 * jets[k, 0, 2] + a2 * jets[k, 0, 3]
        by_power = work.t[k] * by_level + by_first * jets[k, 0, 1]
        by_power += 2 * power * by_second * jets[k, 0, 2]
        for which in range(4):
            slope = by_power if which else by_level
            if which > 1:
                line = which - 1
                slope = a0 * jets[k, line, 0] + a1 * jets[k, line, 1] + a2 * jets[k, line, 2]
            if knobs[k, which] >= 0:
                by_effect[knobs[k, which]] += slope
        work.by_observation[i] = a0 * jets[k, 3, 0] + a1 * jets[k, 3, 1] + a2 * jets[k, 3, 2]


@inner
def _by_offsets(system: System, sample: Sample, work: Work, integrated: bool) -> Lanes:
    """The slopes in each observation, and so in what is added to each slot.

    It gives the rows' constants, less any losses that only move the mode.
    """
    by_observation, pushed, total = work.by_observation, work.pushed, 0.0
    for i in range(len(system.sd)):
        by_observation[i] = work.weighted[i] + work.moments[_WEIGHTED, i]
        total += work.constant[i]
    for k in range(len(system.shaped)):
        i, is_phantom = system.shaped[k], _is_phantom(system, sample, k) & integrated
        by_observation[i] = where(is_phantom, 0.0, by_observation[i])
        total -= where(is_phantom, work.jets[k, 0, 0], 0.0)
    for k in range(len(system.shift)):
        slot = system.shifted[k]
        own = by_observation[system.residual[slot]] * work.slope[slot]
        work.by_effect[system.shift[k]] += system.sign[k] * (pushed[slot] + own)
    return total


@inner
def _by_x(system: System, sample: Sample, work: Work) -> None:
    x, pool, by_effect = work.x, system.pool, work.by_effect
    for p in range(len(x)):
        lower, upper = system.lower[p], system.upper[p]
        _, _, slope = transformed(system.scale[p], x[p], lower, upper, sample.unit[p])
        work.by_x[p] = by_effect[p] * slope
        for other in range(len(x) if pool[p] >= 0 else 0):
            if pool[other] == pool[p]:
                work.by_x[p] -= exp(work.effect[p]) * by_effect[other]


@kernel
def differentiate(system: System, sample: Sample, work: Work, integrated: bool) -> None:
    rest = 0.0
    if integrated:
        band.invert(work.band, work.widths, system.states, work.inverse)
        _spread(system, work)
        _third_order(system, work)
        _through_forms(system, work)
        rest = _through_states(system, sample, work)
    else:
        for line in range(len(work.moments)):
            for i in range(len(system.sd)):
                work.moments[line, i] = 0.0
        for pair in range(work.pair_count[0]):
            work.between[pair, 2] = 0.0
        for slot in range(len(system.state)):
            work.pushed[slot] = 0.0
    for p in range(len(work.x)):
        work.by_effect[p] = 0.0
    rest += _by_offsets(system, sample, work, integrated)
    _by_covariance(system, work)
    work.rest = rest + fields.log_integral(system, work)
    _by_sds(system, work)
    _by_knobs(system, work)
    _by_x(system, sample, work)
