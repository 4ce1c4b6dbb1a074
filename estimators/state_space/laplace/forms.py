"""How a row follows from its prediction u, with the derivatives that the kernels need.

Each function fills a *jet*. Its first line has the row's value and three derivatives in u. The
others have the slopes of the first three of those in the form's two parameters, and in the
observation y. A parameter a or b is given as its effect, which is mostly its logarithm.
"""

import math

from estimators.banded.compiling import inner
from estimators.state_space.laplace.types import Form
from stocks.data import Floats

Four = tuple[float, float, float, float]
_LARGE = 1e4


@inner
def softplus(x: float) -> tuple[float, float]:
    """log(1 + exp(x)), and its slope."""
    small = math.exp(-abs(x))
    return max(x, 0.0) + math.log1p(small), (1.0 if x > 0 else small) / (1 + small)


@inner
def log_gamma(x: float) -> Four:
    """With three derivatives, by recurrence up to where Stirling's series is exact to rounding."""
    value, first, second, third = math.lgamma(x), 0.0, 0.0, 0.0
    while x < 15:
        first, second, third, x = first - 1 / x, second + 1 / x**2, third - 2 / x**3, x + 1
    r, s = 1 / x, 1 / x**2
    first += math.log(x) - r / 2
    first -= s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    second += r + s / 2 + r * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66))))
    third -= s + r * s + s * s * (1 / 2 - s * (1 / 6 - s * (1 / 6 - s * (3 / 10 - s * 5 / 6))))
    return value, first, second, third


@inner
def _curve(form: int, u: float, corner: float) -> Four:
    """Of recruits. A segmented one may have its corner rounded, over that width in u."""
    if form == Form.RICKER:
        crowding = math.exp(u)
        return u - crowding, 1 - crowding, -crowding, -crowding
    width = corner if form == Form.SEGMENTED else 1.0
    if width == 0:
        return min(u, 0.0), 1.0 if u < 0 else 0.0, 0.0, 0.0
    below, room = softplus(-u / width)
    second = -room * (1 - room) / width
    return -width * below, room, second, second * (2 * room - 1) / width


@inner
def _of_variance(k: float, power: float) -> Four:
    """v^power, where v = log(1 + exp(k)), with three derivatives in k. A power of 0 is log v."""
    v, v1 = softplus(k)
    v2 = v1 * (1 - v1)
    value = v**power if power else math.log(v)
    d1 = power * value / v if power else 1 / v
    d2 = (power - 1) * d1 / v
    d3 = (power - 2) * d2 / v
    third = d3 * v1**3 + 3 * d2 * v1 * v2 + d1 * v2 * (1 - 2 * v1)
    return value, d1 * v1, d2 * v1**2 + d1 * v2, third


@inner
def _scaled(u: float, y: float, log_scale: float, power: float, jet: Floats) -> None:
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
def _log_sd(u: float, log_scale: float, power: float, jet: Floats) -> None:
    """log sqrt(v), for that v."""
    g = power - 2
    l0, l1, l2, l3 = _of_variance(log_scale + g * u, 0.0)
    jet[0, 0], jet[0, 1], jet[0, 2], jet[0, 3] = l0 / 2, g * l1 / 2, g**2 * l2 / 2, g**3 * l3 / 2
    jet[1, 0], jet[1, 1], jet[1, 2] = l1 / 2, g * l2 / 2, g**2 * l3 / 2
    jet[2, 0], jet[2, 1], jet[2, 2] = u * jet[1, 0], u * jet[1, 1] + l1 / 2, u * jet[1, 2] + g * l2


@inner
def _count(u: float, y: float, log_excess: float, jet: Floats) -> None:
    """Negative binomial, with the mean exp(u) and a variance of 1 + excess times that.

    The ratio of gamma functions is a product, which stays exact as the count nears Poisson.
    """
    excess, size, whole = math.exp(log_excess), math.exp(u - log_excess), int(y)
    d0 = d1 = d2 = d3 = 0.0
    if y > whole and size > _LARGE:  # where a difference of two log gammas would be only rounding
        part, share = y - whole, size / (size + (y + whole - 1) / 2)
        d0, d1 = part * math.log(size / share), part * share
        d2, d3 = -part * share**2, 2 * part * share**3
    elif y > whole:
        high, low = log_gamma(size + y), log_gamma(size + whole)
        d0, d1 = high[0] - low[0], size * (high[1] - low[1])
        d2, d3 = size**2 * (high[2] - low[2]), size**3 * (high[3] - low[3])
    for k in range(whole):
        share = size / (size + k)
        d0, d1, d2, d3 = d0 + math.log(size + k), d1 + share, d2 - share**2, d3 + 2 * share**3
    none = size * math.log1p(excess)
    jet[0, 0] = none - d0 + (y * math.log1p(1 / excess) + math.lgamma(y + 1) if y else 0.0)
    jet[0, 1], jet[0, 2], jet[0, 3] = none - d1, none - d1 - d2, none - d1 - 3 * d2 - d3
    for k in range(3):
        jet[1, k] = size * excess / (1 + excess) - jet[0, k + 1]
    jet[1, 0] -= y / (1 + excess)


@inner
def _share(u: float, y: float, log_precision: float, jet: Floats) -> None:
    """Beta, with the mean logistic(u). The observation y is a logit too."""
    precision, mean, rest = math.exp(log_precision), softplus(u)[1], softplus(-u)[1]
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
def shape(form: int, u: float, y: float, a: float, b: float, corner: float, jet: Floats) -> None:
    """A row whose observation is missing has no value and no derivatives."""
    for line in range(4):
        for k in range(4):
            jet[line, k] = 0.0
    if math.isnan(y):
        return
    if form == Form.SCALED:
        _scaled(u, y, a, b, jet)
    elif form == Form.LOG_SD:
        _log_sd(u, a, b, jet)
    elif form == Form.COUNT:
        _count(u, y, a, jet)
    elif form == Form.SHARE:
        _share(u, y, a, jet)
    else:
        g0, g1, g2, g3 = (u, 1.0, 0.0, 0.0) if form == Form.LINE else _curve(form, u, corner)
        jet[0, 0], jet[0, 1], jet[0, 2], jet[0, 3], jet[3, 0] = y - g0, -g1, -g2, -g3, 1.0
