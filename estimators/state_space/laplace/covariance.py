"""From the parameters to the residuals' offsets and precision matrix.

Correlations act through pairs. In an AR1 block each residual pairs with the last one present, and
in an equally correlated block with every other. Either way the block's precision is the identity
plus, for each pair, a part of that of `size` equally correlated variables.
"""

import math

from estimators.banded.compiling import inner
from estimators.state_space.laplace.types import LEAST_SQUARE, Form, Sample, Scale, System, Work
from stocks.data import Floats

_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


@inner
def transformed(
    scale: int, x: float, lower: float, upper: float, unit: float
) -> tuple[float, float, float]:
    """A parameter's value, its effect, and the slope of that in x."""
    if scale == Scale.SD:
        variance = lower**2 + x**2
        return math.sqrt(variance), 0.5 * math.log(variance), x / variance
    if scale == Scale.SQUARE:
        square = LEAST_SQUARE + x**2
        return unit * square, math.log(unit * square), 2 * x / square
    if scale == Scale.BETWEEN:
        value = lower + (upper - lower) * math.sin(x) ** 2
        return value, value, (upper - lower) * math.sin(2 * x)
    if scale == Scale.WIDE:
        square = LEAST_SQUARE + math.sinh(x) ** 2
        return unit * square, math.log(unit * square), math.sinh(2 * x) / square
    if scale == Scale.BELOW:
        return upper * math.exp(-(x**2)), math.log(upper) - x**2, -2 * x
    return x, x, 1.0


@inner
def find_pairs(system: System, sample: Sample, work: Work) -> None:
    block, gaps, observed, pairs = system.block, system.gaps, sample.observed, work.pairs
    count = start = 0
    while start < len(block):
        end = start + 1
        while end < len(block) and block[start] >= 0 and block[end] == block[start]:
            end += 1
        equally = system.equally[start]
        for i in range(start + 1, end):
            for j in range(i - 1, start - 1, -1):
                if math.isnan(observed[i] + observed[j]):
                    continue
                pairs[count, 0], pairs[count, 1] = i, j
                pairs[count, 2], pairs[count, 3] = gaps[i if equally else j + 1], gaps[i + 1]
                pairs[count, 4] = end - start if equally else 2
                count += 1
                if not equally:
                    break
        start = end
    work.pair_count[0] = count


@inner
def eigenvalues(rho: float, size: int) -> tuple[float, float]:
    """Of the precision of so many equally correlated variables: across their sum, and along it."""
    return 1 / (1 - rho), 1 / (1 + (size - 1) * rho)


@inner
def set_parameters(system: System, sample: Sample, work: Work, x: Floats) -> None:
    value, effect, offset = work.value, work.effect, work.offset
    for p in range(len(x)):
        value[p], effect[p], _ = transformed(
            system.scale[p], x[p], system.lower[p], system.upper[p], sample.unit[p]
        )
    pool = system.pool
    for p in range(len(x)):
        if pool[p] >= 0:
            whole = 0.0
            for other in range(len(x)):
                whole += math.exp(x[other]) if pool[other] == pool[p] else 0.0
            effect[p] -= math.log(whole)
    given, shifted, shift, sign = system.offset, system.shifted, system.shift, system.sign
    for slot in range(len(offset)):
        offset[slot] = given[slot]
    for k in range(len(shift)):
        offset[shifted[k]] += sign[k] * effect[shift[k]]

    sd, precision, constant, is_present = work.sd, work.precision, work.constant, work.is_present
    parameter, spread, observed = system.sd, system.spread, sample.observed
    for i in range(len(sd)):
        sd[i], log_sd = spread[i], 0.0 if spread[i] == 1 else math.log(spread[i])
        if parameter[i] >= 0:
            sd[i] *= value[parameter[i]]
            log_sd += effect[parameter[i]]
        is_present[i] = not math.isnan(observed[i])
        precision[i] = 1 / sd[i] ** 2 if is_present[i] else 0.0
        constant[i] = log_sd + _HALF_LOG_TWO_PI if is_present[i] else 0.0
    for k in range(len(system.scaled)):
        i, change = system.scaled[k], system.exponent[k] * effect[system.factor[k]]
        sd[i] *= math.exp(change)
        if is_present[i]:
            precision[i], constant[i] = 1 / sd[i] ** 2, constant[i] + change
    for k in range(len(system.shaped)):
        if system.form[k] >= Form.LOG_SD:
            precision[system.shaped[k]] = constant[system.shaped[k]] = 0.0

    pairs, between, correlation = work.pairs, work.between, system.correlation
    for pair in range(work.pair_count[0]):
        i, j, size, rho = pairs[pair, 0], pairs[pair, 1], pairs[pair, 4], 1.0
        for gap in range(pairs[pair, 2], pairs[pair, 3]):
            rho *= value[correlation[gap]]
        across, along = eigenvalues(rho, size)
        off = (along - across) / size
        on = (across + off - 1) / (size - 1)
        precision[i] += on / sd[i] ** 2
        precision[j] += on / sd[j] ** 2
        log_precision = math.log(across) + math.log(along) / (size - 1)
        constant[i] -= log_precision / size
        between[pair, 0], between[pair, 1] = rho, off / (sd[i] * sd[j])


@inner
def weigh(work: Work, vector: Floats, weighted: Floats) -> None:
    """The precision matrix times a vector."""
    precision, pairs, between = work.precision, work.pairs, work.between
    for i in range(len(precision)):
        weighted[i] = precision[i] * vector[i]
    for pair in range(work.pair_count[0]):
        i, j = pairs[pair, 0], pairs[pair, 1]
        weighted[i] += between[pair, 1] * vector[j]
        weighted[j] += between[pair, 1] * vector[i]
