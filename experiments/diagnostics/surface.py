"""The shape of the objective: profiles along a parameter, and minima from jittered starts.

Both keep the fit's weights, since objectives under different weights cannot be compared.
"""

import numpy as np
import xarray as xr

from estimators.contract import Start
from experiments.diagnostics.options import Jitter, Profile
from experiments.diagnostics.refits import Refitter
from operating_models.streams import Streams
from results.diagnostics import profile_interval
from stocks.data import Floats


def profiles(refitter: Refitter, options: dict[str, Profile], level: float) -> xr.Dataset | None:
    """Of each parameter in `options` that this fit estimates."""
    estimated = refitter.fits.parameters.estimated
    parts = [
        _profile(refitter, name, profile, level).expand_dims(parameter=[name])
        for name, profile in options.items()
        if name in estimated
    ]
    return xr.concat(parts, "parameter", join="outer") if parts else None


def _profile(refitter: Refitter, name: str, options: Profile, level: float) -> xr.Dataset:
    parameters = refitter.fits.parameters
    i = parameters.names.index(name)
    best, bounds = parameters.values[0, i], (parameters.lower[i], parameters.upper[i])
    se = parameters.standard_errors()[0, i]
    reach = 4 * se if se > 0 else parameters.scale[i]
    ends = options.range or np.clip([best - reach, best + reach], *bounds)
    values = np.linspace(ends[0], ends[1], options.points)
    fits = refitter.fit(refitter.data.repeat(len(values)), held={name: values}, reweight=False)

    def change(refitted: Floats, fitted: Floats) -> Floats:
        return np.where(fits.converged, refitted - fitted, np.nan)

    rise = change(fits.objective, refitter.fits.objective)
    by_component = [change(v, refitter.fits.components[key]) for key, v in fits.components.items()]
    lower, upper = profile_interval(values, rise, best, bounds, level)
    return xr.Dataset(
        {
            "value": ("point", values),
            "rise": ("point", rise),
            "component_rise": (("component", "point"), by_component),
            "estimate": (("point", "statistic"), fits.estimate),
            "status": ("point", fits.status),
            "best": best,
            "lower": lower,
            "upper": upper,
        },
        {"point": range(len(values)), "component": list(fits.components)},
    )


def jitter(refitter: Refitter, options: Jitter, seed: int) -> xr.Dataset:
    from operating_models.samplers import normals

    parameters = refitter.fits.parameters
    keys = Streams(seed, np.arange(options.starts)).keys("jitter", parameters.names)
    start = Start(
        parameters.values + options.sd * parameters.scale * normals(keys), parameters.weights
    )
    fits = refitter.fit(refitter.data.repeat(options.starts), start=start, reweight=False)
    return xr.Dataset(
        {
            "rise": ("start", fits.objective - refitter.fits.objective),
            "estimate": (("start", "statistic"), fits.estimate),
            "status": ("start", fits.status),
        },
        {"start": range(options.starts)},
    )
