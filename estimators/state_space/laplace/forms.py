"""How a row follows from its prediction u, with the derivatives that the kernels need.

Each function fills a *jet*. Its first line has the row's value and three derivatives in u. The
others have the slopes of the first three of those in the form's two parameters, and in the
observation y. A parameter a or b is given as its effect, which is mostly its logarithm.
"""

import math

from estimators.lanes.compiling import inner
from estimators.lanes.elementary import exp, log, log1p
from estimators.lanes.records import InLanes
from estimators.lanes.vectors import Lanes, anywhere, floor, is_nan, larger, smaller, sqrt, where
from estimators.state_space.laplace.types import Form

Four = tuple[Lanes, Lanes, Lanes, Lanes]
_LARGE = 1e4


@inner
def softplus(x: Lanes) -> tuple[Lanes, Lanes]:
    """log(1 + exp(x)), and its slope."""
    small = exp(-abs(x))
    return larger(x, 0.0) + log1p(small), where(x > 0, 1.0, small) / (1 + small)


@inner
def log_gamma(x: Lanes) -> Four:
    """With three derivatives, by recurrence up to where Stirling's series is exact to rounding."""
    product, first, second, third = 1.0, 0.0, 0.0, 0.0
    for _ in range(15):
        r = where(x < 15, 1 / x, 0.0)
        first, second, third = first - r, second + r**2, third - 2 * r**3
        product, x = product * where(x < 15, x, 1.0), where(x < 15, x + 1, x)
    r, s, log_x = 1 / x, 1 / x**2, log(x)
    value = (x - 0.5) * log_x - x + 0.5 * math.log(2 * math.pi) - log(product)
    value += r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))
    first += log_x - r / 2
    first -= s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    second += r + s / 2 + r * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66))))
    third -= s + r * s + s * s * (1 / 2 - s * (1 / 6 - s * (1 / 6 - s * (3 / 10 - s * 5 / 6))))
    return value, first, second, third


@inner
def _curve(form: int, u: Lanes, y: Lanes, corner: Lanes, jet: InLanes) -> None:
    """y less a line, or a curve of recruits. A segmented one may have its corner rounded."""
    g0, g1, g2, g3 = u, 1.0, 0.0, 0.0
    if form == Form.RICKER:
        crowding = exp(u)
        g0, g1, g2, g3 = u - crowding, 1 - crowding, -crowding, -crowding
    elif form != Form.LINE:
        width = where(form == Form.SEGMENTED, corner, 1.0)
        below, room = softplus(-u / width)
        g0 = where(width > 0, -width * below, smaller(u, 0.0))
        g1 = where(width > 0, room, where(u < 0, 1.0, 0.0))
        g2 = where(width > 0, -room * (1 - room) / width, 0.0)
        g3 = where(width > 0, g2 * (2 * room - 1) / width, 0.0)
    jet[0, 0], jet[0, 1], jet[0, 2], jet[0, 3], jet[3, 0] = y - g0, -g1, -g2, -g3, 1.0


@inner
def _of_variance(k: Lanes, power: float) -> Four:
    """v^power, where v = log(1 + exp(k)), with three derivatives in k.

    The power is -1/2, or else 0, which stands for log v.
    """
    v, v1 = softplus(k)
    v2 = v1 * (1 - v1)
    value = 1 / sqrt(v) if power else log(v)
    d1 = power * value / v if power else 1 / v
    d2 = (power - 1) * d1 / v
    d3 = (power - 2) * d2 / v
    third = d3 * v1**3 + 3 * d2 * v1 * v2 + d1 * v2 * (1 - 2 * v1)
    return value, d1 * v1, d2 * v1**2 + d1 * v2, third


@inner
def _scaled(u: Lanes, y: Lanes, log_scale: Lanes, power: Lanes, jet: InLanes) -> None:
    """(y - u) / sqrt(v), where v = log(1 + scale exp(u)^(power - 2))."""
    g, r = power - 2, y - u
    w0, w1, w2, w3 = _of_variance(log_scale + g * u, -0.5)
    jet[0, 0], jet[0, 1] = r * w0, r * g * w1 - w0
    jet[0, 2], jet[0, 3] = g * (r * g * w2 - 2 * w1), g * g * (r * g * w3 - 3 * w2)
    jet[1, 0], jet[1, 1], jet[1, 2] = r * w1, r * g * w2 - w1, g * (r * g * w3 - 2 * w2)
    jet[2, 0], jet[2, 1] = u * jet[1, 0], u * jet[1, 1] + r * w1
    jet[2, 2] = u * jet[1, 2] + 2 * (r * g * w2 - w1)
    jet[3, 0], jet[3, 1], jet[3, 2] = w0, g * w1, g * g * w2


@inner
def _log_sd(u: Lanes, log_scale: Lanes, power: Lanes, jet: InLanes) -> None:
    """log sqrt(v), for that v."""
    g = power - 2
    l0, l1, l2, l3 = _of_variance(log_scale + g * u, 0.0)
    jet[0, 0], jet[0, 1], jet[0, 2], jet[0, 3] = l0 / 2, g * l1 / 2, g**2 * l2 / 2, g**3 * l3 / 2
    jet[1, 0], jet[1, 1], jet[1, 2] = l1 / 2, g * l2 / 2, g**2 * l3 / 2
    jet[2, 0], jet[2, 1], jet[2, 2] = u * jet[1, 0], u * jet[1, 1] + l1 / 2, u * jet[1, 2] + g * l2


@inner
def _count(u: Lanes, y: Lanes, log_excess: Lanes, jet: InLanes) -> None:
    """Negative binomial, with the mean exp(u) and a variance of 1 + excess times that.

    The ratio of gamma functions is a product, which stays exact as the count nears Poisson.
    """
    excess, size, whole = exp(log_excess), exp(u - log_excess), floor(y)
    d0 = d1 = d2 = d3 = k = 0.0
    if anywhere(y > whole):
        high, low = log_gamma(size + y), log_gamma(size + whole)
        part, share = y - whole, size / (size + (y + whole - 1) / 2)
        is_rounding = (size > _LARGE) | (part == 0)  # as the difference of those two would be
        d0 = where(is_rounding, where(part > 0, part * log(size / share), 0.0), high[0] - low[0])
        share = where(part > 0, share, 0.0)
        d1 = where(is_rounding, part * share, size * (high[1] - low[1]))
        d2 = where(is_rounding, -part * share**2, size**2 * (high[2] - low[2]))
        d3 = where(is_rounding, 2 * part * share**3, size**3 * (high[3] - low[3]))
    while anywhere(k < whole):
        share = where(k < whole, size / (size + k), 0.0)
        d0 += where(k < whole, log(size + k), 0.0)
        d1, d2, d3, k = d1 + share, d2 - share**2, d3 + 2 * share**3, k + 1
    none = size * log1p(excess)
    jet[0, 0] = none - d0 + where(y > 0, y * log1p(1 / excess) + log_gamma(y + 1)[0], 0.0)
    jet[0, 1], jet[0, 2], jet[0, 3] = none - d1, none - d1 - d2, none - d1 - 3 * d2 - d3
    for order in range(3):
        jet[1, order] = size * excess / (1 + excess) - jet[0, order + 1]
    jet[1, 0] -= y / (1 + excess)


@inner
def _share(u: Lanes, y: Lanes, log_precision: Lanes, jet: InLanes) -> None:
    """Beta, with the mean logistic(u). The observation y is a logit too."""
    precision, mean, rest = exp(log_precision), softplus(u)[1], softplus(-u)[1]
    a, b = precision * mean, precision * rest
    of_a, of_b, of_sum = log_gamma(a), log_gamma(b), log_gamma(precision)
    log_y, log_rest = -softplus(-y)[0], -softplus(y)[0]
    jet[0, 0] = of_a[0] + of_b[0] - of_sum[0] - (a - 1) * log_y - (b - 1) * log_rest
    f1, f2 = precision * (of_a[1] - of_b[1] - y), precision**2 * (of_a[2] + of_b[2])
    f3, m1 = precision**3 * (of_a[3] - of_b[3]), mean * rest
    m2, m3 = m1 * (rest - mean), m1 * (1 - 6 * m1)
    jet[0, 1], jet[0, 2] = f1 * m1, f2 * m1**2 + f1 * m2
    jet[0, 3] = f3 * m1**3 + 3 * f2 * m1 * m2 + f1 * m3
    by_f1 = f1 + precision * (a * of_a[2] - b * of_b[2])
    by_f2 = 2 * f2 + precision**2 * (a * of_a[3] + b * of_b[3])
    jet[1, 0] = a * (of_a[1] - log_y) + b * (of_b[1] - log_rest) - precision * of_sum[1]
    jet[1, 1], jet[1, 2] = by_f1 * m1, by_f2 * m1**2 + by_f1 * m2


@inner
def shape(form: int, u: Lanes, y: Lanes, a: Lanes, b: Lanes, corner: Lanes, jet: InLanes) -> None:
    """A form leaves alone the slopes that it lacks. A missing datum has none, and no value."""
    if form == Form.SCALED:
        _scaled(u, y, a, b, jet)
    elif form == Form.LOG_SD:
        _log_sd(u, a, b, jet)
    elif form == Form.COUNT:
        _count(u, y, a, jet)
    elif form == Form.SHARE:
        _share(u, y, a, jet)
    else:
        _curve(form, u, y, corner, jet)
    for line in range(4 if anywhere(is_nan(y)) else 0):
        for k in range(4):
            jet[line, k] = where(is_nan(y), 0.0, jet[line, k])
