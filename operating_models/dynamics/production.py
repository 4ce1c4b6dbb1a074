"""One biomass, in steps within each year: it grows by a production curve, and is fished."""

import math

from operating_models.kernels import inner, kernel
from stocks.data import Floats

_HALVINGS = 60


@inner
def _year(start: float, curve: Floats, f: Floats, errors: Floats, path: Floats) -> float:
    """Fill in the biomass as each step starts, and as the year ends. It gives the catch."""
    msy, unfished, shape, sd = curve[0], curve[1], curve[2], curve[3]
    steps, catch, path[0] = len(f), 0.0, start
    for k in range(steps):
        depletion = path[k] / unfished
        if abs(shape - 1) < 1e-8:
            growth = -math.e * math.log(depletion)
        else:
            growth = shape ** (shape / (shape - 1)) / (shape - 1) * (1 - depletion ** (shape - 1))
        rate = growth * msy / unfished - f[k] - sd**2 / 2
        path[k + 1] = path[k] * math.exp(rate / steps + errors[k])
        catch += f[k] * path[k] / steps
    return catch


@kernel
def project(
    start: Floats,
    curves: Floats,
    f: Floats,
    errors: Floats,
    targets: Floats,
    most_f: float,
    paths: Floats,
    catches: Floats,
) -> None:
    """Each replicate from its `start`, through the years of the other arrays, in place.

    A curve is MSY, K, the shape and the SD of the process. Where a target is not NaN, F is constant
    through the year, and as near to taking that catch as `most_f` allows.
    """
    for replicate in range(len(start)):
        biomass = start[replicate]
        for year in range(f.shape[1]):
            now = replicate, year
            given = curves[now], f[now], errors[now], paths[now]
            if not math.isnan(targets[now]):
                low, high = 0.0, most_f if targets[now] > 0 else 0.0
                for _ in range(_HALVINGS):
                    f[now] = middle = (low + high) / 2
                    is_short = _year(biomass, *given) < targets[now]
                    low, high = (middle, high) if is_short else (low, middle)
                f[now] = high
            catches[now] = _year(biomass, *given)
            biomass = paths[now][-1]
