"""From the parameters to the residuals' offsets and precision matrix.

Correlations act through pairs. In an AR1 block each residual pairs with the last one present, and
in an equally correlated block with every other. Either way the block's precision is the identity
plus, for each pair, a part of that of `size` equally correlated variables.
"""

import math

from estimators.lanes.compiling import inner, kernel
from estimators.lanes.elementary import exp, log
from estimators.lanes.records import InLanes
from estimators.lanes.vectors import Lanes, anywhere, is_nan, sin, sqrt, where
from estimators.state_space.laplace.scales import LEAST_SQUARE, Scale
from estimators.state_space.laplace.types import Form, Sample, System, Work

_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


@inner
def transformed(
    scale: int, x: Lanes, lower: float, upper: float, unit: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """A parameter's value, its effect, and the slope of that in x."""
    if scale == Scale.FREE:
        return x, x, 1.0
    if scale == Scale.BETWEEN:
        value = lower + (upper - lower) * sin(x) ** 2
        return value, value, (upper - lower) * sin(2 * x)
    if scale == Scale.BELOW:
        return upper * exp(-(x**2)), math.log(upper) - x**2, -2 * x
    if scale == Scale.SD:
        value = sqrt(lower * lower + x**2)
        return value, log(value), x / value**2
    root, slope = x, 1.0
    if scale == Scale.WIDE:
        rising = exp(x)
        root, slope = (rising - 1 / rising) / 2, (rising + 1 / rising) / 2
    square = LEAST_SQUARE + root**2
    return unit * square, log(unit * square), 2 * root * slope / square


@inner
def _find_pairs(system: System, work: Work) -> None:
    block, gaps, is_present, pairs = system.block, system.gaps, work.is_present, work.pairs
    count = 0
    for i in range(len(block)):
        if block[i] < 0:
            continue
        start = end = block[i]
        equally, seeks = system.equally[start], is_present[i]
        while equally and end < len(block) and block[end] == start:
            end += 1
        for j in range(i - 1, start - 1, -1):
            if anywhere(seeks & is_present[j]):
                work.is_paired[count] = seeks & is_present[j]
                pairs[count, 0], pairs[count, 1] = i, j
                pairs[count, 2], pairs[count, 3] = gaps[i if equally else j + 1], gaps[i + 1]
                pairs[count, 4] = end - start if equally else 2
                count += 1
            seeks &= ~is_present[j] | equally
    work.pair_count[0] = count


@inner
def eigenvalues(rho: Lanes, size: int) -> tuple[Lanes, Lanes]:
    """Of the precision of so many equally correlated variables: across their sum, and along it."""
    return 1 / (1 - rho), 1 / (1 + (size - 1) * rho)


@inner
def _set_effects(system: System, sample: Sample, work: Work) -> None:
    x, value, effect, offset, pool = work.x, work.value, work.effect, work.offset, system.pool
    for p in range(len(x)):
        value[p], effect[p], _ = transformed(
            system.scale[p], x[p], system.lower[p], system.upper[p], sample.unit[p]
        )
        if pool[p] >= 0:
            whole = 0.0
            for other in range(len(x)):
                if pool[other] == pool[p]:
                    whole += exp(x[other])
            effect[p] -= log(whole)
    for slot in range(len(system.offset)):
        offset[slot] = system.offset[slot]
    for k in range(len(system.shift)):
        offset[system.shifted[k]] += system.sign[k] * effect[system.shift[k]]


@inner
def _set_variances(system: System, sample: Sample, work: Work) -> None:
    sd, precision, constant, is_present = work.sd, work.precision, work.constant, work.is_present
    parameter, spread, scaled, k = system.sd, system.spread, system.scaled, 0
    for i in range(len(parameter)):
        own, log_sd = spread[i], 0.0 if spread[i] == 1 else math.log(spread[i])
        if parameter[i] >= 0:
            own, log_sd = own * work.value[parameter[i]], log_sd + work.effect[parameter[i]]
        while k < len(scaled) and scaled[k] == i:
            change = system.exponent[k] * work.effect[system.factor[k]]
            own, log_sd, k = own * exp(change), log_sd + change, k + 1
        sd[i], is_present[i] = own, ~is_nan(sample.observed[i])
        precision[i] = where(is_present[i], 1 / sd[i] ** 2, 0.0)
        constant[i] = where(is_present[i], log_sd + _HALF_LOG_TWO_PI, 0.0)
    for k in range(len(system.shaped)):
        if system.form[k] >= Form.LOG_SD:
            precision[system.shaped[k]] = constant[system.shaped[k]] = 0.0


@inner
def _set_correlations(system: System, work: Work) -> None:
    pairs, between, sd, precision = work.pairs, work.between, work.sd, work.precision
    for pair in range(work.pair_count[0]):
        i, j, size = pairs[pair, 0], pairs[pair, 1], pairs[pair, 4]
        rho, is_paired = 1.0, work.is_paired[pair]
        for gap in range(pairs[pair, 2], pairs[pair, 3]):
            rho = rho * work.value[system.correlation[gap]]
        across, along = eigenvalues(where(is_paired, rho, 0.0), size)
        off = (along - across) / size
        on = (across + off - 1) / (size - 1)
        precision[i] += where(is_paired, on / sd[i] ** 2, 0.0)
        precision[j] += where(is_paired, on / sd[j] ** 2, 0.0)
        work.constant[i] -= (log(across) + log(along) / (size - 1)) / size
        between[pair, 0], between[pair, 1] = rho, where(is_paired, off / (sd[i] * sd[j]), 0.0)


@kernel
def set_parameters(system: System, sample: Sample, work: Work) -> None:
    _set_effects(system, sample, work)
    _set_variances(system, sample, work)
    _find_pairs(system, work)
    _set_correlations(system, work)


@inner
def weigh(system: System, work: Work, vector: InLanes, weighted: InLanes) -> None:
    """The precision matrix times a vector."""
    precision, pairs, between = work.precision, work.pairs, work.between
    for i in range(len(system.sd)):
        weighted[i] = precision[i] * vector[i]
    for pair in range(work.pair_count[0]):
        i, j = pairs[pair, 0], pairs[pair, 1]
        weighted[i] += between[pair, 1] * vector[j]
        weighted[j] += between[pair, 1] * vector[i]
