"""The exact gradient of the Laplace approximation.

With S the inverse Hessian and c = tr(S R), half the log determinant has the gradient
g = Σ w (R S J + (c J + r ∇c) / 2) in the states. The mode moves with the parameters, which
v = S g allows for. Only the band of S is needed, since no residual reaches further.
"""

from estimators.state_space.laplace import band
from estimators.state_space.laplace.compiling import inner
from estimators.state_space.laplace.covariance import eigenvalues, transformed, weigh
from estimators.state_space.laplace.types import Sample, System, Work
from stocks.data import Floats

# The columns of `Work.moments`
_VARIANCE, _TRACE, _DRIFT, _WEIGHTED = range(4)
"""J' S J; c; c / 2 - J' v; and the precision matrix times one of those."""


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
    """Each c, and in `pushed` its gradient with S held. Names are as in `joint.bend`."""
    slots, terms, squares, state = system.slots, system.terms, system.squares, system.state
    first, last, inverse, curvature = system.first, system.last, work.inverse, work.sum_curvature
    rate, share, by_f, by_t, moments = work.rate, work.share, work.by_f, work.by_t, work.moments
    term_slope, sum_slope, pushed = work.term_slope, work.sum_slope, work.pushed
    precision = work.precision
    pushed.fill(0.0)
    for i in range(len(precision)):
        moments[i, _TRACE] = 0.0
        if squares[i] == squares[i + 1] or precision[i] == 0:
            continue
        g1, g2, g3 = by_t[i, 0], by_t[i, 1], by_t[i, 2]
        # With one term and no curve, all that holds a or j cancels.
        general = terms[i + 1] > terms[i] + 1 or g2 != 0
        trace = 0.0
        for term in range(terms[i], terms[i + 1]):
            own, end, p = first[term], last[term], share[term]
            h1, h2, h3 = by_f[term, 0], by_f[term, 1], by_f[term, 2]
            f_s_f = on_diagonal = a_s_a = f_s_a = 0.0
            for a in range(own + 1, end):
                on_diagonal += inverse[state[a], 0] * rate[a]
                for b in range(own + 1, end):
                    f_s_f += rate[a] * element(inverse, state[a], state[b]) * rate[b]
            for a in range(own, end if general else own):
                for b in range(own, end):
                    s_a = element(inverse, state[a], state[b]) * term_slope[b]
                    a_s_a += term_slope[a] * s_a
                    f_s_a += rate[a] * s_a
            own_trace = h2 * f_s_f + h1 * on_diagonal + a_s_a
            trace += p * own_trace
            for a in range(own + 1, end):
                s_f = s_a = 0.0
                for b in range(own, end):
                    covariance = element(inverse, state[a], state[b])
                    s_f += covariance * rate[b]
                    s_a += covariance * term_slope[b] if general else 0.0
                by_rate = h3 * f_s_f + h2 * (2 * s_f + on_diagonal) + h1 * inverse[state[a], 0]
                pushed[a] -= g1 * p * rate[a] * (by_rate + 2 * (h2 * f_s_a + h1 * s_a))
            for a in range(own, end if general else own):
                pushed[a] -= g1 * p * term_slope[a] * own_trace
        j_s_j, start, size = 0.0, slots[i], slots[i + 1] - slots[i]
        if general:
            corner = squares[i] - start * size - start
            for a in range(start, start + size):
                s_j = 0.0
                for b in range(start, start + size):
                    s_j += element(inverse, state[a], state[b]) * sum_slope[b]
                j_s_j += sum_slope[a] * s_j
                for b in range(start, start + size):
                    pushed[b] += 2 * (g1 - g2) * curvature[corner + a * size + b] * s_j
            for a in range(start, start + size):
                pushed[a] += sum_slope[a] * (g1 * trace - g2 * (trace - j_s_j) - g3 * j_s_j)
        moments[i, _TRACE] = -g1 * (trace - j_s_j) - g2 * j_s_j


@inner
def _add_bent_pull(system: System, work: Work) -> None:
    """Add R times `pull` to `pushed`."""
    slots, squares, curvature, by_t = system.slots, system.squares, work.sum_curvature, work.by_t
    sum_slope, pull, pushed, precision = work.sum_slope, work.pull, work.pushed, work.precision
    for i in range(len(precision)):
        if squares[i] == squares[i + 1] or precision[i] == 0:
            continue
        start, size = slots[i], slots[i + 1] - slots[i]
        corner = squares[i] - start * size - start
        for a in range(start, start + size):
            for b in range(start, start + size):
                bent = by_t[i, 0] * curvature[corner + a * size + b]
                pushed[a] -= (bent + by_t[i, 1] * sum_slope[a] * sum_slope[b]) * pull[b]


@inner
def _through_states(system: System, work: Work) -> float:
    """Each drift, and in `pushed` what R adds to each slot's slope. It gives g' s.

    The last Newton step, s, is allowed for to first order, so the mode need not be exact.
    """
    slots, state, slope, weighted = system.slots, system.state, work.slope, work.weighted
    moments, pull, pushed, v = work.moments, work.pull, work.pushed, work.trial
    _spread(system, work)
    _third_order(system, work)
    for i in range(len(weighted)):
        for a in range(slots[i], slots[i + 1]):
            pushed[a] *= 0.5 * weighted[i]
    _add_bent_pull(system, work)
    weigh(work, moments[:, _TRACE], moments[:, _WEIGHTED])
    v.fill(0.0)
    for i in range(len(weighted)):
        for a in range(slots[i], slots[i + 1]):
            v[state[a]] += pushed[a] + 0.5 * moments[i, _WEIGHTED] * slope[a]
    remainder, step = 0.0, work.step
    for k in range(system.states):
        remainder += v[k] * step[k]
    band.solve(work.band, v)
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
    parameter, precision, value = system.sd, work.precision, work.value
    for i in range(len(residual)):
        moments[i, _VARIANCE] += residual[i] * (residual[i] + 2 * moments[i, _DRIFT])
        if parameter[i] >= 0 and precision[i] > 0:
            by_effect[parameter[i]] += 1 - precision[i] * moments[i, _VARIANCE]
    pairs, between, correlation = work.pairs, work.between, system.correlation
    for pair in range(work.pair_count[0]):
        i, j, size = pairs[pair, 0], pairs[pair, 1], pairs[pair, 4]
        moment = between[pair, 2] + residual[i] * (residual[j] + moments[j, _DRIFT])
        moment += residual[j] * moments[i, _DRIFT]
        for own in (parameter[i], parameter[j]):
            if own >= 0:
                by_effect[own] -= between[pair, 1] * moment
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


@inner
def differentiate(
    system: System, sample: Sample, work: Work, x: Floats, gradient: Floats, integrated: bool
) -> float:
    """The gradient in x, at a mode; or, unless `integrated`, that of the joint density alone.

    It gives the change in the objective that the last Newton step would have made.
    """
    remainder, moments, pushed = 0.0, work.moments, work.pushed
    if integrated:
        band.invert(work.band, work.inverse)
        remainder = _through_states(system, work)
    else:
        moments.fill(0.0)
        pushed.fill(0.0)
        for pair in range(work.pair_count[0]):
            work.between[pair, 2] = 0.0
    slots, slope, by_observation = system.slots, work.slope, work.by_observation
    weighted, by_effect = work.weighted, work.by_effect
    for i in range(len(weighted)):
        by_observation[i] = weighted[i] + moments[i, _WEIGHTED]
        for a in range(slots[i], slots[i + 1]):
            pushed[a] += by_observation[i] * slope[a]
    by_effect.fill(0.0)
    shifted, shift, sign = system.shifted, system.shift, system.sign
    for k in range(len(shift)):
        by_effect[shift[k]] += sign[k] * pushed[shifted[k]]
    _by_covariance(system, work)
    for p in range(len(x)):
        bounds = system.lower[p], system.upper[p]
        _, _, by_x = transformed(system.scale[p], x[p], *bounds, sample.unit[p])
        gradient[p] = by_effect[p] * by_x
    return remainder
